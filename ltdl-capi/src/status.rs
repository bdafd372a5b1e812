//! Numbered errors, their messages, and the one guard against panics.
//!
//! The numbers are chosen, and never change.

use std::cell::RefCell;
use std::ffi::{CString, c_char};
use std::panic::{self, AssertUnwindSafe};
use std::sync::Once;

use ltdl_core::Error;
use ltdl_plugin::boundary::c_string;
use ltdl_stage::panic_message;

/// `LTDL_OK`, or one of `LTDL_ERROR_*`. Later releases may add errors.
pub type ltdl_status = i32;

/// The call succeeded.
pub const LTDL_OK: ltdl_status = 0;
/// A pointer is NULL, or an index or a count is out of range.
pub const LTDL_ERROR_ARGUMENT: ltdl_status = 1;
/// No option, stage or entry of a report has the name given.
pub const LTDL_ERROR_NAME: ltdl_status = 2;
/// An option's value is of the wrong type, is out of range, or does not fit the image.
pub const LTDL_ERROR_OPTION: ltdl_status = 3;
/// An image is empty, is beyond the limits of size, has an unknown type or bad strides, or does not
/// match another.
pub const LTDL_ERROR_IMAGE: ltdl_status = 4;
/// A plugin could not be loaded.
pub const LTDL_ERROR_PLUGIN: ltdl_status = 5;
/// A stage failed, panicked or returned something impossible.
pub const LTDL_ERROR_STAGE: ltdl_status = 6;
/// A model is damaged, is newer than this release, or was made for another band count.
pub const LTDL_ERROR_MODEL: ltdl_status = 7;
/// The job does not fit in the memory allowed or available.
pub const LTDL_ERROR_MEMORY: ltdl_status = 8;
/// A file could not be read or written.
pub const LTDL_ERROR_FILE: ltdl_status = 9;
/// The progress callback stopped the call.
pub const LTDL_ERROR_CANCELLED: ltdl_status = 10;
/// A bug in the library. The handles involved stay usable.
pub const LTDL_ERROR_INTERNAL: ltdl_status = 11;

thread_local!(static LAST_ERROR: RefCell<CString> = RefCell::default());

/// Why the calling thread's latest failed call failed; empty if none has. The text is never NULL,
/// and lasts until another call fails on this thread or the thread ends.
#[unsafe(no_mangle)]
pub extern "C" fn ltdl_last_error() -> *const c_char {
    LAST_ERROR.try_with(|message| message.borrow().as_ptr()).unwrap_or(c"".as_ptr())
}

/// One lower-case word for a status, such as "cancelled" for `LTDL_ERROR_CANCELLED`, or "unknown".
/// The text is static.
#[unsafe(no_mangle)]
pub extern "C" fn ltdl_status_name(status: ltdl_status) -> *const c_char {
    match status {
        LTDL_OK => c"ok",
        LTDL_ERROR_ARGUMENT => c"argument",
        LTDL_ERROR_NAME => c"name",
        LTDL_ERROR_OPTION => c"option",
        LTDL_ERROR_IMAGE => c"image",
        LTDL_ERROR_PLUGIN => c"plugin",
        LTDL_ERROR_STAGE => c"stage",
        LTDL_ERROR_MODEL => c"model",
        LTDL_ERROR_MEMORY => c"memory",
        LTDL_ERROR_FILE => c"file",
        LTDL_ERROR_CANCELLED => c"cancelled",
        LTDL_ERROR_INTERNAL => c"internal",
        _ => c"unknown",
    }
    .as_ptr()
}

#[derive(Debug)]
pub(crate) struct Failure {
    pub status: ltdl_status,
    pub message: String,
}

pub(crate) type Result<T = ()> = std::result::Result<T, Failure>;

impl Failure {
    pub fn new(status: ltdl_status, message: impl ToString) -> Self {
        Self { status, message: message.to_string() }
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        let status = match error {
            Error::UnknownName(_) => LTDL_ERROR_NAME,
            Error::InvalidOption(_) => LTDL_ERROR_OPTION,
            Error::InvalidImage(_) => LTDL_ERROR_IMAGE,
            Error::Stage(_) => LTDL_ERROR_STAGE,
            Error::Model(_) => LTDL_ERROR_MODEL,
            Error::OutOfMemory(_) => LTDL_ERROR_MEMORY,
            Error::Stream(_) => LTDL_ERROR_FILE,
            Error::Cancelled => LTDL_ERROR_CANCELLED,
            _ => LTDL_ERROR_INTERNAL,
        };
        Self::new(status, error)
    }
}

/// Runs the body of an entry point, and turns its failure or panic into a status and a message.
pub(crate) fn guard(body: impl FnOnce() -> Result) -> ltdl_status {
    // Both installed libraries hold a private copy of Rust's runtime, so a host written in Rust
    // keeps its own hook.
    static QUIET: Once = Once::new();
    if !cfg!(test) {
        QUIET.call_once(|| panic::set_hook(Box::new(|_| {})));
    }
    let result = panic::catch_unwind(AssertUnwindSafe(body)).unwrap_or_else(|payload| {
        let message = format!("internal error: {}", panic_message(payload));
        Err(Failure::new(LTDL_ERROR_INTERNAL, message))
    });
    let Err(failure) = result else { return LTDL_OK };
    // A thread that is ending has nowhere to keep the message.
    let _ = LAST_ERROR.try_with(|message| message.replace(c_string(&failure.message)));
    failure.status
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_panic_becomes_an_error_of_its_own_thread() {
        // SAFETY: the text is never null, and each use ends before its thread fails again.
        let message = || unsafe { std::ffi::CStr::from_ptr(ltdl_last_error()) };
        assert_eq!(guard(|| panic!("a\0b")), LTDL_ERROR_INTERNAL);
        assert_eq!(message(), c"internal error: a b");
        std::thread::spawn(move || assert_eq!(message(), c"")).join().unwrap();
    }
}
