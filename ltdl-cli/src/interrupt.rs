//! Ctrl-C, a request to end, and a closed terminal. They only raise a flag, so that the run unwinds
//! and its unfinished files are removed.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, LazyLock, Once};

/// The signal that arrived, or 0.
static SIGNAL: LazyLock<Arc<AtomicUsize>> = LazyLock::new(Arc::default);

/// Defers the signals from now on. Until a file is begun, ending at once is better. Should that
/// fail, a signal still ends the process, and no output looks finished.
pub fn defer() {
    static ONCE: Once = Once::new();
    ONCE.call_once(listen);
}

/// Whether the user asked to stop.
pub fn requested() -> bool {
    SIGNAL.load(Ordering::Relaxed) != 0
}

/// Fails if the user asked to stop.
pub fn check() -> Result<(), ltdl_core::Error> {
    if requested() { Err(ltdl_core::Error::Cancelled) } else { Ok(()) }
}

/// Ends the process by the signal that arrived, if any, which tells a shell to stop its loop too.
pub fn resume() {
    if requested() {
        #[cfg(unix)]
        let _ =
            signal_hook::low_level::emulate_default_handler(SIGNAL.load(Ordering::Relaxed) as i32);
        // Derived: STATUS_CONTROL_C_EXIT.
        #[cfg(windows)]
        std::process::exit(0xC000_013A_u32.cast_signed());
    }
}

#[cfg(unix)]
fn listen() {
    use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM, SIGXFSZ};
    // Under `nohup` the run must go on.
    let hangup = (!is_ignored(SIGHUP)).then_some(SIGHUP);
    for signal in [SIGINT, SIGTERM].into_iter().chain(hangup) {
        let _ = signal_hook::flag::register_usize(signal, SIGNAL.clone(), signal as usize);
    }
    // With a handler, passing the limit of file size is an error like a full disk.
    let _ = signal_hook::flag::register(SIGXFSZ, Arc::default());
}

#[cfg(unix)]
#[allow(unsafe_code, reason = "only the system knows")]
fn is_ignored(signal: libc::c_int) -> bool {
    // SAFETY: all zeros are a valid `sigaction`, and without a new action the call only fills it.
    unsafe {
        let mut action: libc::sigaction = std::mem::zeroed();
        libc::sigaction(signal, std::ptr::null(), &mut action) == 0
            && action.sa_sigaction == libc::SIG_IGN
    }
}

/// This hears Ctrl-Break too.
#[cfg(windows)]
fn listen() {
    let _ = ctrlc::set_handler(|| SIGNAL.store(1, Ordering::Relaxed));
}
