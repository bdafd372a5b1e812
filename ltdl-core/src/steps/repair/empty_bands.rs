//! Bands that hold no signal, such as those of reflectance where the atmosphere is opaque.
//!
//! Their samples follow neither the pixels around them nor the nearest bands that show the scene.
//! Signs are compared as well as values, since impulses hide a scene from the values alone.

use ndarray::Array3;

use crate::Result;
use crate::exec::Runner;
use crate::linalg::flat;
use crate::linalg::simd::vectorised;
use crate::report::{EmptyBand, Findings};
use crate::stats::{median, robust_sigma, spread};
use crate::steps::load::Tile;

// These are chosen, and checked on the real files.
/// The pixels by which all bands are screened, the most by which a suspect is judged, and the
/// fewest that allow a judgement.
const SCREEN: usize = 1024;
const SAMPLE: usize = 1 << 16;
const FEWEST: usize = 256;
/// The pixels that give a rough median.
const ROUGH: usize = 64;
/// The standard errors of a correlation that is no chance.
const SIGNIFICANT: f32 = 4.0;
/// The share of a band's variance that the scene may explain: in noise, and in a wild band, whose
/// clipping follows the scene a little.
const FAINT: f32 = 0.003;
const FAINT_IF_WILD: f32 = 0.2;
/// A band is loud if its deviation is so many times the noise of the typical band.
const LOUD: f64 = 10.0;
/// It is wild if it is twice as loud as that band, and this share of it lies at its two extremes.
const CLIPPED: f32 = 0.25;
/// Between those extremes, clipped noise keeps over this share of its deviation. Derived: it is
/// about uniform there.
const QUIET: f32 = 0.58;
/// A band holds few counts if its deviation is under so many of its least steps.
const COUNTS: f64 = 3.0;
/// A level under so many deviations is no signal either. Uniform noise from 0 up has 1.73.
const LEVEL: f64 = 2.0;

/// Lists the empty ones among the `live` bands. Those that are wild fit no model of noise and would
/// pass for defects or for signal, so they are set to pass through unchanged.
pub(crate) fn find(
    runner: &Runner<'_>,
    tile: &mut Tile,
    live: &mut [bool],
    findings: &mut Findings,
) -> Result<()> {
    let (rows, columns, bands) = tile.cube.dim();
    let cube = &tile.cube;

    let screen: Vec<usize> = spread(rows * columns, SCREEN).collect();
    let shows_scene = shows_scene(runner, cube, &screen)?;
    let scene: Vec<usize> = (0..bands).filter(|&band| live[band] && shows_scene[band]).collect();
    let suspects: Vec<usize> = (0..bands).filter(|&b| live[b] && !shows_scene[b]).collect();
    // Where few bands show anything, as in sparse counts, only their sum does.
    if 2 * scene.len() < suspects.len() || scene.is_empty() {
        return Ok(());
    }
    findings.judged_pixels = rows * columns;
    if suspects.is_empty() {
        return Ok(());
    }
    let typical = typical_noise(tile, &screen, &scene);
    let judge = |pixels: &[usize], band: usize| judge(tile, pixels, band, &scene, typical);
    let sample: Vec<usize> = spread(rows * columns, SAMPLE).collect();
    let verdicts = runner
        .map(suspects.iter(), |&band| judge(&screen, band).and_then(|_| judge(&sample, band)))?;
    for empty in verdicts.into_iter().flatten() {
        if empty.set_aside {
            (tile.units[empty.band].varies, live[empty.band]) = (false, false);
        }
        findings.suspects.push(EmptyBand { pixels: rows * columns, ..empty });
    }
    Ok(())
}

