//! The memory that macOS leaves to this process.
#![allow(unsafe_code)]

use std::ffi::CStr;

/// The share of the physical memory that the kernel counts as available, or else half of it.
pub(super) fn available() -> Option<u64> {
    let percent = number(c"kern.memorystatus_level").filter(|percent| (1..=100).contains(percent));
    Some(number(c"hw.memsize")? / 100 * percent.unwrap_or(50))
}

/// A value of 32 or 64 bits. Both kinds of Mac are little-endian.
fn number(name: &CStr) -> Option<u64> {
    let mut value = 0u64;
    let mut size = size_of::<u64>();
    // SAFETY: the call writes at most `size` bytes to `value`, and sets nothing.
    let status = unsafe {
        libc::sysctlbyname(
            name.as_ptr(),
            (&raw mut value).cast(),
            &raw mut size,
            std::ptr::null_mut(),
            0,
        )
    };
    (status == 0).then_some(value)
}
