//! How far each element of a detector stands out of the lines and the bands around it.

use std::ops::Range;

use ndarray::{Array1, Array2, Array3, ArrayViewMut1, Axis};

use super::lines::Lines;
use super::prior::Fit;
use super::profile::white_share;
use super::randomness::likeness;
use crate::Result;
use crate::exec::Runner;
use crate::linalg::{Mat, flat, product};
use crate::report::FAINT;
use crate::stats::{column_medians, robust_sigma};
use crate::steps::repair::chance;
use crate::steps::repair::explain::{explain, flanks, weights};
use crate::steps::repair::glow::{OPTICS, SPECTROMETER, Verdict, is_shared, verdict};

/// The parts of a line that must each show a stripe. Chosen.
const PARTS: usize = 4;
/// The lines to each side that give the local error. Chosen.
const NEAR: usize = 16;
/// What a model of the scene cannot be trusted below, in units of the noise. Tuned on the defects
/// benchmark.
const FINEST: f32 = 0.03;
/// Derived: what a median of the lines around adds to the tail of a line's noise.
const CONTRAST: f32 = 1.1;
/// So many lone stripes of both signs show that a band is striped. Chosen.
pub(super) const MANY: usize = 4;
/// The correlation, or the share, from which the band beside shows the same lines. Chosen.
const SHARED: f32 = 0.4;

/// An element that stands out, in units of its band's noise.
pub(super) struct Element {
    pub line: usize,
    pub offset: f32,
    /// Whether it stands out of the lines nearby, and whether it is too large for chance anywhere.
    is_clear: bool,
    pub is_large: bool,
    /// Whether no neighbour shares it, and whether light is ruled out.
    pub is_alone: bool,
    pub is_sharp: bool,
    /// Whether every part of its line shows it, and whether none denies it.
    pub is_even: bool,
    pub is_undenied: bool,
}

/// The elements of a band that stand out.
pub(super) struct Band {
    pub band: usize,
    pub elements: Vec<Element>,
    /// Whether the bands beside it lack its lines as a whole.
    pub is_own: bool,
}

impl Band {
    fn clear(&self) -> impl Iterator<Item = &Element> {
        self.elements.iter().filter(|element| element.is_clear && element.is_undenied)
    }

    pub fn lone(&self) -> impl Iterator<Item = &Element> {
        self.clear().filter(|element| element.is_alone)
    }

    pub fn is_mostly_lone(&self) -> bool {
        self.is_own && 2 * self.lone().count() > self.clear().count()
    }

    pub fn is_striped(&self) -> bool {
        self.is_mostly_lone()
            && self.lone().count() >= MANY
            && 2 * self.lone().filter(|element| element.is_large).count() >= MANY
            && [1.0, -1.0].iter().all(|sign| self.lone().any(|element| sign * element.offset > 0.0))
    }
}

/// Arrays are the lines of the fit x bands, in units of the noise.
pub(super) struct Contrasts<'a> {
    lines: &'a Lines,
    strips: &'a Array3<f32>,
    fit: &'a Fit,
    reach: usize,
    /// It leaves of each band what the others do not predict.
    turned: Array2<f32>,
    /// The lines' means, and what is left of them.
    means: Array2<f32>,
    whole: Array2<f32>,
    /// How far that lies from the lines around, and each band's error in it.
    pub own: Array2<f32>,
    errors: Vec<f32>,
    /// For each line, the bands that explain it, if a few do.
    pub wrong: Vec<Option<Vec<usize>>>,
}

