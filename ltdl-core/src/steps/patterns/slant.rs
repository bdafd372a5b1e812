//! Finding the direction of lines that map projection has turned.
//!
//! Their power lies on one ray of the spatial spectrum. It is sought in what the other bands cannot
//! predict of each band, which holds little of the scene.

use std::f64::consts::PI;
use std::ops::Range;

use ndarray::{Array1, Array2, Array3, Axis, s};
use rustfft::algorithm::Radix4;
use rustfft::num_complex::Complex32;
use rustfft::{Fft, FftDirection};

use super::lines::Direction;
use super::scan::Scan;
use crate::Result;
use crate::exec::Runner;
use crate::linalg::{flat, invert_f64};
use crate::stats::pca::{gather, second_moments, transform};
use crate::stats::{column_medians, spread};
use crate::steps::gaps::slab_width;

/// The side of the square that is searched, and the least that is worth it. Chosen for speed.
const SIDE: usize = 128;
const SMALLEST: usize = 40;
/// Derived: rays are one bin apart at the highest frequency.
const ANGLES: usize = 200;

// These are tuned on the benchmark of real noise and on the real cubes.
/// The bins of a ray. The scene rules below them, and resampling has emptied those above.
const RADII: Range<usize> = 10..52;
/// A bin counts as at most this many times the mean of its ring, so that one wave makes no ray.
const BRIGHTEST: f32 = 6.0;
/// The standard deviations that make a ray: in all bands together, and in one alone.
const TOGETHER: f32 = 6.0;
const ALONE: f32 = 8.0;
/// The rays that are examined, and the bands in which each is aimed precisely.
const CANDIDATES: usize = 2;
const AIMED: usize = 8;
/// The most pixels along and across the lines that aiming uses.
const AIMING: [usize; 2] = [2048, 192];

/// The directions that may hold a pattern, the most likely first.
pub(super) fn candidates(runner: &Runner<'_>, scan: &Scan<'_>) -> Result<Vec<Direction>> {
    let (rows, columns, bands) = scan.cube.dim();
    if rows.min(columns) < SMALLEST {
        return Ok(Vec::new());
    }
    let [down, across] = fullest_square(scan);
    let search = Search::new(down.len(), across.len());
    let mut predictors = Vec::new();
    let mut scores = Vec::new();
    for first in (0..bands).step_by(slab_width(bands)) {
        let slab = first..bands.min(first + slab_width(bands));
        let square = scan.cube.slice(s![down.clone(), across.clone(), slab.clone()]);
        let mut part = Array3::zeros(square.dim());
        runner.each(part.outer_iter_mut().zip(square.outer_iter()), |(mut to, row)| {
            to.assign(&row)
        })?;
        let Some(weights) = predictor(runner, &part)? else { return Ok(Vec::new()) };
        let residuals = transform(runner, &part, &weights)?;
        let pairs = residuals.axis_chunks_iter(Axis(2), 2);
        scores.extend(runner.map(pairs, |pair| search.rays(pair))?.into_iter().flatten());
        predictors
            .extend(weights.columns().into_iter().map(|column| (slab.clone(), column.to_owned())));
    }

    let merit = |angle: usize| {
        let of_bands = || scores.iter().map(|band| band[angle]);
        let together = of_bands().sum::<f32>() / (bands as f32).sqrt();
        (together / TOGETHER).max(of_bands().fold(0.0, f32::max) / ALONE)
    };
    let merits: Vec<f32> = (0..ANGLES).map(merit).collect();
    let is_peak = |&angle: &usize| {
        let mut near = (ANGLES - 3..=ANGLES + 3).map(|by| merits[(angle + by) % ANGLES]);
        merits[angle] > 1.0 && angle % (ANGLES / 2) != 0 && near.all(|other| other <= merits[angle])
    };
    let mut peaks: Vec<usize> = (0..ANGLES).filter(is_peak).collect();
    peaks.sort_by(|&a, &b| merits[b].total_cmp(&merits[a]));
    peaks.truncate(CANDIDATES);
    let centre = [down, across].map(|span| (span.start + span.end) / 2);
    runner.map(peaks.into_iter(), |angle| {
        let mut best: Vec<usize> = (0..bands).collect();
        best.sort_by(|&a, &b| scores[b][angle].total_cmp(&scores[a][angle]));
        let clear =
            best.iter().take(AIMED).filter(|&&b| scores[b][angle] >= 0.4 * scores[best[0]][angle]);
        aim(scan, direction(angle), centre, clear.map(|&band| &predictors[band]))
    })
}

