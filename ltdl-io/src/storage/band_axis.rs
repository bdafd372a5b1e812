//! Which axis of an array holds the bands, as far as its values show.
//!
//! Slices across the bands show the same scene however far apart they are. Slices across a side of
//! the image do not.

use ndarray::{Array2, Array3, ArrayView2, Axis, s};

use super::source::Source;
use crate::base::error::Result;
use crate::base::options::Window;
use crate::base::sample::SampleType;

// These are chosen, and checked on the CAVE scenes and on airborne and laboratory cubes.
/// The most and the fewest slices along each axis, and the length that they are spread over.
const SLICES: usize = 32;
const FEWEST: usize = 3;
const REACH: usize = 256;
/// How many times the likeness along the assumed axis, and how much at least, raises a doubt.
const DOUBT: [f64; 2] = [1.4, 0.1];
/// The same over both other axes that settles it. Where all slices are much alike, less will do.
const CLEAR: [[f64; 2]; 2] = [[2.0, 0.2], [1.5, 0.7]];
/// Small slices are alike by chance: by up to this, over the root of their samples.
const CHANCE: f64 = 5.0;
/// How much the slices must differ in brightness for either, over the spread of all samples.
const VARIES: [f64; 2] = [0.04, 0.1];
/// So few rows of a wide array are doubted unless its bands are alike.
const FEW_BANDS: usize = 16;
/// The likeness of the lines of a table of spectra.
const TABLE: f64 = 0.6;
/// By how much neighbouring lines of a picture are more alike than distant ones.
const SMOOTH: f64 = 0.15;

/// A grid of samples around the centre of a cube, as it is read so far.
pub(crate) struct Sample {
    values: Array3<f64>,
    shape: [usize; 3],
}

/// What speaks for another axis of the bands.
#[derive(PartialEq, PartialOrd)]
pub(crate) enum Evidence {
    None,
    Some,
    Clear,
}

impl Sample {
    /// `None` if it is too small.
    pub(crate) fn read(
        source: &mut dyn Source,
        shape: [usize; 3],
        sample_type: SampleType,
    ) -> Result<Option<Self>> {
        let [rows, columns, bands] = shape.map(|length| {
            let (span, count) = (length.min(REACH), length.min(SLICES));
            let place = |i: usize| (length - span) / 2 + (2 * i + 1) * span / (2 * count);
            (0..count).map(place).collect::<Vec<_>>()
        });
        if rows.len().min(columns.len()) < FEWEST {
            return Ok(None);
        }
        let mut values = Array3::zeros([rows.len(), columns.len(), bands.len()]);
        let width = columns[columns.len() - 1] + 1 - columns[0];
        let mut line = Array2::zeros((width, bands.len()));
        let mut bytes = vec![0; line.len() * sample_type.size()];
        for (&row, mut values) in rows.iter().zip(values.outer_iter_mut()) {
            source.read(&Window::at([row, columns[0]], 1, width), &bands, &mut bytes)?;
            sample_type.decode(&bytes, line.as_slice_mut().expect("it is new"));
            for (column, mut spectrum) in columns.iter().zip(values.rows_mut()) {
                spectrum.assign(&line.row(column - columns[0]));
            }
        }
        // A pixel that is missing in all bands speaks for their axis, whatever stands for it.
        values.mapv_inplace(|x: f64| if x.abs() < 1e30 { x } else { 0.0 });
        Ok(Some(Self { values, shape }))
    }

    /// For the bands along `axis`, in place of the last.
    pub(crate) fn evidence(&self, axis: usize) -> Evidence {
        if self.values.dim().2 < FEWEST {
            return Evidence::None;
        }
        let [own, other, assumed] = [axis, 1 - axis, 2].map(|axis| self.likeness(axis));
        // A scan of something that does not move has like slices too, but all of one brightness.
        let means: Vec<f64> =
            self.values.axis_iter(Axis(axis)).map(|slice| slice.mean().unwrap_or(0.0)).collect();
        let spread = ndarray::Array1::from(means).std(0.0) / self.values.std(0.0);
        let chance = CHANCE / ((self.values.len() / self.values.len_of(Axis(axis))) as f64).sqrt();
        let exceeds =
            |rival: f64, [times, least]: [f64; 2]| own > (times * rival).max(least).max(chance);
        let [rows, columns, bands] = self.shape;
        let looks_planar = axis == 0 && rows <= FEW_BANDS && columns.min(bands) >= REACH;
        // An image is often square, and seldom has just as many bands as lines.
        let looks_square = rows == columns && columns != bands;
        if spread > VARIES[1] && CLEAR.into_iter().any(|bar| exceeds(other.max(assumed), bar)) {
            Evidence::Clear
        } else if !looks_square && spread > VARIES[0] && own > other && exceeds(assumed, DOUBT)
            || looks_planar && assumed < TABLE
        {
            Evidence::Some
        } else {
            Evidence::None
        }
    }

    /// Whether the rows of one band are alike and not smooth down the columns, as spectra are.
    pub(crate) fn is_table(&self) -> bool {
        let image = self.values.index_axis(Axis(2), 0);
        let (rows, columns) = image.dim();
        let centred =
            &image - &image.mean_axis(Axis(1)).expect("it has columns").insert_axis(Axis(1));
        let alike = |lag: usize| {
            correlation(centred.slice(s![lag.., ..]), centred.slice(s![..rows - lag, ..]))
        };
        rows.min(columns) >= SLICES
            && alike(rows / 2) > TABLE
            && alike(1) < alike(rows / 2) + SMOOTH
    }

    /// The mean correlation of slices that are at least a quarter of the sample apart, each without
    /// the means of its lines.
    fn likeness(&self, axis: usize) -> f64 {
        let detail = |slice: ArrayView2<'_, f64>| -> Array2<f64> {
            let level = &slice - &slice.mean_axis(Axis(0)).expect("it is not empty");
            &level - &level.mean_axis(Axis(1)).expect("it is not empty").insert_axis(Axis(1))
        };
        let slices: Vec<_> = self.values.axis_iter(Axis(axis)).map(detail).collect();
        let apart = (slices.len() / 4).max(1);
        let pairs = (0..slices.len())
            .flat_map(|a| (a + apart..slices.len()).step_by(3).map(move |b| (a, b)));
        let alike = |(a, b): (usize, usize)| correlation(slices[a].view(), slices[b].view()).abs();
        pairs.clone().map(alike).sum::<f64>() / pairs.count() as f64
    }
}

fn correlation(a: ArrayView2<'_, f64>, b: ArrayView2<'_, f64>) -> f64 {
    let value = (&a * &b).sum() / (a.pow2().sum() * b.pow2().sum()).sqrt();
    if value.is_finite() { value } else { 0.0 }
}