impl<'a> Contrasts<'a> {
    /// Compares each line with those within `reach`.
    pub fn new(
        runner: &Runner<'_>,
        lines: &'a Lines,
        strips: &'a Array3<f32>,
        fit: &'a Fit,
        reach: usize,
    ) -> Result<Self> {
        let weights = weights(&fit.precision);
        let turned = weights.t().as_standard_layout().into_owned();
        let means = means(lines, strips, fit, 0..strips.dim().0);
        let whole = product(Mat::of(&means), Mat::of(&turned));
        let mut own = Array2::zeros(whole.dim());
        for (i, mut row) in own.rows_mut().into_iter().enumerate() {
            row.assign(&contrast(&whole, i, reach));
        }
        let error = |band: usize| {
            let expected = (fit.precision[[band, band]] as f32 * white_share(0)).sqrt().recip();
            (CONTRAST * expected.max(robust_sigma(own.column(band).iter().copied()))).hypot(FINEST)
        };
        let errors: Vec<f32> = (0..own.ncols()).map(error).collect();
        let explained = |mut row: ArrayViewMut1<'_, f32>| {
            explain(row.as_slice_mut()?, &weights, &errors, chance::normal(MANY))
        };
        let wrong = runner.map(own.axis_iter_mut(Axis(0)), explained)?;
        Ok(Self { lines, strips, fit, reach, turned, means, whole, own, errors, wrong })
    }

    /// What stands out in each band.
    pub fn bands(&self) -> Vec<Band> {
        let Self { lines, strips, fit, reach, own, .. } = self;
        let (count, _, bands) = strips.dim();
        let part = |part: usize| {
            let own = part * count / PARTS..(part + 1) * count / PARTS;
            let means = means(lines, strips, fit, own.clone());
            (own, product(Mat::of(&means), Mat::of(&self.turned)))
        };
        let parts: Vec<_> = (0..PARTS).map(part).collect();
        let mut elements: Vec<Vec<Element>> = (0..bands).map(|_| Vec::new()).collect();
        // For each band, what it and the bands beside it have of its elements, as they are.
        let mut shown = vec![[0.0; 3]; bands];
        for (i, wrong) in self.wrong.iter().enumerate() {
            let Some(wrong) = wrong.as_ref().filter(|wrong| !wrong.is_empty()) else { continue };
            let all = contrast(&self.whole, i, *reach);
            let changes: Vec<_> = parts
                .iter()
                .filter(|part| part.0.clone().all(|at| lines.weights[[at, fit.lines[i]]] > 0.0))
                .map(|part| contrast(&part.1, i, *reach) - &all)
                .collect();
            let raw = contrast(&self.means, i, *reach);
            for &band in wrong {
                for (sum, other) in
                    shown[band].iter_mut().zip([band.wrapping_sub(1), band, band + 1])
                {
                    *sum += own[[i, band]] * raw.get(other).unwrap_or(&0.0);
                }
                let changes: Vec<f32> = changes.iter().map(|change| change[band]).collect();
                elements[band].push(self.element(i, band, raw[band], &changes));
            }
        }
        // Two large stripes that meet by chance must not make their bands alike.
        let most = chance::normal(1);
        let cut = (own / &ndarray::aview1(&self.errors)).mapv(|x| x.max(-most).min(most));
        let are_alike = |a: usize, b: usize| {
            b < bands
                && [own, &cut].iter().all(|all| likeness(all.column(a), all.column(b)) > SHARED)
        };
        let of_band = |(band, elements): (usize, Vec<Element>)| {
            let [before, itself, after] = shown[band];
            let is_own = before.max(after) < SHARED * itself
                && !are_alike(band, band.wrapping_sub(1))
                && !are_alike(band, band + 1);
            Band { band, elements, is_own }
        };
        elements.into_iter().enumerate().map(of_band).collect()
    }

    /// Line `i` has the `raw` contrast in its band as it is, and its parts differ from the whole
    /// by these `changes`.
    fn element(&self, i: usize, band: usize, raw: f32, changes: &[f32]) -> Element {
        let Self { own, errors, .. } = self;
        let (lines, bands) = own.dim();
        let limit = chance::student(chance::normal(2 * own.len()), 2.0 * NEAR as f32);
        let (offset, error) = (own[[i, band]], errors[band]);
        let size = offset.abs() / error;
        let beside = [i.wrapping_sub(1), i + 1].into_iter().filter(|&j| j < lines);
        let beside: Vec<f32> = beside.map(|j| offset.signum() * own[[j, band]] / error).collect();
        let flanks = flanks(&flat(own)[i * bands..][..bands], errors, band);
        let sides = [(&beside, OPTICS), (&flanks, SPECTROMETER)];
        // The noise and the texture may differ from one part of the image to another.
        let near = [i.saturating_sub(NEAR)..i, i + 1..lines.min(i + 1 + NEAR)];
        let local = near.map(|near| robust_sigma(near.map(|j| own[[j, band]])));
        let local = CONTRAST * local[0].max(local[1]);
        // Derived: the parts of a line scatter by twice its error.
        let scatter = changes.iter().map(|x| x * x).sum::<f32>() / (PARTS * (PARTS - 1)) as f32;
        let least = changes.iter().map(|change| 1.0 + change / offset).fold(1.0, f32::min);
        let slack = 2.0 / size;
        Element {
            line: self.fit.lines[i],
            offset,
            is_clear: offset.abs() > chance::normal(bands) * local,
            is_large: offset.abs() > FAINT.max(f64::from(limit * local.max(error))) as f32,
            is_alone: sides
                .iter()
                .all(|(all, share)| all.iter().all(|&x| !is_shared(size, x, *share))),
            is_sharp: sides
                .iter()
                .all(|(all, share)| verdict(size, all, *share) == Verdict::Defect),
            is_even: least + slack > 0.5
                && offset.abs() > limit * scatter.sqrt()
                && raw / offset > 0.5,
            is_undenied: least + chance::normal(1) * slack > 0.4,
        }
    }
}

/// The means of some of the `strips`, in the lines of the `fit`.
fn means(lines: &Lines, strips: &Array3<f32>, fit: &Fit, which: Range<usize>) -> Array2<f32> {
    lines.means(strips, which).select(Axis(0), &fit.lines).as_standard_layout().into_owned()
}

/// How far row `i` of `lines` lies from the median of those around it, which follows an edge
/// exactly. The first and the last may also continue the slope of the next two.
fn contrast(lines: &Array2<f32>, i: usize, reach: usize) -> Array1<f32> {
    let (count, bands) = lines.dim();
    let reach = reach.min(i).min(count - 1 - i);
    let mut near = flat(lines)[(i - reach) * bands..(i + reach + 1) * bands].to_vec();
    if reach == 0 {
        let [next, after] = if i == 0 { [1, 2] } else { [i - 1, i - 2] }.map(|j| lines.row(j));
        near.extend(next.iter().copied().chain(2.0 * &next - after));
    }
    &lines.row(i) - &ndarray::aview1(column_medians(&mut near, bands))
}