/// The lines that give the ray with this index.
fn direction(angle: usize) -> Direction {
    let (sine, cosine) = (PI * angle as f64 / ANGLES as f64).sin_cos();
    if sine.abs() <= cosine.abs() {
        Direction { axis: 0, slope: -sine / cosine }
    } else {
        Direction { axis: 1, slope: -cosine / sine }
    }
}

/// The rows and columns of a square with few holes, at the centre if it can be.
fn fullest_square(scan: &Scan<'_>) -> [Range<usize>; 2] {
    let (rows, columns, _) = scan.cube.dim();
    let span = |length: usize, quarters: usize| {
        let start = length.saturating_sub(SIDE) * quarters / 4;
        start..length.min(start + SIDE)
    };
    let places = [2, 1, 3, 0, 4];
    let squares = places.iter().flat_map(|&a| places.map(|b| [span(rows, a), span(columns, b)]));
    let holes = |[down, across]: &[Range<usize>; 2]| {
        let lines =
            down.clone().filter_map(|row| scan.holes.get(row * columns..)?.get(across.clone()));
        lines.flatten().filter(|&&hole| hole).count()
    };
    squares.min_by_key(holes).expect("there are some")
}

/// As columns, the weights that leave of each band what the others do not predict in fine detail,
/// with unit variance.
fn predictor(runner: &Runner<'_>, part: &Array3<f32>) -> Result<Option<Array2<f32>>> {
    let (rows, columns, bands) = part.dim();
    let pixels: Vec<usize> = spread((rows - 2) * columns - 2, 32 * bands.max(32)).collect();
    let steps = gather(runner, &pixels, bands, |&pixel, step| {
        let pairs = flat(part)[pixel * bands..]
            .iter()
            .zip(&flat(part)[(pixel + 2 * columns + 2) * bands..]);
        step.iter_mut().zip(pairs).for_each(|(to, (a, b))| *to = a - b);
    })?;
    let mut covariance = second_moments(runner, &steps, bands)?;
    covariance.diag_mut().mapv_inplace(|variance| variance * (1.0 + 1e-6) + 1e-14);
    Ok(invert_f64(&covariance)
        .map(|precision| (&precision / &precision.diag().sqrt()).mapv(|x| x as f32)))
}

struct Search {
    fft: Radix4<f32>,
    /// A taper for the rows and one for the columns, which keep the borders from making rays.
    tapers: [Vec<f32>; 2],
    /// Radii x angles: the bin of a frequency, and that of its opposite.
    bins: Array2<[u16; 2]>,
}

impl Search {
    fn new(rows: usize, columns: usize) -> Self {
        let taper = |length: usize| {
            let rise =
                |i: usize| ((i.min(length - 1 - i) as f64 + 0.5) * 6.0 / length as f64).min(1.0);
            (0..length).map(|i| (0.5 * PI * rise(i)).sin().powi(2) as f32).collect()
        };
        let bins = Array2::from_shape_fn((RADII.len(), ANGLES), |(radius, angle)| {
            let (sine, cosine) = (PI * angle as f64 / ANGLES as f64).sin_cos();
            [1.0, -1.0].map(|sign| {
                let bin = |part: f64| {
                    ((sign * (RADII.start + radius) as f64 * part).round() as isize)
                        .rem_euclid(SIDE as isize)
                };
                (bin(cosine) * SIDE as isize + bin(sine)) as u16
            })
        });
        Self {
            fft: Radix4::new(SIDE, FftDirection::Forward),
            tapers: [taper(rows), taper(columns)],
            bins,
        }
    }

