//! The spectrum and the shape of a feature that was found.
//!
//! A triangle is only close to it. Few places are then left to test, so its flanks and its other
//! lines are taken at far lower limits, and it comes back nearly whole.

use ndarray::{Array2, Axis};

use super::family::{Family, Hit};
use super::removed::{Removed, Shape, normalised};
use super::triangles::Triangle;
use crate::linalg::flat_mut;
use crate::linalg::simd::{dot, vectorised};
use crate::stats::tune::tune;

// These are tuned on planted features.
/// The deviations of another line of a feature, of a flank of a line, and of a pixel that joins it.
const LINE: f32 = 3.0;
const FLANK: f32 = 1.6;
const JOINS: f32 = 1.5;
/// The most triangles in a spectrum.
const MOST: usize = 24;

/// What stands out of the noise in a `spectrum` that failed a test, by matching pursuit.
pub(super) fn spectrum(family: &Family, spectrum: &[f32], hit: Hit) -> Vec<f32> {
    let mut left = spectrum.to_vec();
    let mut is_lit = vec![false; left.len()];
    let [line, flank] = [tune("LINE", LINE.into()) as f32, tune("FLANK", FLANK.into()) as f32];
    for round in 0..MOST {
        let mut best =
            (1.0, hit.node.filter(|_| round == 0).map(|node| family.triangle(hit.scale, node)));
        for scale in 0..family.scales() {
            for (node, sum) in
                family.scaled(scale, &left).enumerate().filter(|pair| pair.1.abs() > flank)
            {
                let triangle = family.triangle(scale, node);
                let is_flank = is_lit[triangle.centre.min(left.len() - 1)];
                let excess = sum.abs() / if is_flank { flank } else { line };
                best = if excess > best.0 { (excess, Some(triangle)) } else { best };
            }
        }
        let Some(triangle) = best.1 else { break };
        let height = triangle.sum(&left) / triangle.norm();
        triangle.weights().for_each(|(band, weight)| left[band] -= height * weight);
        if triangle.sum(spectrum).abs() > line {
            let span = triangle.span();
            is_lit[span.start.saturating_sub(1)..spectrum.len().min(span.end + 1)].fill(true);
        }
    }
    // The energy of a ragged spectrum lies in no few triangles.
    let energy = |values: &[f32]| family.scaled(0, values).map(|x| x * x).sum::<f32>();
    let bands = left.len() as f32;
    if hit.node.is_none() && energy(&left) > bands + 2.0 * (2.0 * bands).sqrt() {
        left.fill(0.0);
    }
    spectrum.iter().zip(left).map(|(all, left)| all - left).collect()
}

/// The shape and the spectrum of the feature that made a `spot` lose this spectrum.
pub(super) fn around(removed: &Removed<'_>, family: &Family, spot: [Triangle; 2], lost: &[f32], hit: Hit) -> (Shape, Vec<f32>) {
    let reach = (2 << spot[0].scale) + (3 << spot[0].scale).min(10);
    let surroundings = Surroundings::new(removed, spot, reach, &spectrum(family, lost, hit));
    let shape = shape(&surroundings, spot[0].scale, family.spread(hit.scale, hit.node.unwrap_or(0)));
    let spectrum = spectrum(family, &removed.spectrum(&shape), hit);
    (shape, spectrum)
}

/// How much of one spectrum the pixels around a spot have lost.
pub(super) struct Surroundings {
    pub map: Array2<f32>,
    /// The spot's place in the map, and the tile's pixel at the start of that.
    pub centre: [usize; 2],
    corner: usize,
    columns: usize,
}

