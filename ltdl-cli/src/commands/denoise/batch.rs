//! Several images into one folder.

use std::collections::{BTreeSet, HashMap};
use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use ltdl_core::Denoiser;
use ltdl_file::{Guard, Input, resolve};
use ltdl_io::Format;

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
            let format = input.reader.description().format;
            let is_folder = format == Format::Folder;
            let mut to =
                folder.join(if is_folder { name.clone() } else { Format::writable_name(name) });
            if input.is_capture() {
                to.as_mut_os_string().push(".hdr");
            } else if format == Format::Zarr && to.extension().is_none_or(|own| own != "zarr") {
                to.as_mut_os_string().push(".zarr");
            } else if is_folder {
                // The closing slash asks for a folder, whatever the name looks like.
                to.push("");
            }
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

/// Where an input really is, and what it is called. A camera calls every scan's folder `capture`, so
/// the folder around that stands for it.
fn identity(path: &Path) -> (PathBuf, Option<PathBuf>) {
    let mut real = resolve(path);
    let mut name = path.file_name().or(real.file_name()).map(PathBuf::from);
    let is_called_capture =
        name.as_ref().is_some_and(|own| own.as_os_str().eq_ignore_ascii_case("capture"));
    if is_called_capture && Input::names_a_capture(path) {
        let around =
            if path.file_name().is_some() { path.with_file_name(".") } else { path.join("..") };
        real = resolve(&around);
        name = real.file_name().map(PathBuf::from).or(name);
    }
    (real, name)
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
