//! `ltdl info`

use std::path::PathBuf;

use anyhow::Result;
use clap::Args;
use ltdl_file::Input;
use ltdl_io::{Georeference, Provenance};

use crate::input::InputArgs;
use crate::terminal;
use crate::wording::{count, format_list};

/// Describe an image: its size, type and metadata
#[derive(Args)]
pub struct Info {
    /// An ENVI, TIFF, HDF5, NetCDF, Zarr, FITS, MAT or NumPy file, or a folder of band images
    file: PathBuf,
    /// Print JSON, with every list in full
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    input: InputArgs,
}

impl Info {
    pub fn run(mut self) -> Result<()> {
        (self.input.is_survey, self.input.is_series) = (true, true);
        let input = self.input.open(&self.file)?;
        if self.json {
            terminal::print_json(input.reader.description())
        } else {
            terminal::print(&describe(&input))
        }
    }
}

fn describe(input: &Input) -> String {
    let description = input.reader.description();
    let metadata = input.reader.metadata();
    let [rows, columns, bands] = description.shape;
    let units = metadata.wavelength_units.as_deref().unwrap_or_default();
    let spectral = |list: &Vec<f64>| format!("{} {units}", ends(list));
    let bad_bands = metadata.good_bands.as_ref().map(|good| {
        let bad = input.band_numbers.iter().zip(good).filter(|(_, good)| !**good);
        format_list(&bad.map(|(number, _)| number - 1).collect::<Vec<_>>())
    });
    let files: Vec<_> = description
        .files
        .iter()
        .map(|file| file.file_name().unwrap_or_default().display())
        .collect();
    let facts = [
        ("format", Some(description.format.to_string())),
        ("files", Some(ends(&files))),
        ("variable", description.variable.clone()),
        ("layout", description.layout.clone()),
        (
            "shape",
            Some(format!(
                "{} x {} x {}",
                count(rows, "row"),
                count(columns, "column"),
                count(bands, "band")
            )),
        ),
        ("series", metadata.series.as_ref().map(|series| brief(&series.to_string()))),
        ("type", Some(description.sample_type.to_string())),
        ("interleave", metadata.interleave.map(|order| order.to_string())),
        ("description", metadata.description.as_deref().map(brief)),
        ("wavelengths", metadata.wavelengths.as_ref().map(spectral)),
        ("FWHM", metadata.fwhm.as_ref().map(spectral)),
        ("band names", metadata.band_names.as_deref().map(ends)),
        ("bad bands", bad_bands.filter(|list| !list.is_empty())),
        ("no-data value", metadata.no_data.map(|value| ltdl_core::Value::Real(value).to_string())),
        ("gains", metadata.gains.as_deref().map(ends)),
        ("offsets", metadata.offsets.as_deref().map(ends)),
        ("reflectance scale", metadata.reflectance_scale_factor.map(|factor| factor.to_string())),
        ("georeferencing", metadata.georeference.as_ref().map(position)),
    ];
    let known = facts.into_iter().filter_map(|(name, value)| Some(vec![name.to_owned(), value?]));
    let made = metadata.provenance.iter().flat_map(provenance);
    let extra = metadata.extra.iter().map(|(key, value)| vec![brief(key), brief(value)]);
    let others = description.candidates.iter().filter(|_| description.candidates.len() > 1);
    let candidates =
        others.map(|name| vec!["candidate".to_owned(), name.replace(char::is_control, " ")]);
    terminal::table(&known.chain(made).chain(extra).chain(candidates).collect::<Vec<_>>())
}

/// A checksum is of no use unless it is whole.
fn provenance(record: &Provenance) -> [Vec<String>; 5] {
    let Provenance { release, content, options, input, input_sha256, verdict } = record;
    [
        ("made by", &format!("LTDL {release}: {content}")),
        ("with the options", options),
        ("from", input),
        ("whose SHA-256 is", input_sha256),
        ("verdict", verdict),
    ]
    .map(|(name, text)| vec![name.into(), shortened(text, 400)])
}

/// A list, without its middle if it is long.
fn ends(list: &[impl ToString]) -> String {
    let words: Vec<String> = list.iter().map(|item| brief(&item.to_string())).collect();
    match words.as_slice() {
        [first, second, _, _, .., last] => format!("{first}, {second}, ..., {last}"),
        _ => words.join(", "),
    }
}

/// Text on one line of bounded length.
fn brief(text: &str) -> String {
    shortened(text, 90)
}

fn shortened(text: &str, letters: usize) -> String {
    let line = text.split_whitespace().collect::<Vec<_>>().join(" ");
    line.char_indices().nth(letters).map_or(line.clone(), |(end, _)| format!("{}...", &line[..end]))
}

fn position(map: &Georeference) -> String {
    let system = map
        .epsg
        .map(|code| format!("EPSG:{code}"))
        .or_else(|| Some(brief(map.wkt.as_ref()?.split('"').nth(1)?)));
    let grid = map.transform.map(|[x, xx, xy, y, yx, yy]| {
        let [x, y, across, down] =
            [x, y, xx.hypot(yx), xy.hypot(yy)].map(|value| (value * 1e8).round() / 1e8);
        format!("corner at ({x}, {y}), pixels of {across} x {down}")
    });
    let parts: Vec<String> = system.into_iter().chain(grid).collect();
    if parts.is_empty() { "present".into() } else { parts.join(", ") }
}
