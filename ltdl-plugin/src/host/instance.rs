//! A plugin's stage behind the stage traits.

use std::ffi::c_void;
use std::ptr;
use std::sync::Arc;

use ltdl_stage::ndarray::{Array3, ArrayView3, ArrayViewMut3};
use ltdl_stage::{
    Blocks, Context, GroupState, Grouper, LowRankProjector, RankEstimator, Settings, StageError,
};

use super::context::lend;
use crate::abi::{ltdl_blocks, ltdl_group, ltdl_plugin_stage};
use crate::boundary::{array, c_string, call};
use crate::option::lend_value;

/// What makes an [`Instance`].
pub(super) struct Declared {
    pub raw: ltdl_plugin_stage,
    pub option_names: Vec<String>,
    /// The struct of functions for its kind, if that comes through an extension.
    pub extension: *const c_void,
}

/// The result of the plugin's `create`, shared with its states so that it is destroyed after them.
#[derive(Clone)]
pub(super) struct Instance(Arc<Created>);

struct Created {
    stage: ltdl_plugin_stage,
    extension: *const c_void,
    pointer: *mut c_void,
}

struct State {
    owner: Instance,
    pointer: *mut c_void,
}

// SAFETY: the header ties a stage's declaration to no thread.
unsafe impl Send for Declared {}
// SAFETY: the declaration is only read, and the header lets several threads call `create` at once.
unsafe impl Sync for Declared {}
// SAFETY: the header lets any thread use and destroy an instance.
unsafe impl Send for Created {}
// SAFETY: the header requires that an instance serve several threads at once.
unsafe impl Sync for Created {}
// SAFETY: the header lets any thread use a state, one at a time, and `State` is not `Sync`.
unsafe impl Send for State {}

impl Instance {
    pub fn new(declared: &Declared, settings: &Settings) -> Result<Self, StageError> {
        let stage = declared.raw;
        let mut pointer = ptr::null_mut();
        if let Some(create) = stage.create {
            let values = declared
                .option_names
                .iter()
                .map(|name| settings.get(name))
                .collect::<Result<Vec<_>, _>>()?;
            let spelled: Vec<_> = values.iter().map(|value| c_string(&value.to_string())).collect();
            let lent: Vec<_> =
                values.iter().zip(&spelled).map(|(value, text)| lend_value(value, text)).collect();
            // SAFETY: `data` is the plugin's own, and `lent` has a value for each option, in order,
            // which points into `values` and `spelled`. All outlive the call.
            call(|failure| unsafe {
                create(stage.data, lent.as_ptr(), &raw mut pointer, failure)
            })?;
        }
        Ok(Self(Arc::new(Created { stage, extension: declared.extension, pointer })))
    }

    /// What the plugin's `create` made.
    pub fn pointer(&self) -> *const c_void {
        self.0.pointer
    }

    /// The functions of a stage of this `kind`, or null.
    pub fn extension(&self, kind: u32) -> *const c_void {
        if self.0.stage.kind == kind { self.0.extension } else { ptr::null() }
    }

    /// Where the plugin keeps its own part of `state`.
    pub fn state(&self, state: &mut GroupState) -> Result<*mut *mut c_void, StageError> {
        let state = state.get_or_insert_with(|| {
            Box::new(State { owner: self.clone(), pointer: ptr::null_mut() })
        });
        let state =
            state.downcast_mut::<State>().filter(|state| Arc::ptr_eq(&state.owner.0, &self.0));
        Ok(&raw mut state
            .ok_or_else(|| StageError::new("it was given another stage's state"))?
            .pointer)
    }
}

impl Drop for Created {
    fn drop(&mut self) {
        if let Some(destroy) = self.stage.destroy.filter(|_| !self.pointer.is_null()) {
            // SAFETY: `create` made the pointer, and the last call and state that used it are gone.
            unsafe { destroy(self.pointer) }
        }
    }
}

impl Drop for State {
    fn drop(&mut self) {
        if let Some(free) = self.owner.0.stage.free_state.filter(|_| !self.pointer.is_null()) {
            // SAFETY: `project` made the pointer, it is freed only here, and `owner` keeps its
            // instance alive.
            unsafe { free(self.pointer) }
        }
    }
}

