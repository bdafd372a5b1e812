//! Series: images with a further axis of dates, frames or slices.
//!
//! Every frame has a run of its own, with its repairs, safeguard and check. Where a trial shows a
//! gain, a group of frames is first denoised together, and each frame's run borrows from that.

mod account;
mod echoes;
mod events;
mod frames;
mod joint;
mod meter;
mod plan;
mod sample;
mod stated;
mod trial;

use std::ops::ControlFlow;
use std::time::Instant;

use ndarray::{Axis, concatenate};

use crate::config::{Frames, Params};
use crate::exec::Callback;
use crate::pipeline::{Fellows, Specimen};
use crate::stats::spread;
use crate::steps::noise::Level;
use crate::steps::noise_model::NoiseModel;
use crate::{Denoiser, Error, Evidence, Outcome, Progress, Result, Sink};
use account::{Account, Reason};
use echoes::FEWEST_BANDS;
use frames::{One, Reflectance};
pub use frames::{SeriesEvidence, SeriesSink, SeriesSource};
use joint::{Joint, Stack};
use meter::Meter;
use plan::Plan;
use sample::Windows;

/// Chosen: above a day of frames at ten a second.
const MOST_FRAMES: usize = 1 << 20;
/// The most frames whose samples give the shared noise. Chosen for speed.
const SURVEYED: usize = 8;
/// The bytes that takes for each sample: two copies, and a tile with its scratch. Chosen.
const SURVEY_BYTES: usize = 32;
/// The work of a joint run, and of a trial on whole frames, over that of their own runs. Chosen for
/// the progress.
const JOINT_WORK: f64 = 0.5;
const TRIAL_WORK: f64 = 1.7;

impl Denoiser {
    /// Denoises every frame of a series: together where that gains, and else one by one. The option
    /// `frames` overrules that, and the report's `series` tells what was done. For one frame this is
    /// [`run_with_evidence`](Self::run_with_evidence).
    ///
    /// ```
    /// use ltdl_core::{Denoiser, SeriesEvidence, ndarray::Array4};
    /// use std::ops::ControlFlow;
    ///
    /// let mut random = fastrand::Rng::with_seed(1);
    /// let noisy = Array4::from_shape_simple_fn((3, 24, 24, 6), || random.f32());
    /// let mut clean = Array4::<f32>::zeros(noisy.dim());
    /// let (evidence, go_on) = (SeriesEvidence::default(), |_| ControlFlow::Continue(()));
    /// Denoiser::default().run_series(&mut noisy.view(), &mut clean.view_mut(), evidence, go_on)?;
    /// assert!(clean.std(0.0) < 0.1);
    /// # Ok::<(), ltdl_core::Error>(())
    /// ```
    pub fn run_series(
        &self,
        source: &mut dyn SeriesSource,
        sink: &mut dyn SeriesSink,
        evidence: SeriesEvidence<'_>,
        mut progress: impl FnMut(Progress) -> ControlFlow<()>,
    ) -> Result<Outcome> {
        if self.calibration().is_some() {
            self.check_series(source, sink, &evidence)?;
            let after = self.after_calibration()?;
            let source = &mut Reflectance { raw: source, conversion: after.conversion().cloned() };
            return after.run_frames(source, sink, evidence, &mut progress);
        }
        self.run_frames(source, sink, evidence, &mut progress)
    }

