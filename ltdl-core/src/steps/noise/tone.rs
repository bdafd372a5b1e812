//! Any smooth dependence of the noise on the signal, which all bands share in the data's units:
//! that of speckle, absorbance or a tone curve.

use ndarray::{Array1, Array2};

use super::pieces::Pieces;
use crate::linalg::invert_f64;

/// Values this many deviations below a curve are too rare for their noise to be measured. It is
/// taken as this many times lower, so that they stay near what was measured. Both are chosen.
pub(super) const FAR: f32 = 4.0;
pub(super) const QUIETER: f32 = 5.0;

// These are tuned on random sensors.
/// The knots of the log variance, and the weight of its curvature in degrees of freedom.
pub(super) const KNOTS: usize = 9;
const STIFFNESS: f64 = 150.0;
/// Noise carries values past the last knot. The curve goes on for at least this share of its last
/// two intervals, and its log variance falls by at most so much there.
const BEYOND: f64 = 0.5;
const STEEPEST: f64 = 1.5;
/// The straight pieces of the variance from one knot to the next. Chosen.
const PIECES: usize = 3;

/// The cells of one band that have about the same value.
#[derive(Clone, Copy)]
pub(super) struct Bin {
    pub value: f64,
    /// Their mean energy, in any unit that is fixed by band.
    pub energy: f64,
    pub freedom: f64,
}

/// The variance as a polyline, up to a factor for each band. It is constant beyond its ends.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Tone {
    nodes: Vec<Node>,
    by_value: Pieces,
    by_height: Pieces,
}

#[derive(Clone, Copy, Debug, PartialEq)]
struct Node {
    value: f64,
    deviation: f64,
    /// The integral of one over the deviation up to here.
    height: f64,
    /// The slope of the variance from here to the next node.
    gain: f64,
    /// The slope of the deviation across this node, and the slope of that from here to the next.
    slope: f64,
    bend: f64,
}

impl Tone {
    /// Through these values and deviations. `None` unless the values rise and all is in range.
    pub fn new(points: &[[f64; 2]]) -> Option<Self> {
        let mut height = 0.0;
        let mut nodes = Vec::new();
        for (i, &[value, deviation]) in points.iter().enumerate() {
            let before = points[i.saturating_sub(1)];
            let after = *points.get(i + 1).unwrap_or(&points[i]);
            let width = after[0] - value;
            let gain = if width > 0.0 {
                (after[1] - deviation) * (after[1] + deviation) / width
            } else {
                0.0
            };
            let slope = (after[1] - before[1]) / (after[0] - before[0]);
            nodes.push(Node { value, deviation, height, gain, slope, bend: 0.0 });
            height += 2.0 * width / (deviation + after[1]);
        }
        for i in 1..nodes.len() {
            let [own, next] = [nodes[i - 1], nodes[i]];
            nodes[i - 1].bend = (next.slope - own.slope) / (next.value - own.value);
        }
        let is_sound = |node: &Node| {
            (1e-100..1e100).contains(&node.deviation)
                && [node.value, node.height, node.gain, node.slope, node.bend]
                    .iter()
                    .all(|x| x.is_finite())
        };
        let rises = nodes.windows(2).all(|pair| pair[0].value < pair[1].value);
        if nodes.len() < 2 || !rises || !nodes.iter().all(is_sound) {
            return None;
        }
        let pieces = |start: fn(&Node) -> f64| Pieces::new(nodes.iter().map(start).collect());
        let [by_value, by_height] = [pieces(|node| node.value), pieces(|node| node.height)];
        Some(Self { nodes, by_value, by_height })
    }

    pub fn points(&self) -> impl ExactSizeIterator<Item = [f64; 2]> {
        self.nodes.iter().map(|node| [node.value, node.deviation])
    }

    /// Those that were fitted, and not carried on from there.
    pub fn inner_points(&self) -> impl Iterator<Item = [f64; 2]> {
        self.points().take(self.nodes.len().saturating_sub(PIECES)).skip(PIECES)
    }

    /// The piece that holds a value, the way from its start, and its gain.
    #[inline(always)]
    fn piece(&self, value: f64) -> (usize, f64, f64) {
        let index = self.by_value.find(value);
        self.along(index, value - self.nodes[index].value)
    }

    #[inline(always)]
    fn along(&self, index: usize, way: f64) -> (usize, f64, f64) {
        (index, way, if way < 0.0 { 0.0 } else { self.nodes[index].gain })
    }

    #[inline(always)]
    pub fn variance(&self, value: f64) -> f64 {
        let (index, way, gain) = self.piece(value);
        (self.nodes[index].deviation.powi(2) + gain * way).max(0.0)
    }

