//! Where a result waits until its run has succeeded. That leaves the caller's output untouched by a
//! failure, and lets it be the input.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};

use ltdl_core::ndarray::ArrayView3;
use ltdl_core::{Denoiser, SeriesSink, StreamError, Value, available_memory};

use crate::frames::alike;
use crate::image::{Image, ltdl_image};
use crate::status::{Failure, LTDL_ERROR_FILE, LTDL_ERROR_IMAGE, LTDL_ERROR_MEMORY, Result};
use crate::system;

/// The result as packed pixels, frame after frame, in the type of the `targets`.
pub(crate) struct Staged {
    targets: Vec<Image>,
    store: Store,
}

enum Store {
    Memory(Vec<u8>),
    /// A temporary file without a name, and room for one row.
    File(File, Vec<u8>),
}

/// Takes from `denoiser`'s `max-memory` the bytes of a result that wait in memory, and returns
/// them: all if they are at most a quarter of it, and otherwise one row.
pub(crate) fn set_aside(shape: [usize; 3], size: usize, denoiser: &mut Denoiser) -> Result<usize> {
    let row = shape[1] * shape[2] * size;
    let bytes = shape[0] * row;
    let allowed = match denoiser.get("max-memory")? {
        Value::Integer(allowed @ 1..) => Some(usize::try_from(allowed).unwrap_or(usize::MAX)),
        _ => None,
    };
    let share = allowed.unwrap_or(usize::MAX).min(available_memory()) / 4;
    let held = [bytes, row].into_iter().find(|&held| held <= share);
    let held = held.ok_or_else(|| too_large(bytes, "and neither does one row of it".into()))?;
    if let Some(allowed) = allowed {
        denoiser.set("max-memory", (allowed - held) as i64)?;
    }
    Ok(held)
}

impl Staged {
    /// For `count` frames that must have the `shape` of what is named beside it. It leaves
    /// `denoiser` the memory that the result does not take.
    ///
    /// # Safety
    /// The `images` are as [`Image::output`] needs them while the result lives.
    pub unsafe fn new(
        images: *const ltdl_image,
        count: usize,
        name: &str,
        (source, shape): (&str, [usize; 3]),
        denoiser: &mut Denoiser,
    ) -> Result<Self> {
        // SAFETY: the caller promises the images.
        let targets = unsafe { alike(images, count, name, Image::output) }?;
        let Image { shape: own, samples, .. } = targets[0];
        if own != shape {
            let why = format!("{source} has the shape {shape:?}, and '{name}' {own:?}");
            return Err(Failure::new(LTDL_ERROR_IMAGE, why));
        }
        let row = shape[1] * shape[2] * samples.size;
        let bytes = (shape[0] * row).checked_mul(count);
        let bytes = bytes.ok_or_else(|| too_large(usize::MAX, "nor anywhere else".into()))?;
        let held = set_aside([count * shape[0], shape[1], shape[2]], samples.size, denoiser)?;
        let store = match zeros(bytes, held) {
            Some(whole) => Store::Memory(whole),
            None => {
                let row = zeros(row, held)
                    .ok_or_else(|| too_large(bytes, "and neither does one row of it".into()))?;
                Store::File(temporary_file(bytes)?, row)
            }
        };
        Ok(Self { targets, store })
    }

    /// Copies the result to the caller.
    pub fn commit(self) -> Result {
        let rows = self.targets[0].shape[0];
        let all = rows * self.targets.len();
        // SAFETY: each target came from `Image::output` in `new`.
        let give =
            |n: usize, row: &[u8]| unsafe { self.targets[n / rows].write_row(n % rows, row) };
        match self.store {
            Store::Memory(whole) => {
                whole.chunks_exact(whole.len() / all).enumerate().for_each(|(n, row)| give(n, row));
                Ok(())
            }
            Store::File(mut file, mut row) => {
                // Errors that the system has put off must come before the first write to the
                // caller.
                let copied = file.sync_data().and_then(|()| file.rewind()).and_then(|()| {
                    (0..all).try_for_each(|n| file.read_exact(&mut row).map(|()| give(n, &row)))
                });
                copied.map_err(|why| Failure::new(LTDL_ERROR_FILE, in_temporary_file(&why)))
            }
        }
    }
}

impl SeriesSink for Staged {
    fn integers(&self) -> Option<[f64; 2]> {
        self.targets[0].samples.integers()
    }

    fn write(
        &mut self,
        frame: usize,
        [top, left]: [usize; 2],
        window: ArrayView3<f64>,
    ) -> std::result::Result<(), StreamError> {
        let Image { samples, shape: [rows, columns, bands], .. } = self.targets[0];
        for (row, values) in (frame * rows + top..).zip(window.outer_iter()) {
            let values = values.as_slice().ok_or("a window is not packed")?;
            let start = (row * columns + left) * bands * samples.size;
            let length = values.len() * samples.size;
            match &mut self.store {
                Store::Memory(whole) => (samples.pack)(values, &mut whole[start..][..length]),
                Store::File(file, buffer) => {
                    (samples.pack)(values, &mut buffer[..length]);
                    let written = file
                        .seek(SeekFrom::Start(start as u64))
                        .and_then(|_| file.write_all(&buffer[..length]));
                    written.map_err(|why| in_temporary_file(&why))?;
                }
            }
        }
        Ok(())
    }
}

fn zeros(bytes: usize, most: usize) -> Option<Vec<u8>> {
    let mut zeros = Vec::new();
    (bytes <= most && zeros.try_reserve_exact(bytes).is_ok()).then(|| {
        zeros.resize(bytes, 0);
        zeros
    })
}

fn temporary_file(bytes: usize) -> Result<File> {
    let folder = std::env::temp_dir();
    let refuse = |why: String| {
        too_large(bytes, format!("and {} (TMPDIR) cannot hold it: {why}", folder.display()))
    };
    let file = tempfile::tempfile_in(&folder).map_err(|why| refuse(why.to_string()))?;
    match system::room_in(&file) {
        room if room < bytes as u64 => Err(refuse(format!("there is room for {room} bytes"))),
        _ => Ok(file),
    }
}

fn too_large(bytes: usize, more: String) -> Failure {
    let why = format!(
        "the result, {bytes} bytes, does not fit in a quarter of max-memory or of what is \
         available, {more}"
    );
    Failure::new(LTDL_ERROR_MEMORY, why)
}

fn in_temporary_file(why: &io::Error) -> String {
    format!("the result's temporary file in {}: {why}", std::env::temp_dir().display())
}
