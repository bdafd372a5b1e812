//! Which plugins are loaded: one policy for every front end.

use std::env;
use std::ffi::OsStr;
use std::path::{Path, PathBuf};

use ltdl_stage::Stage;

use crate::Error;

/// On macOS, CMake gives a loadable module the second.
const EXTENSIONS: &[&str] =
    if cfg!(target_os = "macos") { &["dylib", "so"] } else { &[env::consts::DLL_EXTENSION] };

/// Loads the plugins in `LTDL_PLUGIN_PATH`, then those `named`, and returns their stages.
///
/// The variable is a list like `PATH`; empty entries mean nothing. Each entry or name is a library,
/// or a folder whose libraries are all loaded in order of name. One that is missing or is no plugin
/// is an error. A library that was already named, or that a stage in `known` came from, is passed
/// over, so `known` is typically the registry's stages.
pub fn discover(named: &[PathBuf], known: &[Stage]) -> Result<Vec<Stage>, Error> {
    let listed = env::var_os("LTDL_PLUGIN_PATH").unwrap_or_default();
    let mut stages = Vec::new();
    for path in env::split_paths(&listed).filter(|path| !path.as_os_str().is_empty()) {
        add(&path, known, &mut stages).map_err(|error| {
            Error::new(error.path, format!("{} (from LTDL_PLUGIN_PATH)", error.reason))
        })?;
    }
    for path in named {
        add(path, known, &mut stages)?;
    }
    Ok(stages)
}

fn add(path: &Path, known: &[Stage], stages: &mut Vec<Stage>) -> Result<(), Error> {
    for library in libraries(path).map_err(|why| Error::new(path, why))? {
        let mut offered = crate::load(library)?;
        offered
            .retain(|stage| known.iter().chain(&*stages).all(|other| other.origin != stage.origin));
        stages.append(&mut offered);
    }
    Ok(())
}

fn libraries(path: &Path) -> std::io::Result<Vec<PathBuf>> {
    if !path.is_dir() {
        return Ok(vec![path.into()]);
    }
    let mut found =
        path.read_dir()?.map(|entry| Ok(entry?.path())).collect::<std::io::Result<Vec<_>>>()?;
    found.retain(|file| {
        let is_library =
            |end: &OsStr| EXTENSIONS.iter().any(|known| end.eq_ignore_ascii_case(known));
        file.extension().is_some_and(is_library) && !file.is_dir()
    });
    found.sort();
    Ok(found)
}
