//! MATLAB files: versions 5 to 7 and 7.3 are read, version 7 is written.

mod v5;
mod v73;
mod variable;
mod write;

use std::fs::File;
use std::path::Path;

use self::variable::{
    AXIS_VARIABLES, Class, Container, HEADER_VARIABLE, RECORD_VARIABLE, Variable,
};
use crate::base::error::{Result, bail};
use crate::base::format::Format;
use crate::base::limits::{byte_count, check_length, check_shape};
use crate::base::options::ReadOptions;
use crate::base::sample::ByteOrder;
use crate::base::text;
use crate::formats::{envi, hdf5};
use crate::meta::description::Description;
use crate::meta::metadata::Metadata;
use crate::meta::provenance::Provenance;
use crate::meta::series::SeriesAxis;
use crate::storage::axes;
use crate::storage::raw::read_at;
use crate::storage::source::Opened;

pub(crate) use write::create;

const WAVELENGTH_VARIABLES: [&str; 6] =
    ["wavelength", "wavelengths", "wl", "wvl", "wave", "lambda"];

pub(crate) fn open(path: &Path, options: &ReadOptions) -> Result<Opened> {
    let file = File::open(path)?;
    let length = file.metadata()?.len();
    check_length(128, length)?;
    let mut version = [0; 4];
    read_at(&file, 124, &mut version)?;
    let container: Box<dyn Container> = match &version {
        b"\x00\x01IM" => Box::new(v5::MatFile { file, length, order: ByteOrder::Little }),
        b"\x01\x00MI" => Box::new(v5::MatFile { file, length, order: ByteOrder::Big }),
        _ if Format::of_file(path)? == Some(Format::Hdf5) || hdf5::follows_user_block(path)? => {
            Box::new(v73::MatFile::open(path, &version == b"\x00\x02IM")?)
        }
        _ => bail!(
            Unsupported,
            "not a MAT file of version 5 to 7.3; in MATLAB or Octave, save it with -v7"
        ),
    };
    let variables = container.variables()?;
    let cube = choose(&variables, options)?;
    let sample_type = cube.sample_type();
    cube.bytes()?;
    let mut warnings = Vec::new();
    let size = |variable: &Variable| byte_count(&variable.dimensions, 1).unwrap_or(0);
    let numeric = variables.iter().filter(|variable| matches!(variable.class, Class::Numeric(_)));
    if let Some(larger) = numeric.max_by_key(|variable| size(variable))
        && options.variable.is_none()
        && size(larger) > size(cube)
    {
        warnings
            .push(format!("{cube} is read, but {larger} is larger; choose with --variable NAME"));
    }
    let options = &with_stated_layout(cube, &variables, options);
    let convention = if cube.is_column_major { Format::Mat } else { Format::Npy };
    let arranged = axes::arrange(&cube.dimensions, cube.is_column_major, convention, options)
        .map_err(|error| error.about(&format!("variable {:.200}", cube.name)))?;
    let arrangement = arranged.cube;
    check_shape(arrangement.shape)?;
    let source = container.source(cube, arrangement)?;

    let mut metadata = read_metadata(&*container, &variables, arrangement.shape, &mut warnings)?;
    metadata.habits.variable = Some(cube.name.clone());
    metadata.habits.dimensions.clone_from(&cube.dimensions);
    metadata.series = arranged.series();
    let axes = metadata.series.iter_mut().flat_map(|series| &mut series.axes);
    for (axis, name) in axes.zip(AXIS_VARIABLES) {
        *axis = read_axis(&*container, &variables, name, axis.length)?;
    }
    let fits_wavelengths = |axis: &SeriesAxis| {
        variables.iter().any(|list| list_length(list, &WAVELENGTH_VARIABLES) == Some(axis.length))
    };
    if metadata.wavelengths.is_none() && metadata.further_axes().iter().any(fits_wavelengths) {
        warnings.push(format!(
            "the array is read as {}, but the wavelengths fit an axis of the series; if that holds \
             the bands, give the order with --layout",
            arranged.layout
        ));
    }
    let is_image = |v: &&Variable| matches!(v.class, Class::Numeric(_)) && v.long_axes() >= 2;
    let candidates = variables.iter().filter(is_image).map(Variable::to_string).collect();
    let mut description = Description {
        variable: Some(cube.name.clone()),
        candidates,
        metadata,
        warnings,
        ..Description::new(Format::Mat, path, arrangement.shape, sample_type)
    };
    description.note_axes(arranged.layout, options);
    Ok((description, source))
}

/// The length of a list of numbers with one of these names.
fn list_length(list: &Variable, names: &[&str]) -> Option<usize> {
    let name = list.name.rsplit('.').next().unwrap_or_default().to_lowercase();
    let is_list = matches!(list.class, Class::Numeric(_)) && list.long_axes() <= 1;
    let length = byte_count(&list.dimensions, 1).ok()? as usize;
    (is_list && names.contains(&name.as_str())).then_some(length)
}

/// The `given` options, with the bands along the axis that the wavelengths fit if they name none.
fn with_stated_layout(cube: &Variable, variables: &[Variable], given: &ReadOptions) -> ReadOptions {
    let lists = variables.iter().filter_map(|list| list_length(list, &WAVELENGTH_VARIABLES));
    let lists: Vec<usize> = lists.filter(|&length| length > 1).collect();
    let axis = axes::fitting(&cube.dimensions, &lists).filter(|_| cube.dimensions.len() == 3);
    let stated = axis.and_then(|axis| ["brc", "rbc", "rcb"][axis].parse().ok());
    ReadOptions { layout: given.layout.or(stated), ..given.clone() }
}

