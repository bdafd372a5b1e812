//! Wiener filters for a noisy group, with the basis and the signal's variance taken from an
//! estimate of that group.

use super::passes::{Filter, Pass};
use crate::linalg::simd::{add_scaled, total, vectorised};
use crate::linalg::{Buffer, Eigen, Mat, Tensor, TensorRef, gram, multiply, orthonormalise};

// These two are tuned on the CAVE crops and the airborne cubes.
/// Directions in which the estimate has less energy than this are dropped.
const FAINT: f32 = 15.0;
/// The variance of what a filter removes, over the noise's, past which it has removed signal.
const TOO_MUCH: f32 = 1.2;

/// The space that filtering takes.
#[derive(Default)]
pub(super) struct Wiener {
    eigen: Eigen,
    gram: Buffer,
    spare: Tensor,
    bases: [Vec<f32>; 3],
    mean: Vec<f32>,
}

/// One group as it is and as it was estimated.
pub(super) struct Pair<'a> {
    pub noisy: &'a mut Tensor,
    pub pilot: &'a mut Tensor,
}

impl Wiener {
    /// Filters the noisy group in place, spoiling the pilot. Returns the noise that is left, in
    /// coefficients.
    pub fn apply(&mut self, pass: &Pass, mut pair: Pair<'_>) -> f32 {
        let shape = pair.noisy.view().shape;
        let Pair { noisy, pilot } = &mut pair;
        vectorised!(|_| pilot
            .data_mut()
            .iter_mut()
            .zip(noisy.data())
            .for_each(|(x, y)| *x += pass.leak * (y - *x)));
        self.centre(&mut pair);
        let mut left = 0.0;
        let faint = pass.faint[0] + pass.faint[1] * (shape[0] * shape[2]) as f32;
        if self.reduce(&mut pair, 1, faint) == 0 {
            pair.noisy.reshape(shape).fill(0.0);
        } else {
            left = match pass.filter {
                Filter::Separable => self.separable(&mut pair, pass),
                Filter::Joint(directions) => self.joint(&mut pair, directions, pass),
            };
            self.expand(pair.noisy, 1, shape[1]);
        }
        shift(pair.noisy, &self.mean, 1.0);
        left
    }

    /// Takes the mean spectrum out of each, which also keeps single precision enough.
    fn centre(&mut self, pair: &mut Pair<'_>) {
        for group in [&mut *pair.pilot, &mut *pair.noisy] {
            let [pixels, depth, blocks] = group.view().shape;
            let sums = self.gram.zeroed(depth * blocks);
            vectorised!(|simd| group
                .data()
                .chunks_exact(depth * blocks)
                .for_each(|plane| add_scaled(simd, sums, 1.0, plane)));
            self.mean.clear();
            self.mean.extend(
                sums.chunks_exact(blocks)
                    .map(|line| line.iter().sum::<f32>() / (pixels * blocks) as f32),
            );
            shift(group, &self.mean, -1.0);
        }
    }

    /// Turns both to the pilot's singular vectors along `axis`, dropping those with less energy
    /// than `faint`.
    fn reduce(&mut self, pair: &mut Pair<'_>, axis: usize, faint: f32) -> usize {
        let pilot = pair.pilot.view();
        let length = pair.pilot.view().shape[axis];
        if axis == 2 {
            let count = |values: &[f32]| values.iter().take_while(|&&value| value > faint).count();
            self.bases[axis] = pilot.leading(axis, count, &mut self.eigen);
        } else {
            self.eigen.solve_above(pilot.cross(axis, pilot, &mut self.gram), length, faint);
            self.bases[axis].clone_from(&self.eigen.vectors);
        }
        let rank = self.bases[axis].len() / length;
        for group in [&mut *pair.pilot, &mut *pair.noisy] {
            group.view().times(axis, Mat::new(&self.bases[axis], rank, length), &mut self.spare);
            std::mem::swap(group, &mut self.spare);
        }
        rank
    }

    fn expand(&mut self, group: &mut Tensor, axis: usize, length: usize) {
        let basis = Mat::new(&self.bases[axis], self.bases[axis].len() / length, length);
        group.view().times(axis, basis.t(), &mut self.spare);
        std::mem::swap(group, &mut self.spare);
    }

