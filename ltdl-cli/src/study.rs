//! An image with the denoiser that a run would use on it, for the commands that only study it.

use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use clap::Args;
use ltdl_core::Denoiser;
use ltdl_file::{EarlierRun, Guard, Input};

use crate::input::InputArgs;
use crate::keep::KeepArgs;
use crate::model_file::ModelArgs;
use crate::options::PipelineArgs;
use crate::reference::ReferenceArgs;
use crate::terminal;

/// The flags that those commands share.
#[derive(Args)]
pub struct StudyArgs {
    #[command(flatten)]
    model: ModelArgs,
    #[command(flatten)]
    reference: ReferenceArgs,
    /// Show no progress
    #[arg(short, long)]
    pub quiet: bool,
    #[command(flatten)]
    pub input: InputArgs,
    #[command(flatten)]
    pipeline: PipelineArgs,
}

pub struct Study {
    pub input: Input,
    /// As the user set it up.
    pub given: Denoiser,
    /// The same, adapted to the input, with its reference scan and signatures.
    pub denoiser: Denoiser,
    /// It knows every file that was read.
    pub guard: Guard,
}

impl StudyArgs {
    /// Opens `file`. Flags that were not given come from the run whose report `--config` names.
    pub fn open(&mut self, file: &Path, mut keep: Option<&mut KeepArgs>) -> Result<Study> {
        let (mut given, earlier) = self.pipeline.denoiser_and_earlier_run()?;
        let mut references = self.reference.files();
        if let Some(earlier) = &earlier {
            self.input.complete(earlier, &mut None)?;
            complete(&mut self.model.path, "model", earlier)?;
            references.earlier_panel = earlier.panel();
            for (flag, path) in references.paths() {
                complete(path, flag, earlier)?;
            }
            keep.iter_mut().try_for_each(|own| complete(&mut own.keep, "keep", earlier))?;
        }
        given.set_model(self.model.load()?);
        let mut input = self.input.open(file)?;
        let mut denoiser = input.adapt(&given)?;
        let mut guard = Guard::default();
        guard.add_inputs(input.files().iter().chain(&self.model.path).chain(&self.pipeline.config));
        let used = references.apply(&mut denoiser, &mut input, &mut terminal::warn)?;
        guard.add_inputs(used.into_iter().flat_map(|own| own.files));
        if let Some(keep) = keep {
            guard.add_inputs(keep.apply(&mut denoiser, &input)?);
        }
        Ok(Study { input, given, denoiser, guard })
    }
}

fn complete(path: &mut Option<PathBuf>, flag: &str, earlier: &EarlierRun) -> Result<()> {
    *path = path.take().or(earlier.file(flag));
    ensure!(
        path.is_some() || !earlier.used(flag),
        "the run in the report used --{flag}, whose file was not found; give it again"
    );
    Ok(())
}
