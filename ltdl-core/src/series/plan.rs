//! Which frames may go together, and the memory that leaves.

use super::frames::SeriesSource;
use super::sample::Windows;
use super::{joint, trial};
use crate::config::{Frames, Params};
use crate::stats::{quantile, spread};
use crate::{Denoiser, Error, Result, Value, available_memory};

/// The most frames in a group, and the most bands unless there are only two. Chosen: eight frames
/// halve the error, more drift further, and the time grows with the square of the bands.
const MOST_FRAMES: usize = 8;
const MOST_BANDS: usize = 2048;
/// The share of the memory that samples and joint results may take. Chosen.
const HELD: usize = 3;
/// The frames from which the nearer of two axes is judged. Chosen for speed.
const COMPARED: usize = 4;

pub(super) struct Plan {
    /// Every frame is in one.
    pub groups: Vec<Vec<usize>>,
    /// With the memory that is left for a run.
    pub denoiser: Denoiser,
    /// The bytes that may be held beside it.
    pub spare: usize,
    /// Whether frames go one by one for want of memory.
    pub is_cramped: bool,
}

impl Plan {
    pub fn new(
        denoiser: &Denoiser,
        params: &Params,
        source: &mut dyn SeriesSource,
        windows: &Windows,
        with_errors: bool,
    ) -> Result<Self> {
        let [frames, rows, columns, bands] = source.shape();
        let allowed =
            if params.max_memory > 0 { params.max_memory } else { available_memory() / 2 };
        let guide = rows * columns * bands * joint::bytes_a_sample(with_errors, params.fill);
        let a_frame = guide.max(windows.samples() * trial::BYTES_A_SAMPLE);
        let [sample_rows, sample_columns, _] = windows.shape();
        let most = (MOST_BANDS / bands).clamp(2, MOST_FRAMES).min(frames);
        let wanted = if params.frames == Frames::Apart { 1 } else { most };
        let spare = allowed / HELD;
        for size in (2..=wanted).rev().filter(|size| size * a_frame <= spare) {
            let (mut denoiser, held) = (denoiser.clone(), size * a_frame);
            denoiser.set("max-memory", Value::Integer((allowed - held) as i64))?;
            let joint = joint::denoiser(&denoiser, size, bands)?;
            // The sample must fit whole, as a trial and the model of a tiled run learn from one.
            if joint.memory([rows, columns, size * bands]).is_ok()
                && joint
                    .memory([sample_rows, sample_columns, size * bands])
                    .is_ok_and(|own| own < allowed - held)
            {
                let groups = groups(source, windows, size)?;
                return Ok(Self { groups, denoiser, spare, is_cramped: false });
            }
        }
        if wanted > 1 && params.frames == Frames::Together {
            return Err(Error::OutOfMemory(format!(
                "two frames of {rows} x {columns} x {bands} do not fit together in {} MiB; raise \
                 max-memory, or set frames to apart",
                allowed >> 20
            )));
        }
        let groups = (0..frames).map(|frame| vec![frame]).collect();
        Ok(Self { groups, denoiser: denoiser.clone(), spare, is_cramped: wanted > 1 })
    }
}

/// Runs of up to `size` frames, as even as they can be, along the axis on which they change least.
fn groups(
    source: &mut dyn SeriesSource,
    windows: &Windows,
    size: usize,
) -> Result<Vec<Vec<usize>>> {
    let (frames, inner) = (source.shape()[0], source.inner_frames());
    let mut lines: Vec<Vec<usize>> = vec![(0..frames).collect()];
    if 1 < inner && inner < frames && frames.is_multiple_of(inner) {
        let outer = frames / inner;
        let starts = spread(outer - 1, COMPARED).zip(spread(inner - 1, COMPARED).cycle());
        let mut changes = [0.0; 2];
        for start in starts.map(|(slow, fast)| slow * inner + fast) {
            let mut read = |at| windows.gather(|origin, window| source.read(at, origin, window));
            let first = read(start)?;
            for (change, step) in changes.iter_mut().zip([1, inner]) {
                let steps = (read(start + step)? - &first).abs();
                *change += quantile(steps.into_iter().filter(|x| x.is_finite()), 0.9);
            }
        }
        lines = if changes[0] < changes[1] {
            (0..outer).map(|slow| (slow * inner..(slow + 1) * inner).collect()).collect()
        } else {
            (0..inner).map(|fast| (fast..frames).step_by(inner).collect()).collect()
        };
    }
    let cut = |line: Vec<usize>| {
        let count = line.len().div_ceil(size);
        (0..count).map(move |i| line[i * line.len() / count..(i + 1) * line.len() / count].to_vec())
    };
    Ok(lines.into_iter().flat_map(cut).collect())
}
