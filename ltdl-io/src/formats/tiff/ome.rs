//! OME-TIFF: the first page's description is XML that says which plane of which image each page is.

use std::fmt::Write;

use super::hyperstack::{Hyperstack, series_axis};
use super::ome_remarks;
use super::series::Series;
use crate::base::error::{Result, bail};
use crate::base::sample::SampleType;
use crate::base::text::{number, parse_number};
use crate::base::xml::{Element, elements, escape};
use crate::meta::remarks::Remarks;
use crate::meta::series::SeriesAxis;
use crate::meta::tiff_habits::Style;

/// The attributes of `Pixels` that an output repeats.
const KEPT: [&str; 8] = [
    "PhysicalSizeX",
    "PhysicalSizeXUnit",
    "PhysicalSizeY",
    "PhysicalSizeYUnit",
    "PhysicalSizeZ",
    "PhysicalSizeZUnit",
    "TimeIncrement",
    "TimeIncrementUnit",
];

/// Each axis with the attribute of its step, and the unit that goes without saying.
const STEPS: [(char, &str, &str); 2] = [('Z', "PhysicalSizeZ", "µm"), ('T', "TimeIncrement", "s")];
/// Cited: OME's symbols of units along each axis, with other spellings of them.
const UNITS: [(char, &[&str]); 9] = [
    ('T', &["s", "sec", "second", "seconds"]),
    ('T', &["ms", "msec", "millisecond", "milliseconds"]),
    ('T', &["min", "minute", "minutes"]),
    ('T', &["h", "hr", "hour", "hours"]),
    ('T', &["d", "day", "days"]),
    ('Z', &["µm", "um", "micron", "microns", "micrometer"]),
    ('Z', &["nm", "nanometer"]),
    ('Z', &["mm", "millimeter"]),
    ('Z', &["m", "meter"]),
];

/// OME's symbol for the unit of the axis with this letter.
pub(super) fn unit(letter: char, axis: &SeriesAxis) -> Option<&'static str> {
    let own = axis.step_units()?;
    UNITS.iter().find(|unit| unit.0 == letter && unit.1.contains(&own)).map(|unit| unit.1[0])
}

/// The attributes that state the step of the axis with this letter, if OME has its unit.
pub(super) fn step(letter: char, axis: &SeriesAxis) -> Vec<(String, String)> {
    match (STEPS.iter().find(|own| own.0 == letter), axis.step, unit(letter, axis)) {
        (Some((_, name, _)), Some(step), Some(unit)) if step > 0.0 => {
            vec![((*name).to_owned(), number(step)), (format!("{name}Unit"), unit.to_owned())]
        }
        _ => Vec::new(),
    }
}

/// Whether the `attributes` state the step of the axis with this letter.
pub(super) fn has_step(letter: char, attributes: &[(String, String)]) -> bool {
    STEPS.iter().any(|own| own.0 == letter && attributes.iter().any(|key| key.0 == own.1))
}

/// A further axis with its step, and with the moment of each frame's first plane.
fn further_axis(
    image: &[Element<'_>],
    pixels: &Element<'_>,
    letter: char,
    length: usize,
) -> SeriesAxis {
    let mut axis = series_axis(letter, length);
    if let Some((_, name, usual)) = STEPS.into_iter().find(|own| own.0 == letter) {
        let units = pixels.get(&format!("{name}Unit")).or(Some(usual));
        axis = axis.with_step(pixels.get(name).and_then(parse_number), units);
    }
    let is_first = |own: &&Element<'_>| {
        letter == 'T'
            && own.name == "Plane"
            && ["TheC", "TheZ"].map(|name| own.number(name)) == [Some(0); 2]
    };
    let mut planes: Vec<_> = image.iter().filter(is_first).collect();
    planes.sort_by_key(|plane| plane.number("TheT"));
    let units = planes.first().map(|plane| plane.get("DeltaTUnit").unwrap_or("s").to_owned());
    let moments = planes.iter().filter_map(|plane| parse_number(plane.get("DeltaT")?));
    axis.with_values(moments.collect(), units)
}

