//! Scenes that resemble defects and have none. The draws are seeded.

use std::f64::consts::{PI, TAU};

use fastrand::Rng;
use ltdl_core::ndarray::{Array2, Array3, s};
use ltdl_core::{Defect, Noise, Stream};

use crate::scene::*;

const SIDE: usize = 64;
const KINDS: [&str; 8] =
    ["rows", "lattice", "layers", "fibres", "particles", "wires", "chirp", "dark edge"];

/// The share of a second material in each pixel.
fn cover(kind: &str, random: &mut Rng) -> Array2<f64> {
    let (sine, cosine) = [0.0, PI / 2.0, PI * random.f64()][random.usize(..3)].sin_cos();
    let period = 2.5 + 6.0 * random.f64();
    let width = 0.6 + random.f64();
    let places: Vec<[f64; 2]> =
        (0..16).map(|_| [(); 2].map(|()| SIDE as f64 * random.f64())).collect();
    let spot = |distance: f64| (-0.5 * (distance / width).powi(2)).exp();
    Array2::from_shape_fn((SIDE, SIDE), |(row, column)| {
        let (y, x) = (row as f64, column as f64);
        let across = y * sine + x * cosine;
        let wave = |place: f64| (TAU * place / period).cos();
        let most = |of: &dyn Fn(&[f64; 2]) -> f64, count| {
            places[..count].iter().map(of).fold(0.0, f64::max)
        };
        match kind {
            "rows" => 0.5 + 0.5 * wave(across),
            "lattice" => (wave(0.7 * y) * wave(0.7 * x)).max(0.0).powi(2),
            "layers" => (places.iter().filter(|at| at[0] < across).count() % 2) as f64,
            "fibres" => most(&|at| spot(across - at[0]), 3),
            "particles" => most(&|at| spot((y - at[0]).hypot(x - at[1])), 16),
            "wires" => most(&|at| f64::from(column == at[0] as usize), 3),
            "chirp" => 0.5 + 0.5 * wave(across * across / 100.0 + across),
            _ => f64::from(column < 2),
        }
    })
}

/// A second material on a textured ground: one with a line of its own, a brighter, a black or
/// another one.
fn look_alike(kind: &str, random: &mut Rng) -> Image {
    let bands = [6, 16, 31][random.usize(..3)];
    let (cover, material) = (cover(kind, random), random.usize(..4));
    let centre = 2.0 + (bands - 5) as f64 * random.f64();
    let ground = clean([SIDE, SIDE, bands]) * 0.3 + 0.2;
    Array3::from_shape_fn(ground.dim(), |at @ (row, column, band)| {
        let peak = |width: f64| (-0.5 * ((band as f64 - centre) / width).powi(2)).exp();
        let own = ground[at];
        let other = [own + 0.5 * peak(0.8), 1.8 * own, 0.02 * own, 0.1 + 0.6 * peak(4.0)];
        own + cover[[row, column]] * (other[material] - own)
    })
}

pub fn repairs(noise: &Noise) -> usize {
    let of_bands = noise.bands.iter().map(|band| {
        let lines =
            [&band.striped_columns, &band.striped_rows, &band.dead_columns, &band.dead_rows];
        band.impulses + lines.iter().map(|lines| lines.len()).sum::<usize>()
    });
    of_bands.sum::<usize>() + noise.patterns.len() + noise.findings.cosmic_rays.count
}

#[test]
fn no_look_alike_is_repaired() {
    for (seed, kind) in (0..160).zip(KINDS.iter().cycle()) {
        let mut random = Rng::with_seed(seed);
        let truth = look_alike(kind, &mut random);
        let noisy = match random.usize(..4) {
            3 => counts(&(truth * [10.0, 100.0][random.usize(..2)])),
            level => gaussian(truth.dim().into(), seed) * [0.003, 0.01, 0.03][level] + truth,
        };
        let noise = inspect(&noisy, &[]);
        assert_eq!(repairs(&noise), 0, "{kind}, seed {seed}: {:?}", noise.notes);
    }
}

#[test]
fn what_is_in_doubt_is_named_and_the_option_removes_it() {
    let shape = [SIDE, SIDE, 12];
    let (clean, sound) = pair(shape);
    type Plant = fn(&mut Image);
    let cases: [(Defect, Plant); 4] = [
        (Defect::DeadLines, |image| image.slice_mut(s![.., 30..33, ..]).fill(2.0)),
        (Defect::Stripes, |image| image.slice_mut(s![20..22, .., 4..6]).mapv_inplace(|x| x + 0.5)),
        (Defect::Streaks, |image| image.slice_mut(s![20, 10..30, ..3]).mapv_inplace(|x| x + 0.7)),
        (Defect::Flicker, |image| {
            image
                .indexed_iter_mut()
                .for_each(|((row, ..), x)| *x *= 1.0 + 0.1 * (1.3 * row as f64).sin());
        }),
    ];
    for (kind, plant) in cases {
        let mut image = sound.clone();
        plant(&mut image);
        let planted = &image - &sound;
        let left = |result: &Image| ((result - &clean) * &planted).sum() / planted.pow2().sum();

        let result = denoise(&image, &[("preset", "fast")]);
        let noise = &result.report.noise;
        assert!(
            noise.findings.doubtful.iter().any(|it| it.kind == kind),
            "{kind:?}: {:?}",
            noise.notes
        );
        assert_names(noise.notes.concat(), "--repair-doubtful");
        assert!(repairs(noise) == 0 && left(&result.image) > 0.8, "{kind:?}");

        let result = denoise(&image, &[("preset", "fast"), ("repair-doubtful", "on")]);
        assert!(left(&result.image).abs() < 0.2, "{kind:?}: {}", left(&result.image));
        assert!(result.report.noise.findings.risky_repairs.iter().any(|it| it.kind == kind));
        assert_names(result.report.warnings.concat(), "could look the same");
    }
}

#[test]
fn a_field_in_part_of_a_scan_stays_in_tiles_and_in_the_stream() {
    let shape = [320, 128, 12];
    let mut truth = clean(shape);
    for ((_, column, band), x) in truth.slice_mut(s![180.., .., ..]).indexed_iter_mut() {
        *x += 0.02 * band as f64 * (TAU * column as f64 / 4.0).cos();
    }
    let noisy = gaussian(shape, 1) * 0.01 + &truth;
    let fast = [("preset", "fast")];

    let tiled = denoise(&noisy, &[fast[0], ("max-memory", &least_memory(&noisy))]);
    assert!(tiled.report.tiles > 1 && repairs(&tiled.report.noise) == 0);
    let [with, without] = ["on", "off"].map(|stripes| {
        let mut stream =
            Stream::new(denoiser(&[fast[0], ("stripes", stripes)]), shape[1], shape[2]).unwrap();
        let mut result = Image::zeros(shape);
        stream.push(&mut noisy.view()).unwrap();
        stream.flush().unwrap();
        stream.pull(&mut result.view_mut()).unwrap();
        result
    });
    assert!(with == without && distance(&with, &truth) < 0.003);
}
