//! Which elements of the detector can be trusted, by the references.
//!
//! A fill repeats its neighbours' noise, which the denoiser then takes for signal. So an element
//! keeps its own samples whenever its gain can be told.

use std::f32::consts::FRAC_PI_2;

use ndarray::{Array2, Axis, Zip, s};

use super::frame::{FREEDOM, Frame, band_medians, typical};
use crate::stats::{FALSE_ALARMS, robust_sigma};

/// The columns whose median an element's response is compared with, and its variance. Chosen: the
/// light changes little over the first, and the second are enough for a noisy measure.
const NEAR: usize = 7;
const AROUND: usize = 25;
/// An element is dead if it responds less than this, over its neighbours. Chosen.
const DEAD: f32 = 0.1;
/// The standard errors by which the white must pass the dark. Chosen: the gain is then known to a
/// quarter.
pub(super) const LIT: f32 = 4.0;
/// An element is noisy with this many times its neighbours' variance. Chosen: twice the deviation.
const NOISY: f32 = 4.0;
/// The share of the white at which noise is compared. Chosen: a usual scene.
const GREY: f32 = 0.25;

/// What the references show of one element of the detector: one band of one column.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Element {
    /// It is like its neighbours.
    Sound,
    /// Its reflectance is far noisier than its neighbours'.
    Noisy,
    /// It hardly responds to light, or none fell on it.
    Dead,
    /// It was at the camera's limit throughout the white reference, so its gain is not known.
    Saturated,
}

/// The state of each element, and the weight that its own value deserves beside its neighbours'.
/// `light` is the `white` less its dark, and `dark` is that of the scan. An element whose light is
/// too dim to tell from its neighbours', or from none, is given theirs.
pub(super) fn judge(
    light: &mut Array2<f32>,
    [white, dark]: [&Frame; 2],
    saturated: Option<&Array2<bool>>,
) -> (Array2<Element>, Array2<f32>) {
    let mut elements = Array2::from_elem(light.dim(), Element::Sound);
    let (usual, errors) = (among_neighbours(light, NEAR), standard_errors(light, white, dark));
    let medians = band_medians(light);
    // The standard error of the neighbours' median, over that of one element.
    let pooled = (FRAC_PI_2 / NEAR.min(light.nrows()) as f32).sqrt().min(1.0);
    for (at @ (_, band), element) in elements.indexed_iter_mut() {
        let least = LIT * errors[band];
        let is_alike = usual[at] > pooled * least && usual[at] - light[at] < least;
        let responds = light[at] > DEAD * usual[at] && (is_alike || light[at] > least);
        if responds && light[at] <= least {
            light[at] = usual[at];
        }
        let is_lit = responds && medians[band] > least;
        if !(is_lit && dark.mean[at].is_finite()) {
            *element = Element::Dead;
        } else if saturated.is_some_and(|all| all[at]) {
            *element = Element::Saturated;
        }
    }

    // With too few lines, only a weak response shows.
    let known = [white, dark].into_iter().filter(|own| own.freedom() >= FREEDOM);
    let freedom = known.clone().map(Frame::freedom).reduce(f32::min);
    let mut variances = Array2::from_elem(light.dim(), f32::from(freedom.is_none()));
    for frame in known {
        let share = if std::ptr::eq(frame, white) { GREY } else { 1.0 - GREY };
        variances.scaled_add(share, &frame.known_variance());
    }
    let expected = among_neighbours(&variances, AROUND) / usual.pow2();
    variances /= &light.pow2();
    // Twice what chance allows, since the neighbours' median is uncertain too.
    let tail = FALSE_ALARMS.shared_by(light.len() as f64);
    let limit = freedom.map_or(NOISY, |own| NOISY.max(2.0 * tail.chi_squared(own) / own));
    let weights = Zip::from(&mut elements).and(&variances).and(&expected).map_collect(
        |element, &own, &usual| match *element {
            Element::Sound if usual > 0.0 && own > limit * usual => {
                *element = Element::Noisy;
                usual / own
            }
            Element::Sound => 1.0,
            _ => 0.0,
        },
    );
    (elements, weights)
}

/// In each band, the median of so many columns around each element. It is found anew once they
/// have moved by a quarter.
fn among_neighbours(values: &Array2<f32>, width: usize) -> Array2<f32> {
    let (columns, step) = (values.nrows(), width / 4);
    let mut usual = values.clone();
    for (index, mut part) in usual.axis_chunks_iter_mut(Axis(0), step).enumerate() {
        let left =
            (index * step + step / 2).saturating_sub(width / 2).min(columns.saturating_sub(width));
        let near = values.slice(s![left..columns.min(left + width), ..]);
        part.assign(&near.map_axis(Axis(0), |band| typical(band.iter().copied())));
    }
    usual
}

/// That of the `light` in each band. References of one line show it only among their columns.
fn standard_errors(light: &Array2<f32>, white: &Frame, dark: &Frame) -> Vec<f32> {
    if white.lines > 1 {
        let [white, dark] =
            [white, dark].map(|own| own.known_variance() / white.lines.min(own.lines) as f32);
        return band_medians(&(white + dark)).into_iter().map(f32::sqrt).collect();
    }
    let steps = &light.slice(s![1.., ..]) - &light.slice(s![..light.nrows() - 1, ..]);
    let spread = |band: ndarray::ArrayView1<'_, f32>| {
        robust_sigma(band.iter().copied().filter(|x| x.is_finite())) / 2f32.sqrt()
    };
    steps.axis_iter(Axis(1)).map(spread).collect()
}
