//! The stages that a run can choose from.

use ltdl_stage::{OptionSpec, Settings, Stage, StageKind};

use crate::{Config, Error, Result, config};

/// Every stage that is built in from now on has a name that starts so, and thus cannot take a
/// plugin's.
const RESERVED_PREFIX: &str = "ltdl-";

/// Built-in and loaded stages, by name. The pipeline cannot tell them apart.
#[derive(Clone, Debug)]
pub struct Registry {
    stages: Vec<Stage>,
}

impl Registry {
    /// Takes stages that are known to be well formed.
    pub(crate) fn with(stages: Vec<Stage>) -> Self {
        Self { stages }
    }

    /// Every stage, in the order added.
    pub fn stages(&self) -> &[Stage] {
        &self.stages
    }

    /// Adds all of `stages`, or none if one has a malformed, reserved or taken name, or a malformed
    /// option.
    pub fn add(&mut self, stages: impl IntoIterator<Item = Stage>) -> Result<()> {
        let mut all = self.stages.clone();
        for mut stage in stages {
            check(&mut stage, &all).map_err(|why| Error::Stage(format!("{stage}: {why}")))?;
            all.push(stage);
        }
        self.stages = all;
        Ok(())
    }

    pub(crate) fn find(&self, kind: StageKind, name: &str) -> Result<&Stage> {
        let of_kind = || self.stages.iter().filter(|stage| stage.kind() == kind);
        of_kind().find(|stage| stage.name == config::canonical(name)).ok_or_else(|| {
            let known: Vec<&str> = of_kind().map(|stage| stage.name.as_str()).collect();
            Error::UnknownName(format!(
                "unknown {kind} '{name}'; choose from {}, or load its plugin",
                known.join(", ")
            ))
        })
    }

    /// Every stage's options, named `stage.option`.
    pub(crate) fn options(&self) -> impl Iterator<Item = OptionSpec> {
        self.stages.iter().flat_map(|stage| {
            stage.options.iter().cloned().map(|mut option| {
                option.name = format!("{}.{}", stage.name, option.name);
                option
            })
        })
    }

    pub(crate) fn option(&self, name: &str) -> Result<OptionSpec> {
        self.options().find(|option| option.name == name).ok_or_else(|| {
            let known: Vec<String> = self.options().map(|option| option.name).collect();
            Error::UnknownName(format!(
                "unknown option '{name}'; the stages loaded have {}",
                known.join(", ")
            ))
        })
    }
}

/// The options of `stage` as `config` sets them.
pub(crate) fn settings(stage: &Stage, config: &Config) -> Result<Settings> {
    let value = |option: &OptionSpec| {
        let name = format!("{}.{}", stage.name, option.name);
        let value = config.get(&name).unwrap_or_else(|_| option.default.clone());
        Ok((option.name.clone(), config::accept(option, &name, &value)?))
    };
    stage.options.iter().map(value).collect()
}

fn check(stage: &mut Stage, others: &[Stage]) -> Result<(), String> {
    let well_formed = |name: &str| {
        let allowed = |c: char| c.is_ascii_lowercase() || c.is_ascii_digit() || c == '-';
        if (1..=64).contains(&name.len()) && name.chars().all(allowed) && !name.starts_with('-') {
            return Ok(());
        }
        Err(format!(
            "the name '{name}' must be 1 to 64 lower-case letters, digits and inner hyphens"
        ))
    };
    well_formed(&stage.name)?;
    if stage.name.starts_with(RESERVED_PREFIX) {
        return Err(format!(
            "names that start with '{RESERVED_PREFIX}' are reserved for built-in stages"
        ));
    }
    if let Some(other) = others.iter().find(|other| other.name == stage.name) {
        return Err(format!("duplicate name, already taken by {other}"));
    }
    let mut names = std::collections::BTreeSet::new();
    for option in &mut stage.options {
        well_formed(&option.name)?;
        if !names.insert(option.name.clone()) {
            return Err(format!("duplicate option '{}'", option.name));
        }
        option.default = option
            .accept(&option.default)
            .map_err(|why| format!("default of '{}': {why}", option.name))?;
    }
    Ok(())
}
