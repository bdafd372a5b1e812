//! Ctrl-C, SIGTERM and, on Windows, Ctrl-Break. They only raise a flag, so that the run unwinds and its unfinished files are
//! removed.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, LazyLock, Once};

use signal_hook::consts::{SIGINT, SIGTERM};

/// The signal that arrived, or 0.
static SIGNAL: LazyLock<Arc<AtomicUsize>> = LazyLock::new(Arc::default);

/// Defers the signals from now on. Until a file is begun, ending at once is better.
pub fn defer() {
    static ONCE: Once = Once::new();
    ONCE.call_once(|| {
        // Should registering fail, the signal still ends the process, and no output looks finished.
        for signal in [
            SIGINT,
            SIGTERM,
            #[cfg(windows)]
            signal_hook::consts::SIGBREAK,
        ] {
            let _ = signal_hook::flag::register_usize(signal, SIGNAL.clone(), signal as usize);
        }
        // With a handler, passing the limit of file size is an error like a full disk.
        #[cfg(unix)]
        let _ = signal_hook::flag::register(signal_hook::consts::SIGXFSZ, Arc::default());
    });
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
        let _ =
            signal_hook::low_level::emulate_default_handler(SIGNAL.load(Ordering::Relaxed) as i32);
    }
}
