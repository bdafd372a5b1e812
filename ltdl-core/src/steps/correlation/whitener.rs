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
    /// The factor by which whitening scales the highest frequency.
    pub sharpening: [f32; 2],
}

impl Default for Grain {
    fn default() -> Self {
        Self { correlation: [0.0; 2], sharpening: [1.0; 2] }
    }
}

impl Grain {
    /// The weight that a blur along an axis gives to each neighbour. Whitening undoes that blur.
    fn weight(&self, axis: usize) -> f32 {
        (1.0 - self.sharpening[axis].recip()) / 4.0
    }

    /// The factor by which whitening scales the frequency that has this `cosine`.
    pub fn gain(&self, axis: usize, cosine: f64) -> f64 {
        (1.0 - 2.0 * f64::from(self.weight(axis)) * (1.0 - cosine)).recip()
    }
}

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Correlation {
    /// Bands x lags: the correlation of each band with the next, the one after it, and so on.
    pub lags: Array2<f32>,
    /// For each band, the level of white noise that is as strong at low frequencies, over a pixel's
    /// own noise.
    pub plateaus: Vec<f32>,
    pub grain: Grain,
}

impl Correlation {
    /// The most that a plateau or a sharpening may differ from 1. Chosen.
    pub const RANGE: f32 = 64.0;
    /// The most lags that a model holds. Chosen: twice what is learned.
    pub const MOST_LAGS: usize = 256;

    pub fn white(bands: usize) -> Self {
        Self {
            lags: Array2::zeros((bands, 0)),
            plateaus: vec![1.0; bands],
            grain: Grain::default(),
        }
    }

    /// Whether all its values are in range.
    pub fn is_possible(&self) -> bool {
        let Grain { correlation, sharpening } = &self.grain;
        self.lags.iter().chain(correlation).all(|x| x.abs() <= 1.0)
            && sharpening
                .iter()
                .chain(&self.plateaus)
                .all(|x| (Self::RANGE.recip()..=Self::RANGE).contains(x))
    }

    /// The median correlation at each lag, up to the last that matters.
    pub fn typical(&self) -> Vec<f64> {
        let middle =
            |lag: usize| median(&mut self.lags.slice(s![..-1 - lag as isize, lag]).to_vec());
        let lags = 0..self.lags.ncols().min(self.lags.nrows().saturating_sub(1));
        let mut typical: Vec<f64> = lags.map(|lag| f64::from(middle(lag))).collect();
        // The far lags have few pairs of bands behind them.
        let bands = self.lags.nrows();
        let matters = |lag: usize| typical[lag].abs() > 0.02 + 0.1 / ((bands - lag) as f64).sqrt();
        typical.truncate((0..typical.len()).rfind(|&lag| matters(lag)).unwrap_or(0) + 1);
        typical
    }

    /// The largest share of a band's noise that any one other band explains, in the median band.
    pub fn shared_share(&self) -> f64 {
        let mut most = vec![0.0f32; self.lags.nrows() + self.lags.ncols()];
        for ((band, lag), x) in self.lags.indexed_iter() {
            for band in [band, band + lag + 1] {
                most[band] = most[band].max(x * x);
            }
        }
        f64::from(median(&mut most[..self.lags.nrows()]))
    }

    /// The bands whose noise is far coarser than that of the finest, as at a lower resolution.
    pub fn coarser(&self) -> impl Iterator<Item = usize> {
        let finest = self.plateaus.iter().copied().fold(f32::MAX, f32::min);
        (0..self.plateaus.len()).filter(move |&band| self.plateaus[band] > 1.5 * finest)
    }

    /// Only what lies between bands, or between pixels, or both.
    pub fn within(&self, between_bands: bool, between_pixels: bool) -> Self {
        let white = Self::white(self.plateaus.len());
        let spatial = if between_pixels { self } else { &white };
        Self {
            lags: if between_bands { &self.lags } else { &white.lags }.clone(),
            ..spatial.clone()
        }
    }

    /// The correlation among the `active` bands alone.
    pub fn among(&self, active: &[usize]) -> Self {
        let lags = Array2::from_shape_fn((active.len(), self.lags.ncols()), |(i, lag)| {
            let other = active.get(i + lag + 1);
            *other
                .and_then(|other| self.lags.get([active[i], other - active[i] - 1]))
                .unwrap_or(&0.0)
        });
        Self {
            lags,
            plateaus: active.iter().map(|&band| self.plateaus[band]).collect(),
            grain: self.grain,
        }
    }

