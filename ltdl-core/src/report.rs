//! What a run tells about itself.

use ndarray::Array2;
use serde::Serialize;

use crate::exec::StageTime;
use crate::image::Piece;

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

/// The account of a run. Rows, columns and bands count from 0.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Report {
    /// Rows, columns and bands.
    pub shape: [usize; 3],
    /// The noise and the defects that were repaired.
    pub noise: Noise,
    /// The size of the spectral subspace; the largest over tiles.
    pub components: usize,
    /// The rounds of LTDL; for a tiled run, those of the first tile.
    pub rounds: Vec<Round>,
    /// The pixels that kept a spectrum which the rest of the image does not explain.
    pub rare_pixels: usize,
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

/// The noise and the defects of an image.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Noise {
    /// Whether the noise grows with the signal.
    pub signal_dependent: bool,
    /// One entry a band.
    pub bands: Vec<BandNoise>,
}

/// The noise and the defects of one band.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct BandNoise {
    /// The noise's standard deviation at the band's mean, in the data's units.
    pub sigma: f64,
    /// How much the noise's variance grows with each unit of signal: 0 for Gaussian noise.
    pub gain: f64,
    /// The mean of the valid samples.
    pub mean: f64,
    /// The signal's mean square over the noise's variance, in decibels; `None` without signal or
    /// without noise.
    pub snr_db: Option<f64>,
    /// Whether the band passes through unchanged: it is constant, has no valid sample, has sigma 0,
    /// or was skipped.
    pub unchanged: bool,
    /// Samples that are NaN, infinite or no-data.
    pub missing: usize,
    /// Columns with an offset of their own.
    pub striped_columns: Vec<usize>,
    /// Rows with an offset of their own.
    pub striped_rows: Vec<usize>,
    /// Columns stuck at one value.
    pub dead_columns: Vec<usize>,
    /// Rows stuck at one value.
    pub dead_rows: Vec<usize>,
    /// Hot, cold and impulse samples.
    pub impulses: usize,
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

impl Noise {
    /// Adds what was found in one tile to the `counted` pixels so far. Levels are averaged over
    /// valid samples.
    pub(crate) fn absorb(&mut self, counted: &mut usize, tile: Noise, piece: &Piece) {
        let Piece { outer, inner } = piece;
        self.signal_dependent |= tile.signal_dependent;
        self.bands.resize(tile.bands.len(), BandNoise { unchanged: true, ..BandNoise::default() });
        for (all, part) in self.bands.iter_mut().zip(tile.bands) {
            let before = (*counted - all.missing) as f64;
            let added = (inner.pixels() - part.missing) as f64;
            let blend = |old: f64, new: f64, share: f64| {
                if share < 1.0 { old + share * (new - old) } else { new }
            };
            let share = added / (before + added).max(1.0);
            all.mean = blend(all.mean, part.mean, share);
            if !part.unchanged {
                let share = if all.unchanged { 1.0 } else { share };
                (all.sigma, all.gain) =
                    (blend(all.sigma, part.sigma, share), blend(all.gain, part.gain, share));
                all.snr_db = all
                    .snr_db
                    .zip(part.snr_db)
                    .map(|(old, new)| blend(old, new, share))
                    .or(all.snr_db)
                    .or(part.snr_db);
                all.unchanged = false;
            }
            all.missing += part.missing;
            all.impulses += part.impulses;
            for (lines, found, outer, inner) in [
                (&mut all.striped_columns, part.striped_columns, &outer.columns, &inner.columns),
                (&mut all.dead_columns, part.dead_columns, &outer.columns, &inner.columns),
                (&mut all.striped_rows, part.striped_rows, &outer.rows, &inner.rows),
                (&mut all.dead_rows, part.dead_rows, &outer.rows, &inner.rows),
            ] {
                lines.extend(
                    found.iter().map(|line| outer.start + line).filter(|line| inner.contains(line)),
                );
                lines.sort_unstable();
                lines.dedup();
            }
        }
        *counted += inner.pixels();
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
