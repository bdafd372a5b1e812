//! The stage that improves LTDL's estimate.

use ndarray::{ArrayView3, ArrayViewMut3};

use crate::{GroupState, StageError, TileContext};

/// What a refiner needs, from which the pipeline sizes its tiles and their margins.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Plan {
    /// How often it is called for a tile; at most 64.
    pub passes: usize,
    /// How far a pixel's result depends on others, in pixels; at most 256.
    pub reach: usize,
    /// The memory that it takes, in images like the estimate; at most 1024.
    pub images: usize,
}

impl Plan {
    /// A plan with these fields.
    pub fn new(passes: usize, reach: usize, images: usize) -> Self {
        Self { passes, reach, images }
    }

    /// Fails if it is beyond the limits, which are chosen.
    #[doc(hidden)]
    pub fn checked(self) -> Result<Self, StageError> {
        if self.passes <= 64 && self.reach <= 256 && self.images <= 1024 {
            return Ok(self);
        }
        let Self { passes, reach, images } = self;
        Err(StageError::new(format!(
            "it plans {passes} passes, a reach of {reach} and {images} images, \
             but the limits are 64, 256 and 1024"
        )))
    }
}

/// One pass over a tile.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Pass<'a> {
    /// From 0. To measure errors, the pipeline makes only the even passes.
    pub index: usize,
    /// As the plan was asked for.
    pub is_thorough: bool,
    /// Rows x columns x spectral components in standard layout, the strongest first. Its noise has
    /// unit variance at low frequencies. It is white unless the sensor's pixels shared theirs, and it
    /// is not Gaussian among few counts.
    pub noisy: ArrayView3<'a, f32>,
    /// For each pixel, whether it has no measurement; empty if all have one.
    pub holes: &'a [bool],
    /// Whether the first estimate is that of the solver `admm`, which keeps more noise.
    pub is_rough: bool,
}

impl<'a> Pass<'a> {
    /// A pass for calling a refiner directly, as a test or a plugin host does.
    pub fn new(
        index: usize,
        is_thorough: bool,
        noisy: ArrayView3<'a, f32>,
        holes: &'a [bool],
    ) -> Self {
        Self { index, is_thorough, noisy, holes, is_rough: false }
    }
}

/// Improves an estimate with the noisy image at hand.
pub trait Refiner: Send + Sync {
    /// What it needs. `is_thorough` if the option `refinement` is `best`.
    fn plan(&self, is_thorough: bool) -> Result<Plan, StageError>;

    /// Improves `estimate`, which is shaped like the noisy image, in place. Between passes the
    /// pipeline may turn the components of both. `state` starts as `None` for each tile.
    fn refine(
        &self,
        pass: &Pass<'_>,
        estimate: ArrayViewMut3<'_, f32>,
        state: &mut GroupState,
        context: &TileContext<'_>,
    ) -> Result<(), StageError>;
}
