//! What the products of some sensors state in their own way. EMIT and PACE follow CF.

use super::container::{Array, Container};
use super::split_radiance;
use crate::formats::envi;
use crate::meta::georeference::Georeference;
use crate::meta::metadata::Metadata;
use crate::meta::series::SeriesAxis;

/// Cited: PRISMA's level 2 maps 0 and this number to the ends of its range.
const PRISMA_FULL_SCALE: f64 = 65535.0;
/// Cited: the side of a pixel of its mapped products, in metres.
const PRISMA_PIXEL: f64 = 30.0;

enum Mission {
    /// With the name of the spectrometer, as attributes spell it.
    Prisma(&'static str),
    Neon,
    HyperSpy,
}

fn mission(file: &dyn Container, cube: &Array) -> Option<Mission> {
    match cube.name() {
        "VNIR_Cube" => Some(Mission::Prisma("Vnir")),
        "SWIR_Cube" => Some(Mission::Prisma("Swir")),
        "Reflectance_Data" => Some(Mission::Neon),
        name if name == split_radiance::PARTS[0] => Some(Mission::Neon),
        "data" => file.attribute(&hyperspy_axis(cube, 0), "navigate").map(|_| Mission::HyperSpy),
        _ => None,
    }
}

fn hyperspy_axis(cube: &Array, axis: usize) -> String {
    format!("{}/axis-{axis}", cube.group())
}

/// The axis of the bands, if the kind of product fixes it.
pub(super) fn band_axis(file: &dyn Container, cube: &Array) -> Option<usize> {
    let rank = cube.dimensions.len();
    match mission(file, cube)? {
        Mission::Prisma(_) => (rank == 3).then_some(1),
        Mission::Neon => (rank == 3).then_some(2),
        Mission::HyperSpy => {
            let navigates =
                |&axis: &usize| file.number(&hyperspy_axis(cube, axis), "navigate") == Some(1.0);
            // A spectrum at each place, or an image at each step.
            match (0..rank).partition::<Vec<_>, _>(navigates) {
                (_, signal) if signal.len() == 1 => Some(signal[0]),
                (steps, _) => steps.last().copied().filter(|_| rank == 3),
            }
        }
    }
}

/// Adds what the product says of a cube of this `shape`.
pub(super) fn complete(
    file: &dyn Container,
    cube: &Array,
    shape: [usize; 3],
    metadata: &mut Metadata,
    warnings: &mut Vec<String>,
) {
    match mission(file, cube) {
        Some(Mission::Prisma(part)) => prisma(file, part, shape, metadata),
        Some(Mission::Neon) => neon(file, cube, metadata, warnings),
        Some(Mission::HyperSpy) => hyperspy(file, cube, shape[2], metadata),
        None => {}
    }
}

fn prisma(
    file: &dyn Container,
    part: &str,
    [rows, columns, bands]: [usize; 3],
    metadata: &mut Metadata,
) {
    let list = |name: String| Some(file.decimals("", &name)).filter(|list| list.len() == bands);
    let number = |name: String| file.number("", &name);
    // Pixels outside the footprint, and frames that were lost, are 0.
    metadata.no_data.get_or_insert(0.0);
    metadata.wavelengths = list(format!("List_Cw_{part}"));
    metadata.wavelength_units = metadata.wavelengths.as_ref().map(|_| "nm".to_owned());
    metadata.fwhm = list(format!("List_Fwhm_{part}"));
    // Bands that were not acquired have a flag and a wavelength of 0.
    let flags = list(format!("List_Cw_{part}_Flags")).or(metadata.wavelengths.clone());
    metadata.good_bands = flags.map(|flags| flags.iter().map(|&flag| flag != 0.0).collect());

    let ends = number(format!("L2Scale{part}Min")).zip(number(format!("L2Scale{part}Max")));
    let level_2 = ends.map(|(least, most)| [(most - least) / PRISMA_FULL_SCALE, least]);
    let offset = number(format!("Offset_{part}")).unwrap_or(0.0);
    let level_1 =
        number(format!("ScaleFactor_{part}")).map(|factor| [factor.recip(), 0.0 - offset]);
    if let Some([gain, offset]) = level_2.or(level_1) {
        metadata.gains = Some(vec![gain; bands]);
        metadata.offsets = Some(vec![offset; bands]);
    }

    let corners =
        ["ULcorner_easting", "LRcorner_easting", "ULcorner_northing", "LRcorner_northing"];
    let [Some(left), Some(right), Some(top), Some(bottom)] =
        corners.map(|name| number(format!("Product_{name}")))
    else {
        return;
    };
    // The size of the image shows whether they are the centres of pixels or their corners.
    let spans = |extra: f64| {
        let is_near =
            |span: f64, count: usize| (span / PRISMA_PIXEL + extra - count as f64).abs() < 0.1;
        is_near(right - left, columns) && is_near(top - bottom, rows)
    };
    if let Some(half) =
        [1.0, 0.0].into_iter().find(|&extra| spans(extra)).map(|extra| extra * PRISMA_PIXEL / 2.0)
    {
        metadata.georeference = Some(Georeference {
            transform: Some([left - half, PRISMA_PIXEL, 0.0, top + half, 0.0, -PRISMA_PIXEL]),
            epsg: number("Epsg_Code".into()).map(|code| code as u32),
            ..Georeference::default()
        });
    }
}

fn neon(file: &dyn Container, cube: &Array, metadata: &mut Metadata, warnings: &mut Vec<String>) {
    metadata.reflectance_scale_factor = file.number(&cube.path, "Scale_Factor");
    // Water vapour leaves no signal in these.
    let windows =
        [1, 2].map(|n| file.numbers(cube.group(), &format!("Band_Window_{n}_Nanometers")));
    if let Some(wavelengths) = metadata.wavelengths.as_ref().filter(|_| windows[0].len() == 2) {
        let is_dark = |&x: &f64| {
            windows.iter().any(|ends| matches!(ends[..], [low, high] if low <= x && x <= high))
        };
        metadata.good_bands = Some(wavelengths.iter().map(|x| !is_dark(x)).collect());
    }
    let stated = |name: &str| {
        file.text_variable(&format!("{}/Metadata/Coordinate_System/{name}", cube.group()))
    };
    if let Some(map_info) = stated("Map_Info") {
        metadata.georeference =
            envi::georeference(&map_info, stated("Coordinate_System_String").as_deref(), warnings);
        let code = stated("EPSG Code").and_then(|code| code.trim().parse().ok());
        metadata.georeference.iter_mut().for_each(|place| place.epsg = code.or(place.epsg));
    }
}

fn hyperspy(file: &dyn Container, cube: &Array, bands: usize, metadata: &mut Metadata) {
    let Some(axis) = band_axis(file, cube).filter(|&axis| cube.dimensions[axis] == bands) else {
        return;
    };
    let (values, units) = hyperspy_calibration(file, cube, axis).unzip();
    (metadata.wavelengths, metadata.wavelength_units) = (values, units);
}

/// The coordinates along an axis, if they have units.
fn hyperspy_calibration(
    file: &dyn Container,
    cube: &Array,
    axis: usize,
) -> Option<(Vec<f64>, String)> {
    let (group, length) = (hyperspy_axis(cube, axis), cube.dimensions[axis]);
    let listed = file.array(&format!("{group}/axis")).and_then(|list| file.values(list));
    let even = file.number(&group, "offset").zip(file.number(&group, "scale"));
    let even =
        even.map(|(offset, scale)| (0..length).map(|at| offset + scale * at as f64).collect());
    listed.or(even).filter(|list| list.len() == length).zip(hyperspy_text(file, &group, "units"))
}

fn hyperspy_text(file: &dyn Container, group: &str, name: &str) -> Option<String> {
    file.text(group, name).filter(|text| !["_None_", "<undefined>"].contains(&text.as_str()))
}

/// A further axis, if the product describes it in its own way.
pub(super) fn series_axis(file: &dyn Container, cube: &Array, axis: usize) -> Option<SeriesAxis> {
    let Mission::HyperSpy = mission(file, cube)? else { return None };
    let name = hyperspy_text(file, &hyperspy_axis(cube, axis), "name").unwrap_or_default();
    let (values, units) = hyperspy_calibration(file, cube, axis).unzip();
    Some(
        SeriesAxis::new(&name, cube.dimensions[axis])
            .with_values(values.unwrap_or_default(), units),
    )
}
