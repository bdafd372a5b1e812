//! The images that show what a run did.

use std::path::{Path, PathBuf};

use anyhow::Result;
use clap::Args;
use ltdl_core::{Evidence, Sink};
use ltdl_file::{Input, Output};
use ltdl_io::{Metadata, SampleType};

use crate::output;
use crate::overwrite::Guard;
use crate::side_file::tagged;

/// The flags that ask for them.
#[derive(Args)]
#[command(next_help_heading = "Evidence")]
pub struct EvidenceArgs {
    /// Write the standard error of each sample, in the data's units. It nearly doubles the time
    #[arg(long, value_name = "FILE")]
    uncertainty: Option<PathBuf>,
    /// Write what was removed: the input less the output
    #[arg(long, value_name = "FILE")]
    residual: Option<PathBuf>,
    /// Write why each sample was replaced: 0 it was not, 1 dead line, 2 impulse, 3 cosmic ray,
    /// 4 bad slanted line
    #[arg(long, value_name = "FILE")]
    repairs: Option<PathBuf>,
}

/// Their unfinished files.
pub struct EvidenceFiles {
    uncertainty: Option<Output>,
    residual: Option<Output>,
    repairs: Option<Output>,
}

impl EvidenceFiles {
    /// In a batch, `tag` goes into the name of each.
    pub fn new(
        args: &EvidenceArgs,
        input: &Input,
        tag: Option<&Path>,
        guard: &mut Guard,
    ) -> Result<Self> {
        let labels = input.reader.metadata().for_evidence();
        // A difference has the scale of the samples, but not their offset.
        let mut scaled = labels.clone();
        scaled.gains = input.reader.metadata().gains.clone();
        scaled.reflectance_scale_factor = input.reader.metadata().reflectance_scale_factor;
        let float = match input.reader.sample_type() {
            SampleType::F64 => SampleType::F64,
            _ => SampleType::F32,
        };
        let mut create = |path: &Option<PathBuf>, to: SampleType, metadata: &Metadata| {
            let path = path.as_ref().map(|path| tagged(path, tag));
            path.map(|path| output::create(&path, input, to, metadata, guard)).transpose()
        };
        Ok(Self {
            uncertainty: create(&args.uncertainty, float, &scaled)?,
            residual: create(&args.residual, float, &scaled)?,
            repairs: create(&args.repairs, SampleType::U8, &labels)?,
        })
    }

    pub fn sinks(&mut self) -> Evidence<'_> {
        let mut evidence = Evidence::default();
        evidence.uncertainty = self.uncertainty.as_mut().map(|file| file as &mut dyn Sink);
        evidence.residual = self.residual.as_mut().map(|file| file as &mut dyn Sink);
        evidence.repairs = self.repairs.as_mut().map(|file| file as &mut dyn Sink);
        evidence
    }

    pub fn finish(self) -> Result<()> {
        let files = [self.uncertainty, self.residual, self.repairs];
        files.into_iter().flatten().try_for_each(output::finish)
    }
}
