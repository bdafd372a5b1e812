//! What the threads of a stream share: the lines that wait, those that are ready, and the engine
//! between them.

use std::collections::VecDeque;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};

use ltdl_stage::panic_message;

use super::engine::{Engine, News};
use super::lines::Line;
use super::status::Log;
use crate::exec::lock;
use crate::steps::patterns::LinePattern;
use crate::{Error, Model, Result};

/// What waits for the engine, in the order in which the host asked.
pub(super) enum Item {
    Line(Line),
    Model(Arc<Model>),
    Relearn,
    Flush,
}

/// It is locked only for moments.
#[derive(Default)]
pub(super) struct Board {
    pub waiting: VecDeque<Item>,
    pub ready: VecDeque<Line>,
    /// The lines that the engine lacks for its next window.
    pub needed: usize,
    pub model: Option<Arc<Model>>,
    pub pattern: Option<Arc<LinePattern>>,
    pub log: Log,
    /// Why the stream's own thread has stopped, until a call takes it.
    pub failure: Option<Error>,
    /// Whether that thread has work to look at, and whether it is to end.
    pub is_called: bool,
    pub is_closed: bool,
    /// How many scans have been flushed, and how many cancelled.
    pub flushed: u64,
    pub cancelled: u64,
    is_passing: bool,
}

pub(super) struct Desk {
    board: Mutex<Board>,
    pub changed: Condvar,
    engine: Mutex<Engine>,
    is_cancelled: Arc<AtomicBool>,
    /// Lines are passed on as they are once so many wait, until half as many do.
    passes_at: Option<usize>,
}

impl Desk {
    pub fn new(
        mut engine: Engine,
        is_cancelled: Arc<AtomicBool>,
        passes_at: Option<usize>,
    ) -> Self {
        let mut board = Board::default();
        board.hear(&mut engine);
        Self {
            board: board.into(),
            changed: Condvar::new(),
            engine: engine.into(),
            is_cancelled,
            passes_at,
        }
    }

    pub fn board(&self) -> MutexGuard<'_, Board> {
        lock(&self.board)
    }

    pub fn wait_until(&self, is_ready: impl Fn(&Board) -> bool) -> MutexGuard<'_, Board> {
        let waited = self.changed.wait_while(self.board(), |board| !is_ready(board));
        waited.unwrap_or_else(PoisonError::into_inner)
    }

    /// Does all that waits.
    pub fn work(&self) -> Result<()> {
        let engine = &mut *lock(&self.engine);
        while self.step(engine)? {}
        Ok(())
    }

    /// The life of a stream's own thread.
    pub fn serve(&self) {
        loop {
            let mut board =
                self.wait_until(|own| own.is_closed || own.is_called && own.failure.is_none());
            if board.is_closed {
                return;
            }
            board.is_called = false;
            drop(board);
            let done = catch_unwind(AssertUnwindSafe(|| self.work())).unwrap_or_else(|panic| {
                Err(Error::Stage(format!("internal error: {}", panic_message(panic))))
            });
            self.board().failure = done.err().filter(|why| !matches!(why, Error::Cancelled));
            self.changed.notify_all();
        }
    }

    /// Stops the work in hand, and forgets all lines that are not ready.
    pub fn cancel(&self) {
        self.is_cancelled.store(true, Relaxed);
        let engine = &mut *lock(&self.engine);
        engine.abandon();
        let mut board = self.board();
        board.waiting.retain(|item| matches!(item, Item::Model(_) | Item::Relearn));
        board.log.end_passing();
        board.log.end_dropping();
        (board.log.status.waiting, board.failure, board.is_called) = (0, None, true);
        board.cancelled += 1;
        board.hear(engine);
        self.is_cancelled.store(false, Relaxed);
        self.changed.notify_all();
    }

    /// Returns whether there was anything to do.
    fn step(&self, engine: &mut Engine) -> Result<bool> {
        if self.is_cancelled.load(Relaxed) {
            return Err(Error::Cancelled);
        }
        let mut board = self.board();
        // The lines that the next window lacks are no backlog.
        let waiting = board.log.status.waiting.saturating_sub(engine.needed()[0]);
        let is_passing = |most| waiting >= most || board.is_passing && 2 * waiting > most;
        let is_passing = self.passes_at.is_some_and(is_passing);
        board.is_passing = is_passing;
        while engine.needed()[1] > 0 && matches!(board.waiting.front(), Some(Item::Line(_))) {
            if let Some(Item::Line(line)) = board.waiting.pop_front() {
                engine.take(line);
                board.log.status.waiting -= 1;
            }
        }
        board.needed = engine.needed()[0];
        let has_window = board.needed == 0;
        let order = if has_window { None } else { board.waiting.pop_front() };
        drop(board);
        self.changed.notify_all();

        let is_flush = matches!(order, Some(Item::Flush));
        let done = match order {
            Some(Item::Model(model)) => engine.set_model(model),
            Some(Item::Flush) => engine.flush(),
            Some(_) => {
                engine.relearn();
                Ok(())
            }
            None if !has_window => return Ok(false),
            None if is_passing => {
                engine.pass();
                Ok(())
            }
            None => engine.advance(),
        };
        let mut board = self.board();
        board.hear(engine);
        if is_flush && done.is_ok() {
            board.log.end_passing();
            board.flushed += 1;
        }
        self.changed.notify_all();
        done.map(|()| true)
    }
}

impl Board {
    fn hear(&mut self, engine: &mut Engine) {
        let News { lines, windows, models } = std::mem::take(&mut engine.news);
        let status = &mut self.log.status;
        status.finished += lines.len();
        status.models += models;
        status.revision += models as u64;
        windows.into_iter().for_each(|(lines, report)| self.log.window(lines, report));
        self.ready.extend(lines);
        (self.model, self.pattern) = (engine.model.clone(), engine.pattern());
        self.needed = engine.needed()[0];
    }
}
