//! The handle: options, plugins and a model.

use std::cell::RefCell;
use std::ffi::{CString, c_char};
use std::path::PathBuf;
use std::ptr;
use std::sync::{PoisonError, RwLock, RwLockReadGuard, RwLockWriteGuard};

use ltdl_core::{Config, Denoiser, Value};
use ltdl_plugin::OwnedOption;
use ltdl_plugin::abi::ltdl_option;
use ltdl_plugin::boundary::c_string;

use crate::argument::{self, array, free, handle, input, output, text};
use crate::model::ltdl_model;
use crate::status::*;

/// Options, stages and perhaps a model: everything that a run needs but the image. A run works with
/// what was set when it started.
pub struct ltdl_denoiser(RwLock<State>);

/// The descriptions only grow, so that pointers into them last as long as the handle.
#[derive(Default)]
struct State {
    denoiser: Denoiser,
    options: Vec<OwnedOption>,
    subjects: Vec<CString>,
    stages: Vec<StageText>,
}

struct StageText {
    name: CString,
    description: CString,
    kind: u32,
    plugin: Option<CString>,
}

/// A stage that can be chosen. Its text lasts as long as the denoiser.
#[repr(C)]
pub struct ltdl_stage_info {
    /// The value that chooses it, for the option of its kind, such as "grouper" or "refiner".
    pub name: *const c_char,
    /// One line for the user.
    pub description: *const c_char,
    /// One of `LTDL_STAGE_*`.
    pub kind: u32,
    /// The path of its plugin, or NULL if it is built in.
    pub plugin: *const c_char,
}

impl ltdl_denoiser {
    /// A copy for one run, so that no lock is held while it works, calls back, or the host forks.
    pub(crate) fn snapshot(&self) -> Denoiser {
        self.read().denoiser.clone()
    }

    pub(crate) fn change(&self, change: impl FnOnce(&mut Denoiser)) {
        change(&mut self.write().denoiser);
    }

    fn read(&self) -> RwLockReadGuard<'_, State> {
        self.0.read().unwrap_or_else(PoisonError::into_inner)
    }

    fn write(&self) -> RwLockWriteGuard<'_, State> {
        self.0.write().unwrap_or_else(PoisonError::into_inner)
    }

    fn load(&self, paths: &[PathBuf]) -> Result {
        let mut stages = ltdl_plugin::discover(paths, &[])
            .map_err(|why| Failure::new(LTDL_ERROR_PLUGIN, why))?;
        let State { denoiser, options, subjects, stages: described } = &mut *self.write();
        stages.retain(|stage| {
            denoiser.registry().stages().iter().all(|known| known.origin != stage.origin)
        });
        denoiser.registry_mut().add(stages).map_err(|why| Failure::new(LTDL_ERROR_PLUGIN, why))?;
        for option in &denoiser.options()[options.len()..] {
            options.push(OwnedOption::new(option));
            subjects.push(c_string(Config::subject(&option.name)));
        }
        described.extend(denoiser.registry().stages()[described.len()..].iter().map(|stage| {
            StageText {
                name: c_string(&stage.name),
                description: c_string(&stage.description),
                kind: ltdl_plugin::guest::stage_code(stage.kind()),
                plugin: stage.origin.as_deref().map(c_string),
            }
        }));
        Ok(())
    }
}

/// Makes a denoiser with the default preset, the built-in stages, and the plugins in
/// `LTDL_PLUGIN_PATH`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ltdl_denoiser_new(denoiser: *mut *mut ltdl_denoiser) -> ltdl_status {
    guard(|| {
        // SAFETY: by the header, `denoiser` is null or writable.
        let denoiser = unsafe { output(denoiser, "denoiser") }?;
        let made = ltdl_denoiser(RwLock::default());
        made.load(&[])?;
        denoiser.write(handle(made));
        Ok(())
    })
}

/// Frees a denoiser, or does nothing for NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ltdl_denoiser_free(denoiser: *mut ltdl_denoiser) {
    // SAFETY: by the header, it is null or a handle that no call uses, and is freed only once.
    unsafe { free(denoiser) }
}

