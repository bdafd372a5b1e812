//! A band that is bad in every pixel, from the bands on both sides of it.
//!
//! Its error is that of the same interpolation on good bands nearby. A feature that lies wholly in
//! the bad bands cannot be known.

use ndarray::{Array1, Array3};

use super::spectra::Spectra;
use crate::linalg::flat;
use crate::stats::spread;
use crate::steps::borrow::Place;

/// The good bands to each side on which an interpolation is tried, and the pixels. Chosen.
const TRIED: usize = 3;
const SAMPLE: usize = 256;
/// The most that it is stretched to be tried among regular gaps. Chosen.
const STRETCHED: isize = 8;
/// The weight of the image's mean squared error, against that in the pixel itself. Chosen.
const POOLED: f64 = 0.25;
/// The factor on an error that so few tries have shown. Derived: Student's 95% limit for six, over
/// the normal one.
const FEW_TRIES: f64 = 1.25;

/// A sum over bands: each one's place among the active, and its weight.
type Sum = Vec<(usize, f64)>;

pub(crate) struct Interpolant {
    /// Among all bands, as are those that it is made from.
    pub band: usize,
    sources: Vec<usize>,
    sum: Sum,
    /// What it misses of each good band that it was tried on, and the mean square of that.
    misses: Vec<Sum>,
    typical: f64,
}

impl Interpolant {
    /// The better of a line and a cubic, if that determines the `band`.
    pub(super) fn fit(
        band: usize,
        result: &Array3<f32>,
        place: Place<'_>,
        spectra: &Spectra,
    ) -> Option<Self> {
        let Place { active, units, .. } = place;
        let next = active.partition_point(|&own| own < band);
        let ends = [next.checked_sub(1)?, Some(next).filter(|&at| at < active.len())?];
        let [before, after] = ends.map(|i| active[i] as isize - band as isize);
        let step = (after - before) / 2;
        // With NaN for a guess, which shows nothing.
        let spectrum = |at: usize| -> Vec<f64> {
            let pixel = spectra.sample[at];
            let value = |(&x, &b): (&f32, &usize)| {
                let x = if place.missing.holds(pixel, b) { f32::NAN } else { x };
                units[b].centre + units[b].scale * f64::from(x)
            };
            flat(result)[pixel * active.len()..].iter().zip(active).map(value).collect()
        };
        let sample: Vec<_> = spread(spectra.sample.len(), SAMPLE).map(spectrum).collect();
        let through = |nodes: &[isize]| {
            let mut own = Self::through(band, nodes, active)?;
            let squares = sample.iter().flat_map(|spectrum| own.squares(spectrum));
            own.typical = squares.filter(|x| x.is_finite()).collect::<Array1<f64>>().mean()?;
            Some(own)
        };
        let ways = [&[before, after][..], &[before - step, before, after, after + step]];
        let best =
            ways.into_iter().filter_map(through).min_by(|a, b| a.typical.total_cmp(&b.typical));
        let limits = ends.map(|i| f64::from(spectra.limit(i)) * units[active[i]].scale);
        best.filter(|own| own.typical.sqrt() <= limits[0].min(limits[1]))
    }

    /// Lagrange's polynomial through the bands at these offsets, if they are active and it can be
    /// tried. Where it fits nowhere else, it is tried on bands further apart, which is cautious.
    fn through(band: usize, nodes: &[isize], active: &[usize]) -> Option<Self> {
        let place = |band: isize| active.binary_search(&usize::try_from(band).ok()?).ok();
        let weight = |node: isize| {
            let others = nodes.iter().filter(|&&other| other != node);
            others.map(|&other| other as f64 / (other - node) as f64).product::<f64>()
        };
        let around = |centre: isize, stretch: isize| -> Option<Sum> {
            nodes
                .iter()
                .map(|&node| Some((place(centre + stretch * node)?, weight(node))))
                .collect()
        };
        let (own, last) = (band as isize, *active.last()? as isize);
        let tried = |stretch: isize| -> Vec<Sum> {
            let miss = |centre: isize| {
                Some([around(centre, stretch)?, vec![(place(centre)?, -1.0)]].concat())
            };
            let below = (0..own).rev().filter_map(miss).take(TRIED);
            below.chain((own..=last).filter_map(miss).take(TRIED)).collect()
        };
        let sum = around(own, 1)?;
        let misses = (1..=STRETCHED).map(tried).find(|misses| !misses.is_empty())?;
        let sources = sum.iter().map(|&(i, _)| active[i]).collect();
        Some(Self { band, sources, sum, misses, typical: 0.0 })
    }

    pub(super) fn sources(&self) -> impl Iterator<Item = usize> {
        self.sources.iter().copied()
    }

    fn squares(&self, spectrum: &[f64]) -> impl Iterator<Item = f64> {
        self.misses.iter().map(|miss| total(miss, |i| spectrum[i]).powi(2))
    }

    /// Its value and standard error, from those of a pixel's active bands in the data's units.
    pub fn apply(&self, spectrum: &[f64], error: impl Fn(usize) -> f64) -> [f64; 2] {
        let here = self.squares(spectrum).sum::<f64>() / self.misses.len() as f64;
        let own = (1.0 - POOLED) * here + POOLED * self.typical;
        [total(&self.sum, |i| spectrum[i]), (FEW_TRIES * own.sqrt()).hypot(total(&self.sum, error))]
    }
}

fn total(sum: &Sum, value: impl Fn(usize) -> f64) -> f64 {
    sum.iter().map(|&(i, weight)| weight * value(i)).sum()
}
