//! The noise of a scan of something even, such as the shutter or a white panel.
//!
//! It has no scene, so its moments are taken directly, and one line is enough.

use ndarray::{Array1, Array2, Array3, ArrayView3, Axis, Slice, s};

use crate::image::{Window, check_shape};
use crate::stage::RunContext;
use crate::stats::{median, robust_sigma};
use crate::steps::correlation::{Correlation, Grain};
use crate::steps::load::Tile;
use crate::steps::load::Units;
use crate::steps::noise::{Level, Variance};
use crate::{Error, Result, Source};

// These are chosen.
/// The samples that are read, from the first lines.
const SAMPLES: usize = 1 << 22;
/// The fewest differences in each band.
const FEWEST: usize = 32;
/// The most lags between bands and between pixels, and the correlation that ends them.
const LAGS: [usize; 2] = [12, 4];
const FAINT: f32 = 0.03;
/// A sample counts as at most this many deviations, so that hot elements do not rule.
const WILD: f32 = 5.0;
/// The image's own variance must differ from the reference's by this factor to show a gain.
const DIFFERENT: f64 = 1.3;

/// The noise of a dark or white reference scan, from
/// [`Denoiser::measure_reference`](crate::Denoiser::measure_reference).
#[derive(Clone, Debug)]
pub struct Reference {
    columns: usize,
    /// Each band's mean and deviation, in the data's units. A deviation of 0 is unknown.
    means: Vec<f64>,
    sigmas: Vec<f64>,
    pub(crate) correlation: Correlation,
}

impl Reference {
    pub(crate) fn measure(run: &RunContext<'_>, source: &mut dyn Source) -> Result<Self> {
        let [rows, columns, bands] = source.shape();
        check_shape([rows, columns, bands])?;
        let rows = rows.min((SAMPLES / (columns * bands)).max(2));
        if (rows - 1).max(1) * columns < FEWEST {
            return Err(Error::InvalidImage(format!(
                "the reference scan has {rows} x {columns} pixels, too few to measure noise in: \
                 it needs about {FEWEST}"
            )));
        }
        let Tile { cube, units, .. } =
            Tile::read(run, source, &Window { rows: 0..rows, columns: 0..columns })?;
        let centre = |band: usize| {
            let samples = cube.slice(s![.., .., band]);
            let mut valid: Vec<f32> = samples.iter().copied().filter(|x| !x.is_nan()).collect();
            units[band].centre + units[band].scale * f64::from(median(&mut valid))
        };
        let means = (0..bands).map(centre).collect();
        let mut noise = without_pattern(&cube);
        let deviations: Vec<f32> = noise.axis_iter_mut(Axis(2)).map(normalise).collect();
        if deviations.iter().all(|&deviation| deviation == 0.0) {
            return Err(Error::InvalidImage(
                "the reference scan has no noise: its lines are all the same".into(),
            ));
        }
        let sigmas =
            deviations.iter().zip(&units).map(|(&x, units)| f64::from(x) * units.scale).collect();
        let (grain, plateau) = grain(noise.view(), rows);
        let correlation =
            Correlation { lags: band_lags(&noise), plateaus: vec![plateau; bands], grain };
        Ok(Self { columns, means, sigmas, correlation })
    }

    /// Refuses an image from another detector.
    pub(crate) fn check(&self, [_, columns, bands]: [usize; 3]) -> Result<()> {
        let (own, image) = if bands != self.means.len() {
            (format!("{} bands", self.means.len()), bands)
        } else if columns != self.columns {
            (format!("a width of {} columns", self.columns), columns)
        } else {
            return Ok(());
        };
        Err(Error::InvalidImage(format!("the reference scan has {own}, but the image has {image}")))
    }

    /// Replaces the image's `own` estimates by the reference's. If nearly all differ as shot noise
    /// would make them, and `with_gain` allows, the variance runs through both.
    pub(crate) fn impose(
        &self,
        own: &mut [Variance],
        units: &[Units],
        active: &[usize],
        with_gain: bool,
    ) {
        let known = |&band: &usize| {
            let Units { centre, scale, .. } = units[band];
            ((self.means[band] - centre) / scale, (self.sigmas[band] / scale).powi(2))
        };
        let points: Vec<(f64, f64)> = active.iter().map(known).collect();
        let excess = |(own, &(mean, variance)): (&Variance, &(f64, f64))| {
            (variance > 0.0)
                .then(|| ((own.at_mean / variance).ln() * (own.mean - mean).signum()) as f32)
        };
        let mut excesses: Vec<f32> = own.iter().zip(&points).filter_map(excess).collect();
        let against = excesses.iter().filter(|&&excess| excess < 0.0).count();
        let agree = 5 * against <= excesses.len();
        let grows = with_gain && agree && f64::from(median(&mut excesses)) > DIFFERENT.ln();
        for (own, &(mean, variance)) in
            own.iter_mut().zip(&points).filter(|(_, point)| point.1 > 0.0)
        {
            let distance = own.mean - mean;
            if !grows {
                // A reference about as bright as the image says nothing against the image's own
                // gain.
                own.scale(variance / own.at_mean.max(1e-300));
            } else if distance.powi(2) > own.at_mean {
                own.gain = ((own.at_mean - variance) / distance).max(0.0);
                own.floor = if distance > 0.0 { variance.min(own.at_mean) } else { own.floor };
            }
        }
    }
}

