//! A host's own threads, and its plans for memory.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use ltdl_core::{Error, ParallelFor};

use crate::scene::*;

#[test]
fn a_host_s_loop_does_the_work_and_changes_no_bit() {
    let noisy = pair([70, 60, 8]).1;
    let own = denoise(&noisy, &[]).image;
    for is_parallel in [false, true] {
        let calls = Arc::new(AtomicUsize::new(0));
        let counted = calls.clone();
        let mut hosted = denoiser(&[("threads", "3")]);
        hosted.set_parallel_for(Some(ParallelFor::new(move |count, task| {
            assert!(count <= 3);
            counted.fetch_add(1, Ordering::Relaxed);
            std::thread::scope(|scope| {
                for index in (0..count).rev() {
                    if is_parallel { drop(scope.spawn(move || task(index))) } else { task(index) }
                }
            });
        })));
        assert_eq!(hosted.denoise(noisy.view()).unwrap().image, own);
        assert!(calls.load(Ordering::Relaxed) > 10);
    }
}

#[test]
fn the_estimate_of_memory_follows_the_image_and_the_options() {
    let memory =
        |limit: &str, side: usize| denoiser(&[("max-memory", limit)]).memory([side, side, 31]);
    let [small, large] = [128, 512].map(|side| memory("2G", side).unwrap());
    assert!(small < large && large > 512 * 512 * 31 * 4);
    assert!(memory("200M", 4096).unwrap() <= 200 << 20);
    assert!(matches!(memory("1M", 512), Err(Error::OutOfMemory(_))));
    assert!(matches!(memory("2G", 0), Err(Error::InvalidImage(_))));
}
