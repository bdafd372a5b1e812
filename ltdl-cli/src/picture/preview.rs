//! Before, after and what was removed, for a colour composite, the noisiest band and bands that
//! failed the check, over three spectra and the charts of the noise.

use anyhow::{Result, anyhow};
use embedded_graphics::pixelcolor::Rgb888;
use embedded_graphics::prelude::*;

use embedded_graphics::text::Alignment;
use ltdl_core::ndarray::{Array2, Array3, Axis};
use ltdl_core::{Report, Source};
use ltdl_file::Done;

use super::canvas::{Canvas, HEADING, LABEL, LINE, MARGIN, fitted, level};
use super::charts::Charts;
use super::plot::{self, Plot};
use super::spectra::{self, STRIP};
use super::subject::Subject;
use crate::wording::short;

/// Scaling down would hide the noise, so a larger image shows its centre. Chosen.
const LARGEST_SIDE: usize = 640;
/// Chosen: room for a panel's caption.
const LEAST_PANEL_WIDTH: i32 = 360;
/// The share of the pixels that are darker than the dark one. Chosen.
const DARK: f64 = 0.02;
/// The most bands that get a row because they failed the check. Chosen.
const MOST_FAILING: usize = 3;
/// Chosen: a purple, which stands out from grey.
const MISSING: Rgb888 = Rgb888::new(150, 60, 150);

/// The picture of a job's result, as a PNG file.
pub fn of_run(done: &mut Done) -> Result<Vec<u8>> {
    let report = &done.outcome.report;
    let subject = Subject::of_run(done.input.labels(), report)?;
    draw(&mut done.input, &mut done.output, &subject, report)
}

/// The picture as a PNG file. It holds a few bands of a bounded window, whatever the size of the
/// image.
pub fn draw(
    before: &mut dyn Source,
    after: &mut dyn Source,
    subject: &Subject<'_>,
    report: &Report,
) -> Result<Vec<u8>> {
    let failing = subject.failing(MOST_FAILING);
    let noisiest = Some(subject.noisiest()).filter(|band| !failing.contains(band));
    let bands: Vec<usize> =
        subject.composite().into_iter().chain(noisiest).chain(failing).collect();
    let planes = read_planes(before, &bands)?.into_iter().zip(read_planes(after, &bands)?);
    let channels: Vec<Channel> = planes.map(Channel::new).collect();

    let (origin, _) = centre(before.shape());
    let brightness = &channels[0].before + &channels[1].before + &channels[2].before;
    let [dark, typical] = quantiles(&brightness, [DARK, 0.5]).map(|wanted| {
        let found = brightness.indexed_iter().find(|(_, value)| **value == wanted);
        found.map_or(origin, |((row, column), _)| [origin[0] + row, origin[1] + column])
    });
    let most_changed = spectra::most_changed(before, after)?;
    let plots = [("Dark pixel", dark), ("Typical pixel", typical), ("Most changed", most_changed)]
        .map(|(name, pixel)| spectra::plot(name, pixel, before, after, subject));
    let plots = plots.into_iter().collect::<Result<Vec<_>>>()?;
    let mut sentences = vec![report.check.verdict.clone()];
    if !subject.failed.is_empty() {
        let bands = subject.labels.named(&subject.failed);
        sentences[0] += &format!(" It failed in {bands}, which the charts shade in red.");
    }
    sentences.extend(report.series.iter().map(|own| own.note.clone()));
    sentences.extend(report.filled.iter().map(|own| own.note.clone()));
    sentences.extend(report.warnings.iter().cloned());
    compose(subject, &bands, &channels, &plots, &sentences, after.shape()).to_png()
}

