//! What a denoiser does with an image: denoising it, learning from it and inspecting it.

use std::ops::ControlFlow;
use std::sync::PoisonError;

use ndarray::{Array3, ArrayView3};

use super::Denoiser;
use crate::calibration::{Marking, doubts};
use crate::image::try_image;
use crate::stage::RunContext;
use crate::steps::patterns::ColumnPattern;
use crate::{
    Conversion, Dictionaries, Evidence, Model, Noise, Outcome, Progress, Report, Result, Sample,
    Sink, Source, pipeline,
};

/// A denoised image, and what the run learned.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Denoised<T> {
    /// Rows x columns x bands, in standard layout.
    pub image: Array3<T>,
    /// The dictionaries that were learned, or taken from the model.
    pub dictionaries: Dictionaries,
    /// The account of the run.
    pub report: Report,
}

impl Denoiser {
    /// Denoises an image of rows x columns x bands, with any strides.
    pub fn denoise<T: Sample>(&self, noisy: ArrayView3<'_, T>) -> Result<Denoised<T>> {
        self.denoise_with(noisy, |_| ControlFlow::Continue(()))
    }

    /// [`denoise`](Self::denoise), reporting progress.
    pub fn denoise_with<T: Sample>(
        &self,
        mut noisy: ArrayView3<'_, T>,
        progress: impl FnMut(Progress) -> ControlFlow<()>,
    ) -> Result<Denoised<T>> {
        let mut image = try_image(noisy.dim().into())?;
        let Outcome { dictionaries, report } =
            self.run(&mut noisy, &mut image.view_mut(), progress)?;
        Ok(Denoised { image, dictionaries, report })
    }

    /// Denoises `source` into `sink`, in overlapping tiles under one model if it needs more than
    /// `max-memory`. Array views are sources and sinks, so this also writes into the caller's
    /// buffer, of any sample type.
    ///
    /// ```
    /// use ltdl_core::{Denoiser, ndarray::Array3};
    /// use std::ops::ControlFlow;
    ///
    /// let noisy = Array3::from_shape_simple_fn((24, 24, 6), {
    ///     let mut random = fastrand::Rng::with_seed(1);
    ///     move || random.u16(900..1100)
    /// });
    /// let mut clean = Array3::<f32>::zeros(noisy.dim());
    /// let go_on = |_| ControlFlow::Continue(());
    /// Denoiser::default().run(&mut noisy.view(), &mut clean.view_mut(), go_on)?;
    /// assert!(clean.std(0.0) < 15.0);
    /// # Ok::<(), ltdl_core::Error>(())
    /// ```
    pub fn run(
        &self,
        source: &mut dyn Source,
        sink: &mut dyn Sink,
        progress: impl FnMut(Progress) -> ControlFlow<()>,
    ) -> Result<Outcome> {
        self.run_with_evidence(source, sink, Evidence::default(), progress)
    }

    /// [`run`](Self::run), also writing images that show what it did.
    pub fn run_with_evidence(
        &self,
        source: &mut dyn Source,
        sink: &mut dyn Sink,
        evidence: Evidence<'_>,
        mut progress: impl FnMut(Progress) -> ControlFlow<()>,
    ) -> Result<Outcome> {
        self.run_frame(source, sink, evidence, &pipeline::Fellows::default(), &mut progress)
    }

    /// The same for a frame of a series.
    pub(crate) fn run_frame(
        &self,
        source: &mut dyn Source,
        sink: &mut dyn Sink,
        evidence: Evidence<'_>,
        fellows: &pipeline::Fellows<'_>,
        progress: &mut dyn FnMut(Progress) -> ControlFlow<()>,
    ) -> Result<Outcome> {
        self.calibrating(source, |own, source| {
            let mut marking = None;
            // Its sinks are lent again, so that one can be a local.
            let mut evidence = Evidence {
                uncertainty: evidence.uncertainty.map(|own| own as _),
                residual: evidence.residual.map(|own| own as _),
                repairs: evidence.repairs.map(|own| own as _),
                ..Evidence::default()
            };
            if let Some(conversion) = &own.conversion {
                Conversion::check_sink(sink)?;
                marking = evidence.repairs.take().map(|repairs| Marking { repairs, conversion });
            }
            evidence.repairs = evidence.repairs.or(marking.as_mut().map(|own| own as _));
            let run = own.context(progress)?;
            let (mut outcome, _) =
                own.reporting(run, source, evidence, |run, source, evidence| {
                    let others = (own.patterns.clone(), fellows);
                    pipeline::denoise(run, source, sink, evidence, own.known(), others)
                })?;
            if let Some(conversion) = &own.conversion {
                outcome.report.noise.notes.splice(..0, conversion.notes.clone());
                outcome.report.warnings.splice(..0, conversion.warnings.clone());
            }
            Ok(outcome)
        })
    }

    /// A run under `model` in place of its own. Without one, it also returns what it learned.
    pub(crate) fn run_in(
        &self,
        run: RunContext<'_>,
        model: Option<&Model>,
        source: &mut dyn Source,
        sink: &mut dyn Sink,
        patterns: &mut pipeline::Patterns,
    ) -> Result<(Outcome, Option<Model>)> {
        let known = self.known_under(model);
        self.reporting(run, source, Evidence::default(), |run, source, evidence| {
            pipeline::denoise(
                run,
                source,
                sink,
                evidence,
                known,
                (patterns.clone(), &pipeline::Fellows::default()),
            )
        })
    }

