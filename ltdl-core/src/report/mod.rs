//! What a run tells about itself.

mod check;
mod filled;
mod findings;
mod kept;
mod noise;
mod noise_words;
mod pattern;
mod returned;
mod series;
mod suspect;
mod tally;
mod words;

use ndarray::Array2;
use serde::Serialize;

use crate::exec::StageTime;
use crate::image::Numbering;
pub(crate) use check::LevelFrom;
pub use check::{Check, Failure};
pub use filled::Filled;
pub use findings::*;
pub use kept::Kept;
pub(crate) use kept::PutBack;
pub use noise::{BandNoise, LevelAt, Noise};
pub(crate) use noise_words::{DOMINANT, FEW_BANDS, directions};
pub(crate) use pattern::FAINT;
pub use pattern::{Pattern, PatternKind};
pub use returned::{Feature, Returned};
pub use series::{Frame, Series};
pub use suspect::{Defect, Suspect};
pub(crate) use tally::{Moments, Tally};

/// The dictionaries that all groups share, with one atom in each column.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Dictionaries {
    /// `Da` in the paper: pixels of a block, row by row, x atoms. It has no atoms if nothing needed
    /// denoising.
    pub spatial: Array2<f32>,
    /// `De` in the paper, carried back from the spectral subspace if one was used: bands x atoms,
    /// in units of each band's noise. Bands that passed through unchanged are zero.
    pub spectral: Array2<f32>,
    /// The rows and columns of a block.
    pub block: [usize; 2],
}

impl Dictionaries {
    /// The spatial bases of the solver `bases`, one for each direction of an edge, and its spectral
    /// ones, one for each kind of contrast. Tuned on the CAVE crops: more gain under 0.01 dB.
    pub(crate) const BASES: [usize; 2] = [8, 16];

    /// The atoms in each spatial and in each spectral basis, which follow one another. `None` for
    /// the dictionaries of ADMM, which have fewer atoms and no order.
    pub fn basis_sizes(&self) -> Option<[usize; 2]> {
        let (pixels, atoms) = self.spatial.dim();
        let [spatial, spectral] = Self::BASES;
        (atoms > 0 && atoms == spatial * pixels && self.spectral.ncols().is_multiple_of(spectral))
            .then(|| [pixels, self.spectral.ncols() / spectral])
    }
}

/// The account of a run. Rows, columns and bands count from 0.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Report {
    /// Rows, columns and bands.
    pub shape: [usize; 3],
    /// The noise and the defects that were repaired.
    pub noise: Noise,
    /// The test of the whole change against the noise.
    pub check: Check,
    /// What the user should know or try, as sentences in the source's
    /// [`Numbering`]: the tests that failed, and advice.
    pub warnings: Vec<String>,
    /// The size of the spectral subspace; the largest over tiles.
    pub components: usize,
    /// The rounds of LTDL; for a tiled run, those of the first tile.
    pub rounds: Vec<Round>,
    /// What the safeguard gave back.
    pub returned: Returned,
    /// Those of its features that are single pixels.
    pub rare_pixels: usize,
    /// The signatures that were kept, and what that cost.
    pub kept: Kept,
    /// What the option `fill` estimated, if it is on.
    pub filled: Option<Filled>,
    /// How the frames were denoised, if there are several.
    pub series: Option<Series>,
    /// The pieces that the image was cut into to fit in memory.
    pub tiles: usize,
    /// Whether the image was too large to learn from whole, so that a model was first learned from
    /// a sample of it.
    pub sampled: bool,
    /// The threads used, which are fewer than asked for if there is no memory for more.
    pub threads: usize,
    /// Wall time by stage, in the order that they first ran.
    pub stages: Vec<StageTime>,
    /// Wall time in all.
    pub seconds: f64,
}

/// One grouping and the solver's iterations on it.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Round {
    /// The number of blocks in each group.
    pub groups: Vec<usize>,
    /// The spatial, spectral and block rank of each group.
    pub ranks: Vec<[usize; 3]>,
    /// The paper's objective at each iteration, in units of the noise variance.
    pub objective: Vec<f64>,
    /// The distance between the codes and their sparse copy, `|Z - C|`, at each iteration.
    pub residual: Vec<f64>,
    /// The floating-point operations in the matrix products of the code and dictionary updates. How
    /// they are counted may change between releases.
    pub flops: f64,
}

impl Report {
    /// What a summary says, a line each: the series, the findings and the verdict.
    pub fn sentences(&self) -> Vec<String> {
        let series = self.series.iter().map(|own| &own.note);
        let filled = self.filled.iter().map(|own| &own.note);
        let last = [&self.returned.note, &self.kept.note, &self.check.verdict];
        let all = series.chain(&self.noise.notes).chain(filled).chain(last);
        all.filter(|line| !line.is_empty()).cloned().collect()
    }

    /// Puts what all tiles found into words.
    pub(crate) fn conclude(&mut self, tally: Tally, numbering: &Numbering, level: LevelFrom) {
        self.noise.notes = self.noise.sentences(numbering);
        self.filled.iter_mut().for_each(|own| own.conclude(&self.noise, numbering));
        self.returned.put_into_words(numbering, self.shape[2]);
        (self.check, self.warnings) = tally.judge(&self.noise, numbering, level);
        self.warnings.extend(self.noise.findings.risky_repairs.iter().map(Suspect::as_repaired));
    }
}

impl Dictionaries {
    pub(crate) fn empty(block: [usize; 2], bands: usize) -> Self {
        Self {
            spatial: Array2::zeros((block[0] * block[1], 0)),
            spectral: Array2::zeros((bands, 0)),
            block,
        }
    }
}

/// What a run gives besides the image.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Outcome {
    /// The dictionaries that were learned, or taken from the model.
    pub dictionaries: Dictionaries,
    /// The account of the run.
    pub report: Report,
}
