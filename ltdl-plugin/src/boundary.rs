//! Errors, text and arrays on their way across the boundary, in either direction.
//!
//! What is public here is for `ltdl-capi`, whose boundary is alike.

use std::ffi::{CStr, CString, c_char};
use std::panic::{AssertUnwindSafe, catch_unwind};

use ltdl_stage::{StageError, panic_message};

use crate::abi::{LTDL_FAILURE_SIZE, ltdl_failure};

/// Calls a function on the other side, and reads its failure.
#[inline]
pub(crate) fn call(function: impl FnOnce(*mut ltdl_failure) -> i32) -> Result<(), StageError> {
    let mut failure = ltdl_failure { message: [0; LTDL_FAILURE_SIZE] };
    match function(&raw mut failure) {
        0 => Ok(()),
        status => Err(read_failure(status, &failure)),
    }
}

#[cold]
fn read_failure(status: i32, failure: &ltdl_failure) -> StageError {
    let bytes: Vec<u8> =
        failure.message.iter().map(|c| c.to_ne_bytes()[0]).take_while(|&byte| byte != 0).collect();
    StageError::new(match String::from_utf8_lossy(&bytes) {
        message if message.is_empty() => format!("it returned status {status} without a message"),
        message => message.into_owned(),
    })
}

/// Runs `body`, with a panic turned into an error.
pub(crate) fn catch<T>(body: impl FnOnce() -> Result<T, StageError>) -> Result<T, StageError> {
    catch_unwind(AssertUnwindSafe(body)).unwrap_or_else(|payload| {
        Err(StageError::new(format!("it panicked: {}", panic_message(payload))))
    })
}

/// Serves a call from the other side: runs `body`, and reports its error or panic.
///
/// # Safety
/// `failure` is null or writable.
pub(crate) unsafe fn serve(
    failure: *mut ltdl_failure,
    body: impl FnOnce() -> Result<(), StageError>,
) -> i32 {
    let Err(error) = catch(body) else { return 0 };
    // SAFETY: the caller promises null or a writable failure.
    if let Some(failure) = unsafe { failure.as_mut() } {
        let mut message = error.to_string();
        while message.len() >= LTDL_FAILURE_SIZE {
            message.pop();
        }
        for (to, byte) in failure.message.iter_mut().zip(c_string(&message).as_bytes_with_nul()) {
            *to = c_char::from_ne_bytes([*byte]);
        }
    }
    1
}

/// `text` for C, with a space for any zero byte.
pub fn c_string(text: &str) -> CString {
    CString::new(text.replace('\0', " ")).unwrap_or_default()
}

/// A copy of a C string; empty for null.
///
/// # Safety
/// `pointer` is null or a C string.
pub(crate) unsafe fn text(pointer: *const c_char) -> String {
    if pointer.is_null() {
        String::new()
    } else {
        // SAFETY: it is not null, so the caller promises a C string.
        unsafe { CStr::from_ptr(pointer) }.to_string_lossy().into_owned()
    }
}

/// Why a pointer and a count are not an array.
pub enum BadArray {
    /// The pointer is null.
    Null,
    /// The pointer is not aligned for the elements.
    Misaligned,
    /// No allocation has so many elements.
    TooLong,
}

/// A C array, which may be null if it is empty.
///
/// # Safety
/// `first` is null or points to `count` elements that live for `'a`.
#[inline(always)]
pub unsafe fn c_array<'a, T>(first: *const T, count: usize) -> Result<&'a [T], BadArray> {
    if count == 0 {
        Ok(&[])
    } else if first.is_null() {
        Err(BadArray::Null)
    } else if !first.is_aligned() {
        Err(BadArray::Misaligned)
    } else if count > isize::MAX as usize / size_of::<T>() {
        Err(BadArray::TooLong)
    } else {
        // SAFETY: the pointer and the size were just checked, and the caller promises the elements.
        Ok(unsafe { std::slice::from_raw_parts(first, count) })
    }
}

/// [`c_array`], with the error of a stage, in which `what` names the array.
///
/// # Safety
/// As for [`c_array`].
#[inline(always)]
pub(crate) unsafe fn array<'a, T>(
    first: *const T,
    count: usize,
    what: &str,
) -> Result<&'a [T], StageError> {
    // SAFETY: the caller makes the promise that `c_array` needs.
    unsafe { c_array(first, count) }.map_err(|why| {
        StageError::new(match why {
            BadArray::Null | BadArray::Misaligned => {
                format!("the pointer to {what} is null or misaligned")
            }
            BadArray::TooLong => format!("{count} is an impossible length for {what}"),
        })
    })
}
