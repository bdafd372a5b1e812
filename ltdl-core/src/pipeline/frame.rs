//! What the frames of a series ask of the pipeline.

use std::cell::Cell;

use ndarray::{Array1, Array3};

use super::fit_noise::fit_noise;
use super::mend::{Defects, Mended, mend};
use super::origin::Origin;
use super::patterns::Patterns;
use crate::image::{Piece, Window};
use crate::linalg::{flat, flat_mut};
use crate::stage::RunContext;
use crate::steps::borrow::Guide;
use crate::steps::load::Tile;
use crate::steps::noise::{Level, Variance};
use crate::steps::noise_model::NoiseModel;
use crate::{Model, Reference, Result, Source};

/// A frame takes the noise of its series, scaled to its own level, if that takes no larger factor
/// than this. Chosen.
const MOST_SCALED: f64 = 1.15;
/// And its bands may then differ by this share, beside so many times the error of a deviation from
/// as many samples. Tuned on the CAVE crops and the airborne cubes.
const SAME_LEVEL: f64 = 0.01;
const CHANCE: f64 = 2.0;
/// The most that their correlations may differ. Chosen.
const SAME_CORRELATION: f64 = 0.05;

/// What a frame has from the rest of its series. By default, nothing.
#[derive(Default)]
pub(crate) struct Fellows<'a> {
    /// The noise of the whole series.
    pub shared: Option<&'a NoiseModel>,
    /// The level of each band, where the source states it.
    pub stated: &'a [Option<Level>],
    pub guide: Option<&'a Guide>,
    /// Whether a tile has refused the shared noise.
    pub differs: Cell<bool>,
}

impl Fellows<'_> {
    /// The noise to use for a `tile` that has shown its `own`.
    pub(super) fn settle(&self, mut own: NoiseModel, tile: &Mended) -> NoiseModel {
        if self.stated.iter().any(Option::is_some) {
            let stated = own.levels.iter_mut().zip(self.stated);
            stated.for_each(|(own, stated)| *own = stated.unwrap_or(*own));
            own.doubtful.retain(|&band| self.stated[band].is_none());
            return NoiseModel { tone: None, ..own };
        }
        let Some(shared) = self.shared.filter(|_| !tile.active.is_empty()) else { return own };
        let Some(factor) = agreement(shared, &own, tile) else {
            self.differs.set(true);
            return own;
        };
        // Where the noise is weak, even 2% on its level would cost 0.2 dB.
        let scaled = |level: &Level| Level {
            sigma: factor * level.sigma,
            gain: factor * factor * level.gain,
            least: factor * level.least,
            ..*level
        };
        let levels = shared.levels.iter().map(scaled).collect();
        NoiseModel { levels, probe: own.probe, ..shared.clone() }
    }
}

/// The factor by which the `shared` noise becomes a tile's `own`, if they say the same otherwise.
fn agreement(shared: &NoiseModel, own: &NoiseModel, tile: &Mended) -> Option<f64> {
    let correlations = |model: &NoiseModel| {
        let own = model.correlation.clone().unwrap_or_default();
        let [down, across] = own.grain.correlation.map(f64::from);
        [*own.typical().first().unwrap_or(&0.0), down, across]
    };
    let mut pairs = correlations(shared).into_iter().zip(correlations(own));
    // At each band's mean, and one deviation of the scene above it.
    let [usual, bright] = [0.0, 1.0].map(|above: f64| -> Array1<f64> {
        let ratio = |(&band, variance): (&usize, &Variance)| {
            let value =
                own.levels[band].mean + above * variance.spread.sqrt() * tile.units[band].scale;
            let at = |model: &NoiseModel| model.levels[band].deviation(value, model.tone.as_ref());
            (at(own) / at(shared)).ln()
        };
        tile.active.iter().zip(&tile.variances).map(ratio).collect()
    });
    let common = usual.mean()?;
    let (rows, columns, _) = tile.cube.dim();
    let most = SAME_LEVEL + CHANCE / (2.0 * (rows * columns) as f64).sqrt();
    let is_even = |ratios: Array1<f64>| (ratios - common).pow2().mean() < Some(most * most);
    (common.abs() < MOST_SCALED.ln()
        && shared.probe.is_some() == own.probe.is_some()
        && shared.doubtful == own.doubtful
        && pairs.all(|(a, b)| (a - b).abs() < SAME_CORRELATION)
        && [usual, bright].into_iter().all(is_even))
    .then(|| common.exp())
}

/// A small image once it is repaired, with its noise.
pub(crate) struct Specimen {
    tile: Mended,
    pub noise: NoiseModel,
}

impl Specimen {
    /// `None` if it has no band to denoise.
    pub fn read(
        run: &RunContext<'_>,
        source: &mut dyn Source,
        (model, reference): (Option<&Model>, Option<&Reference>),
    ) -> Result<Option<Self>> {
        let shape = source.shape();
        let window = Window::whole(shape);
        let origin = Origin::new(&run.params, model.map(|model| &model.noise), reference);
        let tile = Tile::read(run, source, &window)?;
        let mut tile = mend(run, tile, origin, &window, Defects::unforeseen())?;
        if tile.active.is_empty() {
            return Ok(None);
        }
        Patterns::default().remove(run, &mut tile, &Piece::whole(shape))?;
        Ok(Some(Self { noise: fit_noise(run, &tile, origin)?, tile }))
    }

    /// Calls `visit` with the index of each measured sample among those of all bands, and in the
    /// data's units with its value, a fresh draw of its noise, and the deviation of that.
    pub fn draw(
        &self,
        run: &RunContext<'_>,
        seed: u64,
        mut visit: impl FnMut(usize, [f64; 3]),
    ) -> Result<()> {
        let Mended { cube, units, active, holes, lacking, .. } = &self.tile;
        let mut scratch: Array3<f32> = cube.clone();
        let noise = self.noise.stabilise(&run.runner, &mut scratch, (units, active, holes))?;
        let mut fresh = noise.draw(&run.runner, cube.dim(), None, seed)?;
        let mut deviations = vec![0.0; active.len()];
        let pixels = flat(cube).chunks(active.len()).zip(flat_mut(&mut fresh).chunks(active.len()));
        for (pixel, (values, fresh)) in pixels.enumerate() {
            noise.deviations(pixel, 0, values, &mut deviations);
            lacking.bands(pixel).for_each(|i| deviations[i] = 0.0);
            for (i, &band) in active.iter().enumerate().filter(|&(i, _)| deviations[i] > 0.0) {
                let [value, fresh, deviation] = [values[i], fresh[i], deviations[i]].map(f64::from);
                let (centre, scale) = (units[band].centre, units[band].scale);
                let sample = [centre + scale * value, scale * deviation * fresh, scale * deviation];
                visit(pixel * units.len() + band, sample);
            }
        }
        Ok(())
    }
}
