//! A model from its file.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use ltdl_core::{Error, Model, Result};

/// Chosen: above the model of any sensor, and below the cubes that might be named by mistake.
const LARGEST: u64 = 1 << 30;

/// Reads the model at `path`, which its errors name.
pub fn read_model(path: &Path) -> Result<Model> {
    let about = |why: &dyn ToString| format!("{}: {}", path.display(), why.to_string());
    let failed = |why: io::Error| Error::Stream(io::Error::new(why.kind(), about(&why)).into());
    let (file, mut bytes) = (File::open(path).map_err(failed)?, Vec::new());
    // A pipe does not tell its length.
    if file.metadata().map_err(failed)?.len() >= LARGEST
        || file.take(LARGEST).read_to_end(&mut bytes).map_err(failed)? as u64 == LARGEST
    {
        return Err(Error::Model(about(&"this is too large to be a model")));
    }
    Model::from_bytes(&bytes).map_err(|why| Error::Model(about(&why)))
}
