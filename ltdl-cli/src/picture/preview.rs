//! Before, after and what was removed, for a colour composite and the noisiest band, over a plot of
//! the noise.

use anyhow::{Result, anyhow};
use embedded_graphics::pixelcolor::Rgb888;
use embedded_graphics::prelude::*;
use embedded_graphics::primitives::Rectangle;
use embedded_graphics::text::Alignment;
use ltdl_core::ndarray::{Array2, Array3, Axis};
use ltdl_core::{BandNoise, Noise, Source};

use super::canvas::{Canvas, HEADING, LABEL, LINE, MARGIN, level};
use super::plot;
use crate::wording::short;

/// Scaling down would hide the noise, so a larger image shows its centre. Chosen.
const LARGEST_SIDE: usize = 640;
/// Chosen: room for a panel's caption.
const LEAST_PANEL_WIDTH: i32 = 300;
/// Chosen for its looks.
const PLOT_HEIGHT: i32 = 240;
/// The samples read at a time. Chosen.
const STRIP: usize = 1 << 20;
/// Chosen: a purple, which stands out from grey.
const MISSING: Rgb888 = Rgb888::new(150, 60, 150);

/// What a preview needs besides the two images.
pub struct Subject<'a> {
    pub noise: &'a Noise,
    /// The number that the user knows each band by.
    pub band_numbers: &'a [usize],
    /// Each band's wavelength in nanometres, or nothing.
    pub wavelengths: &'a [f64],
    /// The values that mark missing samples.
    pub nodata: &'a [f64],
}

/// A preview that has read the input, which the output may be about to replace.
///
/// It holds four bands of a bounded window, whatever the size of the image.
pub struct Preview<'a> {
    subject: Subject<'a>,
    /// Red, green, blue and the noisiest.
    bands: [usize; 4],
    before: Vec<Array2<f64>>,
}

impl<'a> Preview<'a> {
    pub fn new(before: &mut dyn Source, subject: Subject<'a>) -> Result<Self> {
        let [red, green, blue] = subject.composite();
        let bands = [red, green, blue, subject.noisiest()];
        Ok(Self { before: read_planes(before, &bands, subject.nodata)?, subject, bands })
    }

    /// The picture as a PNG file.
    pub fn draw(self, after: &mut dyn Source) -> Result<Vec<u8>> {
        let planes = read_planes(after, &self.bands, self.subject.nodata)?;
        let channels: Vec<Channel> =
            self.before.into_iter().zip(planes).map(Channel::new).collect();
        compose(&self.subject, self.bands, &channels, after.shape()).to_png()
    }
}

fn compose(
    subject: &Subject<'_>,
    bands: [usize; 4],
    channels: &[Channel],
    [rows, columns, _]: [usize; 3],
) -> Canvas {
    let shape: [usize; 2] = channels[0].after.dim().into();
    let zoom = (512 / shape[0].max(shape[1]) as i32).max(1);
    let pitch_x = (shape[1] as i32 * zoom).max(LEAST_PANEL_WIDTH) + MARGIN;
    let pitch_y = shape[0] as i32 * zoom + 2 * LINE + MARGIN;
    let mut canvas = Canvas::new(MARGIN + 3 * pitch_x, 2 * MARGIN + 2 * pitch_y + PLOT_HEIGHT);

    let [red, green, blue, noisiest] = bands.map(|band| subject.band_numbers[band]);
    let mut composite = format!("Bands {red}, {green} and {blue} as red, green and blue");
    if shape != [rows, columns] {
        composite +=
            &format!(" (the central {} x {} of {rows} x {columns} pixels)", shape[0], shape[1]);
    }
    let headings = [(composite, [0, 1, 2]), (format!("Band {noisiest}, the noisiest"), [3; 3])];
    for (row, (heading, shown)) in (0..).zip(headings) {
        let top = MARGIN + row * pitch_y;
        canvas.text(Point::new(MARGIN, top), &heading, HEADING, Alignment::Left);
        let shown = shown.map(|index| &channels[index]);
        let removed = match row {
            0 => "Removed, amplified".into(),
            _ => format!("Removed, black to white is \u{b1}{}", short(shown[0].removed_range)),
        };
        for (view, label) in ["Before", "After", &removed].into_iter().enumerate() {
            let corner = Point::new(MARGIN + view as i32 * pitch_x, top + LINE);
            canvas.text(corner + Point::new(0, 2), label, LABEL, Alignment::Left);
            canvas.image(corner + Point::new(0, LINE), shape, zoom, |pixel| {
                let brightness = shown.map(|channel| channel.brightness(pixel)[view]);
                let [red, green, blue] = brightness.map(level);
                if brightness.iter().any(|value| value.is_nan()) {
                    MISSING
                } else {
                    Rgb888::new(red, green, blue)
                }
            });
        }
    }

    let size = Size::new(3 * pitch_x as u32 / 2 - MARGIN as u32, PLOT_HEIGHT as u32);
    let area = |column: i32| {
        Rectangle::new(Point::new(MARGIN + column * 3 * pitch_x / 2, MARGIN + 2 * pitch_y), size)
    };
    plot::draw(&mut canvas, area(0), "Noise (sigma)", &subject.series(|band| Some(band.sigma)));
    plot::draw(&mut canvas, area(1), "Signal to noise (dB)", &subject.series(|band| band.snr_db));
    canvas
}

