//! The last pass: a Wiener filter in the cosines of large blocks, guided by the estimate.
//!
//! Groups of small blocks leave a faint, smooth scene flat and patchy, as it has no two blocks that
//! are clearly alike. Fixed cosines need no likeness, and err in other places.

use ndarray::{Array2, ArrayRef3};

use crate::Result;
use crate::exec::Runner;
use crate::image::blocks::starts;
use crate::linalg::simd::{add_scaled, vectorised};
use crate::linalg::{Mat, cosines, multiply};

// These are tuned on the CAVE crops in 3 and in 31 bands, and on two microscope images.
/// The side of a block. Blocks overlap by half.
const SIDE: usize = 16;
/// The leading components that are filtered. Weaker ones do better by following these in groups.
const LEADING: usize = 3;
/// The trust fades to nothing at so many components, which give the groups enough to go by.
const DEEP: usize = 6;
/// The estimate's energy at which a coefficient is halved, over the noise's.
const NOISE: f32 = 0.33;
/// How far the estimate moves to the result, and the mean gain at which it moves half as far:
/// groups serve texture better.
const TRUST: f32 = 0.7;
const DETAIL: f32 = 0.1;
/// The deviations by which a component's doubtful coefficients fall short of the noisy ones, from where
/// its trust starts to where it is full. Groups that have nearly no error, as in a scene of flat
/// patches, leave less, and cosines would only add noise.
const SHORTFALL: [f64; 2] = [0.12, 0.2];

/// For each component, the weighted sum of its shortfalls and the sum of the weights.
type Shortfalls = [[f64; 2]; LEADING];

/// The blocks along one axis.
struct Line {
    starts: Vec<usize>,
    side: usize,
    /// Cosines x pixels: as they are, and under the taper.
    forward: Array2<f32>,
    back: Array2<f32>,
    /// For each pixel, the sum of the tapers.
    sums: Vec<f32>,
}

impl Line {
    fn new(length: usize) -> Self {
        let side = SIDE.min(length);
        let starts = starts(length, side, SIDE / 2);
        let taper =
            |at: usize| (std::f32::consts::PI * (at as f32 + 0.5) / side as f32).sin().powi(2);
        let mut sums = vec![0.0; length];
        for start in &starts {
            (0..side).for_each(|at| sums[start + at] += taper(at));
        }
        let forward = cosines(side).mapv(|x| x as f32);
        let back = Array2::from_shape_fn((side, side), |(k, at)| forward[[k, at]] * taper(at));
        Self { starts, side, forward, back, sums }
    }
}

/// Improves `estimate` of the image `noisy`, whose noise has unit variance.
pub(super) fn filter(
    runner: &Runner<'_>,
    noisy: &ArrayRef3<f32>,
    estimate: &mut ArrayRef3<f32>,
) -> Result<()> {
    let (rows, columns, depth) = noisy.dim();
    if depth >= DEEP {
        return Ok(());
    }
    let count = depth.min(LEADING);
    let share = (DEEP - depth.max(LEADING)) as f32 / (DEEP - LEADING) as f32;
    let lines = [rows, columns].map(Line::new);
    let width = count * columns;
    let mut changes = vec![0.0; rows * width];
    let mut shortfalls = Shortfalls::default();
    let pilot = &*estimate;
    runner.fold(
        lines[0].starts.iter(),
        |(): &mut (), &top| Ok((top, strip(&lines, top, count, [noisy, pilot]))),
        |(top, (strip, own))| {
            let pairs = shortfalls.as_flattened_mut().iter_mut().zip(own.as_flattened());
            pairs.for_each(|(sum, x)| *sum += x);
            let all = &mut changes[top * width..][..strip.len()];
            vectorised!(|simd| add_scaled(simd, all, 1.0, &strip));
        },
    )?;
    let trusts = shortfalls.map(|[sum, weights]| {
        let [none, full] = SHORTFALL;
        share * ((sum / weights.max(1e-9) - none) / (full - none)).clamp(0.0, 1.0) as f32
    });
    let all = estimate.outer_iter_mut().zip(changes.chunks_exact(width)).zip(&lines[0].sums);
    runner.each(all, |((mut row, changes), down)| {
        let changes = changes.chunks_exact(columns).zip(trusts);
        for (mut own, (changes, trust)) in row.columns_mut().into_iter().zip(changes) {
            let changes = changes.iter().zip(&lines[1].sums);
            own.iter_mut()
                .zip(changes)
                .for_each(|(x, (by, across))| *x += trust * by / (down * across));
        }
    })
}

