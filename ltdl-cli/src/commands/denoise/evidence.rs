//! The images that show what a run did.

use std::path::{Path, PathBuf};

use clap::Args;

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
    /// 4 bad slanted line, 5 filled
    #[arg(long, value_name = "FILE")]
    repairs: Option<PathBuf>,
}

impl EvidenceArgs {
    /// In a batch, `tag` goes into the name of each.
    pub fn paths(&self, tag: Option<&Path>) -> [Option<PathBuf>; 3] {
        [&self.uncertainty, &self.residual, &self.repairs]
            .map(|path| path.as_ref().map(|path| tagged(path, tag)))
    }
}
