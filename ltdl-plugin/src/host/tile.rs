//! A plugin's stage that sees a whole tile, behind its trait.

use std::ffi::c_void;
use std::ptr;

use ltdl_stage::ndarray::ArrayViewMut3;
use ltdl_stage::{
    Bands, Context, Destriper, GroupState, LineErrors, NoiseEstimator, NoiseLevel, Pass, Plan,
    Refiner, StageError, Stripes, TileContext, Workers,
};

use super::context::lend;
use super::instance::{Instance, wrong_kind};
use crate::abi::*;
use crate::boundary::{call, serve};

/// The struct of functions that a stage of this `kind` was loaded with.
///
/// # Safety
/// `T` is the struct of that kind's extension.
unsafe fn functions<T>(instance: &Instance, kind: u32) -> Result<&T, StageError> {
    // SAFETY: by the header it is null or a `T` that is never freed.
    unsafe { instance.extension(kind).cast::<T>().as_ref() }.ok_or_else(wrong_kind)
}

/// Calls the plugin with the C forms of `context`.
fn with(
    context: &TileContext<'_>,
    function: impl FnOnce(&ltdl_context, &ltdl_workers, *mut ltdl_failure) -> i32,
) -> Result<(), StageError> {
    let plain = Context::new(1.0, context.seed, context.algebra);
    let workers = ltdl_workers { run, host: ptr::from_ref(&context.workers).cast() };
    call(|failure| function(&lend(&plain), &workers, failure))
}

/// What a plugin passes to its own tasks.
struct Data(*mut c_void);

// SAFETY: the header tells the plugin that its tasks run on any threads.
unsafe impl Sync for Data {}

unsafe extern "C" fn run(
    workers: *const ltdl_workers,
    count: usize,
    share: f64,
    task: ltdl_task,
    data: *mut c_void,
    failure: *mut ltdl_failure,
) -> i32 {
    let data = &Data(data);
    // SAFETY: the plugin passes the workers that `with` lent it, on the thread that it was called
    // on, and a task that takes `data`.
    unsafe {
        serve(failure, || {
            let workers = *(*workers).host.cast::<&dyn Workers>();
            workers.run(count, share, &move |index| {
                let Data(data) = data;
                call(|failure| task(*data, index, failure))
            })
        })
    }
}

impl Refiner for Instance {
    fn plan(&self, is_thorough: bool) -> Result<Plan, StageError> {
        let mut plan = ltdl_plan { passes: 0, reach: 0, images: 0 };
        // SAFETY: the struct is a refiner's, the instance is this stage's, and the plan is
        // writable.
        unsafe {
            let function =
                functions::<ltdl_refiner>(self, LTDL_STAGE_REFINER)?.plan.ok_or_else(wrong_kind)?;
            call(|failure| function(self.pointer(), is_thorough.into(), &raw mut plan, failure))?;
        }
        Ok(Plan::new(plan.passes, plan.reach, plan.images))
    }

    fn refine(
        &self,
        pass: &Pass<'_>,
        mut estimate: ArrayViewMut3<'_, f32>,
        state: &mut GroupState,
        context: &TileContext<'_>,
    ) -> Result<(), StageError> {
        let (rows, columns, _) = estimate.dim();
        let is_packed = estimate.is_standard_layout() && pass.noisy.is_standard_layout();
        if !is_packed
            || pass.noisy.dim() != estimate.dim()
            || ![0, rows * columns].contains(&pass.holes.len())
        {
            return Err(StageError::new(
                "it was given images that differ in shape or are not packed",
            ));
        }
        let raw = ltdl_pass {
            index: pass.index,
            is_thorough: pass.is_thorough.into(),
            shape: estimate.dim().into(),
            noisy: pass.noisy.as_ptr(),
            holes: if pass.holes.is_empty() { ptr::null() } else { pass.holes.as_ptr().cast() },
        };
        let state = self.state(state)?;
        // SAFETY: the struct is a refiner's, and the instance and state are this stage's. The
        // images were just checked, and outlive the call.
        unsafe {
            let function = functions::<ltdl_refiner>(self, LTDL_STAGE_REFINER)?
                .refine
                .ok_or_else(wrong_kind)?;
            with(context, |context, workers, failure| {
                function(
                    self.pointer(),
                    &raw,
                    estimate.as_mut_ptr(),
                    state,
                    context,
                    workers,
                    failure,
                )
            })
        }
    }
}

/// The C form of `bands`, which points into them.
fn lend_bands(&Bands { samples, missing, zeros, limits, .. }: &Bands<'_>) -> ltdl_bands {
    // Their fields are public, so this checks them again.
    let bands = Bands::new(samples, missing, zeros, limits);
    ltdl_bands {
        shape: bands.samples.dim().into(),
        samples: bands.samples.as_ptr(),
        missing: bands.missing.as_ptr(),
        zeros: bands.zeros.as_ptr(),
        limits: bands.limits.as_ptr().cast(),
    }
}

impl NoiseEstimator for Instance {
    fn estimate(
        &self,
        bands: &Bands<'_>,
        wants_gain: bool,
        context: &TileContext<'_>,
    ) -> Result<Vec<NoiseLevel>, StageError> {
        let raw = lend_bands(bands);
        // A level that is left unwritten is then caught.
        let mut levels =
            vec![ltdl_noise_level { variance: f64::NAN, ..Default::default() }; bands.count()];
        // SAFETY: the struct is an estimator's, and the instance is this stage's. The bands, and a
        // level for each, outlive the call.
        unsafe {
            let table = functions::<ltdl_noise_estimator>(self, LTDL_STAGE_NOISE_ESTIMATOR)?;
            let function = table.estimate.ok_or_else(wrong_kind)?;
            with(context, |context, workers, failure| {
                function(
                    self.pointer(),
                    &raw,
                    wants_gain.into(),
                    levels.as_mut_ptr(),
                    context,
                    workers,
                    failure,
                )
            })?;
        }
        let read = |raw: &ltdl_noise_level| {
            let mut own = NoiseLevel::even(raw.variance);
            [own.gain, own.level, own.spread, own.floor, own.samples] =
                [raw.gain, raw.level, raw.spread, raw.floor, raw.samples];
            own
        };
        Ok(levels.iter().map(read).collect())
    }
}

impl Destriper for Instance {
    fn stripes(
        &self,
        bands: &Bands<'_>,
        sigmas: &[f64],
        patterns_follow: bool,
        context: &TileContext<'_>,
    ) -> Result<Stripes, StageError> {
        let raw = lend_bands(bands);
        if sigmas.len() != bands.count() {
            return Err(StageError::new("it was not given one sigma for each band"));
        }
        let mut stripes = Stripes::none(bands);
        let [columns, rows] = [&mut stripes.columns, &mut stripes.rows].map(
            |LineErrors { offsets, gains, .. }| ltdl_line_errors {
                offsets: offsets.as_mut_ptr(),
                gains: gains.as_mut_ptr(),
            },
        );
        // SAFETY: the struct is a destriper's, and the instance is this stage's. The bands, their
        // sigmas and the packed errors of their lines outlive the call.
        unsafe {
            let table = functions::<ltdl_destriper>(self, LTDL_STAGE_DESTRIPER)?;
            let function = table.stripes.ok_or_else(wrong_kind)?;
            with(context, |context, workers, failure| {
                function(
                    self.pointer(),
                    &raw,
                    sigmas.as_ptr(),
                    patterns_follow.into(),
                    &columns,
                    &rows,
                    context,
                    workers,
                    failure,
                )
            })?;
        }
        Ok(stripes)
    }
}
