//! Reading pushed lines, through a conversion that their own mean refines.
//!
//! Which lines are averaged, and from which one on the result is used, depend only on their numbers.

use std::sync::{Arc, LazyLock};
use std::thread::{Builder, JoinHandle};

use super::lines::{Line, Stock};
use crate::calibration::MeanLine;
use crate::{Calibrated, Conversion, Error, Result, Source};

/// The lines that each refinement adds to the mean. Tuned on simulated cameras: twice as many gain
/// under 0.3 dB.
const SAMPLED: usize = 32;
/// The factor by which the scan grows from one to the next. Chosen: a long scan spends no time on them.
const GROWTH: usize = 8;
/// The lines that pass before one is used. Chosen: a camera's thread need not wait for it.
const DELAY: usize = 64;

type Pending = LazyLock<Arc<Conversion>, Box<dyn FnOnce() -> Arc<Conversion> + Send>>;

pub(super) struct Intake {
    /// That of the next line, if lines are raw.
    conversion: Option<Arc<Conversion>>,
    refiner: Option<Refiner>,
}

struct Refiner {
    /// That of the references alone, and the mean of the lines as it gives them.
    plain: Arc<Conversion>,
    mean: MeanLine,
    /// The lines that have come, and those after which the next refinement starts.
    lines: usize,
    due: usize,
    /// The last one, with the line from which it is used.
    pending: Option<(usize, Arc<Pending>)>,
    /// Whether a thread of its own may work that out, and the one that does.
    is_aside: bool,
    thread: Option<JoinHandle<()>>,
}

impl Intake {
    /// For lines of this `shape`. If it `refines`, it may do so on another thread if it `is_aside`.
    pub fn new(
        conversion: Option<Arc<Conversion>>,
        shape: [usize; 2],
        refines: bool,
        is_aside: bool,
    ) -> Self {
        let plain = conversion.clone().filter(|own| refines && own.is_refined_by(SAMPLED));
        let refiner = plain.map(|plain| Refiner {
            plain,
            mean: MeanLine::new(shape),
            lines: 0,
            due: SAMPLED,
            pending: None,
            is_aside,
            thread: None,
        });
        Self { conversion, refiner }
    }

    /// A `row` of the `source`, as the next line.
    pub fn read(&mut self, stock: &Stock, source: &mut dyn Source, row: usize) -> Result<Line> {
        let mut read = |conversion: Option<Arc<Conversion>>| {
            stock.read(&mut Calibrated::new(&mut *source, conversion)?, row).map_err(Error::Stream)
        };
        let line = read(self.conversion.clone())?;
        let Some(refiner) = &mut self.refiner else { return Ok(line) };
        if refiner.lines.is_multiple_of(refiner.due / SAMPLED) {
            let plain = read(Some(refiner.plain.clone()))?;
            if let Line::Single(samples) = &plain {
                refiner.mean.add(samples);
            }
            stock.give([plain]);
        }
        refiner.lines += 1;
        if refiner.lines == refiner.due {
            refiner.start();
        }
        let lines = refiner.lines;
        if let Some((_, refined)) = refiner.pending.take_if(|own| own.0 == lines) {
            self.conversion = Some(Arc::clone(LazyLock::force(&*refined)));
        }
        Ok(line)
    }
}

impl Refiner {
    fn start(&mut self) {
        self.join();
        let (plain, mean) = (self.plain.clone(), self.mean.clone());
        let pending: Arc<Pending> =
            Arc::new(Pending::new(Box::new(move || Arc::new(plain.refined(&mean)))));
        if self.is_aside {
            let own = pending.clone();
            // If it cannot start, the line that needs the result does the work.
            self.thread = Builder::new().spawn(move || _ = LazyLock::force(&*own)).ok();
        }
        self.pending = Some((self.lines + DELAY, pending));
        self.due = self.due.saturating_mul(GROWTH);
    }

    fn join(&mut self) {
        if let Some(thread) = self.thread.take() {
            _ = thread.join();
        }
    }
}

impl Drop for Refiner {
    fn drop(&mut self) {
        self.join();
    }
}
