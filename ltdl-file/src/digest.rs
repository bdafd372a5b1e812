//! Checksums: of what a run reads, and of what it gives.

use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use ltdl_core::ndarray::ArrayView3;
use ltdl_core::{Error, Result, Sink, StreamError};
use sha2::{Digest, Sha256};

use crate::series::Framed;

/// How much is read between two looks at whether to stop. Chosen.
const PIECE: usize = 1 << 20;

/// The files that are one input.
#[derive(Clone)]
pub(crate) struct Files {
    pub path: PathBuf,
    pub parts: Vec<PathBuf>,
}

impl Files {
    /// The band images of a folder count as one file, joined in their order.
    fn groups(&self) -> Vec<(&Path, &[PathBuf])> {
        if self.path.is_dir() {
            return vec![(&self.path, &self.parts)];
        }
        self.parts.chunks(1).map(|part| (part[0].as_path(), part)).collect()
    }

    pub fn names(&self) -> String {
        self.groups().iter().map(|group| name(group.0)).collect::<Vec<_>>().join(", ")
    }

    /// Text as long as [`sha256`](Self::sha256) will be.
    pub fn placeholder(&self) -> String {
        vec![of_bytes(&[]); self.groups().len()].join(", ")
    }

    /// One for each of the [`names`](Self::names).
    pub fn sha256(&self, is_cancelled: &dyn Fn() -> bool) -> Result<String> {
        let sums = self.groups().into_iter().map(|group| of_files(group.1, is_cancelled));
        Ok(sums.collect::<Result<Vec<_>>>()?.join(", "))
    }
}

/// The last part of a path. The folders above it may be private, and differ between computers.
pub(crate) fn name(path: &Path) -> String {
    let real = path.canonicalize().unwrap_or_default();
    path.file_name().or(real.file_name()).unwrap_or_default().to_string_lossy().into_owned()
}

pub(crate) fn of_bytes(bytes: &[u8]) -> String {
    hexadecimal(&Sha256::digest(bytes))
}

fn of_files(paths: &[PathBuf], is_cancelled: &dyn Fn() -> bool) -> Result<String> {
    let (mut sum, mut piece) = (Sha256::new(), vec![0; PIECE]);
    for path in paths {
        let failed =
            |cause: io::Error| Error::Stream(format!("{}: {cause}", path.display()).into());
        let mut file = File::open(path).map_err(failed)?;
        loop {
            match file.read(&mut piece) {
                _ if is_cancelled() => return Err(Error::Cancelled),
                Ok(0) => break,
                Ok(length) => sum.update(&piece[..length]),
                Err(cause) if cause.kind() == io::ErrorKind::Interrupted => {}
                Err(cause) => return Err(failed(cause)),
            }
        }
    }
    Ok(hexadecimal(&sum.finalize()))
}

fn hexadecimal(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}

/// Sums the samples on their way into a sink, so that a run can tell whether it repeated another in
/// whatever format.
pub(crate) struct Summed<'a> {
    pub sink: &'a mut dyn Framed,
    pub sum: Option<crc32fast::Hasher>,
}

impl Framed for Summed<'_> {
    fn select(&mut self, frame: usize) -> Result<()> {
        self.sink.select(frame)
    }
}

impl Sink for Summed<'_> {
    fn integers(&self) -> Option<[f64; 2]> {
        self.sink.integers()
    }

    fn write(
        &mut self,
        origin: [usize; 2],
        window: ArrayView3<'_, f64>,
    ) -> Result<(), StreamError> {
        if let Some(sum) = &mut self.sum {
            add(sum, window);
        }
        self.sink.write(origin, window)
    }

    fn keeps_single(&self) -> bool {
        self.sink.keeps_single()
    }

    fn write_single(
        &mut self,
        origin: [usize; 2],
        window: ArrayView3<'_, f32>,
    ) -> Result<(), StreamError> {
        if let Some(sum) = &mut self.sum {
            add(sum, window.mapv(f64::from).view());
        }
        self.sink.write_single(origin, window)
    }
}

fn add(sum: &mut crc32fast::Hasher, window: ArrayView3<'_, f64>) {
    let samples = window.as_standard_layout();
    sum.update(bytemuck::cast_slice(samples.as_slice().expect("standard layout")));
}
