//! Denoising from file to file.

use std::ffi::{c_char, c_void};

use ltdl_file::Request;

use crate::argument::{self, handle, input};
use crate::denoiser::ltdl_denoiser;
use crate::page;
use crate::report::{ltdl_report, packed};
use crate::run::{listener, ltdl_progress};
use crate::status::*;

/// Denoises the image file `from` into `to` as the command does: in any of its formats, in tiles
/// under "max-memory", with the file's metadata, missing samples and bad bands. `to` appears only
/// once it is whole. The report's warnings include those on all files. `to` records its provenance
/// if its format has a place for that. The report has the entries of the command's `--report`, and
/// its sentences as "/summary". `progress` and `report` may be NULL.
///
/// `choices` is NULL, or a list of names, each followed by its value, that ends with NULL. The
/// names are those of the command's flags:
/// - what to read: "variable", "layout", "shape", "index", "bands" and "window";
/// - files that shape the result: "model", "dark", "white", "white-dark", "panel-spectrum", "keep"
///   and "noise-from";
/// - what to write: "dtype", "uncertainty", "residual", "repairs", "report", and "preview" for an
///   HTML page;
/// - "force", which is "on" if an output may replace an input;
/// - "config", a saved report, whose run is then repeated but for the options and choices that are
///   set. "/repeat" in the new report says how that went.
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
        let mut request = Request::default();
        request.is_reported = !report.is_null();
        for (name, value) in argument::choices(choices)? {
            request.set(&name, value.as_os_str())?;
        }
        let answer = request.run(denoiser, [&from, &to], listener(progress, user))?;
        answer.side_files.iter().try_for_each(|(path, bytes)| page::save(path, bytes))?;
        if !report.is_null() {
            let dictionaries = packed(answer.outcome.dictionaries);
            report.write(handle(ltdl_report::new(answer.report, dictionaries)));
        }
        Ok(())
    })
}
