//! What the frames of a series ask of the pipeline.

use std::cell::{Cell, OnceCell};
use std::ops::Range;

use super::fit_noise::fit_noise;
use super::mend::{Defects, Mended, mend};
use super::origin::Origin;
use super::patterns::Patterns;
use crate::image::{Piece, Window};
use crate::linalg::flat;
use crate::stage::RunContext;
use crate::stats::spread;
use crate::steps::borrow::Guide;
use crate::steps::load::{Tile, Units};
use crate::steps::noise::Level;
use crate::steps::noise_model::NoiseModel;
use crate::{Model, Reference, Result, Source};

/// A frame takes the noise of its series, scaled to its own level, if that takes no larger factor
/// than this. Chosen.
const MOST_SCALED: f64 = 1.15;
/// And its bands may then differ by this share, beside so many times the error of a deviation from
/// as many samples. Chosen.
const SAME_LEVEL: f64 = 0.01;
const CHANCE: f64 = 2.0;
/// The most that their correlations may differ. Chosen.
const SAME_CORRELATION: f64 = 0.05;
/// The pixels at which the two are compared. Chosen for speed.
const COMPARED: usize = 1024;

/// How much fresh noise a trial adds. Chosen: it then has 12% more than the run.
pub(crate) const SPLIT: f64 = 0.5;
/// Samples are counts if their variance is their mean to within this share, and few up to this
/// many. Chosen.
const POISSON: f64 = 0.25;
const FEW_COUNTS: f64 = 50.0;

/// What a frame has from the rest of its series. By default, nothing.
#[derive(Default)]
pub(crate) struct Fellows<'a> {
    /// The noise of the whole series.
    pub shared: Option<&'a NoiseModel>,
    /// The level of each band, where the source states it.
    pub stated: &'a [Option<Level>],
    pub guide: Option<&'a Guide>,
    /// The noise that the joint run found in its bands, if that is to replace its own.
    pub joint: Option<&'a NoiseModel>,
    /// The noise that its first tile with bands to denoise has shown.
    pub found: OnceCell<NoiseModel>,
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
        if tile.active.is_empty() {
            return own;
        }
        self.found.get_or_init(|| own.clone());
        let has_all =
            |joint: &&NoiseModel| tile.active.iter().all(|&b| joint.levels[b].sigma > 0.0);
        if let Some(joint) = self.joint.filter(has_all) {
            return joint.clone();
        }
        let Some(shared) = self.shared else { return own };
        let Some(factors) = agreement(shared, &own, tile) else {
            self.differs.set(true);
            return own;
        };
        // Its growth with the signal stays the frame's, as its map does. A fit to more samples follows
        // the texture of rare bright places further, and smooths that away.
        for (&band, factor) in tile.active.iter().zip(factors) {
            let level = &mut own.levels[band];
            level.sigma *= factor;
            level.gain *= factor * factor;
            level.least *= factor;
        }
        NoiseModel { correlation: shared.correlation.clone(), ..own }
    }
}

impl NoiseModel {
    /// That of some of its `bands`, unless it has a map, which is measured in all of them.
    pub fn part(&self, bands: Range<usize>) -> Option<Self> {
        let doubtful = self.doubtful.iter().filter(|band| bands.contains(band));
        let list: Vec<usize> = bands.clone().collect();
        self.probe.is_none().then(|| Self {
            levels: self.levels[bands.clone()].to_vec(),
            correlation: self.correlation.as_ref().map(|own| own.among(&list)),
            doubtful: doubtful.map(|band| band - bands.start).collect(),
            tone: self.tone.clone(),
            probe: None,
        })
    }
}

