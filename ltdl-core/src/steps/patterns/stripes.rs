//! Stripes: the few elements whose offset or gain stands out of the pattern that all have.
//!
//! They are outliers among the lines' spectra, and are tested as those among the pixels are: they
//! must be sharper than light, both across the lines and along the bands.

use ltdl_stage::{Bands, Destriper, LineErrors, Stage, StageError, Stripes, TileContext};
use ndarray::{Array1, Array2, Axis};

use super::lines::{Direction, Lines};
use super::prior::Detail;
use super::profile::white_share;
use super::randomness::{is_white, likeness};
use super::scan::SHORTEST;
use crate::Result;
use crate::config::DESTRIPER;
use crate::exec::Runner;
use crate::linalg::{Mat, flat, product};
use crate::report::{Defect, FAINT, PatternKind};
use crate::stats::{column_medians, median, robust_sigma};
use crate::steps::repair::chance;
use crate::steps::repair::explain::{explain, flanks, weights};
use crate::steps::repair::glow::{OPTICS, SPECTROMETER, Verdict, is_shared, verdict};
use crate::steps::repair::judge::{Certainty, Judge};
use crate::steps::repair::search::EXACT;

/// The strips that a line is cut into, and the parts that must each show a stripe. Chosen.
const STRIPS: usize = 8;
const PARTS: usize = 4;
/// The lines to each side that a line is compared with, which is the widest stripe that is seen:
/// as a rule, and when doubtful ones are wanted. Chosen.
const REACH: [usize; 2] = [4, 7];
/// The lines to each side that give the local error. Chosen.
const NEAR: usize = 16;
/// What a model of the scene cannot be trusted below, in units of the noise. Tuned on the defects
/// benchmark.
const FINEST: f32 = 0.03;
/// Derived: what a median of the lines around adds to the tail of a line's noise.
const CONTRAST: f32 = 1.1;
/// So many lone stripes of both signs show that a band is striped. Chosen.
const MANY: usize = 4;
/// The correlation, or the share, from which the band beside shows the same lines. Chosen.
const SHARED: f32 = 0.4;
/// The share of a line's variance about its neighbours that a gain must explain. Chosen: their own
/// noise explains a third.
const EXPLAINED: f32 = 0.75;

struct Profiles;

pub(crate) fn stage() -> Stage {
    let description = "offsets and gains of single lines, told from the scene by their sharpness";
    Stage::destriper(DESTRIPER, description, |_| Ok(Profiles))
}

impl Destriper for Profiles {
    fn stripes(
        &self,
        bands: &Bands<'_>,
        sigmas: &[f64],
        patterns_follow: bool,
        context: &TileContext<'_>,
    ) -> Result<Stripes, StageError> {
        let judge = &mut Judge::new(false);
        Runner::on(context.workers, |runner| find(runner, bands, sigmas, patterns_follow, judge))
    }
}

/// Unless `patterns_follow`, they include the small offsets that every line may have.
pub(crate) fn find(
    runner: &Runner<'_>,
    slab: &Bands<'_>,
    sigmas: &[f64],
    patterns_follow: bool,
    judge: &mut Judge,
) -> Result<Stripes> {
    let mut stripes = Stripes::none(slab);
    let (rows, columns, _) = slab.samples.dim();
    if rows.min(columns) < SHORTEST {
        return Ok(stripes);
    }
    let holes: Vec<bool> = (0..rows * columns).map(|pixel| slab.is_hole(pixel)).collect();
    let sigmas: Array1<f32> = sigmas.iter().map(|&sigma| sigma as f32).collect();
    for (direction, errors) in
        [(Direction::COLUMNS, &mut stripes.columns), (Direction::ROWS, &mut stripes.rows)]
    {
        let lines = Lines::new(
            direction,
            [rows, columns],
            &holes,
            [rows, columns][direction.axis] / STRIPS,
        );
        Axial { slab, lines: &lines, sigmas: &sigmas }.find(
            runner,
            &holes,
            patterns_follow,
            judge,
            errors,
        )?;
    }
    Ok(stripes)
}

/// The columns or the rows of a slab.
struct Axial<'a, 'b> {
    slab: &'a Bands<'b>,
    lines: &'a Lines,
    sigmas: &'a Array1<f32>,
}

