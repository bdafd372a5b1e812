//! How a scan is cut into windows.

use crate::config::Params;

/// The pixels that a model is learned from, within these numbers of lines. Chosen.
const LEARNED_PIXELS: usize = 1 << 15;
const LEARNED_LINES: [usize; 2] = [64, 256];
/// Threads wait for one another after so many windows each. Tuned for speed.
const WINDOWS_A_THREAD: usize = 4;
const MOST_AT_ONCE: usize = 32;

#[derive(Clone, Copy)]
pub(super) struct Pace {
    /// The lines of a window, which is the most that a line waits for.
    pub window: usize,
    /// The lines that two windows share.
    pub overlap: usize,
    /// The lines of the first window, if there is no model yet.
    pub first: usize,
    /// The most windows that are worked on at once, if their lines have come.
    pub at_once: usize,
}

impl Pace {
    /// Tuned on the benchmark of the stream: a wider overlap costs time and gains little. Without
    /// groups of similar blocks, a window need only have the rows that the check needs.
    pub fn of(params: &Params, columns: usize) -> Self {
        let [window, overlap] = if params.grouping { [64, 12] } else { [8, 1] };
        let first = LEARNED_PIXELS.div_ceil(columns).clamp(LEARNED_LINES[0], LEARNED_LINES[1]);
        // A long window has work for all threads, and a limit of memory is for one window.
        let is_alone = params.grouping || params.threads == 1 || params.max_memory > 0;
        let at_once =
            if is_alone { 1 } else { (WINDOWS_A_THREAD * params.threads).min(MOST_AT_ONCE) };
        Self { window, overlap, first, at_once }
    }
}