    fn run_frames(
        &self,
        source: &mut dyn SeriesSource,
        sink: &mut dyn SeriesSink,
        mut evidence: SeriesEvidence<'_>,
        progress: Callback<'_>,
    ) -> Result<Outcome> {
        let start = Instant::now();
        let params = self.check_series(source, sink, &evidence)?;
        let [frames, shape @ ..] = source.shape();
        let windows = Windows::new(shape, self.reference().is_some());
        let with_errors = evidence.uncertainty.is_some();
        let plan = Plan::new(self, &params, source, &windows, with_errors)?;
        let meter = Meter::new(progress);
        let mut series = Run { plan: &plan, params, windows, source, meter };

        let shared = series.shared_noise()?;
        let mut account = Account::new(frames);
        let bands = shape[2];
        for group in &plan.groups {
            let end = series.meter.done + group.len() as f64 / frames as f64;
            let Joint { guides, noise, .. } = series.together(group, with_errors)?;
            // With few bands, a joint run tells noise from texture better than a frame's own.
            let noise = noise.filter(|_| bands < FEWEST_BANDS && !series.is_noise_given());
            let guide = |at: usize| guides.get(at).filter(|own| own.weight > 0.0);
            account.add_group((0..group.len()).filter_map(|at| guide(at).and(Some(group[at]))));
            let share = (end - series.meter.done) / group.len() as f64;
            for (at, &frame) in group.iter().enumerate() {
                let (guide, own) = (guide(at), at * bands..(at + 1) * bands);
                let joint = guide.and(noise.as_ref()).and_then(|all| all.part(own));
                let stated = series.stated(&[frame])?;
                let (shared, joint) = (shared.as_ref(), joint.as_ref());
                let fellows =
                    Fellows { shared, stated: &stated, guide, joint, ..Fellows::default() };
                let mut outcome = series.denoise(frame, &fellows, (sink, &mut evidence), share)?;
                let numbering = series.source.numbering();
                let lacking = stated::warning(&stated, &outcome.report.noise, &numbering);
                outcome.report.warnings.extend(lacking);
                if frames == 1 {
                    return series.finish(outcome, start);
                }
                let weight = guide.map_or(0.0, |own| own.weight.into());
                account.add(frame, outcome, weight, fellows.differs.get());
            }
        }
        let reason = match series.params.frames {
            Frames::Auto if plan.is_cramped => Reason::Memory,
            Frames::Auto => Reason::Trial,
            _ => Reason::Asked,
        };
        let outcome = account.conclude(reason, shared.is_some(), &series.source.numbering());
        series.finish(outcome, start)
    }

    /// Refuses what no frame could be denoised with, before any work is done.
    fn check_series(
        &self,
        source: &dyn SeriesSource,
        sink: &dyn SeriesSink,
        evidence: &SeriesEvidence<'_>,
    ) -> Result<Params> {
        let shape @ [frames, frame @ ..] = source.shape();
        if !(1..=MOST_FRAMES).contains(&frames) {
            return Err(Error::InvalidImage(format!(
                "cannot take a series of {frames} frames: it must have 1 to {MOST_FRAMES}"
            )));
        }
        let SeriesEvidence { uncertainty, residual, repairs } = evidence;
        let rooms = [uncertainty, residual, repairs].map(|own| own.as_ref()?.room());
        if let Some(room) =
            rooms.into_iter().chain([sink.room()]).flatten().find(|own| *own != shape)
        {
            return Err(Error::InvalidImage(format!(
                "the series has shape {shape:?}, but one of its outputs has {room:?}"
            )));
        }
        self.memory(frame)?;
        let params = self.config().params()?;
        let is_calibrated = self.calibration().is_some() || self.conversion().is_some();
        let is_given = !params.sigma.is_empty() || self.reference().is_some() || is_calibrated;
        if source.states_noise() && is_given {
            return Err(Error::InvalidOption(
                "the noise that the image states cannot be used with sigma, or with a dark or \
                 white reference"
                    .into(),
            ));
        }
        Ok(params)
    }
}

/// A run on a series.
struct Run<'a> {
    plan: &'a Plan,
    params: Params,
    windows: Windows,
    source: &'a mut dyn SeriesSource,
    meter: Meter<'a>,
}

