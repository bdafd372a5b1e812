//! Measuring both kinds of correlation, and correcting the levels for them.

use std::ops::Range;

use ndarray::{Array1, Array2, Array3, Axis};

use super::between_bands::{self, Fine};
use super::between_pixels::{Spectrum, Verdict};
use super::blocks::{ALL, Blocks, COARSE, Even, HIGH, LOW, Places, Ring};
use super::repeats::Repeats;
use super::whitener::{Correlation, Grain};
use crate::Result;
use crate::exec::Runner;
use crate::linalg::{invert_f64, relative_eigen, ridged};
use crate::stats::quantile;

/// So many bands are fitted together. More are fitted in windows, which share this many and find
/// no correlation further out. Chosen for speed.
pub(super) const WHOLE: usize = 128;
const WINDOW: usize = 64;
const OVERLAP: usize = 14;
/// The spectra that each band needs, and the fewest blocks. Chosen.
const SPECTRA_A_BAND: f64 = 10.0;
const FEWEST_BLOCKS: f64 = 6.0;

// These are tuned on random sensors and on real pairs.
/// Bands have another resolution if their ratio of coarse to fine noise lies this far from all others.
const RESOLUTION: f64 = 2.5;
/// A band holds texture of its own if it is this much more uneven than the median band.
const TEXTURED: f64 = 0.7;
/// Coarse noise goes on rising if the quietest directions have this many times its plateau at the
/// lowest frequencies. The others may then rise by this power of that.
const RISING: f64 = 10.0;
const RISE: f64 = 1.2;
/// The weight of a direction's unevenness against its rise.
const UNEVEN: f64 = 0.4;
/// The least share of the first estimate that a floor leaves, where all bands have texture.
const LOWEST_FLOOR: f64 = 0.7;
/// A scene has about this many times as much coarse detail as fine.
const SCENE_FALL: f64 = 8.0;
/// With half of that in its flattest blocks, a band's fine detail is mostly the scene's.
const GRAINY: f64 = SCENE_FALL / 2.0;
/// The least share of the fine detail that is taken for noise then.
const LEAST_SHARE: f64 = 0.3;

/// What to look for.
#[derive(Clone, Copy)]
pub(crate) struct Search {
    pub between_bands: bool,
    pub between_pixels: bool,
}

/// What the noise of some bands is, beyond its first estimate.
pub(crate) struct Found {
    pub correlation: Correlation,
    /// The factor on each band's variance.
    pub factors: Vec<f64>,
    /// The bands whose noise cannot be told from texture.
    pub doubtful: Vec<usize>,
    /// The bands that hold texture which no other has.
    pub textured: Vec<usize>,
    /// The independent samples behind the factors; 0 if the first estimate stands.
    pub samples: f64,
}

/// The same in one window of bands, over the first estimate.
struct Part {
    /// The covariance at low frequencies, if bands share any.
    shared: Option<Array2<f64>>,
    /// Each band's variance in a pixel, and at low frequencies.
    variances: Vec<[f64; 2]>,
    /// That of each group of bands.
    grains: Vec<Grain>,
    doubtful: Vec<usize>,
    textured: Vec<usize>,
}

