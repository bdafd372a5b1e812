//! `ltdl plugins`

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use clap::{Args, Subcommand};
use ltdl_core::{Registry, Stage};

use crate::options::PluginArgs;
use crate::terminal;
use crate::wording::count;

/// List the stages, built in and loaded, with their options
#[derive(Args)]
pub struct Plugins {
    #[command(subcommand)]
    action: Option<Action>,
    #[command(flatten)]
    plugins: PluginArgs,
    /// Print JSON
    #[arg(long, global = true)]
    json: bool,
}

#[derive(Subcommand)]
enum Action {
    /// Run the conformance suite on a plugin
    Check {
        /// The plugin's shared library
        path: PathBuf,
    },
}

impl Plugins {
    pub fn run(self) -> Result<()> {
        if let Some(Action::Check { path }) = &self.action {
            return check(path, self.json);
        }
        let denoiser = self.plugins.load()?;
        let stages = denoiser.registry().stages();
        if self.json {
            return terminal::print_json(&BTreeMap::from([("stages", stages)]));
        }
        let mut stages: Vec<&Stage> = stages.iter().collect();
        stages.sort_by_key(|stage| stage.kind() as u8);
        terminal::print(&stages.into_iter().map(describe).collect::<Vec<_>>().join("\n"))
    }
}

fn describe(stage: &Stage) -> String {
    let origin = stage.origin.as_deref().unwrap_or("built in");
    let mut text =
        format!("--{} {}  ({origin})\n    {}\n", stage.kind(), stage.name, stage.description);
    for option in &stage.options {
        text += &format!(
            "    --set {}.{}={}  ({})\n",
            stage.name, option.name, option.default, option.kind
        );
        text += &format!("        {}\n", option.help);
    }
    text
}

fn check(path: &Path, json: bool) -> Result<()> {
    Registry::default().add(ltdl_plugin::load(path)?)?;
    let checks = ltdl_plugin::check(path, ltdl_core::algebra())?;
    let failed = checks.iter().filter(|check| check.failure.is_some()).count();
    if json {
        terminal::print_json(&BTreeMap::from([("checks", &checks)]))?;
    } else {
        let line = |check: &ltdl_plugin::Check| match &check.failure {
            None => format!("ok      {}: {}\n", check.stage, check.name),
            Some(why) => format!("FAILED  {}: {}: {why}\n", check.stage, check.name),
        };
        let lines: String = checks.iter().map(line).collect();
        terminal::print(&format!(
            "{lines}{} of {} passed",
            checks.len() - failed,
            count(checks.len(), "check")
        ))?;
    }
    ensure!(failed == 0, "plugin {} failed {}", path.display(), count(failed, "check"));
    Ok(())
}
