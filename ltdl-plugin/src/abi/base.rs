//! Options, the entry, and the stages that work on groups.

use std::ffi::{c_char, c_void};

/// The version of the ABI that this header describes.
pub const LTDL_PLUGIN_ABI_VERSION: u32 = 1;

/// The room in `ltdl_failure`, in bytes.
pub const LTDL_FAILURE_SIZE: usize = 512;

/// A stage that gathers similar blocks.
pub const LTDL_STAGE_GROUPER: u32 = 1;
/// A stage that chooses the multilinear rank of a group.
pub const LTDL_STAGE_RANK_ESTIMATOR: u32 = 2;
/// A stage that makes a group's low-rank approximation.
pub const LTDL_STAGE_PROJECTOR: u32 = 3;
/// A stage that improves the estimate of a tile, through an `ltdl_refiner`.
pub const LTDL_STAGE_REFINER: u32 = 4;
/// A stage that measures the noise of each band, through an `ltdl_noise_estimator`.
pub const LTDL_STAGE_NOISE_ESTIMATOR: u32 = 5;
/// A stage that finds stripes, through an `ltdl_destriper`.
pub const LTDL_STAGE_DESTRIPER: u32 = 6;

/// An option that is `on` or `off`.
pub const LTDL_OPTION_BOOL: u32 = 1;
/// An option that is a whole number from `min` to `max`.
pub const LTDL_OPTION_INTEGER: u32 = 2;
/// An option that is a number of bytes; as text it takes a binary suffix, such as `512M`.
pub const LTDL_OPTION_BYTES: u32 = 3;
/// An option that is a real number from `min` to `max`.
pub const LTDL_OPTION_REAL: u32 = 4;
/// An option that is any number of reals from `min` to `max`; as text they are separated by commas.
pub const LTDL_OPTION_LIST: u32 = 5;
/// An option that is one of `choices`.
pub const LTDL_OPTION_CHOICE: u32 = 6;
/// An option that is text.
pub const LTDL_OPTION_TEXT: u32 = 7;

/// The declaration of an option.
#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub struct ltdl_option {
    /// Lower-case letters, digits and inner hyphens.
    pub name: *const c_char,
    /// A sentence or two for the user.
    pub help: *const c_char,
    /// One of `LTDL_OPTION_*`. A dialog should offer a kind that it does not know as text.
    pub kind: u32,
    /// The least value of a number; may be infinite.
    pub min: f64,
    /// The greatest value of a number; may be infinite.
    pub max: f64,
    /// The words of a choice, ending with NULL. NULL for other kinds.
    pub choices: *const *const c_char,
    /// The value when nothing sets it, as text with a decimal point whatever the locale.
    pub default_value: *const c_char,
}

/// The value of an option, already checked against its declaration. Fields that its kind does not
/// use are zero.
#[repr(C)]
pub struct ltdl_value {
    /// A whole number, a number of bytes, or 0 or 1 for a switch.
    pub integer: i64,
    /// A real number.
    pub real: f64,
    /// The `count` numbers of a list.
    pub list: *const f64,
    /// The length of `list`.
    pub count: usize,
    /// The value as text, for every kind.
    pub text: *const c_char,
}

/// Where a function that returns non-zero says why. The host adds the names of the stage and the
/// plugin.
#[repr(C)]
pub struct ltdl_failure {
    /// Text that ends with a zero byte. It starts empty.
    pub message: [c_char; LTDL_FAILURE_SIZE],
}

/// A matrix to read. Element (i, j) is `data[i * row_stride + j * column_stride]`, so a transpose
/// needs no copy.
#[repr(C)]
pub struct ltdl_matrix {
    /// The first element.
    pub data: *const f32,
    /// The number of rows.
    pub rows: usize,
    /// The number of columns.
    pub columns: usize,
    /// Elements from one row to the next.
    pub row_stride: usize,
    /// Elements from one column to the next.
    pub column_stride: usize,
}

/// What the host lends to a stage for one call. Its functions run on the calling thread, may be
/// called from several threads at once, and return 0 or fill `failure`. Their outputs must not
/// overlap their inputs.
#[repr(C)]
pub struct ltdl_context {
    /// The standard deviation of the noise, in the units of the data that the stage is given.
    pub sigma: f32,
    /// The only source of randomness that a stage may use, so that a run can be repeated bit for
    /// bit.
    pub seed: u64,
    /// Writes `left * right` to `product`, packed row by row.
    pub multiply: unsafe extern "C" fn(
        context: *const ltdl_context,
        left: *const ltdl_matrix,
        right: *const ltdl_matrix,
        product: *mut f32,
        failure: *mut ltdl_failure,
    ) -> i32,
    /// Writes the `count` largest eigenvalues of `symmetric` to `values`, descending, and their
    /// unit eigenvectors to `vectors`, packed one after another. `vectors` may be NULL.
    pub eigen: unsafe extern "C" fn(
        context: *const ltdl_context,
        symmetric: *const ltdl_matrix,
        count: usize,
        values: *mut f32,
        vectors: *mut f32,
        failure: *mut ltdl_failure,
    ) -> i32,
    /// A later addition to the host by its name, or NULL if this host lacks it. None is defined
    /// yet.
    pub extension:
        unsafe extern "C" fn(context: *const ltdl_context, name: *const c_char) -> *const c_void,
    /// The host's own.
    pub host: *const c_void,
}

