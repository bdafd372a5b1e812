//! Images that show what a run did.

use crate::Sink;

/// Where a run writes its evidence. Each image has the shape of the result, and is written along
/// with it.
///
/// ```
/// use ltdl_core::{Denoiser, Evidence, ndarray::Array3};
/// use std::ops::ControlFlow;
///
/// let mut random = fastrand::Rng::with_seed(1);
/// let noisy = Array3::from_shape_simple_fn((24, 24, 6), || random.f32());
/// let mut clean = Array3::<f32>::zeros(noisy.dim());
/// let mut removed = clean.clone();
///
/// let mut residual = removed.view_mut();
/// let mut evidence = Evidence::default();
/// evidence.residual = Some(&mut residual);
/// let go_on = |_| ControlFlow::Continue(());
/// let denoiser = Denoiser::default();
/// denoiser.run_with_evidence(&mut noisy.view(), &mut clean.view_mut(), evidence, go_on)?;
/// assert!((clean + removed - noisy).iter().all(|x| x.abs() < 1e-6));
/// # Ok::<(), ltdl_core::Error>(())
/// ```
#[derive(Default)]
#[non_exhaustive]
pub struct Evidence<'a> {
    /// The standard error of each sample of the result, in the data's units; NaN where a sample was
    /// neither denoised nor filled. It takes almost a second run.
    pub uncertainty: Option<&'a mut dyn Sink>,
    /// What was removed: the input less the result as it was stored; 0 where a sample was not
    /// denoised.
    pub residual: Option<&'a mut dyn Sink>,
    /// For each sample, the number of its [`Repair`].
    pub repairs: Option<&'a mut dyn Sink>,
    /// Whether the run itself must know the repairs.
    pub(crate) needs_repairs: bool,
}

/// Why a sample was replaced by a prediction.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
#[repr(u8)]
pub enum Repair {
    /// It was not.
    #[default]
    None = 0,
    /// It lies in a row or column that is stuck at one value.
    DeadLine = 1,
    /// It is hot, cold or an impulse.
    Impulse = 2,
    /// A cosmic ray hit it.
    CosmicRay = 3,
    /// It lies in a slanted line that overwhelms its band.
    BadLine = 4,
    /// It was missing or in a skipped band, and the option `fill` estimated it.
    Filled = 5,
}

/// The evidence that takes memory.
#[derive(Clone, Copy, Default)]
pub(crate) struct Wanted {
    pub uncertainty: bool,
    pub repairs: bool,
}

impl Wanted {
    pub fn bytes_a_sample(self) -> usize {
        // The errors, and the result before the safeguard.
        usize::from(self.uncertainty) * 2 * size_of::<f32>()
            + usize::from(self.repairs) * size_of::<Repair>()
    }
}

impl Evidence<'_> {
    pub(crate) fn wanted(&self) -> Wanted {
        let repairs = self.repairs.is_some() || self.needs_repairs;
        Wanted { uncertainty: self.uncertainty.is_some(), repairs }
    }

    /// The name and the room of each sink that has a fixed shape.
    pub(crate) fn rooms(&self) -> impl Iterator<Item = (&'static str, [usize; 3])> {
        let sinks = [
            ("uncertainty", &self.uncertainty),
            ("residual", &self.residual),
            ("repairs", &self.repairs),
        ];
        sinks.into_iter().filter_map(|(name, sink)| Some((name, sink.as_ref()?.room()?)))
    }
}
