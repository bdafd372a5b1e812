//! All that a step sees of a run.

use super::checked::Stages;
use super::registry::Registry;
use crate::config::{Config, Params};
use crate::evidence::Wanted;
use crate::exec::{Callback, Runner};
use crate::{Result, linalg};

pub(crate) struct RunContext<'a> {
    pub params: Params,
    pub stages: Stages,
    pub runner: Runner<'a>,
    pub wanted: Wanted,
}

impl<'a> RunContext<'a> {
    pub fn new(config: &Config, registry: &Registry, progress: Callback<'a>) -> Result<Self> {
        linalg::prepare()?;
        let params = config.params()?;
        Ok(Self {
            stages: Stages::new(&params, config, registry)?,
            runner: Runner::new(params.threads, progress),
            wanted: Wanted::default(),
            params,
        })
    }
}
