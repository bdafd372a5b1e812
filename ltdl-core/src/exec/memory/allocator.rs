//! The one setting of the process's allocator that a run may change, if its host allows.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

static IS_ALLOWED: AtomicBool = AtomicBool::new(false);

/// Lets later runs make the process's allocator keep freed blocks of up to 32 MiB, which makes
/// them a little faster under glibc. The whole process then returns freed memory to the system
/// later, so this is for a program to decide, and not for a library.
pub fn tune_allocator() {
    IS_ALLOWED.store(true, Relaxed);
}

/// Asks the allocator to keep blocks of up to so many bytes when they are freed, and spare the next
/// step their faults. glibc does so once it has seen one of that size freed.
pub(crate) fn keep_freed(bytes: usize) {
    if IS_ALLOWED.load(Relaxed) {
        let mut untouched = Vec::<u8>::new();
        _ = untouched.try_reserve_exact(bytes.min(31 << 20));
        std::hint::black_box(untouched);
    }
}
