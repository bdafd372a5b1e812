//! The solver's variables for one group.

use ltdl_stage::GroupState;
use ndarray::Array2;

use super::Tally;
use super::codes::{Coder, Spare};
use super::dictionary::Moments;
use crate::Result;
use crate::linalg::simd::{total, vectorised};
use crate::linalg::{Buffer, Mat, Tensor, TensorRef};

/// The floats of code that are updated at once, so that they stay in cache. Tuned for speed.
const CHUNK: usize = 40_000;

/// A few blocks of a group.
#[derive(Default)]
struct Chunk {
    /// `X`.
    noisy: Tensor,
    /// `O`: what the codes are fitted to, a blend of `X` and its low-rank approximation `T`.
    target: Tensor,
    /// `M`.
    shifted: Tensor,
    /// `Z` until the spatial dictionary is known, then `Z` times that dictionary.
    codes: Tensor,
}

#[derive(Default)]
pub(crate) struct Group {
    chunks: Vec<Chunk>,
    shape: [usize; 3],
    /// The blocks in a chunk.
    width: usize,
    ranks: [usize; 3],
    coded: bool,
    state: GroupState,
    /// `lambda_s |Z|_1`.
    sparsity_cost: f64,
}

#[derive(Default)]
pub(crate) struct Scratch {
    estimate: Tensor,
    low_rank: Tensor,
    parts: [Tensor; 2],
    spare: Spare,
    gram: Buffer,
}

impl Group {
    /// Starts afresh on `noisy`, reusing the space that it has.
    pub fn reset(&mut self, noisy: TensorRef<'_>, ranks: [usize; 3]) {
        let [pixels, bands, blocks] = noisy.shape;
        let width = (CHUNK / (2 * pixels * bands)).clamp(16, 64) / 16 * 16;
        let mut chunks = std::mem::take(&mut self.chunks);
        chunks.resize_with(chunks.len().max(blocks.div_ceil(width)), Chunk::default);
        *self = Self { chunks, shape: noisy.shape, width, ranks, ..Self::default() };
        for (first, chunk) in self.chunks_mut() {
            take_blocks(noisy, first, width, &mut chunk.noisy);
            chunk.target.assign(chunk.noisy.view());
        }
    }

    /// Each chunk with the index of its first block.
    fn chunks_mut(&mut self) -> impl Iterator<Item = (usize, &mut Chunk)> {
        (0..self.shape[2]).step_by(self.width).zip(&mut self.chunks)
    }