/// An element that stands out, in units of its band's noise.
struct Element {
    line: usize,
    offset: f32,
    /// Whether it stands out of the lines nearby, and whether it is too large for chance anywhere.
    is_clear: bool,
    is_large: bool,
    /// Whether no neighbour shares it, and whether light is ruled out.
    is_alone: bool,
    is_sharp: bool,
    /// Whether every part of its line shows it, and whether none denies it.
    is_even: bool,
    is_undenied: bool,
}

/// The elements of a band that stand out.
struct Band {
    band: usize,
    elements: Vec<Element>,
    /// Whether the bands beside it lack its lines as a whole.
    is_own: bool,
}

impl Band {
    fn clear(&self) -> impl Iterator<Item = &Element> {
        self.elements.iter().filter(|element| element.is_clear && element.is_undenied)
    }

    fn lone(&self) -> impl Iterator<Item = &Element> {
        self.clear().filter(|element| element.is_alone)
    }

    fn is_mostly_lone(&self) -> bool {
        self.is_own && 2 * self.lone().count() > self.clear().count()
    }

    fn is_striped(&self) -> bool {
        self.is_mostly_lone()
            && self.lone().count() >= MANY
            && 2 * self.lone().filter(|element| element.is_large).count() >= MANY
            && [1.0, -1.0].iter().all(|sign| self.lone().any(|element| sign * element.offset > 0.0))
    }
}

impl Axial<'_, '_> {
    fn find(
        &self,
        runner: &Runner<'_>,
        holes: &[bool],
        patterns_follow: bool,
        judge: &mut Judge,
        found: &mut LineErrors,
    ) -> Result<()> {
        let Self { slab, lines, sigmas } = *self;
        let bands = slab.count();
        let strips =
            lines.gather(runner, slab.samples, holes, 0..bands, &sigmas.recip().to_vec())?;
        let detail = Detail::new(runner, lines, &strips)?;
        let even = Array2::ones(lines.weights.dim());
        let Some(fit) = detail.and_then(|detail| detail.fit(PatternKind::Offsets, &even)) else {
            return Ok(());
        };
        let weights = weights(&fit.precision);
        let turned = weights.t().as_standard_layout().into_owned();
        let reach = REACH[usize::from(judge.repairs_doubtful())];
        let count = strips.dim().0;
        let of = |strips_of| {
            lines
                .means(&strips, strips_of)
                .select(Axis(0), &fit.lines)
                .as_standard_layout()
                .into_owned()
        };
        let residuals = |means: &Array2<f32>| product(Mat::of(means), Mat::of(&turned));
        let means = of(0..count);
        let whole = residuals(&means);
        let mut own = Array2::zeros(whole.dim());
        for (i, mut row) in own.rows_mut().into_iter().enumerate() {
            row.assign(&contrast(&whole, i, reach));
        }
        let error = |band: usize| {
            let expected = (fit.precision[[band, band]] as f32 * white_share(0)).sqrt().recip();
            (CONTRAST * expected.max(robust_sigma(own.column(band).iter().copied()))).hypot(FINEST)
        };
        let errors: Vec<f32> = (0..bands).map(error).collect();

        let prior =
            fit.prior.filter(|prior| !patterns_follow && prior.certainty != Certainty::Doubtful);
        let explained = |mut row: ndarray::ArrayViewMut1<'_, f32>| {
            explain(row.as_slice_mut()?, &weights, &errors, chance::normal(MANY))
        };
        let wrong = runner.map(own.axis_iter_mut(Axis(0)), explained)?;
        if let Some(prior) = prior {
            for band in (0..bands).filter(|&band| prior.variances[band] > 0.0) {
                judge.admits(Defect::FixedPattern, [band], prior.certainty);
                let share =
                    (prior.variances[band] * white_share(0) * fit.precision[[band, band]] as f32)
                        .min(1.0);
                for i in (0..wrong.len())
                    .filter(|&i| wrong[i].as_ref().is_some_and(|it| !it.contains(&band)))
                {
                    found.offsets[[fit.lines[i], band]] = share * own[[i, band]] * sigmas[band];
                }
            }
        }
        if wrong.iter().flatten().all(Vec::is_empty) {
            return Ok(());
        }

