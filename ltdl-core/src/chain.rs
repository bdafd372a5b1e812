//! The path of one whitened tile: into the spectral subspace, through LTDL and the refinement, and
//! back.

use ndarray::{Array2, Axis, concatenate};

use crate::blocks::bin;
use crate::config::Params;
use crate::job::Job;
use crate::linalg::{flat, flat_mut};
use crate::noise::{Whitened, smooth_holes};
use crate::principal::{shift, transform};
use crate::restore::restore;
use crate::rounds::{Problem, ltdl};
use crate::runner::Runner;
use crate::solver::{Atoms, normalise_atoms, random_dictionary};
use crate::subspace::Subspace;
use crate::tile::Window;
use crate::{Dictionaries, Model, Result, Round, refine};

/// What denoising a tile found, with the spectral axis over all bands.
pub(crate) struct Learned {
    pub basis: Array2<f32>,
    pub dictionaries: Dictionaries,
    pub rounds: Vec<Round>,
    pub rare_pixels: usize,
}

/// How many images of the subspace's depth are held at once.
pub(crate) fn images(params: &Params) -> f64 {
    if params.refinement == "none" { 4.0 } else { 6.0 }
}

/// A tile with this many pixels can improve on a model's basis.
const SELF_SUFFICIENT: usize = 1 << 15;

/// Denoises the tile in place.
pub(crate) fn denoise(
    job: &Job<'_>,
    tile: &mut Whitened,
    model: Option<&Model>,
    counted: &Window,
) -> Result<Learned> {
    let Job { params, runner, .. } = job;
    let (rows, columns, bands) = tile.cube.dim();
    runner.enter("subspace")?;
    let pixels = (rows * columns - tile.holes.iter().filter(|&&hole| hole).count()).max(1);
    let refit =
        model.is_none_or(|model| pixels >= SELF_SUFFICIENT || pixels as u64 >= model.pixels);
    let mut subspace = if params.subspace {
        let known = model.map(|model| model.basis.select(Axis(1), &tile.active));
        Subspace::find(runner, params, &tile.cube, &tile.holes, known)?
    } else {
        Subspace::whole(bands)
    };
    let mut noisy = transform(runner, &tile.cube, &subspace.basis.t().to_owned())?;

    let passes = refine::passes(&params.refinement);
    let block = [params.block()[0].min(rows), params.block()[1].min(columns)];
    let (mut atoms, fixed) = first_atoms(params, block, &subspace.basis, model, &tile.active);
    let (floor, range) = floor_and_range(runner, tile)?;
    let floor = subspace.basis.dot(&ndarray::Array1::from(floor));
    shift(runner, &mut noisy, &-&floor)?;
    let problem = Problem {
        noisy: &noisy,
        holes: &tile.holes,
        block,
        range,
        learning: params.learn_dictionaries && !fixed,
    };
    let share = 1.0 / (1.0 + 0.8 * passes.len() as f64);
    let (mut estimate, rounds) = runner.part(share, || ltdl(job, &problem, &mut atoms))?;
    shift(runner, &mut estimate, &floor)?;
    shift(runner, &mut noisy, &floor)?;
    smooth_holes(&mut estimate, &tile.holes);
    let spectral = over_all_bands(&atoms.spectral.t().dot(&subspace.basis), tile)
        .t()
        .as_standard_layout()
        .into_owned();

    let mut detail = Vec::new();
    for (index, pass) in passes.iter().enumerate() {
        runner.enter("refinement")?;
        // Later passes move the estimate too little to change the fit.
        if refit && index < 2 {
            let change = subspace.refit(runner, &tile.cube, &tile.holes, &estimate)?;
            estimate = transform(runner, &estimate, &change)?;
            noisy = transform(runner, &tile.cube, &subspace.basis.t().to_owned())?;
        }
        // A hole's mirrored noise would otherwise count twice.
        let depth = subspace.basis.nrows();
        let pixels =
            flat_mut(&mut noisy).chunks_exact_mut(depth).zip(flat(&estimate).chunks_exact(depth));
        pixels
            .zip(&tile.holes)
            .filter(|(_, hole)| **hole)
            .for_each(|((noisy, estimate), _)| noisy.copy_from_slice(estimate));
        runner.part((1.0 - share) / passes.len() as f64, || {
            refine::refine(runner, pass, &noisy, &tile.holes, &mut estimate, &mut detail)
        })?;
    }

    runner.enter("restoring")?;
    let rare = restore(runner, params, &subspace, &mut tile.cube, &tile.holes, &estimate)?;
    let is_counted = |pixel: &&usize| {
        counted.rows.contains(&(*pixel / columns)) && counted.columns.contains(&(*pixel % columns))
    };
    let basis = if params.subspace {
        over_all_bands(&subspace.basis, tile)
    } else {
        Array2::zeros((0, tile.units.len()))
    };
    let dictionaries = Dictionaries { spatial: atoms.spatial, spectral, block };
    Ok(Learned { basis, dictionaries, rounds, rare_pixels: rare.iter().filter(is_counted).count() })
}

