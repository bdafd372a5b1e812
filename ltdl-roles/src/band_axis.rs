//! Which axis of an array holds the bands, as far as its shape and its values show.
//!
//! Slices across the bands show the same scene however far apart they are, at another brightness.
//! Stripes make the slices across a side alike too, so no sign is proof. An array is therefore
//! taken to have its bands first only if all signs agree, and is doubted unless they clear it.

use ndarray::{Array1, Array2, Array3, ArrayView2, ArrayView3, Axis, s};

/// The most slices along each axis, and the length that they are spread over. Chosen.
const SLICES: usize = 48;
const REACH: usize = 256;
/// A shorter axis is no side of an image. Chosen.
const SHORTEST_SIDE: usize = 8;
/// Nor is one shorter than this, beside two that are so many times as long, unless the values say
/// so. Chosen.
const SHORT_SIDE: [usize; 2] = [12, 2];
/// Small slices are alike by chance: by up to this, over the root of their samples. Chosen.
const CHANCE: f64 = 5.0;

// These are tuned on the crops of `tests/python/crops.py`, and counted on others.
/// How many times the likeness along the other axes, and how much at least, is decisive.
const DECISIVE: [[f64; 2]; 2] = [[2.0, 0.1], [1.5, 0.7]];
/// The same over the last axis that is a hint.
const HINT: [f64; 2] = [1.4, 0.1];
/// The share of the variance that lies between decisive slices, and between those of a hint.
const VARIES: [f64; 2] = [0.01, 0.002];
/// The share between the slices along the last axis may be so many times as large.
const RIVAL_VARIES: f64 = 4.0;
/// How alike the neighbouring pixels of what those slices share must be, unless more of
/// the variance lies between them than a detector's drift would give.
const PICTURE: [f64; 2] = [0.1, 0.1];
/// The shortest side of an image that is decisive, if it is square and if it is not.
const DECISIVE_SIDE: [usize; 2] = [32, 40];
/// What a likeness, beside its error, and a share of the variance count for at least.
const FLOORS: [f64; 2] = [0.003, 0.001];
/// The most that the logarithm of the ratio of each can speak for the last axis.
const CEILINGS: [f64; 2] = [3.5, 2.8];
/// A narrow strip of any image has like slices. Beyond this length, they speak more and more.
const STRIP: f64 = 20.0;
/// The weights of the likeness along a long axis, of the brightness, of a squarer image, of an
/// exactly square one, and of fewer bands, beside that of the ratio of the likenesses.
const WEIGHTS: [f64; 5] = [2.6, 0.5, 1.0, 1.6, 0.8];
/// The weighted sum that clears an array of doubt, and the side below which it takes more and more.
const CLEARED: [f64; 2] = [4.0, 48.0];
/// The likeness and the share of the variance at which the last axis needs no other sign, if both
/// others are so many times as long.
const PLAINLY_LAST: [f64; 3] = [0.7, 0.03, 3.0];

/// The likeness of the lines of a table of spectra. Chosen.
const TABLE: f64 = 0.6;
/// By how much neighbouring lines of a picture are more alike than distant ones. Chosen.
const SMOOTH: f64 = 0.15;
/// The fewest lines and columns of such a table. Chosen.
const TABLE_SIDE: usize = 32;

/// Where the bands of an array are, if nothing states it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verdict {
    /// Last, as is the custom.
    Last,
    /// Last or first.
    Doubtful,
    /// First, by its shape and by decisive values.
    First,
    /// Second, by the same.
    Second,
}

impl Verdict {
    /// The axis to suggest in place of the last, and the start of a warning that does so.
    pub fn doubt(self, [first, second, third]: [usize; 3]) -> Option<(usize, String)> {
        let (axis, sign) = match self {
            Self::Last => return None,
            Self::Doubtful => (0, "its bands could also come first"),
            Self::First => (0, "its values suggest that the bands come first"),
            Self::Second => (1, "its values suggest that the bands are its second axis"),
        };
        let array = format!("the {first} x {second} x {third} array");
        Some((axis, format!("{array} is read as rows x columns x bands, but {sign}")))
    }
}

/// The indices along each axis of the samples to judge by: a grid around the centre.
pub fn grid(shape: [usize; 3]) -> [Vec<usize>; 3] {
    shape.map(|length| {
        let (span, count) = (length.min(REACH), length.min(SLICES));
        (0..count).map(|i| (length - span) / 2 + (2 * i + 1) * span / (2 * count)).collect()
    })
}