/// Finds the correlation of the noise in `cube`.
pub(crate) fn estimate(
    runner: &Runner<'_>,
    cube: &Array3<f32>,
    holes: &[bool],
    repeats: &Repeats,
    even: &Even<'_>,
    search: Search,
) -> Result<Found> {
    let (rows, columns, bands) = cube.dim();
    let mut found = Found::white(bands);
    let places = Places::new(cube, holes);
    if places.independent < FEWEST_BLOCKS || !(search.between_bands || search.between_pixels) {
        return Ok(found);
    }
    let repeated = repeats.lags([rows, columns]);
    let windows = windows(bands, (places.independent * HIGH.count() / SPECTRA_A_BAND) as usize);
    let parts = runner.side_by_side(windows.iter(), |runner, window| {
        let blocks = Blocks::gather(runner, cube, &places, window.clone(), even)?;
        Part::measure(runner, &blocks, repeated.as_ref(), search)
    })?;
    let Some(parts) = parts.into_iter().collect::<Option<Vec<_>>>() else { return Ok(found) };

    // Windows fade into one another.
    let blend = |band: usize, lag: usize, value: &dyn Fn(&Part, usize) -> f64| {
        let [mut sum, mut weights] = [0.0, 1e-30];
        for (window, part) in windows
            .iter()
            .zip(&parts)
            .filter(|(window, _)| window.start <= band && band + lag < window.end)
        {
            let at = band - window.start;
            let weight = ((at + 1).min(window.len() - at - lag) as f64).powi(2);
            sum += weight * value(part, at);
            weights += weight;
        }
        sum / weights
    };
    for band in 0..bands {
        let [pixel, low] = [0, 1].map(|kind| blend(band, 0, &|part, at| part.variances[at][kind]));
        found.factors[band] = pixel;
        let plateau = (low / pixel).sqrt() as f32;
        found.correlation.plateaus[band] =
            plateau.clamp(Correlation::RANGE.recip(), Correlation::RANGE);
    }
    if parts.iter().any(|part| part.shared.is_some()) {
        let width = windows.get(1).map_or(bands - 1, |next| windows[0].end - next.start);
        found.correlation.lags = Array2::from_shape_fn((bands, width), |(band, lag)| {
            let correlation = |part: &Part, at: usize| {
                let Some(shared) = &part.shared else { return 0.0 };
                let other = at + lag + 1;
                shared[[at, other]] / (shared[[at, at]] * shared[[other, other]]).sqrt()
            };
            blend(band, lag + 1, &correlation).clamp(-1.0, 1.0) as f32
        });
    }
    // One filter serves all bands, since filters that differ would raise the rank of the scene. It
    // is that of the finest group, so that no noise is raised above its plateau.
    let finest =
        |part: &Part| part.grains.iter().copied().min_by(by_correlation).unwrap_or_default();
    let mut grains: Vec<Grain> = parts.iter().map(finest).collect();
    grains.sort_by(by_correlation);
    found.correlation.grain = grains[(grains.len() - 1) / 2];
    for (window, part) in windows.iter().zip(&parts) {
        found.doubtful.extend(part.doubtful.iter().map(|band| window.start + band));
        found.textured.extend(part.textured.iter().map(|band| window.start + band));
    }
    if found.correlation != Correlation::white(bands) {
        found.samples = 0.5 * places.independent * HIGH.count();
    }
    found.doubtful.sort_unstable();
    found.doubtful.dedup();
    let is_sound =
        found.correlation.is_possible() && found.factors.iter().all(|x| x.is_normal() && *x > 0.0);
    Ok(if is_sound { found } else { Found::white(bands) })
}

impl Found {
    pub fn white(bands: usize) -> Self {
        Self {
            correlation: Correlation::white(bands),
            factors: vec![1.0; bands],
            textured: Vec::new(),
            samples: 0.0,
            doubtful: Vec::new(),
        }
    }
}

fn by_correlation(a: &Grain, b: &Grain) -> std::cmp::Ordering {
    (a.correlation[0] + a.correlation[1]).total_cmp(&(b.correlation[0] + b.correlation[1]))
}

/// Even windows of at most `most` bands.
fn windows(bands: usize, most: usize) -> Vec<Range<usize>> {
    let most = most.min(if bands <= WHOLE { WHOLE } else { WINDOW });
    let overlap = OVERLAP.min(most / 4 + 1);
    let count = if bands <= most { 1 } else { (bands - overlap).div_ceil(most - overlap) };
    let start = move |i: usize| i * bands.saturating_sub(overlap) / count;
    (0..count).map(move |i| start(i)..bands.min(start(i + 1) + overlap)).collect()
}

