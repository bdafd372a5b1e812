//! From an image as the sensor gave it to one with no gaps or defects.

use ltdl_stage::{Bands, Stripes};
use ndarray::Array3;

use super::origin::Origin;
use super::repair::{Foreseen, Ledger, remove_stripes, replace_defects, screen};
use crate::Result;
use crate::evidence::Repair;
use crate::exec::{Runner, recycle, reused_image};
use crate::image::Window;
use crate::image::blocks::sample_rows;
use crate::report::{BandNoise, Noise, Pattern};
use crate::stage::RunContext;
use crate::steps::correlation::Repeats;
use crate::steps::gaps::{Lacking, Slab, Wild, fill, keep_bands, pair_bands, slab_width};
use crate::steps::load::{Tile, Units, describe};
use crate::steps::noise::clipping::{self, Limits};
use crate::steps::noise::{Variance, noiseless, variance};
use crate::steps::noise_model::TileNoise;

/// The pixels that give the noise without `grouping`, and those that give only the limits of clipping.
/// Chosen for speed.
const SAMPLE: [usize; 2] = [1 << 14, 1 << 9];
/// In a tile's units. Chosen: well within what is wild.
const TAME: f64 = 16.0;

/// Whether a tile may still have defects.
#[derive(Clone, Copy)]
pub(super) enum Defects<'a> {
    Repair(Foreseen<'a>),
    Repaired,
}

impl Defects<'_> {
    /// Those of a tile that is judged by itself.
    pub fn unforeseen() -> Self {
        Self::Repair(Foreseen::default())
    }
}

/// A tile in its own units. Lists are for the active bands, but for `units`.
pub(super) struct Mended {
    pub cube: Array3<f32>,
    pub active: Vec<usize>,
    pub holes: Vec<bool>,
    pub lacking: Lacking,
    pub wild: Wild,
    pub repeats: Repeats,
    pub units: Vec<Units>,
    /// The noise, as if bands and pixels shared none of it, unless it was given.
    pub variances: Vec<Variance>,
    pub limits: Vec<Limits>,
    /// Those that the built-in destriper removed, in order, each with the first band of its slab.
    pub stripes: Vec<(usize, Stripes)>,
    /// Those that were removed, in the active bands and by these variances.
    pub patterns: Vec<Pattern>,
    /// For each sample of all bands, if they are wanted.
    pub repairs: Vec<Repair>,
    pub noise: Noise,
}

/// Repairs a tile if it may have `defects`, and lists those within `counted`.
pub(super) fn mend(
    run: &RunContext<'_>,
    mut tile: Tile,
    origin: Origin<'_>,
    counted: &Window,
    defects: Defects<'_>,
) -> Result<Mended> {
    let RunContext { params, runner, .. } = run;
    if params.pixel_correlation && matches!(origin, Origin::Image(_)) {
        noiseless::set_aside(&mut tile);
    }
    // A model knows its empty bands.
    let seeks_empty = params.grouping || !matches!(origin, Origin::Model(_));
    let findings = screen(run, &mut tile, counted, seeks_empty)?;
    let Tile { cube, units, .. } = tile;
    let live = |&band: &usize| {
        let skipped = params.skip_bands.contains(&(band as f64 + 1.0));
        units[band].varies && !skipped && origin.level(band).is_none_or(|level| level.sigma > 0.0)
    };
    let active: Vec<usize> = (0..units.len()).filter(live).collect();
    let noise =
        Noise { bands: describe(runner, &cube, &units, counted)?, findings, ..Noise::default() };
    let (rows, columns, _) = cube.dim();
    let mut cube = keep_bands(cube, &active);
    let reach = |&band: &usize| {
        let own = &units[band];
        own.stored(own.valid.1).max(-own.stored(own.valid.0))
    };
    // Wild pixels lie far outside the range of most.
    let is_tame = active.iter().map(reach).all(|reach| reach <= TAME);
    let wild = if is_tame { Wild::default() } else { Wild::take(runner, &mut cube)? };
    let is_complete = is_tame
        && counted.pixels() == rows * columns
        && active.iter().all(|&band| noise.bands[band].missing == 0);
    let seek_repeats = params.pixel_correlation && !matches!(origin, Origin::Sigma(_));
    let mut mended = Mended {
        repeats: if seek_repeats { Repeats::find(&cube) } else { Repeats::default() },
        lacking: Lacking::new(slab_width(active.len())),
        holes: Vec::new(),
        variances: Vec::new(),
        limits: Vec::new(),
        stripes: Vec::new(),
        patterns: Vec::new(),
        repairs: vec![
            Repair::None;
            if run.wanted.repairs { rows * columns * units.len() } else { 0 }
        ],
        cube,
        wild,
        active,
        units,
        noise,
    };
    mended.noise.repeated_pixels = mended.repeats.count() as f64 / (rows * columns) as f64;

    // With nothing to repair or to fill, a sample tells the rest.
    let is_given = !matches!(origin, Origin::Image(_));
    let repairs = params.stripes || params.dead_lines || params.impulses;
    let mut whole = Array3::default((0, 0, 0));
    if is_complete
        && !(repairs || params.grouping)
        && let Some(sample) = sample_rows(&mended.cube, SAMPLE[usize::from(is_given)])
    {
        whole = std::mem::replace(&mut mended.cube, sample);
    }

    let mut moments = Vec::new();
    let width = slab_width(mended.active.len());
    let mut slab = Slab::default();
    for first in (0..mended.active.len()).step_by(width) {
        slab = mended.take_slab(runner, first, width, slab)?;
        mended.examine(run, &mut slab, first, origin, counted, defects)?;
        moments.extend(slab.moments(runner)?);
        mended.return_slab(runner, &mut slab, first)?;
    }
    drop(slab);
    if !whole.is_empty() {
        recycle(std::mem::replace(&mut mended.cube, whole));
    }
    if let Origin::Image(_) = origin {
        let scales: Vec<f64> = mended.active.iter().map(|&b| mended.units[b].scale).collect();
        variance::settle(&mut mended.variances, &scales, params.poisson);
    }
    // Only now, so that a gain which proved to be chance moves nothing.
    for (variance, (mean, spread)) in mended.variances.iter_mut().zip(moments) {
        variance.move_to(mean, spread);
    }
    Ok(mended)
}

