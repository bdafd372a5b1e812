//! All that a step sees of a run.

use std::sync::{Arc, Mutex};

use super::checked::Stages;
use super::registry::Registry;
use super::trial::Trial;
use crate::config::{Config, Params};
use crate::evidence::Wanted;
use crate::exec::{Callback, Runner};
use crate::report::PutBack;
use crate::signatures::Signatures;
use crate::{Result, linalg};

pub(crate) struct RunContext<'a> {
    pub params: Params,
    pub stages: Stages,
    pub runner: Runner<'a>,
    pub wanted: Wanted,
    /// Those to keep, and what has gone back for them so far.
    pub signatures: Option<Arc<Signatures>>,
    pub put_back: Arc<Mutex<PutBack>>,
    pub trial: Option<Arc<Trial>>,
    /// For each band, the most variance that its noise can have at no light, and the growth of that
    /// with the value. It is empty without a calibration.
    pub most_noise: Vec<Option<[f64; 2]>>,
}

impl<'a> RunContext<'a> {
    /// With the `params` that were read from `config`.
    pub fn new(
        mut params: Params,
        config: &Config,
        registry: &Registry,
        progress: Callback<'a>,
    ) -> Result<Self> {
        linalg::prepare()?;
        let stages = Stages::new(&params, config, registry)?;
        params.plan = stages.plan(params.refinement)?;
        Ok(Self {
            stages,
            runner: Runner::new(params.threads, progress),
            wanted: Wanted::default(),
            signatures: None,
            put_back: Arc::default(),
            trial: None,
            most_noise: Vec::new(),
            params,
        })
    }
}
