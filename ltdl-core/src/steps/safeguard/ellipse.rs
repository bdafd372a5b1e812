//! The shape of a feature: the ellipse around a spot under which the most of its spectrum was lost.
//!
//! It is smooth, so that little noise comes back with it, and it follows a streak, which fills little
//! of a round spot.

use ndarray::Array2;

use super::removed::{Removed, Shape, normalised};
use super::triangles::Triangle;
use crate::linalg::flat_mut;
use crate::linalg::simd::{dot, vectorised};

/// The directions that are tried first, the least deviation along them in pixels, and the steps that
/// improve on the best. Chosen.
const DIRECTIONS: usize = 12;
const LONG: f32 = 5.0;
const STEPS: usize = 10;

/// How much of one spectrum the pixels around a spot have lost.
struct Surroundings {
    map: Array2<f32>,
    /// The spot's place in the map, and the tile's pixel at the start of that.
    centre: [usize; 2],
    corner: usize,
    columns: usize,
}

impl Surroundings {
    fn new(removed: &Removed<'_>, spot: [Triangle; 2], reach: usize, spectrum: &[f32]) -> Self {
        let columns = removed.result.dim().1;
        let centre = spot.map(|own| own.centre.min(own.length - 1));
        let [down, across] = [0, 1]
            .map(|i| centre[i].saturating_sub(reach)..spot[i].length.min(centre[i] + reach + 1));
        let first = spectrum.iter().position(|&x| x != 0.0).unwrap_or(0);
        let spectrum = &spectrum[first..=spectrum.iter().rposition(|&x| x != 0.0).unwrap_or(0)];
        let unit = spectrum.iter().map(|x| x * x).sum::<f32>().sqrt().max(1e-30).recip();
        let corner = down.start * columns + across.start;
        let mut lost = vec![0.0; spectrum.len()];
        let mut map = Array2::zeros((down.len(), across.len()));
        vectorised!(|simd| for (row, line) in
            flat_mut(&mut map).chunks_exact_mut(across.len()).enumerate()
        {
            for (pixel, x) in (corner + row * columns..).zip(line) {
                removed.read(pixel, first, &mut lost);
                *x = unit * dot(simd, &lost, spectrum);
            }
        });
        Self { map, centre: [centre[0] - down.start, centre[1] - across.start], corner, columns }
    }

    fn pixel(&self, (row, column): (usize, usize)) -> usize {
        self.corner + row * self.columns + column
    }
}

/// A Gaussian: its row and column in the map, its angle, its deviations along and across that, and
/// the height that it would have if its top were not cut off at 1, as for an object with an edge.
#[derive(Clone, Copy)]
struct Ellipse([f32; 6]);

impl Ellipse {
    /// Calls `visit` with each pixel of a map that it covers, and its weight there.
    fn cover(self, (rows, columns): (usize, usize), mut visit: impl FnMut((usize, usize), f32)) {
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
            for j in span(column - b / a * y, (left.max(0.0) / a).sqrt(), columns) {
                let x = j as f32 - column + b / a * y;
                visit((i, j), (height * (left - a * x * x).max(0.0).powi(3)).min(1.0));
            }
        }
    }

    /// The sum under it, in units of white noise.
    fn sum(self, surroundings: &Surroundings) -> f32 {
        let [mut sum, mut squares] = [0.0, 1e-12];
        self.cover(surroundings.map.dim(), |at, weight| {
            sum += weight * surroundings.map[at];
            squares += weight * weight;
        });
        sum / squares.sqrt()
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
    let surroundings =
        Surroundings::new(removed, spot, (2.0 * (long + width)) as usize + 1, spectrum);
    let [row, column] = surroundings.centre.map(|at| at as f32);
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
    let mut shape = Shape::new();
    best.1.cover(surroundings.map.dim(), |at, weight| shape.push((surroundings.pixel(at), weight)));
    normalised(shape)
}
