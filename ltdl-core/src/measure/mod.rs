//! The mean spectra of regions before and after denoising, with the errors that the noise gives.

mod quantity;
mod table;
mod totals;

use std::ops::ControlFlow;

use crate::image::{Piece, Window, check_shape};
use crate::stats::FALSE_ALARMS;
use crate::{BandNoise, Denoiser, Error, Noise, Numbering, Progress, Result, Source, pipeline};
use quantity::Quantity;
pub use table::{Measures, Region};
use totals::{Others, Sums, Totals, shown};

/// The most regions times quantities. Chosen: four times the rows of a spreadsheet.
const MOST_VALUES: usize = 1 << 22;
/// From this variance of what was removed on, over the model's, denoising has also left noise that
/// cannot be measured. Tuned on enlarged images.
const UNFIT: f64 = 1.35;

impl Denoiser {
    /// Measures each region of `labels` in the `input` and in its denoised `result`, with the noise
    /// that a run finds in the input.
    ///
    /// `labels` has one band of whole numbers, of which 0 and NaN are no region. Each of the `sums`
    /// is a list of bands such as `"10-20,25"`, or a ratio of two such as `"10-20/30-35"`, in the
    /// input's [`Numbering`].
    ///
    /// ```
    /// use ltdl_core::{Denoiser, ndarray::Array3};
    /// use std::ops::ControlFlow;
    ///
    /// let mut random = fastrand::Rng::with_seed(1);
    /// let noisy = Array3::from_shape_simple_fn((40, 40, 6), || random.f32());
    /// let labels = Array3::from_shape_fn((40, 40, 1), |(row, _, _)| u8::from(row < 10));
    /// let denoiser = Denoiser::default();
    /// let clean = denoiser.denoise(noisy.view())?.image;
    ///
    /// let images = (&mut noisy.view(), &mut clean.view(), &mut labels.view());
    /// let go_on = |_| ControlFlow::Continue(());
    /// let measures = denoiser.measure(images.0, images.1, images.2, &["1-3/4-6"], go_on)?;
    /// let region = &measures.regions[0];
    /// assert!((region.before[6] - 1.0).abs() < 3.0 * region.standard_error[6]);
    /// # Ok::<(), ltdl_core::Error>(())
    /// ```
    pub fn measure(
        &self,
        input: &mut dyn Source,
        result: &mut dyn Source,
        labels: &mut dyn Source,
        sums: &[&str],
        mut progress: impl FnMut(Progress) -> ControlFlow<()>,
    ) -> Result<Measures> {
        if self.calibration().is_some() {
            let (after, progress): (_, &mut dyn FnMut(_) -> _) =
                (self.after_calibration()?, &mut progress);
            return after.measure(&mut self.calibrated(input)?, result, labels, sums, progress);
        }
        let shape @ [rows, columns, bands] = input.shape();
        check_shape(shape)?;
        let wanted =
            [("result", result.shape(), shape), ("labels", labels.shape(), [rows, columns, 1])];
        if let Some((name, found, wanted)) = wanted.into_iter().find(|own| own.1 != own.2) {
            return Err(Error::InvalidImage(format!(
                "the input has shape {shape:?}, so the {name} must have {wanted:?}, not {found:?}"
            )));
        }
        let numbering = input.numbering();
        let asked = sums.iter().map(|text| Quantity::parse(text, &numbering, bands));
        let each = (0..bands).map(|band| Ok(Quantity::band(band, &numbering)));
        let quantities = each.chain(asked).collect::<Result<Vec<_>>>()?;
        let mut totals = Totals::new(labels, bands, MOST_VALUES / quantities.len())?;

        let run = self.context(&mut progress)?;
        let params = run.params.clone();
        let mut others = Others { result, labels };
        let (mut is_noiseless, mut is_unfit) = (true, false);
        let noise = pipeline::each_noise(run, input, self.known(), |run, input, tile| {
            is_noiseless = false;
            run.runner.enter("regions")?;
            let shown = shown(run, [&mut *input, &mut *others.result], &tile)?;
            is_unfit |= shown.as_ref().is_some_and(|own| own.variance > UNFIT);
            totals.add(&params, input, &mut others, tile.piece, Some(&tile), shown.as_ref())
        })?;
        if is_noiseless {
            let whole = Piece { outer: Window::whole(shape), inner: Window::whole(shape) };
            totals.add(&params, input, &mut others, &whole, None, None)?;
        }

        let tests = 2.0 * (totals.labels.len() * quantities.len()) as f64;
        let limit = f64::from(FALSE_ALARMS.shared_by(tests).z);
        let regions = (0..totals.labels.len()).map(|at| region(&totals, at, &quantities, limit));
        let mut measures = Measures {
            regions: regions.collect(),
            quantities: quantities.into_iter().map(|own| own.name).collect(),
            warnings: Vec::new(),
        };
        measures.warnings = warnings(&measures, &noise, &numbering);
        measures.warnings.extend(is_unfit.then(|| {
            "More was removed than the noise model explains. The standard errors allow for that, \
             but those of large regions may still be too small."
                .into()
        }));
        Ok(measures)
    }
}

