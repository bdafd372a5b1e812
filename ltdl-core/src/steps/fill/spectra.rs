//! How well a pixel's other bands determine those that it lacks: by the principal components of the
//! denoised spectra, whose errors are then tried on measured samples that they were not fitted to.

use ndarray::{Array1, Array2, Array3, ArrayView1, Axis};

use super::components::{BLUR, Components, Given};
use crate::Result;
use crate::exec::Runner;
use crate::linalg::{flat, flat_mut};
use crate::stats::pca::centre;
use crate::stats::spread;
use crate::steps::borrow::Place;
use crate::steps::noise_model::TileNoise;

/// A value is determined if its standard error is under the noise, or under this share of its band's
/// deviation across the scene. Chosen: three quarters of the variance are then explained.
const DETERMINED: f32 = 0.5;
/// The fewest and the most pixels that are sought for each band. Chosen for speed.
const SAMPLE: [usize; 2] = [256, 2048];
/// The samples of a band that are hidden in each half of those. Chosen: its error is then known to
/// about a tenth.
const TRIALS: usize = 64;

/// Lists are for the active bands.
pub(super) struct Spectra {
    /// Of the noise at the mean, in the tile's units.
    pub deviations: Vec<f32>,
    /// The spectrum from which the components count.
    origin: Vec<f32>,
    pub components: Components,
    /// The factor on the variances that the components state.
    doubts: Vec<f64>,
    /// The pixels that were fitted.
    pub sample: Vec<usize>,
}

impl Spectra {
    pub fn fit(
        runner: &Runner<'_>,
        [result, measured]: [&Array3<f32>; 2],
        noise: &TileNoise,
        place: Place<'_>,
    ) -> Result<Self> {
        let (sample, depth) = (choose(place), place.active.len());
        let [mut rows, mut measured] = [result, measured].map(|cube| {
            Array2::from_shape_fn((sample.len(), depth), |(at, i)| {
                flat(cube)[sample[at] * depth + i]
            })
        });
        let origin = centre(flat_mut(&mut rows), depth);
        let mut deviations = vec![0.0; depth];
        noise.stabiliser.deviations(0, &origin, &mut deviations);
        let units: Array1<f32> = deviations.iter().map(|own| BLUR * own).collect();
        measured -= &ArrayView1::from(&origin);
        measured /= &units;
        rows /= &units;
        let gaps: Vec<_> = sample.iter().map(|&pixel| lacking(place, pixel)).collect();
        Components::fit(runner, rows.clone(), &gaps)?.anchor(&mut rows, &measured, &gaps);
        let doubts = doubts(runner, place, (&sample, &rows, &gaps))?;
        let components = Components::fit(runner, rows, &gaps)?;
        Ok(Self { deviations, origin, components, doubts, sample })
    }

    /// The largest standard error of a determined sample in a band.
    pub fn limit(&self, band: usize) -> f32 {
        let spread = BLUR * self.components.variances[band].sqrt() as f32;
        self.deviations[band] * (DETERMINED * spread).max(1.0)
    }

    /// The value and the variance of each band that a `spectrum` of the result lacks, if that is
    /// determined.
    pub fn estimate(&self, given: &Given, spectrum: &[f32]) -> Vec<Option<[f32; 2]>> {
        if given.lacking.len() == spectrum.len() {
            return vec![None; spectrum.len()];
        }
        let unit = |i: usize| BLUR * self.deviations[i];
        let row =
            Array1::from_shape_fn(spectrum.len(), |i| (spectrum[i] - self.origin[i]) / unit(i));
        let estimate = |(own, &i): (Option<[f64; 2]>, &usize)| {
            let [value, variance] = own?;
            let value = self.origin[i] + unit(i) * value as f32;
            let variance = (self.doubts[i] * variance) as f32 * unit(i).powi(2);
            // The result's own guess has used the neighbours too, and is the better where it agrees.
            let value = if (spectrum[i] - value).powi(2) < variance { spectrum[i] } else { value };
            (variance <= self.limit(i).powi(2)).then_some([value, variance])
        };
        let predicted = self.components.predict(given, row.view());
        predicted.into_iter().zip(&given.lacking).map(estimate).collect()
    }
}

fn lacks(place: Place<'_>, pixel: usize, band: usize) -> bool {
    place.missing.holds(pixel, place.active[band])
}

/// The active bands that a pixel lacks, in rising order.
pub(super) fn lacking(place: Place<'_>, pixel: usize) -> Vec<usize> {
    (0..place.active.len()).filter(|&band| lacks(place, pixel, band)).collect()
}

