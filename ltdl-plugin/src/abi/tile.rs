//! The extensions for stages that see a whole tile.

use std::ffi::{CStr, c_void};

use super::base::{ltdl_context, ltdl_failure};

/// cbindgen:ignore
pub(crate) const REFINER_1: &CStr = c"ltdl.refiner/1";
/// cbindgen:ignore
pub(crate) const NOISE_ESTIMATOR_1: &CStr = c"ltdl.noise-estimator/1";
/// cbindgen:ignore
pub(crate) const DESTRIPER_1: &CStr = c"ltdl.destriper/1";

/// One task of a parallel loop. It returns 0, or fills `failure` and returns non-zero.
pub type ltdl_task =
    unsafe extern "C" fn(data: *mut c_void, index: usize, failure: *mut ltdl_failure) -> i32;

/// The threads of a run, lent to a stage for one call. A result must not depend on their number.
#[repr(C)]
pub struct ltdl_workers {
    /// Calls `task` once for each index below `count`, in any order and on any threads, and returns
    /// when all have. Together they are this `share` of the work of the stage's call, from 0 to 1.
    /// Call it from the thread that called the stage, and not from a task. It fills `failure` and
    /// returns non-zero if a task fails or the user cancels; the stage should then do so too.
    pub run: unsafe extern "C" fn(
        workers: *const ltdl_workers,
        count: usize,
        share: f64,
        task: ltdl_task,
        data: *mut c_void,
        failure: *mut ltdl_failure,
    ) -> i32,
    /// The host's own.
    pub host: *const c_void,
}

/// What a refiner needs, from which the host sizes its tiles and their margins.
#[repr(C)]
pub struct ltdl_plan {
    /// How often it is called for a tile; at most 64.
    pub passes: usize,
    /// How far a pixel's result depends on others, in pixels; at most 256.
    pub reach: usize,
    /// The memory that it takes, in images like the estimate; at most 1024.
    pub images: usize,
}

/// One pass of a refiner over a tile.
#[repr(C)]
pub struct ltdl_pass {
    /// From 0. To measure errors, the host makes only the even passes.
    pub index: usize,
    /// As the plan was asked for.
    pub is_thorough: i32,
    /// Rows, columns and spectral components, the strongest first; each at least 1.
    pub shape: [usize; 3],
    /// Packed in that order. Its noise has unit variance at low frequencies. It is white unless
    /// the sensor's pixels shared theirs.
    pub noisy: *const f32,
    /// For each pixel, 1 if it has no measurement and otherwise 0; NULL if all have one.
    pub holes: *const u8,
}

/// The extension "ltdl.refiner/1". Like those of the next two, its functions are called from one
/// thread at a time for an `instance`, and follow the rules of `ltdl_plugin_stage`.
#[repr(C)]
pub struct ltdl_refiner {
    /// Fills `plan`. `is_thorough` is 1 if the option "refinement" is "best", and otherwise 0.
    pub plan: Option<
        unsafe extern "C" fn(
            instance: *const c_void,
            is_thorough: i32,
            plan: *mut ltdl_plan,
            failure: *mut ltdl_failure,
        ) -> i32,
    >,
    /// Improves `estimate`, which is laid out like the noisy image, in place. Between passes the
    /// host may turn the components of both. `*state` starts as NULL for each tile, and the stage's
    /// `free_state` frees it.
    pub refine: Option<
        unsafe extern "C" fn(
            instance: *const c_void,
            pass: *const ltdl_pass,
            estimate: *mut f32,
            state: *mut *mut c_void,
            context: *const ltdl_context,
            workers: *const ltdl_workers,
            failure: *mut ltdl_failure,
        ) -> i32,
    >,
}

/// Up to 64 neighbouring bands of a tile. Each band is shifted and scaled to values of about 1, and
/// a stage answers in those units.
#[repr(C)]
pub struct ltdl_bands {
    /// Rows, columns and bands; each at least 1.
    pub shape: [usize; 3],
    /// Packed in that order. A sample that is missing holds a guess.
    pub samples: *const f32,
    /// For each pixel, a bit for each band that is missing or defective, the first band's lowest.
    pub missing: *const u64,
    /// For each band, the value that stands for no light.
    pub zeros: *const f64,
    /// Bands x 2, packed: the low and the high value at which each is clipped; infinite if it is
    /// not.
    pub limits: *const f64,
}

/// The noise of one band. Its variance at a value `x` is `variance + gain * (x - level)`, but at
/// least `floor`.
#[repr(C)]
#[derive(Clone, Copy, Default)]
pub struct ltdl_noise_level {
    /// The variance at `level`. It must be written; the other fields start at 0.
    pub variance: f64,
    /// Its growth with the signal. The host keeps it only if most bands have one.
    pub gain: f64,
    /// A typical value of the band. It matters only with a gain, like the next two.
    pub level: f64,
    /// The variance of the band's values.
    pub spread: f64,
    /// The least variance.
    pub floor: f64,
    /// The independent samples behind the estimate. Unless it is 0, neighbouring bands share their
    /// levels as far as they differ by chance.
    pub samples: f64,
}

/// The extension "ltdl.noise-estimator/1".
#[repr(C)]
pub struct ltdl_noise_estimator {
    /// Fills one of `levels` for each band, as if bands and pixels shared no noise. `wants_gain` is
    /// the option "poisson", as 0 or 1.
    pub estimate: Option<
        unsafe extern "C" fn(
            instance: *const c_void,
            bands: *const ltdl_bands,
            wants_gain: i32,
            levels: *mut ltdl_noise_level,
            context: *const ltdl_context,
            workers: *const ltdl_workers,
            failure: *mut ltdl_failure,
        ) -> i32,
    >,
}

/// What is wrong with each line along one axis, as lines x bands, packed. The host subtracts the
/// offset, and then divides the height above no light by the gain.
#[repr(C)]
pub struct ltdl_line_errors {
    /// They start at 0.
    pub offsets: *mut f32,
    /// They start at 1, and must stay positive.
    pub gains: *mut f32,
}

/// The extension "ltdl.destriper/1".
#[repr(C)]
pub struct ltdl_destriper {
    /// Writes the stripes that it finds to `columns` and `rows`, which the host removes in that
    /// order and reports. `sigmas` is the noise of each band. If `patterns_follow` is 1, a later
    /// step takes the faint offsets and gains that every line may have, and only lines that stand
    /// out are wanted.
    pub stripes: Option<
        unsafe extern "C" fn(
            instance: *const c_void,
            bands: *const ltdl_bands,
            sigmas: *const f64,
            patterns_follow: i32,
            columns: *const ltdl_line_errors,
            rows: *const ltdl_line_errors,
            context: *const ltdl_context,
            workers: *const ltdl_workers,
            failure: *mut ltdl_failure,
        ) -> i32,
    >,
}
