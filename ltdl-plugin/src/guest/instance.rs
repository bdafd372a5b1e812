//! What every function of a stage starts from.

use std::cell::Cell;
use std::panic;
use std::sync::Once;

use ltdl_stage::{
    Destriper, Grouper, LowRankProjector, NoiseEstimator, RankEstimator, Refiner, StageError,
};

use crate::abi::ltdl_failure;
use crate::boundary;

/// What `create` makes.
pub(super) enum Instance {
    Grouper(Box<dyn Grouper>),
    RankEstimator(Box<dyn RankEstimator>),
    Projector(Box<dyn LowRankProjector>),
    Refiner(Box<dyn Refiner>),
    NoiseEstimator(Box<dyn NoiseEstimator>),
    Destriper(Box<dyn Destriper>),
}

/// [`boundary::serve`], without the message that a panic would print in the host's terminal.
///
/// # Safety
/// `failure` is null or writable.
pub(super) unsafe fn serve(
    failure: *mut ltdl_failure,
    body: impl FnOnce() -> Result<(), StageError>,
) -> i32 {
    thread_local!(static SERVING: Cell<bool> = const { Cell::new(false) });
    static HOOK: Once = Once::new();
    HOOK.call_once(|| {
        let print = panic::take_hook();
        panic::set_hook(Box::new(move |info| {
            if !SERVING.get() {
                print(info);
            }
        }));
    });
    let outer = SERVING.replace(true);
    // SAFETY: the caller promises null or a writable failure.
    let status = unsafe { boundary::serve(failure, body) };
    SERVING.set(outer);
    status
}