/// Rows x components x columns: the tapered changes of the blocks that start at this `top`.
fn strip(
    [down, across]: &[Line; 2],
    top: usize,
    count: usize,
    [noisy, pilot]: [&ArrayRef3<f32>; 2],
) -> (Vec<f32>, Shortfalls) {
    let columns = across.sums.len();
    let planes = down.side * count;
    let mut strip = vec![0.0; planes * columns];
    let mut turned = strip.clone();
    let mut blocks = vec![0.0; across.starts.len() * planes * across.side];
    // Each is blocks x cosines down x components x cosines across.
    let [mut coefficients, pilot] = [noisy, pilot].map(|image| {
        for (plane, own) in strip.chunks_exact_mut(columns).enumerate() {
            let from = image.slice(ndarray::s![top + plane / count, .., plane % count]);
            own.iter_mut().zip(from).for_each(|(to, x)| *to = *x);
        }
        multiply(Mat::of(&down.forward), Mat::new(&strip, down.side, count * columns), &mut turned);
        let parts = across.starts.iter().flat_map(|&left| {
            turned.chunks_exact(columns).map(move |plane| &plane[left..][..across.side])
        });
        blocks.chunks_exact_mut(across.side).zip(parts).for_each(|(to, x)| to.copy_from_slice(x));
        let mut own = vec![0.0; blocks.len()];
        let all = Mat::new(&blocks, blocks.len() / across.side, across.side);
        multiply(all, Mat::of(&across.forward).t(), &mut own);
        own
    });
    let size = planes * across.side;
    let mut shortfalls = Shortfalls::default();
    vectorised!(|_| for (own, pilot) in
        coefficients.chunks_exact_mut(size).zip(pilot.chunks_exact(size))
    {
        shrink(own, pilot, count, across.side, &mut shortfalls);
    });

    let all = Mat::new(&coefficients, blocks.len() / across.side, across.side);
    multiply(all, Mat::of(&across.back), &mut blocks);
    turned.fill(0.0);
    for (left, block) in across.starts.iter().zip(blocks.chunks_exact(size)) {
        for (plane, own) in turned.chunks_exact_mut(columns).zip(block.chunks_exact(across.side)) {
            plane[*left..].iter_mut().zip(own).for_each(|(sum, x)| *sum += x);
        }
    }
    multiply(Mat::of(&down.back).t(), Mat::new(&turned, down.side, count * columns), &mut strip);
    (strip, shortfalls)
}

/// Turns the `noisy` coefficients of one block into the change that its `pilot` should get.
#[inline(always)]
fn shrink(
    noisy: &mut [f32],
    pilot: &[f32],
    count: usize,
    side: usize,
    shortfalls: &mut Shortfalls,
) {
    let means: [f32; LEADING] = std::array::from_fn(|own| {
        let at = own.min(count - 1) * side;
        noisy[at] - pilot[at]
    });
    let [mut gains, mut short, mut weights] = [[[0.0; SIDE]; LEADING]; 3];
    let lines = noisy.chunks_exact_mut(side).zip(pilot.chunks_exact(side));
    for ((own, pilot), component) in lines.zip((0..count).cycle()) {
        let sums =
            gains[component].iter_mut().zip(&mut short[component]).zip(&mut weights[component]);
        for ((y, x), ((gains, short), weights)) in own.iter_mut().zip(pilot).zip(sums) {
            let gain = x * x / (x * x + NOISE);
            let weight = gain * (1.0 - gain);
            *short += weight.copysign(*x) * (*y - x);
            (*y, *gains, *weights) = (gain * *y - x, *gains + gain, *weights + weight);
        }
    }
    for (all, own) in shortfalls.iter_mut().zip(short.iter().zip(&weights)) {
        all[0] += f64::from(own.0.iter().sum::<f32>());
        all[1] += f64::from(own.1.iter().sum::<f32>());
    }
    // The mean of a block is no detail, and is never shrunk.
    let details: [f32; LEADING] = std::array::from_fn(|own| {
        let Some(mean) = pilot.get(own * side).filter(|_| own < count) else { return 0.0 };
        noisy[own * side] = means[own];
        let all = gains[own].iter().sum::<f32>() - mean * mean / (mean * mean + NOISE);
        all.max(0.0) * count as f32 / pilot.len() as f32
    });
    let most = details.iter().fold(1e-9, |most: f32, &own| most.max(own));
    let trusts = details.map(|own| TRUST * (own / most).sqrt() / (1.0 + (own / DETAIL).powi(2)));
    for (line, own) in noisy.chunks_exact_mut(side).enumerate() {
        own.iter_mut().for_each(|x| *x *= trusts[line % count]);
    }
}

#[cfg(test)]
mod tests {
    use ndarray::Array3;

    use super::*;
    use crate::exec::test_runner;
    use crate::linalg::normal;

    #[test]
    fn a_faint_wave_that_the_estimate_weakened_comes_back() {
        let mut random = fastrand::Rng::with_seed(1);
        for shape in [(70, 53, 3), (9, 200, 1), (64, 48, 2)] {
            let clean = Array3::from_shape_fn(shape, |(y, x, own)| {
                if own == 0 { 5.0 + (0.3 * y as f32 + 0.4 * x as f32).sin() } else { 0.0 }
            });
            let noisy = clean.mapv(|x| x + normal(&mut random));
            let mut estimate = clean.mapv(|x| if x == 0.0 { x } else { 5.0 + 0.4 * (x - 5.0) });
            let before = (&estimate - &clean).pow2().sum();
            filter(&test_runner(), &noisy, &mut estimate).unwrap();
            assert!((estimate - clean).pow2().sum() < 0.4 * before, "{shape:?}");
        }
    }

    #[test]
    fn an_estimate_without_error_is_left_alone() {
        let mut random = fastrand::Rng::with_seed(1);
        let clean = Array3::from_shape_fn((96, 96, 2), |(y, x, _)| ((y + 2 * x) / 23 % 2) as f32);
        let mut estimate = clean.clone();
        filter(&test_runner(), &clean.mapv(|x| x + normal(&mut random)), &mut estimate).unwrap();
        assert_eq!(estimate, clean);
    }
}
