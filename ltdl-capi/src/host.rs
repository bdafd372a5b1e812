//! What a host needs to fit a run into its own plans: memory and threads.

use std::ffi::c_void;

use ltdl_core::ParallelFor;

use crate::argument::{input, output};
use crate::denoiser::ltdl_denoiser;
use crate::image::ltdl_type;
use crate::samples::SampleType;
use crate::staging;
use crate::status::*;

/// Gives an upper estimate of the `bytes` that `ltdl_denoiser_run` takes, beside the caller's own
/// images, for a result of this shape and `type`. It follows the options, and fails as that run
/// would for its shape or its memory.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ltdl_denoiser_memory(
    denoiser: *const ltdl_denoiser,
    r#type: ltdl_type,
    rows: usize,
    columns: usize,
    bands: usize,
    bytes: *mut usize,
) -> ltdl_status {
    guard(|| {
        // SAFETY: by the header, each is null, or else a live handle and room for a number.
        let (denoiser, bytes) = unsafe { (input(denoiser, "denoiser")?, output(bytes, "bytes")?) };
        let unknown = || Failure::new(LTDL_ERROR_IMAGE, format!("{type} is no sample type"));
        let size = SampleType::new(r#type).ok_or_else(unknown)?.size;
        let mut denoiser = denoiser.snapshot();
        let shape = [rows, columns, bands];
        denoiser.memory(shape)?;
        let held = staging::set_aside(shape, size, &mut denoiser)?;
        bytes.write(held + denoiser.memory(shape)?);
        Ok(())
    })
}

/// One task of a host's parallel loop.
pub type ltdl_loop_body = unsafe extern "C" fn(data: *mut c_void, index: usize);

/// A host's parallel loop. It calls `body(data, index)` once for each index below `count`, on any
/// threads, and returns when all have. Tasks never wait for one another, so any number of threads
/// will do. `count` is at most the option "threads". It must not throw or jump out.
pub type ltdl_parallel_for = Option<
    unsafe extern "C" fn(user: *mut c_void, count: usize, body: ltdl_loop_body, data: *mut c_void),
>;

/// What the host passes to its own loop.
struct User(*mut c_void);

// SAFETY: the header tells the host that its loop is called from the threads of all runs.
unsafe impl Send for User {}
// SAFETY: as for `Send`.
unsafe impl Sync for User {}

/// Makes later runs share out their work through `parallel_for` and start no thread; NULL undoes
/// that. The result is the same. Each run and stream calls it from its own thread, so it and `user`
/// must stay valid for all that are started before it is replaced.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ltdl_denoiser_set_parallel_for(
    denoiser: *mut ltdl_denoiser,
    parallel_for: ltdl_parallel_for,
    user: *mut c_void,
) -> ltdl_status {
    type Task<'a> = &'a (dyn Fn(usize) + Sync);
    unsafe extern "C" fn body(data: *mut c_void, index: usize) {
        // SAFETY: `data` is the task below, which outlives the host's loop and does not unwind.
        unsafe { (*data.cast::<Task<'_>>())(index) }
    }
    guard(|| {
        // SAFETY: by the header, `denoiser` is null or a live handle.
        let denoiser = unsafe { input(denoiser, "denoiser") }?;
        let user = User(user);
        let wrapped = parallel_for.map(|parallel_for| {
            ParallelFor::new(move |count, task| {
                let User(user) = &user;
                // SAFETY: by the header, the loop takes `user`, and both are still valid.
                unsafe { parallel_for(*user, count, body, (&raw const task).cast_mut().cast()) }
            })
        });
        denoiser.change(|denoiser| denoiser.set_parallel_for(wrapped));
        Ok(())
    })
}