/// For each band, whether a pixel and the next lie on the same side of its median more often than
/// by chance.
fn shows_scene(runner: &Runner<'_>, cube: &Array3<f32>, pixels: &[usize]) -> Result<Vec<bool>> {
    let bands = cube.dim().2;
    let few: Vec<usize> = spread(cube.len() / bands, ROUGH).collect();
    let middles = runner.map(0..bands, |band| middle(&column(cube, &few, 0, band)))?;
    let mut sums = [(); 6].map(|()| vec![0.0f32; bands]);
    let [n, x, y, xx, yy, xy] = sums.each_mut().map(|sum| &mut sum[..bands]);
    let samples = flat(cube);
    vectorised!(|_| {
        for pair in
            pixels.iter().filter_map(|pixel| samples.get(pixel * bands..(pixel + 2) * bands))
        {
            let (own, next, middles) = (&pair[..bands], &pair[bands..][..bands], &middles[..bands]);
            for band in 0..bands {
                let valid = f32::from(!(own[band] + next[band]).is_nan());
                let sign =
                    |x: f32| valid * (f32::from(x > middles[band]) - f32::from(x < middles[band]));
                let (a, b) = (sign(own[band]), sign(next[band]));
                n[band] += valid;
                (x[band], xx[band]) = (x[band] + a, xx[band] + a * a);
                (y[band], yy[band]) = (y[band] + b, yy[band] + b * b);
                xy[band] += a * b;
            }
        }
    });
    let agreement = |band: usize| Agreement::new(sums.each_ref().map(|sum| f64::from(sum[band])));
    Ok((0..bands).map(|band| agreement(band).is_significant()).collect())
}

fn judge(
    tile: &Tile,
    pixels: &[usize],
    band: usize,
    scene: &[usize],
    typical: f64,
) -> Option<EmptyBand> {
    let Tile { cube, units, .. } = tile;
    let own = column(cube, pixels, 0, band);
    let valid: Vec<f32> = own.iter().copied().filter(|x| !x.is_nan()).collect();
    if valid.len() < FEWEST {
        return None;
    }
    let count = valid.len() as f64;
    let mean = valid.iter().map(|&x| f64::from(x)).sum::<f64>() / count;
    let variance = valid.iter().map(|&x| (f64::from(x) - mean).powi(2)).sum::<f64>() / count;
    let sigma = units[band].scale * variance.sqrt();
    let level = units[band].centre + units[band].scale * mean;
    if level.abs() > LEVEL * sigma && sigma < LOUD * typical {
        return None;
    }
    let (low, high) = valid.iter().fold((f32::MAX, f32::MIN), |(a, b), &x| (a.min(x), b.max(x)));
    let clipped = valid.iter().filter(|&&x| x == low || x == high).count() as f32 / count as f32;
    // One band of few counts shows nothing by itself, and still adds to the sum of many.
    let steps = valid.windows(2).map(|pair| (pair[0] - pair[1]).abs()).filter(|&step| step > 0.0);
    let step = units[band].scale * f64::from(steps.fold(f32::MAX, f32::min));
    if sigma < COUNTS * step && step < LOUD * typical {
        return None;
    }
    let wild = clipped > CLIPPED && sigma > 2.0 * typical;

    // A neighbouring pixel has this band's noise again, and a band that shows the scene has little.
    let after = scene.partition_point(|&other| other < band);
    let nearest = &scene[after.saturating_sub(1)..scene.len().min(after + 1)];
    let others = [(1, band, 1), (cube.dim().1, band, 1)]
        .into_iter()
        .chain(nearest.iter().map(|&other| (0, other, 2)));
    // Salt and pepper may hide a scene that the other samples show.
    let sound = without_common(&own, valid);
    let follows =
        |&other: &usize| Agreement::of(&sound, &column(cube, pixels, 0, other)).is_significant();
    let is_quiet = || {
        let centre = middle(&sound);
        let rest = sound.iter().filter(|x| !x.is_nan()).map(|x| x - centre);
        robust_sigma(rest) < QUIET * variance.sqrt() as f32
    };
    if wild && is_quiet() && nearest.iter().any(follows) {
        return None;
    }
    let own_signs = signs(&own);
    let mut explained = 1.0 / count as f32;
    for (by, other, power) in others {
        let other = column(cube, pixels, by, other);
        for agreement in [Agreement::of(&own, &other), Agreement::of(&own_signs, &signs(&other))] {
            let share = agreement.correlation.abs().powi(power);
            if agreement.is_significant() && share > if wild { FAINT_IF_WILD } else { FAINT } {
                return None;
            }
            explained = explained.max(share);
        }
    }
    let snr_db = 10.0 * f64::from(explained / (1.0 - explained).max(1e-3)).log10();
    Some(EmptyBand { band, sigma, snr_db, set_aside: wild, pixels: 0 })
}

