//! The files that show what a run did.

use std::path::PathBuf;

use ltdl_core::ndarray::ArrayView3;
use ltdl_core::{Result, Sink, StreamError};
use ltdl_io::{Provenance, SampleType};

use crate::host::Host;
use crate::input::Input;
use crate::output::Output;
use crate::series::Framed;

/// What each holds, in the order of every array of them.
pub(crate) const CONTENTS: [&str; 3] = ["uncertainty", "residual", "repairs"];

/// Starts those that have a path.
pub(crate) fn create(
    paths: &[Option<PathBuf>; 3],
    input: &Input,
    record: &Provenance,
    host: &mut dyn Host,
) -> Result<[Option<Output>; 3]> {
    let (stated, of_input) = input.stated();
    let mut create = |index: usize| {
        let mut metadata = stated.for_evidence();
        metadata.provenance =
            Some(Provenance { content: CONTENTS[index].into(), ..record.clone() });
        let sample_type = match (CONTENTS[index], of_input) {
            ("repairs", _) => SampleType::U8,
            (_, SampleType::F64) => SampleType::F64,
            _ => SampleType::F32,
        };
        if sample_type.is_float() {
            // A difference has the scale of the samples, but not their offset.
            metadata.gains = stated.gains.clone();
            metadata.reflectance_scale_factor = stated.reflectance_scale_factor;
        }
        let path = paths[index].as_ref();
        path.map(|path| Output::create(path, input, sample_type, &metadata, host)).transpose()
    };
    Ok([create(0)?, create(1)?, create(2)?])
}

/// Takes evidence that is made only because it takes memory, and so decides where tiles are cut.
pub(crate) struct Unwanted;

impl Framed for Unwanted {
    fn select(&mut self, _: usize) -> Result<()> {
        Ok(())
    }
}

impl Sink for Unwanted {
    fn write(&mut self, _: [usize; 2], _: ArrayView3<'_, f64>) -> Result<(), StreamError> {
        Ok(())
    }
}