        let parts: Vec<_> =
            (0..PARTS).map(|part| part * count / PARTS..(part + 1) * count / PARTS).collect();
        let spectra: Vec<Array2<f32>> =
            parts.iter().map(|part| residuals(&of(part.clone()))).collect();
        let mut elements: Vec<Vec<Element>> = (0..bands).map(|_| Vec::new()).collect();
        // For each band, what it and the bands beside it have of its elements, as they are.
        let mut shown = vec![[0.0; 3]; bands];
        let limit = chance::student(chance::normal(2 * own.len()), 2.0 * NEAR as f32);
        for (i, wrong) in wrong.iter().enumerate() {
            let Some(wrong) = wrong.as_ref().filter(|wrong| !wrong.is_empty()) else { continue };
            let line = fit.lines[i];
            let is_whole =
                |part: &usize| parts[*part].clone().all(|strip| lines.weights[[strip, line]] > 0.0);
            let all = contrast(&whole, i, reach);
            let changes: Vec<_> = (0..PARTS)
                .filter(is_whole)
                .map(|part| contrast(&spectra[part], i, reach) - &all)
                .collect();
            let raw = contrast(&means, i, reach);
            for &band in wrong {
                let (offset, error) = (own[[i, band]], errors[band]);
                for (sum, other) in
                    shown[band].iter_mut().zip([band.wrapping_sub(1), band, band + 1])
                {
                    *sum += offset * raw.get(other).unwrap_or(&0.0);
                }
                let size = offset.abs() / error;
                let beside = [i.wrapping_sub(1), i + 1].into_iter().filter(|&j| j < own.nrows());
                let beside: Vec<f32> =
                    beside.map(|j| offset.signum() * own[[j, band]] / error).collect();
                let flanks = flanks(&flat(&own)[i * bands..][..bands], &errors, band);
                let sides = [(&beside, OPTICS), (&flanks, SPECTROMETER)];
                // The noise and the texture may differ from one part of the image to another.
                let near = [i.saturating_sub(NEAR)..i, i + 1..own.nrows().min(i + 1 + NEAR)];
                let local = near.map(|near| robust_sigma(near.map(|j| own[[j, band]])));
                // Derived: the parts of a line scatter by twice its error.
                let scatter = changes.iter().map(|change| change[band].powi(2)).sum::<f32>()
                    / (PARTS * (PARTS - 1)) as f32;
                let local = CONTRAST * local[0].max(local[1]);
                // Derived: a part has twice the error of the whole.
                let least =
                    changes.iter().map(|change| 1.0 + change[band] / offset).fold(1.0, f32::min);
                let slack = 2.0 / size;
                elements[band].push(Element {
                    line,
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
                        && raw[band] / offset > 0.5,
                    is_undenied: least + chance::normal(1) * slack > 0.4,
                });
            }
        }
        // Two large stripes that meet by chance must not make their bands alike.
        let most = chance::normal(1);
        let cut = (&own / &Array1::from(errors)).mapv(|x| x.max(-most).min(most));
        let are_alike = |a: usize, b: usize| {
            b < bands
                && [&own, &cut].iter().all(|all| likeness(all.column(a), all.column(b)) > SHARED)
        };
        let of_band = |(band, elements): (usize, Vec<Element>)| {
            let [before, itself, after] = shown[band];
            let is_own = before.max(after) < SHARED * itself
                && !are_alike(band, band.wrapping_sub(1))
                && !are_alike(band, band + 1);
            Band { band, elements, is_own }
        };
        let all: Vec<Band> = elements.into_iter().enumerate().map(of_band).collect();
        // Once two bands have proved the detector striped, the others need less.
        let is_known = all.iter().filter(|band| band.is_striped()).count() >= 2;
        for band in &all {
            let is_striped =
                band.is_striped() || is_known && band.is_own && band.lone().count() >= 2;
            self.decide(band, is_striped, judge, found);
        }
        Ok(())
    }

    fn decide(&self, own: &Band, is_striped: bool, judge: &mut Judge, found: &mut LineErrors) {
        let Band { band, ref elements, .. } = *own;
        let large = || elements.iter().filter(|element| element.is_large);
        let mut profile = vec![0.0; self.lines.count() + 4];
        large().for_each(|element| profile[element.line + 2] = element.offset);
        let details: Vec<f32> = profile.windows(3).map(|x| 2.0 * x[1] - x[0] - x[2]).collect();
        let is_regular = !is_striped && own.lone().count() >= MANY && !is_white(&details);
        for element in elements.iter().filter(|element| is_striped || element.is_large) {
            let line = element.line;
            let gain = if element.is_alone { self.gain(line, band) } else { None };
            let is_throughout = gain.is_some()
                || if is_striped {
                    element.is_undenied
                } else {
                    element.is_even && (!element.is_alone || self.shows(line, band, element.offset))
                };
            let (valid, all) = self.pixels(line).fold((0, 0), |(valid, all), pixel| {
                (
                    valid + usize::from(!self.slab.is_missing(pixel, band)),
                    all + usize::from(!self.slab.is_hole(pixel)),
                )
            });
            if !is_throughout || 2 * valid < all {
                continue;
            }
            // Without other bands to vouch for it, a line must be more than a mixture can give.
            let is_vouched = self.slab.count() > 2
                || gain.is_some_and(|[offset, gain]| gain > 1.0 && offset < -self.sigmas[band]);
            let certainty = if is_striped && self.slab.count() > 2 {
                Certainty::Sure
            } else if is_striped
                || element.is_sharp
                    && is_vouched
                    && !is_regular
                    && (own.is_mostly_lone() || gain.is_some())
            {
                Certainty::Likely
            } else {
                Certainty::Doubtful
            };
            if judge.admits(Defect::Stripes, [band], certainty) {
                // Samples that were filled do not have it.
                let offset = element.offset * self.sigmas[band] * all as f32 / valid as f32;
                [found.offsets[[line, band]], found.gains[[line, band]]] =
                    gain.unwrap_or([offset, 1.0]);
            }
        }
    }

    fn pixels(&self, line: usize) -> impl Iterator<Item = usize> + Clone {
        let (rows, columns, _) = self.slab.samples.dim();
        let (first, step, length) = if self.lines.direction.axis == 0 {
            (line, columns, rows)
        } else {
            (line * columns, 1, columns)
        };
        (0..length).map(move |i| first + i * step)
    }

    /// For each sample of a line, the light beside it and what it has over that.
    fn steps(&self, line: usize, band: usize) -> impl Iterator<Item = [f32; 2]> {
        let zero = self.slab.zeros[band] as f32;
        let light = move |pixel: usize| {
            (!self.slab.is_missing(pixel, band)).then(|| self.slab.spectrum(pixel)[band] - zero)
        };
        let last = self.lines.count() - 1;
        let sides =
            self.pixels(line.abs_diff(1)).zip(self.pixels(last - (line + 1).abs_diff(last)));
        self.pixels(line).zip(sides).filter_map(move |(own, (a, b))| {
            let ground = light(a)?.midpoint(light(b)?);
            Some([ground, light(own)? - ground])
        })
    }

    /// Whether most samples of a line have its `offset`, which a few photons would also give it.
    fn shows(&self, line: usize, band: usize, offset: f32) -> bool {
        let mut steps: Vec<f32> = self.steps(line, band).map(|[_, step]| step).collect();
        median(&mut steps) / (offset * self.sigmas[band]) > 0.5
    }

    /// The offset and the gain of a line, if its error follows the scene beside it.
    fn gain(&self, line: usize, band: usize) -> Option<[f32; 2]> {
        // A sample at no light may have been clipped.
        let pairs = self.steps(line, band).filter(|[ground, step]| (ground + step).abs() > EXACT);
        let pairs = Array2::from(pairs.collect::<Vec<_>>());
        let mean = pairs.mean_axis(Axis(0)).filter(|_| pairs.nrows() >= SHORTEST)?;
        let pairs = pairs - &mean;
        let moments = pairs.t().dot(&pairs);
        let slope = moments[[0, 1]] / moments[[0, 0]];
        (slope * moments[[0, 1]] > EXPLAINED * moments[[1, 1]] && (-0.5..1.0).contains(&slope))
            .then(|| [mean[1] - slope * mean[0], 1.0 + slope])
    }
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
