//! From an image as the sensor gave it to one with unit Gaussian noise and no gaps.

use ndarray::Array3;

use super::repair::{Ledger, replace_defects, screen};
use crate::Result;
use crate::exec::Runner;
use crate::image::Window;
use crate::linalg::{flat, flat_mut};
use crate::report::{BandNoise, Noise};
use crate::stage::RunContext;
use crate::steps::gaps::{Lacking, Slab, fill, slab_width};
use crate::steps::load::{Tile, Units};
use crate::steps::noise::{Level, Stabiliser, Variance, Whitened, variance};
use crate::steps::repair::stripes::{self, Dense};

/// The least noise, over a band's standard deviation, that single precision can tell from the
/// signal.
/// Derived: about the root of its epsilon.
const QUIETEST: f64 = 1e-4;

/// Whether a tile may still have defects.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Defects {
    Repair,
    Repaired,
}

/// Whitens a tile, and repairs it if it may have `defects`. `known` is a model's noise, which the
/// option `sigma` overrides.
pub(super) fn whiten(
    run: &RunContext<'_>,
    mut tile: Tile,
    known: Option<&[Level]>,
    counted: &Window,
    defects: Defects,
) -> Result<Whitened> {
    let mut findings = screen(run, &mut tile, counted)?;
    let Tile { mut cube, units, .. } = tile;
    let RunContext { params, runner, .. } = run;
    let given = |band: usize| match params.sigma[..] {
        [] => known.map(|levels| levels[band]),
        [sigma] => Some(Level { sigma, ..Level::default() }),
        ref sigmas => Some(Level { sigma: sigmas[band], ..Level::default() }),
    };
    let live = |&band: &usize| {
        let skipped = params.skip_bands.contains(&(band as f64 + 1.0));
        units[band].varies && !skipped && given(band).is_none_or(|level| level.sigma > 0.0)
    };
    let active: Vec<usize> = (0..units.len()).filter(live).collect();
    let mut bands = describe(runner, &cube, &units, counted)?;
    cube = keep_bands(cube, &active);

    let mut holes = Vec::<bool>::new();
    let mut variances = Vec::new();
    let mut moments = Vec::new();
    let width = slab_width(active.len());
    let mut lacking = Lacking::new(width);
    for (index, members) in active.chunks(width).enumerate() {
        let whole = members.len() == active.len();
        let mut part = if whole {
            std::mem::take(&mut cube)
        } else {
            Array3::zeros((cube.dim().0, cube.dim().1, members.len()))
        };
        if !whole {
            pair_bands(runner, &mut cube, index * width, &mut part, |all, part| {
                part.copy_from_slice(all)
            })?;
        }
        let mut slab = Slab::new(runner, part)?;
        let given: Option<Vec<Variance>> =
            members.iter().map(|&b| Some(given(b)?.variance(&units[b]))).collect();
        let mut found: Vec<BandNoise> =
            members.iter().map(|&b| std::mem::take(&mut bands[b])).collect();
        let mut ledger = Ledger { counted, members, bands: &mut found, findings: &mut findings };
        variances.extend(repair(run, &mut slab, given, defects, &mut ledger)?);
        moments.extend(slab.moments(runner)?);
        members.iter().zip(found).for_each(|(&b, found)| bands[b] = found);
        holes = if index == 0 {
            slab.holes
        } else {
            holes.iter().zip(&slab.holes).map(|(a, b)| a & b).collect()
        };
        lacking.record(index * width, slab.missing);
        if whole {
            cube = slab.cube
        } else {
            pair_bands(runner, &mut cube, index * width, &mut slab.cube, |all, part| {
                all.copy_from_slice(part)
            })?;
        }
    }
    if params.sigma.is_empty() && known.is_none() {
        variance::settle(
            &mut variances,
            &active.iter().map(|&b| units[b].scale).collect::<Vec<_>>(),
            params.poisson,
        );
    }
    // Only now, so that a gain which proved to be chance moves nothing.
    variances
        .iter_mut()
        .zip(moments)
        .for_each(|(variance, (mean, spread))| variance.move_to(mean, spread));

    let mut levels: Vec<Level> =
        bands.iter().map(|band| Level { mean: band.mean, ..Level::default() }).collect();
    for (&b, variance) in active.iter().zip(&variances) {
        let signal = (bands[b].mean / units[b].scale).powi(2) + variance.spread - variance.at_mean;
        levels[b] = Level::new(variance, &units[b]);
        let report = &mut bands[b];
        (report.sigma, report.gain, report.unchanged) = (levels[b].sigma, levels[b].gain, false);
        report.snr_db =
            Some(10.0 * (signal / variance.at_mean).log10()).filter(|snr| snr.is_finite());
        levels[b].sigma =
            levels[b].sigma.max(QUIETEST * variance.spread.sqrt().max(1e-3) * units[b].scale);
    }
    Stabiliser::new(&levels, &units, &active).forward(runner, &mut cube)?;
    lacking.fill(runner, &mut cube)?;
    let noise =
        Noise { signal_dependent: levels.iter().any(|level| level.gain > 0.0), bands, findings };
    Ok(Whitened { cube, active, holes, levels, units, noise })
}