impl Subject<'_> {
    /// The bands that were denoised, or all if none was.
    fn candidates(&self) -> Vec<usize> {
        let all = 0..self.band_numbers.len();
        let changed: Vec<usize> =
            all.clone().filter(|&band| !self.noise.bands[band].unchanged).collect();
        if changed.is_empty() { all.collect() } else { changed }
    }

    /// True colour where the wavelengths allow; else bands spread over the spectrum, the longest as
    /// red.
    fn composite(&self) -> [usize; 3] {
        let bands = self.candidates();
        let nearest = |nanometres: f64| {
            let distance = |band: usize| {
                self.wavelengths.get(band).map_or(f64::MAX, |at| (at - nanometres).abs())
            };
            bands
                .iter()
                .copied()
                .filter(|&band| distance(band) < 40.0)
                .min_by(|&a, &b| distance(a).total_cmp(&distance(b)))
        };
        match [640.0, 550.0, 470.0].map(nearest) {
            [Some(red), Some(green), Some(blue)] => [red, green, blue],
            _ if self.band_numbers.len() == 3 => [0, 1, 2],
            _ => [5, 3, 1].map(|sixths| bands[bands.len() * sixths / 6]),
        }
    }

    /// The band with the least signal for its noise, which does not depend on the bands' units.
    fn noisiest(&self) -> usize {
        let snr = |band: &usize| self.noise.bands[*band].snr_db.unwrap_or(f64::INFINITY);
        self.candidates().into_iter().min_by(|a, b| snr(a).total_cmp(&snr(b))).unwrap_or(0)
    }

    fn series(&self, value: impl Fn(&BandNoise) -> Option<f64>) -> Vec<(usize, Option<f64>)> {
        let values = self.noise.bands.iter().map(|band| value(band).filter(|_| !band.unchanged));
        self.band_numbers.iter().copied().zip(values).collect()
    }
}

/// Some bands of the central window, with NaN for what is missing.
fn read_planes(
    source: &mut dyn Source,
    bands: &[usize],
    nodata: &[f64],
) -> Result<Vec<Array2<f64>>> {
    let [rows, columns, depth] = source.shape();
    let shape = [rows, columns].map(|side| side.min(LARGEST_SIDE));
    let origin = [(rows - shape[0]) / 2, (columns - shape[1]) / 2];
    let height = (STRIP / (shape[1] * depth)).max(1);
    let missing = |value: f64| value.is_infinite() || nodata.contains(&value);
    let mut planes = vec![Array2::zeros(shape); bands.len()];
    for top in (0..shape[0]).step_by(height) {
        let mut strip = Array3::zeros((height.min(shape[0] - top), shape[1], depth));
        source
            .read([origin[0] + top, origin[1]], strip.view_mut())
            .map_err(|error| anyhow!(error))?;
        for (plane, &band) in planes.iter_mut().zip(bands) {
            for ((row, column), &value) in strip.index_axis(Axis(2), band).indexed_iter() {
                plane[[top + row, column]] = if missing(value) { f64::NAN } else { value };
            }
        }
    }
    Ok(planes)
}

/// One band before and after, under one contrast.
struct Channel {
    before: Array2<f64>,
    after: Array2<f64>,
    black: f64,
    white: f64,
    removed_range: f64,
}

impl Channel {
    fn new((before, after): (Array2<f64>, Array2<f64>)) -> Self {
        let [black, white] = quantiles(&after, [0.01, 0.99]);
        let [removed_range] = quantiles(&(&before - &after).abs(), [0.997]);
        Self { before, after, black, white, removed_range }
    }

    /// Before, after and removed, with 0 for black and 1 for white.
    fn brightness(&self, pixel: [usize; 2]) -> [f64; 3] {
        let before = self.before[pixel];
        let after = self.after[pixel];
        let around_grey = |value: f64, range: f64| 0.5 + value / range.max(f64::MIN_POSITIVE);
        let stretch = |value: f64| {
            around_grey(value - self.black.midpoint(self.white), self.white - self.black)
        };
        [stretch(before), stretch(after), around_grey(before - after, 2.0 * self.removed_range)]
    }
}

fn quantiles<const N: usize>(plane: &Array2<f64>, shares: [f64; N]) -> [f64; N] {
    let mut values: Vec<f64> = plane.iter().copied().filter(|value| value.is_finite()).collect();
    values.sort_unstable_by(f64::total_cmp);
    shares.map(|share| values.get((share * values.len() as f64) as usize).copied().unwrap_or(0.0))
}