type Groups = Result<Vec<Vec<usize>>, StageError>;

impl Grouper for Instance {
    fn group(&self, blocks: &Blocks<'_>, context: &Context<'_>) -> Groups {
        let function = self.0.stage.group.ok_or_else(wrong_kind)?;
        let features = blocks.features.as_standard_layout();
        if blocks.positions.len() != features.nrows() {
            return Err(StageError::new("it was not given one position for each block"));
        }
        let mut groups: Groups = Ok(Vec::new());
        let raw = ltdl_blocks {
            count: features.nrows(),
            dimensions: features.ncols(),
            features: features.as_ptr(),
            positions: blocks.positions.as_ptr().cast(),
            group_size: blocks.group_size,
            add_group,
            host: (&raw mut groups).cast(),
        };
        // SAFETY: the instance is this stage's. `raw` points to packed features, as many positions,
        // and `groups`, which all outlive the call, as the context does.
        call(|failure| unsafe { function(self.0.pointer, &raw, &lend(context), failure) })?;
        groups
    }
}

unsafe extern "C" fn add_group(blocks: *const ltdl_blocks, indices: *const usize, count: usize) {
    // SAFETY: the plugin passes the blocks that it was lent, from one thread at a time.
    let result = unsafe { &mut *(*blocks).host.cast::<Groups>() };
    let Ok(groups) = result else { return };
    // SAFETY: by the header, `indices` is null or has `count` elements, which are copied before
    // this returns.
    let added = unsafe { array(indices, count, "a group") }.and_then(|indices| {
        let mut group = Vec::new();
        let reserved = group.try_reserve_exact(count).and_then(|()| groups.try_reserve(1));
        reserved.map_err(|_| StageError::new("its groups do not fit in memory"))?;
        group.extend_from_slice(indices);
        groups.push(group);
        Ok(())
    });
    if let Err(error) = added {
        *result = Err(error);
    }
}

impl RankEstimator for Instance {
    fn ranks(
        &self,
        group: ArrayView3<'_, f32>,
        context: &Context<'_>,
    ) -> Result<[usize; 3], StageError> {
        let function = self.0.stage.ranks.ok_or_else(wrong_kind)?;
        let group = group.as_standard_layout();
        let raw = ltdl_group { data: group.as_ptr(), shape: group.dim().into() };
        let mut ranks = [0; 3];
        // SAFETY: the instance is this stage's. The packed group, the three ranks and the context
        // outlive the call.
        call(|failure| unsafe {
            function(self.0.pointer, &raw, ranks.as_mut_ptr(), &lend(context), failure)
        })?;
        Ok(ranks)
    }
}

impl LowRankProjector for Instance {
    fn project(
        &self,
        group: ArrayView3<'_, f32>,
        ranks: [usize; 3],
        state: &mut GroupState,
        mut output: ArrayViewMut3<'_, f32>,
        context: &Context<'_>,
    ) -> Result<(), StageError> {
        let function = self.0.stage.project.ok_or_else(wrong_kind)?;
        if output.dim() != group.dim() {
            return Err(StageError::new("it was given an output of another shape than the group"));
        }
        if !output.is_standard_layout() {
            let mut packed = Array3::from_elem(group.dim(), f32::NAN);
            return self
                .project(group, ranks, state, packed.view_mut(), context)
                .map(|()| output.assign(&packed));
        }
        let state = self.state(state)?;
        let group = group.as_standard_layout();
        let raw = ltdl_group { data: group.as_ptr(), shape: group.dim().into() };
        let output = output.as_mut_ptr();
        // SAFETY: the instance is this stage's, and the state is its own and borrowed mutably. The
        // group and the output are packed and of one shape, and outlive the call.
        call(|failure| unsafe {
            function(self.0.pointer, &raw, ranks.as_ptr(), state, output, &lend(context), failure)
        })
    }
}

pub(super) fn wrong_kind() -> StageError {
    StageError::new("it is a stage of another kind")
}