impl Part {
    fn measure(
        runner: &Runner<'_>,
        blocks: &Blocks,
        repeated: Option<&[Vec<f32>; 2]>,
        search: Search,
    ) -> Result<Option<Self>> {
        let bands = blocks.bands;
        // Two bands cannot tell what they share of the noise from what they share of the scene.
        let fine = between_bands::fit(runner, blocks, search.between_bands && bands > 2)?;
        let Some(Fine { covariance: fine, is_shared }) = fine else { return Ok(None) };
        // Where the noise is white, the first estimate is the better one.
        let first = |band: usize| [if is_shared { fine[[band, band]] } else { 1.0 }; 2];
        let mut part = Self {
            shared: is_shared.then(|| fine.clone()),
            variances: (0..bands).map(first).collect(),
            grains: Vec::new(),
            textured: Vec::new(),
            doubtful: Vec::new(),
        };
        let groups =
            if search.between_pixels { groups(runner, blocks, &fine)? } else { Vec::new() };
        // The share of each band's fine detail that is noise.
        let mut shares = vec![1.0; bands];
        // A coarser group may have been enlarged by repeating its pixels.
        let doubled = [vec![0.5], vec![0.5]];
        for (index, group) in groups.iter().enumerate() {
            let Some(spectrum) = Spectrum::measure(runner, blocks, group, &fine)? else {
                return Ok(None);
            };
            if repeated.is_some() || spectrum.verdict == Verdict::Noise && bands > 2 {
                let (variance, plateau, grain) =
                    spectrum.grain(repeated.or((index > 0).then_some(&doubled)));
                for &band in group {
                    part.variances[band] = [variance, plateau].map(|x| x * fine[[band, band]]);
                }
                part.grains.push(grain);
                continue;
            }
            part.grains.push(Grain::default());
            if spectrum.verdict != Verdict::White && spectrum.fall() > 1.0 {
                let share = (1.0 - (spectrum.fall() - 1.0) / (SCENE_FALL - 1.0)).max(LEAST_SHARE);
                group.iter().for_each(|&band| shares[band] = share);
                part.doubtful.extend(group);
            }
        }
        // What bands share cannot be noise if it has a scene's spectrum in all directions.
        if is_shared && shares.iter().all(|&share| share == LEAST_SHARE) {
            (part.shared, part.variances) = (None, vec![[1.0; 2]; bands]);
        }
        if !is_shared {
            part.bound_by_floors(runner, blocks, (&groups, &shares))?;
        }
        if groups.len() == 1
            && repeated.is_none()
            && part.grains[0].correlation.iter().sum::<f32>() > 0.0
        {
            part.follow_rise(runner, blocks, &fine, search)?;
        }
        Ok(Some(part))
    }

    /// Texture that one band alone has passes for its noise. What the other bands cannot predict of
    /// it in its own flattest blocks is then a better bound.
    fn bound_by_floors(
        &mut self,
        runner: &Runner<'_>,
        blocks: &Blocks,
        (groups, shares): (&[Vec<usize>], &[f64]),
    ) -> Result<()> {
        let Some(precision) = invert_f64(&blocks.covariance(runner, HIGH, 0.0..0.85)?) else {
            return Ok(());
        };
        let rows = &precision / &precision.diag().insert_axis(Axis(1));
        // Only a band that holds much of a direction of the scene can have such texture.
        let coarse = invert_f64(&blocks.covariance(runner, LOW, 0.0..1.0)?)
            .unwrap_or_else(|| precision.clone());
        let fall = |band: usize| precision[[band, band]] / coarse[[band, band]];
        let mut usual = vec![f64::INFINITY; blocks.bands];
        for group in groups {
            let middle = quantile(group.iter().copied().map(fall), 0.5);
            group.iter().for_each(|&band| usual[band] = middle);
        }
        let is_suspect = |&band: &usize| shares[band] < 1.0 || fall(band) > 2.0 * usual[band];
        let suspects: Vec<usize> = (0..blocks.bands).filter(is_suspect).collect();
        if suspects.is_empty() {
            return Ok(());
        }
        for (&band, floor) in
            suspects.iter().zip(blocks.floors(runner, &rows.select(Axis(0), &suspects), ALL)?)
        {
            let share = shares[band];
            let uneven = floor.unevenness(HIGH) - 4.0 * blocks.chance(HIGH, 1);
            // Even grain shows by its spectrum, where the noise of the others is white.
            let [pixel, low] = self.variances[band];
            let is_grain = pixel == low && LOW.mean(&floor.flat) > GRAINY * HIGH.mean(&floor.flat);
            let is_alone = fall(band) > 2.0 * usual[band] && (uneven > TEXTURED || is_grain);
            if share < 1.0 || is_alone {
                // A level that is uneven for another reason lowers the floor too.
                let most =
                    share * HIGH.mean(&floor.flat).max(if is_alone { 0.0 } else { LOWEST_FLOOR });
                let factor = (most / self.variances[band][0]).min(1.0);
                self.variances[band] = self.variances[band].map(|x| x * factor);
                self.textured.extend(is_alone.then_some(band));
            }
        }
        Ok(())
    }

