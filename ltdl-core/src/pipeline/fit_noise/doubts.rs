//! Dropping the parts of a noise model that were fitted to the scene.

use super::Fit;
use crate::Result;
use crate::report::{DOMINANT, FEW_BANDS, directions};
use crate::stats::{quantile, spread};
use crate::steps::correlation::{Correlation, Found};
use crate::steps::noise::{Finest, Variance};
use crate::steps::noise_model::NoiseModel;

/// Up to this plateau, noise has most of the fine detail of white noise. Chosen.
const WHITE: f32 = 1.15;
/// Noise has at most so many bands for each direction that it fills. Chosen: the usual smoothing and
/// interpolation leave up to about 3.5.
const BANDS_A_DIRECTION: f64 = 4.0;
/// Shared noise is refuted if the quietest cells have under this share of it, in a quarter of the
/// bands. Tuned on random sensors, whose noise is seldom quite even.
const LEAST_FLOOR: f64 = 0.4;

impl Fit<'_, '_> {
    /// Some active bands whose finest detail shows all of their noise, given the `plateau` of each.
    /// Noise that is clipped, or that pixels share, has little fine detail itself.
    fn plain_bands(&self, plateau: impl Fn(usize) -> f32) -> Vec<usize> {
        let is_plain = |&band: &usize| !self.tile.limits[band].any() && plateau(band) < WHITE;
        spread(self.variances.len(), Finest::BANDS).filter(is_plain).collect()
    }

    fn finest<'b>(&self, bands: &'b [usize]) -> Result<Option<Finest<'b>>> {
        Finest::read(&self.run.runner, &self.cube, &self.holes, bands)
    }

    /// If the finest detail refutes how the noise depends on the signal, that was the scene's. The
    /// noise is then taken to be even, and as low as in the quietest places.
    pub(super) fn doubt_dependence(&mut self) -> Result<()> {
        let (active, stabiliser) = (&self.tile.active, self.stabiliser());
        let correlation = self.model.correlation.as_ref();
        let bands = self.plain_bands(|at| correlation.map_or(1.0, |own| own.plateaus[active[at]]));
        if !stabiliser.depends_on_signal()
            || !self.finest(&bands)?.is_some_and(|own| own.refutes(&stabiliser, &self.map))
        {
            return Ok(());
        }
        self.variances.iter_mut().for_each(|own| (own.gain, own.floor) = (0.0, 0.0));
        let correlation = Some(Correlation::white(self.tile.units.len()));
        self.model = NoiseModel { correlation, doubtful: active.clone(), ..NoiseModel::default() };
        self.map = Default::default();
        let (even, mut floors) = (self.stabiliser(), Vec::new());
        for bands in Vec::from_iter(0..active.len()).chunks(Finest::BANDS) {
            floors.extend(self.finest(bands)?.iter().flat_map(|own| own.floors(&even, &self.map)));
        }
        self.rescale(|band| floors[band].min(1.0));
        Ok(())
    }

    /// Whether what the bands were `found` to share is the scene. It then has a scene's low rank and is
    /// coarse or leaves hardly another, or it is lacking in the quietest places.
    pub(super) fn shares_the_scene(&self, found: &Found) -> Result<bool> {
        let (Found { correlation, factors, .. }, count) = (found, self.variances.len());
        // No scene has more fine detail than coarse, as sharpened noise does.
        let grain: f32 = correlation.grain.correlation.iter().sum();
        if correlation.lags.is_empty() || count <= FEW_BANDS || grain < 0.0 {
            return Ok(false);
        }
        let share = |(own, factor): (&Variance, &f64)| own.at_mean * factor / own.spread;
        let is_dominant = quantile(self.variances.iter().zip(factors).map(share), 0.5) > DOMINANT;
        let is_coarse = grain > 0.0 && self.tile.repeats.count() == 0;
        let filled = directions(&correlation.typical(), count);
        if BANDS_A_DIRECTION * filled <= count as f64
            && (is_dominant || is_coarse && 2.0 * filled <= FEW_BANDS as f64)
        {
            return Ok(true);
        }
        let bands = self.plain_bands(|band| correlation.plateaus[band]);
        let Some(finest) = self.finest(&bands)? else { return Ok(false) };
        let floors = finest.floors(&self.stabiliser(), &self.map);
        let shares = floors.iter().zip(&bands).map(|(floor, &band)| floor / factors[band]);
        Ok(quantile(shares, 0.25) < LEAST_FLOOR)
    }
}
