//! The host's side: a plugin's declarations become [`Stage`]s.

mod context;
mod instance;
mod library;
mod tile;

use std::ffi::c_void;
use std::path::Path;
use std::ptr;

use ltdl_stage::{Settings, Stage};

use crate::Error;
use crate::abi::*;
use crate::boundary::{array, call, text};
use crate::option::{LAST_OPTION_KIND, read_option};
use instance::{Declared, Instance};

/// Loads the library at `path`, never one of that name from elsewhere, and returns the stages that
/// it offers.
///
/// Stages that need a later release are left out. This runs the library's code, so it must be
/// trusted. It is never unloaded. The registry checks the stages' names.
pub fn load(path: impl AsRef<Path>) -> Result<Vec<Stage>, Error> {
    let path = path.as_ref();
    let file = path.canonicalize().map_err(|why| Error::new(path, why))?;
    let entry = library::entry(&file).map_err(|why| Error::new(path, why))?;
    // SAFETY: a library that exports the entry promises to follow the header.
    unsafe { stages(entry, &file.display().to_string()) }.map_err(|why| Error::new(path, why))
}

/// # Safety
/// `entry` points to a version number and, if that is ours, to the rest of a plugin that follows
/// the header.
pub(crate) unsafe fn stages(entry: *const ltdl_plugin, origin: &str) -> Result<Vec<Stage>, String> {
    // SAFETY: the caller promises a version number at the start.
    let version = unsafe { entry.cast::<u32>().read_unaligned() };
    if version != LTDL_PLUGIN_ABI_VERSION {
        return Err(format!(
            "it has ABI version {version}, and this release loads version {LTDL_PLUGIN_ABI_VERSION}"
        ));
    }
    // SAFETY: the version is ours, so the caller promises the whole struct.
    let list = unsafe { (*entry).stages }.ok_or("its entry has no 'stages' function")?;
    let mut first = ptr::null();
    let mut count = 0;
    // SAFETY: the plugin follows the header, and all three pointers are writable.
    call(|failure| unsafe { list(&raw mut first, &raw mut count, failure) })
        .map_err(|why| why.to_string())?;
    // SAFETY: by the header, the plugin gave `count` stages that last while it is loaded.
    let declared = unsafe { array(first, count, "its stages") }.map_err(|why| why.to_string())?;
    if declared.is_empty() {
        return Err("it offers no stage".into());
    }
    let mut stages = Vec::new();
    let mut skipped = Vec::new();
    for raw in declared {
        // SAFETY: by the header, a stage's name is a C string.
        let name = unsafe { text(raw.name) };
        // SAFETY: the plugin follows the header in every stage that it declares.
        if let Some(what) = unsafe { novelty(raw) } {
            skipped.push(format!("stage '{name}' {what}"));
            continue;
        }
        // SAFETY: as for `novelty`, and the entry is whole.
        let read =
            unsafe { extension(&*entry, raw.kind).and_then(|found| stage(raw, found, origin)) };
        stages.push(read.map_err(|why| format!("stage '{name}': {why}"))?);
    }
    if stages.is_empty() {
        return Err(format!(
            "it offers no stage that this release can use: {}",
            skipped.join("; ")
        ));
    }
    Ok(stages)
}

/// What a stage needs from a later release, if anything. Kinds are numbered upwards from 1, so 0 is
/// a mistake.
///
/// # Safety
/// The pointers in `raw` are null or as the header describes them.
unsafe fn novelty(raw: &ltdl_plugin_stage) -> Option<String> {
    if raw.kind > LTDL_STAGE_DESTRIPER {
        return Some(format!("is of the unknown kind {}", raw.kind));
    }
    // SAFETY: the caller promises null or `option_count` options.
    let options = unsafe { array(raw.options, raw.option_count, "its options") }.ok()?;
    let unknown = options.iter().find(|option| option.kind > LAST_OPTION_KIND)?;
    Some(format!("has an option of the unknown kind {}", unknown.kind))
}

/// The struct of functions for a kind of stage that comes through an extension; null for the
/// others.
///
/// # Safety
/// The plugin follows the header.
unsafe fn extension(plugin: &ltdl_plugin, kind: u32) -> Result<*const c_void, String> {
    let name = match kind {
        LTDL_STAGE_REFINER => REFINER_1,
        LTDL_STAGE_NOISE_ESTIMATOR => NOISE_ESTIMATOR_1,
        LTDL_STAGE_DESTRIPER => DESTRIPER_1,
        _ => return Ok(ptr::null()),
    };
    // SAFETY: the function takes a C string, and gives null or the struct of that name.
    let found = plugin.extension.map_or(ptr::null(), |find| unsafe { find(name.as_ptr()) });
    // SAFETY: it is not null where it is read, and is the struct of this kind.
    let is_whole = !found.is_null()
        && unsafe {
            match kind {
                LTDL_STAGE_REFINER => {
                    matches!(*found.cast(), ltdl_refiner { plan: Some(_), refine: Some(_) })
                }
                LTDL_STAGE_NOISE_ESTIMATOR => {
                    (*found.cast::<ltdl_noise_estimator>()).estimate.is_some()
                }
                _ => (*found.cast::<ltdl_destriper>()).stripes.is_some(),
            }
        };
    is_whole
        .then_some(found)
        .ok_or_else(|| format!("the plugin's extension {name:?} is absent or lacks a function"))
}

/// # Safety
/// The pointers in `raw` are null or as the header describes them, and `extension` is that of its
/// kind.
unsafe fn stage(
    raw: &ltdl_plugin_stage,
    extension: *const c_void,
    origin: &str,
) -> Result<Stage, String> {
    // SAFETY: the caller promises that each is null or a C string.
    let (name, description) = unsafe { (text(raw.name), text(raw.description)) };
    // SAFETY: the caller promises null or `option_count` options.
    let options = unsafe { array(raw.options, raw.option_count, "its options") }
        .map_err(|why| why.to_string())?;
    let options = options
        .iter()
        // SAFETY: the caller's promise covers the pointers in each option.
        .map(|option| unsafe { read_option(option) })
        .collect::<Result<Vec<_>, _>>()?;

    let declared = Declared {
        raw: *raw,
        extension,
        option_names: options.iter().map(|option| option.name.clone()).collect(),
    };
    let make = move |settings: &Settings| Instance::new(&declared, settings);
    let mut stage = match raw.kind {
        LTDL_STAGE_GROUPER => {
            raw.group.map(|_| Stage::grouper(&name, &description, make)).ok_or("group")
        }
        LTDL_STAGE_RANK_ESTIMATOR => {
            raw.ranks.map(|_| Stage::rank_estimator(&name, &description, make)).ok_or("ranks")
        }
        LTDL_STAGE_PROJECTOR => {
            raw.project.map(|_| Stage::projector(&name, &description, make)).ok_or("project")
        }
        LTDL_STAGE_REFINER => Ok(Stage::refiner(&name, &description, make)),
        LTDL_STAGE_NOISE_ESTIMATOR => Ok(Stage::noise_estimator(&name, &description, make)),
        LTDL_STAGE_DESTRIPER => Ok(Stage::destriper(&name, &description, make)),
        other => return Err(format!("it is of the unknown kind {other}")),
    }
    .map_err(|function| format!("it has no '{function}' function"))?;
    stage.options = options;
    stage.origin = Some(origin.into());
    Ok(stage)
}
