//! What files take of the option `max-memory`.

use std::path::Path;

use ltdl_core::{Denoiser, Error, Result, Value};

/// What a run sets aside for a file anyway.
pub(crate) const SET_ASIDE: u64 = 8 << 20;
/// What the process takes besides. Measured.
const PROCESS: u64 = 24 << 20;

/// In bytes, if the user has set one.
pub(crate) fn limit(denoiser: &Denoiser) -> Option<u64> {
    match denoiser.config().get("max-memory") {
        Ok(Value::Integer(bytes @ 1..)) => Some(bytes as u64),
        _ => None,
    }
}

/// Refuses a run in which it takes `needed` bytes to do `task` with a file.
pub(crate) fn check(needed: u64, limit: u64, path: &Path, task: &str) -> Result<()> {
    let [all, allowed] =
        [needed.saturating_add(PROCESS), limit].map(|bytes| bytes.div_ceil(1 << 20));
    if needed <= SET_ASIDE || all <= allowed {
        return Ok(());
    }
    Err(Error::OutOfMemory(format!(
        "{}: it takes about {all} MiB of memory to {task}, but --max-memory allows {allowed} MiB",
        path.display()
    )))
}
