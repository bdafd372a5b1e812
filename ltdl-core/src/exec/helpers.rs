//! The threads that help a run's own.
//!
//! A run has hundreds of parallel steps, many shorter than it takes to start a thread. So helpers
//! wait from step to step. They end with the run, which lets a forked child start its own.
#![allow(unsafe_code)]

use std::any::Any;
use std::cell::RefCell;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::thread::{Builder, JoinHandle};
use std::time::{Duration, Instant};

/// How long a thread stays awake for its next work. Tuned for speed: most gaps between steps are
/// shorter, and a sleeping core of a virtual machine is slow to wake.
const AWAKE: Duration = Duration::from_millis(1);

type Job<'a> = &'a (dyn Fn() + Sync + 'a);

#[derive(Default)]
pub(crate) struct Helpers {
    board: Arc<Board>,
    threads: RefCell<Vec<JoinHandle<()>>>,
}

#[derive(Default)]
struct Board {
    state: Mutex<State>,
    changed: Condvar,
    /// Counts the changes, for those who watch without the lock.
    changes: AtomicUsize,
}

#[derive(Default)]
struct State {
    /// The job, once for each helper that may yet join it.
    offers: Vec<Job<'static>>,
    working: usize,
    panic: Option<Box<dyn Any + Send>>,
    is_closed: bool,
}

impl Helpers {
    /// Runs `own` here, and meanwhile `job` on each of up to `count` helpers. One that comes after
    /// `own` has returned is not waited for.
    pub fn beside<T>(&self, count: usize, job: Job<'_>, own: impl FnOnce() -> T) -> T {
        if count == 0 {
            return own();
        }
        self.hire(count);
        // SAFETY: this call neither returns nor unwinds before every offer is withdrawn or done.
        let job = unsafe { std::mem::transmute::<Job<'_>, Job<'static>>(job) };
        self.board.change(|state| state.offers = vec![job; count]);
        let result = catch_unwind(AssertUnwindSafe(own));
        lock(&self.board.state).offers.clear();
        let panic = self.board.wait_until(|state| state.working == 0).panic.take();
        match (result, panic) {
            (Ok(result), None) => result,
            (Err(panic), _) | (_, Some(panic)) => resume_unwind(panic),
        }
    }

    fn hire(&self, count: usize) {
        let mut threads = self.threads.borrow_mut();
        // A thread that the system refuses only makes the step slower.
        let spawn = |_| {
            let board = Arc::clone(&self.board);
            Builder::new().spawn(move || board.serve()).ok()
        };
        let lacking = threads.len()..count;
        threads.extend(lacking.map_while(spawn));
    }
}

impl Drop for Helpers {
    fn drop(&mut self) {
        self.board.change(|state| state.is_closed = true);
        self.threads.take().into_iter().for_each(|thread| drop(thread.join()));
    }
}

impl Board {
    fn serve(&self) {
        loop {
            let mut state = self.wait_until(|state| state.is_closed || !state.offers.is_empty());
            let Some(job) = state.offers.pop() else { return };
            state.working += 1;
            drop(state);
            let panic = catch_unwind(AssertUnwindSafe(job)).err();
            self.change(|state| {
                state.working -= 1;
                state.panic = state.panic.take().or(panic);
            });
        }
    }

    fn change(&self, change: impl FnOnce(&mut State)) {
        change(&mut lock(&self.state));
        self.changes.fetch_add(1, Relaxed);
        self.changed.notify_all();
    }

    fn wait_until(&self, is_ready: impl Fn(&State) -> bool) -> MutexGuard<'_, State> {
        let start = Instant::now();
        loop {
            let seen = self.changes.load(Relaxed);
            let state = lock(&self.state);
            if is_ready(&state) || start.elapsed() >= AWAKE {
                let waited = self.changed.wait_while(state, |state| !is_ready(state));
                return waited.unwrap_or_else(PoisonError::into_inner);
            }
            drop(state);
            while self.changes.load(Relaxed) == seen && start.elapsed() < AWAKE {
                std::thread::yield_now();
            }
        }
    }
}

pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;
    use std::sync::Barrier;

    use super::*;

    #[test]
    fn the_same_helpers_serve_each_step_awake_or_asleep_and_end_with_the_run() {
        let helpers = Helpers::default();
        let names = Mutex::new(HashSet::new());
        for (step, count) in [3, 1, 3, 0, 2, 3].into_iter().enumerate() {
            let all = Barrier::new(count + 1);
            let done = AtomicUsize::new(0);
            let job = || {
                all.wait();
                std::thread::sleep(2 * AWAKE);
                lock(&names).insert(std::thread::current().id());
                done.fetch_add(1, Relaxed);
            };
            helpers.beside(count, &job, || all.wait());
            assert_eq!(done.into_inner(), count);
            std::thread::sleep(AWAKE * 3 * (step as u32 % 2));
        }
        assert_eq!(lock(&names).len(), 3);
        let board = Arc::downgrade(&helpers.board);
        drop(helpers);
        assert!(board.upgrade().is_none());
    }

    #[test]
    fn a_panic_on_either_side_waits_for_the_other_and_spoils_no_later_step() {
        let helpers = Helpers::default();
        for panics in [[true, false], [false, true], [false, false]] {
            let both = Barrier::new(2);
            let done = AtomicUsize::new(0);
            let side = |panics: bool| {
                both.wait();
                assert!(!panics, "on purpose");
                std::thread::sleep(5 * AWAKE);
                done.fetch_add(1, Relaxed);
            };
            let step = || helpers.beside(1, &|| side(panics[0]), || side(panics[1]));
            let failed = catch_unwind(AssertUnwindSafe(step)).is_err();
            assert_eq!(failed, panics.contains(&true));
            assert_eq!(done.into_inner(), 2 - usize::from(failed));
        }
    }
}