    /// The noise of a colour camera, among others, goes on rising towards the lowest frequencies,
    /// and by more in some directions than in others.
    fn follow_rise(
        &mut self,
        runner: &Runner<'_>,
        blocks: &Blocks,
        fine: &Array2<f64>,
        search: Search,
    ) -> Result<()> {
        let lowest = Ring { radii: [0.0, 1.5], with_axes: true };
        let shape = self.shared.clone().unwrap_or_else(|| Array2::from_diag(&fine.diag()));
        let plateau = shape * (self.variances[0][1] / fine[[0, 0]]);
        let unit = ridged(&plateau, 0.02);
        let flat = blocks.covariance(runner, lowest, 0.0..0.3)?;
        let Some((_, rows)) = relative_eigen(&flat, &unit) else { return Ok(()) };
        let floors = blocks.floors(runner, &rows, COARSE)?;
        let quietest = quantile(floors.iter().map(|floor| lowest.mean(&floor.flat)), 0.2);
        if quietest < RISING {
            return Ok(());
        }
        let added = |j: usize| {
            let own = lowest.mean(&floors[j].flat)
                / (1.0 + UNEVEN * floors[j].unevenness(lowest)).powi(2);
            own.clamp(1.0, quietest.powf(RISE)) - 1.0
        };
        let spectra = rows.dot(&unit);
        let risen =
            plateau + (&spectra.t() * &Array1::from_shape_fn(blocks.bands, added)).dot(&spectra);
        let within = blocks.covariance(runner, ALL, 0.0..0.3)?;
        for (band, [pixel, low]) in self.variances.iter_mut().enumerate() {
            *low = risen[[band, band]];
            *pixel = within[[band, band]].min(*low).max(*pixel);
        }
        self.shared = search.between_bands.then_some(risen);
        Ok(())
    }
}

/// Parts the bands by their resolution: the ratio of coarse to fine detail in what the other bands
/// cannot predict. One band alone is no group, as it cannot show that this is noise, and two are one
/// only if they do: the others may just fail to predict their texture.
fn groups(runner: &Runner<'_>, blocks: &Blocks, noise: &Array2<f64>) -> Result<Vec<Vec<usize>>> {
    let mut bands: Vec<usize> = (0..blocks.bands).collect();
    let precision = |ring| {
        Ok::<_, crate::Error>(invert_f64(&ridged(
            &blocks.covariance(runner, ring, 0.0..0.5)?,
            1e-4,
        )))
    };
    let (Some(coarse), Some(fine)) = (precision(LOW)?, precision(HIGH)?) else {
        return Ok(vec![bands]);
    };
    let fall = |band: usize| fine[[band, band]] / coarse[[band, band]];
    bands.sort_by(|&a, &b| fall(a).total_cmp(&fall(b)));
    let mut groups: Vec<Vec<usize>> = Vec::new();
    for group in bands.chunk_by(|&a, &b| fall(b) < RESOLUTION * fall(a)) {
        let is_proven = || {
            let spectrum = Spectrum::measure(runner, blocks, group, noise)?;
            Ok::<_, crate::Error>(spectrum.is_some_and(|own| own.verdict == Verdict::Noise))
        };
        let joins = group.len() == 1 || group.len() == 2 && !groups.is_empty() && !is_proven()?;
        match groups.last_mut() {
            // The finest band may stand alone: it is then taken as white.
            Some(last) if joins => last.extend(group),
            _ => groups.push(group.to_vec()),
        }
    }
    Ok(groups)
}