    #[inline]
    pub fn deviation(&self, value: f64) -> f64 {
        self.variance(value).sqrt()
    }

    /// The slope of the deviation, without steps.
    #[inline]
    pub fn slope(&self, value: f64) -> f64 {
        let (index, way, _) = self.piece(value);
        self.slope_in(index, way)
    }

    #[inline(always)]
    fn slope_in(&self, index: usize, way: f64) -> f64 {
        let own = &self.nodes[index];
        own.slope + own.bend * way.max(0.0)
    }

    /// How far a logarithm or a tone curve has moved the mean of noise that has this `deviation` at a
    /// value, in such deviations. It is 0 if the curve could be that of counts or speckle, whose
    /// deviation rises, and no faster than a straight line.
    pub fn bias(&self, value: f64, deviation: f64) -> f64 {
        let inner: Vec<[f64; 2]> = self.inner_points().collect();
        let Some(last) = inner.len().checked_sub(1).filter(|&last| last >= 4) else { return 0.0 };
        let slope = |a: usize, b: usize| (inner[b][1] - inner[a][1]) / (inner[b][0] - inner[a][0]);
        let [low, high] = [slope(0, last / 2), slope(last / 2, last)];
        let is_processed = low < 0.0 || high > 1.5 * low;
        let own =
            [-deviation, 0.0, deviation].map(|by| self.slope(value + by)).iter().sum::<f64>() / 3.0;
        if is_processed { 0.5 * own.abs() * deviation / self.deviation(value) } else { 0.0 }
    }

    /// The transform that makes the noise even: Anscombe's, piece by piece.
    pub fn forward(&self, value: f64) -> f64 {
        let mut values = [value];
        self.forward_all(&mut values);
        values[0]
    }

    /// The same in place. Finding the pieces first lets the roots and quotients be vectorised.
    #[inline(always)]
    pub fn forward_all<const N: usize>(&self, values: &mut [f64; N]) {
        let [mut ways, mut gains, mut deviations] = [[0.0; N]; 3];
        for i in 0..N {
            let index;
            (index, ways[i], gains[i]) = self.piece(values[i]);
            (values[i], deviations[i]) = (self.nodes[index].height, self.nodes[index].deviation);
        }
        for i in 0..N {
            let variance = deviations[i] * deviations[i] + gains[i] * ways[i];
            let root = if variance > 0.0 { variance } else { 0.0 }.sqrt();
            values[i] += 2.0 * ways[i] / (deviations[i] + root);
        }
    }

    /// The mean value whose transform has this mean `height` under noise of this `deviation`, to the
    /// second order.
    #[inline(always)]
    pub fn inverse(&self, height: f64, deviation: f64) -> f64 {
        let plainly = |height: f64| {
            let index = self.by_height.find(height);
            let (_, way, gain) = self.along(index, height - self.nodes[index].height);
            (index, way * (self.nodes[index].deviation + 0.25 * gain * way))
        };
        let (index, way) = plainly(height);
        // The series fails where the noise reaches far along the curve.
        let share = (deviation * self.slope_in(index, way)).clamp(-1.0, 1.0);
        let (index, way) = plainly(height + 0.5 * deviation * share);
        self.nodes[index].value + way
    }

