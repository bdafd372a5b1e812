//! The shape of a feature: the ellipse around a spot under which the most of its spectrum was lost.
//!
//! It is smooth, so that little noise comes back with it, and it follows a streak, which fills little
//! of a round spot.

use std::ops::Range;

use ndarray::Array2;

use super::removed::{Removed, Shape, lit, normalised};
use super::triangles::Triangle;
use crate::linalg::flat;
use crate::linalg::simd::{LANES, Wide, dot, vectorised, widest};

/// The directions that are tried first, the least deviation along them in pixels, and the steps that
/// improve on the best. Chosen.
const DIRECTIONS: usize = 12;
const LONG: f32 = 5.0;
const STEPS: usize = 10;

/// Larger spots than those of this scale are fitted in cells of several pixels. Chosen for speed:
/// an ellipse then still spans several cells.
const FINEST: usize = 2;

/// How much of one spectrum the pixels around a spot have lost.
struct Surroundings {
    /// The sums of cells. Each row has a vector's worth of zeros more.
    map: Array2<f32>,
    /// The rows and columns of the tile that it covers.
    spans: [Range<usize>; 2],
}

impl Surroundings {
    fn new(removed: &Removed<'_>, spans: [Range<usize>; 2], cell: usize, spectrum: &[f32]) -> Self {
        let (columns, lit) = (removed.result.dim().1, lit(spectrum));
        let mut lost = vec![0.0; lit.len()];
        let [down, across] = spans.each_ref().map(|span| span.len().div_ceil(cell));
        let mut map = Array2::zeros((down, across + LANES));
        widest!(|wide| for (i, row) in spans[0].clone().enumerate() {
            for (j, column) in spans[1].clone().enumerate() {
                removed.read_one(wide, row * columns + column, lit.start, &mut lost);
                map[[i >> cell.ilog2(), j >> cell.ilog2()]] +=
                    dot(wide.part(), &lost, &spectrum[lit.clone()]);
            }
        });
        Self { map, spans }
    }
}

/// A Gaussian: its row and column in the map, its angle, its deviations along and across that, and
/// the height that it would have if its top were not cut off at 1, as for an object with an edge.
#[derive(Clone, Copy)]
struct Ellipse([f32; 6]);

/// An ellipse along one row: the cube of a parabola.
struct Profile {
    columns: Range<usize>,
    middle: f32,
    top: f32,
    bend: f32,
    height: f32,
}

impl Profile {
    #[inline(always)]
    fn weight(&self, column: f32) -> f32 {
        let parabola = self.top - self.bend * (column - self.middle) * (column - self.middle);
        let parabola = if parabola > 0.0 { parabola } else { 0.0 };
        let weight = self.height * parabola * parabola * parabola;
        if weight < 1.0 { weight } else { 1.0 }
    }
}

impl Ellipse {
    /// Calls `visit` with each row of a map that it covers, and its profile there.
    #[inline(always)]
    fn cover(self, [rows, columns]: [usize; 2], mut visit: impl FnMut(usize, Profile)) {
        // The cube of a parabola is close to the Gaussian, and ends at this many deviations.
        const END: f32 = 2.7;
        let [row, column, angle, along, across, height] = self.0;
        let (sine, cosine) = angle.sin_cos();
        let [p, q] = [along, across].map(|width| (END * width).powi(-2));
        let [a, b, c] = [
            p * sine * sine + q * cosine * cosine,
            (p - q) * sine * cosine,
            p * cosine * cosine + q * sine * sine,
        ];
        let span = |middle: f32, reach: f32, length: usize| {
            (middle - reach).ceil() as usize..((middle + reach + 1.0) as usize).min(length)
        };
        for i in span(row, (a / (p * q)).sqrt(), rows) {
            let y = i as f32 - row;
            let left = 1.0 - (c - b * b / a) * y * y;
            let middle = column - b / a * y;
            let columns = span(middle, (left.max(0.0) / a).sqrt(), columns);
            visit(i, Profile { columns, middle, top: left, bend: a, height });
        }
    }