    /// Undoes [`among`](Self::among): the other bands share no noise.
    pub fn over_all(&self, active: &[usize], bands: usize) -> Self {
        let width = if self.lags.is_empty() { 0 } else { self.lags.ncols() + bands - active.len() };
        let mut lags = Array2::zeros((bands, width.min(Self::MOST_LAGS)));
        for ((i, lag), &value) in self.lags.indexed_iter() {
            let other = active.get(i + lag + 1);
            if let Some(to) =
                other.and_then(|other| lags.get_mut([active[i], other - active[i] - 1]))
            {
                *to = value;
            }
        }
        let mut plateaus = vec![1.0; bands];
        active.iter().zip(&self.plateaus).for_each(|(&band, &plateau)| plateaus[band] = plateau);
        Self { lags, plateaus, grain: self.grain }
    }
}

/// Takes noise of unit variance and some correlation to noise that can be denoised as white.
pub(crate) struct Whitener {
    factor: Option<Factor>,
    plateaus: Vec<f32>,
    grain: Grain,
}

impl Whitener {
    pub fn new(correlation: &Correlation) -> Self {
        let Correlation { lags, plateaus, grain } = correlation;
        // The largest eigenvalue exceeds 1 by about the mean sum of a row.
        let shared = 2.0 * f64::from(lags.abs().sum()) / lags.nrows().max(1) as f64;
        // Errors of the fit may need a higher floor. Half of it is kept as a margin.
        let mut floors = (0..).map(|doublings| FLOOR * (0.1 + shared) * 2f64.powi(doublings));
        let floor = floors.find(|floor| Factor::new(lags, 1.0 + floor / 2.0).is_some());
        let factor =
            floor.filter(|_| shared > 0.0).and_then(|floor| Factor::new(lags, 1.0 + floor));
        Self { factor, plateaus: plateaus.clone(), grain: *grain }
    }

    pub fn forward(&self, runner: &Runner<'_>, cube: &mut Array3<f32>) -> Result<()> {
        scale(runner, cube, self.plateaus.iter().map(|x| x.recip()).collect())?;
        if let Some(factor) = &self.factor {
            by_planes(runner, cube, |planes, count| vectorised!(|_| factor.solve(planes, count)))?;
        }
        self.by_lines(runner, cube, sharpen)
    }

    pub fn inverse(&self, runner: &Runner<'_>, cube: &mut Array3<f32>) -> Result<()> {
        if let Some(factor) = &self.factor {
            by_planes(runner, cube, |planes, count| {
                vectorised!(|_| factor.multiply(planes, count))
            })?;
        }
        self.by_lines(runner, cube, blur)?;
        scale(runner, cube, self.plateaus.clone())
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
        let [down, across] = [0, 1].map(|axis| self.grain.weight(axis));
        if down != 0.0 && bands > 0 {
            let shape = (rows, columns * bands);
            let mut lines =
                ArrayViewMut2::from_shape(shape, flat_mut(cube)).expect("it has this length");
            runner.each(lines.axis_chunks_iter_mut(Axis(1), TASK), |part| filter(part, down))?;
        }
        if across != 0.0 && bands > 0 {
            runner.each(cube.outer_iter_mut(), |row| filter(row, across))?;
        }
        Ok(())
    }
}

fn scale(runner: &Runner<'_>, cube: &mut Array3<f32>, factors: Vec<f32>) -> Result<()> {
    if factors.iter().all(|&factor| factor == 1.0) {
        return Ok(());
    }
    runner.each(flat_mut(cube).chunks_mut(TASK * factors.len()), |pixels| {
        for pixel in pixels.chunks_exact_mut(factors.len()) {
            pixel.iter_mut().zip(&factors).for_each(|(x, factor)| *x *= factor);
        }
    })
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
        let grain = Grain { correlation: [0.3; 2], sharpening: [0.5, 1.4] };
        on_every_path(|random| {
            for shape in [(1, 1, 4), (1, 9, 5), (23, 40, 9)] {
                let lags = Array2::from_shape_fn((shape.2, 2), |(_, lag)| [0.67, 0.17][lag]);
                let whitener =
                    Whitener::new(&Correlation { lags, plateaus: vec![1.4; shape.2], grain });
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
        let some = Correlation { lags, ..Correlation::white(4) }.among(&[0, 2, 3]);
        assert_eq!(some.lags, array![[0.2, 0.0], [0.5, 0.0], [0.0, 0.0]]);
        let all = some.over_all(&[0, 2, 3], 4);
        assert_eq!(
            all.lags.slice(s![.., ..2]),
            array![[0.0, 0.2], [0.0, 0.0], [0.5, 0.0], [0.0, 0.0]]
        );
    }
}
