//! The extensions through which a host calls the stages that see a whole tile.

use std::ffi::{CStr, c_char, c_void};
use std::{ptr, slice};

use ltdl_stage::ndarray::{ArrayView3, ArrayViewMut2, ArrayViewMut3};
use ltdl_stage::{Bands, GroupState, NoiseLevel, Pass, StageError, Task, TileContext, Workers};

use super::algebra::Lent;
use super::instance::{Instance, serve};
use crate::abi::*;
use crate::boundary::call;

pub(super) unsafe extern "C" fn extension(name: *const c_char) -> *const c_void {
    static REFINER: ltdl_refiner = ltdl_refiner { plan: Some(plan), refine: Some(refine) };
    static ESTIMATOR: ltdl_noise_estimator = ltdl_noise_estimator { estimate: Some(estimate) };
    static DESTRIPER: ltdl_destriper = ltdl_destriper { stripes: Some(stripes) };
    // SAFETY: the host passes a C string.
    match unsafe { CStr::from_ptr(name) } {
        name if name == REFINER_1 => (&raw const REFINER).cast(),
        name if name == NOISE_ESTIMATOR_1 => (&raw const ESTIMATOR).cast(),
        name if name == DESTRIPER_1 => (&raw const DESTRIPER).cast(),
        _ => ptr::null(),
    }
}

/// The workers that a host passed.
struct Crew<'a>(&'a ltdl_workers);

impl Workers for Crew<'_> {
    fn run(&self, count: usize, share: f64, task: Task<'_>) -> Result<(), StageError> {
        unsafe extern "C" fn one(
            data: *mut c_void,
            index: usize,
            failure: *mut ltdl_failure,
        ) -> i32 {
            // SAFETY: `data` is the task below, which is `Sync` and outlives the host's loop.
            unsafe { serve(failure, || (*data.cast::<Task<'_>>())(index)) }
        }
        let data = (&raw const task).cast_mut().cast();
        // SAFETY: these are the host's own workers, and a `Crew` cannot leave the stage's thread.
        call(|failure| unsafe { (self.0.run)(self.0, count, share, one, data, failure) })
    }
}

/// Serves a call with the Rust form of its context.
///
/// # Safety
/// The host lends all three until this returns.
unsafe fn with(
    context: *const ltdl_context,
    workers: *const ltdl_workers,
    failure: *mut ltdl_failure,
    body: impl FnOnce(&TileContext<'_>) -> Result<(), StageError>,
) -> i32 {
    // SAFETY: the caller promises them.
    unsafe {
        serve(failure, || {
            body(&TileContext::new((*context).seed, &Lent(&*context), &Crew(&*workers)))
        })
    }
}

unsafe extern "C" fn plan(
    instance: *const c_void,
    is_thorough: i32,
    plan: *mut ltdl_plan,
    failure: *mut ltdl_failure,
) -> i32 {
    // SAFETY: `instance` is the box that `create` made, and the host passes room for a plan.
    unsafe {
        serve(failure, || {
            let Instance::Refiner(refiner) = &*instance.cast() else {
                unreachable!("not a refiner")
            };
            let own = refiner.plan(is_thorough != 0)?;
            *plan = ltdl_plan { passes: own.passes, reach: own.reach, images: own.images };
            Ok(())
        })
    }
}

unsafe extern "C" fn refine(
    instance: *const c_void,
    pass: *const ltdl_pass,
    estimate: *mut f32,
    state: *mut *mut c_void,
    context: *const ltdl_context,
    workers: *const ltdl_workers,
    failure: *mut ltdl_failure,
) -> i32 {
    // SAFETY: `instance` is the box that `create` made, and `*state` is null or the box made here.
    // The host lends two packed images of one shape, and holes that are 0 or 1.
    unsafe {
        with(context, workers, failure, |context| {
            let Instance::Refiner(refiner) = &*instance.cast() else {
                unreachable!("not a refiner")
            };
            if (*state).is_null() {
                *state = Box::into_raw(Box::<GroupState>::default()).cast();
            }
            let ltdl_pass { index, is_thorough, shape, noisy, holes } = *pass;
            let holes = if holes.is_null() {
                &[][..]
            } else {
                slice::from_raw_parts(holes.cast(), shape[0] * shape[1])
            };
            let pass =
                Pass::new(index, is_thorough != 0, ArrayView3::from_shape_ptr(shape, noisy), holes);
            refiner.refine(
                &pass,
                ArrayViewMut3::from_shape_ptr(shape, estimate),
                &mut *(*state).cast(),
                context,
            )
        })
    }
}

/// # Safety
/// The host lends `raw`, as the header describes it, for `'a`.
unsafe fn read_bands<'a>(raw: *const ltdl_bands) -> Bands<'a> {
    // SAFETY: the caller promises arrays of these lengths.
    unsafe {
        let ltdl_bands { shape, samples, missing, zeros, limits } = *raw;
        Bands::new(
            ArrayView3::from_shape_ptr(shape, samples),
            slice::from_raw_parts(missing, shape[0] * shape[1]),
            slice::from_raw_parts(zeros, shape[2]),
            slice::from_raw_parts(limits.cast(), shape[2]),
        )
    }
}

unsafe extern "C" fn estimate(
    instance: *const c_void,
    bands: *const ltdl_bands,
    wants_gain: i32,
    levels: *mut ltdl_noise_level,
    context: *const ltdl_context,
    workers: *const ltdl_workers,
    failure: *mut ltdl_failure,
) -> i32 {
    // SAFETY: `instance` is the box that `create` made. The host lends the bands and a level for
    // each, and no more than that are written.
    unsafe {
        with(context, workers, failure, |context| {
            let Instance::NoiseEstimator(estimator) = &*instance.cast() else {
                unreachable!("not a noise estimator")
            };
            let bands = read_bands(bands);
            let found = estimator.estimate(&bands, wants_gain != 0, context)?;
            NoiseLevel::check(&found, bands.count())?;
            for (band, NoiseLevel { variance, gain, level, spread, floor, samples, .. }) in
                found.into_iter().enumerate()
            {
                *levels.add(band) =
                    ltdl_noise_level { variance, gain, level, spread, floor, samples };
            }
            Ok(())
        })
    }
}

unsafe extern "C" fn stripes(
    instance: *const c_void,
    bands: *const ltdl_bands,
    sigmas: *const f64,
    patterns_follow: i32,
    columns: *const ltdl_line_errors,
    rows: *const ltdl_line_errors,
    context: *const ltdl_context,
    workers: *const ltdl_workers,
    failure: *mut ltdl_failure,
) -> i32 {
    // SAFETY: `instance` is the box that `create` made. The host lends the bands, a sigma for each,
    // and errors of the shapes that `check` confirms.
    unsafe {
        with(context, workers, failure, |context| {
            let Instance::Destriper(destriper) = &*instance.cast() else {
                unreachable!("not a destriper")
            };
            let bands = read_bands(bands);
            let sigmas = slice::from_raw_parts(sigmas, bands.count());
            let found = destriper.stripes(&bands, sigmas, patterns_follow != 0, context)?;
            found.check(&bands)?;
            for (own, lent) in [(&found.columns, &*columns), (&found.rows, &*rows)] {
                ArrayViewMut2::from_shape_ptr(own.offsets.dim(), lent.offsets).assign(&own.offsets);
                ArrayViewMut2::from_shape_ptr(own.gains.dim(), lent.gains).assign(&own.gains);
            }
            Ok(())
        })
    }
}