/// A series for each image, if the description is OME's.
pub(super) fn read(
    description: &str,
    samples: usize,
    warnings: &mut Vec<String>,
) -> Result<Vec<Series>> {
    if !description.trim_start().starts_with('<') || !description.contains("OME") {
        return Ok(Vec::new());
    }
    let Some(elements) = elements(description) else {
        warnings.push(
            "the OME description is not valid XML, so each page is taken for a band".to_owned(),
        );
        return Ok(Vec::new());
    };
    let own_id = elements.first().and_then(|root| root.get("UUID"));
    let mut all = Vec::new();
    let mut next_page = 0;
    let shared = ome_remarks::of_file(&elements);
    for image in
        elements.chunk_by(|_, next| next.name != "Image").filter(|image| image[0].name == "Image")
    {
        if let Some(pixels) = image.iter().find(|element| element.name == "Pixels") {
            let series = series(image, pixels, samples, own_id, next_page, shared.clone())?;
            next_page += series.planes()?;
            all.push(series);
        }
    }
    Ok(all)
}

fn series(
    image: &[Element<'_>],
    pixels: &Element<'_>,
    samples: usize,
    own_id: Option<&str>,
    page: usize,
    shared: Remarks,
) -> Result<Series> {
    let letters =
        pixels.get("DimensionOrder").and_then(|order| order.strip_prefix("XY")).unwrap_or("CZT");
    if letters.len() != 3 || !"CZT".chars().all(|letter| letters.contains(letter)) {
        bail!(Damaged, "the OME description has an invalid DimensionOrder");
    }
    let channels: Vec<_> = image.iter().filter(|element| element.name == "Channel").collect();
    let samples = channels
        .first()
        .and_then(|channel| channel.number("SamplesPerPixel"))
        .unwrap_or(samples)
        .max(1);
    let axis = |letter| {
        let length = pixels.number(&format!("Size{letter}")).unwrap_or(1);
        match letter {
            'C' => ("channels", length.div_ceil(samples)),
            'Z' => ("slices", length),
            _ => ("time points", length),
        }
    };
    let axes: Vec<_> = letters.chars().map(axis).collect();
    let choices = if samples > 1 { "C" } else { "CZT" };
    let band_axis =
        choices.chars().filter_map(|letter| letters.find(letter)).find(|&axis| axes[axis].1 > 1);
    let kept = pixels.attributes.iter().filter(|attribute| KEPT.contains(&attribute.0));
    let attributes: std::collections::BTreeMap<_, _> =
        kept.map(|(name, value)| ((*name).to_owned(), value.clone())).collect();
    let letter = band_axis.and_then(|axis| letters.chars().nth(axis)).unwrap_or('C');
    let style = Style::Ome {
        band_axis: letter,
        order: letters.to_owned(),
        attributes: attributes.into_iter().collect(),
    };
    let mut series = Series::new(axes, band_axis, style);
    let planes = series.planes()?;
    series.name_further(|place, length| {
        further_axis(image, pixels, letters.as_bytes()[place].into(), length)
    });

    series.runs = if image.iter().any(|element| element.name == "TiffData") {
        Vec::new()
    } else {
        vec![(0..planes, page)]
    };
    let mut first_id = own_id;
    for (position, data) in
        image.iter().enumerate().filter(|(_, element)| element.name == "TiffData")
    {
        let id =
            image.get(position + 1).filter(|next| next.name == "UUID").map(|next| next.text.trim());
        if id.is_some_and(|id| id != *first_id.get_or_insert(id)) {
            continue;
        }
        let first =
            letters.chars().rev().zip(series.axes.iter().rev()).fold(0, |plane, (letter, axis)| {
                plane * axis.1 + data.number(&format!("First{letter}")).unwrap_or(0).min(axis.1)
            });
        let default = if data.get("IFD").is_some() { 1 } else { planes };
        let count =
            data.number("PlaneCount").or(data.number("NumPlanes")).unwrap_or(default).min(planes);
        series.runs.push((first..first + count, data.number("IFD").unwrap_or(0)));
    }

    let metadata = &mut series.metadata;
    let about = image.iter().find(|element| element.name == "Description");
    metadata.description =
        about.map(|element| element.text.trim().to_owned()).filter(|text| !text.is_empty());
    if samples == 1
        && band_axis.is_none_or(|axis| letters.find('C') == Some(axis))
        && channels.len() == axis('C').1
    {
        metadata.band_names =
            channels.iter().map(|channel| channel.get("Name").map(str::to_owned)).collect();
        metadata.wavelengths = channels
            .iter()
            .map(|channel| parse_number(channel.get("EmissionWavelength")?))
            .collect();
        let unit = channels
            .first()
            .and_then(|channel| channel.get("EmissionWavelengthUnit"))
            .unwrap_or("nm");
        metadata.wavelength_units = metadata.wavelengths.as_ref().map(|_| unit.to_owned());
    }
    let paged = (samples == 1).then_some(axis('C').1);
    metadata.habits.tiff.remarks = ome_remarks::of_image(shared, image, paged, metadata);
    Ok(series)
}

pub(super) fn holds(sample_type: SampleType) -> bool {
    !matches!(sample_type, SampleType::U64 | SampleType::I64)
}

/// The description of a stack.
pub(super) fn write(stack: &Hyperstack<'_>, kept: &[(String, String)]) -> String {
    let Hyperstack { request, samples, order, .. } = stack;
    let ([rows, columns, _], metadata) = (request.shape, &request.metadata);
    let kind = match request.sample_type {
        SampleType::F32 => "float",
        SampleType::F64 => "double",
        other => &other.to_string(),
    };
    let mut xml = String::from(r#"<?xml version="1.0" encoding="UTF-8"?>"#);
    xml += r#"<OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06"><Image ID="Image:0""#;
    let remarks = &metadata.habits.tiff.remarks;
    if let Some(name) = &remarks.name {
        let _ = write!(xml, r#" Name="{}""#, escape(name));
    }
    xml += ">";
    if let Some(date) = &remarks.date {
        let _ = write!(xml, "<AcquisitionDate>{}</AcquisitionDate>", escape(date));
    }
    if let Some(text) = &metadata.description {
        let _ = write!(xml, "<Description>{}</Description>", escape(text));
    }
    let _ = write!(
        xml,
        r#"<Pixels ID="Pixels:0" DimensionOrder="XY{order}" Type="{kind}" BigEndian="false""#
    );
    let [channels, z, t] = ['C', 'Z', 'T'].map(|axis| stack.length(axis));
    let c = channels * samples;
    let _ = write!(xml, r#" SizeX="{columns}" SizeY="{rows}" SizeC="{c}" SizeZ="{z}" SizeT="{t}""#);
    let unstated = ['Z', 'T'].into_iter().filter(|&letter| !has_step(letter, kept));
    let steps = unstated.filter_map(|letter| Some(step(letter, stack.axis(letter)?))).flatten();
    for (name, value) in kept.iter().cloned().chain(steps) {
        let _ = write!(xml, r#" {name}="{}""#, escape(&value));
    }
    let are_bands = *samples == 1 && stack.band_axis == 'C';
    xml += if *samples > 1 { r#" Interleaved="true">"# } else { ">" };
    for band in 0..channels {
        let _ = write!(xml, r#"<Channel ID="Channel:0:{band}" SamplesPerPixel="{samples}""#);
        let mut own = Vec::new();
        if let Some(names) = metadata.band_names.as_ref().filter(|_| are_bands) {
            own.push(("Name", names[band].clone()));
        }
        if let (Some(wavelengths), Some(unit @ ("nm" | "µm"))) = (
            metadata.wavelengths.as_ref().filter(|_| are_bands),
            metadata.wavelength_units.as_deref(),
        ) {
            own.push(("EmissionWavelength", number(wavelengths[band])));
            own.push(("EmissionWavelengthUnit", unit.to_owned()));
        }
        let given = remarks.channels.get(band).filter(|_| remarks.channels.len() == channels);
        for (name, value) in given.into_iter().flatten() {
            if own.iter().all(|other| other.0 != name) {
                own.push((name, value.clone()));
            }
        }
        for (name, value) in own {
            let _ = write!(xml, r#" {name}="{}""#, escape(&value));
        }
        xml.push_str("/>");
    }
    let _ = write!(xml, r#"<TiffData IFD="0" PlaneCount="{}"/>"#, stack.pages());
    let moments = stack.axis('T').and_then(|axis| axis.values.as_ref().zip(unit('T', axis)));
    if let Some((moments, unit)) = moments {
        for (t, moment) in moments.iter().map(|&own| number(own)).enumerate() {
            let _ = write!(xml, r#"<Plane TheC="0" TheZ="0" TheT="{t}" "#);
            let _ = write!(xml, r#"DeltaT="{moment}" DeltaTUnit="{unit}"/>"#);
        }
    }
    xml + "</Pixels>" + &ome_remarks::ending(metadata)
}