/// What the slices across one axis have in common.
#[derive(Clone, Copy, Default)]
struct Slices {
    /// The mean correlation of distant ones, or 0 if that is negative.
    likeness: f64,
    /// The likeness that chance can give two slices, and two standard errors of the mean.
    chance: f64,
    error: f64,
    /// The share of the variance that lies between their means.
    varies: f64,
    /// The correlation of neighbouring pixels in their mean, along the side where it is less.
    smoothness: f64,
}

/// The signs along each axis of an array.
pub struct Signs {
    shape: [usize; 3],
    slices: [Slices; 3],
}

impl Signs {
    /// `samples` are those on the [`grid`] of an array of this `shape`.
    pub fn new(shape: [usize; 3], samples: ArrayView3<'_, f64>) -> Self {
        let values = ranks(without_blank_slices(samples));
        let is_cube = values.shape().iter().all(|&length| length > 1);
        let of = |axis| if is_cube { Slices::across(&values, axis) } else { Slices::default() };
        Self { shape, slices: [0, 1, 2].map(of) }
    }

    /// What they add up to.
    pub fn verdict(&self) -> Verdict {
        let [first, second, last] = self.shape;
        let smallness = (CLEARED[1] / first.min(second) as f64).ln().max(0.0);
        if self.is_decisive(0) {
            Verdict::First
        } else if self.is_decisive(1) {
            Verdict::Second
        } else if second.min(last) < SHORTEST_SIDE
            || self.is_plainly_last()
            || first >= SHORTEST_SIDE && self.for_last() > CLEARED[0] + smallness
        {
            Verdict::Last
        } else {
            Verdict::Doubtful
        }
    }

    /// Whether the values alone hint at bands along the second axis.
    pub fn hint_at_second(&self) -> bool {
        let [first, own, last] = self.slices;
        own.varies > VARIES[1] && own.likeness > first.likeness && own.exceeds(last.likeness, HINT)
    }

    /// How much less square the image is if `axis` holds the bands, in place of the last.
    fn elongation(&self, axis: usize) -> f64 {
        let from_square = |other: usize| (self.shape[1 - axis] as f64 / other as f64).ln().abs();
        from_square(self.shape[2]) - from_square(self.shape[axis])
    }

    fn is_decisive(&self, axis: usize) -> bool {
        let [own, other, last] = [axis, 1 - axis, 2].map(|axis| self.slices[axis]);
        let [down, across] = [self.shape[1 - axis], self.shape[2]];
        let rival = other.likeness.max(last.likeness);
        self.elongation(axis) < 0.0
            && down.min(across) >= DECISIVE_SIDE[usize::from(down != across)]
            // A scan of something that does not move has like slices too, but of one brightness.
            && own.varies > VARIES[0].max(last.varies / RIVAL_VARIES)
            // The lines of a dark scan share the detector's pattern, which is no picture.
            && (own.smoothness > PICTURE[0] || own.varies > PICTURE[1])
            && DECISIVE.into_iter().any(|bar| own.exceeds(rival, bar))
    }

    /// Whether the last axis is far the shortest, and is too short for a side, leaves a large square or
    /// looks like bands.
    fn is_plainly_last(&self) -> bool {
        let ([first, second, last], [rows, columns, bands]) = (self.slices, self.shape);
        let times = rows.min(columns) as f64 / bands as f64;
        let [likeness, varies, shorter] = PLAINLY_LAST;
        let is_alike = last.exceeds(first.likeness.max(second.likeness), [1.0, likeness]);
        let is_square = rows == columns && rows as f64 >= CLEARED[1];
        (bands < SHORT_SIDE[0] || is_square)
            && times >= SHORT_SIDE[1] as f64
            && !first.exceeds(last.likeness, HINT)
            || is_alike && last.varies > varies && times >= shorter
    }

    /// How much speaks for bands along the last axis rather than the first.
    fn for_last(&self) -> f64 {
        let ([first, _, last], [rows, columns, bands]) = (self.slices, self.shape);
        let odds = |last: f64, first: f64, floor: f64| ((last + floor) / (first + floor)).ln();
        let signs = [
            last.likeness * (bands as f64 / STRIP).max(1.0).ln(),
            odds(last.varies, first.varies, FLOORS[1]).min(CEILINGS[1]),
            self.elongation(0),
            f64::from(rows == columns && columns != bands),
            odds(rows as f64, bands as f64, 0.0),
        ];
        odds(last.likeness, first.likeness, FLOORS[0] + first.error.max(last.error))
            .min(CEILINGS[0])
            + signs.iter().zip(WEIGHTS).map(|(sign, weight)| sign * weight).sum::<f64>()
    }
}

