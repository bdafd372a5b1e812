//! Questions to the operating system that let a doomed call fail at once. Where it has no
//! answer they assume the best. And the one setting of the process that a host may allow.

use std::fs::File;

/// Lets later runs make the process's allocator keep freed blocks of up to 32 MiB, which makes them
/// a little faster under glibc. Unless this is called, the library leaves the allocator alone.
#[unsafe(no_mangle)]
pub extern "C" fn ltdl_tune_allocator() {
    ltdl_core::tune_allocator();
}

/// False if `address` is certainly outside the memory of the process.
#[cfg(target_os = "linux")]
pub(crate) fn may_be_mapped(address: usize) -> bool {
    // SAFETY: `mincore` reads nothing at the address, and writes one byte for one page.
    unsafe {
        let page = address - address % libc::sysconf(libc::_SC_PAGESIZE) as usize;
        libc::mincore(page as *mut _, 1, &mut 0) == 0
            || std::io::Error::last_os_error().raw_os_error() != Some(libc::ENOMEM)
    }
}

/// The size to which an empty `file` can grow. Passing the limit on file size would end the process
/// with a signal.
#[cfg(unix)]
#[allow(clippy::useless_conversion, reason = "the widths differ between targets")]
pub(crate) fn room_in(file: &File) -> u64 {
    use std::os::fd::AsRawFd;
    // SAFETY: both structs are plain numbers, which the calls fill.
    unsafe {
        let (mut disk, mut limit): (libc::statvfs, libc::rlimit) = std::mem::zeroed();
        // Some file systems report no blocks at all.
        let known = libc::fstatvfs(file.as_raw_fd(), &raw mut disk) == 0 && disk.f_blocks > 0;
        let free = if known {
            u64::from(disk.f_bavail).saturating_mul(disk.f_frsize.into())
        } else {
            u64::MAX
        };
        if libc::getrlimit(libc::RLIMIT_FSIZE, &raw mut limit) == 0 {
            free.min(limit.rlim_cur.into())
        } else {
            free
        }
    }
}

#[cfg(windows)]
pub(crate) fn may_be_mapped(address: usize) -> bool {
    use windows_sys::Win32::System::Memory::{MEM_COMMIT, MEMORY_BASIC_INFORMATION, VirtualQuery};
    let mut region = MEMORY_BASIC_INFORMATION::default();
    // SAFETY: the call reads nothing at the address, and fills a struct of the size given.
    let filled =
        unsafe { VirtualQuery(address as *const _, &raw mut region, size_of_val(&region)) };
    filled != 0 && region.State == MEM_COMMIT
}

#[cfg(not(any(target_os = "linux", windows)))]
pub(crate) fn may_be_mapped(_: usize) -> bool {
    true
}

/// Windows reports a full disk as an error of the write.
#[cfg(not(unix))]
pub(crate) fn room_in(_: &File) -> u64 {
    u64::MAX
}
