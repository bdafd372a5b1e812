//! Tiles and streams judge a detector's pattern as a whole run does.

use ltdl_core::Stream;
use ltdl_core::ndarray::{Array3, s};

use crate::chains::*;
use crate::scene::*;

const SHAPE: [usize; 3] = [224, 200, 12];
const FAST: (&str, &str) = ("preset", "fast");

/// One column in ten of every third band has an offset of up to three deviations.
fn stripes([_, columns, bands]: [usize; 3]) -> Image {
    let mut random = fastrand::Rng::with_seed(2);
    Array3::from_shape_fn((1, columns, bands), |(_, _, band)| {
        let is_striped = band % 3 == 1 && random.usize(..10) == 0;
        f64::from(is_striped) * SIGMA * (6.0 * random.f64() - 3.0)
    })
}

fn decibels_behind(own: &Image, whole: &Image, clean: &Image) -> f64 {
    20.0 * (distance(own, clean) / distance(whole, clean)).log10()
}

// The scene repeats itself, so any part of it is behind the whole. A pattern must add little to that.
#[test]
fn tiles_remove_each_pattern_as_well_as_a_whole_run() {
    let (clean, noisy) = pair(SHAPE);
    let noise = &noisy - &clean;
    let memory = least_memory(&noisy);
    let behind = |noisy: &Image| {
        let whole = denoise(noisy, &[FAST]);
        let tiled = denoise(noisy, &[FAST, ("max-memory", &memory)]);
        assert!(tiled.report.tiles >= 9, "{}", tiled.report.tiles);
        assert_eq!(tiled.report.noise.patterns.len(), whole.report.noise.patterns.len());
        decibels_behind(&tiled.image, &whole.image, &clean)
    };
    let plain = behind(&noisy);
    for (name, noisy) in [
        ("offsets", &noisy + column_offsets(SHAPE)),
        ("gains", &clean * &column_gains(SHAPE) + &noise),
        ("flicker", &clean * &flicker(SHAPE) + &noise),
        ("stripes", &noisy + stripes(SHAPE)),
    ] {
        let own = behind(&noisy);
        assert!(own < plain + 0.3, "{name}: {own} against {plain}");
    }
}

#[test]
fn tiles_remove_a_slanted_pattern_as_well_as_a_whole_run() {
    let shape = [400, 400, 12];
    let (clean, noisy) = pair(shape);
    let clean = bilinear(&clean, 20.0);
    let [plain, own] = [0.0, 2.0].map(|size| {
        let noisy = bilinear(&(&noisy + column_offsets(shape) * size), 20.0);
        let tiled = denoise(&noisy, &[FAST, ("max-memory", &least_memory(&noisy))]);
        assert!(tiled.report.tiles >= 9, "{}", tiled.report.tiles);
        decibels_behind(&tiled.image, &denoise(&noisy, &[FAST]).image, &clean)
    });
    assert!(own < plain + 0.3, "{own} against {plain}");
}

#[test]
fn a_line_that_ends_is_no_stripe_in_the_tile_that_it_crosses() {
    let mut noisy = pair(SHAPE).1;
    let line = s![..100, 50, 4];
    noisy.slice_mut(line).mapv_inplace(|x| x + 8.0 * SIGMA);
    let tiled = denoise(&noisy, &[FAST, ("max-memory", &least_memory(&noisy))]);
    assert!(tiled.report.noise.bands[4].striped_columns.is_empty());
    let lost = (&noisy - &tiled.image).slice(line).mean().unwrap();
    assert!(lost < 2.0 * SIGMA, "{lost}");
}

#[test]
fn a_stream_knows_the_pattern_from_its_earlier_lines() {
    let shape = [600, 96, 12];
    let (clean, noisy) = pair(shape);
    let behind = |noisy: &Image| {
        let mut stream = Stream::new(denoiser(&[FAST]), shape[1], shape[2]).unwrap();
        stream.push(&mut noisy.view()).unwrap();
        stream.flush().unwrap();
        let mut result = Image::zeros(shape);
        stream.pull(&mut result.view_mut()).unwrap();
        let [result, whole, clean] = [&result, &denoise(noisy, &[FAST]).image, &clean]
            .map(|image| image.slice(s![450.., .., ..]).to_owned());
        decibels_behind(&result, &whole, &clean)
    };
    let (plain, own) = (behind(&noisy), behind(&(&noisy + column_offsets(shape) + stripes(shape))));
    assert!(own < plain + 0.3, "{own} against {plain}");
}
