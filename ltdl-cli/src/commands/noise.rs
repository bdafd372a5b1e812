//! `ltdl noise`

use std::path::PathBuf;

use anyhow::{Context, Result};
use clap::Args;
use ltdl_core::BandNoise;
use ltdl_file::{Input, Selection};
use serde::Serialize;

use crate::picture::charts;
use crate::picture::subject::Subject;
use crate::progress::Bar;
use crate::side_file::SideFile;
use crate::study::{Study, StudyArgs};
use crate::terminal;
use crate::wording::{count, format_list, short};

/// Measure each band's noise and list its defects, without denoising
#[derive(Args)]
pub struct Noise {
    /// An ENVI, TIFF, HDF5, NetCDF, Zarr, FITS, MAT or NumPy file, or a folder of band images
    #[arg(value_name = "IN")]
    file: PathBuf,
    /// Print JSON, in which bands, rows and columns count from 0
    #[arg(long)]
    json: bool,
    /// Draw the noise by band and its correlation, with what was found
    #[arg(long, value_name = "FILE.png")]
    preview: Option<PathBuf>,
    #[command(flatten)]
    study: StudyArgs,
}

#[derive(Serialize)]
struct Json<'a> {
    selection: Selection,
    #[serde(flatten)]
    noise: &'a ltdl_core::Noise,
}

impl Noise {
    pub fn run(mut self) -> Result<()> {
        let Study { mut input, denoiser, mut guard, .. } = self.study.open(&self.file, None)?;
        let preview = self.preview.map(|path| SideFile::picture(path, &mut guard)).transpose()?;

        let bar = Bar::new(&self.file, self.study.quiet);
        let noise = denoiser.inspect(&mut input, bar.callback());
        drop(bar);
        let noise = noise.with_context(|| self.file.display().to_string())?;
        if let Some(file) = preview {
            file.write(&charts::alone(&Subject::of_noise(input.labels(), &noise)?).to_png()?)?;
        }
        if self.json {
            return terminal::print_json(&Json { selection: input.selection(), noise: &noise });
        }
        let table = by_band(&noise, &input);
        terminal::print(&format!("{table}\nFound {}.\n{}", summary(&noise), noise.notes.join("\n")))
    }
}

fn by_band(noise: &ltdl_core::Noise, input: &Input) -> String {
    let wavelengths = input.reader.metadata().wavelengths.as_deref();
    let row = |band: String, wavelength: Option<String>, rest: [String; 4]| {
        [band].into_iter().chain(wavelength).chain(rest).collect()
    };
    let headings = ["mean", "sigma", "SNR (dB)", "defects"].map(String::from);
    let mut rows = vec![row("band".into(), wavelengths.map(|_| "wavelength".into()), headings)];
    for (index, band) in noise.bands.iter().enumerate() {
        let snr = band.snr_db.map_or("-".into(), |snr| format!("{snr:.1}"));
        let is_empty = noise.findings.empty_bands.contains(&index);
        let cells =
            [short(band.mean), short(band.sigma), snr, defects(band, is_empty, input.origin)];
        rows.push(row(
            input.band_numbers[index].to_string(),
            wavelengths.map(|list| short(list[index])),
            cells,
        ));
    }
    terminal::table(&rows)
}

/// Rows and columns count from 1 in the file, like `--window`.
fn defects(band: &BandNoise, is_empty: bool, [top, left]: [usize; 2]) -> String {
    let lines = |noun: &str, indices: &[usize], first: usize| match indices.len() {
        0 => None,
        number @ 1..=6 => {
            let list = format_list(&indices.iter().map(|index| first + index).collect::<Vec<_>>());
            Some(format!("{noun}{} {list}", if number == 1 { "" } else { "s" }))
        }
        number => Some(count(number, noun)),
    };
    let found = [
        is_empty.then(|| "no signal".to_owned()),
        band.unchanged.then(|| "left unchanged".to_owned()),
        lines("striped column", &band.striped_columns, left),
        lines("striped row", &band.striped_rows, top),
        lines("dead column", &band.dead_columns, left),
        lines("dead row", &band.dead_rows, top),
        (band.impulses > 0).then(|| count(band.impulses, "impulse")),
        (band.clipped > 0.0).then(|| format!("{:.1}% clipped", 100.0 * band.clipped)),
        (band.missing > 0).then(|| count(band.missing, "missing sample")),
    ];
    found.into_iter().flatten().collect::<Vec<_>>().join("; ")
}

/// The noise and the defects of all bands, in a line.
pub fn summary(noise: &ltdl_core::Noise) -> String {
    let mut sigmas: Vec<f64> =
        noise.bands.iter().filter(|band| !band.unchanged).map(|band| band.sigma).collect();
    sigmas.sort_by(f64::total_cmp);
    let kind = if noise.signal_dependent { "signal-dependent noise" } else { "noise" };
    let mut parts = vec![match sigmas[..] {
        [] => "no noise".to_owned(),
        [least, .., most] if short(least) != short(most) => {
            format!("{kind} of sigma {} to {}", short(least), short(most))
        }
        [sigma, ..] => format!("{kind} of sigma {}", short(sigma)),
    }];
    let total = |each: fn(&BandNoise) -> usize| noise.bands.iter().map(each).sum::<usize>();
    let totals = [
        (total(|band| band.striped_columns.len() + band.striped_rows.len()), "stripe"),
        (total(|band| band.dead_columns.len() + band.dead_rows.len()), "dead line"),
        (total(|band| band.impulses), "impulse"),
        (noise.findings.cosmic_rays.count, "cosmic ray"),
        (total(|band| band.unchanged.into()), "unchanged band"),
    ];
    parts.extend(
        totals
            .into_iter()
            .filter(|(number, _)| *number > 0)
            .map(|(number, noun)| count(number, noun)),
    );
    parts.join(", ")
}
