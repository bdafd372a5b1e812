//! The noise of an image as one value, and what it says of a tile.
//!
//! `noise = map(place) x deviation(value, band) x Gaussian(covariance of bands, spatial spectrum)`

use ndarray::Array3;

use crate::Result;
use crate::exec::Runner;
use crate::steps::correlation::{Correlation, Whitener};
use crate::steps::load::Units;
use crate::steps::noise::{Level, Map, Probe, Stabiliser, Tone};

/// Lists are for all bands.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct NoiseModel {
    pub levels: Vec<Level>,
    /// If there is one, it takes the place of the levels' gains.
    pub tone: Option<Tone>,
    /// If the level varies across the image.
    pub probe: Option<Probe>,
    /// `None` in a model of format 1.
    pub correlation: Option<Correlation>,
    /// The bands whose noise could not be told from texture.
    pub doubtful: Vec<usize>,
}

/// The noise of a tile's active bands, in its units. It is all that later steps know of the noise.
pub(crate) struct TileNoise {
    pub stabiliser: Stabiliser,
    pub map: Map,
    pub correlation: Correlation,
    whitener: Whitener,
}

impl NoiseModel {
    /// Gives a tile's `cube` unit noise in each sample, and returns its noise.
    pub fn stabilise(
        &self,
        runner: &Runner<'_>,
        cube: &mut Array3<f32>,
        (units, active, holes): (&[Units], &[usize], &[bool]),
    ) -> Result<TileNoise> {
        let stabiliser = Stabiliser::new(&self.levels, self.tone.as_ref(), units, active);
        stabiliser.forward(runner, cube)?;
        self.level_out(runner, cube, stabiliser, (active, holes))
    }

    /// The same for a copy of the `cube`.
    pub fn stabilise_copy(
        &self,
        runner: &Runner<'_>,
        cube: &Array3<f32>,
        (units, active, holes): (&[Units], &[usize], &[bool]),
    ) -> Result<(Array3<f32>, TileNoise)> {
        let stabiliser = Stabiliser::new(&self.levels, self.tone.as_ref(), units, active);
        let mut copy = stabiliser.forward_copy(runner, cube)?;
        let noise = self.level_out(runner, &mut copy, stabiliser, (active, holes))?;
        Ok((copy, noise))
    }

    /// Divides a `cube` that the `stabiliser` has transformed by the map of its noise.
    fn level_out(
        &self,
        runner: &Runner<'_>,
        cube: &mut Array3<f32>,
        stabiliser: Stabiliser,
        (active, holes): (&[usize], &[bool]),
    ) -> Result<TileNoise> {
        let probe = self.probe.as_ref().and_then(|probe| probe.among(active));
        let map =
            probe.map(|probe| probe.map(runner, cube, holes)).transpose()?.unwrap_or_default();
        map.apply(runner, cube, -1)?;
        let correlation = match &self.correlation {
            Some(correlation) => correlation.among(active),
            None => Correlation::white(active.len()),
        };
        Ok(TileNoise { stabiliser, map, whitener: Whitener::new(&correlation), correlation })
    }
}

impl TileNoise {
    /// A guessed sample repeats the noise of those that predicted it, so where this `share` of
    /// them are guesses, the scene's directions have more noise than a sample has.
    pub fn allow_for_guesses(&mut self, share: f64) {
        let factor = (1.0 - share.min(0.75)).sqrt().recip() as f32;
        let plateaus = self.correlation.plateaus.iter().map(|plateau| plateau * factor).collect();
        self.whitener = Whitener::new(&Correlation { plateaus, ..self.correlation.clone() });
    }

    /// Runs `work` with the noise of each pixel so many times `louder`, if that is not empty.
    pub fn while_louder<T>(&mut self, mut louder: Vec<f32>, work: impl FnOnce(&Self) -> T) -> T {
        if louder.is_empty() {
            return work(self);
        }
        louder.iter_mut().enumerate().for_each(|(pixel, own)| *own *= self.map.at(pixel));
        let map = std::mem::replace(&mut self.map, Map(louder));
        let result = work(self);
        self.map = map;
        result
    }

    /// Makes the noise of a stabilised cube white.
    pub fn whiten(&self, runner: &Runner<'_>, cube: &mut Array3<f32>) -> Result<()> {
        self.whitener.forward(runner, cube)
    }

    pub fn recolour(&self, runner: &Runner<'_>, cube: &mut Array3<f32>) -> Result<()> {
        self.whitener.inverse(runner, cube)
    }

    /// Takes a denoised cube from unit noise back to the tile's units.
    pub fn restore(&self, runner: &Runner<'_>, cube: &mut Array3<f32>) -> Result<()> {
        self.map.apply(runner, cube, 1)?;
        self.stabiliser.inverse(runner, cube, &self.map)
    }

    /// Writes the noise's deviation in a pixel that has these `values` from the `first` band on.
    #[inline(always)]
    pub fn deviations(&self, pixel: usize, first: usize, values: &[f32], deviations: &mut [f32]) {
        self.stabiliser.deviations(first, values, deviations);
        if let Some(level) = self.map.0.get(pixel) {
            deviations.iter_mut().for_each(|x| *x *= level);
        }
    }
}
