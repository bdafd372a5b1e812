//! The memory that Linux leaves to this process.

use std::fs::read_to_string;
use std::path::Path;

/// Derived: the size of a huge page on x86-64 and on most of ARM.
const HUGE_PAGE: usize = 2 << 20;

#[allow(unsafe_code)]
pub(super) fn prefer_huge_pages(samples: &[f32]) {
    let start = samples.as_ptr().cast::<u8>();
    let skipped = start.align_offset(HUGE_PAGE);
    let length = size_of_val(samples).saturating_sub(skipped) / HUGE_PAGE * HUGE_PAGE;
    if length > 0 {
        // SAFETY: the range lies within `samples`, and this advice changes none of its contents.
        unsafe { libc::madvise(start.add(skipped).cast_mut().cast(), length, libc::MADV_HUGEPAGE) };
    }
}

/// The least of the system's available memory, what the control groups leave, and the limits on
/// address space and data.
pub(super) fn available() -> Option<u64> {
    let read = |path: &str| read_to_string(path).unwrap_or_default();
    let status = read("/proc/self/status");
    let limits = read("/proc/self/limits");
    let system = field(&read("/proc/meminfo"), "MemAvailable:").map(|kb| kb.saturating_mul(1024));
    let process = [("Max address space", "VmSize:"), ("Max data size", "VmData:")]
        .into_iter()
        .filter_map(|(limit, used)| {
            Some(field(&limits, limit)?.saturating_sub(field(&status, used)?.saturating_mul(1024)))
        });
    let groups = control_group_room(Path::new("/sys/fs/cgroup"), &read("/proc/self/cgroup"));
    process.chain(groups).chain(system).min()
}

/// The number after `name` on the line that starts with it.
fn field(text: &str, name: &str) -> Option<u64> {
    text.lines().find_map(|line| line.strip_prefix(name)?.split_whitespace().next()?.parse().ok())
}

/// The least room under any limit from the process's own group up to the root, in either version of
/// control groups.
fn control_group_room(root: &Path, membership: &str) -> Option<u64> {
    let room_in = |line: &str| {
        let (controllers, group) = line.split_once(':')?.1.split_once(':')?;
        let (mount, limit, usage, cache) = match controllers {
            "" => ("", "memory.max", "memory.current", "inactive_file "),
            "memory" => {
                ("memory", "memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file ")
            }
            _ => return None,
        };
        let room = |folder: &Path| {
            let number = |file, name| {
                field(&read_to_string(root.join(mount).join(folder).join(file)).ok()?, name)
            };
            let used = number(usage, "")?.saturating_sub(number("memory.stat", cache).unwrap_or(0));
            Some(number(limit, "")?.saturating_sub(used))
        };
        Path::new(group.trim_start_matches('/')).ancestors().filter_map(room).min()
    };
    membership.lines().filter_map(room_in).min()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_tightest_enclosing_group_counts_and_its_file_cache_is_free() {
        let root = std::env::temp_dir().join(format!("ltdl-groups-{}", std::process::id()));
        std::fs::create_dir_all(root.join("pod/job")).unwrap();
        for (file, text) in [
            ("pod/memory.max", "1000\n"),
            ("pod/memory.current", "700\n"),
            ("pod/memory.stat", "anon 500\ninactive_file 200\n"),
            ("pod/job/memory.max", "max\n"),
            ("pod/job/memory.current", "10\n"),
        ] {
            std::fs::write(root.join(file), text).unwrap();
        }
        assert_eq!(control_group_room(&root, "3:cpu:/x\n0::/pod/job\n"), Some(500));
        assert_eq!(control_group_room(&root, "0::/\n"), None);
        std::fs::remove_dir_all(root).unwrap();
    }
}
