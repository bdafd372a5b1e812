//! A missing sample from the pixels on both sides of it. Nothing is extrapolated, so the border of
//! an image's data stays where it is.

use ndarray::Array3;

use crate::steps::borrow::Place;

/// The widest gap that is bridged, in pixels. Chosen.
const WIDEST: usize = 8;
/// The same bridge is tried over measured pixels, at so many places to each side along both axes,
/// and at no fewer than so many in all. Chosen.
const TRIED: isize = 2;
const FEWEST: usize = 3;
/// The variance of what a bridge misses of the scene, over that of the smoother result. Tuned on the
/// CAVE crops and the airborne cubes.
const ROUGHER: f32 = 1.4;

pub(super) struct Between {
    pub value: f32,
    pub variance: f32,
    /// Of the gap, where it is narrowest.
    pub width: usize,
}

impl Between {
    /// Interpolates an active `band` of the `result` along the row and along the column.
    pub fn find(result: &Array3<f32>, place: Place<'_>, pixel: usize, band: usize) -> Option<Self> {
        let (rows, columns, _) = result.dim();
        let measured = |[down, across]: [isize; 2]| {
            let row = (pixel / columns).checked_add_signed(down).filter(|&at| at < rows)?;
            let column = (pixel % columns).checked_add_signed(across).filter(|&at| at < columns)?;
            (!place.missing.holds(row * columns + column, place.active[band]))
                .then(|| result[[row, column, band]])
        };
        let along = |step: [isize; 2]| Self::along(&measured, step);
        [[0, 1], [1, 0]].into_iter().filter_map(along).reduce(|a, b| {
            let share = (a.variance / (a.variance + b.variance)).clamp(0.0, 1.0);
            let share = if share.is_nan() { 0.5 } else { share };
            // Both miss the same detail, so their mean is little surer than the better one.
            Self {
                value: a.value + share * (b.value - a.value),
                variance: a.variance.min(b.variance),
                width: a.width.min(b.width),
            }
        })
    }

    fn along(measured: &impl Fn([isize; 2]) -> Option<f32>, step: [isize; 2]) -> Option<Self> {
        let at = |from: [isize; 2], n: isize| measured([0, 1].map(|i| from[i] + n * step[i]));
        // How far the first measured pixel lies, from `least` steps on and with so much `slack`.
        let rim = |from: [isize; 2], sign: isize, least: isize, slack: isize| {
            (least..=least + slack).find(|n| at(from, sign * n).is_some())
        };
        let reach = WIDEST as isize - 1;
        let (before, after) = (rim([0, 0], -1, 1, reach)?, rim([0, 0], 1, 1, reach)?);
        let width = Some((before + after - 1) as usize).filter(|&width| width <= WIDEST)?;
        let bridge = |from: [isize; 2], slack: isize| {
            let (before, after) = (rim(from, -1, before, slack)?, rim(from, 1, after, slack)?);
            let (first, last) = (at(from, -before)?, at(from, after)?);
            Some(first + (last - first) * before as f32 / (before + after) as f32)
        };
        let offsets = || (-TRIED..=TRIED).map(|n| n * (before + after));
        let tried = |slack: isize| {
            let places = offsets().flat_map(|down| offsets().map(move |across| [down, across]));
            let errors = places.filter_map(|from| {
                let shift = rim(from, 1, 0, slack)?;
                let from = [0, 1].map(|i| from[i] + shift * step[i]);
                Some(measured(from)? - bridge(from, slack)?)
            });
            let (count, sum) =
                errors.fold((0, 0.0), |(n, sum), error| (n + 1, sum + error * error));
            (count >= FEWEST).then(|| ROUGHER * sum / count as f32)
        };
        // Among regular gaps the same bridge fits nowhere, and a wider one gives a cautious error.
        let variance = tried(0).or_else(|| tried(reach))?;
        Some(Self { value: bridge([0, 0], 0)?, variance, width })
    }
}