    /// The sum under it, over the length of its weights.
    fn sum(self, Surroundings { map, .. }: &Surroundings) -> f32 {
        let [mut sums, mut squares] = [[0.0; LANES]; 2];
        vectorised!(|_| self.cover(
            [map.nrows(), map.ncols() - LANES],
            #[inline(always)]
            |row, profile| {
                for first in profile.columns.clone().step_by(LANES) {
                    let values = &flat(map)[row * map.ncols() + first..][..LANES];
                    let (first, end) = (first as f32, profile.columns.end as f32);
                    for lane in 0..LANES {
                        let at = first + lane as f32;
                        let weight = if at < end { profile.weight(at) } else { 0.0 };
                        sums[lane] += weight * values[lane];
                        squares[lane] += weight * weight;
                    }
                }
            }
        ));
        sums.iter().sum::<f32>() / (squares.iter().sum::<f32>() + 1e-12).sqrt()
    }

    /// The ellipses a `step` away in one of its parameters.
    fn neighbours(self, step: f32) -> impl Iterator<Item = Self> {
        let [row, column, angle, along, across, height] = self.0;
        [-step, step].into_iter().flat_map(move |by| {
            let (sine, cosine) = angle.sin_cos();
            [
                [
                    row + by * along * cosine,
                    column + by * along * sine,
                    angle,
                    along,
                    across,
                    height,
                ],
                [
                    row - by * across * sine,
                    column + by * across * cosine,
                    angle,
                    along,
                    across,
                    height,
                ],
                [row, column, angle + by * across / along, along, across, height],
                [row, column, angle, (along * by.exp()).max(0.35), across, height],
                [row, column, angle, along, (across * by.exp()).max(0.35), height],
                [
                    row,
                    column,
                    angle,
                    along * (-0.4 * by).exp(),
                    across * (-0.4 * by).exp(),
                    (height * (3.0 * by).exp()).max(1.0),
                ],
            ]
            .map(Self)
        })
    }
}

/// The shape around a `spot` that has lost the most of this `spectrum`.
pub(super) fn fit(removed: &Removed<'_>, spot: [Triangle; 2], spectrum: &[f32]) -> Shape {
    // Derived: the deviation of a triangle.
    let width = 0.41 * (1 << spot[0].scale) as f32;
    let long = LONG.max(1.5 * width);
    let reach = (2.0 * (long + width)) as usize + 1;
    let centre = spot.map(|own| own.centre.min(own.length - 1));
    let spans =
        [0, 1].map(|i| centre[i].saturating_sub(reach)..spot[i].length.min(centre[i] + reach + 1));
    let cell = 1 << spot[0].scale.saturating_sub(FINEST);
    let surroundings = Surroundings::new(removed, spans, cell, spectrum);
    let (Surroundings { spans, .. }, cell) = (&surroundings, cell as f32);
    let [row, column] = [0, 1].map(|i| ((centre[i] - spans[i].start) as f32 + 0.5) / cell - 0.5);
    let (long, width) = (long / cell, width / cell);
    let streak = |i: usize| {
        [
            row,
            column,
            i as f32 * std::f32::consts::PI / DIRECTIONS as f32,
            long,
            0.75 * width.max(1.0),
            1.0,
        ]
    };
    let best_of = |all: &mut dyn Iterator<Item = Ellipse>, before: (f32, Ellipse)| {
        all.map(|own| (own.sum(&surroundings), own))
            .fold(before, |best, own| if own.0 > best.0 { own } else { best })
    };
    let round = Ellipse([row, column, 0.0, width, width, 1.0]);
    let mut best =
        best_of(&mut (0..DIRECTIONS).map(streak).map(Ellipse), (round.sum(&surroundings), round));
    let mut step = 0.5;
    for _ in 0..STEPS {
        match best_of(&mut best.1.neighbours(step), best) {
            next if next.0 > best.0 => best = next,
            _ if step > 0.3 => step /= 2.0,
            _ => break,
        }
    }
    let [row, column, angle, along, across, height] = best.1.0;
    let [row, column] = [row, column].map(|at| (at + 0.5) * cell - 0.5);
    let (mut shape, columns) = (Shape::new(), removed.result.dim().1);
    let in_pixels = Ellipse([row, column, angle, along * cell, across * cell, height]);
    in_pixels.cover(spans.each_ref().map(Range::len), |row, profile| {
        let first = (spans[0].start + row) * columns + spans[1].start;
        shape.extend(profile.columns.clone().map(|at| (first + at, profile.weight(at as f32))));
    });
    normalised(shape)
}
