//! From a run to its page, within the limit of size.

use ltdl_core::{Error, Result};
use serde_json::{Value, json};

use crate::findings::{self, Group, MOST_LINKS};
use crate::images::Images;
use crate::labels::Labels;
use crate::report::Report;
use crate::rounding::{self, Rounding};
use crate::wording::shortened;
use crate::{document, impulses, layer, methods, plan};

/// The most bytes in a page. Chosen: it can be sent by mail.
const LARGEST: usize = 25_000_000;
/// The bytes of a sample, at the fine and the coarse rounding, and of its standard error. Measured
/// on real cubes. A page that turns out too large is made again with fewer samples.
const FINE_BYTES: f64 = 4.5;
const COARSE_BYTES: f64 = 2.4;
const ERROR_BYTES: f64 = 0.8;
/// The least steps in the deviation of the noise. Chosen: a fine step is under the standard error of
/// the mean of 10,000 pixels, and a coarse one adds under 0.1% to the variance of one.
const FINE: f64 = 128.0;
const COARSE: f64 = 16.0;
/// The most points of a chart that is not by band, and the most sentences. Chosen.
const MOST_POINTS: usize = 4096;
const MOST_SENTENCES: usize = 100;

/// The page of a run whose `report` is this JSON, in at most 25 MB.
pub fn page(images: Images<'_>, report: &str, labels: Labels) -> Result<String> {
    within(LARGEST, images, report, labels)
}

pub(crate) fn within(
    largest: usize,
    mut images: Images<'_>,
    report: &str,
    labels: Labels,
) -> Result<String> {
    let shape = images.shape()?;
    let (report, labels) = (Report::parse(report, shape)?, labels.checked(shape[2])?);
    images.nodata.extend(report.noise.inferred_fill.iter().filter_map(|fill| fill.value));
    let groups =
        findings::groups(&report, &labels, &impulses::find(&mut images, &report, MOST_LINKS)?);
    let places = findings::places(&groups, shape);

    let has_errors = images.uncertainty.is_some();
    let room =
        |bytes: f64| (largest as f64 / (bytes + f64::from(has_errors) * ERROR_BYTES)) as usize;
    let all: usize = shape.iter().product();
    let fineness = if all <= room(FINE_BYTES) / 2 { FINE } else { COARSE };
    let roundings = rounding::choose(&mut images, &report, fineness)?;
    let mut description = describe(&report, &labels, &groups, &roundings, has_errors);
    description["fineness"] = json!(fineness);

    let mut samples = all.min(room(COARSE_BYTES));
    while samples >= shape[2] {
        let grids = plan::grids(shape, samples, &places);
        description["grids"] = json!(grids);
        let layers = grids.iter().map(|&grid| layer::pack(&mut images, grid, &roundings));
        let page =
            document::assemble(&description.to_string(), &layers.collect::<Result<Vec<_>>>()?);
        if page.len() <= largest {
            return Ok(page);
        }
        samples = (0.95 * samples as f64 * largest as f64 / page.len() as f64) as usize;
    }
    Err(Error::InvalidImage(format!("not even one spectrum fits in a page of {largest} bytes")))
}

/// What `web/run.d.ts` declares, but for what depends on the size.
fn describe(
    report: &Report,
    labels: &Labels,
    groups: &[Group],
    roundings: &[Rounding],
    has_errors: bool,
) -> Value {
    let (noise, failed) = (&report.noise, report.failed_bands());
    let band = |(band, Rounding { base, step }): (usize, &Rounding)| {
        let ([gain, offset], own) = (labels.calibration(band), &noise.bands[band]);
        json!({
            "number": labels.band_numbers[band],
            "name": labels.band_names.get(band),
            "wavelength": labels.wavelengths.get(band),
            "base": base * gain + offset,
            "step": step * gain,
            "sigma": report.sigma(band) * gain.abs(),
            "snr": own.snr_db,
            "unchanged": own.unchanged,
            "failed": failed.binary_search(&band).is_ok(),
        })
    };
    let notes = report.series.iter().map(|own| &own.note).chain(&noise.notes);
    let notes = notes.chain(report.filled.iter().map(|own| &own.note));
    let notes = notes.chain([&report.returned.note, &report.kept.note]);
    let notes = notes.filter(|note| !note.is_empty()).take(MOST_SENTENCES);
    let denoised = report.denoised_bands();
    json!({
        "release": methods::RELEASE,
        "title": labels.title,
        "options": labels.options,
        "sha256": labels.input_sha256,
        "shape": report.shape,
        "first": labels.first,
        "units": labels.units,
        "wavelengthUnits": labels.short_wavelength_units(),
        "spectralAxis": labels.spectral_axis(),
        "isCalibrated": (0..roundings.len()).any(|band| labels.calibration(band) != [1.0, 0.0]),
        "bands": roundings.iter().enumerate().map(band).collect::<Vec<_>>(),
        "composite": labels.composite(&denoised),
        "noisiest": report.noisiest(denoised),
        "errorSteps": has_errors.then_some(layer::ERROR_STEPS),
        "check": report.check,
        "failedBands": (!failed.is_empty()).then(|| labels.named(&failed)),
        "notes": notes.map(|note| shortened(note, 1000)).collect::<Vec<_>>(),
        "bandCorrelation": noise.band_correlation.iter().take(MOST_POINTS).collect::<Vec<_>>(),
        "pixelCorrelation": noise.pixel_correlation,
        "signalCurve": thinned(&noise.signal_curve),
        "levelMap": thinned(&noise.level_map),
        "groups": groups,
        "methods": methods::paragraph(report, labels, groups, has_errors),
    })
}

fn thinned<T>(points: &[T]) -> Vec<&T> {
    points.iter().step_by(points.len().div_ceil(MOST_POINTS).max(1)).collect()
}
