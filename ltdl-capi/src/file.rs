//! Denoising from file to file.

use std::cell::{Cell, RefCell};
use std::ffi::{c_char, c_void};
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};

use ltdl_core::{Denoiser, Error, Progress, StreamError};
use ltdl_file::{EarlierRun, Host, Input, Job};
use ltdl_io::{ReadOptions, SampleType};
use serde_json::json;

use crate::argument::{self, handle, input, text};
use crate::denoiser::ltdl_denoiser;
use crate::page;
use crate::report::{ltdl_report, packed};
use crate::run::{listener, ltdl_progress};
use crate::status::*;

/// Denoises the image file `from` into `to` as the command does: in any of its formats, in tiles
/// under "max-memory", with the file's metadata, missing samples and bad bands. `to` appears only
/// once it is whole, and may not replace a file of the input. The report's warnings include those
/// on both files. `to` records its provenance if its format has a place for that, and the report has
/// the entries of the command's `--report`. `progress` and `report` may be NULL.
///
/// `choices` is NULL, or a list of names, each followed by its value, that ends with NULL. The
/// names are those of the command's flags: "variable", "layout", "shape", "index", "bands",
/// "window", "dtype" and "keep"; "preview", the path of an HTML page to write as
/// `ltdl_denoiser_write_page` does; and "config", the path of a saved report, whose run is then
/// repeated but for the options and choices that are set. "/repeat" in the new report says how that
/// went.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ltdl_denoiser_run_file(
    denoiser: *const ltdl_denoiser,
    from: *const c_char,
    to: *const c_char,
    choices: *const *const c_char,
    progress: ltdl_progress,
    user: *mut c_void,
    report: *mut *mut ltdl_report,
) -> ltdl_status {
    // SAFETY: by the header, each pointer is null or valid until this returns: a live handle, two C
    // strings, a list of more, a callback that takes `user`, and room for a pointer.
    guard(|| unsafe {
        let denoiser = input(denoiser, "denoiser")?.snapshot();
        let (from, to) = (argument::path(from)?, argument::path(to)?);
        let choices = Choices { is_reported: !report.is_null(), ..Choices::read(choices)? };
        let made = denoise(denoiser, [&from, &to], choices, listener(progress, user))?;
        if !report.is_null() {
            report.write(handle(made));
        }
        Ok(())
    })
}

#[derive(Default)]
struct Choices {
    reading: ReadOptions,
    sample_type: Option<SampleType>,
    config: Option<PathBuf>,
    keep: Option<PathBuf>,
    preview: Option<PathBuf>,
    is_reported: bool,
}

impl Choices {
    /// # Safety
    /// `list` is null, or C strings up to a null.
    unsafe fn read(mut list: *const *const c_char) -> Result<Self> {
        let mut choices = Self::default();
        // SAFETY: the list has not ended before this entry.
        while let Some(&name) = unsafe { list.as_ref() }.filter(|name| !name.is_null()) {
            // SAFETY: a name is not the last entry, and its value is null or not the last either.
            unsafe {
                choices.set(&text(name, "name")?, &text(*list.add(1), "the value of a choice")?)?;
                list = list.add(2);
            }
        }
        Ok(choices)
    }

    fn set(&mut self, name: &str, value: &str) -> Result {
        let refuse = |why| Failure::new(LTDL_ERROR_OPTION, format!("choice '{name}': {why}"));
        match name {
            "dtype" => self.sample_type = Some(value.parse().map_err(refuse)?),
            "keep" => self.keep = Some(value.into()),
            "preview" => self.preview = Some(page_path(value)?),
            "config" => self.config = Some(value.into()),
            _ if ReadOptions::FLAGS.contains(&name) => {
                self.reading.set(name, value).map_err(refuse)?
            }
            _ => return Err(Failure::new(LTDL_ERROR_NAME, format!("unknown choice '{name}'"))),
        }
        Ok(())
    }
}

