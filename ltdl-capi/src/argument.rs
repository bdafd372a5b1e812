//! The caller's pointers, checked for null. Each must otherwise be valid for the call.

use std::borrow::Cow;
use std::ffi::{CStr, CString, c_char};
use std::mem::MaybeUninit;
use std::path::PathBuf;

use crate::status::{Failure, LTDL_ERROR_ARGUMENT, Result};

fn null(name: &str) -> Failure {
    Failure::new(LTDL_ERROR_ARGUMENT, format!("'{name}' is NULL"))
}

pub(crate) unsafe fn input<'a, T>(pointer: *const T, name: &str) -> Result<&'a T> {
    unsafe { pointer.as_ref() }.ok_or_else(|| null(name))
}

pub(crate) unsafe fn output<'a, T>(pointer: *mut T, name: &str) -> Result<&'a mut MaybeUninit<T>> {
    unsafe { pointer.cast::<MaybeUninit<T>>().as_mut() }.ok_or_else(|| null(name))
}

/// An array, which may be null if it is empty.
pub(crate) unsafe fn array<'a, T>(first: *const T, count: usize, name: &str) -> Result<&'a [T]> {
    if count == 0 {
        Ok(&[])
    } else if first.is_null() {
        Err(null(name))
    } else if count > isize::MAX as usize / size_of::<T>() {
        Err(Failure::new(LTDL_ERROR_ARGUMENT, format!("'{name}' cannot have {count} elements")))
    } else {
        Ok(unsafe { std::slice::from_raw_parts(first, count) })
    }
}

unsafe fn string<'a>(pointer: *const c_char, name: &str) -> Result<&'a CStr> {
    if pointer.is_null() { Err(null(name)) } else { Ok(unsafe { CStr::from_ptr(pointer) }) }
}

pub(crate) unsafe fn text<'a>(pointer: *const c_char, name: &str) -> Result<Cow<'a, str>> {
    unsafe { string(pointer, name) }.map(CStr::to_string_lossy)
}

pub(crate) unsafe fn path(pointer: *const c_char) -> Result<PathBuf> {
    let path = unsafe { string(pointer, "path") }?;
    #[cfg(unix)]
    return Ok(
        <std::ffi::OsStr as std::os::unix::ffi::OsStrExt>::from_bytes(path.to_bytes()).into()
    );
    #[cfg(not(unix))]
    return Ok(path.to_string_lossy().into_owned().into());
}

/// `text` for C, with a space for any zero byte.
pub(crate) fn c_string(text: &str) -> CString {
    CString::new(text.replace('\0', " ")).unwrap_or_default()
}

/// Gives `value` to the caller, until [`free`].
pub(crate) fn handle<T>(value: T) -> *mut T {
    Box::into_raw(Box::new(value))
}

pub(crate) unsafe fn free<T>(handle: *mut T) {
    if !handle.is_null() {
        crate::status::guard(|| {
            drop(unsafe { Box::from_raw(handle) });
            Ok(())
        });
    }
}