impl Surroundings {
    pub fn new(removed: &Removed<'_>, spot: [Triangle; 2], reach: usize, spectrum: &[f32]) -> Self {
        let columns = removed.result.dim().1;
        let centre = spot.map(|own| own.centre.min(own.length - 1));
        let [down, across] = [0, 1].map(|i| centre[i].saturating_sub(reach)..spot[i].length.min(centre[i] + reach + 1));
        let first = spectrum.iter().position(|&x| x != 0.0).unwrap_or(0);
        let spectrum = &spectrum[first..=spectrum.iter().rposition(|&x| x != 0.0).unwrap_or(0)];
        let unit = spectrum.iter().map(|x| x * x).sum::<f32>().sqrt().max(1e-30).recip();
        let corner = down.start * columns + across.start;
        let mut lost = vec![0.0; spectrum.len()];
        let mut map = Array2::zeros((down.len(), across.len()));
        vectorised!(|simd| for (row, line) in flat_mut(&mut map).chunks_exact_mut(across.len()).enumerate() {
            for (pixel, x) in (corner + row * columns..).zip(line) {
                removed.read(pixel, first, &mut lost);
                *x = unit * dot(simd, &lost, spectrum);
            }
        });
        Self { map, centre: [centre[0] - down.start, centre[1] - across.start], corner, columns }
    }

    pub fn pixel(&self, (row, column): (usize, usize)) -> usize {
        self.corner + row * self.columns + column
    }
}

/// The shape of a spot of this `scale`, whose sums have this `spread`.
fn shape(surroundings: &Surroundings, scale: usize, spread: f32) -> Shape {
    let map = &surroundings.map;
    // It grows from the spot, through the pixels whose surroundings lost the same spectrum.
    let wide = smoothed(map, scale);
    let joins = tune("JOINS", JOINS.into()) as f32 * spread * if scale == 0 { 1.5 } else { 1.0 };
    let mut is_inside = Array2::from_elem(map.dim(), false);
    let mut open = vec![surroundings.centre];
    is_inside[open[0]] = true;
    while let Some([row, column]) = open.pop() {
        for at in [-1, 0, 1].into_iter().flat_map(|i| {
            [-1, 0, 1].map(|j| [row.wrapping_add_signed(i), column.wrapping_add_signed(j)])
        }) {
            if is_inside.get(at) == Some(&false) {
                is_inside[at] = true;
                open.extend((wide[at] > joins).then_some(at));
            }
        }
    }
    // It is smoothed as little as leaves most of it signal.
    let inside = |values: &Array2<f32>| -> Shape {
        let own = values.indexed_iter().filter(|(at, _)| is_inside[*at]);
        own.map(|(at, &x)| (surroundings.pixel(at), x)).collect()
    };
    let is_clear = |shape: &Shape| {
        shape.iter().map(|(_, x)| x * x).sum::<f32>()
            > tune("CLEAR", 3.0) as f32 * spread * spread * shape.len() as f32
    };
    let finer =
        (0..scale.saturating_sub(1)).map(|scale| inside(&smoothed(map, scale))).find(is_clear);
    normalised(finer.unwrap_or_else(|| inside(&smoothed(map, scale.saturating_sub(1)))))
}

/// The sums under the triangles of a scale, in units of white noise.
fn smoothed(map: &Array2<f32>, scale: usize) -> Array2<f32> {
    let mut map = map.clone();
    let mut running = Vec::new();
    let reach = 1usize << scale;
    // Derived: the length of a whole triangle.
    let norm = ((2 * reach * reach + 1) as f64 / (3 * reach) as f64).sqrt() * reach as f64;
    for axis in [Axis(0), Axis(1)].into_iter().filter(|_| scale > 0) {
        for mut line in map.lanes_mut(axis) {
            // A triangle is the second difference of the sum of sums.
            let (mut once, mut twice) = (0.0, 0.0);
            running.clear();
            running.resize(reach + 1, 0.0);
            running.extend(line.iter().copied().chain(std::iter::repeat_n(0.0, reach)).map(|x| {
                once += f64::from(x);
                twice += once;
                twice
            }));
            for (i, x) in line.iter_mut().enumerate() {
                *x = ((running[i + 2 * reach] - 2.0 * running[i + reach] + running[i]) / norm)
                    as f32;
            }
        }
    }
    map
}
