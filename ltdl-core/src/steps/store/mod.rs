//! Writing a tile back in the data's units, with whatever was not denoised as it was.

mod filling;
mod finished;
mod markers;
mod rounder;

use std::sync::PoisonError;

use ltdl_stage::to_integer;
use ndarray::{Array3, ArrayView3, Axis, s};

use crate::evidence::{Evidence, Repair};
use crate::image::Piece;
use crate::linalg::simd::vectorised;
use crate::linalg::{flat, flat_mut};
use crate::report::PutBack;
use crate::stage::RunContext;
use crate::steps::load::{blank_fill, read_valid};
use crate::{Error, Result, Sink, Source};
pub(crate) use finished::Finished;
use finished::Restorer;
pub(crate) use markers::Markers;
use rounder::Rounder;

/// What a tile is written for.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Purpose {
    /// The user's result: missing samples are as the source has them.
    Result,
    /// A sample to learn from: they are NaN, and the option `strength` does not apply.
    Sample,
}

/// Where a tile goes.
pub(crate) struct Outputs<'a, 'e> {
    pub purpose: Purpose,
    pub sink: &'a mut dyn Sink,
    pub evidence: &'a mut Evidence<'e>,
}

/// Writes the kept part of `tile`, whose cube it spoils. Returns for each active band its total, and the mean square of
/// what rounding changed.
pub(crate) fn write(
    run: &RunContext<'_>,
    source: &mut dyn Source,
    outputs: &mut Outputs<'_, '_>,
    piece: &Piece,
    tile: &mut Finished,
) -> Result<[Vec<f64>; 2]> {
    let Outputs { purpose, sink, evidence } = outputs;
    let bands = tile.units.len();
    let strength = if *purpose == Purpose::Result { run.params.strength } else { 1.0 };
    let restorer = Restorer::new(tile);
    let rounder = sink.integers().map(|_| Rounder::new(tile, &restorer));
    let plain = tile.active.len() == bands
        && run.params.nodata.is_empty()
        && tile.noise.bands.iter().all(|band| band.missing == 0)
        && strength == 1.0
        && tile.keeper.is_none()
        && rounder.as_ref().is_none_or(Rounder::is_idle);
    let needs_input = !plain || evidence.residual.is_some() || evidence.uncertainty.is_some();
    let is_packed = piece.inner.columns == piece.outer.columns;
    if !needs_input && evidence.repairs.is_none() && is_packed && sink.keeps_single() {
        return Ok([write_single(run, *sink, piece, &restorer, &mut tile.cube)?, Vec::new()]);
    }
    let units = &tile.units;
    let mut writer = Writer {
        markers: Markers::new(&run.params.nodata, sink.integers()),
        integers: sink.integers(),
        totals: vec![0.0; tile.active.len()],
        rounder,
        restorer,
        strength,
        tile,
        piece,
    };
    piece.inner.strips(bands, |origin, mut strip| {
        let mut input = Array3::zeros(if needs_input { strip.dim() } else { (0, 0, 0) });
        if needs_input {
            blank_fill(units, read_valid(source, &run.params, origin, input.view_mut())?);
            writer.drop_undenoised(
                flat_mut(&mut input),
                *purpose,
                strip.as_slice_mut().expect("standard layout"),
            );
        }
        if !plain && *purpose == Purpose::Result {
            source.read(origin, strip.view_mut()).map_err(Error::Stream)?;
        }
        let values = strip.as_slice_mut().expect("standard layout");
        if plain {
            writer.restore(origin, values);
            vectorised!(|_| for pixel in values.chunks_exact(bands) {
                writer.totals.iter_mut().zip(pixel).for_each(|(total, x)| *total += x);
            });
        } else {
            let put_back = &mut run.put_back.lock().unwrap_or_else(PoisonError::into_inner);
            writer.merge(origin, flat(&input), values, put_back);
        }
        let first_pixel = |row| writer.first_pixel(origin, row);
        let filled =
            filling::fill((tile, &writer.restorer), first_pixel, (&input, values), &writer.markers);
        sink.write(origin, strip.view()).map_err(Error::Stream)?;
        writer.give_evidence(origin, (&input, &filled), strip.view(), evidence)?;
        run.runner.advance(0.0)
    })?;
    Ok([writer.totals, writer.rounder.map(|rounder| rounder.errors).unwrap_or_default()])
}

/// Writes the kept rows of a `cube` that has all bands, in its own memory. Returns their totals.
fn write_single(
    run: &RunContext<'_>,
    sink: &mut dyn Sink,
    piece: &Piece,
    restorer: &Restorer,
    cube: &mut Array3<f32>,
) -> Result<Vec<f64>> {
    let (_, columns, bands) = cube.dim();
    let mut kept = cube.slice_mut(s![piece.kept().rows, .., ..]);
    let mut totals = vec![0.0; bands];
    let strips = kept.axis_chunks_iter_mut(Axis(0), piece.inner.strip_height(bands));
    for (origin, mut strip) in piece.inner.strip_origins(bands).zip(strips) {
        run.runner.quick_fold(
            flat_mut(&mut strip).chunks_mut(columns.max(256) * bands),
            |(), pixels| restorer.restore_single(pixels),
            |own| totals.iter_mut().zip(own).for_each(|(total, x)| *total += x),
        )?;
        sink.write_single(origin, strip.view()).map_err(Error::Stream)?;
    }
    Ok(totals)
}

