//! The verdict on what a run removed.

use serde::Serialize;

use super::noise::Noise;
use crate::image::Numbering;
use crate::stats::median;

// These are tuned so that the benchmarks pass with room, and a sigma three times too high fails.
/// The variance of what was removed, over the model's: the most in a band, the most in one block
/// over all bands, and the least in the blocks that lost the most.
const MOST: f64 = 1.5;
const MOST_IN_A_BLOCK: f32 = 4.0;
const LEAST: f32 = 0.3;
/// The most covariance of what was removed with the result's detail, in the same unit. A Wiener
/// filter reaches 1.
const FOLLOWING: f64 = 1.3;
/// The most variance in means of 4 x 4 pixels, over the model's.
const COARSE: f64 = 2.0;
/// The most bias among dark or bright blocks, over the noise's deviation.
const BIAS: f64 = 0.3;
/// The standard errors by which a measure must pass its limit.
const SURE: f64 = 4.0;
/// With fewer blocks than this, nothing is tested.
const FEWEST: usize = 4;

/// The test of what was removed against the noise model. Measures are medians over the bands, in
/// units of the modelled noise.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Check {
    /// Whether the image was large enough to test.
    pub tested: bool,
    /// Whether it was tested, and no test failed. Failures are among the report's warnings.
    pub passed: bool,
    /// The verdict, as a sentence.
    pub verdict: String,
    /// The variance of what was removed: just under 1, or less where little could be.
    pub level: f64,
    /// Its covariance with the detail of the result: from 0 to 1.
    pub correlation: f64,
    /// The variance of its means over 4 x 4 pixels: at most 1.
    pub structure: f64,
    /// Its mean among the darkest or the brightest tenth of the blocks, whichever is further from
    /// 0.
    pub bias: f64,
}

/// Where a run took the level of the noise from.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum LevelFrom {
    Image,
    ModelOrReference,
    Sigma,
}

impl LevelFrom {
    /// What to try if it proves wrong.
    fn advice(self) -> &'static str {
        match self {
            Self::Image => "Try giving sigma, or a dark reference.",
            Self::ModelOrReference => "Try giving sigma, or running without a model or reference.",
            Self::Sigma => "Try leaving sigma out, so that it is estimated.",
        }
    }
}

/// What was removed from one band of one block, in units of the noise.
#[derive(Clone, Copy)]
pub(crate) struct Moments {
    /// The mean of the result.
    pub level: f32,
    pub mean: f32,
    pub square: f32,
    /// Its mean product with the result's detail.
    pub product: f32,
    /// The mean square of its means over quarters, scaled so that noise gives 1.
    pub coarse: f32,
}

/// The blocks of all tiles so far. Each time there are too many, every other one is dropped.
#[derive(Default)]
pub(crate) struct Tally {
    bands: Vec<Vec<Moments>>,
    seen: usize,
    halvings: u32,
    /// The blocks that lost too much, and the first and last row and column among them.
    excessive: usize,
    area: Option<[[usize; 2]; 2]>,
}

/// The most blocks times bands that are kept. Chosen: 1.3 MB.
const KEPT: usize = 1 << 16;

/// A mean over blocks, and its standard error.
#[derive(Clone, Copy)]
struct Mean {
    value: f64,
    error: f64,
}

impl Mean {
    fn of(blocks: &[Moments], part: fn(&Moments) -> f32) -> Self {
        let count = blocks.len() as f64;
        let values = || blocks.iter().map(|block| f64::from(part(block)));
        let value = values().sum::<f64>() / count;
        let squares = values().map(|x| (x - value).powi(2)).sum::<f64>();
        Self { value, error: (squares / count / (count - 1.0)).sqrt() }
    }

    fn exceeds(self, limit: f64) -> bool {
        self.value - SURE * self.error > limit
    }
}

struct Band {
    index: usize,
    level: Mean,
    /// The level in the blocks that lost the most, which are the flat ones.
    upper_level: f32,
    correlation: Mean,
    structure: Mean,
    bias: Mean,
}

impl Band {
    fn new(index: usize, blocks: &mut [Moments]) -> Self {
        blocks.sort_by(|a, b| a.square.total_cmp(&b.square));
        let upper_level = blocks[blocks.len() * 9 / 10].square;
        blocks.sort_by(|a, b| a.level.total_cmp(&b.level));
        let tenth = (blocks.len() / 10).max(FEWEST);
        let [dark, bright] = [&blocks[..tenth], &blocks[blocks.len() - tenth..]]
            .map(|end| Mean::of(end, |m| m.mean));
        let bias = if dark.value.abs() > bright.value.abs() { dark } else { bright };
        Self {
            index,
            level: Mean::of(blocks, |block| block.square),
            upper_level,
            correlation: Mean::of(blocks, |block| block.product),
            structure: Mean::of(blocks, |block| block.coarse),
            bias: Mean { value: bias.value.abs(), ..bias },
        }
    }
}

