//! ENVI's spectral libraries: an image of one band, with a spectrum in each line.

use std::path::Path;

use super::header::Header;
use crate::base::error::{Result, bail};
use crate::base::options::{ReadOptions, Window};
use crate::base::text::parse_number;
use crate::meta::envi_value::{bare, items, numbers};
use crate::meta::spectra::{MOST_VALUES, Spectra};
use crate::storage::source::read_values;

pub(crate) fn read(path: &Path) -> Result<Spectra> {
    let (description, mut source) = super::open(path, &ReadOptions::default())?;
    let header = Header::read(&description.files[0])?;
    let [rows, columns, bands] = description.shape;
    // A line of pixels that was cut from an image has its spectra along the bands.
    let length = match [rows, columns, bands] {
        [_, length, 1] | [1, _, length] | [_, 1, length] => length,
        _ => bail!(
            Usage,
            "this is an image of {rows} x {columns} x {bands}, and no spectral library"
        ),
    };
    if rows * columns * bands > MOST_VALUES {
        bail!(TooLarge, "a spectral library may hold at most {MOST_VALUES} values");
    }
    let window = Window::at([0, 0], rows, columns);
    let all: Vec<usize> = (0..bands).collect();
    let mut values = read_values(&mut *source, description.sample_type, &window, &all)?;
    if let Some(mark) = header.get("data ignore value").and_then(parse_number) {
        let is_mark = |x: f64| x == mark || x == f64::from(mark as f32);
        values.iter_mut().filter(|x| is_mark(**x)).for_each(|x| *x = f64::NAN);
    }
    let wavelengths = match header.get("wavelength").map(numbers) {
        Some(Some(list)) if list.len() == length => Some(list),
        Some(_) => bail!(Damaged, "'wavelength' must list {length} numbers, one for each value"),
        None => None,
    };
    let names = header.get("spectra names").map(items).unwrap_or_default();
    Ok(Spectra {
        values: values.chunks(length).map(<[f64]>::to_vec).collect(),
        names: names.iter().map(|name| name.replace('\n', " ")).collect(),
        unit: header.get("wavelength units").map(bare).unwrap_or_default().to_owned(),
        files: description.files,
        wavelengths,
    })
}
