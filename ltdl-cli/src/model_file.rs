//! A model from its file.

use std::path::PathBuf;
use std::sync::Arc;

use anyhow::Result;
use clap::Args;
use ltdl_core::Model;
use ltdl_file::read_model;

/// The flag that names it.
#[derive(Args)]
pub struct ModelArgs {
    /// Apply a model from `ltdl learn`, instead of learning from the image
    #[arg(long = "model", value_name = "FILE")]
    pub path: Option<PathBuf>,
}

impl ModelArgs {
    pub fn load(&self) -> Result<Option<Arc<Model>>> {
        Ok(self.path.as_deref().map(read_model).transpose()?.map(Arc::new))
    }
}
