//! Cosmic rays and point sources.

use ltdl_core::Spikes;
use ltdl_core::ndarray::{Array3, s};

use super::{impulses, inspect, least_memory};
use crate::scene::*;

type Place = (usize, usize, usize, usize);

/// Adds so many sigma at each row and column, from one band up to another.
fn strike(image: &mut Image, places: &[Place], height: f64) {
    for &(row, column, start, end) in places {
        image.slice_mut(s![row, column, start..end]).mapv_inplace(|x| x + height * SIGMA);
    }
}

/// Checks that each of `places` is listed, with at most a band more to each side.
#[track_caller]
fn assert_lists(spikes: &Spikes, places: &[Place]) {
    assert_eq!((spikes.count, spikes.listed.len()), (places.len(), places.len()), "{spikes:?}");
    for (spike, &(row, column, start, end)) in spikes.listed.iter().zip(places) {
        let covers = (start.saturating_sub(1)..=start).contains(&spike.bands.start)
            && (end..=end + 1).contains(&spike.bands.end);
        assert!((spike.row, spike.column) == (row, column) && covers, "{spike:?}");
    }
}

#[test]
fn cosmic_rays_are_removed_and_listed() {
    // The slabs part at band 50.
    let rays = [(0, 0, 0, 3), (3, 9, 48, 53), (10, 23, 70, 72), (15, 4, 30, 31), (20, 12, 96, 100)];
    let (clean, mut image) = pair([24, 24, 100]);
    strike(&mut image, &rays, 30.0);
    let worst = |result: &Image| (result - &clean).fold(0.0, |most, x| x.abs().max(most)) / SIGMA;
    let result = denoise(&image, &[]);
    assert_lists(&result.report.noise.findings.cosmic_rays, &rays);
    assert!(worst(&result.image) < 2.0, "{}", worst(&result.image));

    let result = denoise(&image, &[("impulses", "false")]);
    assert!(result.report.noise.findings.cosmic_rays.count == 0 && worst(&result.image) > 20.0);
}

#[test]
fn tiles_list_each_ray_once() {
    let rays: Vec<Place> = (0..12).map(|i| (7 + 16 * i, 190 - 15 * i, i + 1, i + 3)).collect();
    let mut image = pair([200, 200, 16]).1;
    strike(&mut image, &rays, 40.0);
    let report =
        denoise(&image, &[("preset", "fast"), ("max-memory", &least_memory(&image))]).report;
    assert!(report.tiles > 1);
    assert_lists(&report.noise.findings.cosmic_rays, &rays);
}

#[test]
fn a_point_source_is_kept_and_listed() {
    for (bands, width) in [(100, 0.98), (100, 0.01), (6, 0.01)] {
        let shape = [32, 32, bands];
        let spot = Array3::from_shape_fn(shape, |(row, column, band)| {
            let square = |at: usize, middle: usize| (at.abs_diff(middle) as f64).powi(2);
            let across = square(row, 16) + square(column, 12);
            40.0 * SIGMA * (-across / 0.5 - square(band, bands / 2) / width).exp()
        });
        let (clean, noisy) = pair(shape);
        let image = noisy + &spot;
        let result = denoise(&image, &[]);
        let near = s![15..18, 11..14, bands / 2 - 2..bands / 2 + 3];
        let kept = (&result.image - &clean).slice(near).sum() / (&image - &clean).slice(near).sum();
        assert!((kept - 1.0).abs() < 0.1, "{bands} bands: {kept}");
        let noise = &result.report.noise;
        let places: Vec<_> =
            noise.findings.point_sources.listed.iter().map(|at| (at.row, at.column)).collect();
        assert_eq!((&places[..], impulses(noise)), (&[(16, 12)][..], 0), "{bands} bands");
    }
}

#[test]
fn spikes_that_may_be_light_are_kept_and_listed() {
    // Three lines in one pixel, one line in two pixels, and the same line in many.
    let lines = [(5, 5, 10, 12), (5, 5, 40, 43), (5, 5, 80, 82)];
    let particles: Vec<Place> = (0..8).map(|i| (3 * i + 1, 7 * i % 24, 60, 63)).collect();
    for places in [&lines[..], &particles] {
        let (clean, mut image) = pair([24, 24, 100]);
        strike(&mut image, places, 30.0);
        let result = denoise(&image, &[]);
        assert_lists(&result.report.noise.findings.undecided_spikes, places);
        for &(row, column, band, _) in places {
            assert!(result.image[[row, column, band]] - clean[[row, column, band]] > 26.0 * SIGMA);
        }
    }
    let mut image = pair([24, 24, 100]).1;
    strike(&mut image, &[(9, 9, 20, 23)], 30.0);
    strike(&mut image, &[(9, 10, 20, 23)], 20.0);
    assert_lists(&inspect(&image, &[]).findings.undecided_spikes, &[(9, 9, 20, 23)]);
}
