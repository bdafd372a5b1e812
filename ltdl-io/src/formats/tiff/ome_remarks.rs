//! What OME's XML says of an image beside its pixels, and the annotations of an output.

use std::fmt::Write;

use crate::base::xml::{Element, escape};
use crate::meta::metadata::Metadata;
use crate::meta::remarks::{Pairs, Remarks, note};

/// The namespace of the annotation that holds the provenance.
const RECORD: &str = "ltdl/provenance";

/// Cited: the attributes of a channel, but for those that describe the samples.
const OF_CHANNELS: [&str; 14] = [
    "Name",
    "EmissionWavelength",
    "EmissionWavelengthUnit",
    "ExcitationWavelength",
    "ExcitationWavelengthUnit",
    "PinholeSize",
    "PinholeSizeUnit",
    "IlluminationType",
    "AcquisitionMode",
    "ContrastMethod",
    "Fluor",
    "NDFilter",
    "PockelCellSetting",
    "Color",
];
/// The attributes of a plane that are read, and the elements that are read or only hold others.
const OF_PLANES: [&str; 4] = ["TheC", "TheZ", "TheT", "DeltaT"];
const READ: [&str; 16] = [
    "OME",
    "Image",
    "AcquisitionDate",
    "Description",
    "Pixels",
    "Channel",
    "LightPath",
    "TiffData",
    "UUID",
    "BinData",
    "Plane",
    "AnnotationRef",
    "StructuredAnnotations",
    "MapAnnotation",
    "Value",
    "M",
];

/// Those that all images of a description share.
pub(super) fn of_file(elements: &[Element<'_>]) -> Remarks {
    let mut remarks = Remarks::of("OME");
    for element in elements.iter().filter(|own| !READ.contains(&own.name)) {
        note(&mut remarks.unkept, element.name);
    }
    let planes = elements.iter().filter(|own| own.name == "Plane");
    for (name, _) in planes.flat_map(|plane| &plane.attributes) {
        if !OF_PLANES.contains(name) && !name.ends_with("Unit") {
            note(&mut remarks.unkept, name);
        }
    }
    let is_single = elements.iter().filter(|own| own.name == "Image").count() == 1;
    for map in elements.chunk_by(|_, next| !next.name.ends_with("Annotation")) {
        let namespace = map[0].get("Namespace");
        if map[0].name != "MapAnnotation" || namespace == Some(RECORD) {
            continue;
        }
        note(if is_single { &mut remarks.kept } else { &mut remarks.unkept }, map[0].name);
        let pair = |own: &Element<'_>| Some((own.get("K")?.to_owned(), own.text.clone()));
        let pairs = map.iter().filter_map(pair).collect();
        remarks.maps.extend(is_single.then(|| (namespace.map(str::to_owned), pairs)));
    }
    remarks
}

/// Adds those of one `image`, without what its `metadata` holds. `channels` is how many it has, if
/// each is a page.
pub(super) fn of_image(
    mut remarks: Remarks,
    image: &[Element<'_>],
    channels: Option<usize>,
    metadata: &Metadata,
) -> Remarks {
    remarks.name = image[0].get("Name").map(str::to_owned);
    // `tifffile` makes up this name.
    if remarks.name.as_ref().is_some_and(|name| name != "Image0") {
        note(&mut remarks.kept, "Name");
    }
    if let Some(date) = image.iter().find(|own| own.name == "AcquisitionDate") {
        remarks.date = Some(date.text.trim().to_owned());
        note(&mut remarks.kept, date.name);
    }
    let is_held = |name: &str| {
        name == "Name" && metadata.band_names.is_some()
            || name.starts_with("Emission") && metadata.wavelengths.is_some()
    };
    let attributes = |channel: &Element<'_>| {
        let names = OF_CHANNELS.into_iter().filter(|name| !is_held(name));
        names.filter_map(|name| Some((name.to_owned(), channel.get(name)?.to_owned()))).collect()
    };
    let all: Vec<Pairs> =
        image.iter().filter(|own| own.name == "Channel").map(attributes).collect();
    let fits = channels == Some(all.len());
    for (name, _) in all.iter().flatten().filter(|pair| !pair.0.ends_with("Unit")) {
        note(if fits { &mut remarks.kept } else { &mut remarks.unkept }, name);
    }
    Remarks { channels: if fits { all } else { Vec::new() }, ..remarks }
}

/// The end of a description, from after its `Pixels`: the provenance and the input's annotations.
pub(super) fn ending(metadata: &Metadata) -> String {
    let record = metadata.provenance.as_ref().map(|record| {
        let pairs = record.entries().map(|(name, value)| (name.to_owned(), value.to_owned()));
        (Some(RECORD.to_owned()), pairs.collect())
    });
    let (mut references, mut maps) = (String::new(), String::new());
    let all = record.iter().chain(&metadata.habits.tiff.remarks.maps);
    for (number, (namespace, pairs)) in all.enumerate() {
        let _ = write!(references, r#"<AnnotationRef ID="Annotation:{number}"/>"#);
        let _ = write!(maps, r#"<MapAnnotation ID="Annotation:{number}""#);
        if let Some(namespace) = namespace {
            let _ = write!(maps, r#" Namespace="{}""#, escape(namespace));
        }
        maps += "><Value>";
        for (name, value) in pairs {
            let _ = write!(maps, r#"<M K="{}">{}</M>"#, escape(name), escape(value));
        }
        maps += "</Value></MapAnnotation>";
    }
    if maps.is_empty() {
        return "</Image></OME>".to_owned();
    }
    format!("{references}</Image><StructuredAnnotations>{maps}</StructuredAnnotations></OME>")
}