/// It is checked at once, so that a mistake does not wait for the end of a long run.
fn page_path(name: &str) -> Result<PathBuf> {
    let path = PathBuf::from(name);
    let why = if !ltdl_page::is_page(&path) {
        "does not end in .html"
    } else if !path.with_file_name(".").is_dir() {
        "lies in no folder that exists"
    } else {
        return Ok(path);
    };
    Err(Failure::new(LTDL_ERROR_OPTION, format!("choice 'preview': {name} {why}")))
}

/// The caller, as the host of a job.
struct Caller<F> {
    inputs: Vec<PathBuf>,
    warnings: Vec<String>,
    listen: RefCell<F>,
    last: Cell<Option<Progress>>,
}

impl<F: FnMut(Progress) -> ControlFlow<()>> Host for Caller<F> {
    fn claim(&mut self, files: &[PathBuf]) -> std::result::Result<(), StreamError> {
        let is_input = |file: &&PathBuf| {
            let real = file.canonicalize().ok();
            real.is_some() && self.inputs.iter().any(|own| own.canonicalize().ok() == real)
        };
        let refusal =
            |file: &PathBuf| format!("{} is an input, and is not replaced", file.display());
        files.iter().find(is_input).map_or(Ok(()), |file| Err(refusal(file).into()))
    }

    fn warn(&mut self, _: &Path, warnings: &[String]) {
        self.warnings.extend_from_slice(warnings);
    }

    fn progress(&self, progress: Progress) -> ControlFlow<()> {
        self.last.set(Some(progress));
        self.listen.borrow_mut()(progress)
    }

    /// Some formats are encoded only after the run, and the user may still cancel.
    fn is_cancelled(&self) -> bool {
        self.last.get().is_some_and(|last| self.progress(last).is_break())
    }
}

fn denoise(
    mut denoiser: Denoiser,
    [from, to]: [&Path; 2],
    mut choices: Choices,
    progress: impl FnMut(Progress) -> ControlFlow<()>,
) -> Result<ltdl_report> {
    let earlier = choices.config.as_deref().map(EarlierRun::read).transpose()?;
    if let Some(earlier) = &earlier {
        earlier.complete(&mut choices.reading, &mut choices.sample_type)?;
        let own = denoiser.config().clone();
        for (name, value) in earlier.config()?.chosen().chain(own.chosen()) {
            denoiser.set(name, value.clone())?;
        }
    }
    let input = Input::open(from, &choices.reading)?;
    let mut caller = Caller {
        inputs: input.files().iter().chain(&choices.config).cloned().collect(),
        warnings: input.reader.description().warnings.clone(),
        listen: RefCell::new(progress),
        last: Cell::new(None),
    };
    let mut job = Job::new(&denoiser, input)?;
    if let Some(model) = denoiser.model() {
        job.uses_unnamed("model", Some(&model.to_bytes()));
    }
    if denoiser.reference().is_some() {
        job.uses_unnamed("dark", None);
    }
    let earlier_keep = earlier.as_ref().filter(|_| denoiser.signatures().is_none());
    if let Some(path) = choices.keep.or_else(|| earlier_keep?.file("keep")) {
        let (signatures, files) = job.input.signatures(&path, &job.denoiser)?;
        job.denoiser.set_signatures(Some(signatures.into()));
        job.uses("keep", &path, &files);
        caller.inputs.extend(files);
    } else if denoiser.signatures().is_some() {
        job.uses_unnamed("keep", None);
    }
    job.sample_type = choices.sample_type;
    job.earlier = earlier.as_ref();
    job.is_reported = choices.is_reported || choices.preview.is_some();
    caller.claim(choices.preview.as_slice()).map_err(Error::Stream)?;

    let mut done = job.run(to, &mut caller)?;
    let repeat = done.repeat.take();
    let page = choices.preview.as_ref().map(|_| done.page(&caller)).transpose()?;
    let (account, mut outcome) = done.finish(&mut caller)?;
    choices.preview.iter().zip(page).try_for_each(|(path, text)| page::save(path, &text))?;
    outcome.report.warnings.splice(..0, caller.warnings);
    let mut tree = json!(account.with(&outcome.report));
    tree["repeat"] = repeat.unwrap_or_default().into();
    Ok(ltdl_report::new(tree, packed(outcome.dictionaries)))
}
