//! Lets a scan take out what is left of the references' own noise.
//!
//! That noise is the same in every line, so it is all there in the mean of the scan's lines. Its
//! variance is known, and it is white, whereas the scene has few spectra and is mostly smooth. So
//! each frequency of each spectral component gives up the share that Wiener's filter calls noise.

use std::f64::consts::PI;
use std::sync::Arc;

use ndarray::{Array1, Array2, Array3, Axis, Zip, s};

use super::conversion::{Calibrated, Conversion};
use super::elements::LIT;
use super::mean_line::MeanLine;
use super::steady::running_mean;
use crate::image::check_shape;
use crate::linalg::{Cosines, eigen_f64, flat};
use crate::stats::eigenvalue_edge;
use crate::{Error, Result, Source};

/// The most lines that are read, in strips of so many from all over the scan. Chosen: their mean
/// has far less noise than a reference's.
const MOST_LINES: usize = 1024;
const STRIP: usize = 8;
/// The fewest columns that tell a spectrum from noise, and the most bands. Chosen: with more, the
/// components take seconds.
const FEWEST_COLUMNS: usize = 16;
const MOST_BANDS: usize = 1024;
/// The energy of a frequency is averaged over this share of all on each side. Tuned on simulated
/// cameras.
const NEARBY: usize = 16;
/// The deviations by which a column may pass the references' noise before the rest is its own.
/// Chosen.
const OWN: f32 = 3.0;
/// The most that a gain moves. Derived: that of a sound element is known to this share.
const STEP: f32 = 1.0 / LIT;

impl Conversion {
    /// That for a whole `raw` image.
    pub fn fitted(self: &Arc<Self>, raw: &mut dyn Source) -> Result<Arc<Self>> {
        check_shape(raw.shape())?;
        let reflectance = &mut Calibrated::new(raw, Some(self.clone()))?;
        Ok(if self.can_tell() {
            self.refined(&mean_line(reflectance)?).into()
        } else {
            self.clone()
        })
    }

    /// Whether the mean of so many `lines` shows the references' noise, and has less of its own.
    pub(crate) fn is_refined_by(&self, lines: usize) -> bool {
        self.lines.is_some_and(|own| own < lines) && self.can_tell()
    }

    fn can_tell(&self) -> bool {
        let (columns, bands) = self.gains.dim();
        let has_errors = self.errors.iter().flatten().any(|&x| x > 0.0);
        has_errors && columns >= FEWEST_COLUMNS && bands <= MOST_BANDS
    }

    /// With what a scan's `reflectance`, as this gives it, shows of the references' noise.
    pub(crate) fn refined(&self, reflectance: &MeanLine) -> Self {
        let (mean, lines) = (reflectance.values(), reflectance.lines);
        // As a share of the white, and the variances that the dark and the white give it.
        let share = &mean / &self.factors;
        let parts = [(1.0 - &share).pow2() * &self.errors[0], share.pow2() * &self.errors[1]];
        let own = |((_, band), x): ((usize, usize), &f32)| {
            let [read, shot] = self.most_noise[band].unwrap_or_default().map(|own| own as f32);
            (read + shot * x.max(0.0)) / lines as f32
        };
        let mut variances = &parts[0] + &parts[1];
        variances.iter_mut().zip(mean.indexed_iter()).for_each(|(sum, x)| *sum += own(x));
        let weights = noise_of(&mean, &variances) / &variances;

        let mut refined = self.clone();
        let [dark, white] =
            [(1.0 - &share) * &self.errors[0], share * &self.errors[1]].map(|own| own * &weights);
        Zip::indexed(&mut refined.offsets).and(&mut refined.gains).and(&dark).and(&white).for_each(
            |(_, band), offset, gain, dark, white| {
                if gain.is_normal() && (dark + white).is_finite() {
                    *offset += dark / *gain;
                    *gain /= 1.0 + ((white - dark) / self.factors[band]).clamp(-STEP, STEP);
                }
            },
        );
        refined
    }
}

/// That of lines from all over a `scan`.
fn mean_line(scan: &mut dyn Source) -> Result<MeanLine> {
    let [rows, columns, bands] = scan.shape();
    let strips = rows.min(MOST_LINES).div_ceil(STRIP);
    let mut mean = MeanLine::new([columns, bands]);
    for strip in 0..strips {
        let [top, next] = [strip, strip + 1].map(|index| index * rows / strips);
        let mut window = Array3::zeros(((next - top).min(STRIP), columns, bands));
        scan.read_single([top, 0], window.view_mut()).map_err(Error::Stream)?;
        flat(&window).chunks_exact(columns * bands).for_each(|line| mean.add(line));
    }
    Ok(mean)
}

/// The part of `values` that is noise of these `variances`.
fn noise_of(values: &Array2<f32>, variances: &Array2<f32>) -> Array2<f32> {
    let (columns, bands) = values.dim();
    let or_zero = |x: f32| if x.is_finite() { x } else { 0.0 };
    let scales = variances.mapv(or_zero).mean_axis(Axis(0)).expect("it has columns").sqrt();
    let mut even = values - running_mean(values, 0, columns, false);
    let smooth = running_mean(&even, 0, FEWEST_COLUMNS, false);
    even.zip_mut_with(&smooth, |x, &near| *x = if x.is_nan() { near } else { *x });
    let even = (even / &scales).mapv(|x| f64::from(or_zero(x)));
    let (energies, directions) = eigen_f64(&(even.t().dot(&even) / columns as f64));
    let edge = eigenvalue_edge(bands as f64, columns as f64);
    let scene = s![..energies.iter().take_while(|&&energy| energy > edge).count(), ..];
    let mut components = directions.dot(&even.t());
    let of_noise = white_part(&components.slice(scene).to_owned());
    components.slice_mut(scene).assign(&of_noise);
    let mut noise = components.t().dot(&directions).mapv(|x| x as f32) * &scales;

    let most = 1.0 + OWN * (2.0 / bands as f32).sqrt();
    for (mut column, variances) in noise.rows_mut().into_iter().zip(variances.rows()) {
        let energy = (column.pow2() / variances).mapv(or_zero).sum() / bands as f32;
        column /= (energy / most).max(1.0);
    }
    noise
}

/// The part of each row that is white noise of unit variance.
fn white_part(rows: &Array2<f64>) -> Array2<f64> {
    let length = rows.ncols();
    let cosines = Cosines::new(length);
    // A Hann window of unit energy, or the scene's slope at the ends would spread to all frequencies.
    let taper =
        |at: usize| (PI * (at as f64 + 0.5) / length as f64).sin().powi(2) / 0.375f64.sqrt();
    let tapered = cosines.forward(&(rows * &Array1::from_shape_fn(length, taper)));
    let energies =
        running_mean(&tapered.mapv(|x| (x * x) as f32), 1, (length / NEARBY).max(3), false);
    cosines.inverse(&(cosines.forward(rows) / energies.mapv(|x| f64::from(x.max(1.0)))))
}