impl Slices {
    fn across(values: &Array3<f64>, axis: usize) -> Self {
        let slices = || values.axis_iter(Axis(axis));
        let means: Array1<f64> = slices().map(|slice| slice.mean().unwrap_or(0.0)).collect();
        let details: Vec<Array2<f64>> = slices().map(detail).collect();
        // Each slice meets the sum of those that lie at least a quarter of them all before it.
        let apart = (details.len() / 4).max(1);
        let mut earlier = Array2::zeros(details[0].dim());
        let (mut sum, mut pairs) = (0.0, 0);
        for (count, (before, own)) in (1..).zip(details.iter().zip(&details[apart..])) {
            earlier += before;
            sum += (&earlier * own).sum();
            pairs += count;
        }
        let mean = detail(values.mean_axis(Axis(axis)).expect("it has slices").view());
        let along = |image: ArrayView2<'_, f64>| {
            (&image.slice(s![1.., ..]) * &image.slice(s![..-1, ..])).sum()
        };
        Self {
            smoothness: along(mean.view()).min(along(mean.t())),
            likeness: (sum / f64::from(pairs)).max(0.0),
            chance: CHANCE / (earlier.len() as f64).sqrt(),
            error: 4.0 / (details.len() as f64 * (earlier.len() as f64).sqrt()),
            varies: means.var(0.0) / values.var(0.0).max(f64::MIN_POSITIVE),
        }
    }

    fn exceeds(self, rival: f64, [times, least]: [f64; 2]) -> bool {
        self.likeness > (times * rival).max(least).max(self.chance)
    }
}

/// Ranks give fill values, outliers and bands of junk no more weight than other samples.
fn ranks(samples: Array3<f64>) -> Array3<f64> {
    let mut sorted: Vec<(f64, usize)> = samples.iter().copied().zip(0..).collect();
    sorted.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
    let (mut ranks, mut below) = (vec![0.0; sorted.len()], 0);
    for ties in sorted.chunk_by(|a, b| a.0 == b.0) {
        ties.iter().for_each(|tie| ranks[tie.1] = below as f64 + ties.len() as f64 / 2.0);
        below += ties.len();
    }
    Array3::from_shape_vec(samples.dim(), ranks).expect("there is a rank for each sample")
}

/// A straight border of fill, like a blank band, is the same along two axes and speaks for neither.
fn without_blank_slices(samples: ArrayView3<'_, f64>) -> Array3<f64> {
    let values = samples.mapv(|x| if x.abs() < 1e30 { x } else { f64::NEG_INFINITY });
    let varied = [0, 1, 2].map(|axis| {
        let slices = values.axis_iter(Axis(axis)).enumerate();
        let varied = slices.filter(|(_, slice)| slice.iter().any(|x| Some(x) != slice.first()));
        varied.map(|(index, _)| index).collect::<Vec<_>>()
    });
    Array3::from_shape_fn(varied.each_ref().map(Vec::len), |(row, column, band)| {
        values[[varied[0][row], varied[1][column], varied[2][band]]]
    })
}

fn without_row_means(slice: ArrayView2<'_, f64>) -> Array2<f64> {
    &slice - &slice.mean_axis(Axis(1)).expect("it has columns").insert_axis(Axis(1))
}

/// A slice without the means of its lines, at unit length. One that has nothing else is 0.
fn detail(slice: ArrayView2<'_, f64>) -> Array2<f64> {
    let detail = without_row_means(without_row_means(slice).t());
    // Ranks differ by a half at least, so less is an error of rounding.
    let length = detail.pow2().sum().sqrt();
    detail * if length > 1e-3 { length.recip() } else { 0.0 }
}

/// Whether the rows of a matrix, sampled on its [`grid`], are alike and not smooth down the
/// columns, as spectra are.
pub fn is_table(samples: ArrayView2<'_, f64>) -> bool {
    let (rows, columns) = samples.dim();
    if rows.min(columns) < TABLE_SIDE {
        return false;
    }
    let centred = without_row_means(samples.mapv(|x| if x.abs() < 1e30 { x } else { 0.0 }).view());
    let alike = |lag: usize| {
        let (a, b) = (centred.slice(s![lag.., ..]), centred.slice(s![..rows - lag, ..]));
        (&a * &b).sum() / (a.pow2().sum() * b.pow2().sum()).sqrt()
    };
    alike(rows / 2) > TABLE && alike(1) < alike(rows / 2) + SMOOTH
}
