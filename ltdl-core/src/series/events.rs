//! What happened in one frame is left to that frame's own run. A joint run weakens it, and spreads
//! what it took over the other frames.

use std::ops::Range;

use ndarray::{Array1, Array2, Array3, Axis, Zip, s};

use crate::Report;
use crate::linalg::flat;
use crate::stats::FALSE_ALARMS;
use crate::steps::borrow::{Guide, sums_near};

/// The most pixels of an event whose place all frames keep to themselves. Chosen: a larger event is
/// a component of its own, and does not spread.
const LARGEST: usize = 32 * 32;
/// The pixels around an event that count with it. Chosen.
const RIM: usize = 2;
/// The pixels to each side over which a frame's departure from the others is summed. Chosen.
const REACH: usize = 2;
/// That is an event if it has so many times the energy of any other frame's. Chosen: drift and
/// bleaching move the first and the last frame about equally, and one of three frames reaches 4.
const ALONE: f32 = 3.0;

/// Takes the events out of the `guides` of the joint run that gave this `report`.
pub(super) fn withhold(guides: &mut [Guide], report: &Report) {
    let (rows, columns, bands) = guides[0].values.dim();
    let departures = departures(guides, report);
    let least = FALSE_ALARMS.shared_by((rows * columns) as f64).z.powi(2);
    for (frame, guide) in guides.iter_mut().enumerate() {
        let is_event = Array2::from_shape_fn((rows, columns), |at| {
            // Of two frames, neither is the odd one.
            let others =
                (0..departures.len()).filter(|&other| other != frame && departures.len() > 2);
            let usual = others.fold(0.0, |most, other| departures[other][at].max(most));
            f32::from(departures[frame][at] > least + ALONE * usual)
        });
        Zip::from(guide.values.lanes_mut(Axis(2))).and(&sums_near(is_event.view(), RIM)).for_each(
            |mut spectrum, &near| {
                if near > 0.5 {
                    spectrum.fill(f32::NAN);
                }
            },
        );
    }

    // What the safeguard gave back to a few frames had been spread over all.
    let widened = |own: &Range<usize>, length: usize| {
        own.start.saturating_sub(RIM)..length.min(own.end + RIM)
    };
    for feature in &report.returned.listed {
        let frames = (feature.bands.end - 1) / bands + 1 - feature.bands.start / bands;
        if 2 * frames <= guides.len() && feature.rows.len() * feature.columns.len() <= LARGEST {
            let within = s![widened(&feature.rows, rows), widened(&feature.columns, columns), ..];
            guides.iter_mut().for_each(|guide| guide.values.slice_mut(within).fill(f32::NAN));
        }
    }
}

/// For each frame, the energy near each pixel of what the mean frame does not explain with a gain
/// for each band. It is in units of the noise.
fn departures(guides: &[Guide], report: &Report) -> Vec<Array2<f32>> {
    let (rows, columns, bands) = guides[0].values.dim();
    let levels: Vec<Array1<f32>> = guides
        .iter()
        .map(|guide| mean_by_band(bands, flat(&guide.values).iter().map(|&x| [x, 1.0])))
        .collect();
    let centred = |frame: usize| {
        flat(&guides[frame].values)
            .iter()
            .zip(levels[frame].iter().cycle())
            .map(|(x, level)| x - level)
    };
    let mut mean = Array3::<f32>::zeros((rows, columns, bands));
    let mut counts = vec![0u8; mean.len()];
    for frame in 0..guides.len() {
        let samples = mean.iter_mut().zip(&mut counts).zip(centred(frame));
        for ((mean, count), x) in samples.filter(|(_, x)| x.is_finite()) {
            *count += 1;
            *mean += (x - *mean) / f32::from(*count);
        }
    }
    let departure = |frame: usize| {
        let pairs = || centred(frame).zip(flat(&mean));
        let gains = mean_by_band(bands, pairs().map(|(x, mean)| [x * mean, mean * mean]));
        let noise = &report.noise.bands[frame * bands..][..bands];
        let mut energies = Array2::<f32>::zeros((rows, columns));
        let mut pairs = pairs();
        for energy in &mut energies {
            let own = gains.iter().zip(noise).zip(&mut pairs);
            let own = own.map(|((gain, noise), (x, mean))| (x - gain * mean) / noise.sigma as f32);
            *energy = own.map(|x| x * x).filter(|x| x.is_finite()).sum();
        }
        sums_near(energies.view(), REACH)
    };
    (0..guides.len()).map(departure).collect()
}

/// For each band, the sum of the finite first parts of its `samples` over that of their second.
fn mean_by_band(bands: usize, samples: impl Iterator<Item = [f32; 2]>) -> Array1<f32> {
    let mut sums = vec![[0.0; 2]; bands];
    for (band, [above, below]) in (0..bands).cycle().zip(samples).filter(|own| own.1[0].is_finite())
    {
        sums[band] = [sums[band][0] + f64::from(above), sums[band][1] + f64::from(below)];
    }
    sums.iter().map(|[above, below]| (above / below) as f32).collect()
}
