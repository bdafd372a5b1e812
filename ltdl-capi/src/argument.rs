//! The caller's pointers, checked for null. Each must otherwise be valid for the call.

use std::borrow::Cow;
use std::ffi::{CStr, c_char};
use std::mem::MaybeUninit;
use std::path::PathBuf;

use ltdl_plugin::boundary::{BadArray, c_array};

use crate::status::{Failure, LTDL_ERROR_ARGUMENT, Result};

fn null(name: &str) -> Failure {
    Failure::new(LTDL_ERROR_ARGUMENT, format!("'{name}' is NULL"))
}

pub(crate) unsafe fn input<'a, T>(pointer: *const T, name: &str) -> Result<&'a T> {
    // SAFETY: the caller promises null or a `T` that lives for `'a`.
    unsafe { pointer.as_ref() }.ok_or_else(|| null(name))
}

pub(crate) unsafe fn output<'a, T>(pointer: *mut T, name: &str) -> Result<&'a mut MaybeUninit<T>> {
    // SAFETY: the caller promises null or room for a `T`, which need not hold one yet.
    unsafe { pointer.cast::<MaybeUninit<T>>().as_mut() }.ok_or_else(|| null(name))
}

/// An array, which may be null if it is empty.
pub(crate) unsafe fn array<'a, T>(first: *const T, count: usize, name: &str) -> Result<&'a [T]> {
    // SAFETY: the caller promises null or `count` elements that live for `'a`.
    unsafe { c_array(first, count) }.map_err(|why| {
        let fault = match why {
            BadArray::Null => return null(name),
            BadArray::Misaligned => "is misaligned".into(),
            BadArray::TooLong => format!("cannot have {count} elements"),
        };
        Failure::new(LTDL_ERROR_ARGUMENT, format!("'{name}' {fault}"))
    })
}

unsafe fn string<'a>(pointer: *const c_char, name: &str) -> Result<&'a CStr> {
    if pointer.is_null() {
        return Err(null(name));
    }
    // SAFETY: it is not null, so the caller promises a C string that lives for `'a`.
    Ok(unsafe { CStr::from_ptr(pointer) })
}

pub(crate) unsafe fn text<'a>(pointer: *const c_char, name: &str) -> Result<Cow<'a, str>> {
    // SAFETY: the caller promises null or a C string that lives for `'a`.
    unsafe { string(pointer, name) }.map(CStr::to_string_lossy)
}

pub(crate) unsafe fn path(pointer: *const c_char) -> Result<PathBuf> {
    // SAFETY: the caller promises null or a C string, which is copied before this returns.
    let path = unsafe { string(pointer, "path") }?;
    #[cfg(unix)]
    return Ok(
        <std::ffi::OsStr as std::os::unix::ffi::OsStrExt>::from_bytes(path.to_bytes()).into()
    );
    #[cfg(not(unix))]
    return Ok(path.to_string_lossy().into_owned().into());
}

/// Each name with its value, which may be a path.
///
/// # Safety
/// `list` is null, or C strings up to a null.
pub(crate) unsafe fn choices(mut list: *const *const c_char) -> Result<Vec<(String, PathBuf)>> {
    let mut choices = Vec::new();
    // SAFETY: the list has not ended before this entry.
    while let Some(&name) = unsafe { list.as_ref() }.filter(|name| !name.is_null()) {
        // SAFETY: a name is not the last entry, and its value is null or not the last either.
        unsafe {
            string(*list.add(1), "the value of a choice")?;
            choices.push((text(name, "name")?.into_owned(), path(*list.add(1))?));
            list = list.add(2);
        }
    }
    Ok(choices)
}

/// Gives `value` to the caller, until [`free`].
pub(crate) fn handle<T>(value: T) -> *mut T {
    Box::into_raw(Box::new(value))
}

/// # Safety
/// `handle` is null, or came from [`handle`] and is used by nothing from now on.
pub(crate) unsafe fn free<T>(handle: *mut T) {
    if !handle.is_null() {
        crate::status::guard(|| {
            // SAFETY: `handle` made it from a box, and the caller gives it up.
            drop(unsafe { Box::from_raw(handle) });
            Ok(())
        });
    }
}