    /// For each of one or two bands, how far each ray stands out of those beside it, in standard
    /// deviations. The two go through the transform as one complex image.
    fn rays(&self, pair: ndarray::ArrayView3<'_, f32>) -> Vec<Vec<f32>> {
        let (rows, columns, count) = pair.dim();
        let mean =
            pair.slice(s![..;4, ..;4, ..]).mean_axis(Axis(0)).and_then(|m| m.mean_axis(Axis(0)));
        let mean = mean.expect("the square is not empty");
        let mut image = vec![Complex32::default(); rows * SIDE];
        for (row, line) in image.chunks_exact_mut(SIDE).enumerate() {
            for (column, to) in line[..columns].iter_mut().enumerate() {
                let [re, im] = [0, count - 1].map(|band| pair[[row, column, band]] - mean[band]);
                *to = Complex32::new(re, im) * (self.tapers[0][row] * self.tapers[1][column]);
            }
        }
        self.fft.process(&mut image);
        let mut spectrum = vec![Complex32::default(); SIDE * SIDE];
        for (row, line) in image.chunks_exact(SIDE).enumerate() {
            spectrum[row..].iter_mut().step_by(SIDE).zip(line).for_each(|(to, x)| *to = *x);
        }
        // No ray reaches the frequencies in the middle.
        let (low, high) = spectrum.split_at_mut(RADII.end * SIDE);
        self.fft.process(low);
        self.fft.process(&mut high[(SIDE + 1 - 2 * RADII.end) * SIDE..]);

        let band = |sign: &f32| {
            let mut sums = vec![0.0; ANGLES];
            let mut powers = vec![0.0; ANGLES];
            for ring in self.bins.rows() {
                for (power, bins) in powers.iter_mut().zip(ring) {
                    let [own, opposite] = bins.map(|bin| spectrum[usize::from(bin)]);
                    *power = (own + opposite.conj() * sign).norm_sqr();
                }
                let scale = ANGLES as f32 / ndarray::aview1(&powers).sum().max(1e-30);
                sums.iter_mut()
                    .zip(&powers)
                    .for_each(|(sum, x)| *sum += (x * scale).min(BRIGHTEST));
            }
            // Padding and the taper make neighbouring bins alike.
            let independent = 0.7 * RADII.len() as f32 * rows.min(columns) as f32 / SIDE as f32;
            let turned = |by: usize| [&sums[by..], &sums[..by]];
            let beside = [5, 8, 11].map(|by| [turned(by), turned(ANGLES - by)]);
            let mut beside = beside.as_flattened().as_flattened().concat();
            let score = |(sum, usual): (&f32, &f32)| {
                (sum / usual.max(0.5 * RADII.len() as f32) - 1.0) * independent.sqrt()
            };
            sums.iter().zip(column_medians(&mut beside, ANGLES).iter()).map(score).collect()
        };
        [1.0, -1.0][..count].iter().map(band).collect()
    }
}

/// The slope near a rough one along which the bands that `predictors` leave vary the most from line
/// to line. Each round takes longer lines and finer steps.
fn aim<'a>(
    scan: &Scan<'_>,
    rough: Direction,
    centre: [usize; 2],
    predictors: impl Iterator<Item = &'a (Range<usize>, Array1<f32>)>,
) -> Direction {
    let mut cube = scan.cube.view();
    cube.swap_axes(0, rough.axis);
    let (length, width, _) = cube.dim();
    let [middle, across] = [centre[rough.axis], centre[1 - rough.axis]];
    let steps = middle.saturating_sub(AIMING[0] / 2)..length.min(middle + AIMING[0] / 2);
    // The samples lie in a band that follows the lines.
    let first = |step: usize| {
        let start =
            across as f64 + rough.slope * (step as f64 - middle as f64) - (AIMING[1] / 2) as f64;
        start.floor() as isize
    };
    let differences = |(bands, weights): &(Range<usize>, Array1<f32>)| {
        let mut values = Array2::from_shape_fn((steps.len(), AIMING[1] + 1), |(i, j)| {
            let at =
                usize::try_from(first(steps.start + i) + j as isize).ok().filter(|&at| at < width);
            at.map_or(f32::NAN, |at| {
                cube.slice(s![steps.start + i, at, bands.clone()]).dot(weights)
            })
        });
        values = &values.slice(s![.., 1..]) - &values.slice(s![.., ..-1]);
        // Edges of the scene are cut to the size of the noise.
        values.mapv(|x| if x.is_nan() { 0.0 } else { x.clamp(-3.0, 3.0) })
    };
    let images: Vec<Array2<f32>> = predictors.map(differences).collect();
    let energy = |slope: f64, reach: usize| {
        let mut total = 0.0;
        for image in &images {
            let mut sums = vec![0.0; 8 * AIMING[1]];
            for step in steps.clone().filter(|step| step.abs_diff(middle) <= reach) {
                let start =
                    first(step) as f64 - across as f64 - slope * (step as f64 - middle as f64);
                let place = (4.0 * (start + AIMING[1] as f64)).round().max(0.0) as usize;
                let bins = sums.iter_mut().skip(place).step_by(4);
                bins.zip(image.row(step - steps.start)).for_each(|(sum, x)| *sum += x);
            }
            // A window of one pixel holds every step once, however they fall into its quarters.
            total += sums.windows(4).map(|bins| bins.iter().sum::<f32>().powi(2)).sum::<f32>();
        }
        total
    };
    let mut slope = rough.slope;
    let mut reach = SIDE / 2;
    let mut span = 3.0 * PI / ANGLES as f64;
    while span * steps.len() as f64 > 0.3 {
        let tried = (-8..=8).map(|i| slope + span * f64::from(i) / 8.0);
        let best =
            tried.map(|slope| (energy(slope, reach), slope)).max_by(|a, b| a.0.total_cmp(&b.0));
        slope = best.expect("some were tried").1;
        span /= 4.0;
        reach *= 4;
    }
    Direction { slope, ..rough }
}
