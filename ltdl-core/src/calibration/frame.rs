//! What the lines of a reference scan say of each element of the detector.

use ndarray::{Array2, Array3, Axis, Zip};

use super::peak::{Peak, is_full_scale};
use crate::config::Params;
use crate::image::check_shape;
use crate::stats::quantile;
use crate::steps::load::read_valid;
use crate::{Error, Result, Source};

/// The most lines that are read. Chosen: their mean has a thirtieth of a line's noise.
const MOST_LINES: usize = 1000;
/// The most elements. Chosen: ten times those of the largest line cameras.
const MOST_ELEMENTS: usize = 1 << 25;
/// The fewest degrees of freedom that tell one element's variance from another's. Chosen.
pub(super) const FREEDOM: f32 = 4.0;
/// The most of an element's mean that is restored after the camera's limit has cut it off. Chosen:
/// several times the noise of a full well.
const MOST_CUT: f32 = 0.1;

/// Each array is columns x bands, with NaN where the scan does not tell.
pub(super) struct Frame {
    pub lines: usize,
    pub mean: Array2<f32>,
    /// Half the difference between the means of the odd and the even lines: noise like the mean's.
    pub error: Array2<f32>,
    /// That of one line, from the steps between lines, so that drift does not count.
    pub variance: Array2<f32>,
    /// The greatest value of all, and the share of each element's samples that have it.
    pub peak: Peak,
    pub at_peak: Array2<f32>,
    /// The mean of each line.
    brightness: Vec<f64>,
}

#[derive(Clone, Default)]
struct Sums {
    /// Of the even and the odd lines.
    totals: [f64; 2],
    counts: [u16; 2],
    last: Option<f64>,
    squared_steps: f64,
    highest: f64,
    at_highest: u16,
}

impl Sums {
    fn add(&mut self, x: f64) {
        let half = usize::from(self.counts[0] > self.counts[1]);
        self.totals[half] += x;
        self.counts[half] += 1;
        if self.last.is_none() || x > self.highest {
            (self.highest, self.at_highest) = (x, 0);
        }
        self.at_highest += u16::from(x == self.highest);
        self.squared_steps += self.last.replace(x).map_or(0.0, |last| (x - last).powi(2));
    }

    fn count(&self) -> f64 {
        f64::from(self.counts[0] + self.counts[1])
    }

    fn half_mean(&self, half: usize) -> f64 {
        self.totals[half] / f64::from(self.counts[half])
    }
}

impl Frame {
    pub fn read(params: &Params, scan: &mut dyn Source) -> Result<Self> {
        let [rows, columns, bands] = scan.shape();
        check_shape([rows, columns, bands])?;
        if columns * bands > MOST_ELEMENTS {
            return Err(Error::InvalidImage(format!(
                "a reference has lines of {columns} x {bands}, but the limit is {MOST_ELEMENTS} \
                 samples in a line"
            )));
        }
        let lines = rows.min(MOST_LINES);
        let mut sums = Array2::<Sums>::default((columns, bands));
        let mut line = Array3::zeros((1, columns, bands));
        let (mut brightness, mut peak) = (Vec::new(), Peak::NONE);
        for row in 0..lines {
            let samples = read_valid(scan, params, [row, 0], line.view_mut())?;
            let (mut total, mut count) = (0.0, 0.0);
            for (sums, &x) in sums.iter_mut().zip(&*samples).filter(|(_, x)| !x.is_nan()) {
                sums.add(x);
                peak.add(x);
                (total, count) = (total + x, count + 1.0);
            }
            brightness.extend((count > 0.0).then_some(total / count));
        }
        let each = |of: &dyn Fn(&Sums) -> f64| sums.map(|own| of(own) as f32);
        Ok(Self {
            lines,
            mean: each(&|own| (own.totals[0] + own.totals[1]) / own.count()),
            error: each(&|own| (own.half_mean(0) - own.half_mean(1)) / 2.0),
            variance: each(&|own| own.squared_steps / (2.0 * (own.count() - 1.0).max(0.0))),
            at_peak: each(&|own| {
                f64::from(own.at_highest) * f64::from(own.highest == peak.value())
            }) / each(&Sums::count),
            peak,
            brightness,
        })
    }

    /// That of a camera which gives 0 for no light.
    pub fn zero(like: &Self) -> Self {
        let [zeros, unknown] = [0.0, f32::NAN].map(|x| Array2::from_elem(like.mean.dim(), x));
        Self {
            lines: 1,
            mean: zeros.clone(),
            error: unknown.clone(),
            variance: unknown,
            peak: Peak::NONE,
            at_peak: zeros,
            brightness: vec![0.0],
        }
    }

    /// Whether its peak is the camera's limit: it is a converter's full scale, samples pile up
    /// there, or an element rests there while most have noise.
    pub fn has_limit(&self, dark: &Self) -> bool {
        let copies = if self.variance.iter().any(|&x| x > 0.0) { 1 } else { self.lines };
        // Two constants are no camera's.
        let is_measured = self.peak.has_others() || dark.peak.has_others();
        let rests = self.at_peak.iter().any(|&share| share == 1.0);
        is_full_scale(self.peak.value())
            || is_measured && self.peak.is_piled(copies)
            || self.freedom() >= FREEDOM && rests && typical(self.variance.iter().copied()) > 0.5
    }

    /// Adds to each mean what a limit at the peak has cut off. Returns the elements that do not show it.
    ///
    /// Under logistic noise of a scale `s`, which is close to normal noise, an element with a share
    /// `p` at the limit has its mean `-s ln p` under that, and has lost `-s ln (1 - p)`.
    pub fn restore_cut(&mut self) -> Array2<bool> {
        let limit = self.peak.value() as f32;
        let partly = self.mean.iter().zip(&self.at_peak).filter(|(_, p)| **p > 0.0 && **p < 1.0);
        let scale = typical(partly.map(|(mean, p)| (mean - limit) / p.ln()));
        Zip::from(&mut self.mean).and(&self.at_peak).map_collect(|mean, &p| {
            let cut = if p > 0.0 { -scale * (1.0 - p).ln() } else { 0.0 };
            let is_known = cut <= MOST_CUT * mean.abs();
            *mean += if is_known { cut } else { 0.0 };
            p > 0.0 && !is_known
        })
    }

    /// By what share of their height above the `dark` its lines differ in brightness.
    pub fn unevenness(&self, dark: &Self) -> f64 {
        let level = |frame: &Self, share| quantile(frame.brightness.iter().copied(), share);
        (level(self, 0.95) - level(self, 0.05)) / (level(self, 0.95) - level(dark, 0.5))
    }

    /// The degrees of freedom of an element's variance. Derived: neighbouring steps share a sample.
    pub fn freedom(&self) -> f32 {
        (self.lines - 1) as f32 * 2.0 / 3.0
    }

    /// The variance of a line, but 0 where it is not known.
    pub fn known_variance(&self) -> Array2<f32> {
        self.variance.map(|x| x.max(0.0))
    }
}

/// The median of the numbers among `values` in each band.
pub(super) fn band_medians(values: &Array2<f32>) -> Vec<f32> {
    values.axis_iter(Axis(1)).map(|band| typical(band.iter().copied())).collect()
}

/// The median of those that are numbers, or 0.
pub(super) fn typical(values: impl Iterator<Item = f32>) -> f32 {
    crate::stats::median(&mut values.filter(|x| x.is_finite()).collect::<Vec<_>>())
}
