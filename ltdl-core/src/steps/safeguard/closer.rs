//! A closer look at a spot that nearly stood out.
//!
//! A streak fills little of a round spot, and a spectrum of several lines little of one triangle. So
//! ellipses are fitted around it, and the lines under the best are tested together.

use super::family::{Family, Hit};
use super::feature::{Surroundings, spectrum};
use super::removed::{Removed, Shape, normalised};
use super::triangles::Triangle;
use crate::stats::tune::tune;

/// The independent ellipses for each spot, which the limit allows for. Chosen: about the number of
/// their directions.
const ELLIPSES: f32 = 4.0;
/// The directions that are tried first, and the deviation along them in pixels. Chosen.
const DIRECTIONS: usize = 12;
const LONG: f32 = 5.0;
/// The most lines that are tested together. Chosen.
const LINES: usize = 4;

/// A Gaussian: its row and column in the map, its angle, and its deviations along and across that.
#[derive(Clone, Copy)]
struct Ellipse([f32; 5]);

impl Ellipse {
    /// Calls `visit` with each pixel of a map that it covers, and its weight there.
    fn cover(self, (rows, columns): (usize, usize), mut visit: impl FnMut((usize, usize), f32)) {
        // The cube of a parabola is close to the Gaussian, and ends at this many deviations.
        const END: f32 = 2.7;
        let [row, column, angle, along, across] = self.0;
        let (sine, cosine) = angle.sin_cos();
        let [p, q] = [along, across].map(|width| (END * width).powi(-2));
        let [a, b, c] = [p * sine * sine + q * cosine * cosine, (p - q) * sine * cosine, p * cosine * cosine + q * sine * sine];
        let span = |middle: f32, reach: f32, length: usize| (middle - reach).ceil() as usize..((middle + reach + 1.0) as usize).min(length);
        for i in span(row, (a / (p * q)).sqrt(), rows) {
            let y = i as f32 - row;
            let left = 1.0 - (c - b * b / a) * y * y;
            for j in span(column - b / a * y, (left.max(0.0) / a).sqrt(), columns) {
                let x = j as f32 - column + b / a * y;
                visit((i, j), (left - a * x * x).max(0.0).powi(3));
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
        let [row, column, angle, along, across] = self.0;
        [-step, step].into_iter().flat_map(move |by| {
            let (sine, cosine) = angle.sin_cos();
            [
                [row + by * along * cosine, column + by * along * sine, angle, along, across],
                [row - by * across * sine, column + by * across * cosine, angle, along, across],
                [row, column, angle + by * across / along, along, across],
                [row, column, angle, (along * by.exp()).max(0.4), across],
                [row, column, angle, along, (across * by.exp()).max(0.4)],
            ]
            .map(Self)
        })
    }
}

/// The shape and the spectrum of a feature, if one stands out there after all. The `spot` has `lost`
/// this spectrum, and `hit` is the test of its `family` that came near its limit. Ellipses have the
/// spreads of the `wide` one.
pub(super) fn look(removed: &Removed<'_>, [family, wide]: [&Family; 2], spot: [Triangle; 2], lost: &[f32], hit: Hit) -> Option<(Shape, Vec<f32>)> {
    let node = hit.node?;
    let (line, spread) = (family.triangle(hit.scale, node), family.spread(hit.scale, node));
    let unskewed = vec![0.0; lost.len()];
    let bare = family.limit(line, 1.0, &unskewed);
    let own = line.sum(lost) / spread;
    if own.abs() < bare - family.closer {
        return None;
    }
    let mut weights = unskewed;
    line.weights().for_each(|(band, weight)| weights[band] = weight.copysign(own));
    let width = (0.45 * (1 << spot[0].scale) as f32).max(0.5);
    let surroundings = Surroundings::new(removed, spot, (2.0 * (LONG + width)) as usize + 2, &weights);
    let [row, column] = surroundings.centre.map(|at| at as f32);
    let streak = |i: usize| [row, column, i as f32 * std::f32::consts::PI / DIRECTIONS as f32, LONG.max(1.5 * width), 0.75 * width.max(1.0)];
    let starts = (0..DIRECTIONS).map(streak).chain([[row, column, 0.0, width, width]]).map(Ellipse);
    let best_of = |all: &mut dyn Iterator<Item = Ellipse>| all.map(|own| (own.sum(&surroundings), own)).max_by(|a, b| a.0.total_cmp(&b.0));
    let mut best = best_of(&mut starts.into_iter())?;
    let mut step = 0.5;
    for _ in 0..8 {
        match best_of(&mut best.1.neighbours(step)) {
            Some(next) if next.0 > best.0 => best = next,
            _ if step > 0.3 => step /= 2.0,
            _ => break,
        }
    }
    let mut shape = Shape::new();
    best.1.cover(surroundings.map.dim(), |at, weight| shape.push((surroundings.pixel(at), weight)));
    let shape = normalised(shape);

    // Each further line must pay for the choice of its place and width.
    let found = removed.spectrum(&shape);
    let skewness = removed.skewness(&shape, 0..found.len());
    let price = 2.0 * (found.len() as f32).ln() + tune("PRICE", 2.0) as f32;
    let mut left = found.clone();
    let mut energy = price;
    for _ in 0..LINES {
        let sums = (0..family.scales()).flat_map(|scale| wide.scaled(scale, &left).enumerate().map(move |(node, sum)| (sum.abs(), scale, node)));
        let Some((sum, scale, node)) = sums.max_by(|a, b| a.0.total_cmp(&b.0)).filter(|best| best.0 * best.0 > price) else { break };
        let triangle = family.triangle(scale, node);
        let calm = family.limit(triangle, 1.0, &vec![0.0; found.len()]) / family.limit(triangle, 1.0, &skewness);
        energy += ((calm * sum).powi(2) - price).max(0.0);
        let height = triangle.sum(&left) / triangle.norm();
        triangle.weights().for_each(|(band, weight)| left[band] -= height * weight);
    }
    let limit = family.limit(line, tune("ELL", ELLIPSES.into()) as f32, &vec![0.0; found.len()]);
    (energy > limit * limit).then(|| (shape, spectrum(family, &found, hit)))
}
