//! Stripes: the few elements whose offset or gain stands out of the pattern that all have.
//!
//! They are outliers among the lines' spectra, and are tested as those among the pixels are: they
//! must be sharper than light, both across the lines and along the bands.

use ltdl_stage::{Bands, Destriper, LineErrors, Stage, StageError, Stripes, TileContext};
use ndarray::{Array1, Array2, Axis};

use super::contrasts::{Band, Contrasts, MANY};
use super::lines::{Direction, Lines};
use super::prior::Detail;
use super::profile::white_share;
use super::randomness::is_white;
use super::scan::SHORTEST;
use crate::Result;
use crate::config::DESTRIPER;
use crate::exec::Runner;
use crate::report::{Defect, PatternKind};
use crate::stats::median;
use crate::steps::repair::judge::{Certainty, Judge};
use crate::steps::repair::search::EXACT;

/// The strips that a line is cut into. Chosen.
const STRIPS: usize = 8;
/// The lines to each side that a line is compared with, which is the widest stripe that is seen:
/// as a rule, and when doubtful ones are wanted. Chosen.
const REACH: [usize; 2] = [4, 7];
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
        Runner::on(context.workers, |runner| {
            find(runner, bands, sigmas, patterns_follow, [true; 2], judge)
        })
    }
}

/// Seeks them among the columns and among the rows, as far as these are `sought`. Unless
/// `patterns_follow`, they include the small offsets that every line may have.
pub(crate) fn find(
    runner: &Runner<'_>,
    slab: &Bands<'_>,
    sigmas: &[f64],
    patterns_follow: bool,
    sought: [bool; 2],
    judge: &mut Judge,
) -> Result<Stripes> {
    let mut stripes = Stripes::none(slab);
    let (rows, columns, _) = slab.samples.dim();
    let sigmas: Array1<f32> = sigmas.iter().map(|&sigma| sigma as f32).collect();
    for (axis, found) in [&mut stripes.columns, &mut stripes.rows].into_iter().enumerate() {
        if sought[axis] && rows.min(columns) >= SHORTEST {
            along(runner, slab, axis, &sigmas, patterns_follow, judge, found)?;
        }
    }
    Ok(stripes)
}

/// The same for the lines that run along one `axis`.
pub(super) fn along(
    runner: &Runner<'_>,
    slab: &Bands<'_>,
    axis: usize,
    sigmas: &Array1<f32>,
    patterns_follow: bool,
    judge: &mut Judge,
    found: &mut LineErrors,
) -> Result<()> {
    let (rows, columns, bands) = slab.samples.dim();
    let holes: Vec<bool> = (0..rows * columns).map(|pixel| slab.is_hole(pixel)).collect();
    let shape = [rows, columns];
    let lines = &Lines::new(Direction::AXES[axis], shape, &holes, shape[axis] / STRIPS);
    let strips = lines.gather(runner, slab.samples, &holes, 0..bands, &sigmas.recip().to_vec())?;
    let detail = Detail::new(runner, lines, &strips)?;
    let even = Array2::ones(lines.weights.dim());
    let Some(fit) = detail.and_then(|detail| detail.fit(PatternKind::Offsets, &even)) else {
        return Ok(());
    };
    let reach = REACH[usize::from(judge.repairs_doubtful())];
    let contrasts = Contrasts::new(runner, lines, &strips, &fit, reach)?;
    let Contrasts { own, wrong, .. } = &contrasts;

    let prior = fit.prior.as_ref().filter(|prior| prior.certainty != Certainty::Doubtful);
    if let Some(prior) = prior.filter(|_| !patterns_follow) {
        for band in (0..bands).filter(|&band| prior.variances[band] > 0.0) {
            judge.admits(Defect::FixedPattern, [band], prior.certainty);
            let share = prior.variances[band] * white_share(0) * fit.precision[[band, band]] as f32;
            let is_usual = |&i: &usize| wrong[i].as_ref().is_some_and(|own| !own.contains(&band));
            for i in (0..wrong.len()).filter(is_usual) {
                found.offsets[[fit.lines[i], band]] =
                    share.min(1.0) * own[[i, band]] * sigmas[band];
            }
        }
    }
    if wrong.iter().flatten().all(Vec::is_empty) {
        return Ok(());
    }
    let all = contrasts.bands();
    // Once two bands have proved the detector striped, the others need less.
    let is_known = all.iter().filter(|band| band.is_striped()).count() >= 2;
    for band in &all {
        let is_striped = band.is_striped() || is_known && band.is_own && band.lone().count() >= 2;
        Axial { slab, lines, sigmas }.decide(band, is_striped, judge, found);
    }
    Ok(())
}

/// The columns or the rows of a slab.
struct Axial<'a, 'b> {
    slab: &'a Bands<'b>,
    lines: &'a Lines,
    sigmas: &'a Array1<f32>,
}

impl Axial<'_, '_> {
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