/// The dictionaries to start from, and whether they are a model's.
fn first_atoms(
    params: &Params,
    block: [usize; 2],
    basis: &Array2<f32>,
    model: Option<&Model>,
    active: &[usize],
) -> (Atoms, bool) {
    let Some(Dictionaries { spatial, spectral, .. }) =
        model.map(|model| &model.dictionaries).filter(|found| found.block == block)
    else {
        let mut random = fastrand::Rng::with_seed(params.seed);
        let spatial =
            random_dictionary(block[0] * block[1], params.spatial_redundancy, &mut random);
        return (
            Atoms {
                spatial,
                spectral: random_dictionary(basis.nrows(), params.spectral_redundancy, &mut random),
            },
            false,
        );
    };
    let mut spectral = basis.dot(&spectral.select(Axis(0), active));
    // A component that the model's atoms barely reach becomes an atom itself.
    let (reach, directions) =
        crate::linalg::eigen_f64(&spectral.dot(&spectral.t()).mapv(f64::from));
    let lacking: Vec<usize> = (0..reach.len()).filter(|&k| reach[k] < 1e-3).collect();
    let extra = directions.select(Axis(0), &lacking).mapv(|x| x as f32);
    spectral = concatenate![Axis(1), spectral, extra.t()].as_standard_layout().into_owned();
    (Atoms { spatial: spatial.clone(), spectral: normalise_atoms(spectral) }, true)
}

/// Spreads rows over the active bands to all bands.
fn over_all_bands(rows: &Array2<f32>, tile: &Whitened) -> Array2<f32> {
    let mut all = Array2::zeros((rows.nrows(), tile.units.len()));
    tile.active
        .iter()
        .zip(rows.columns())
        .for_each(|(&band, column)| all.column_mut(band).assign(&column));
    all
}

/// The darkest level of each band and the range of the signal: the 0 and the 1 of the scale that
/// the paper's weights assume. Means of 4 x 4 pixels keep the noise from widening it.
fn floor_and_range(runner: &Runner<'_>, tile: &Whitened) -> Result<(Vec<f32>, f32)> {
    let binned = bin(runner, &tile.cube, 4)?;
    let bands = binned.dim().2;
    let mut lows = vec![f32::MAX; bands];
    let mut highs = vec![f32::MIN; bands];
    for pixel in flat(&binned).chunks_exact(bands) {
        for ((low, high), &x) in lows.iter_mut().zip(&mut highs).zip(pixel) {
            (*low, *high) = (low.min(x), high.max(x));
        }
    }
    // Zero is the floor of data that reaches down near it; otherwise the data's own floor is.
    let zeros =
        tile.active.iter().map(|&band| (-tile.levels[band].mean / tile.levels[band].sigma) as f32);
    let span = highs.iter().zip(&lows).map(|(high, low)| high - low).fold(1.0, f32::max);
    let near = zeros.clone().zip(&lows).all(|(zero, low)| (-2.0..span).contains(&(low - zero)));
    let floor: Vec<f32> = if near { zeros.collect() } else { lows };
    let range = highs.iter().zip(&floor).map(|(high, floor)| high - floor).fold(1.0, f32::max);
    Ok((floor, range))
}