/// For each active band, the factor that brings a tile's `own` noise into the proportions of the
/// `shared`, if they say about the same. The tile keeps its overall level: where the noise is weak,
/// even 2% on that would cost 0.2 dB.
fn agreement(shared: &NoiseModel, own: &NoiseModel, tile: &Mended) -> Option<Vec<f64>> {
    let correlations = |model: &NoiseModel| {
        let own = model.correlation.clone().unwrap_or_default();
        let [down, across] = own.grain.correlation.map(f64::from);
        [*own.typical().first().unwrap_or(&0.0), down, across]
    };
    let mut pairs = correlations(shared).into_iter().zip(correlations(own));
    let (rows, columns, depth) = tile.cube.dim();
    let pixels: Vec<_> =
        (0..rows * columns).filter(|&at| tile.holes.get(at) != Some(&true)).collect();
    // Curves part most at the rare values, so they are compared at the tile's own samples. Each
    // counts by its noise's variance within its band, as it does in the error.
    let compare = |(i, &band): (usize, &usize)| {
        let Units { centre, scale, .. } = tile.units[band];
        let mut sums = [0.0; 3];
        for at in spread(pixels.len(), COMPARED) {
            let value = centre + scale * f64::from(flat(&tile.cube)[pixels[at] * depth + i]);
            let [ours, theirs] =
                [own, shared].map(|model| model.levels[band].deviation(value, model.tone.as_ref()));
            if ours > 0.0 {
                let (weight, ratio) =
                    ((ours / own.levels[band].sigma).powi(2), (ours / theirs).ln());
                sums =
                    [sums[0] + weight, sums[1] + weight * ratio, sums[2] + weight * ratio * ratio];
            }
        }
        [sums[1] / sums[0], sums[2] / sums[0]]
    };
    // The mean of the logarithm of their ratio in each band, and its mean square.
    let ratios: Vec<[f64; 2]> = tile.active.iter().enumerate().map(compare).collect();
    let [common, square] =
        [0, 1].map(|part| ratios.iter().map(|own| own[part]).sum::<f64>() / depth as f64);
    let most = SAME_LEVEL + CHANCE / (2.0 * (rows * columns) as f64).sqrt();
    (common.abs() < MOST_SCALED.ln()
        && shared.probe.is_some() == own.probe.is_some()
        && shared.doubtful == own.doubtful
        && pairs.all(|(a, b)| (a - b).abs() < SAME_CORRELATION)
        && square - common * common < most * most)
        .then(|| ratios.iter().map(|own| (common - own[0]).exp()).collect())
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

    /// Splits each measured sample `y` into `y + SPLIT z` and `y - z / SPLIT`, whose noise is
    /// independent. Calls `visit` with its index among the samples of all bands, and with those two
    /// in the data's units.
    pub fn split(
        &self,
        run: &RunContext<'_>,
        random: &mut fastrand::Rng,
        mut visit: impl FnMut(usize, [f64; 2]),
    ) -> Result<()> {
        let Mended { cube, units, active, holes, lacking, .. } = &self.tile;
        let noise = self.noise.stabilise(&run.runner, &mut cube.clone(), (units, active, holes))?;
        let fresh = noise.draw(&run.runner, cube.dim(), None, random.u64(..))?;
        let mut deviations = vec![0.0; active.len()];
        let pixels = flat(cube).chunks(active.len()).zip(flat(&fresh).chunks(active.len()));
        for (pixel, (values, fresh)) in pixels.enumerate() {
            noise.deviations(pixel, 0, values, &mut deviations);
            lacking.bands(pixel).for_each(|i| deviations[i] = f32::NAN);
            for (i, &band) in active.iter().enumerate().filter(|&(i, _)| !deviations[i].is_nan()) {
                let Units { centre, scale, .. } = units[band];
                let y = centre + scale * f64::from(values[i]);
                let z = thinning(y, &self.noise.levels[band], random)
                    .unwrap_or(scale * f64::from(deviations[i] * fresh[i]));
                visit(pixel * units.len() + band, [y + SPLIT * z, y - z / SPLIT]);
            }
        }
        Ok(())
    }
}

/// The `z` that deals out a few counts at random, so that both parts are counts again. `None` unless
/// `y` is such a count.
fn thinning(y: f64, level: &Level, random: &mut fastrand::Rng) -> Option<f64> {
    let is_poisson = level.gain > 0.0 && (level.sigma.powi(2) / level.mean - 1.0).abs() < POISSON;
    let is_count = (y - y.round()).abs() < 1e-3 && (0.0..=FEW_COUNTS).contains(&y.round());
    (is_poisson && is_count).then(|| {
        let share = (1.0 + SPLIT * SPLIT).recip();
        let kept = (0..y.round() as usize).filter(|_| random.f64() < share).count();
        (kept as f64 / share - y) / SPLIT
    })
}