    fn separable(&mut self, pair: &mut Pair<'_>, pass: &Pass) -> f32 {
        let [pixels, depth, blocks] = pair.noisy.view().shape;
        if self.reduce(pair, 0, FAINT) == 0 || self.reduce(pair, 2, FAINT) == 0 {
            pair.noisy.reshape([pixels, depth, blocks]).fill(0.0);
            return 0.0;
        }
        let noise = pass.noise;
        let left = vectorised!(|_| {
            for (y, x) in pair.noisy.data_mut().iter_mut().zip(pair.pilot.data_mut()) {
                *x = *x * *x / (*x * *x + noise);
                *y *= *x;
            }
            total(pair.pilot.data(), pair.pilot.data(), |gain, _| gain * gain)
        });
        self.expand(pair.noisy, 2, blocks);
        self.expand(pair.noisy, 0, pixels);
        left as f32
    }

    fn joint(&mut self, pair: &mut Pair<'_>, directions: usize, pass: &Pass) -> f32 {
        let [pixels, depth, blocks] = pair.noisy.view().shape;
        let length = pixels * depth;
        let basis = &mut self.bases[0];
        let pilot = Mat::new(pair.pilot.data(), length, blocks);

        // Subspace iteration, from a spread of the blocks themselves.
        let mut rank = directions.min(blocks).min(length);
        basis.clear();
        for block in (0..rank).map(|i| i * blocks / rank) {
            basis.extend(pair.pilot.data()[block..].iter().step_by(blocks));
        }
        rank = orthonormalise(basis, length);
        multiply(Mat::new(basis, rank, length), pilot, self.spare.reshape([rank, 1, blocks]));
        multiply(Mat::new(self.spare.data(), rank, blocks), pilot.t(), basis);
        rank = orthonormalise(basis, length);
        multiply(Mat::new(basis, rank, length), pilot, self.spare.reshape([rank, 1, blocks]));
        gram(Mat::new(self.spare.data(), rank, blocks), self.gram.sized(rank * rank));
        self.eigen.solve_above(&self.gram, rank, FAINT);
        let kept = self.eigen.values.len();
        let turn = Mat::new(&self.eigen.vectors, kept, rank);
        multiply(turn, Mat::new(basis, rank, length), self.gram.sized(kept * length));

        let directions = Mat::new(&self.gram, kept, length);
        multiply(
            directions,
            Mat::new(pair.noisy.data(), length, blocks),
            self.spare.reshape([kept, 1, blocks]),
        );

        let mut left = 0.0;
        for (line, energy) in self.spare.data_mut().chunks_exact_mut(blocks).zip(&self.eigen.values)
        {
            // Steeper than Wiener's gain: a weak direction is often noise that the estimate kept.
            let gain = 1.0 / (1.0 + (pass.noise * blocks as f32 / energy).powi(2));
            line.iter_mut().for_each(|y| *y *= gain);
            left += gain * gain * blocks as f32;
        }
        multiply(directions.t(), Mat::new(self.spare.data(), kept, blocks), pair.pilot.data_mut());
        std::mem::swap(pair.noisy, pair.pilot);
        give_back(pair.noisy, pair.pilot, &mut self.gram);
        left
    }
}

/// At low noise a group has more signal than a few directions hold. Each spectral component of
/// `filtered` that lost more than its noise gets back Wiener's share of the loss.
fn give_back(filtered: &mut Tensor, noisy: &Tensor, space: &mut Buffer) {
    let [pixels, depth, blocks] = noisy.view().shape;
    let (squares, planes) =
        (space.zeroed(depth * blocks), || noisy.data().chunks_exact(depth * blocks));
    vectorised!(|_| {
        for (x, y) in filtered.data().chunks_exact(depth * blocks).zip(planes()) {
            squares
                .iter_mut()
                .zip(x.iter().zip(y))
                .for_each(|(sum, (x, y))| *sum += (y - x) * (y - x));
        }
        for (component, squares) in squares.chunks_exact(blocks).enumerate() {
            let share = 1.0 - TOO_MUCH * (pixels * blocks) as f32 / squares.iter().sum::<f32>();
            if share > 0.0 {
                for (x, y) in filtered.data_mut().chunks_exact_mut(depth * blocks).zip(planes()) {
                    let line =
                        x[component * blocks..][..blocks].iter_mut().zip(&y[component * blocks..]);
                    line.for_each(|(x, y)| *x += share * (y - *x));
                }
            }
        }
    });
}

/// Adds `sign` times a spectrum to every pixel of a group.
fn shift(group: &mut Tensor, spectrum: &[f32], sign: f32) {
    let TensorRef { shape: [_, depth, blocks], .. } = group.view();
    vectorised!(|_| {
        for plane in group.data_mut().chunks_exact_mut(depth * blocks) {
            for (line, mean) in plane.chunks_exact_mut(blocks).zip(spectrum) {
                line.iter_mut().for_each(|x| *x += sign * mean);
            }
        }
    });
}
