//! Dropping the parts of a noise model that were fitted to the scene.

use super::{Fit, GAPPY};
use crate::Result;
use crate::pipeline::mend::Mended;
use crate::report::{DOMINANT, FEW_BANDS, directions};
use crate::stats::{quantile, spread};
use crate::steps::correlation::{Correlation, Found};
use crate::steps::noise::{Finest, Variance};
use crate::steps::noise_model::NoiseModel;

/// Up to this plateau, noise has most of the fine detail of white noise. Chosen.
const WHITE: f32 = 1.15;
/// The pixels that give a band's share of guesses. Chosen for speed.
const PIXELS: usize = 512;
/// Noise has at most so many bands for each direction that it fills. Chosen: the usual smoothing and
/// interpolation leave up to about 3.5.
const BANDS_A_DIRECTION: f64 = 4.0;
/// A band's level holds texture if its quietest cells show under this share of it, against those of
/// the other bands. Chosen: chance moves that share by about a tenth.
const LEAST_FLOOR: f64 = 0.5;

impl Fit<'_, '_> {
    /// The active bands whose finest detail shows all of their noise. Noise that is clipped, or that
    /// pixels share, has little fine detail itself, and so do guesses.
    fn plain_bands(&self) -> Vec<usize> {
        let Mended { active, limits, lacking, cube, .. } = self.tile;
        let pixels = spread(cube.dim().0 * cube.dim().1, PIXELS);
        let pixels: Vec<usize> = pixels.filter(|&at| self.holes.get(at) != Some(&true)).collect();
        let mut guesses = vec![0.0; active.len()];
        pixels.iter().flat_map(|&at| lacking.bands(at)).for_each(|band| guesses[band] += 1.0);
        let correlation = self.model.correlation.as_ref();
        let is_plain = |&band: &usize| {
            correlation.is_none_or(|own| own.plateaus[active[band]] < WHITE)
                && !limits[band].any()
                && guesses[band] <= GAPPY * pixels.len() as f64
        };
        (0..active.len()).filter(is_plain).collect()
    }

    fn finest<'b>(&self, bands: &'b [usize]) -> Result<Option<Finest<'b>>> {
        Finest::read(&self.run.runner, &self.cube, &self.holes, bands)
    }

    /// If the finest detail refutes how the noise depends on the signal, that was the scene's. The
    /// noise is then taken to be even, and as low as in the quietest places.
    pub(super) fn doubt_dependence(&mut self) -> Result<()> {
        let (active, stabiliser) = (&self.tile.active, self.stabiliser());
        if !stabiliser.depends_on_signal() {
            return Ok(());
        }
        let bands = sample(&self.plain_bands());
        if !self.finest(&bands)?.is_some_and(|own| own.refutes(&stabiliser, &self.map)) {
            return Ok(());
        }
        self.variances.iter_mut().for_each(|own| (own.gain, own.floor) = (0.0, 0.0));
        let correlation = Some(Correlation::white(self.tile.units.len()));
        self.model = NoiseModel { correlation, doubtful: active.clone(), ..NoiseModel::default() };
        self.map = Default::default();
        let floors = self.floors(&Vec::from_iter(0..active.len()))?;
        self.rescale(|band| floors[band].min(1.0));
        Ok(())
    }

    /// For each of these `bands`, the share of the model's variance that its quietest cells show.
    fn floors(&self, bands: &[usize]) -> Result<Vec<f64>> {
        let (stabiliser, mut floors) = (self.stabiliser(), Vec::new());
        for bands in bands.chunks(Finest::BANDS) {
            let own = self.finest(bands)?.map(|own| own.floors(&stabiliser, &self.map));
            floors.extend(own.unwrap_or_else(|| vec![1.0; bands.len()]));
        }
        Ok(floors)
    }

    /// A line that moves through the bands from place to place is of high rank, and raises the level
    /// of those that it visits. Each such band gets the level of its quietest cells.
    pub(super) fn doubt_levels(&mut self) -> Result<()> {
        let plain = self.plain_bands();
        if plain.len() <= FEW_BANDS {
            return Ok(());
        }
        let some = self.floors(&sample(&plain))?;
        // Noise that is uneven, or has long tails, lowers the floors of all bands alike.
        let usual = quantile(some.iter().copied(), 0.9).min(1.0);
        if some.iter().all(|&floor| floor >= LEAST_FLOOR * usual) {
            return Ok(());
        }
        let mut factors = vec![1.0; self.variances.len()];
        for (&band, floor) in plain.iter().zip(self.floors(&plain)?) {
            factors[band] = if floor < LEAST_FLOOR * usual { floor / usual } else { 1.0 };
        }
        self.rescale(|band| factors[band]);
        Ok(())
    }

    /// Whether what the bands were `found` to share is the scene. It then has a scene's low rank, and is
    /// coarse, leaves hardly another, or is lacking in the quietest cells.
    pub(super) fn shares_the_scene(&self, found: &Found) -> Result<bool> {
        let (Found { correlation, factors, .. }, count) = (found, self.variances.len());
        let grain: f32 = correlation.grain.correlation.iter().sum();
        let filled = directions(&correlation.typical(), count);
        // No scene has more fine detail than coarse, as sharpened noise does.
        if count <= FEW_BANDS || grain < 0.0 || BANDS_A_DIRECTION * filled > count as f64 {
            return Ok(false);
        }
        let share = |(own, factor): (&Variance, &f64)| own.at_mean * factor / own.spread;
        if quantile(self.variances.iter().zip(factors).map(share), 0.5) > DOMINANT {
            return Ok(true);
        }
        if grain > 0.0 {
            return Ok(self.tile.repeats.count() == 0 && 2.0 * filled <= FEW_BANDS as f64);
        }
        let bands = sample(&self.plain_bands());
        let floors = self.floors(&bands)?.into_iter().zip(&bands);
        let is_lacking = |&(floor, &band): &(f64, &usize)| floor < LEAST_FLOOR * factors[band];
        Ok(2 * floors.filter(is_lacking).count() > bands.len())
    }
}

/// As many of the `bands` as are read at once.
fn sample(bands: &[usize]) -> Vec<usize> {
    spread(bands.len(), Finest::BANDS).map(|at| bands[at]).collect()
}
