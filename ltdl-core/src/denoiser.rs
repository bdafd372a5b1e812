//! The entry point.

use std::ops::ControlFlow;
use std::sync::{Arc, PoisonError};

use ltdl_stage::{OptionSpec, Value};
use ndarray::{Array3, ArrayView3};

use crate::calibration::Marking;
use crate::config::{self, Params};
use crate::exec::{Crew, ParallelFor};
use crate::image::try_image;
use crate::stage::RunContext;
use crate::steps::patterns::ColumnPattern;
use crate::{
    Calibrated, Calibration, Config, Conversion, Dictionaries, Error, Evidence, Model, Noise,
    Outcome, Progress, Reference, Registry, Report, Result, Sample, Signatures, Sink, Source,
    pipeline,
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

/// Options, stages and perhaps a model: everything that a run needs but the image.
///
/// It holds no threads between runs, and any number of runs may share it at once. A `progress`
/// callback is called on the thread that started the run, and cancels it by returning
/// [`ControlFlow::Break`].
#[derive(Clone, Debug, Default)]
pub struct Denoiser {
    config: Config,
    registry: Registry,
    model: Option<Arc<Model>>,
    reference: Option<Arc<Reference>>,
    calibration: Option<Arc<Calibration>>,
    /// What has made reflectance of its images already.
    conversion: Option<Arc<Conversion>>,
    signatures: Option<Arc<Signatures>>,
    parallel_for: Option<ParallelFor>,
    /// Those of a larger image, if it is given a part of that.
    pub(crate) patterns: pipeline::Patterns,
}

impl Denoiser {
    /// A denoiser with the built-in stages.
    pub fn new(config: Config) -> Self {
        Self { config, ..Self::default() }
    }

    /// The options as set.
    pub fn config(&self) -> &Config {
        &self.config
    }

    /// The stages to choose from.
    pub fn registry(&self) -> &Registry {
        &self.registry
    }

    /// The stages, for adding more.
    pub fn registry_mut(&mut self) -> &mut Registry {
        &mut self.registry
    }

    /// The options of the pipeline, then those of every registered stage as `stage.option`.
    pub fn options(&self) -> Vec<OptionSpec> {
        Config::options().iter().cloned().chain(self.registry.options()).collect()
    }

    /// Like [`Config::set`], but checks a stage's option at once, so its stage must be registered.
    pub fn set(&mut self, name: &str, value: impl Into<Value>) -> Result<()> {
        let name = config::canonical(name);
        let mut value = value.into();
        if name.contains('.') {
            value = config::accept(&self.registry.option(&name)?, &name, &value)?;
        }
        self.config.set(&name, value)
    }

    /// Like [`Config::get`], but knows the defaults of stages' options too.
    pub fn get(&self, name: &str) -> Result<Value> {
        let name = config::canonical(name);
        if !name.contains('.') {
            return self.config.get(&name);
        }
        let option = self.registry.option(&name)?;
        config::accept(&option, &name, self.config.get(&name).as_ref().unwrap_or(&option.default))
    }

    /// Makes later runs take their noise model, scaling, spectral basis and dictionaries from
    /// `model`. Its block shape and subspace override the options, and its basis raises
    /// `components` if it is larger. A `sigma` that is given overrides its noise model.
    pub fn set_model(&mut self, model: Option<Arc<Model>>) {
        self.model = model;
    }

    /// Measures the noise of a dark or white reference scan, whose rows are the scanner's lines.
    pub fn measure_reference(&self, scan: &mut dyn Source) -> Result<Reference> {
        Reference::measure(&self.context(&mut |_| ControlFlow::Continue(()))?, scan)
    }

    /// Makes later runs take their noise from a reference scan, in place of a model's. They refuse
    /// an image with another width or band count, and the option `sigma`.
    pub fn set_reference(&mut self, reference: Option<Arc<Reference>>) {
        self.reference = reference;
    }

    /// Measures a line camera's references, whose rows are its lines: a scan of a `white` panel, a
    /// `dark` one at the exposure time of the images, and one at that of the white if it differs.
    /// Without a dark, no light is taken to give 0.
    pub fn measure_calibration(
        &self,
        white: &mut dyn Source,
        dark: Option<&mut dyn Source>,
        white_dark: Option<&mut dyn Source>,
    ) -> Result<Calibration> {
        Calibration::measure(&self.params()?, white, dark, white_dark)
    }

    /// Makes later runs take raw counts and give reflectance, with NaN for no-data. They refuse an
    /// image with another width or band count, and a result of whole numbers.
    pub fn set_calibration(&mut self, calibration: Option<Arc<Calibration>>) {
        self.calibration = calibration;
    }

    /// The calibration that runs apply.
    pub fn calibration(&self) -> Option<&Arc<Calibration>> {
        self.calibration.as_ref()
    }

    /// A `raw` image as runs see it: as reflectance if there is a calibration, and else as it is.
    pub fn calibrated<'a>(&self, raw: &'a mut dyn Source) -> Result<Calibrated<'a>> {
        let after = self.calibration.as_ref().map(|_| self.after_calibration()).transpose()?;
        let conversion = after.and_then(|own| own.conversion).map(|own| own.fitted(raw));
        Calibrated::new(raw, conversion.transpose()?)
    }

    /// The denoiser for images that are [`calibrated`](Self::calibrated) already.
    pub fn after_calibration(&self) -> Result<Self> {
        let mut after = self.clone();
        if let Some(calibration) = after.calibration.take() {
            if self.reference.is_some() {
                let why = "a calibration has its own dark, so it takes no other reference scan";
                return Err(Error::InvalidOption(why.into()));
            }
            after.conversion = Some(calibration.conversion(&self.params()?)?.into());
            after.config.set("nodata", Vec::new())?;
        }
        Ok(after)
    }

    /// For a denoiser from [`after_calibration`](Self::after_calibration), what converts its images.
    #[doc(hidden)]
    pub fn conversion(&self) -> Option<&Arc<Conversion>> {
        self.conversion.as_ref()
    }

    /// Its options, stages and threads, without what belongs to an image's bands or columns.
    pub(crate) fn bare(&self) -> Self {
        let Self { config, registry, parallel_for, .. } = self.clone();
        Self { config, registry, parallel_for, ..Self::default() }
    }

    /// Lets `work` see a source as runs do, with the denoiser for that.
    pub(crate) fn calibrating<T>(
        &self,
        raw: &mut dyn Source,
        work: impl FnOnce(&Self, &mut dyn Source) -> Result<T>,
    ) -> Result<T> {
        match self.calibration {
            Some(_) => work(&self.after_calibration()?, &mut self.calibrated(raw)?),
            None => work(self, raw),
        }
    }

    /// Makes later runs leave each pixel as it was measured along these signatures, so that their
    /// amounts stay unbiased. Runs refuse an image with another band count.
    pub fn set_signatures(&mut self, signatures: Option<Arc<Signatures>>) {
        self.signatures = signatures;
    }

    /// The signatures that runs keep.
    pub fn signatures(&self) -> Option<&Arc<Signatures>> {
        self.signatures.as_ref()
    }

    /// Makes later runs use the host's threads and start none. The result is the same.
    pub fn set_parallel_for(&mut self, parallel_for: Option<ParallelFor>) {
        self.parallel_for = parallel_for;
    }

    /// An upper estimate of the bytes that a [`run`](Self::run) takes on an image of rows x columns
    /// x bands, beside its source and sink. Fails as that run would for its shape or its memory.
    pub fn memory(&self, shape: [usize; 3]) -> Result<usize> {
        self.signatures.iter().try_for_each(|signatures| signatures.check(shape[2]))?;
        let conversion = self.after_calibration()?.conversion;
        conversion.iter().try_for_each(|own| own.check([shape[1], shape[2]]))?;
        pipeline::memory(self.context(&mut |_| ControlFlow::Continue(()))?, shape, self.known())
    }

    /// Checks what can be checked without an image: that the stages named exist and accept their
    /// options.
    pub fn validate(&self) -> Result<()> {
        self.context(&mut |_| ControlFlow::Continue(())).map(drop)
    }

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
                Self::keeping(run, source, evidence, |run, source, evidence| {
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
        Self::keeping(run, source, Evidence::default(), |run, source, evidence| {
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

    /// A run whose report also tells of its signatures.
    fn keeping(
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
        let (mut outcome, model) = denoise(run, source, evidence)?;
        if let Some(signatures) = signatures {
            let put_back = put_back.lock().unwrap_or_else(PoisonError::into_inner);
            let (kept, warning) = put_back.conclude(signatures.names(), &source.numbering());
            outcome.report.kept = kept;
            outcome.report.warnings.extend(warning);
        }
        Ok((outcome, model))
    }

    /// The model that runs apply.
    pub fn model(&self) -> Option<&Arc<Model>> {
        self.model.as_ref()
    }

    /// The reference scan that runs take their noise from.
    pub fn reference(&self) -> Option<&Arc<Reference>> {
        self.reference.as_ref()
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

        // Images of one width may be the scans of one line camera.
        let shape @ [_, columns, bands] = sources[0].shape();
        let is_one_camera = sources.iter().all(|own| own.shape()[1] == columns);
        let listen = &mut |now| progress(shown.unwrap_or(now));
        let run = afresh.context(listen)?;
        let is_sought = is_one_camera && run.params.stripes && run.params.patterns;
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

    /// The pixels by which pieces of an image should overlap on each side when they are denoised
    /// apart, under one model, so that no seam shows.
    pub fn overlap(&self) -> Result<usize> {
        let mut params = self.context(&mut |_| ControlFlow::Continue(()))?.params;
        self.model.iter().for_each(|model| model.impose(&mut params));
        Ok(pipeline::overlap(&params))
    }

    pub(crate) fn known(&self) -> pipeline::Known<'_> {
        pipeline::Known { model: self.model.as_deref(), reference: self.reference.as_deref() }
    }

    /// What a run under `model` knows. One that a run has learned holds the reference's noise.
    pub(crate) fn known_under<'a>(&'a self, model: Option<&'a Model>) -> pipeline::Known<'a> {
        match model {
            Some(_) if self.model.is_none() => pipeline::Known { model, reference: None },
            _ => self.known(),
        }
    }

    pub(crate) fn has_parallel_for(&self) -> bool {
        self.parallel_for.is_some()
    }

    /// The value of every option.
    pub(crate) fn params(&self) -> Result<Params> {
        for (name, _) in self.config.chosen() {
            self.get(name)?;
        }
        let mut config = self.config.clone();
        if let Some(model) = &self.model {
            config.set("solver", model.solver())?;
        }
        config.params()
    }

    pub(crate) fn context<'a>(
        &self,
        progress: &'a mut dyn FnMut(Progress) -> ControlFlow<()>,
    ) -> Result<RunContext<'a>> {
        self.context_with(self.params()?, progress)
    }

    pub(crate) fn context_with<'a>(
        &self,
        params: Params,
        progress: &'a mut dyn FnMut(Progress) -> ControlFlow<()>,
    ) -> Result<RunContext<'a>> {
        let mut run = RunContext::new(params, &self.config, &self.registry, progress)?;
        run.most_noise.extend(self.conversion.iter().flat_map(|own| &own.most_noise));
        run.signatures.clone_from(&self.signatures);
        run.wanted.repairs = self.signatures.is_some();
        if let Some(pool) = &self.parallel_for {
            run.runner.crew = Crew::Host(pool.clone());
        }
        Ok(run)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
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
