//! OME-TIFF: the first page's description is XML that says which plane of which image each page is.

use std::fmt::Write;

use super::series::Series;
use crate::base::error::{Result, bail};
use crate::base::sample::SampleType;
use crate::base::text::{number, parse_number};
use crate::base::xml::{Element, elements, escape};
use crate::meta::metadata::Metadata;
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
    for image in
        elements.chunk_by(|_, next| next.name != "Image").filter(|image| image[0].name == "Image")
    {
        if let Some(pixels) = image.iter().find(|element| element.name == "Pixels") {
            let series = series(image, pixels, samples, own_id, next_page)?;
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
    let style = Style::Ome { band_axis: letter, attributes: attributes.into_iter().collect() };
    let mut series = Series::new(axes, band_axis, style);
    let planes = series.planes()?;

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
    Ok(series)
}

/// The description of an image whose pages run along `band_axis`; `None` for the types that OME
/// lacks.
pub(super) fn write(
    shape: [usize; 3],
    sample_type: SampleType,
    metadata: &Metadata,
    band_axis: char,
    kept: &[(String, String)],
) -> Option<String> {
    let [rows, columns, bands] = shape;
    let kind = match sample_type {
        SampleType::F32 => "float",
        SampleType::F64 => "double",
        SampleType::U64 | SampleType::I64 => return None,
        _ => &sample_type.to_string(),
    };
    let mut xml = String::from(r#"<?xml version="1.0" encoding="UTF-8"?>"#);
    xml += r#"<OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06"><Image ID="Image:0">"#;
    if let Some(text) = &metadata.description {
        let _ = write!(xml, "<Description>{}</Description>", escape(text));
    }
    let _ = write!(
        xml,
        r#"<Pixels ID="Pixels:0" DimensionOrder="XYCZT" Type="{kind}" BigEndian="false""#
    );
    let [c, z, t] = ['C', 'Z', 'T'].map(|axis| if axis == band_axis { bands } else { 1 });
    let _ = write!(xml, r#" SizeX="{columns}" SizeY="{rows}" SizeC="{c}" SizeZ="{z}" SizeT="{t}""#);
    for (name, value) in kept {
        let _ = write!(xml, r#" {name}="{}""#, escape(value));
    }
    xml.push('>');
    for band in 0..c {
        let _ = write!(xml, r#"<Channel ID="Channel:0:{band}" SamplesPerPixel="1""#);
        if let Some(names) = &metadata.band_names {
            let _ = write!(xml, r#" Name="{}""#, escape(&names[band]));
        }
        if let (Some(wavelengths), Some(unit @ ("nm" | "µm"))) =
            (&metadata.wavelengths, metadata.wavelength_units.as_deref())
        {
            let _ = write!(
                xml,
                r#" EmissionWavelength="{}" EmissionWavelengthUnit="{unit}""#,
                number(wavelengths[band])
            );
        }
        xml.push_str("/>");
    }
    let _ = write!(xml, r#"<TiffData IFD="0" PlaneCount="{bands}"/></Pixels>"#);
    let Some(record) = &metadata.provenance else { return Some(xml + "</Image></OME>") };
    xml += r#"<AnnotationRef ID="Annotation:0"/></Image><StructuredAnnotations>"#;
    xml += r#"<MapAnnotation ID="Annotation:0" Namespace="ltdl/provenance"><Value>"#;
    for (name, value) in record.entries() {
        let _ = write!(xml, r#"<M K="{name}">{}</M>"#, escape(value));
    }
    Some(xml + "</Value></MapAnnotation></StructuredAnnotations></OME>")
}
