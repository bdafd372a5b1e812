//! The entry point, and what its runs are given.

mod references;
mod runs;

use std::ops::ControlFlow;
use std::sync::Arc;

use ltdl_stage::{OptionSpec, Value};

use crate::config::{self, Params};
use crate::exec::{Crew, ParallelFor};
use crate::stage::RunContext;
use crate::{
    Calibration, Config, Conversion, Model, Progress, Reference, Registry, Result, Signatures,
    pipeline,
};
pub use runs::Denoised;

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

    /// Its options, stages and threads, without what belongs to an image's bands or columns.
    pub(crate) fn bare(&self) -> Self {
        let Self { config, registry, parallel_for, .. } = self.clone();
        Self { config, registry, parallel_for, ..Self::default() }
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

    /// The model that runs apply.
    pub fn model(&self) -> Option<&Arc<Model>> {
        self.model.as_ref()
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