/// The factor that brings the variance of the image's `own` estimate down to the `most` that the
/// references of a calibration allow, if it is clearly above: texture has then passed for noise.
/// Otherwise the image knows better, since a moving panel adds texture to the white.
pub(crate) fn capped(own: &Level, most: Option<[f64; 2]>) -> f64 {
    let factor = most.map(|[read, shot]| (read + shot * own.mean.max(0.0)) / own.sigma.powi(2));
    factor.filter(|factor| factor * DIFFERENT < 1.0).unwrap_or(1.0)
}

/// Noise of the scan's own variance: each element less its mean over the lines. A single line is
/// taken less its smooth shape, so that the pattern of its elements counts as noise.
fn without_pattern(cube: &Array3<f32>) -> Array3<f32> {
    let (rows, columns, _) = cube.dim();
    if rows > 1 {
        let means = cube.mean_axis(Axis(0)).expect("it has lines");
        return (cube - &means) * (rows as f32 / (rows - 1) as f32).sqrt();
    }
    Array3::from_shape_fn(cube.dim(), |(_, column, band)| {
        let reach = (FEWEST / 2).min(column).min(columns - 1 - column);
        let near = cube.slice(s![0, column - reach..=column + reach, band]);
        (cube[[0, column, band]] - near.sum() / near.len() as f32)
            * (near.len() as f32 / (2 * reach) as f32).sqrt()
    })
}

/// Scales a band to unit variance, with 0 for what is missing, and returns its deviation.
fn normalise(mut band: ndarray::ArrayViewMut2<'_, f32>) -> f32 {
    let valid: Vec<f32> = band.iter().copied().filter(|x| !x.is_nan()).collect();
    // In coarsely quantised data most differences may be 0.
    let limit = WILD * robust_sigma(valid.iter().copied().filter(|&x| x != 0.0));
    let squares: f64 = valid.iter().map(|x| f64::from(x.abs().min(limit)).powi(2)).sum();
    let deviation = (squares / valid.len().max(1) as f64).sqrt() as f32;
    band.mapv_inplace(|x| {
        if x.is_nan() || deviation == 0.0 { 0.0 } else { x.clamp(-limit, limit) / deviation }
    });
    deviation
}

/// For each band, the mean product of samples that lie `lag` apart along an axis.
fn products(noise: ArrayView3<'_, f32>, axis: usize, lag: usize) -> Array1<f32> {
    let length = noise.len_of(Axis(axis));
    let [a, b] = [0, lag]
        .map(|start| noise.slice_axis(Axis(axis), Slice::from(start..start + length - lag)));
    let pixels = a.len_of(Axis(0)) * a.len_of(Axis(1));
    (&a * &b).sum_axis(Axis(0)).sum_axis(Axis(0)) / pixels as f32
}

fn band_lags(noise: &Array3<f32>) -> Array2<f32> {
    let (rows, columns, bands) = noise.dim();
    let samples = ((rows - 1).max(1) * columns) as f32;
    let mut found = Vec::new();
    for lag in 1..bands.min(LAGS[0] + 1) {
        let values = products(noise.view(), 2, lag);
        let typical = median(&mut values.to_vec());
        if typical.abs() < FAINT.max(4.0 / (samples * values.len() as f32).sqrt()) {
            break;
        }
        // Each band keeps as much of its own value as stands out of chance.
        let spread = (&values - typical).pow2().mean().unwrap_or(0.0);
        found.push((values - typical) * (1.0 - 1.5 / (samples * spread)).max(0.0) + typical);
    }
    let entry =
        |(band, lag): (usize, usize)| found[lag].get(band).map_or(0.0, |x| x.clamp(-1.0, 1.0));
    Array2::from_shape_fn((bands, found.len()), entry)
}

fn grain(noise: ArrayView3<'_, f32>, rows: usize) -> (Grain, f32) {
    let samples = noise.len() as f32 / 2.0;
    // Taking out the mean of a few lines hides what they share.
    let lags = [if rows >= 8 * LAGS[1] { LAGS[1] } else { 0 }, LAGS[1].min(noise.dim().1 - 1)];
    let correlations = [0, 1].map(|axis| {
        let values = (1..=lags[axis]).map(|lag| median(&mut products(noise, axis, lag).to_vec()));
        values.take_while(|&value| value > FAINT.max(4.0 / samples.sqrt())).collect::<Vec<f32>>()
    });
    Grain::from_lags(&correlations)
}
