//! Measurements are kept, and what is no measurement is found and named.

mod bands;
mod counts;
mod fill;
mod signals;
mod spikes;

use ltdl_core::Noise;
use ltdl_core::ndarray::Array3;

use crate::scene::*;

fn stripes(noise: &Noise) -> usize {
    noise.bands.iter().map(|band| band.striped_columns.len() + band.striped_rows.len()).sum()
}

fn dead_lines(noise: &Noise) -> usize {
    noise.bands.iter().map(|band| band.dead_columns.len() + band.dead_rows.len()).sum()
}

fn impulses(noise: &Noise) -> usize {
    noise.bands.iter().map(|band| band.impulses).sum()
}

#[test]
fn a_clean_image_gets_no_repairs() {
    for shape in [[96, 96, 3], [64, 64, 31], [48, 48, 150]] {
        let noise = inspect(&pair(shape).1, &[]);
        let found = &noise.findings;
        let spikes = [&found.cosmic_rays, &found.point_sources, &found.undecided_spikes];
        assert_eq!([stripes(&noise), dead_lines(&noise), impulses(&noise)], [0; 3], "{shape:?}");
        assert_eq!(spikes.map(|spikes| spikes.count), [0; 3], "{shape:?}");
        assert!(found.inferred_fill.is_empty() && found.empty_bands.is_empty(), "{found:?}");
    }
}

#[test]
fn lines_of_few_counts_are_not_dead() {
    let noise = inspect(&counts(&Array3::from_elem([30, 30, 60], 0.6)), &[]);
    assert_eq!(dead_lines(&noise), 0);
}

#[test]
fn a_smaller_tolerance_runs_longer() {
    let noisy = pair([24, 24, 6]).1;
    for learning in ["true", "false"] {
        let lengths = ["1", "0.1", "0.01", "0"].map(|tolerance| {
            let options =
                [("iterations", "40"), ("tolerance", tolerance), ("learn-dictionaries", learning)];
            denoise(&noisy, &options).report.rounds[0].objective.len()
        });
        assert!(lengths.is_sorted_by(|a, b| a < b) && lengths[3] == 40, "{lengths:?}");
    }
}