/// The first three `bands` are the composite, and each of the others has a row.
fn compose(
    subject: &Subject<'_>,
    bands: &[usize],
    channels: &[Channel],
    spectra: &[Plot],
    sentences: &[String],
    [rows, columns, _]: [usize; 3],
) -> Canvas {
    let shape: [usize; 2] = channels[0].after.dim().into();
    let zoom = (512 / shape[0].max(shape[1]) as i32).max(1);
    let pitch_x = (shape[1] as i32 * zoom).max(LEAST_PANEL_WIDTH) + MARGIN;
    let pitch_y = shape[0] as i32 * zoom + 2 * LINE + MARGIN;
    let width = MARGIN + 3 * pitch_x;
    let below = MARGIN + (bands.len() as i32 - 2) * pitch_y + LINE;
    let charts = Charts::new(subject, sentences, width);
    let mut canvas = Canvas::new(width, below + plot::HEIGHT + charts.height());

    let [red, green, blue] = [0, 1, 2].map(|index| subject.band(bands[index]));
    let mut composite = format!("Bands {red}, {green} and {blue} as red, green and blue");
    if shape != [rows, columns] {
        composite +=
            &format!("; the central {} x {} of {rows} x {columns} pixels", shape[0], shape[1]);
    }
    let captions = ["Before", "After", "Removed, amplified"].map(String::from);
    let alone = (3..bands.len()).map(|index| {
        let (heading, captions) = describe(subject, bands[index], &channels[index]);
        (heading, captions, [index; 3])
    });
    for (row, (heading, captions, shown)) in
        (0..).zip([(composite, captions, [0, 1, 2])].into_iter().chain(alone))
    {
        let top = MARGIN + row * pitch_y;
        canvas.text(Point::new(MARGIN, top), &heading, HEADING, Alignment::Left);
        let shown = shown.map(|index| &channels[index]);
        for (view, caption) in captions.iter().enumerate() {
            let corner = Point::new(MARGIN + view as i32 * pitch_x, top + LINE);
            let caption = fitted(caption, LABEL, (pitch_x - MARGIN) as u32);
            canvas.text(corner + Point::new(0, 2), &caption, LABEL, Alignment::Left);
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

    let legend = format!("Spectra{}: before in grey, after in blue", subject.units());
    canvas.text(Point::new(MARGIN, below - LINE), &legend, LABEL, Alignment::Left);
    plot::row(&mut canvas, below, spectra);
    charts.draw(&mut canvas, below + plot::HEIGHT);
    canvas
}

/// The heading of one band's row, and the captions of its panels.
fn describe(subject: &Subject<'_>, band: usize, channel: &Channel) -> (String, [String; 3]) {
    let why = match (band == subject.noisiest(), subject.failed.contains(&band)) {
        (true, true) => "the noisiest, in which the check failed",
        (true, false) => "the noisiest",
        (false, _) => "in which the check failed",
    };
    let [black, white] = [channel.black, channel.white].map(|x| short(subject.physical(band, x)));
    let removed = short(channel.removed_range * subject.labels.calibration(band)[0].abs());
    let units = subject.units();
    let captions = [
        format!("Before: black is {black}, white {white}{units}"),
        "After, on the same scale".into(),
        format!("Removed: black to white is \u{b1}{removed}{units}"),
    ];
    (format!("Band {}, {why}", subject.band(band)), captions)
}

/// The first pixel and the shape of the window that is shown.
fn centre([rows, columns, _]: [usize; 3]) -> ([usize; 2], [usize; 2]) {
    let shape = [rows, columns].map(|side| side.min(LARGEST_SIDE));
    ([(rows - shape[0]) / 2, (columns - shape[1]) / 2], shape)
}

/// Some bands of the central window, with NaN for what is missing.
fn read_planes(source: &mut dyn Source, bands: &[usize]) -> Result<Vec<Array2<f64>>> {
    let depth = source.shape()[2];
    let (origin, shape) = centre(source.shape());
    let height = (STRIP / (shape[1] * depth)).max(1);

    let mut planes = vec![Array2::zeros(shape); bands.len()];
    for top in (0..shape[0]).step_by(height) {
        let mut strip = Array3::zeros((height.min(shape[0] - top), shape[1], depth));
        source
            .read([origin[0] + top, origin[1]], strip.view_mut())
            .map_err(|error| anyhow!(error))?;
        for (plane, &band) in planes.iter_mut().zip(bands) {
            for ((row, column), &value) in strip.index_axis(Axis(2), band).indexed_iter() {
                plane[[top + row, column]] = if value.is_finite() { value } else { f64::NAN };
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
    fn new((before, mut after): (Array2<f64>, Array2<f64>)) -> Self {
        // Only the input knows what is missing.
        after.zip_mut_with(&before, |after, before| {
            *after = if before.is_nan() { f64::NAN } else { *after }
        });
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
