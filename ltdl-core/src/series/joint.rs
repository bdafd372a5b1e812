//! Frames together: one run takes the bands of all as those of one image.

use std::cell::RefCell;

use ndarray::{Array3, ArrayView3, ArrayViewMut3, s};

use super::events;
use super::frames::SeriesSource;
use crate::config::Params;
use crate::exec::Callback;
use crate::pipeline::Fellows;
use crate::steps::borrow::Guide;
use crate::steps::noise::Level;
use crate::steps::noise_model::NoiseModel;
use crate::{Denoiser, Evidence, Repair, Report, Result, Sink, Source, StreamError};

/// The denoiser of so many `frames` of these `bands` together. It has no model, reference or
/// signatures, since those are for the bands of one.
pub(super) fn denoiser(single: &Denoiser, frames: usize, bands: usize) -> Result<Denoiser> {
    let mut joint = single.bare();
    let Params { sigma, skip_bands: skipped, .. } = single.config().params()?;
    joint.set("sigma", if sigma.len() > 1 { sigma.repeat(frames) } else { sigma })?;
    let of_frame = |frame: usize| skipped.iter().map(move |band| band + (frame * bands) as f64);
    joint.set("skip-bands", (0..frames).flat_map(of_frame).collect::<Vec<_>>())?;
    // Each frame's own run applies these.
    joint.set("strength", 1.0)?;
    joint.set("clipping", false)?;
    Ok(joint)
}

/// Some frames of a series, as one image.
pub(super) struct Stack<'a> {
    pub source: &'a mut dyn SeriesSource,
    pub frames: &'a [usize],
}

impl Source for Stack<'_> {
    fn shape(&self) -> [usize; 3] {
        let [_, rows, columns, bands] = self.source.shape();
        [rows, columns, self.frames.len() * bands]
    }

    fn read(
        &mut self,
        origin: [usize; 2],
        mut window: ArrayViewMut3<'_, f64>,
    ) -> Result<(), StreamError> {
        let (rows, columns, depth) = window.dim();
        let bands = depth / self.frames.len();
        let mut part = Array3::zeros((rows, columns, bands));
        for (at, &frame) in self.frames.iter().enumerate() {
            self.source.read(frame, origin, part.view_mut())?;
            window.slice_mut(s![.., .., at * bands..(at + 1) * bands]).assign(&part);
        }
        Ok(())
    }
}

/// The bytes that a guide takes for each sample.
pub(super) fn bytes_a_sample(with_errors: bool, with_fill: bool) -> usize {
    size_of::<f32>() * (1 + usize::from(with_errors)) + usize::from(with_fill)
}

/// What a joint run gives.
#[derive(Default)]
pub(super) struct Joint {
    /// One for each frame, of weight 1.
    pub guides: Vec<Guide>,
    pub report: Report,
    /// Of the bands of all frames, unless it was stated.
    pub noise: Option<NoiseModel>,
}

/// Denoises a `stack` whose levels may be `stated`.
pub(super) fn denoise(
    joint: &Denoiser,
    mut stack: Stack<'_>,
    stated: &[Option<Level>],
    with_errors: bool,
    progress: Callback<'_>,
) -> Result<Joint> {
    let [_, rows, columns, bands] = stack.source.shape();
    let Params { fill: with_fill, nodata, .. } = joint.config().params()?;
    let shape = |is_wanted: bool| if is_wanted { [rows, columns, bands] } else { [0; 3] };
    let empty = |_| Guide {
        weight: 1.0,
        values: Array3::zeros(shape(true)),
        centres: vec![f64::NAN; bands],
        errors: Array3::zeros(shape(with_errors)),
        filled: Array3::default(shape(with_fill)),
    };
    let guides = RefCell::new(stack.frames.iter().map(empty).collect());
    let mut values = Parting(&guides, |guide: &mut Guide, at: [usize; 3], x: f64| {
        let is_missing = nodata.iter().any(|&mark| x == mark || x == f64::from(mark as f32));
        let centre = &mut guide.centres[at[2]];
        if centre.is_nan() && x.is_finite() && !is_missing {
            // A value that came back as it was may be wild, and would cost the others their digits.
            *centre = if x == f64::from(x as f32) { 0.0 } else { x };
        }
        guide.values[at] = if is_missing { f32::NAN } else { (x - *centre) as f32 };
    });
    let mut errors = Parting(&guides, |guide: &mut Guide, at, x| guide.errors[at] = x as f32);
    let mut repairs = Parting(&guides, |guide: &mut Guide, at, x| {
        guide.filled[at] = x == f64::from(Repair::Filled as u8)
    });
    let evidence = Evidence {
        uncertainty: with_errors.then_some(&mut errors),
        repairs: with_fill.then_some(&mut repairs),
        ..Evidence::default()
    };
    let fellows = Fellows { stated, ..Fellows::default() };
    let report = joint.run_frame(&mut stack, &mut values, evidence, &fellows, progress)?.report;
    let mut guides: Vec<Guide> = guides.take();
    for (band, _) in report.noise.bands.iter().enumerate().filter(|(_, own)| own.unchanged) {
        guides[band / bands].values.slice_mut(s![.., .., band % bands]).fill(f32::NAN);
    }
    events::withhold(&mut guides, &report);
    Ok(Joint { guides, report, noise: fellows.found.into_inner() })
}

/// Hands each sample of a stack to the guide of its frame, with its row, column and band there.
struct Parting<'a, F>(&'a RefCell<Vec<Guide>>, F);

impl<F: FnMut(&mut Guide, [usize; 3], f64)> Sink for Parting<'_, F> {
    fn write(
        &mut self,
        [top, left]: [usize; 2],
        window: ArrayView3<'_, f64>,
    ) -> Result<(), StreamError> {
        for (at, guide) in self.0.borrow_mut().iter_mut().enumerate() {
            let bands = guide.centres.len();
            for ((row, column, band), &x) in
                window.slice(s![.., .., at * bands..(at + 1) * bands]).indexed_iter()
            {
                self.1(guide, [top + row, left + column, band], x);
            }
        }
        Ok(())
    }
}