    /// The group as its codes give it; the first codes give the noisy group.
    pub fn reconstruct<'s>(
        &mut self,
        spectral: &Array2<f32>,
        scratch: &'s mut Scratch,
    ) -> TensorRef<'s> {
        let coded = self.coded;
        let blocks = self.shape[2];
        let whole = scratch.estimate.reshape(self.shape);
        for (first, chunk) in self.chunks_mut() {
            let part = if coded {
                chunk.codes.view().times(1, Mat::of(spectral), &mut scratch.parts[0])
            } else {
                chunk.noisy.view()
            };
            for (to, from) in
                whole.chunks_exact_mut(blocks).zip(part.data.chunks_exact(part.shape[2]))
            {
                copy_short(from, &mut to[first..]);
            }
        }
        scratch.estimate.view()
    }

    /// Updates `T`, and with it `O`. The tally has the objective at that point.
    pub(super) fn update_target(
        &mut self,
        spectral: &Array2<f32>,
        weight: f32,
        scratch: &mut Scratch,
        project: impl FnOnce(TensorRef<'_>, [usize; 3], &mut GroupState, &mut Tensor) -> Result<()>,
    ) -> Result<Tally> {
        self.reconstruct(spectral, scratch);
        let Scratch { estimate, low_rank, parts: [part, _], .. } = scratch;
        project(estimate.view(), self.ranks, &mut self.state, low_rank)?;
        let distance = |a: &Tensor, b: &Tensor| {
            vectorised!(|_| total(a.data(), b.data(), |a, b| (a - b) * (a - b)))
        };
        let mut tally = Tally { samples: estimate.data().len() as f64, ..Tally::default() };
        tally.objective = self.sparsity_cost + f64::from(weight) * distance(estimate, low_rank);
        let width = self.width;
        let share = 1.0 / (1.0 + weight);
        for (first, chunk) in self.chunks_mut() {
            take_blocks(estimate.view(), first, width, part);
            tally.objective += distance(&chunk.noisy, part);
            take_blocks(low_rank.view(), first, width, part);
            vectorised!(|_| {
                for (target, noisy) in part.data_mut().iter_mut().zip(chunk.noisy.data()) {
                    *target += share * (noisy - *target);
                }
            });
            tally.change += distance(&chunk.target, part);
            chunk.target.assign(part.view());
        }
        Ok(tally)
    }

    /// Updates `Z`, `C` and `Y`. With `moments`, it adds what the spatial dictionary's update
    /// needs, and [`spectral_moments`](Self::spectral_moments) must follow.
    pub(super) fn update_codes(
        &mut self,
        coder: &Coder,
        mut moments: Option<&mut Moments>,
        scratch: &mut Scratch,
    ) -> Tally {
        let mut tally = self.work(coder, moments.is_some());
        let mut sparsity_cost = 0.0;
        let Scratch { parts: [codes, half], spare, gram, .. } = scratch;
        for (_, chunk) in self.chunks_mut() {
            let codes = if moments.is_some() { &mut chunk.codes } else { &mut *codes };
            let (cost, residual) = coder.update(
                chunk.noisy.view(),
                chunk.target.view(),
                &mut chunk.shifted,
                codes,
                spare,
            );
            (sparsity_cost, tally.residual) = (sparsity_cost + cost, tally.residual + residual);
            if let Some(moments) = &mut moments {
                moments.add(
                    0,
                    codes.view().times(1, Mat::of(coder.spectral()), half),
                    chunk.target.view(),
                    gram,
                );
            } else {
                codes.view().times(0, Mat::of(coder.spatial()), half);
                chunk.codes.assign(half.view());
            }
        }
        (self.sparsity_cost, self.coded) = (sparsity_cost, true);
        tally
    }

    /// Applies the new spatial dictionary to the codes, and returns what the spectral dictionary's
    /// update needs.
    pub(super) fn spectral_moments(
        &mut self,
        spatial: &Array2<f32>,
        scratch: &mut Scratch,
    ) -> Moments {
        let mut moments = Moments::default();
        for (_, chunk) in self.chunks_mut() {
            let half = chunk.codes.view().times(0, Mat::of(spatial), &mut scratch.parts[0]);
            moments.add(1, half, chunk.target.view(), &mut scratch.gram);
            chunk.codes.assign(half);
        }
        moments
    }

    /// The operations of one iteration, counting half of a symmetric product.
    fn work(&self, coder: &Coder, learning: bool) -> Tally {
        let (p, a) = coder.spatial().dim();
        let (h, e) = coder.spectral().dim();
        let coding = p * h * (p + h) + 2 * a * h * (e + p) + p * e * (a + h);
        let moments = a * h * (e + p + a / 2) + p * e * (h + e / 2);
        Tally {
            flops: 2.0 * (self.shape[2] * (coding + usize::from(learning) * moments)) as f64,
            ..Tally::default()
        }
    }
}

/// Copies up to `width` blocks, from `first` on.
fn take_blocks(whole: TensorRef<'_>, first: usize, width: usize, part: &mut Tensor) {
    let [pixels, bands, blocks] = whole.shape;
    let width = width.min(blocks - first);
    for (to, from) in part
        .reshape([pixels, bands, width])
        .chunks_exact_mut(width)
        .zip(whole.data.chunks_exact(blocks))
    {
        copy_short(&from[first..first + width], to);
    }
}

/// Copies to the start of `to`, without a call to `memcpy` for whole chunks.
#[inline(always)]
fn copy_short(from: &[f32], to: &mut [f32]) {
    let ((from, rest), to) = (from.as_chunks::<16>(), to[..from.len()].as_chunks_mut::<16>());
    match (from, to.0) {
        ([from], [to]) => *to = *from,
        (from, to) => to.copy_from_slice(from),
    }
    if !rest.is_empty() {
        to.1.copy_from_slice(rest);
    }
}