impl Tally {
    /// Adds a block of this `side`, with the moments of the `active` bands.
    pub fn add(&mut self, corner: [usize; 2], side: usize, active: &[usize], moments: &[Moments]) {
        if moments.iter().map(|band| band.square).sum::<f32>()
            > MOST_IN_A_BLOCK * moments.len() as f32
        {
            self.excessive += 1;
            let area = self.area.get_or_insert(corner.map(|at| [at, at]));
            for ([first, last], at) in area.iter_mut().zip(corner) {
                *first = at.min(*first);
                *last = (at + side - 1).max(*last);
            }
        }
        self.seen += 1;
        if self.seen.trailing_zeros() < self.halvings {
            return;
        }
        self.bands
            .resize(self.bands.len().max(active.last().map_or(0, |last| last + 1)), Vec::new());
        active.iter().zip(moments).for_each(|(&band, &moments)| self.bands[band].push(moments));
        if (self.seen >> self.halvings) > (KEPT / self.bands.len().max(1)).max(128) {
            self.halvings += 1;
            self.bands
                .iter_mut()
                .for_each(|blocks| *blocks = blocks.iter().copied().step_by(2).collect());
        }
    }

    /// The verdict, and a warning for each test that failed.
    pub fn judge(
        mut self,
        noise: &Noise,
        numbering: &Numbering,
        level: LevelFrom,
    ) -> (Check, Vec<String>) {
        let level_advice = level.advice();
        let sampled =
            self.bands.iter_mut().enumerate().filter(|(_, blocks)| blocks.len() >= FEWEST);
        let bands: Vec<Band> = sampled.map(|(index, blocks)| Band::new(index, blocks)).collect();
        if bands.is_empty() {
            let verdict = "Not checked: the image has too few blocks of 8 x 8 noisy pixels.".into();
            return (Check { verdict, ..Check::default() }, Vec::new());
        }
        let mut warnings = Vec::new();
        let mut test = |fails: &dyn Fn(&Band) -> bool, fault: &str, advice: &str| {
            let failed: Vec<usize> =
                bands.iter().filter(|band| fails(band)).map(|band| band.index).collect();
            if !failed.is_empty() {
                warnings.push(format!(
                    "In {}, {fault}. {advice}",
                    numbering.named(&failed, noise.bands.len())
                ));
            }
        };
        // A few counts, and clipped noise, have less variance than the transform's.
        let is_full = |band: &Band| {
            let found = &noise.bands[band.index];
            found.gain < 0.7 * found.sigma && found.clipped < 0.1
        };
        let gentler = "Try a lower strength, or more components.";
        let too_little =
            "far less was removed than the noise level promises, so that level is wrong";
        let is_low = |band: &Band| is_full(band) && band.upper_level < LEAST;
        // A band with a component of its own keeps its noise, so a few prove nothing against an
        // estimate.
        let is_common = 2 * bands.iter().filter(|band| is_low(band)).count() > bands.len();
        test(
            &|band| is_low(band) && (is_common || level != LevelFrom::Image),
            too_little,
            level_advice,
        );
        let too_much = "more was removed than the noise level explains";
        test(
            &|band| band.level.exceeds(MOST),
            too_much,
            &format!("{level_advice} Or leave such bands out with skip-bands."),
        );
        test(
            &|band| band.correlation.exceeds(FOLLOWING),
            "what was removed follows the result, so contrast is lost",
            gentler,
        );
        test(
            &|band| band.structure.exceeds(COARSE),
            "what was removed has coarse structure, which may be the scene's",
            gentler,
        );
        test(
            &|band| band.bias.exceeds(BIAS),
            "dark or bright areas have changed their mean",
            "Try poisson off, or a lower strength.",
        );
        // Where most of the image fails, the bands say it all.
        if let Some([rows, columns]) = self.area.filter(|_| 4 * self.excessive < self.seen) {
            let [top, left] = numbering.pixel([rows[0], columns[0]]);
            let [bottom, right] = numbering.pixel([rows[1], columns[1]]);
            warnings.push(format!(
                "Within rows {top}-{bottom} and columns {left}-{right}, some places lost more \
                 than their noise. Look at the residual, and try a lower strength."
            ));
        }

        let typical = |part: fn(&Band) -> Mean| {
            f64::from(median(
                &mut bands.iter().map(|band| part(band).value as f32).collect::<Vec<_>>(),
            ))
        };
        let passed = warnings.is_empty();
        let verdict = if passed {
            "Check passed: what was removed looks like the noise."
        } else {
            "Check failed: what was removed does not fit the noise."
        };
        let check = Check {
            tested: true,
            passed,
            verdict: verdict.into(),
            level: typical(|band| band.level),
            correlation: typical(|band| band.correlation),
            structure: typical(|band| band.structure),
            bias: typical(|band| band.bias),
        };
        (check, warnings)
    }
}