struct Writer<'a> {
    restorer: Restorer,
    tile: &'a Finished,
    piece: &'a Piece,
    /// The sum of each active band's valid results so far.
    totals: Vec<f64>,
    rounder: Option<Rounder>,
    markers: Markers,
    integers: Option<[f64; 2]>,
    strength: f64,
}

impl Writer<'_> {
    /// The tile's pixel at the start of a row of the strip at `origin`.
    fn first_pixel(&self, origin: [usize; 2], row: usize) -> usize {
        let outer = &self.piece.outer;
        (origin[0] + row - outer.rows.start) * outer.columns.len() + origin[1] - outer.columns.start
    }

    /// Copies a sample's valid `input` to its `values`, then leaves NaN in all that is not
    /// denoised.
    fn drop_undenoised(&self, input: &mut [f64], purpose: Purpose, values: &mut [f64]) {
        let Finished { units, noise, .. } = self.tile;
        for (input, values) in
            input.chunks_exact_mut(units.len()).zip(values.chunks_exact_mut(units.len()))
        {
            for ((x, value), (units, band)) in
                input.iter_mut().zip(values).zip(units.iter().zip(&noise.bands))
            {
                let valid = if units.is_valid(*x) { *x } else { f64::NAN };
                if purpose == Purpose::Sample {
                    *value = valid;
                }
                *x = if band.unchanged { f64::NAN } else { valid };
            }
        }
    }

    /// Writes rows of the active bands.
    fn restore(&self, origin: [usize; 2], values: &mut [f64]) {
        let depth = self.tile.active.len();
        for (row, line) in
            values.chunks_exact_mut((self.piece.inner.columns.len() * depth).max(1)).enumerate()
        {
            let pixels = &flat(&self.tile.cube)[self.first_pixel(origin, row) * depth..];
            self.restorer.restore(&pixels[..line.len()], line);
        }
    }

    /// Writes the samples that are not NaN in `input`.
    fn merge(&mut self, origin: [usize; 2], input: &[f64], values: &mut [f64], sums: &mut PutBack) {
        let Finished { active, units, keeper, repairs, .. } = self.tile;
        let columns = self.piece.inner.columns.len();
        let mut denoised = vec![0.0; values.len() / units.len() * active.len()];
        self.restore(origin, &mut denoised);
        let pixels = values.chunks_exact_mut(units.len()).zip(input.chunks_exact(units.len()));
        for (at, ((values, input), denoised)) in
            pixels.zip(denoised.chunks_exact_mut(active.len().max(1))).enumerate()
        {
            if let Some(keeper) = keeper {
                let pixel = self.first_pixel(origin, at / columns) + at % columns;
                let repairs = &repairs[pixel * units.len()..];
                keeper.apply((input, repairs, active), denoised, self.integers, sums);
            }
            for ((total, x), &band) in self.totals.iter_mut().zip(&*denoised).zip(active) {
                *total += if input[band].is_nan() { 0.0 } else { *x };
            }
            if self.strength < 1.0 {
                let pairs = denoised.iter_mut().zip(active.iter().map(|&band| input[band]));
                pairs.for_each(|(x, y)| *x = y + self.strength * (*x - y));
            }
            if let Some(rounder) = &mut self.rounder {
                rounder.round(denoised, &self.markers, |i| !input[active[i]].is_nan());
            }
            for (&band, &value) in
                active.iter().zip(&*denoised).filter(|(band, _)| !input[**band].is_nan())
            {
                values[band] = self.markers.avoid(value, units[band].valid);
            }
        }
    }

    fn give_evidence(
        &self,
        origin: [usize; 2],
        (input, filled): (&Array3<f64>, &Array3<f64>),
        result: ArrayView3<'_, f64>,
        evidence: &mut Evidence<'_>,
    ) -> Result<()> {
        let Finished { active, units, errors, repairs, .. } = self.tile;
        let mut places = vec![0; units.len()];
        active.iter().enumerate().for_each(|(place, &band)| places[band] = place);
        let pixel = |row: usize, column: usize| self.first_pixel(origin, row) + column;
        let give = |sink: &mut Option<&mut dyn Sink>,
                    sample: &dyn Fn((usize, usize, usize)) -> f64| {
            let Some(sink) = sink else { return Ok(()) };
            sink.write(origin, Array3::from_shape_fn(result.dim(), sample).view())
                .map_err(Error::Stream)
        };
        give(&mut evidence.residual, &|at| {
            let stored = self.integers.map_or(result[at], |range| to_integer(result[at], range));
            if input[at].is_nan() { 0.0 } else { input[at] - stored }
        })?;
        give(&mut evidence.uncertainty, &|at @ (row, column, band)| {
            if input[at].is_nan() {
                return *filled.get(at).unwrap_or(&f64::NAN);
            }
            let error = f64::from(flat(errors)[pixel(row, column) * active.len() + places[band]]);
            let error = error * units[band].scale;
            // Rounding adds a uniform error.
            if self.integers.is_some() { error.hypot(12f64.sqrt().recip()) } else { error }
        })?;
        give(&mut evidence.repairs, &|at @ (row, column, band)| {
            if filled.get(at).is_some_and(|error| !error.is_nan()) {
                return f64::from(Repair::Filled as u8);
            }
            let repair = repairs
                .get(pixel(row, column) * units.len() + band)
                .filter(|_| self.strength > 0.0);
            f64::from(*repair.unwrap_or(&Repair::None) as u8)
        })
    }
}
