//! The stages that work on groups of blocks.
//!
//! A group is a tensor with the axes (pixels of a block, bands, blocks), in that order and in
//! standard layout. The pipeline calls one stage from several threads at once, and checks
//! everything that it returns.

use std::any::Any;

use ndarray::{ArrayView2, ArrayView3, ArrayViewMut3};

use crate::Context;

/// Why a stage failed. The pipeline adds the stage's name.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct StageError(String);

impl StageError {
    /// An error with this message.
    pub fn new(message: impl Into<String>) -> Self {
        Self(message.into())
    }
}

/// The blocks of one region of the image. There is at least one.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Blocks<'a> {
    /// One row a block, in standard layout: its leading principal components, strongest first.
    /// Distances between rows approximate distances between blocks.
    pub features: ArrayView2<'a, f32>,
    /// The row and column of each block's top left pixel.
    pub positions: &'a [[usize; 2]],
    /// The mean number of blocks in a group that the user asked for.
    pub group_size: usize,
}

impl<'a> Blocks<'a> {
    /// Blocks for calling a grouper directly, as a test or a plugin host does.
    pub fn new(
        features: ArrayView2<'a, f32>,
        positions: &'a [[usize; 2]],
        group_size: usize,
    ) -> Self {
        Self { features, positions, group_size }
    }
}

/// Gathers similar blocks.
pub trait Grouper: Send + Sync {
    /// Lists of block indices. Every block must be in at least one list; lists may overlap, and
    /// empty ones are ignored.
    fn group(
        &self,
        blocks: &Blocks<'_>,
        context: &Context<'_>,
    ) -> Result<Vec<Vec<usize>>, StageError>;
}

/// Chooses the multilinear rank of a group.
pub trait RankEstimator: Send + Sync {
    /// One rank for each axis of the noisy `group`, from 1 to the length of that axis.
    fn ranks(
        &self,
        group: ArrayView3<'_, f32>,
        context: &Context<'_>,
    ) -> Result<[usize; 3], StageError>;
}

/// What a projector keeps for one group from one iteration to the next, or a refiner for one tile
/// from pass to pass. It starts as `None`.
pub type GroupState = Option<Box<dyn Any + Send>>;

/// Approximates a group by a tensor of low multilinear rank.
pub trait LowRankProjector: Send + Sync {
    /// Writes the approximation of `group` with at most these `ranks` to every element of `output`,
    /// which has the same shape. Shape and ranks stay the same for as long as `state` lives.
    fn project(
        &self,
        group: ArrayView3<'_, f32>,
        ranks: [usize; 3],
        state: &mut GroupState,
        output: ArrayViewMut3<'_, f32>,
        context: &Context<'_>,
    ) -> Result<(), StageError>;
}
