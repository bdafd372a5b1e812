//! The images that show what a run did.

use ltdl_core::{Denoiser, Repair, SeriesEvidence, SeriesSink};

use crate::image::*;
use crate::staging::Staged;
use crate::status::*;

/// Why a sample was replaced by a prediction. Later releases may add kinds.
pub type ltdl_repair = u8;

/// It was not.
pub const LTDL_REPAIR_NONE: ltdl_repair = 0;
/// It lies in a row or column that is stuck at one value.
pub const LTDL_REPAIR_DEAD_LINE: ltdl_repair = 1;
/// It is hot, cold or an impulse.
pub const LTDL_REPAIR_IMPULSE: ltdl_repair = 2;
/// A cosmic ray hit it.
pub const LTDL_REPAIR_COSMIC_RAY: ltdl_repair = 3;
/// It lies in a slanted line that overwhelms its band.
pub const LTDL_REPAIR_BAD_LINE: ltdl_repair = 4;
/// It was missing, and the option "fill" estimated it.
pub const LTDL_REPAIR_FILLED: ltdl_repair = 5;

const _: () = assert!(
    LTDL_REPAIR_NONE == Repair::None as u8
        && LTDL_REPAIR_DEAD_LINE == Repair::DeadLine as u8
        && LTDL_REPAIR_IMPULSE == Repair::Impulse as u8
        && LTDL_REPAIR_COSMIC_RAY == Repair::CosmicRay as u8
        && LTDL_REPAIR_BAD_LINE == Repair::BadLine as u8
        && LTDL_REPAIR_FILLED == Repair::Filled as u8
);

/// The caller's uncertainty, residual and repairs. Each is null if it is not wanted.
pub(crate) type Wanted = [*const ltdl_image; 3];

/// The same, as they wait for the run to succeed.
pub(crate) struct StagedEvidence([Option<Staged>; 3]);

impl StagedEvidence {
    /// # Safety
    /// Each is null, or `count` images as [`Image::output`] needs them while the result lives.
    pub unsafe fn new(
        wanted: Wanted,
        count: usize,
        shape: [usize; 3],
        denoiser: &mut Denoiser,
    ) -> Result<Self> {
        let mut staged = [None, None, None];
        let names = ["uncertainty", "residual", "repairs"];
        for ((staged, image), name) in staged.iter_mut().zip(wanted).zip(names) {
            if image.is_null() {
                continue;
            }
            // SAFETY: it is not null, so the caller promises writable images.
            let own = unsafe { Staged::new(image, count, name, ("'noisy'", shape), denoiser) }?;
            if name != "repairs" && own.integers().is_some() {
                let why = format!("'{name}' must be of float or double: integers would lose it");
                return Err(Failure::new(LTDL_ERROR_IMAGE, why));
            }
            *staged = Some(own);
        }
        Ok(Self(staged))
    }

    pub fn sinks(&mut self) -> SeriesEvidence<'_> {
        let mut evidence = SeriesEvidence::default();
        [evidence.uncertainty, evidence.residual, evidence.repairs] = self
            .0
            .each_mut()
            .map(|staged| staged.as_mut().map(|staged| staged as &mut dyn SeriesSink));
        evidence
    }

    /// Copies the images to the caller.
    pub fn commit(self) -> Result {
        self.0.into_iter().flatten().try_for_each(Staged::commit)
    }
}
