//! What a step tells the pipeline about itself.

/// The size of the job that a step's demand is for.
#[derive(Clone, Copy, Default)]
pub(crate) struct Extent {
    /// The pixels of all images together.
    pub pixels: usize,
    pub bands: usize,
    /// The most components of the subspace.
    pub depth: usize,
}

/// What a step needs. Memory is in bytes.
#[derive(Clone, Copy, Default)]
pub(crate) struct Demand {
    /// The pixels that it adds to the margin of a tile.
    pub reach: usize,
    /// Memory for each pixel, held until the tile is written.
    pub held: f64,
    /// Memory for each pixel, only while the step runs.
    pub scratch: f64,
    /// Memory for each pixel, only in a run that learns.
    pub learning: f64,
    /// Memory that does not grow with the tile: in all, and for each thread while the step runs.
    pub fixed: f64,
    pub per_thread: f64,
    /// Its time, where LTDL's is 1. It sets the step's share of the progress.
    pub work: f64,
}

impl std::iter::Sum for Demand {
    /// The demand of steps that run one after another.
    fn sum<I: Iterator<Item = Self>>(steps: I) -> Self {
        steps.fold(Self::default(), |all, step| Self {
            reach: all.reach + step.reach,
            held: all.held + step.held,
            scratch: all.scratch.max(step.scratch),
            learning: all.learning + step.learning,
            fixed: all.fixed + step.fixed,
            per_thread: all.per_thread.max(step.per_thread),
            work: all.work + step.work,
        })
    }
}

impl Extent {
    /// The memory for each pixel of so many images in the subspace.
    pub fn images(&self, count: usize) -> f64 {
        (size_of::<f32>() * count * self.depth) as f64
    }
}
