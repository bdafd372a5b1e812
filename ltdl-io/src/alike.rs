//! Opens a second array so that its samples lie as those of a cube do.

use std::path::{Path, PathBuf};

use crate::base::error::{Result, bail};
use crate::base::format::Format;
use crate::base::options::{Layout, ReadOptions, Window};
use crate::reader::{Reader, open};

/// Opens a variable only to learn what its file says of it.
pub(crate) fn probe(path: &Path, variable: Option<&str>, cube: &Reader) -> Result<Reader> {
    let options = ReadOptions {
        variable: variable.map(str::to_owned),
        shape: cube.options.shape,
        window: Some(Window::at([0, 0], 1, 1)),
        is_series: true,
        ..ReadOptions::default()
    };
    open(path, &options)
}

/// The order of the axes of `own`, if each has the name of one of the cube's.
fn layout_by_names(own: &Reader, cube: &Reader) -> Result<Option<Layout>> {
    let [own, of_cube] = [own, cube].map(|reader| &reader.description().axis_names);
    let place = |axis: &(String, char)| of_cube.iter().position(|other| other.0 == axis.0);
    let Some(places) = own.iter().map(place).collect::<Option<Vec<_>>>() else { return Ok(None) };
    if !places.iter().filter(|&&place| of_cube[place].1 == 't').is_sorted() {
        bail!(
            Unsupported,
            "the errors have the axes of the series in another order than the image"
        );
    }
    Ok(places.iter().map(|&place| of_cube[place].1).collect::<String>().parse().ok())
}

/// Opens a `variable` with the cube's selection. It may lie in a file that `is_apart` from the
/// cube's.
pub(crate) fn open_like(
    cube: &Reader,
    path: &Path,
    variable: Option<&str>,
    is_apart: bool,
) -> Result<Reader> {
    let read = |layout: Option<Layout>| {
        let variable = variable.map(str::to_owned);
        let options = ReadOptions { variable, layout, ..cube.options.clone() };
        open(path, &options).or_else(|cause| {
            if options.index.is_none() {
                return Err(cause);
            }
            // The array may be of the chosen frame alone.
            let layout = layout.map(|own| Layout { further: [None; 2], ..own });
            let single = ReadOptions { index: None, is_series: false, layout, ..options };
            open(path, &single).map_err(|_| cause)
        })
    };
    if !cube.description().axis_names.is_empty()
        && let Ok(own) = probe(path, variable, cube)
        && let Some(layout) = layout_by_names(&own, cube)?
    {
        return read(Some(layout));
    }
    let stated = cube.description().layout.as_deref().map(str::parse).transpose()?;
    let of_cube = stated.or(cube.options.layout);
    if !is_apart {
        return read(of_cube);
    }
    let fits = |own: &Reader| own.whole == cube.whole;
    // An array that does not state its axes most likely has the cube's.
    match read(None) {
        Ok(own) if fits(&own) && !own.description().are_axes_assumed => Ok(own),
        alone => read(of_cube).ok().filter(fits).map_or(alone, Ok),
    }
}

/// Whether two readers have the same array, however each was named.
pub(crate) fn is_same_array(first: &Reader, second: &Reader) -> bool {
    let real = |path: &PathBuf| path.canonicalize().unwrap_or_else(|_| path.clone());
    let place = |reader: &Reader| -> (Vec<PathBuf>, Vec<String>) {
        let description = reader.description();
        match &description.metadata.habits.origin {
            // An array of a store can be opened as a store of its own.
            Some(own) if own.format == Format::Zarr => {
                (own.variables.iter().map(|name| real(&own.file.join(name))).collect(), Vec::new())
            }
            Some(own) => (vec![real(&own.file)], own.variables.clone()),
            None => {
                let mut files: Vec<PathBuf> = description.files.iter().map(real).collect();
                files.sort();
                (files, description.variable.iter().cloned().collect())
            }
        }
    };
    place(first) == place(second)
}
