//! How much memory a run may take.

mod allocator;
mod large;
#[cfg(target_os = "linux")]
mod linux;
#[cfg(target_os = "macos")]
mod macos;
mod spares;
#[cfg(windows)]
mod windows;

pub(crate) use allocator::keep_freed;
pub use allocator::tune_allocator;
pub(crate) use large::{blank_image, large_image, reused_image};
#[cfg(target_os = "linux")]
use linux::available;
#[cfg(target_os = "macos")]
use macos::available;
pub(crate) use spares::{Spares, recycle, recycle_scratch, scratch};
#[cfg(windows)]
use windows::available;

#[cfg(not(any(target_os = "linux", target_os = "macos", windows)))]
fn available() -> Option<u64> {
    None
}

/// What is assumed where the system does not say. Chosen: what a small laptop can spare.
const UNKNOWN: usize = 3 << 30;

/// The bytes that this process can still use.
#[doc(hidden)]
pub fn available_memory() -> usize {
    let now = || available().map_or(UNKNOWN, |bytes| usize::try_from(bytes).unwrap_or(usize::MAX));
    spares::available().unwrap_or_else(now)
}

#[cfg(all(test, any(target_os = "linux", target_os = "macos", windows)))]
mod tests {
    #[test]
    fn the_system_says_how_much_is_available() {
        assert!(super::available().is_some_and(|bytes| (1 << 24..1 << 50).contains(&bytes)));
    }
}