unsafe fn set(denoiser: *mut ltdl_denoiser, name: *const c_char, value: Value) -> Result {
    // SAFETY: the caller passes a live handle and a C string, or null for either.
    let (denoiser, name) = unsafe { (input(denoiser, "denoiser")?, text(name, "name")?) };
    Ok(denoiser.write().denoiser.set(&name, value)?)
}

/// Sets an option of any kind from text, as on the command line: "paper", "0.1,0.2", "off", "512M".
/// Names ignore case and take '_' for '-'. An option that is set overrides "preset" in either
/// order. A stage's own options are named "stage.option", and exist once its plugin is loaded.
/// "skip-bands" counts from 1, and takes ranges: "5-7,21".
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ltdl_denoiser_set(
    denoiser: *mut ltdl_denoiser,
    name: *const c_char,
    value: *const c_char,
) -> ltdl_status {
    // SAFETY: by the header, each is null, or else a live handle and two C strings.
    guard(|| unsafe { set(denoiser, name, text(value, "value")?.as_ref().into()) })
}

/// Sets a number, a switch (0 or 1), or a list of one number.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ltdl_denoiser_set_number(
    denoiser: *mut ltdl_denoiser,
    name: *const c_char,
    value: f64,
) -> ltdl_status {
    // SAFETY: by the header, each is null, or else a live handle and a C string.
    guard(|| unsafe { set(denoiser, name, value.into()) })
}

/// Sets a list of at most 1,048,576 numbers, such as "sigma" with one for each band. A `count` of 0
/// empties it, and `values` may then be NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ltdl_denoiser_set_list(
    denoiser: *mut ltdl_denoiser,
    name: *const c_char,
    values: *const f64,
    count: usize,
) -> ltdl_status {
    guard(|| {
        if count > 1 << 20 {
            return Err(Failure::new(
                LTDL_ERROR_ARGUMENT,
                format!("a list of {count} numbers is too long"),
            ));
        }
        // SAFETY: by the header, each is null, or else a live handle, a C string and `count`
        // numbers.
        unsafe { set(denoiser, name, array(values, count, "values")?.into()) }
    })
}

unsafe fn get(denoiser: *const ltdl_denoiser, name: *const c_char) -> Result<Value> {
    // SAFETY: the caller passes a live handle and a C string, or null for either.
    let (denoiser, name) = unsafe { (input(denoiser, "denoiser")?, text(name, "name")?) };
    Ok(denoiser.read().denoiser.get(&name)?)
}

/// Gives the value that an option was set to, or else has in the preset, as text that
/// `ltdl_denoiser_set` accepts. The text lasts until the calling thread calls this function again
/// or ends.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ltdl_denoiser_get(
    denoiser: *const ltdl_denoiser,
    name: *const c_char,
    value: *mut *const c_char,
) -> ltdl_status {
    thread_local!(static TEXT: RefCell<CString> = RefCell::default());
    guard(|| {
        // SAFETY: by the header, each is null, or else a live handle, a C string and room for a
        // pointer.
        let (value, found) = unsafe { (output(value, "value")?, get(denoiser, name)?) };
        TEXT.set(c_string(&found.to_string()));
        value.write(TEXT.with_borrow(|text| text.as_ptr()));
        Ok(())
    })
}

/// Gives the value of a number, a switch (0 or 1), or a list of one number.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ltdl_denoiser_get_number(
    denoiser: *const ltdl_denoiser,
    name: *const c_char,
    value: *mut f64,
) -> ltdl_status {
    guard(|| {
        // SAFETY: by the header, each is null, or else a live handle, a C string and room for a
        // number.
        let (value, found) = unsafe { (output(value, "value")?, get(denoiser, name)?) };
        value.write(match found {
            Value::Bool(on) => on.into(),
            Value::Integer(number) => number as f64,
            Value::Real(number) => number,
            Value::List(list) if list.len() == 1 => list[0],
            other => {
                // SAFETY: `get` has just read the same C string.
                let name = unsafe { text(name, "name") }?;
                return Err(Failure::new(
                    LTDL_ERROR_OPTION,
                    format!("option '{name}' is '{other}', not one number"),
                ));
            }
        });
        Ok(())
    })
}

