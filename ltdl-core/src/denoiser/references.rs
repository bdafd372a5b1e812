//! A denoiser's dark and white references.

use std::ops::ControlFlow;
use std::sync::Arc;

use super::Denoiser;
use crate::{Calibrated, Calibration, Conversion, Error, Reference, Result, Source};

impl Denoiser {
    /// Measures the noise of a dark or white reference scan, whose rows are the scanner's lines.
    pub fn measure_reference(&self, scan: &mut dyn Source) -> Result<Reference> {
        Reference::measure(&self.context(&mut |_| ControlFlow::Continue(()))?, scan)
    }

    /// Makes later runs take their noise from a reference scan, in place of a model's. They refuse
    /// an image with another width or band count, and the option `sigma`.
    pub fn set_reference(&mut self, reference: Option<Arc<Reference>>) {
        self.reference = reference;
    }

    /// The reference scan that runs take their noise from.
    pub fn reference(&self) -> Option<&Arc<Reference>> {
        self.reference.as_ref()
    }

    /// Measures a line camera's references, whose rows are its lines: a scan of a `white` panel, a
    /// `dark` one at the exposure time of the images, and one at that of the white if it differs.
    /// Without a dark, no light is taken to give 0.
    pub fn measure_calibration(
        &self,
        white: &mut dyn Source,
        dark: Option<&mut dyn Source>,
        white_dark: Option<&mut dyn Source>,
    ) -> Result<Calibration> {
        Calibration::measure(&self.params()?, white, dark, white_dark)
    }

    /// Makes later runs take raw counts and give reflectance, with NaN for no-data. They refuse an
    /// image with another width or band count, and a result of whole numbers.
    pub fn set_calibration(&mut self, calibration: Option<Arc<Calibration>>) {
        self.calibration = calibration;
    }

    /// The calibration that runs apply.
    pub fn calibration(&self) -> Option<&Arc<Calibration>> {
        self.calibration.as_ref()
    }

    /// A `raw` image as runs see it: as reflectance if there is a calibration, and else as it is.
    pub fn calibrated<'a>(&self, raw: &'a mut dyn Source) -> Result<Calibrated<'a>> {
        match self.calibration {
            Some(_) => self.after_calibration()?.converted(raw),
            None => Calibrated::new(raw, None),
        }
    }

    fn converted<'a>(&self, raw: &'a mut dyn Source) -> Result<Calibrated<'a>> {
        let conversion = self.conversion.as_ref().map(|own| own.fitted(raw)).transpose()?;
        Calibrated::new(raw, conversion)
    }

    /// The denoiser for images that are [`calibrated`](Self::calibrated) already.
    pub fn after_calibration(&self) -> Result<Self> {
        let mut after = self.clone();
        if let Some(calibration) = after.calibration.take() {
            if self.reference.is_some() {
                let why = "a calibration has its own dark, so it takes no other reference scan";
                return Err(Error::InvalidOption(why.into()));
            }
            after.conversion = Some(calibration.conversion(&self.params()?)?.into());
            after.config.set("nodata", Vec::new())?;
        }
        Ok(after)
    }

    /// For a denoiser from [`after_calibration`](Self::after_calibration), what converts its images.
    #[doc(hidden)]
    pub fn conversion(&self) -> Option<&Arc<Conversion>> {
        self.conversion.as_ref()
    }

    /// Lets `work` see a source as runs do, with the denoiser for that.
    pub(crate) fn calibrating<T>(
        &self,
        raw: &mut dyn Source,
        work: impl FnOnce(&Self, &mut dyn Source) -> Result<T>,
    ) -> Result<T> {
        if self.calibration.is_none() {
            return work(self, raw);
        }
        let after = self.after_calibration()?;
        work(&after, &mut after.converted(raw)?)
    }
}
