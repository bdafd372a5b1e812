//! The correlation of the noise, and the invertible filter that takes it out.

use ndarray::{Array2, Array3, ArrayViewMut2, Axis, s};

use super::banded::Factor;
use crate::Result;
use crate::exec::Runner;
use crate::linalg::simd::vectorised;
use crate::linalg::{Mat, flat_mut, transpose};
use crate::stats::median;

/// White noise of this share of the strongest direction's variance is assumed on top, so that
/// directions which smoothing has emptied are not blown up. Tuned on the benchmark of real noise.
const FLOOR: f64 = 0.01;
/// The pixels, or the samples of a line, in one task. Tuned for speed.
const TASK: usize = 256;

/// How pixels share their noise. Pairs are down, then across.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Grain {
    /// The correlation of neighbours.
    pub correlation: [f32; 2],
    /// The level of white noise that is as strong at low frequencies, over a pixel's own noise.
    pub plateau: f32,
    /// The factor by which whitening raises the highest frequency.
    pub sharpening: [f32; 2],
}

impl Default for Grain {
    fn default() -> Self {
        Self { correlation: [0.0; 2], plateau: 1.0, sharpening: [1.0; 2] }
    }
}

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Correlation {
    /// Bands x lags: the correlation of each band with the next, the one after it, and so on.
    pub lags: Array2<f32>,
    pub grain: Grain,
}

impl Correlation {
    pub fn white(bands: usize) -> Self {
        Self { lags: Array2::zeros((bands, 0)), grain: Grain::default() }
    }

    /// Whether all its values are in range.
    pub fn is_possible(&self) -> bool {
        let Grain { correlation, plateau, sharpening } = &self.grain;
        self.lags.iter().chain(correlation).all(|x| x.abs() <= 1.0)
            && sharpening.iter().chain([plateau]).all(|x| (1.0..=64.0).contains(x))
    }

    /// The median correlation at each lag, up to the last that matters.
    pub fn typical(&self) -> Vec<f64> {
        let middle =
            |lag: usize| median(&mut self.lags.slice(s![..-1 - lag as isize, lag]).to_vec());
        let lags = 0..self.lags.ncols().min(self.lags.nrows().saturating_sub(1));
        let mut typical: Vec<f64> = lags.map(|lag| f64::from(middle(lag))).collect();
        while typical.len() > 1 && typical.last().is_some_and(|last| last.abs() < 0.02) {
            typical.pop();
        }
        typical
    }

    /// The correlation among the `active` bands alone.
    pub fn among(&self, active: &[usize]) -> Self {
        let lags = Array2::from_shape_fn((active.len(), self.lags.ncols()), |(i, lag)| {
            let other = active.get(i + lag + 1);
            *other
                .and_then(|other| self.lags.get([active[i], other - active[i] - 1]))
                .unwrap_or(&0.0)
        });
        Self { lags, grain: self.grain }
    }

    /// Undoes [`among`](Self::among): the other bands share no noise.
    pub fn over_all(&self, active: &[usize], bands: usize) -> Self {
        let mut lags = Array2::zeros((bands, self.lags.ncols()));
        for ((i, lag), &value) in self.lags.indexed_iter() {
            let other = active.get(i + lag + 1);
            if let Some(to) =
                other.and_then(|other| lags.get_mut([active[i], other - active[i] - 1]))
            {
                *to = value;
            }
        }
        Self { lags, grain: self.grain }
    }
}

/// Takes noise of unit variance and some correlation to noise that can be denoised as white.
pub(crate) struct Whitener {
    factor: Option<Factor>,
    grain: Grain,
}

impl Whitener {
    pub fn new(correlation: &Correlation) -> Self {
        let Correlation { lags, grain } = correlation;
        // The largest eigenvalue exceeds 1 by about the mean sum of a row.
        let shared = 2.0 * f64::from(lags.abs().sum()) / lags.nrows().max(1) as f64;
        // Errors of the fit may need a higher floor. Half of it is kept as a margin.
        let mut floors = (0..).map(|doublings| FLOOR * (0.1 + shared) * 2f64.powi(doublings));
        let floor = floors.find(|floor| Factor::new(lags, 1.0 + floor / 2.0).is_some());
        let factor =
            floor.filter(|_| shared > 0.0).and_then(|floor| Factor::new(lags, 1.0 + floor));
        Self { factor, grain: *grain }
    }

    pub fn forward(&self, runner: &Runner<'_>, cube: &mut Array3<f32>) -> Result<()> {
        if let Some(factor) = &self.factor {
            by_planes(runner, cube, |planes, count| vectorised!(|_| factor.solve(planes, count)))?;
        }
        self.by_lines(runner, cube, sharpen)?;
        scale(runner, cube, self.grain.plateau.recip())
    }

    pub fn inverse(&self, runner: &Runner<'_>, cube: &mut Array3<f32>) -> Result<()> {
        if let Some(factor) = &self.factor {
            by_planes(runner, cube, |planes, count| {
                vectorised!(|_| factor.multiply(planes, count))
            })?;
        }
        self.by_lines(runner, cube, blur)?;
        scale(runner, cube, self.grain.plateau)
    }

