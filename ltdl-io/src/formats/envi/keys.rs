//! The keys of a header that carry metadata.

use std::fmt::Write;

use super::header::{Header, is_known};
use super::map_info;
use crate::base::text::number;
use crate::meta::envi_value::{
    MAX_LINE, bare, block, folded, is_braced, items, list, numbers, one_line, unbraced,
};
use crate::meta::metadata::Metadata;
use crate::meta::pixel_size::{self, PixelSize};
use crate::meta::provenance::Provenance;

const STANDARD: &str = "ENVI Standard";

pub(super) fn read(header: &Header, bands: usize, warnings: &mut Vec<String>) -> Metadata {
    let mut counted = |key: &str, count: usize| {
        let values = numbers(header.get(key)?);
        match values.as_ref().map(Vec::len) {
            None => warnings
                .push(format!("'{key}' is ignored: it holds something that is not a number")),
            Some(found) if found != count => {
                warnings.push(format!("'{key}' is ignored: it has {found} entries, not {count}"));
            }
            Some(_) => return values,
        }
        None
    };
    let mut metadata = Metadata {
        description: header.get("description").map(str::to_owned),
        wavelengths: counted("wavelength", bands),
        wavelength_units: header.get("wavelength units").map(|units| bare(units).to_owned()),
        fwhm: counted("fwhm", bands),
        gains: counted("data gain values", bands),
        offsets: counted("data offset values", bands),
        reflectance_scale_factor: counted("reflectance scale factor", 1).map(|values| values[0]),
        no_data: counted("data ignore value", 1).map(|values| values[0]),
        good_bands: counted("bbl", bands)
            .map(|flags| flags.iter().map(|&flag| flag != 0.0).collect()),
        ..Metadata::default()
    };
    if let Some(value) = header.values.get("band names").filter(|value| !unbraced(value).is_empty())
    {
        let mut names = items(value);
        if names.len() != bands {
            names.retain(|name| !name.is_empty());
        }
        if names.len() == bands {
            metadata.band_names = Some(names.iter().map(|name| name.replace('\n', " ")).collect());
        } else {
            warnings.push(format!(
                "'band names' is ignored: it has {} entries, not {bands}",
                names.len()
            ));
        }
    }
    metadata.georeference =
        map_info::read(header.get("map info"), header.get("coordinate system string"), warnings);
    let is_extra = |key: &str, value: &str| {
        let is_about_storage =
            key == "read procedures" || key == "file type" && !is_about_content(value);
        !(key.is_empty() || is_known(key) || is_about_storage)
    };
    metadata.extra = header.values.clone();
    metadata.extra.retain(|key, value| is_extra(key, value));
    let unfolded = |value: &str| unbraced(value).replace(",\n", ",").replace('\n', " ");
    metadata.provenance = Provenance::take(&mut metadata.extra, unfolded);
    let size =
        metadata.extra.get(pixel_size::HEADER_KEY).and_then(|own| PixelSize::from_header(own));
    metadata.extra.retain(|key, _| size.is_none() || key != pixel_size::HEADER_KEY);
    metadata.habits.pixel_size = size;
    metadata.habits.comments = header.comments.clone();
    if header.is_garbled {
        warnings.push(
            "the header's text is read as Latin-1 but seems to be something else; save it as UTF-8"
                .to_owned(),
        );
    }
    warnings.extend(
        header.overridden.keys().take(10).map(|key| format!("the header gives '{key:.40}' twice")),
    );
    metadata
}

/// Whether a `file type` says what the values mean, as "ENVI Classification" does, and so stays
/// true of a copy.
fn is_about_content(file_type: &str) -> bool {
    let name = bare(file_type).to_lowercase();
    name.contains("classification") || name.contains("library")
}

/// The lines that record a run.
pub(super) fn record(provenance: &Provenance) -> String {
    let line = |(name, value): (&str, &str)| {
        format!("{} = {}\n", name.replace('_', " "), block(&one_line(value)))
    };
    provenance.entries().map(line).collect()
}

/// A header without its record. `storage` is the lines that describe the data file.
pub(super) fn write(
    shape: [usize; 3],
    storage: &str,
    metadata: &Metadata,
    warnings: &mut Vec<String>,
) -> String {
    let [lines, samples, bands] = shape;
    let mut text =
        format!("ENVI\nsamples = {samples}\nlines = {lines}\nbands = {bands}\n{storage}");
    let numbers = |values: &Option<Vec<f64>>| {
        values.as_ref().map(|values| list(values.iter().map(|&v| number(v))))
    };
    let (map_info, system) = metadata
        .georeference
        .as_ref()
        .map(|place| map_info::write(place, warnings))
        .unwrap_or_default();
    let size =
        metadata.habits.pixel_size.filter(|_| !metadata.extra.contains_key(pixel_size::HEADER_KEY));
    let known = [
        ("file type", (!metadata.extra.contains_key("file type")).then(|| STANDARD.to_owned())),
        ("description", metadata.description.as_deref().map(block)),
        ("map info", map_info),
        ("coordinate system string", system),
        (pixel_size::HEADER_KEY, size.map(PixelSize::header_value)),
        ("data ignore value", metadata.no_data.map(number)),
        ("reflectance scale factor", metadata.reflectance_scale_factor.map(number)),
        ("wavelength units", metadata.wavelength_units.as_deref().map(one_line)),
        ("wavelength", numbers(&metadata.wavelengths)),
        ("fwhm", numbers(&metadata.fwhm)),
        ("band names", metadata.band_names.as_ref().map(list)),
        (
            "bbl",
            metadata
                .good_bands
                .as_ref()
                .map(|flags| list(flags.iter().map(|&good| if good { "1" } else { "0" }))),
        ),
        ("data gain values", numbers(&metadata.gains)),
        ("data offset values", numbers(&metadata.offsets)),
    ];
    for (key, value) in known.iter().filter_map(|(key, value)| Some((key, value.as_ref()?))) {
        let _ = writeln!(text, "{key} = {value}");
    }
    for (key, value) in &metadata.extra {
        let safe_key = one_line(key)
            .replace(['=', ';', '#'], " ")
            .split_whitespace()
            .collect::<Vec<_>>()
            .join(" ");
        let safe_key = safe_key.to_lowercase();
        if safe_key.is_empty()
            || is_known(&safe_key)
            || safe_key == "file type" && bare(value).eq_ignore_ascii_case("tiff")
        {
            warnings.push(format!(
                "the key '{key:.40}' is left out: it means something else in an ENVI header"
            ));
            continue;
        }
        let value = if is_braced(value) || value.len() > MAX_LINE {
            block(unbraced(value))
        } else {
            one_line(value)
        };
        let _ = writeln!(text, "{safe_key} = {value}");
    }
    for comment in &metadata.habits.comments {
        for line in folded(&one_line(comment)) {
            let _ = writeln!(text, ";{line}");
        }
    }
    if metadata.band_names.iter().flatten().any(|name| name.contains([',', '{', '}', '\n'])) {
        warnings.push(
            "ENVI band names cannot hold commas, braces or line breaks; these were replaced"
                .to_owned(),
        );
    }
    // That domain repeats the wavelengths.
    if metadata.habits.tiff.items.iter().any(|item| item.domain != "IMAGERY") {
        warnings.push(
            "some GDAL metadata of bands and named domains has no ENVI key and is left out"
                .to_owned(),
        );
    }
    text
}