/// Roughly the noise of the median band of `scene`, in the data's units: the part of the change
/// from pixel to pixel that the next band does not share.
fn typical_noise(tile: &Tile, pixels: &[usize], scene: &[usize]) -> f64 {
    let changes = |band: usize| {
        let [own, next] = [0, 1].map(|by| column(&tile.cube, pixels, by, band));
        let scale = tile.units[band].scale / tile.units[scene[0]].scale;
        own.into_iter().zip(next).map(move |(x, y)| (x - y) * scale as f32)
    };
    let noise = |i: usize| {
        let own = changes(scene[i]);
        let left: Vec<f32> = match scene.get(i + 1) {
            Some(&next) => own.zip(changes(next)).map(|(x, y)| 0.5 * (x - y)).collect(),
            None => own.map(|x| x * 0.5f32.sqrt()).collect(),
        };
        // Coarse steps leave most changes at 0, and the noise at half a step or so.
        robust_sigma(left.into_iter().filter(|x| x.abs() > 0.0))
    };
    let mut levels: Vec<f32> = spread((scene.len() - 1).max(1), 9).map(noise).collect();
    f64::from(median(&mut levels)) * tile.units[scene[0]].scale
}

/// A band's samples `by` pixels after each of `pixels`; NaN past the end.
fn column(cube: &Array3<f32>, pixels: &[usize], by: usize, band: usize) -> Vec<f32> {
    let (samples, bands) = (flat(cube), cube.dim().2);
    let at = |pixel: &usize| samples.get((pixel + by) * bands + band).copied();
    pixels.iter().map(|pixel| at(pixel).unwrap_or(f32::NAN)).collect()
}

/// `values` with NaN for each that is common among the `valid` ones.
fn without_common(values: &[f32], mut valid: Vec<f32>) -> Vec<f32> {
    valid.sort_unstable_by(f32::total_cmp);
    let is_common = |run: &&[f32]| run.len() as f32 > 0.5 * CLIPPED * valid.len() as f32;
    let common: Vec<f32> =
        valid.chunk_by(|a, b| a == b).filter(is_common).map(|run| run[0]).collect();
    values.iter().map(|&x| if common.contains(&x) { f32::NAN } else { x }).collect()
}

fn middle(values: &[f32]) -> f32 {
    median(&mut values.iter().copied().filter(|x| !x.is_nan()).collect::<Vec<_>>())
}

/// On which side of their median the values lie.
fn signs(values: &[f32]) -> Vec<f32> {
    let middle = middle(values);
    values.iter().map(|&x| if x == middle { 0.0 } else { (x - middle).signum() }).collect()
}

struct Agreement {
    correlation: f32,
    pairs: f32,
}

impl Agreement {
    fn of(first: &[f32], second: &[f32]) -> Self {
        let [mut n, mut x, mut y, mut xx, mut yy, mut xy] = [0.0f64; 6];
        for (&a, &b) in first.iter().zip(second).filter(|(a, b)| !(*a + *b).is_nan()) {
            let (a, b) = (f64::from(a), f64::from(b));
            [n, x, y, xx, yy, xy] = [n + 1.0, x + a, y + b, xx + a * a, yy + b * b, xy + a * b];
        }
        Self::new([n, x, y, xx, yy, xy])
    }

    /// From the number of pairs, and the sums of their values, squares and products.
    fn new([n, x, y, xx, yy, xy]: [f64; 6]) -> Self {
        let correlation = (n * xy - x * y) / ((n * xx - x * x) * (n * yy - y * y)).sqrt();
        Self {
            correlation: if correlation.is_finite() { correlation as f32 } else { 0.0 },
            pairs: n as f32,
        }
    }

    fn is_significant(&self) -> bool {
        self.correlation.abs() * self.pairs.sqrt() > SIGNIFICANT
    }
}