impl Mended {
    /// Only the fitted `noise` tells the zeros of counts from clipping.
    pub fn settle_limits(&mut self, noise: &TileNoise) {
        let depends_on_signal = noise.stabiliser.depends_on_signal();
        if depends_on_signal && clipping::forget_zeros_of_counts(&mut self.limits) {
            for (&band, limits) in self.active.iter().zip(&self.limits) {
                self.noise.bands[band].clipped = limits.share();
            }
        }
    }

    /// In the memory of the slab `before` it.
    fn take_slab(
        &mut self,
        runner: &Runner<'_>,
        first: usize,
        width: usize,
        before: Slab,
    ) -> Result<Slab> {
        let (rows, columns, bands) = self.cube.dim();
        if width == bands {
            return Slab::new(runner, std::mem::take(&mut self.cube));
        }
        let mut part = reused_image(before.cube, (rows, columns, width.min(bands - first)));
        pair_bands(runner, &mut self.cube, first, &mut part, |all, part| {
            part.copy_from_slice(all)
        })?;
        Ok(Slab { spare: before.spare, ..Slab::new(runner, part)? })
    }

    fn return_slab(&mut self, runner: &Runner<'_>, slab: &mut Slab, first: usize) -> Result<()> {
        self.holes = match first {
            0 => std::mem::take(&mut slab.holes),
            _ => self.holes.iter().zip(&slab.holes).map(|(a, b)| a & b).collect(),
        };
        self.lacking.record(first, slab);
        if slab.cube.dim().2 == self.active.len() {
            self.cube = std::mem::take(&mut slab.cube);
            return Ok(());
        }
        pair_bands(runner, &mut self.cube, first, &mut slab.cube, |all, part| {
            all.copy_from_slice(part)
        })
    }

    /// Finds and fills the defects of the slab that starts at `first`, and measures its noise.
    fn examine(
        &mut self,
        run: &RunContext<'_>,
        slab: &mut Slab,
        first: usize,
        origin: Origin<'_>,
        counted: &Window,
        defects: Defects<'_>,
    ) -> Result<()> {
        let RunContext { params, runner, .. } = run;
        let members = &self.active[first..first + slab.bands()];
        let mut found: Vec<BandNoise> =
            members.iter().map(|&b| std::mem::take(&mut self.noise.bands[b])).collect();
        let zeros: Vec<f64> = members.iter().map(|&b| self.units[b].stored(0.0)).collect();
        let mut ledger = Ledger {
            counted,
            members,
            zeros: &zeros,
            bands: &mut found,
            findings: &mut self.noise.findings,
            repairs: &mut self.repairs,
        };
        if let Defects::Repair(_) = defects {
            replace_defects(run, slab, &mut ledger)?;
        } else {
            fill(runner, slab)?;
        }
        let limits = if params.clipping && !matches!(origin, Origin::Sigma(_)) {
            clipping::find(runner, slab)?
        } else {
            vec![Limits::default(); slab.bands()]
        };
        let ends = |Limits { ends: [low, high], .. }: &Limits| {
            [low.unwrap_or(f64::NEG_INFINITY), high.unwrap_or(f64::INFINITY)]
        };
        let ends: Vec<[f64; 2]> = limits.iter().map(ends).collect();
        let bands = Bands::new(slab.cube.view(), &slab.missing, &zeros, &ends);
        let given = members.iter().map(|&b| Some(origin.level(b)?.variance(&self.units[b])));
        // Neither stage has a share of the progress.
        let measure = || runner.part(0.0, || run.stages.noise(runner, &bands, params.poisson));
        let variances: Vec<Variance> = match given.collect() {
            Some(given) => given,
            None => measure()?.into_iter().map(Variance::from).collect(),
        };
        if let Defects::Repair(foreseen) = defects
            && params.stripes
        {
            let sigmas: Vec<f64> =
                variances.iter().map(|own| own.at_mean.sqrt().max(1e-4)).collect();
            let bands = (&ends[..], &sigmas[..], &self.units[..]);
            let stripes = remove_stripes(run, slab, bands, foreseen, &mut ledger)?;
            self.stripes.extend(stripes.into_iter().map(|stripes| (first, stripes)));
        }
        for ((&b, found), limits) in members.iter().zip(found).zip(&limits) {
            self.noise.bands[b] = BandNoise { clipped: limits.share(), ..found };
        }
        self.variances.extend(variances);
        self.limits.extend(limits);
        Ok(())
    }
}
