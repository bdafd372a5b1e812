//! Measuring both kinds of correlation, and correcting the levels for them.

use std::ops::Range;

use ndarray::{Array2, Array3};

use super::between_bands::{Fit, Problem, WIDEST};
use super::between_pixels::{Bands, Spectrum};
use super::blocks::{Blocks, HIGH, LOW, Ring, corners};
use super::repeats::Repeats;
use super::whitener::{Correlation, Grain};
use crate::Result;
use crate::exec::Runner;
use crate::linalg::{eigen_f64, inverse_root};
use crate::steps::noise::Variance;
use crate::steps::noise::variance::are_few_counts;

// These are tuned on the benchmark of real noise and on clean scenes.
/// With fewer bands than this, no direction can be trusted to hold no scene.
const MANY_BANDS: usize = 8;
/// With this many, the weakest half of the directions is noise even if it is uneven.
const PLENTY_OF_BANDS: usize = 16;
/// With fewer than this, a band of the covariance cannot be told from the scene.
const BANDED: usize = 12;
/// Fine detail is grey if its strongest direction has this many times the variance of its weakest.
const GREY: f64 = 20.0;
/// From middle to high frequencies, its brightness falls by at most this, and its colour by at
/// least this.
const FALL: [f64; 2] = [3.2, 6.0];
/// The most bands that are fitted together, and the spectra that each of them needs.
pub(super) const WINDOW: usize = 64;
const SPECTRA_A_BAND: usize = 10;
/// The fewest blocks that are measured: among many bands, and among few.
const FEWEST_BLOCKS: usize = 4;
const FEWEST_FLAT: usize = 24;
/// With this many blocks, the rougher half is left out.
const ENOUGH_BLOCKS: usize = 256;

/// What to look for.
#[derive(Clone, Copy)]
pub(crate) struct Search {
    pub between_bands: bool,
    pub between_pixels: bool,
}

/// What was measured in one window of bands.
struct Measured {
    bands: Range<usize>,
    fit: Fit,
    spectrum: Option<Spectrum>,
}

/// Finds the correlation of the noise in `cube`, over its own bands. `variances` were estimated as
/// if there were none, and are corrected if there is.
pub(crate) fn estimate(
    runner: &Runner<'_>,
    cube: &Array3<f32>,
    holes: &[bool],
    repeats: &Repeats,
    variances: &mut [Variance],
    search: Search,
) -> Result<Correlation> {
    let (rows, columns, bands) = cube.dim();
    let white = Correlation::white(bands);
    // One band has no direction without the scene, and two have too little to tell them apart.
    if bands < 3 || !(search.between_bands || search.between_pixels) {
        return Ok(white);
    }
    if are_few_counts(variances) {
        return Ok(white);
    }
    let corners = corners(cube, holes);
    if corners.len() < FEWEST_BLOCKS {
        return Ok(white);
    }
    let windows = windows(bands, corners.len() * HIGH.coefficients().count() / SPECTRA_A_BAND);
    let measured = runner.side_by_side(windows, |runner, window| {
        let blocks = Blocks::gather(runner, cube, &corners, window.clone(), variances)?;
        let among = if bands < MANY_BANDS { among_few } else { among_many };
        let found = among(runner, &blocks, search)?;
        Ok(found.map(|(fit, spectrum)| Measured { bands: window, fit, spectrum }))
    })?;
    let Some(measured) = measured.into_iter().collect::<Option<Vec<_>>>() else { return Ok(white) };

    let spectra: Vec<&Spectrum> = measured.iter().flat_map(|part| &part.spectrum).collect();
    let pooled = Spectrum::pool(&spectra);
    let trusted = !spectra.is_empty() && (bands >= PLENTY_OF_BANDS || pooled.is_even());
    let among = if bands < MANY_BANDS { Bands::Few } else { Bands::Many };
    let found =
        trusted.then(|| pooled.grain(among, repeats.lags([rows, columns]).as_ref())).flatten();
    let width = measured.iter().map(|part| part.fit.width).max().unwrap_or(0);
    if found.is_none() && width == 0 {
        return Ok(white);
    }
    let (scale, grain) = found.unwrap_or((1.0, Grain::default()));
    let covariance = blend(&measured, bands, width);
    variances.iter_mut().zip(covariance.column(0)).for_each(|(v, factor)| v.scale(factor * scale));
    let lags = Array2::from_shape_fn((bands, width), |(band, lag)| {
        let other = covariance.get([band + lag + 1, 0]).unwrap_or(&1.0);
        (covariance[[band, lag + 1]] / (covariance[[band, 0]] * other).sqrt()).clamp(-1.0, 1.0)
            as f32
    });
    Ok(Correlation { lags, grain })
}

