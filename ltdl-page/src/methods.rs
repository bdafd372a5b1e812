//! A paragraph for the methods section of a paper.

use crate::findings::{self, Group};
use crate::labels::Labels;
use crate::report::Report;
use crate::wording::{counted, listed, short, shortened};

pub const RELEASE: &str = env!("CARGO_PKG_VERSION");

pub fn paragraph(report: &Report, labels: &Labels, groups: &[Group], has_errors: bool) -> String {
    let returned = (report.returned.count > 0).then(|| {
        format!(
            "What was removed was searched for structure, and {} that stood out of the noise went \
             back into the result.",
            counted(report.returned.count, "feature")
        )
    });
    let kept = (!report.kept.names.is_empty()).then(|| {
        let names = shortened(&listed(&report.kept.names), 300);
        format!("The response of a matched filter to {names} was preserved.")
    });
    let errors = has_errors.then(|| {
        "The standard error of each sample was estimated by denoising again with fresh noise."
            .into()
    });
    let filled = report.filled.as_ref().filter(|own| own.samples > 0).map(|own| {
        format!("Estimates were filled in for {}.", counted(own.samples, "missing or bad sample"))
    });
    let sentences = [
        Some(run(report, labels)),
        report.series.as_ref().map(|own| shortened(&own.note, 1000)),
        noise(report, labels),
        repairs(report, groups),
        filled,
        returned,
        kept,
        Some(verdict(report, labels)),
        errors,
    ];
    sentences.into_iter().flatten().collect::<Vec<_>>().join(" ")
}

fn run(report: &Report, labels: &Labels) -> String {
    let [rows, columns, bands] = report.shape;
    let mut size = format!("{rows} \u{d7} {columns} pixels, {}", counted(bands, "band"));
    if let Some([first, last]) = range(labels.wavelengths.iter().copied()).filter(|_| bands > 1) {
        size += format!(" from {first} to {last} {}", labels.short_wavelength_units()).trim_end();
    }
    let options = match labels.options.as_str() {
        "" => String::new(),
        options => format!(", with the options {options}"),
    };
    format!(
        "The image ({size}) was denoised by low-rank tensor dictionary learning (X. Gong and \
         W. Chen, \u{201c}A Low-rank Tensor Dictionary Learning Method for Multi-spectral Images \
         Denoising\u{201d}) as implemented in LTDL {RELEASE}{options}."
    )
}

fn range(values: impl Iterator<Item = f64> + Clone) -> Option<[String; 2]> {
    Some([values.clone().reduce(f64::min)?, values.reduce(f64::max)?].map(short))
}

fn noise(report: &Report, labels: &Labels) -> Option<String> {
    let noise = &report.noise;
    let denoised = (0..noise.bands.len()).filter(|&band| !noise.bands[band].unchanged);
    let [least, most] =
        range(denoised.map(|band| report.sigma(band) * labels.calibration(band)[0].abs()))?;
    let level = if least == most { least } else { format!("{least} to {most}") };
    let unit = if labels.units.is_empty() { String::new() } else { format!(" ({})", labels.units) };
    let [down, across] = noise.pixel_correlation;
    let traits = [
        Some(format!("had a standard deviation of {level}{unit}")),
        noise.signal_dependent.then(|| "depended on the signal".into()),
        (!noise.level_map.is_empty()).then(|| "varied across the image".into()),
        noise
            .band_correlation
            .first()
            .map(|r| format!("correlated by {r:.2} between adjacent bands")),
        (down != 0.0 || across != 0.0)
            .then(|| format!("correlated by {:.2} between adjacent pixels", down.midpoint(across))),
    ];
    Some(format!(
        "The modelled noise {}.",
        listed(&traits.into_iter().flatten().collect::<Vec<_>>())
    ))
}

fn repairs(report: &Report, groups: &[Group]) -> Option<String> {
    let kinds = [
        ("dead line", "dead line"),
        ("stripe", "striped line"),
        ("impulse", "impulse"),
        ("cosmic ray", "cosmic ray"),
    ];
    let counts = kinds.map(|(kind, noun)| (findings::count(groups, kind), noun));
    let mut parts: Vec<String> = counts
        .into_iter()
        .filter(|own| own.0 > 0)
        .map(|(count, noun)| counted(count, noun))
        .collect();
    let mut patterns: Vec<String> =
        report.noise.patterns.iter().map(|own| own.kind.clone()).collect();
    patterns.sort();
    patterns.dedup();
    if !patterns.is_empty() {
        parts.push(format!(
            "the scanner\u{2019}s pattern ({})",
            shortened(&patterns.join(", "), 100)
        ));
    }
    (!parts.is_empty()).then(|| format!("The image was corrected for {}.", listed(&parts)))
}

fn verdict(report: &Report, labels: &Labels) -> String {
    let failed = report.failed_bands();
    let test = "A test of the removed component against the noise model";
    match (report.check.tested, report.check.passed) {
        (false, _) => format!("{test} was not possible, since the image has too few noisy pixels."),
        (_, true) => format!("{test} found no discrepancy."),
        _ if failed.is_empty() => format!("{test} failed."),
        _ => format!("{test} failed in {}.", labels.named(&failed)),
    }
}
