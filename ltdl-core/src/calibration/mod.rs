//! Reflectance from a line camera's raw counts, by a dark and a white reference:
//!
//! `reflectance = panel (raw - dark) / (white - white's dark) / exposure ratio`

mod conversion;
mod doubts;
mod elements;
mod frame;
mod mean_line;
mod patch;
mod peak;
mod refine;
mod saturation;
mod steady;
mod words;

use ndarray::{Array1, Array2, ArrayView2, Axis};

use crate::config::Params;
use crate::{Error, Numbering, Result, Source};
pub(crate) use conversion::Marking;
use conversion::check_size;
pub use conversion::{Calibrated, Conversion};
pub(crate) use doubts::doubts;
pub use elements::Element;
use frame::{Frame, band_medians};
pub(crate) use mean_line::MeanLine;
use patch::Patch;
use saturation::Saturation;
use steady::steadied;

/// The least share of the elements that the references must calibrate. Chosen.
const FEWEST_SOUND: f64 = 0.1;

/// What dark and white reference scans say of each element of a line camera's detector, from
/// [`Denoiser::measure_calibration`](crate::Denoiser::measure_calibration). Arrays are columns x
/// bands.
#[derive(Clone, Debug)]
pub struct Calibration {
    /// In counts: the dark, and the white less its dark.
    offsets: Array2<f32>,
    light: Array2<f32>,
    /// The variance of the error that is left in those, over the square of the light.
    errors: [Array2<f32>; 2],
    /// The deviation of one line of the dark and of the white.
    noise: [Array2<f32>; 2],
    elements: Array2<Element>,
    weights: Array2<f32>,
    /// By what share the lines of the white differ in brightness.
    unevenness: f64,
    /// Its greatest count, and whether that is the camera's limit.
    peak: f64,
    has_limit: bool,
    /// The lines of the shorter reference, among those that show their noise.
    lines: Option<usize>,
    numbering: Numbering,
}

impl Calibration {
    pub(crate) fn measure(
        params: &Params,
        white: &mut dyn Source,
        dark: Option<&mut dyn Source>,
        white_dark: Option<&mut dyn Source>,
    ) -> Result<Self> {
        if dark.is_none() && white_dark.is_some() {
            let why = "the white reference has a dark of its own, so the scan needs one too";
            return Err(Error::InvalidOption(why.into()));
        }
        let size = |scan: &dyn Source| [scan.shape()[1], scan.shape()[2]];
        let (wanted, numbering) = (size(white), white.numbering());
        let read = |scan: &mut dyn Source, name: &str| {
            check_size(name, size(scan), "the white reference", wanted)?;
            Frame::read(params, scan)
        };
        let dark = dark.map(|scan| read(scan, "the dark reference")).transpose()?;
        let white_dark = white_dark.map(|scan| read(scan, "the white's dark")).transpose()?;
        let mut white = Frame::read(params, white)?;
        let dark = dark.unwrap_or_else(|| Frame::zero(&white));
        let has_limit = white.has_limit(&dark);
        let saturated = has_limit.then(|| white.restore_cut());

        let [offsets, dark_error] = steadied(&dark.mean, &dark.error);
        let own_offsets = white_dark.as_ref().map(|own| steadied(&own.mean, &own.error));
        let mut light = &white.mean - own_offsets.as_ref().map_or(&offsets, |own| &own[0]);
        let (elements, weights) = elements::judge(&mut light, [&white, &dark], saturated.as_ref());
        check_usable(&elements)?;
        // The gains of a column's elements go together once each band has the same scale.
        let scales = Array1::from(band_medians(&light)).mapv(|x| if x > 0.0 { x } else { 1.0 });
        let mut flat = light / &scales;
        flat.zip_mut_with(&weights, |x, &weight| *x = if weight > 0.0 { *x } else { f32::NAN });
        let [flat, white_error] = steadied(&flat, &(&white.error / &scales));
        let light = &flat * &scales;
        Ok(Self {
            errors: [dark_error / light.pow2(), white_error / flat.pow2()],
            light,
            noise: [&dark, &white].map(|own| own.variance.sqrt()),
            unevenness: white.unevenness(white_dark.as_ref().unwrap_or(&dark)),
            peak: white.peak.value(),
            has_limit,
            lines: [white.lines, dark.lines].into_iter().filter(|&lines| lines > 1).min(),
            offsets,
            elements,
            weights,
            numbering,
        })
    }

