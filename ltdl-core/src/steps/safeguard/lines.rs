//! The spectrum of a feature that was found.
//!
//! A triangle is only close to it. Few places are then left to test, so its flanks and its other
//! lines are taken at far lower limits, and it comes back nearly whole.

use super::family::{Family, Hit};
use super::triangles::Triangle;

// These are tuned on planted features.
/// The deviations of another line of a feature, and of a flank of a line.
const LINE: f32 = 3.0;
const FLANK: f32 = 1.6;
/// The most triangles in a spectrum, and the most lines that are tested together.
const MOST: usize = 24;
const TOGETHER: usize = 4;
/// With this mean square, most of what samples have lost is signal.
pub(super) const CLEAR: f32 = 3.0;

/// What stands out of the noise in a `spectrum` that failed a test, by matching pursuit.
pub(super) fn spectrum(family: &Family, spectrum: &[f32], hit: Hit) -> Vec<f32> {
    let mut left = spectrum.to_vec();
    let mut is_lit = vec![false; left.len()];
    for round in 0..MOST {
        let mut best = (1.0, hit.node.filter(|_| round == 0).map(|node| family.triangle(node)));
        for (node, sum) in family.scaled(&left).iter().enumerate().filter(|own| own.1.abs() > FLANK)
        {
            let triangle = family.triangle(node);
            let is_flank = is_lit[triangle.centre.min(left.len() - 1)];
            let excess = sum.abs() / if is_flank { FLANK } else { LINE };
            best = if excess > best.0 { (excess, Some(triangle)) } else { best };
        }
        let Some(triangle) = best.1 else { break };
        take(triangle, &mut left);
        if triangle.sum(spectrum).abs() > LINE {
            let span = triangle.span();
            is_lit[span.start.saturating_sub(1)..spectrum.len().min(span.end + 1)].fill(true);
        }
    }
    // The energy of a ragged spectrum lies in no few triangles.
    let energy = |sums: &[f32]| sums.iter().map(|x| x * x).sum::<f32>();
    let bands = left.len() as f32;
    if hit.node.is_none()
        && energy(&family.scaled(&left)[..left.len()]) > bands + 2.0 * (2.0 * bands).sqrt()
    {
        left.fill(0.0);
    }
    // The triangles only outline a comb of lines, so a clear run of bands comes back as it is.
    let (mut first, sums) = (0, family.scaled(spectrum));
    for run in is_lit.chunk_by(|a, b| a == b) {
        let bands = first..first + run.len();
        if run[0] && energy(&sums[bands.clone()]) > CLEAR * run.len() as f32 {
            left[bands.clone()].fill(0.0);
        }
        first = bands.end;
    }
    spectrum.iter().zip(left).map(|(all, left)| all - left).collect()
}

/// The deviations of the strongest lines of a `spectrum` together. Each after the first pays for the
/// choice of its place and width.
pub(super) fn together(family: &Family, spectrum: &[f32], skewness: &[f32]) -> f32 {
    let price = 2.0 * (spectrum.len() as f32).ln() + 2.0;
    let mut left = spectrum.to_vec();
    let mut energy = price;
    for _ in 0..TOGETHER {
        let sums = family.scaled(&left).into_iter().enumerate();
        let best = sums.max_by(|a, b| a.1.abs().total_cmp(&b.1.abs()));
        let Some((node, sum)) = best.filter(|best| best.1 * best.1 > price) else { break };
        energy += (family.as_normal(node, sum, skewness).powi(2) - price).max(0.0);
        take(family.triangle(node), &mut left);
    }
    energy.sqrt()
}

/// Takes what lies along a triangle out of a spectrum.
fn take(triangle: Triangle, spectrum: &mut [f32]) {
    let height = triangle.sum(spectrum) / triangle.norm();
    triangle.weights().for_each(|(band, weight)| spectrum[band] -= height * weight);
}