/// The blocks of one region of the image, and the means to hand back their groups.
#[repr(C)]
pub struct ltdl_blocks {
    /// The number of blocks; at least 1.
    pub count: usize,
    /// The number of features of each block.
    pub dimensions: usize,
    /// `count` x `dimensions`, packed: each block's leading principal components, strongest first.
    /// Distances between them approximate distances between blocks.
    pub features: *const f32,
    /// `count` x 2, packed: the row and column of each block's top left pixel.
    pub positions: *const usize,
    /// The mean number of blocks in a group that the user asked for.
    pub group_size: usize,
    /// Copies one group: `count` block indices, from 0. Call it from one thread at a time.
    pub add_group:
        unsafe extern "C" fn(blocks: *const ltdl_blocks, indices: *const usize, count: usize),
    /// The host's own.
    pub host: *mut c_void,
}

/// A group of similar blocks. Element (pixel, band, block) is
/// `data[(pixel * shape[1] + band) * shape[2] + block]`.
#[repr(C)]
pub struct ltdl_group {
    /// The packed elements.
    pub data: *const f32,
    /// Pixels of a block, bands or spectral components, and blocks; each at least 1.
    pub shape: [usize; 3],
}

/// One stage that a plugin offers. Functions that its kind does not use are NULL.
///
/// `group`, `ranks` and `project` are called from several threads at once with the same `instance`.
/// Every pointer that the host passes is valid until the function returns. A function returns 0, or
/// fills `failure` and returns non-zero; it must not throw, jump out or exit.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct ltdl_plugin_stage {
    /// Lower-case letters, digits and inner hyphens; unique among all stages. The prefix "ltdl-" is
    /// reserved.
    pub name: *const c_char,
    /// One line for the user.
    pub description: *const c_char,
    /// One of `LTDL_STAGE_*`. A host passes over a stage whose kind, or the kind of one of whose
    /// options, is of a later release.
    pub kind: u32,
    /// Its options, which users set as `name.option`.
    pub options: *const ltdl_option,
    /// The length of `options`.
    pub option_count: usize,
    /// The plugin's own, for `create`.
    pub data: *const c_void,
    /// Makes the `instance` for a run from `values`, one for each of `options` in their order. Runs
    /// may start on any thread, several at once. If it is NULL, so is `instance`.
    pub create: Option<
        unsafe extern "C" fn(
            data: *const c_void,
            values: *const ltdl_value,
            instance: *mut *mut c_void,
            failure: *mut ltdl_failure,
        ) -> i32,
    >,
    /// Frees an `instance` that is not NULL, on any thread, after its last call and its last state.
    /// May be NULL.
    pub destroy: Option<unsafe extern "C" fn(instance: *mut c_void)>,
    /// A grouper calls `blocks->add_group` once for each group. Every block must be in a group;
    /// groups may overlap.
    pub group: Option<
        unsafe extern "C" fn(
            instance: *const c_void,
            blocks: *const ltdl_blocks,
            context: *const ltdl_context,
            failure: *mut ltdl_failure,
        ) -> i32,
    >,
    /// A rank estimator writes three `ranks`, each from 1 to the length of that axis of the noisy
    /// `group`.
    pub ranks: Option<
        unsafe extern "C" fn(
            instance: *const c_void,
            group: *const ltdl_group,
            ranks: *mut usize,
            context: *const ltdl_context,
            failure: *mut ltdl_failure,
        ) -> i32,
    >,
    /// A projector writes the approximation of `group` with at most these three `ranks` to every
    /// element of `output`, which is laid out like `group`. `*state` starts as NULL for each group
    /// and is kept from one iteration to the next, for a warm start; shape and ranks stay the same
    /// meanwhile. One thread at a time uses a state.
    pub project: Option<
        unsafe extern "C" fn(
            instance: *const c_void,
            group: *const ltdl_group,
            ranks: *const usize,
            state: *mut *mut c_void,
            output: *mut f32,
            context: *const ltdl_context,
            failure: *mut ltdl_failure,
        ) -> i32,
    >,
    /// Frees the last `state` of a group if it is not NULL, on any thread, even after a failure.
    /// May be NULL.
    pub free_state: Option<unsafe extern "C" fn(state: *mut c_void)>,
}

/// What a plugin exports, under the name `ltdl_plugin_entry`. A plugin is never unloaded.
#[repr(C)]
pub struct ltdl_plugin {
    /// `LTDL_PLUGIN_ABI_VERSION`. It comes first in every version, and the host reads no further if
    /// it differs.
    pub abi_version: u32,
    /// Points `stages` at an array of `count` stages that never changes and is never freed. It may
    /// be called many times, from several threads at once.
    pub stages: Option<
        unsafe extern "C" fn(
            stages: *mut *const ltdl_plugin_stage,
            count: *mut usize,
            failure: *mut ltdl_failure,
        ) -> i32,
    >,
    /// An addition to the plugin by its name, or NULL if it lacks it: "ltdl.refiner/1",
    /// "ltdl.noise-estimator/1" or "ltdl.destriper/1". Each is a struct of functions that is never
    /// freed, and serves all stages of its kind, which their `instance` tells apart. May be NULL.
    pub extension: Option<unsafe extern "C" fn(name: *const c_char) -> *const c_void>,
}
