//! An image whose parts are denoised in other processes, as Dask's chunks are.

use std::ops::ControlFlow;

use crate::pipeline::{self, Patterns};
use crate::steps::patterns::PatternNumbers;
use crate::{Denoiser, Progress, Result, Source};

#[doc(hidden)]
impl Denoiser {
    /// Judges the stripes and patterns of the whole image.
    pub fn judge_patterns(
        &self,
        source: &mut dyn Source,
        mut progress: impl FnMut(Progress) -> ControlFlow<()>,
    ) -> Result<Vec<PatternNumbers>> {
        self.calibrating(source, |own, source| {
            let run = own.context(&mut progress)?;
            Ok(pipeline::judge_patterns(run, source, own.known())?.numbers())
        })
    }

    /// One for the part of that image which starts at this `origin`.
    pub fn for_part(&self, patterns: Vec<PatternNumbers>, origin: [usize; 2]) -> Self {
        let mut own = self.clone();
        own.patterns = Patterns::of_part(patterns, origin);
        own
    }
}
