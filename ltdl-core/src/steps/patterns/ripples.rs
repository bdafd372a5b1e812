//! A wave across the lines whose phase jumps from band to band, as mains hum leaves in a series of
//! frames. A scene's wave keeps its phase, or moves steadily.

use std::f32::consts::{PI, TAU};
use std::ops::Range;

use ndarray::{Array1, Array2, Axis};
use rustfft::num_complex::Complex32;

use super::lines::Lines;
use super::randomness::Powers;
use super::scan::{Effect, Scan};
use crate::Result;
use crate::exec::Runner;
use crate::report::{Defect, Pattern, PatternKind};
use crate::stats::{median, spread};
use crate::steps::repair::chance;
use crate::steps::repair::judge::Certainty;

/// The fewest bands whose phases can show that they are random, and those that give the period.
/// Chosen, like the next two.
const BANDS: usize = 24;
/// The fewest periods in the image.
const PERIODS: usize = 4;
/// How much finer than the image resolves the frequency is found.
const PADDING: usize = 32;

/// `means` are those of the lines in these `bands`, in units of the noise.
pub(super) fn remove(
    runner: &Runner<'_>,
    scan: &mut Scan<'_>,
    lines: &Lines,
    bands: Range<usize>,
    means: &Array2<f32>,
) -> Result<Option<Pattern>> {
    let count = lines.count();
    if bands.len() < BANDS || lines.density > 1 {
        return Ok(None);
    }
    let (sigmas, mut means) = (&scan.sigmas[bands.clone()], means.clone());
    let lengths = lines.weights.sum_axis(Axis(0));
    let taper = Array1::from_shape_fn(count, |i| {
        lengths[i] * (PI * (i as f32 + 0.5) / count as f32).sin().powi(2)
    });
    let taper = &taper / taper.sum().max(1e-30);
    means -= &taper.dot(&means);
    means *= &taper.insert_axis(Axis(1));

    // The scene cancels between neighbouring bands.
    let size = PADDING * count.next_power_of_two();
    let mut power = Array1::<f32>::zeros(size / 2 + 1);
    let powers = Powers::new(size);
    for band in spread(bands.len() - 1, BANDS) {
        power += &Array1::from(powers.of(&means.column(band) - &means.column(band + 1)));
    }
    let peak = (PERIODS * size / count..power.len()).max_by(|&a, &b| power[a].total_cmp(&power[b]));
    let Some(peak) = peak else { return Ok(None) };
    let wave = |line: usize| Complex32::cis(TAU * (peak * line % size) as f32 / size as f32);
    let fit =
        |band: usize| (0..count).map(|line| 2.0 * means[[line, band]] * wave(line).conj()).sum();
    let amplitudes: Vec<Complex32> = (0..bands.len()).map(fit).collect();

    let mut energies: Vec<f32> = amplitudes.iter().map(Complex32::norm_sqr).collect();
    let total: f32 = energies.iter().sum();
    let typical = median(&mut energies);
    let fixed: Complex32 = amplitudes.iter().map(|x| x * x).sum();
    let steady: Complex32 = amplitudes.windows(2).map(|x| x[0] * x[1].conj()).sum();
    let is_ripple = power[peak] > chance::exponential(count) * median(&mut power.to_vec())
        && 2.0 * typical * bands.len() as f32 > total
        && (fixed.norm().max(steady.norm()) / total).powi(2) * (bands.len() as f32)
            < chance::exponential(2);
    if !(is_ripple && scan.judge.admits(Defect::Ripples, bands.clone(), Certainty::Likely)) {
        return Ok(None);
    }
    let profile = Array2::from_shape_fn(means.dim(), |(line, band)| {
        (amplitudes[band] * wave(line)).re * sigmas[band]
    });
    scan.correct(runner, lines, bands.clone(), Effect::Subtract, &profile)?;
    let (degrees, size) = (lines.direction.degrees(), f64::from(typical).sqrt());
    Ok(Some(Pattern { kind: PatternKind::Ripples, degrees, bands: bands.collect(), size }))
}
