//! The plugin's side, behind [`export!`](crate::export): [`Stage`]s become C declarations.
//!
//! The functions here are called by a host that follows the header, which makes their use of its
//! pointers sound.

mod algebra;
mod instance;
mod tile;

use std::ffi::{CString, c_void};
use std::sync::OnceLock;
use std::{ptr, slice};

use ltdl_stage::ndarray::{ArrayView2, ArrayView3, ArrayViewMut3};
use ltdl_stage::{Blocks, GroupState, Stage, StageError, StageKind};

use crate::abi::*;
use crate::boundary::{array, c_string};
use crate::option::{OwnedOption, read_value};
use algebra::Lent;
use instance::{Instance, serve};

/// The stages of this library.
pub trait Export {
    /// Declares them.
    fn stages() -> Vec<Stage>;
}

/// The value of `ltdl_plugin_entry`.
pub const fn entry<E: Export>() -> ltdl_plugin {
    ltdl_plugin {
        abi_version: LTDL_PLUGIN_ABI_VERSION,
        stages: Some(stages::<E>),
        extension: Some(tile::extension),
    }
}

/// The `LTDL_STAGE_*` of `kind`.
pub fn stage_code(kind: StageKind) -> u32 {
    match kind {
        StageKind::Grouper => LTDL_STAGE_GROUPER,
        StageKind::RankEstimator => LTDL_STAGE_RANK_ESTIMATOR,
        StageKind::Projector => LTDL_STAGE_PROJECTOR,
        StageKind::Refiner => LTDL_STAGE_REFINER,
        StageKind::NoiseEstimator => LTDL_STAGE_NOISE_ESTIMATOR,
        StageKind::Destriper => LTDL_STAGE_DESTRIPER,
        _ => 0,
    }
}

/// A stage, with everything that its C form points to.
struct Exported {
    stage: Stage,
    name: CString,
    description: CString,
    options: Vec<ltdl_option>,
    _option_text: Vec<OwnedOption>,
}

struct Table {
    raw: Vec<ltdl_plugin_stage>,
    _exported: Vec<Exported>,
}

// SAFETY: the pointers lead only to the heap data beside them, which never changes.
unsafe impl Send for Table {}
// SAFETY: nothing is written through the pointers, and a `Stage` is `Sync`.
unsafe impl Sync for Table {}

unsafe extern "C" fn stages<E: Export>(
    stages: *mut *const ltdl_plugin_stage,
    count: *mut usize,
    failure: *mut ltdl_failure,
) -> i32 {
    // One table serves, because a library has one entry.
    static TABLE: OnceLock<Table> = OnceLock::new();
    // SAFETY: the host passes room for both results and for a failure. The table is static, so the
    // pointer stays valid.
    unsafe {
        serve(failure, || {
            let table = TABLE.get_or_init(|| {
                let exported: Vec<Exported> = E::stages().into_iter().map(Exported::new).collect();
                Table { raw: exported.iter().map(Exported::raw).collect(), _exported: exported }
            });
            (*stages, *count) = (table.raw.as_ptr(), table.raw.len());
            Ok(())
        })
    }
}

impl Exported {
    fn new(stage: Stage) -> Self {
        let option_text: Vec<OwnedOption> = stage.options.iter().map(OwnedOption::new).collect();
        Self {
            name: c_string(&stage.name),
            description: c_string(&stage.description),
            options: option_text.iter().map(|option| *option.raw()).collect(),
            _option_text: option_text,
            stage,
        }
    }

    fn raw(&self) -> ltdl_plugin_stage {
        let kind = stage_code(self.stage.kind());
        ltdl_plugin_stage {
            name: self.name.as_ptr(),
            description: self.description.as_ptr(),
            kind,
            options: self.options.as_ptr(),
            option_count: self.options.len(),
            data: ptr::from_ref(&self.stage).cast(),
            create: Some(create),
            destroy: Some(free::<Instance>),
            group: (kind == LTDL_STAGE_GROUPER).then_some(group),
            ranks: (kind == LTDL_STAGE_RANK_ESTIMATOR).then_some(ranks),
            project: (kind == LTDL_STAGE_PROJECTOR).then_some(project),
            free_state: matches!(kind, LTDL_STAGE_PROJECTOR | LTDL_STAGE_REFINER)
                .then_some(free::<GroupState>),
        }
    }
}

