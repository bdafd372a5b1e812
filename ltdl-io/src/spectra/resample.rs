//! Bringing spectra to the bands of an image.

use ndarray::Array2;

use crate::base::error::{InFile, Result, bail};
use crate::base::text::number;
use crate::meta::spectra::Spectra;
use crate::meta::unit::Unit;

/// Wavelengths within this share of one another are the same. Chosen: four digits are written.
const SAME: f64 = 5e-4;
/// A band's response is cut off so many widths from its centre, where it is 0.2%. Chosen.
const REACH: f64 = 1.5;

/// The bands of an image.
#[derive(Clone, Copy, Default)]
pub struct BandGrid<'a> {
    /// How many there are.
    pub count: usize,
    /// The wavelength of each, if that is known.
    pub centres: Option<&'a [f64]>,
    /// The full width at half maximum of each. By default it is the way to the nearest other.
    pub widths: Option<&'a [f64]>,
    /// The unit of those, if it is known.
    pub unit: &'a str,
    /// Those that need no value, counted from 0.
    pub unused: &'a [usize],
}

impl BandGrid<'_> {
    fn spacing(&self, centres: &[f64], band: usize) -> f64 {
        let others = [band.wrapping_sub(1), band + 1].map(|other| centres.get(other));
        let ways = others.into_iter().flatten().map(|other| (other - centres[band]).abs());
        ways.reduce(f64::min).unwrap_or(0.0)
    }
}

impl Spectra {
    /// Spectra x bands. Those with wavelengths are resampled, if the bands have them too: finer
    /// ones are averaged under a Gaussian response, and coarser ones and gaps are interpolated.
    pub fn on_bands(&self, bands: &BandGrid<'_>) -> Result<Array2<f64>> {
        self.resampled(bands).in_file(&self.files[0])
    }

    fn resampled(&self, bands: &BandGrid<'_>) -> Result<Array2<f64>> {
        let (length, count) = (self.values[0].len(), bands.count);
        if let Some(centres) = bands.centres
            && (centres.len() != count || centres.iter().any(|x| !x.is_finite()))
        {
            bail!(Usage, "the image needs a finite wavelength for each of its {count} bands");
        }
        let mut result = Array2::zeros((self.values.len(), count));
        let own = match (&self.wavelengths, bands.centres) {
            (Some(own), Some(centres)) => {
                Some((self.in_unit_of(own, centres, bands.unit), centres))
            }
            _ if length == count => None,
            (own, _) => bail!(
                Usage,
                "its spectra have {length} values, but the image has {count} bands, and {} no \
                 wavelengths to resample them by",
                if own.is_some() { "the image has" } else { "the file has" }
            ),
        };
        for (index, (values, mut row)) in self.values.iter().zip(result.rows_mut()).enumerate() {
            let name = self.names.get(index).filter(|name| !name.is_empty());
            let name = name.map_or(format!("spectrum {}", index + 1), |own| format!("'{own:.60}'"));
            let used = (0..count).filter(|band| !bands.unused.contains(band));
            let Some((own, centres)) = &own else {
                for band in used {
                    if values[band].is_nan() {
                        bail!(Usage, "{name} lacks value {} of {count}", band + 1);
                    }
                    row[band] = values[band];
                }
                continue;
            };
            let is_same = length == count
                && own.iter().zip(*centres).all(|(a, b)| (a - b).abs() <= SAME * b.abs());
            let points = own.iter().zip(values).filter(|(_, y)| !y.is_nan());
            let mut points: Vec<[f64; 2]> = points.map(|(&x, &y)| [x, y]).collect();
            points.sort_by(|a, b| a[0].total_cmp(&b[0]));
            let (Some(&[first, _]), Some(&[last, _])) = (points.first(), points.last()) else {
                bail!(Usage, "{name} has no values");
            };
            for band in used {
                let centre = centres[band];
                let spacing = bands.spacing(centres, band);
                let width = bands.widths.map(|own| own[band]).filter(|&own| own > 0.0);
                let slack = (SAME * centre.abs()).max(0.5 * width.unwrap_or(spacing).min(spacing));
                if centre < first - slack || centre > last + slack {
                    let ends =
                        [f64::min, f64::max].map(|pick| centres.iter().copied().reduce(pick));
                    let [low, high] = ends.map(|end| end.unwrap_or(centre));
                    let [first, last, low, high] = [first, last, low, high].map(short);
                    bail!(
                        Usage,
                        "{name} runs from {first} to {last}, which does not cover the image's \
                         bands, from {low} to {high}; extend it, with zeros if it has no effect \
                         there, or leave those bands out"
                    );
                }
                row[band] = match values.get(band) {
                    Some(&value) if is_same && !value.is_nan() => value,
                    _ => response(&points, centre, width.unwrap_or(spacing)),
                };
            }
        }
        Ok(result)
    }

    /// Where either unit is unknown, a factor of 1,000 is taken for micrometres or nanometres.
    fn in_unit_of(&self, own: &[f64], centres: &[f64], unit: &str) -> Vec<f64> {
        if let (Some(from), Some(to)) = (Unit::named_in(&self.unit), Unit::named_in(unit)) {
            return own.iter().map(|&x| from.convert(x, to)).collect();
        }
        let [low, high] = [f64::min, f64::max].map(|pick| own.iter().copied().fold(own[0], pick));
        let covered = |factor: &f64| {
            centres.iter().filter(|&&x| (low * factor..=high * factor).contains(&x)).count()
        };
        let factor = [1e3, 1e-3, 1.0].into_iter().max_by_key(covered).unwrap_or(1.0);
        own.iter().map(|x| x * factor).collect()
    }
}

/// What a band sees of `points`, which are in order.
fn response(points: &[[f64; 2]], centre: f64, width: f64) -> f64 {
    let before = |x: f64| points.partition_point(|point| point[0] < x);
    // A spectrum with few points in a band was itself measured about as coarsely.
    if before(centre + 0.5 * width) - before(centre - 0.5 * width) < 3 {
        let next = before(centre).min(points.len() - 1);
        let ([x0, y0], [x1, y1]) = (points[next.saturating_sub(1)], points[next]);
        return if x1 > x0 { y0 + (y1 - y0) * ((centre - x0) / (x1 - x0)).min(1.0) } else { y1 };
    }
    let near = &points[before(centre - REACH * width)..before(centre + REACH * width)];
    let [mut sum, mut weights] = [0.0; 2];
    for two in near.windows(2) {
        for [x, y] in two {
            let weight = (two[1][0] - two[0][0]) * (-4.0 * ((x - centre) / width).powi(2)).exp2();
            sum += weight * y;
            weights += weight;
        }
    }
    if weights > 0.0 { sum / weights } else { near[0][1] }
}

/// To six digits.
fn short(value: f64) -> String {
    number(format!("{value:.5e}").parse().unwrap_or(value))
}