/// A value has moved beyond so many standard errors as the `limit`, if the noise is Gaussian.
fn region(totals: &Totals, index: usize, quantities: &[Quantity], limit: f64) -> Region {
    let sums = totals.sums.row(index);
    let means = |total: fn(&Sums) -> f64| -> Vec<f64> {
        sums.iter().map(|own| total(own) / own.count).collect()
    };
    let (before, after) = (means(|own| own.before), means(|own| own.after));
    // A band that was not denoised has no noise model.
    let errors = means(|own| if own.variance > 0.0 { own.variance.sqrt() } else { f64::NAN });
    let mut region =
        Region { label: totals.labels[index], pixels: totals.pixels[index], ..Region::default() };
    for quantity in quantities {
        let slopes = quantity.slopes(&before);
        let terms: Vec<_> = slopes.iter().map(|&(band, own)| (band, own * errors[band])).collect();
        let error = totals.variance(&terms).sqrt();
        let skew = |&(band, own): &(usize, f64)| sums[band].skew * (own / sums[band].count).powi(3);
        let skewness = slopes.iter().map(skew).sum::<f64>() / error.powi(3);
        let (before, after) = (quantity.of(&before), quantity.of(&after));
        let shift = (after - before) / error;
        // Counts have a longer tail upwards. Cited: Cornish and Fisher (1938), to first order.
        let tail = (-shift.signum() * skewness).max(0.0) * (limit * limit - 1.0) / 6.0;
        region.moved.push(shift.abs() > limit + tail);
        region.before.push(before);
        region.after.push(after);
        region.standard_error.push(error);
        region.shift.push(shift);
    }
    region
}

fn warnings(measures: &Measures, noise: &Noise, numbering: &Numbering) -> Vec<String> {
    let mut warnings = Vec::new();
    let moved = measures.regions.iter().flat_map(|region| {
        let flagged = (0..region.moved.len()).filter(|&at| region.moved[at]);
        flagged.map(move |at| (region.shift[at].abs(), region.label, at))
    });
    if let Some((shift, label, at)) = moved.clone().max_by(|a, b| a.0.total_cmp(&b.0)) {
        warnings.push(format!(
            "Denoising moved {} of the values by more than noise explains. The most, by {shift:.1} \
             standard errors, is {} of region {label}.",
            moved.count(),
            measures.quantities[at]
        ));
    }
    if !noise.doubtful_bands.is_empty() {
        warnings.push(format!(
            "The noise of {} cannot be told from texture, so those standard errors are unsure.",
            numbering.named(&noise.doubtful_bands, noise.bands.len())
        ));
    }
    let has_defects = |band: &BandNoise| {
        let lines =
            [&band.striped_columns, &band.striped_rows, &band.dead_columns, &band.dead_rows];
        band.impulses > 0 || lines.iter().any(|own| !own.is_empty())
    };
    if noise.bands.iter().any(has_defects)
        || !noise.patterns.is_empty()
        || noise.findings.cosmic_rays.count > 0
    {
        warnings.push(
            "The input has stripes, patterns or defects. The values before denoising include them, \
             and their standard errors do not."
                .into(),
        );
    }
    warnings
}