unsafe extern "C" fn create(
    data: *const c_void,
    values: *const ltdl_value,
    instance: *mut *mut c_void,
    failure: *mut ltdl_failure,
) -> i32 {
    // SAFETY: `data` is the `Stage` that `Exported::raw` pointed to, in the static table. The host
    // passes one value for each of its options, and room for the instance and for a failure.
    unsafe {
        serve(failure, || {
            let stage = &*data.cast::<Stage>();
            let values =
                stage.options.iter().zip(array(values, stage.options.len(), "the values")?);
            let settings = values
                .map(|(option, value)| Ok((option.name.clone(), read_value(value, &option.kind)?)))
                .collect::<Result<_, StageError>>()?;
            let made = match stage.kind() {
                StageKind::Grouper => Instance::Grouper(stage.make_grouper(&settings)?),
                StageKind::RankEstimator => {
                    Instance::RankEstimator(stage.make_rank_estimator(&settings)?)
                }
                StageKind::Refiner => Instance::Refiner(stage.make_refiner(&settings)?),
                StageKind::NoiseEstimator => {
                    Instance::NoiseEstimator(stage.make_noise_estimator(&settings)?)
                }
                StageKind::Destriper => Instance::Destriper(stage.make_destriper(&settings)?),
                _ => Instance::Projector(stage.make_projector(&settings)?),
            };
            *instance = Box::into_raw(Box::new(made)).cast();
            Ok(())
        })
    }
}

unsafe extern "C" fn free<T>(pointer: *mut c_void) {
    // SAFETY: the host hands back, once, the box of a `T` that `create` or `project` made.
    unsafe {
        serve(ptr::null_mut(), || {
            drop(Box::from_raw(pointer.cast::<T>()));
            Ok(())
        });
    }
}

unsafe extern "C" fn group(
    instance: *const c_void,
    blocks: *const ltdl_blocks,
    context: *const ltdl_context,
    failure: *mut ltdl_failure,
) -> i32 {
    // SAFETY: `instance` is the box that `create` made. The host lends `blocks`, with packed
    // features and a position for each block, `context` and `failure` until this returns.
    unsafe {
        serve(failure, || {
            let Instance::Grouper(grouper) = &*instance.cast() else {
                unreachable!("not a grouper")
            };
            let raw = &*blocks;
            let features = ArrayView2::from_shape_ptr((raw.count, raw.dimensions), raw.features);
            let positions = slice::from_raw_parts(raw.positions.cast(), raw.count);
            for group in grouper.group(
                &Blocks::new(features, positions, raw.group_size),
                &Lent(&*context).context(),
            )? {
                (raw.add_group)(blocks, group.as_ptr(), group.len());
            }
            Ok(())
        })
    }
}

unsafe extern "C" fn ranks(
    instance: *const c_void,
    group: *const ltdl_group,
    ranks: *mut usize,
    context: *const ltdl_context,
    failure: *mut ltdl_failure,
) -> i32 {
    // SAFETY: `instance` is the box that `create` made. The host lends a packed `group`, room for
    // three ranks, `context` and `failure` until this returns.
    unsafe {
        serve(failure, || {
            let Instance::RankEstimator(estimator) = &*instance.cast() else {
                unreachable!("not a rank estimator")
            };
            let group = ArrayView3::from_shape_ptr((*group).shape, (*group).data);
            *ranks.cast() = estimator.ranks(group, &Lent(&*context).context())?;
            Ok(())
        })
    }
}

unsafe extern "C" fn project(
    instance: *const c_void,
    group: *const ltdl_group,
    ranks: *const usize,
    state: *mut *mut c_void,
    output: *mut f32,
    context: *const ltdl_context,
    failure: *mut ltdl_failure,
) -> i32 {
    // SAFETY: `instance` is the box that `create` made, and `*state` is null or the box made here,
    // which no other thread is using. The host lends a packed `group`, a separate `output` of its
    // shape, three ranks, `context` and `failure` until this returns.
    unsafe {
        serve(failure, || {
            let Instance::Projector(projector) = &*instance.cast() else {
                unreachable!("not a projector")
            };
            if (*state).is_null() {
                *state = Box::into_raw(Box::<GroupState>::default()).cast();
            }
            let output = ArrayViewMut3::from_shape_ptr((*group).shape, output);
            let group = ArrayView3::from_shape_ptr((*group).shape, (*group).data);
            projector.project(
                group,
                *ranks.cast(),
                &mut *(*state).cast(),
                output,
                &Lent(&*context).context(),
            )
        })
    }
}
