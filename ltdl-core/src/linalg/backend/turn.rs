//! Keeps our private copy of OpenBLAS from harming the process that it is in.
//!
//! Left alone, it starts a thread for each core when it is loaded, retries for ever when it cannot
//! map a work buffer, and has a lock that a forked child inherits closed.
#![allow(unsafe_code)]

use std::ffi::{c_int, c_void};
use std::sync::Once;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};

use crate::{Error, Result};

unsafe extern "C" {
    static mut blas_cpu_number: c_int;
    static mut blas_num_threads: c_int;
    fn openblas_set_num_threads(threads: c_int);
    fn blas_memory_alloc(position: c_int) -> *mut c_void;
    fn blas_memory_free(buffer: *mut c_void);
    #[cfg(unix)]
    fn pthread_atfork(
        before: extern "C" fn(),
        parent: extern "C" fn(),
        child: extern "C" fn(),
    ) -> c_int;
}

/// The address space that OpenBLAS maps, and keeps, for each call under way at once. It touches
/// little of it. Derived: its `BUFFER_SIZE` of 128 MiB, and a margin.
const BUFFER: usize = 129 << 20;
static BUFFERS: AtomicUsize = AtomicUsize::new(0);
/// The calls under way, plus [`FORKING`] for each thread that is in `fork`.
static BUSY: AtomicUsize = AtomicUsize::new(0);
/// Chosen: more than there can be calls.
const FORKING: usize = 1 << 20;

/// Runs before OpenBLAS's own initialiser, which then starts no threads.
#[cfg_attr(target_os = "linux", unsafe(link_section = ".init_array.00099"))]
#[used]
static AT_LOAD: extern "C" fn() = {
    extern "C" fn at_load() {
        // SAFETY: nothing else of this library runs yet.
        unsafe { (blas_cpu_number, blas_num_threads) = (1, 1) }
    }
    at_load
};

/// Makes sure that OpenBLAS has one buffer, so that every later call can at least wait for its
/// turn.
pub(super) fn prepare() -> Result<()> {
    if BUFFERS.load(SeqCst) > 0 {
        return Ok(());
    }
    if !can_map(BUFFER) {
        return Err(Error::OutOfMemory(format!(
            "BLAS needs {} MiB more of virtual memory (ulimit -v)",
            BUFFER >> 20
        )));
    }
    let _turn = Turn::take();
    // SAFETY: the buffer goes straight back to its pool.
    unsafe { blas_memory_free(blas_memory_alloc(0)) };
    BUFFERS.fetch_max(1, SeqCst);
    Ok(())
}

/// The right to call OpenBLAS, until it is dropped. A thread holds one at most.
pub(super) struct Turn(());

impl Turn {
    pub fn take() -> Self {
        static FIRST: Once = Once::new();
        FIRST.call_once(first_use);
        loop {
            let busy = BUSY.load(SeqCst);
            // A further buffer must leave room for the run itself.
            let free =
                busy == 0 || busy < BUFFERS.load(SeqCst) || (busy < FORKING && can_map(8 * BUFFER));
            if free && BUSY.compare_exchange(busy, busy + 1, SeqCst, SeqCst).is_ok() {
                if busy > 0 && busy >= BUFFERS.load(SeqCst) {
                    BUFFERS.fetch_max(busy + 1, SeqCst);
                }
                return Self(());
            }
            std::thread::yield_now();
        }
    }
}

impl Drop for Turn {
    fn drop(&mut self) {
        BUSY.fetch_sub(1, SeqCst);
    }
}

fn first_use() {
    // Mentioning it keeps the initialiser in a static link.
    std::hint::black_box(&AT_LOAD);
    // SAFETY: every call into OpenBLAS takes a turn first, so none is under way.
    unsafe { openblas_set_num_threads(1) };

    #[cfg(unix)]
    {
        extern "C" fn before() {
            BUSY.fetch_add(FORKING, SeqCst);
            while !BUSY.load(SeqCst).is_multiple_of(FORKING) {
                std::thread::yield_now();
            }
        }
        extern "C" fn parent() {
            BUSY.fetch_sub(FORKING, SeqCst);
        }
        extern "C" fn child() {
            BUSY.store(0, SeqCst);
        }
        // SAFETY: the handlers use only atomics.
        unsafe { pthread_atfork(before, parent, child) };
    }
}

fn can_map(bytes: usize) -> bool {
    let mut probe = Vec::<u8>::new();
    let mapped = probe.try_reserve_exact(bytes).is_ok();
    std::hint::black_box(probe);
    mapped
}
