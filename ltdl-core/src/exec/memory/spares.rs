//! What many brief runs keep from one to the next, so that each need not ask the system again.

use std::cell::RefCell;
use std::sync::{Arc, Mutex};

use ndarray::Array3;

use crate::exec::helpers::lock;

/// The most images that are kept, and the most scratch spaces. Chosen: what each of several runs at
/// once uses.
const MOST: [usize; 2] = [32, 256];
/// The samples from which scratch space is kept. Chosen: an allocator serves less without the system.
const LEAST_SCRATCH: usize = 4096;

thread_local! {
    static LENT: RefCell<Option<Arc<Spares>>> = const { RefCell::new(None) };
}

#[derive(Clone, Copy)]
pub(super) enum Kind {
    Image,
    Scratch,
}

/// The memory that runs are done with. Fresh memory costs a fault for each page.
pub(crate) struct Spares {
    /// For each kind, with the latest last.
    kept: [Mutex<Vec<Vec<f32>>>; 2],
    /// The bytes that were available at first.
    available: usize,
}

impl Spares {
    pub fn new(available: usize) -> Arc<Self> {
        Arc::new(Self { kept: Default::default(), available })
    }

    /// Lets `work` use them, as far as it runs on this thread.
    pub fn lend<T>(self: &Arc<Self>, work: impl FnOnce() -> T) -> T {
        struct Before(Option<Arc<Spares>>);
        impl Drop for Before {
            fn drop(&mut self) {
                LENT.set(self.0.take());
            }
        }
        let _before = Before(LENT.replace(Some(self.clone())));
        work()
    }
}

pub(super) fn available() -> Option<usize> {
    LENT.with_borrow(|lent| lent.as_ref().map(|spares| spares.available))
}

/// So many samples of any value, if about that many are spare.
pub(super) fn take(kind: Kind, samples: usize) -> Option<Vec<f32>> {
    LENT.with_borrow(|lent| {
        let mut kept = lock(&lent.as_ref()?.kept[kind as usize]);
        let fits = |own: &Vec<f32>| (samples..=2 * samples).contains(&own.capacity());
        let index = kept.iter().rposition(fits)?;
        let mut own = kept.remove(index);
        own.resize(samples, 0.0);
        Some(own)
    })
}

/// Frees some `samples`, or keeps their memory for the next run if this is one of many.
fn keep(kind: Kind, samples: Vec<f32>) {
    LENT.with_borrow(|lent| {
        let Some(spares) = lent.as_ref().filter(|_| !samples.is_empty()) else { return };
        let mut kept = lock(&spares.kept[kind as usize]);
        if kept.len() == MOST[kind as usize] {
            kept.remove(0);
        }
        kept.push(samples);
    });
}

pub(crate) fn recycle(image: Array3<f32>) {
    keep(Kind::Image, image.into_raw_vec_and_offset().0);
}

/// So many samples of any value, to be given to [`recycle_scratch`].
pub(crate) fn scratch(samples: usize) -> Vec<f32> {
    let spare = (samples >= LEAST_SCRATCH).then(|| take(Kind::Scratch, samples));
    spare.flatten().unwrap_or_else(|| vec![0.0; samples])
}

pub(crate) fn recycle_scratch(samples: Vec<f32>) {
    if samples.len() >= LEAST_SCRATCH {
        keep(Kind::Scratch, samples);
    }
}