/// Pixels, in rising order, among which each band is measured about as often as the scarcest can be.
/// That one chooses first, so few of their samples are missing.
fn choose(place: Place<'_>) -> Vec<usize> {
    let having =
        |band: usize| (0..place.window.pixels()).filter(move |&pixel| !lacks(place, pixel, band));
    let counts = (0..place.active.len()).map(|band| (having(band).count(), band));
    let mut bands: Vec<_> = counts.filter(|own| own.0 > 0).collect();
    bands.sort_unstable();
    let wanted = bands.first().map_or(0, |own| own.0.clamp(SAMPLE[0], SAMPLE[1]));
    let mut sample: Vec<usize> = Vec::new();
    for (_, band) in bands {
        let found = sample.iter().filter(|&&pixel| !lacks(place, pixel, band)).count();
        if found < wanted {
            let rest: Vec<_> =
                having(band).filter(|at| sample.binary_search(at).is_err()).collect();
            sample.extend(spread(rest.len(), wanted - found).map(|at| rest[at]));
            sample.sort_unstable();
        }
    }
    sample
}

/// The places in a `sample` of two opposite quarters of it, and of the other two.
fn halves(sample: &[usize], columns: usize) -> [Vec<usize>; 2] {
    let mut places: Vec<usize> = (0..sample.len()).collect();
    let (top, bottom) = places.split_at_mut(sample.len() / 2);
    let [top, bottom] = [top, bottom].map(|own| {
        own.sort_by_key(|&at| sample[at] % columns);
        own.split_at(own.len() / 2)
    });
    [[top.0, bottom.1].concat(), [top.1, bottom.0].concat()]
}

/// For each band, the squared errors of components that saw one half of the `sample`, over what they
/// state, when the image's gaps are cut into the other half. It is at least 1, and infinite for a
/// band that cannot be tried.
fn doubts(
    runner: &Runner<'_>,
    place: Place<'_>,
    (sample, rows, gaps): (&[usize], &Array2<f32>, &[Vec<usize>]),
) -> Result<Vec<f64>> {
    let depth = place.active.len();
    // For each band, some pixels that lack it and have others.
    let examples = runner.map(0..depth, |band| -> Vec<usize> {
        let is_example = |&pixel: &usize| {
            lacks(place, pixel, band) && (0..depth).any(|i| !lacks(place, pixel, i))
        };
        let all: Vec<usize> = (0..place.window.pixels()).filter(is_example).collect();
        spread(all.len(), TRIALS).map(|at| all[at]).collect()
    })?;
    let [first, second] = halves(sample, place.window.columns.len());
    let mut sums = vec![(0.0, 0); depth];
    for (fitted, tried) in [(&first, &second), (&second, &first)] {
        if examples.iter().all(Vec::is_empty) {
            break;
        }
        let own: Vec<_> = fitted.iter().map(|&at| gaps[at].clone()).collect();
        let components = Components::fit(runner, rows.select(Axis(0), fitted), &own)?;
        let mut given = components.given(Vec::new());
        // A trial serves all the bands that it hides.
        let mut counts = vec![0; depth];
        for (band, examples) in examples.iter().enumerate() {
            let having: Vec<_> =
                tried.iter().filter(|&&at| !lacks(place, sample[at], band)).collect();
            let trials = spread(having.len(), TRIALS.saturating_sub(counts[band]));
            let step = (examples.len() / trials.len().max(1)).max(1);
            for (at, &example) in
                trials.map(|i| *having[i]).zip(examples.iter().step_by(step).cycle())
            {
                let is_hidden =
                    |&i: &usize| lacks(place, example, i) || lacks(place, sample[at], i);
                let hidden: Vec<usize> = (0..depth).filter(is_hidden).collect();
                if hidden != given.lacking {
                    given = components.given(hidden);
                }
                let predicted = given.lacking.iter().zip(components.predict(&given, rows.row(at)));
                for (&i, own) in predicted.filter(|own| !lacks(place, sample[at], *own.0)) {
                    counts[i] += 1;
                    if let Some([value, variance]) = own {
                        sums[i].0 += (value - f64::from(rows[[at, i]])).powi(2) / variance;
                        sums[i].1 += 1;
                    }
                }
            }
        }
    }
    let doubt = |(sum, count): (f64, u32)| {
        Some(sum / f64::from(count)).filter(|x| x.is_finite()).map_or(f64::INFINITY, |x| x.max(1.0))
    };
    Ok(sums.into_iter().map(doubt).collect())
}