/// Finds and fills the defects of a slab, and returns its noise.
fn repair(
    run: &RunContext<'_>,
    slab: &mut Slab,
    given: Option<Vec<Variance>>,
    defects: Defects,
    ledger: &mut Ledger<'_>,
) -> Result<Vec<Variance>> {
    let RunContext { params, runner, .. } = run;
    let defects = defects == Defects::Repair;
    if defects {
        replace_defects(run, slab, ledger)?
    } else {
        fill(runner, slab)?
    }
    let variances = match given {
        Some(given) => given,
        None => variance::estimate(runner, slab, params.poisson)?,
    };
    if defects
        && params.stripes
        && stripes::remove(runner, slab, &variances, Dense::Remove, ledger.bands)?
    {
        fill(runner, slab)?;
    }
    Ok(variances)
}

/// The mean and the missing samples of each band.
fn describe(
    runner: &Runner<'_>,
    cube: &Array3<f32>,
    units: &[Units],
    counted: &Window,
) -> Result<Vec<BandNoise>> {
    let (_, columns, bands) = cube.dim();
    let measure = |(): &mut (), row: usize| {
        let mut sums = vec![0.0; bands];
        let mut missing = vec![0usize; bands];
        let line = &flat(cube)[(row * columns + counted.columns.start) * bands..]
            [..counted.columns.len() * bands];
        crate::linalg::simd::vectorised!(|_| {
            for pixel in line.chunks_exact(bands) {
                for ((sum, missing), x) in sums.iter_mut().zip(&mut missing).zip(pixel) {
                    *sum += f64::from(if x.is_nan() { 0.0 } else { *x });
                    *missing += usize::from(x.is_nan());
                }
            }
        });
        (sums, missing)
    };
    let mut sums = vec![0.0; bands];
    let mut missing = vec![0; bands];
    runner.quick_fold(counted.rows.clone(), measure, |row| {
        sums.iter_mut().zip(row.0).for_each(|(all, part)| *all += part);
        missing.iter_mut().zip(row.1).for_each(|(all, part)| *all += part);
    })?;
    let band = |b: usize| {
        let mean = units[b].centre
            + units[b].scale * sums[b] / (counted.pixels() - missing[b]).max(1) as f64;
        BandNoise { mean, missing: missing[b], unchanged: true, ..BandNoise::default() }
    };
    Ok((0..bands).map(band).collect())
}

/// Calls `visit` with each pixel of `part` and as many bands of that pixel in `cube`, from `first`
/// on.
fn pair_bands(
    runner: &Runner<'_>,
    cube: &mut Array3<f32>,
    first: usize,
    part: &mut Array3<f32>,
    visit: impl Fn(&mut [f32], &mut [f32]) + Sync,
) -> Result<()> {
    let bands = cube.dim().2;
    let width = part.dim().2;
    runner.each(
        flat_mut(cube).chunks_mut(1024 * bands).zip(flat_mut(part).chunks_mut(1024 * width)),
        |(all, part)| {
            let pixels = all.chunks_exact_mut(bands).zip(part.chunks_exact_mut(width));
            pixels.for_each(|(all, part)| visit(&mut all[first..first + width], part));
        },
    )
}

/// Drops the other bands, in place.
fn keep_bands(mut cube: Array3<f32>, kept: &[usize]) -> Array3<f32> {
    let (rows, columns, bands) = cube.dim();
    if kept.len() == bands {
        return cube;
    }
    let data = flat_mut(&mut cube);
    for pixel in 0..rows * columns {
        kept.iter()
            .enumerate()
            .for_each(|(to, from)| data[pixel * kept.len() + to] = data[pixel * bands + from]);
    }
    let mut data = cube.into_raw_vec_and_offset().0;
    data.truncate(rows * columns * kept.len());
    Array3::from_shape_vec((rows, columns, kept.len()), data).expect("it has this length")
}
