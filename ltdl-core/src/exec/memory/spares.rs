//! What many brief runs keep from one to the next, so that each need not ask the system again.

use std::cell::RefCell;
use std::sync::{Arc, Mutex};

use ndarray::Array3;

use crate::exec::helpers::lock;

/// The most images that are kept. Chosen: a few for each of several runs at once.
const MOST: usize = 24;

thread_local! {
    static LENT: RefCell<Option<Arc<Spares>>> = const { RefCell::new(None) };
}

/// The memory of images that runs are done with. Fresh memory costs a fault for each page.
pub(crate) struct Spares {
    images: Mutex<Vec<Vec<f32>>>,
    /// The bytes that were available at first.
    available: usize,
}

impl Spares {
    pub fn new(available: usize) -> Arc<Self> {
        Arc::new(Self { images: Mutex::default(), available })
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

/// So many samples of any value, if an image of about that size is spare.
pub(super) fn take(samples: usize) -> Option<Vec<f32>> {
    LENT.with_borrow(|lent| {
        let mut images = lock(&lent.as_ref()?.images);
        let fits = |image: &Vec<f32>| (samples..=2 * samples).contains(&image.capacity());
        let index = images.iter().rposition(fits)?;
        let mut image = images.remove(index);
        image.resize(samples, 0.0);
        Some(image)
    })
}

/// Frees an `image`, or keeps its memory for the next run if this is one of many.
pub(crate) fn recycle(image: Array3<f32>) {
    LENT.with_borrow(|lent| {
        let Some(spares) = lent.as_ref().filter(|_| !image.is_empty()) else { return };
        let mut images = lock(&spares.images);
        if images.len() == MOST {
            images.remove(0);
        }
        images.push(image.into_raw_vec_and_offset().0);
    });
}