fn listing<'a>(variables: impl IntoIterator<Item = &'a Variable>) -> String {
    text::listing(variables, "no variables")
}

fn choose<'a>(variables: &'a [Variable], options: &ReadOptions) -> Result<&'a Variable> {
    if let Some(name) = &options.variable {
        return match variables
            .iter()
            .find(|variable| variable.name == name.trim_start_matches('/').replace('/', "."))
        {
            Some(variable) if matches!(variable.class, Class::Numeric(_) | Class::Logical) => {
                Ok(variable)
            }
            Some(variable) => {
                bail!(Unsupported, "the variable {variable} is not an array of real numbers")
            }
            None => bail!(
                Usage,
                "there is no variable '{name}' for --variable; the file holds {}",
                listing(variables)
            ),
        };
    }
    let pixels = options.shape.and_then(|shape| shape.rows.checked_mul(shape.columns));
    let preferences: [&dyn Fn(&Variable) -> bool; 4] = [
        &|v| v.long_axes() == 2 && pixels.is_some_and(|pixels| v.dimensions.contains(&pixels)),
        &|v| v.long_axes() >= 3,
        &|v| v.dimensions.len() >= 3 && !v.dimensions.contains(&0),
        &|v| v.long_axes() == 2,
    ];
    for is_candidate in preferences {
        let found: Vec<_> = variables
            .iter()
            .filter(|v| matches!(v.class, Class::Numeric(_)) && is_candidate(v))
            .collect();
        match found[..] {
            [] => {}
            [only] => return Ok(only),
            _ => {
                let needs_shape = pixels.is_none() && found[0].dimensions.len() == 2;
                let more = if needs_shape {
                    ", and --shape ROWSxCOLUMNS if it is bands x pixels"
                } else {
                    ""
                };
                bail!(
                    Ambiguous,
                    "several variables could be the cube: {}; \
                     choose one with --variable NAME{more}",
                    listing(found)
                );
            }
        }
    }
    bail!(
        Unsupported,
        "no array of real numbers could be an image; the file holds {}",
        listing(variables)
    )
}

fn read_text(
    container: &dyn Container,
    variables: &[Variable],
    name: &str,
) -> Option<Result<String>> {
    let is_it = |v: &&Variable| {
        v.name == name && v.class == Class::Char && v.bytes().is_ok_and(|n| n < 1 << 25)
    };
    let bytes = container.load(variables.iter().find(is_it)?);
    Some(bytes.map(|bytes| text::utf16(&bytes, ByteOrder::NATIVE)))
}

fn read_list(container: &dyn Container, list: &Variable, length: usize) -> Result<Vec<f64>> {
    let mut values = vec![0.0; length];
    list.sample_type().decode(&container.load(list)?, &mut values);
    Ok(values)
}

/// A further axis of this `length`, with what the struct `name` says of it.
fn read_axis(
    container: &dyn Container,
    variables: &[Variable],
    name: &str,
    length: usize,
) -> Result<SeriesAxis> {
    let text = |field: &str| {
        let text = read_text(container, variables, &format!("{name}.{field}"));
        text.and_then(Result::ok).filter(|text| !text.is_empty())
    };
    let axis = SeriesAxis::new(&text("name").unwrap_or_default(), length);
    let is_list = |own: &&Variable| {
        own.name.starts_with(name) && list_length(own, &["values"]) == Some(length)
    };
    let Some(list) = variables.iter().find(is_list) else { return Ok(axis) };
    let axis = SeriesAxis { calendar: text("calendar"), ..axis };
    Ok(axis.with_values(read_list(container, list, length)?, text("units")))
}

fn read_metadata(
    container: &dyn Container,
    variables: &[Variable],
    shape: [usize; 3],
    warnings: &mut Vec<String>,
) -> Result<Metadata> {
    let mut metadata = Metadata::default();
    let text = |name: &str| read_text(container, variables, name);
    if let Some(header) = text(HEADER_VARIABLE) {
        match envi::extract(&header?, shape, warnings) {
            Some(embedded) => metadata = embedded,
            None => warnings.push(format!(
                "the variable {HEADER_VARIABLE} is ignored: it does not describe this cube"
            )),
        }
    }
    for (names, list) in
        [(&WAVELENGTH_VARIABLES[..], &mut metadata.wavelengths), (&["fwhm"], &mut metadata.fwhm)]
    {
        if let Some(variable) = variables.iter().find(|v| list_length(v, names) == Some(shape[2])) {
            *list = Some(read_list(container, variable, shape[2])?);
        }
    }
    metadata.provenance = Provenance::find(|name| {
        text(&format!("{RECORD_VARIABLE}.{}", name.trim_start_matches("ltdl_")))?.ok()
    });
    let is_ours = |name: &str| {
        [HEADER_VARIABLE, "fwhm", "wavelength"].contains(&name)
            || AXIS_VARIABLES.iter().chain(&[RECORD_VARIABLE]).any(|own| name.starts_with(own))
    };
    metadata.habits.has_other_variables =
        variables.iter().filter(|v| !is_ours(&v.name)).count() > 1;
    Ok(metadata)
}