/// The number of options, those of every stage included; 0 for NULL. Loading a plugin adds to the
/// end.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ltdl_denoiser_option_count(denoiser: *const ltdl_denoiser) -> usize {
    // SAFETY: by the header, `denoiser` is null or a live handle.
    unsafe { denoiser.as_ref() }.map_or(0, |denoiser| denoiser.read().options.len())
}

/// Describes the option at `index`, for a dialog or a help page. Its `default_value` is that of the
/// default preset. Its text lasts as long as the denoiser.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ltdl_denoiser_option(
    denoiser: *const ltdl_denoiser,
    index: usize,
    option: *mut ltdl_option,
) -> ltdl_status {
    guard(|| {
        // SAFETY: by the header, each is null, or else a live handle and room for an option.
        let (denoiser, option) =
            unsafe { (input(denoiser, "denoiser")?, output(option, "option")?) };
        option.write(*at(&denoiser.read().options, index)?.raw());
        Ok(())
    })
}

/// The heading under which a dialog should list the option at `index`, or NULL if there is no such
/// option. It lasts as long as the denoiser.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ltdl_denoiser_option_subject(
    denoiser: *const ltdl_denoiser,
    index: usize,
) -> *const c_char {
    // SAFETY: by the header, `denoiser` is null or a live handle.
    let state = unsafe { denoiser.as_ref() }.map(ltdl_denoiser::read);
    state.and_then(|state| Some(state.subjects.get(index)?.as_ptr())).unwrap_or(ptr::null())
}

/// The number of stages, built in and loaded; 0 for NULL. Loading a plugin adds to the end.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ltdl_denoiser_stage_count(denoiser: *const ltdl_denoiser) -> usize {
    // SAFETY: by the header, `denoiser` is null or a live handle.
    unsafe { denoiser.as_ref() }.map_or(0, |denoiser| denoiser.read().stages.len())
}

/// Describes the stage at `index`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ltdl_denoiser_stage(
    denoiser: *const ltdl_denoiser,
    index: usize,
    stage: *mut ltdl_stage_info,
) -> ltdl_status {
    guard(|| {
        // SAFETY: by the header, each is null, or else a live handle and room for a stage.
        let (state, stage) =
            unsafe { (input(denoiser, "denoiser")?.read(), output(stage, "stage")?) };
        let StageText { name, description, kind, plugin } = at(&state.stages, index)?;
        let plugin = plugin.as_ref().map_or(ptr::null(), |path| path.as_ptr());
        stage.write(ltdl_stage_info {
            name: name.as_ptr(),
            description: description.as_ptr(),
            kind: *kind,
            plugin,
        });
        Ok(())
    })
}

fn at<T>(items: &[T], index: usize) -> Result<&T> {
    let beyond =
        || Failure::new(LTDL_ERROR_ARGUMENT, format!("index {index} is not below {}", items.len()));
    items.get(index).ok_or_else(beyond)
}

/// Adds the stages of the plugin at `path`, or of every plugin in that folder: all of them, or
/// none. Loading one again does nothing. This runs the plugin's code, so it must be trusted. It
/// stays loaded until the process ends.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ltdl_denoiser_load_plugin(
    denoiser: *mut ltdl_denoiser,
    path: *const c_char,
) -> ltdl_status {
    // SAFETY: by the header, each is null, or else a live handle and a C string.
    guard(|| unsafe { input(denoiser, "denoiser")?.load(&[argument::path(path)?]) })
}

/// Makes later runs apply `model` instead of learning from their image; NULL undoes that. The model
/// may be freed afterwards. Its block shape and subspace override the options, and its basis raises
/// "components" if it is larger. A "sigma" that is set overrides its noise model.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ltdl_denoiser_set_model(
    denoiser: *mut ltdl_denoiser,
    model: *const ltdl_model,
) -> ltdl_status {
    guard(|| {
        // SAFETY: by the header, each is null or a live handle.
        let (denoiser, model) = unsafe { (input(denoiser, "denoiser")?, model.as_ref()) };
        denoiser.write().denoiser.set_model(model.map(ltdl_model::shared));
        Ok(())
    })
}
