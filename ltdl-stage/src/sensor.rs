//! The stages that examine an image as the sensor gave it.

use ndarray::{Array2, ArrayView3};

use crate::{StageError, TileContext};

/// Up to 64 neighbouring bands of a tile. Each band is shifted and scaled to values of about 1, and
/// a stage answers in those units.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Bands<'a> {
    /// Rows x columns x bands in standard layout. A sample that is missing holds a guess.
    pub samples: ArrayView3<'a, f32>,
    /// For each pixel, a bit for each band that is missing or defective, the first band's lowest.
    pub missing: &'a [u64],
    /// For each band, the value that stands for no light.
    pub zeros: &'a [f64],
    /// For each band, the low and the high value at which it is clipped; infinite if it is not.
    pub limits: &'a [[f64; 2]],
}

impl<'a> Bands<'a> {
    /// Bands for calling a stage directly, as a test or a plugin host does.
    ///
    /// # Panics
    /// Unless the arguments are as the fields describe them.
    pub fn new(
        samples: ArrayView3<'a, f32>,
        missing: &'a [u64],
        zeros: &'a [f64],
        limits: &'a [[f64; 2]],
    ) -> Self {
        let (rows, columns, bands) = samples.dim();
        assert!(samples.is_standard_layout() && (1..=64).contains(&bands), "these are no bands");
        assert_eq!((missing.len(), zeros.len(), limits.len()), (rows * columns, bands, bands));
        Self { samples, missing, zeros, limits }
    }

    /// How many there are.
    #[inline]
    pub fn count(&self) -> usize {
        self.zeros.len()
    }

    /// The samples of a pixel, counted row by row.
    #[inline]
    pub fn spectrum(&self, pixel: usize) -> &'a [f32] {
        &self.samples.to_slice().expect("standard layout")[pixel * self.count()..][..self.count()]
    }

    /// Whether a sample holds a guess.
    #[inline]
    pub fn is_missing(&self, pixel: usize, band: usize) -> bool {
        self.missing[pixel] >> band & 1 == 1
    }

    /// Whether all samples of a pixel do.
    #[inline]
    pub fn is_hole(&self, pixel: usize) -> bool {
        self.missing[pixel] == u64::MAX >> (64 - self.count())
    }
}

/// The noise of one band. Its variance at a value `x` is `variance + gain (x - level)`, but at
/// least `floor`.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct NoiseLevel {
    /// The variance at `level`.
    pub variance: f64,
    /// Its growth with the signal. The pipeline keeps it only if most bands have one.
    pub gain: f64,
    /// A typical value of the band. It matters only with a gain, like the next two.
    pub level: f64,
    /// The variance of the band's values.
    pub spread: f64,
    /// The least variance.
    pub floor: f64,
    /// The independent samples behind the estimate. Unless it is 0, neighbouring bands share their
    /// levels as far as they differ by chance.
    pub samples: f64,
}

impl NoiseLevel {
    /// Noise that does not depend on the signal.
    pub fn even(variance: f64) -> Self {
        Self { variance, ..Self::default() }
    }

    /// Fails unless there is one for each of these `bands`, with possible numbers.
    #[doc(hidden)]
    pub fn check(levels: &[Self], bands: usize) -> Result<(), StageError> {
        let is_possible = |own: &Self| {
            [own.gain, own.level, own.floor].iter().all(|x| x.abs() < 1e100)
                && [own.variance, own.spread, own.samples].iter().all(|x| (0.0..1e100).contains(x))
        };
        match levels.iter().find(|own| !is_possible(own)) {
            _ if levels.len() != bands => {
                Err(StageError::new(format!("it gave {} levels for {bands} bands", levels.len())))
            }
            Some(own) => {
                Err(StageError::new(format!("a level is negative or not finite: {own:?}")))
            }
            None => Ok(()),
        }
    }
}

/// Measures the noise of each band, as if bands and pixels shared none of it.
pub trait NoiseEstimator: Send + Sync {
    /// One level for each band. `wants_gain` is the option `poisson`.
    fn estimate(
        &self,
        bands: &Bands<'_>,
        wants_gain: bool,
        context: &TileContext<'_>,
    ) -> Result<Vec<NoiseLevel>, StageError>;
}

/// What is wrong with each line along one axis, as lines x bands. The pipeline subtracts the
/// offset, and then divides the height above no light by the gain.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct LineErrors {
    /// They start at 0.
    pub offsets: Array2<f32>,
    /// They start at 1, and must stay positive.
    pub gains: Array2<f32>,
}

/// The stripes of some bands.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Stripes {
    /// These are corrected first.
    pub columns: LineErrors,
    /// And then these.
    pub rows: LineErrors,
}

impl Stripes {
    /// None, for these bands.
    pub fn none(bands: &Bands<'_>) -> Self {
        let (rows, columns, count) = bands.samples.dim();
        let sound = |lines: usize| LineErrors {
            offsets: Array2::zeros((lines, count)),
            gains: Array2::ones((lines, count)),
        };
        Self { columns: sound(columns), rows: sound(rows) }
    }

    /// Fails unless they fit these bands, with possible numbers.
    #[doc(hidden)]
    pub fn check(&self, bands: &Bands<'_>) -> Result<(), StageError> {
        let (rows, columns, count) = bands.samples.dim();
        for (LineErrors { offsets, gains }, lines) in [(&self.columns, columns), (&self.rows, rows)]
        {
            if offsets.dim() != (lines, count) || gains.dim() != (lines, count) {
                return Err(StageError::new("its offsets or gains do not have the image's shape"));
            }
            if !offsets.iter().all(|x| x.abs() < 1e6)
                || !gains.iter().all(|x| (1e-3..1e3).contains(x))
            {
                return Err(StageError::new(
                    "an offset is huge or NaN, or a gain is outside 0.001 to 1000",
                ));
            }
        }
        Ok(())
    }
}

/// Finds the stripes along rows and columns. The pipeline removes and reports them.
pub trait Destriper: Send + Sync {
    /// `sigmas` is the noise of each band. If `patterns_follow`, a later step takes the faint
    /// offsets and gains that every line may have, and only lines that stand out are wanted.
    fn stripes(
        &self,
        bands: &Bands<'_>,
        sigmas: &[f64],
        patterns_follow: bool,
        context: &TileContext<'_>,
    ) -> Result<Stripes, StageError>;
}