    /// Fits the logarithm of the energies of these bands' bins, by penalised least squares. The
    /// curve covers the `range` of the image's values. The energies are squares of this `unit`.
    pub(super) fn fit(bands: &[Vec<Bin>], range: [f64; 2], unit: f64) -> Option<Self> {
        let knots = knots(bands)?;
        let hats = |value: f64| {
            let after = knots[1..KNOTS - 1].partition_point(|&knot| knot <= value) + 1;
            let share =
                ((value - knots[after - 1]) / (knots[after] - knots[after - 1])).clamp(0.0, 1.0);
            let mut hats = Array1::zeros(KNOTS);
            (hats[after - 1], hats[after]) = (1.0 - share, share);
            hats
        };
        let bends = Array2::from_shape_fn((KNOTS - 2, KNOTS), |(i, k)| {
            k.checked_sub(i).and_then(|at| [1.0, -2.0, 1.0].get(at).copied()).unwrap_or(0.0)
        });
        let mut normal = bends.t().dot(&bends) * STIFFNESS;
        let mut right = Array1::zeros(KNOTS);
        for bins in bands.iter().filter(|bins| !bins.is_empty()) {
            // Each band's own factor drops out with its mean.
            let total: f64 = bins.iter().map(|bin| bin.freedom).sum();
            let add = |sum: Array1<f64>, bin: &Bin| sum + hats(bin.value) * (bin.freedom / total);
            let mean = bins.iter().fold(Array1::zeros(KNOTS), add);
            for bin in bins {
                let row = hats(bin.value) - &mean;
                normal
                    .indexed_iter_mut()
                    .for_each(|((i, j), x)| *x += bin.freedom * row[i] * row[j]);
                right.scaled_add(bin.freedom * bin.energy.ln(), &row);
            }
            normal.diag_mut().mapv_inplace(|x| x + 1e-6 * total);
        }
        let logs = invert_f64(&normal)?.dot(&right);

        let beyond = |end: usize, inner: usize, last: f64| {
            let width = knots[end] - knots[inner];
            let reach = ((last - knots[end]) / width).max(BEYOND);
            // The variance goes on as a straight line if it rises, and as an exponential if it falls.
            let rise = logs[end] - logs[inner];
            let change = if rise > 0.0 {
                (reach * -(-rise).exp_m1()).ln_1p()
            } else {
                (reach * rise).max(-STEEPEST)
            };
            [knots[end] + reach * width, logs[end] + change]
        };
        let inner = knots.iter().zip(&logs).map(|(&knot, &log)| [knot, log]);
        let all: Vec<[f64; 2]> = [beyond(0, 2, range[0])]
            .into_iter()
            .chain(inner)
            .chain([beyond(KNOTS - 1, KNOTS - 3, range[1])])
            .collect();
        // The deviation runs straight between knots, as that of speckle does.
        let point = |i: usize| {
            let (from, to) = (all[i / PIECES], all[(i / PIECES + 1).min(KNOTS + 1)]);
            let between = |a: f64, b: f64| a + (b - a) * (i % PIECES) as f64 / PIECES as f64;
            [between(from[0], to[0]), between((0.5 * from[1]).exp(), (0.5 * to[1]).exp())]
        };
        let mut points: Vec<[f64; 2]> = (0..=(KNOTS + 1) * PIECES).map(point).collect();
        // As under a line, values too far below the rest to be measured stay near what they are.
        let darkest = bands.iter().flatten().min_by(|a, b| a.value.total_cmp(&b.value))?;
        let far = f64::from(FAR) * unit * darkest.energy.sqrt();
        let [first, deviation] = points[PIECES];
        if range[0] < first - 2.0 * far && logs[0] < logs[2] {
            let quiet = deviation / f64::from(QUIETER);
            points[..PIECES].copy_from_slice(&[
                [range[0], quiet],
                [first - 1.5 * far, quiet],
                [first - far, deviation],
            ]);
        }
        Self::new(&points)
    }
}

/// Values that are evenly spaced half by their share of the cells and half in units of the noise.
fn knots(bands: &[Vec<Bin>]) -> Option<Vec<f64>> {
    let mut bins: Vec<Bin> = bands.concat();
    bins.sort_by(|a, b| a.value.total_cmp(&b.value));
    let reach = (bins.len() / 16).max(1);
    let mut places = vec![[0.0; 2]];
    for i in 1..bins.len() {
        let near = &bins[i.saturating_sub(reach)..bins.len().min(i + reach + 1)];
        let noise = near.iter().map(|bin| bin.energy.sqrt()).sum::<f64>() / near.len() as f64;
        let [cells, way] = places[i - 1];
        places.push([cells + bins[i].freedom, way + (bins[i].value - bins[i - 1].value) / noise]);
    }
    let [cells, way] = *places.last()?;
    let places: Vec<f64> = places.iter().map(|own| 0.5 * (own[0] / cells + own[1] / way)).collect();
    let knot = |k: usize| {
        let place = k as f64 / (KNOTS - 1) as f64;
        let after =
            places.partition_point(|&own| own < place).max(1).min(bins.len().checked_sub(1)?);
        let share = (place - places[after.checked_sub(1)?]) / (places[after] - places[after - 1]);
        Some(bins[after - 1].value + share * (bins[after].value - bins[after - 1].value))
    };
    let knots: Vec<f64> = (0..KNOTS).map(knot).collect::<Option<_>>()?;
    knots.windows(2).all(|pair| pair[0] < pair[1]).then_some(knots)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_transform_has_the_slope_that_evens_the_noise_and_is_undone() {
        let tone = Tone::new(&[[0.0, 1.0], [2.0, 3.0], [3.0, 2.5], [9.0, 0.5]]).unwrap();
        for value in (-20..120).map(|i| f64::from(i) / 10.0 + 0.03) {
            let slope = (tone.forward(value + 1e-6) - tone.forward(value)) / 1e-6;
            assert!((slope * tone.deviation(value) - 1.0).abs() < 1e-4, "{value}");
            assert!((tone.inverse(tone.forward(value), 0.0) - value).abs() < 1e-9, "{value}");
        }
        assert!(Tone::new(&[[0.0, 1.0], [0.0, 2.0]]).is_none());
    }
}
