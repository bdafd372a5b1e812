//! Denoising from file to file.

use std::cell::{Cell, RefCell};
use std::ffi::{c_char, c_void};
use std::ops::ControlFlow;
use std::path::Path;

use ltdl_core::{Denoiser, Progress};
use ltdl_file::{Input, Output};
use ltdl_io::{ReadOptions, SampleType};

use crate::argument::{self, handle, input, text};
use crate::denoiser::ltdl_denoiser;
use crate::report::ltdl_report;
use crate::run::{listener, ltdl_progress};
use crate::status::*;

/// Denoises the image file `from` into `to` as the command does: in any of its formats, in tiles
/// under "max-memory", with the file's metadata, missing samples and bad bands. `to` appears only
/// once it is whole, and may not replace a file of the input. The report's warnings include those
/// on both files. `progress` and `report` may be NULL.
///
/// `choices` is NULL, or a list of names, each followed by its value, that ends with NULL. The
/// names are those of the command's flags: "variable", "layout", "shape", "index", "bands",
/// "window" and "dtype".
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
        let made =
            denoise(&denoiser, [&from, &to], &Choices::read(choices)?, listener(progress, user))?;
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
        fn parse<T: std::str::FromStr<Err: std::fmt::Display>>(
            name: &str,
            value: &str,
        ) -> Result<Option<T>> {
            value
                .parse()
                .map(Some)
                .map_err(|why| Failure::new(LTDL_ERROR_OPTION, format!("choice '{name}': {why}")))
        }
        match name {
            "variable" => self.reading.variable = parse(name, value)?,
            "layout" => self.reading.layout = parse(name, value)?,
            "shape" => self.reading.shape = parse(name, value)?,
            "index" => self.reading.index = parse(name, value)?,
            "bands" => self.reading.bands = parse(name, value)?,
            "window" => self.reading.window = parse(name, value)?,
            "dtype" => self.sample_type = parse(name, value)?,
            _ => return Err(Failure::new(LTDL_ERROR_NAME, format!("unknown choice '{name}'"))),
        }
        Ok(())
    }
}

fn denoise(
    denoiser: &Denoiser,
    [from, to]: [&Path; 2],
    choices: &Choices,
    progress: impl FnMut(Progress) -> ControlFlow<()>,
) -> Result<ltdl_report> {
    let mut input = Input::open(from, &choices.reading)?;
    let metadata = input.result_metadata(denoiser);
    let sample_type = choices.sample_type.unwrap_or(input.reader.sample_type());
    let replaced = ltdl_io::replaced_files(to, input.reader.shape(), sample_type, &metadata)
        .map_err(|why| Failure::new(LTDL_ERROR_FILE, why))?;
    let is_input = |file: &&std::path::PathBuf| {
        let real = file.canonicalize().ok();
        real.is_some() && input.files().iter().any(|own| own.canonicalize().ok() == real)
    };
    if let Some(file) = replaced.iter().find(is_input) {
        return Err(Failure::new(
            LTDL_ERROR_FILE,
            format!("{} is an input, and is not replaced", file.display()),
        ));
    }
    let adapted = input.adapt(denoiser)?;
    let mut output = Output::create(to, &input, sample_type, &metadata)?;
    output.take_result(&input, denoiser)?;
    let mut warnings = [&input.reader.description().warnings, output.writer.warnings()].concat();
    warnings.extend(input.band_warnings(denoiser)?);

    let progress = RefCell::new(progress);
    let last = Cell::new(None);
    let listen = |now| {
        last.set(Some(now));
        progress.borrow_mut()(now)
    };
    let mut outcome = adapted.run(&mut input, &mut output, listen)?;
    // Some formats are encoded only now, and the user may still cancel.
    let stopped = Cell::new(false);
    let is_cancelled = || {
        stopped.set(last.get().is_some_and(|now| progress.borrow_mut()(now).is_break()));
        stopped.get()
    };
    let finished = output.finish(is_cancelled);
    warnings.extend(
        finished.map_err(|why| if stopped.get() { ltdl_core::Error::Cancelled } else { why })?,
    );
    outcome.report.warnings.splice(..0, warnings);
    Ok(ltdl_report::of_run(outcome))
}