/// Even windows of at most `most` bands, which overlap by more than the widest lag that they fit.
fn windows(bands: usize, most: usize) -> impl ExactSizeIterator<Item = Range<usize>> {
    let most = most.min(WINDOW);
    let overlap = (WIDEST + 2).min(most / 4 + 1);
    let count = if bands <= most { 1 } else { (bands - overlap).div_ceil(most - overlap) };
    let start = move |i: usize| i * bands.saturating_sub(overlap) / count;
    (0..count).map(move |i| start(i)..bands.min(start(i + 1) + overlap))
}

type Found = Option<(Fit, Option<Spectrum>)>;

fn among_many(runner: &Runner<'_>, blocks: &Blocks, search: Search) -> Result<Found> {
    let count = blocks.flattest.len();
    let chosen = &blocks.flattest[..if count < ENOUGH_BLOCKS { count } else { count / 2 }];
    let coarse = blocks.covariance(runner, chosen, LOW)?;
    let fine = blocks.covariance(runner, chosen, HIGH)?;
    let widest = if search.between_bands && blocks.bands >= BANDED { blocks.bands / 4 } else { 0 };
    let fit = Problem::new(&coarse, &fine).and_then(|problem| problem.solve(widest));
    let Some(fit) = fit else { return Ok(None) };
    // Whitened by the fine detail itself, noise is even in all directions and the scene stands out.
    let root = if fit.width == 0 { Some(scaling(&fit)) } else { inverse_root(&fine.covariance) };
    let Some(root) = root else { return Ok(None) };
    let measure = || Spectrum::measure(runner, blocks, chosen, &root, blocks.bands * 2 / 5);
    let spectrum =
        search.between_pixels.then(measure).transpose()?.map(|found| found.relative_to(HIGH));
    Ok(Some((fit, spectrum)))
}

/// Takes ever flatter blocks until their weakest direction looks like noise. The levels come from
/// low frequencies, where demosaicing leaves the bands independent.
fn among_few(runner: &Runner<'_>, blocks: &Blocks, search: Search) -> Result<Found> {
    let all = &blocks.flattest[..];
    let counts = (1..=4).map(|halvings| all.len() >> halvings);
    for count in counts.take_while(|&count| search.between_pixels && count >= FEWEST_FLAT) {
        let flat = blocks.covariance(runner, &all[..count], LOW)?;
        let Some(fit) = Fit::among_few(&flat) else {
            break;
        };
        let spectrum =
            Spectrum::measure(runner, blocks, &all[..count], &scaling(&fit), blocks.bands / 3)?;
        if spectrum.is_even() {
            let shared = demosaiced(runner, blocks, &all[..count], &fit)?;
            return Ok(Some((fit, Some(spectrum.with_shared(shared)))));
        }
    }
    Ok(None)
}

/// Most demosaicers give the fine noise of the mosaic to all three colours, so that it is white and
/// lies in the brightness. Returns its variance over that of `fit`, or 0 if the fine detail is not
/// so.
fn demosaiced(runner: &Runner<'_>, blocks: &Blocks, flat: &[usize], fit: &Fit) -> Result<f64> {
    if blocks.bands != 3 {
        return Ok(0.0);
    }
    let scaling = scaling(fit);
    let energies = |ring: Ring| -> Result<Vec<f64>> {
        Ok(eigen_f64(
            &scaling.dot(&blocks.covariance(runner, flat, ring)?.covariance).dot(&scaling),
        )
        .0)
    };
    let middle = energies(Ring(LOW.1, HIGH.0))?;
    let high = energies(HIGH)?;
    let is_so =
        high[0] > GREY * high[2] && middle[0] < FALL[0] * high[0] && middle[2] > FALL[1] * high[2];
    Ok(if is_so { (high[0] * middle[0]).sqrt() } else { 0.0 })
}

fn scaling(fit: &Fit) -> Array2<f64> {
    Array2::from_diag(&fit.covariance.diag().mapv(|variance| variance.sqrt().recip()))
}

/// Bands x lags from 0: the covariances of all windows, fading into one another.
fn blend(measured: &[Measured], bands: usize, width: usize) -> Array2<f64> {
    Array2::from_shape_fn((bands, width + 1), |(band, lag)| {
        let mut sum = 0.0;
        let mut weights = 1e-30;
        for Measured { bands, fit, .. } in measured {
            if bands.start <= band && band + lag < bands.end {
                let at = band - bands.start;
                let weight = ((at + 1).min(bands.len() - at - lag) as f64).powi(2);
                sum += weight * fit.covariance[[at, at + lag]];
                weights += weight;
            }
        }
        sum / weights
    })
}
