//! Several images into one folder.

use std::collections::{BTreeSet, HashMap};
use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use ltdl_core::Denoiser;
use ltdl_file::{Guard, identity, resolve};

use super::Denoise;
use crate::{interrupt, terminal};

pub fn run(
    command: &Denoise,
    denoiser: &Denoiser,
    inputs: &[PathBuf],
    folder: &Path,
    mut guard: Guard,
) -> Result<()> {
    let name = folder.display();
    ensure!(
        folder.is_dir() || !folder.exists(),
        "{name} is a file, but several inputs need a folder to go into"
    );
    let inputs = named(inputs)?;
    guard.add_inputs(inputs.iter().map(|(path, _)| path));
    guard.check_place(folder)?;
    fs::create_dir_all(folder).with_context(|| format!("cannot make the folder {name}"))?;

    let mut done = BTreeSet::new();
    let mut failed = Vec::new();
    for (path, name) in &inputs {
        let result = command.input.open(path).and_then(|input| {
            // A pattern such as `scenes/*` names both the header and the data of an ENVI image.
            if !done.insert(input.files().iter().map(|file| resolve(file)).collect::<BTreeSet<_>>())
            {
                return Ok(());
            }
            let to = folder.join(input.result_name(name));
            command.one(denoiser, input, &to, Some(name), &mut guard)
        });
        interrupt::check()?;
        if let Err(error) = result {
            terminal::error(&error);
            failed.push(path.display().to_string());
        }
    }
    ensure!(
        failed.is_empty(),
        "{} of {} inputs failed: {}",
        failed.len(),
        inputs.len(),
        failed.join(", ")
    );
    Ok(())
}

/// Each input with the name of its output. Two inputs of one name are refused before any work is
/// done.
fn named(inputs: &[PathBuf]) -> Result<Vec<(&Path, PathBuf)>> {
    let mut named = Vec::new();
    let mut owners = HashMap::new();
    for path in inputs {
        let (real, name) = identity(path);
        let name = name.with_context(|| format!("{} has no name", path.display()))?;
        match owners.insert(name.clone(), path) {
            Some(other) if identity(other).0 != real => {
                bail!(
                    "{} and {} have the same name, so one result would replace the other",
                    other.display(),
                    path.display()
                )
            }
            Some(_) => {}
            None => named.push((path.as_path(), name)),
        }
    }
    Ok(named)
}
