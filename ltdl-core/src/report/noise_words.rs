//! The noise model in plain words.

use super::noise::Noise;
use crate::image::Numbering;

/// Up to so many bands, a scene may have texture in every spectral direction. Tuned on crops with
/// white noise.
pub(crate) const FEW_BANDS: usize = 6;

/// With this share of the variance of most bands, what was taken for noise leaves hardly a scene.
/// Chosen: an even texture that passes for noise has three quarters or more.
pub(crate) const DOMINANT: f64 = 0.5;

/// The directions that noise fills among so many `bands`, if it has these correlations at lags from 1
/// on. Cited: the participation ratio.
pub(crate) fn directions(lags: &[f64], bands: usize) -> f64 {
    let pairs = (1..bands).zip(lags).map(|(lag, x)| (bands - lag) as f64 * x * x).sum::<f64>();
    (bands * bands) as f64 / (bands as f64 + 2.0 * pairs)
}

impl Noise {
    fn denoised_bands(&self) -> usize {
        self.bands.iter().filter(|band| !band.unchanged).count()
    }

    /// For an image that is too small for the check.
    pub(super) fn thin_image_advice(&self) -> Option<String> {
        (1..=FEW_BANDS).contains(&self.denoised_bands()).then(|| {
            "The image has too few bands, and too few rows or columns, to tell its noise from its \
             detail. If the residual shows the scene, give sigma."
                .into()
        })
    }

    /// Warns where what was taken for coarse, uneven or shared noise could be texture.
    pub(super) fn texture_advice(&self) -> Option<String> {
        let bands = self.denoised_bands();
        let is_coarse = self.pixel_correlation[0] + self.pixel_correlation[1] > 0.0
            && self.repeated_pixels == 0.0;
        let switch = if is_coarse || !self.coarser_bands.is_empty() {
            "pixel-correlation"
        } else if !self.level_map.is_empty() {
            "noise-map"
        } else if !self.band_correlation.is_empty() {
            "band-correlation"
        } else {
            return None;
        };
        let (why, switch) = if bands <= FEW_BANDS {
            (format!("With only {bands} bands"), switch)
        } else if 2.0 * directions(&self.band_correlation, bands) <= FEW_BANDS as f64 {
            ("As the bands are so alike".into(), "band-correlation")
        } else if self.share > DOMINANT && (is_coarse || !self.band_correlation.is_empty()) {
            let switch = if is_coarse { switch } else { "band-correlation" };
            ("As the image shows little else".into(), switch)
        } else {
            return None;
        };
        Some(format!(
            "{why}, a texture that covers the whole image could pass for the noise that was found. \
             If the residual shows the scene, turn {switch} off."
        ))
    }

    /// Adds a sentence for each way in which the noise is more than read and shot noise.
    pub(super) fn describe_model(&self, numbering: &Numbering, sentences: &mut Vec<String>) {
        let named = |bands: &[usize]| numbering.named(bands, self.bands.len());
        let range = |values: &mut dyn Iterator<Item = f64>| {
            values.fold([f64::MAX, 0.0], |[least, most], x| [x.min(least), x.max(most)])
        };
        if !self.signal_curve.is_empty() {
            let [least, most] = range(&mut self.signal_curve.iter().map(|point| point[1]));
            sentences.push(format!(
                "The noise follows a curve of the signal, as speckle and absorbance do: its \
                 deviation changes by a factor of {:.1} along it.",
                most / least
            ));
        }
        if !self.level_map.is_empty() {
            let [least, most] = range(&mut self.level_map.iter().map(|place| place.level));
            sentences.push(format!(
                "The noise varies across the image, from {least:.2} to {most:.2} times each band's sigma."
            ));
        }
        if let Some(next) = self.band_correlation.first() {
            let reach = self.band_correlation.len();
            sentences.push(if self.shared_share > 2.0 * next * next {
                format!(
                    "Distant bands share their noise, as through crosstalk: a typical band's \
                     correlates by {:.2} with another's.",
                    self.shared_share.sqrt()
                )
            } else {
                format!(
                    "Neighbouring bands share their noise: it correlates by {next:.2} with the \
                     next band, and reaches {reach} to each side."
                )
            });
        }
        if self.pixel_correlation != [0.0; 2] {
            let [down, across] = self.pixel_correlation;
            let cause = if down + across < 0.0 { "sharpening" } else { "resampling" };
            sentences.push(format!(
                "Neighbouring pixels share their noise, as after {cause}: it correlates by \
                 {down:.2} down and {across:.2} across."
            ));
        }
        if !self.coarser_bands.is_empty() {
            let bands = named(&self.coarser_bands);
            sentences.push(format!(
                "The noise of {bands} is coarser than the rest, as at a lower resolution."
            ));
        }
        if !self.doubtful_bands.is_empty() {
            let bands = named(&self.doubtful_bands);
            sentences.push(format!(
                "The noise of {bands} cannot be told from texture, so its level is a low guess."
            ));
        }
    }
}