    /// A run whose report also tells of its calibration and its signatures.
    fn reporting(
        &self,
        run: RunContext<'_>,
        source: &mut dyn Source,
        mut evidence: Evidence<'_>,
        denoise: impl FnOnce(
            RunContext<'_>,
            &mut dyn Source,
            Evidence<'_>,
        ) -> Result<(Outcome, Option<Model>)>,
    ) -> Result<(Outcome, Option<Model>)> {
        let (signatures, put_back) = (run.signatures.clone(), run.put_back.clone());
        signatures.iter().try_for_each(|signatures| signatures.check(source.shape()[2]))?;
        evidence.needs_repairs = run.wanted.repairs;
        let is_set_up = !run.params.panel.is_empty() || run.params.exposure_ratio > 0.0;
        let (mut outcome, model) = denoise(run, source, evidence)?;
        let Report { noise, warnings, .. } = &mut outcome.report;
        warnings.extend(doubts(self.conversion.as_deref(), is_set_up, noise));
        if let Some(signatures) = signatures {
            let put_back = put_back.lock().unwrap_or_else(PoisonError::into_inner);
            let (kept, warning) = put_back.conclude(signatures.names(), &source.numbering());
            outcome.report.kept = kept;
            outcome.report.warnings.extend(warning);
        }
        Ok((outcome, model))
    }

    /// Learns a model from a sample of `sources`, which must have the same bands.
    ///
    /// ```
    /// use ltdl_core::{Denoiser, Model, ndarray::Array3};
    /// use std::{ops::ControlFlow, sync::Arc};
    ///
    /// let mut random = fastrand::Rng::with_seed(1);
    /// let mut image = || Array3::from_shape_simple_fn((24, 24, 6), || random.f32());
    /// let [first, next] = [image(), image()];
    ///
    /// let mut denoiser = Denoiser::default();
    /// let model = denoiser.learn(&mut [&mut first.view()], |_| ControlFlow::Continue(()))?;
    /// let file = model.to_bytes();
    /// denoiser.set_model(Some(Arc::new(Model::from_bytes(&file)?)));
    /// assert!(denoiser.denoise(next.view())?.image.std(0.0) < 0.1);
    /// # Ok::<(), ltdl_core::Error>(())
    /// ```
    pub fn learn(
        &self,
        sources: &mut [&mut dyn Source],
        mut progress: impl FnMut(Progress) -> ControlFlow<()>,
    ) -> Result<Model> {
        let afresh = Self { model: None, ..self.after_calibration()? };
        let calibrated = sources.iter_mut().map(|raw| self.calibrated(*raw));
        let mut calibrated = calibrated.collect::<Result<Vec<_>>>()?;
        let mut sources: Vec<&mut dyn Source> = calibrated.iter_mut().map(|own| own as _).collect();
        let mut shown = None;
        let listen = &mut |now| {
            shown = Some(now);
            progress(now)
        };
        let run = afresh.context(listen)?;
        let mut model = pipeline::learn(run, &mut sources, self.reference.as_deref())?;

        // Images of one width may be the scans of one line camera. In calibrated ones, a pattern is
        // only the error of these references.
        let shape @ [_, columns, bands] = sources[0].shape();
        let is_one_camera = sources.iter().all(|own| own.shape()[1] == columns);
        let listen = &mut |now| progress(shown.unwrap_or(now));
        let run = afresh.context(listen)?;
        let is_sought = is_one_camera
            && afresh.conversion.is_none()
            && run.params.stripes
            && run.params.patterns;
        if let Some(mut detector) = is_sought.then(|| pipeline::Detector::new(shape)).flatten() {
            let judged = detector.observe(run, sources[0], afresh.known_under(Some(&model)))?;
            model.pattern = judged.and_then(|own| ColumnPattern::of(&own, [columns, bands]));
        }
        Ok(model)
    }

    /// Measures the noise and finds the defects of `source` as a run would, without denoising it.
    pub fn inspect(
        &self,
        source: &mut dyn Source,
        mut progress: impl FnMut(Progress) -> ControlFlow<()>,
    ) -> Result<Noise> {
        self.calibrating(source, |own, source| {
            let mut noise = pipeline::inspect(own.context(&mut progress)?, source, own.known())?;
            let said = own.conversion.iter().flat_map(|own| own.notes.iter().chain(&own.warnings));
            noise.notes.splice(..0, said.cloned());
            Ok(noise)
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Config;
    use crate::linalg::normal;
    use crate::linalg::simd::{Path, WIDEST};

    #[test]
    fn the_portable_path_agrees_with_the_vector_paths() {
        let mut random = fastrand::Rng::with_seed(1);
        let noisy = Array3::from_shape_fn((40, 43, 9), |(row, column, band)| {
            ((row + 2 * column) / 17 % 3 * (band % 4)) as f32 + normal(&mut random)
        });
        let denoiser = Denoiser::new(Config::new().with("threads", 1).unwrap());
        let [portable, vector, wide] = [Path::Portable, Path::Native, Path::Wide].map(|path| {
            WIDEST.set(path);
            denoiser.denoise(noisy.view()).unwrap().image
        });
        // Rounding can swap two blocks that are almost as near, so they differ by more than
        // rounding.
        let gap = (&vector - portable).pow2().mean().unwrap().sqrt();
        assert!(gap < 0.01, "{gap}");
        assert!(wide == vector);
    }
}
