//! The way of a stage's exception to the caller. The core carries only text, so the text names a
//! slot in which the exception waits.

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, Weak};

use ltdl_core::StageError;
use pyo3::PyErr;

static SLOTS: Mutex<Vec<Weak<Slot>>> = Mutex::new(Vec::new());

pub struct Slot {
    text: String,
    exception: Mutex<Option<PyErr>>,
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Slot {
    pub fn new() -> Arc<Self> {
        static COUNT: AtomicU64 = AtomicU64::new(0);
        let text = format!("it raised an exception (#{})", COUNT.fetch_add(1, Ordering::Relaxed));
        let slot = Arc::new(Self { text, exception: Mutex::default() });
        let mut slots = lock(&SLOTS);
        slots.retain(|slot| slot.strong_count() > 0);
        slots.push(Arc::downgrade(&slot));
        slot
    }

    /// Fails while an exception waits, so that other threads stop too.
    pub fn check(&self) -> Result<(), StageError> {
        if lock(&self.exception).is_some() { Err(StageError::new(&self.text)) } else { Ok(()) }
    }

    /// Keeps the first exception.
    pub fn keep(&self, exception: PyErr) -> StageError {
        let mut later = Some(exception);
        let mut waiting = lock(&self.exception);
        *waiting = waiting.take().or_else(|| later.take());
        StageError::new(&self.text)
    }
}

/// The exception behind the `message` of a run's error.
pub fn take(message: &str) -> Option<PyErr> {
    let slots: Vec<_> = lock(&SLOTS).iter().filter_map(Weak::upgrade).collect();
    let slot = slots.iter().find(|slot| message.contains(&slot.text))?;
    lock(&slot.exception).take()
}