    /// The state of each element.
    pub fn elements(&self) -> ArrayView2<'_, Element> {
        self.elements.view()
    }

    /// Each element's standard deviation in counts: in the dark, and in the white. It is NaN for a
    /// reference of one line.
    pub fn noise(&self) -> [ArrayView2<'_, f32>; 2] {
        self.noise.each_ref().map(|own| own.view())
    }

    /// Under the options `panel`, `exposure-ratio` and `nodata`.
    pub(crate) fn conversion(&self, params: &Params) -> Result<Conversion> {
        let factors = factors(params, self.light.ncols())?;
        let mut gains = self.light.recip() * &factors;
        let mut offsets = self.offsets.clone();
        let mut patches = Vec::new();
        let untrusted = self.elements.indexed_iter().filter(|own| *own.1 != Element::Sound);
        for (place, &element) in untrusted {
            let patch = Patch::new(&self.elements, place.into(), self.weights[place]);
            if element != Element::Noisy {
                (offsets[place], gains[place]) =
                    (0.0, if patch.is_some() { 0.0 } else { f32::NAN });
            }
            patches.extend(patch);
        }
        let notes = words::notes(&self.light, &self.noise, &self.elements, &patches);
        let mut warnings =
            words::warnings(&self.elements, &gains, self.unevenness, &self.numbering);
        warnings.extend(words::uncovered(&self.light, &self.numbering));
        let nodata = params.nodata.iter().map(|&mark| mark as f32).collect();
        let most_noise = self.most_noise(&factors);
        let errors = self.errors.each_ref().map(|own| own * &factors.pow2());
        Ok(Conversion {
            offsets,
            gains,
            factors,
            errors,
            lines: self.lines,
            patches,
            nodata,
            saturation: Saturation::new(self.peak, self.has_limit).into(),
            most_noise,
            notes,
            warnings,
        })
    }

    /// The read noise and the shot noise of each band, in units of reflectance.
    fn most_noise(&self, factors: &Array1<f32>) -> Vec<Option<[f64; 2]>> {
        let relative = self.noise.each_ref().map(|noise| (noise / &self.light).pow2());
        let line = |(band, &factor): (usize, &f32)| {
            let [dark, white] = relative.each_ref().map(|all| {
                let known = all.index_axis(Axis(1), band).into_iter().filter(|x| x.is_finite());
                let (sum, count) =
                    known.fold((0.0, 0.0), |(sum, count), &x| (sum + f64::from(x), count + 1.0));
                sum / count
            });
            let factor = f64::from(factor);
            let line = [factor * factor * dark, factor * (white - dark).max(0.0)];
            // A reference of one line, or of one line repeated, shows no noise.
            (dark > 0.0 && white > 0.0).then_some(line)
        };
        factors.iter().enumerate().map(line).collect()
    }
}

/// The reflectance that gives as many counts as the white, in each band.
fn factors(params: &Params, bands: usize) -> Result<Array1<f32>> {
    let Params { panel, exposure_ratio, .. } = params;
    let refuse = |why: String| Err(Error::InvalidOption(format!("option 'panel': {why}")));
    if panel.len() > 1 && panel.len() != bands {
        return refuse(format!(
            "{} values for {bands} bands; give one, or one a band",
            panel.len()
        ));
    }
    if panel.contains(&0.0) {
        return refuse("a panel that reflects nothing cannot calibrate".into());
    }
    let ratio = if *exposure_ratio > 0.0 { *exposure_ratio } else { 1.0 };
    let factor = |band: usize| (panel.get(band).or(panel.first()).unwrap_or(&1.0) / ratio) as f32;
    Ok((0..bands).map(factor).collect())
}

fn check_usable(elements: &Array2<Element>) -> Result<()> {
    let share = |kind: Element| {
        elements.iter().filter(|&&own| own == kind).count() as f64 / elements.len() as f64
    };
    let [dead, saturated] = [Element::Dead, Element::Saturated].map(share);
    if 1.0 - dead - saturated >= FEWEST_SOUND {
        return Ok(());
    }
    let (share, fault, advice) = if dead > saturated {
        (dead, "no brighter than the dark", "are the two swapped, or was the lamp off?")
    } else {
        (saturated, "saturated", "record it with a shorter exposure, and give exposure-ratio")
    };
    Err(Error::InvalidImage(format!(
        "the white reference is {fault} in {:.0}% of the detector's elements; {advice}",
        100.0 * share
    )))
}