impl Run<'_> {
    fn is_noise_given(&self) -> bool {
        let denoiser = &self.plan.denoiser;
        !self.params.sigma.is_empty()
            || self.source.states_noise()
            || denoiser.model().is_some()
            || denoiser.reference().is_some()
    }

    /// The noise in samples of several frames, one below another, unless something else gives it.
    fn shared_noise(&mut self) -> Result<Option<NoiseModel>> {
        let (denoiser, frames) = (&self.plan.denoiser, self.source.shape()[0]);
        let count = (self.plan.spare / (SURVEY_BYTES * self.windows.samples())).min(SURVEYED);
        if self.is_noise_given() || count.min(frames) < 2 {
            return Ok(None);
        }
        let read = |at| self.windows.gather(|origin, window| self.source.read(at, origin, window));
        let samples = spread(frames, count).map(read).collect::<Result<Vec<_>>>()?;
        let views: Vec<_> = samples.iter().map(|own| own.view()).collect();
        let tall = concatenate(Axis(0), &views).expect("they have one shape");
        drop(samples);
        let progress = &mut self.meter.next(0.0);
        let specimen =
            Specimen::read(&denoiser.context(progress)?, &mut tall.view(), (None, None))?;
        Ok(specimen.map(|own| own.noise))
    }

    /// The levels that the source states for the bands of these `frames`.
    fn stated(&mut self, frames: &[usize]) -> Result<Vec<Option<Level>>> {
        let own =
            |&frame: &usize| stated::levels(self.source, frame, &self.windows, &self.params.nodata);
        Ok(frames.iter().map(own).collect::<Result<Vec<_>>>()?.concat())
    }

    /// The joint result of a `group`, which is empty if no frame would gain.
    fn together(&mut self, group: &[usize], with_errors: bool) -> Result<Joint> {
        if group.len() < 2 {
            return Ok(Joint::default());
        }
        let [frames, rows, columns, bands] = self.source.shape();
        let is_tried = self.params.frames == Frames::Auto;
        let sampled = self.windows.samples() as f64 / (rows * columns * bands) as f64;
        let trial = if is_tried { TRIAL_WORK * sampled } else { 0.0 };
        let unit = group.len() as f64 / frames as f64 / (1.0 + JOINT_WORK + trial);
        let single = &self.plan.denoiser;
        let mut weights = vec![1.0; group.len()];
        if is_tried {
            let meter = (&mut self.meter, unit * trial);
            weights = trial::weights(single, self.source, (group, &self.windows), meter)?;
        }
        if weights.iter().all(|&weight| weight == 0.0) {
            return Ok(Joint::default());
        }
        let stated = self.stated(group)?;
        let together = joint::denoiser(single, group.len(), bands)?;
        let stack = Stack { source: self.source, frames: group };
        let mut progress = self.meter.next(unit * JOINT_WORK);
        let mut joint = joint::denoise(&together, stack, &stated, with_errors, &mut progress)?;
        drop(progress);
        self.meter.add(&joint.report.stages);
        joint
            .guides
            .iter_mut()
            .zip(weights)
            .for_each(|(guide, weight)| guide.weight = weight as f32);
        Ok(joint)
    }

    fn denoise(
        &mut self,
        frame: usize,
        fellows: &Fellows<'_>,
        (sink, evidence): (&mut dyn SeriesSink, &mut SeriesEvidence<'_>),
        share: f64,
    ) -> Result<Outcome> {
        let SeriesEvidence { uncertainty, residual, repairs } = evidence;
        let mut sinks = [uncertainty, residual, repairs]
            .map(|own| own.as_deref_mut().map(|own| One(own, frame)));
        let [uncertainty, residual, repairs] =
            sinks.each_mut().map(|own| own.as_mut().map(|own| own as &mut dyn Sink));
        let evidence = Evidence { uncertainty, residual, repairs, ..Evidence::default() };
        let denoiser = &self.plan.denoiser;
        let mut progress = self.meter.next(share);
        let source = &mut One(&mut *self.source, frame);
        let outcome =
            denoiser.run_frame(source, &mut One(sink, frame), evidence, fellows, &mut progress)?;
        drop(progress);
        self.meter.add(&outcome.report.stages);
        Ok(outcome)
    }

    fn finish(mut self, mut outcome: Outcome, start: Instant) -> Result<Outcome> {
        if self.meter.finish().is_break() {
            return Err(Error::Cancelled);
        }
        (outcome.report.stages, outcome.report.seconds) =
            (self.meter.stages, start.elapsed().as_secs_f64());
        Ok(outcome)
    }
}