    /// Filters each axis. The filter gets rows that are neighbours along it, and the weight that a
    /// blur gives to each neighbour.
    fn by_lines(
        &self,
        runner: &Runner<'_>,
        cube: &mut Array3<f32>,
        filter: fn(ArrayViewMut2<'_, f32>, f32),
    ) -> Result<()> {
        let (rows, columns, bands) = cube.dim();
        let [down, across] = self.grain.sharpening.map(|gain| (1.0 - gain.recip()) / 4.0);
        if down > 0.0 && bands > 0 {
            let shape = (rows, columns * bands);
            let mut lines =
                ArrayViewMut2::from_shape(shape, flat_mut(cube)).expect("it has this length");
            runner.each(lines.axis_chunks_iter_mut(Axis(1), TASK), |part| filter(part, down))?;
        }
        if across > 0.0 && bands > 0 {
            runner.each(cube.outer_iter_mut(), |row| filter(row, across))?;
        }
        Ok(())
    }
}

fn scale(runner: &Runner<'_>, cube: &mut Array3<f32>, factor: f32) -> Result<()> {
    let samples = if factor == 1.0 { &mut [] } else { flat_mut(cube) };
    runner.each(samples.chunks_mut(TASK * TASK), |part| part.iter_mut().for_each(|x| *x *= factor))
}

/// Calls `work` with runs of pixels, turned so that each band is contiguous, and their number.
fn by_planes(
    runner: &Runner<'_>,
    cube: &mut Array3<f32>,
    work: impl Fn(&mut [f32], usize) + Sync,
) -> Result<()> {
    let bands = cube.dim().2;
    runner.each(flat_mut(cube).chunks_mut(TASK * bands), |pixels| {
        let count = pixels.len() / bands;
        let mut planes = vec![0.0; pixels.len()];
        transpose(Mat::new(pixels, count, bands), &mut planes, count);
        work(&mut planes, count);
        transpose(Mat::new(&planes, bands, count), pixels, bands);
    })
}

/// Mixes each row with its two neighbours. The ends are mirrored.
fn blur(mut lines: ArrayViewMut2<'_, f32>, weight: f32) {
    let mut flows = vec![0.0; lines.ncols()];
    for next in 1..lines.nrows() {
        let (mut own, after) = lines.multi_slice_mut((s![next - 1, ..], s![next, ..]));
        for ((x, y), before) in own.iter_mut().zip(&after).zip(&mut flows) {
            let flow = weight * (y - *x);
            *x += flow - std::mem::replace(before, flow);
        }
    }
    lines.slice_mut(s![-1, ..]).iter_mut().zip(&flows).for_each(|(x, before)| *x -= before);
}

/// Undoes [`blur`], by the Thomas algorithm.
fn sharpen(mut lines: ArrayViewMut2<'_, f32>, weight: f32) {
    let count = lines.nrows();
    let mut ratios = vec![0.0; count];
    for i in 0..count {
        let neighbours = f32::from(i > 0) + f32::from(i + 1 < count);
        let pivot = 1.0 - weight * (neighbours + if i > 0 { ratios[i - 1] } else { 0.0 });
        ratios[i] = weight / pivot;
        if i > 0 {
            let (before, mut own) = lines.multi_slice_mut((s![i - 1, ..], s![i, ..]));
            own.scaled_add(-weight, &before);
        }
        let factor = pivot.recip();
        lines.row_mut(i).mapv_inplace(|x| x * factor);
    }
    for i in (1..count).rev() {
        let (mut own, after) = lines.multi_slice_mut((s![i - 1, ..], s![i, ..]));
        own.scaled_add(-ratios[i - 1], &after);
    }
}

#[cfg(test)]
mod tests {
    use ndarray::array;

    use super::*;
    use crate::exec::test_runner;
    use crate::linalg::{normal, on_every_path};

    #[test]
    fn the_inverse_undoes_the_whitening_of_any_shape() {
        let grain = Grain { correlation: [0.3; 2], plateau: 1.4, sharpening: [1.2, 1.4] };
        on_every_path(|random| {
            for shape in [(1, 1, 4), (1, 9, 5), (23, 40, 9)] {
                let lags = Array2::from_shape_fn((shape.2, 2), |(_, lag)| [0.67, 0.17][lag]);
                let whitener = Whitener::new(&Correlation { lags, grain });
                let cube = Array3::from_shape_simple_fn(shape, || normal(random));
                let mut turned = cube.clone();
                whitener.forward(&test_runner(), &mut turned).unwrap();
                assert!((&turned - &cube).iter().any(|x| x.abs() > 0.1));
                whitener.inverse(&test_runner(), &mut turned).unwrap();
                assert!((turned - cube).iter().all(|x| x.abs() < 1e-4), "{shape:?}");
            }
        });
    }

    #[test]
    fn bands_keep_their_correlation_when_others_are_left_out() {
        let lags = array![[0.1, 0.2], [0.3, 0.4], [0.5, 0.0], [0.0, 0.0]];
        let some = Correlation { lags, grain: Grain::default() }.among(&[0, 2, 3]);
        assert_eq!(some.lags, array![[0.2, 0.0], [0.5, 0.0], [0.0, 0.0]]);
        let all = some.over_all(&[0, 2, 3], 4);
        assert_eq!(all.lags, array![[0.0, 0.2], [0.0, 0.0], [0.5, 0.0], [0.0, 0.0]]);
    }
}
