//! CF's `actual_range`, which must follow a variable's samples.

use super::container::Container;
use crate::base::error::Result;
use crate::base::options::Window;
use crate::formats::hdf5::{ACTUAL_RANGE, Attribute};
use crate::meta::metadata::Metadata;
use crate::meta::origin::Origin;
use crate::storage::raw::Arrangement;
use crate::storage::sink::GoOn;
use crate::storage::source::scan;

/// The true range of each of the cube's variables that states one. `file` holds the new samples.
pub(super) fn measure(
    file: &dyn Container,
    origin: &Origin,
    metadata: &Metadata,
    go_on: GoOn<'_>,
) -> Result<Vec<(String, [f64; 2])>> {
    let validity = metadata.habits.validity.clone().unwrap_or_default();
    let mut ranges = Vec::new();
    for array in origin.variables.iter().filter_map(|name| file.array(name)) {
        let is_unpacked = match file.attribute(&array.path, ACTUAL_RANGE) {
            Some(Attribute::Floats(old)) if old.len() == 2 => true,
            Some(Attribute::Integers(old)) if old.len() == 2 => false,
            _ => continue,
        };
        // The other cubes of a series count too.
        let is_series = |&axis: &usize| {
            let own = (array.dimensions[axis], array.stride(axis));
            own.0 > 1 && origin.shape.into_iter().zip(origin.strides).all(|cube| cube != own)
        };
        let cubes = (array.samples() / origin.shape.iter().product::<usize>() as f64) as u64;
        let step = (0..array.dimensions.len()).find(is_series).map_or(0, |axis| array.stride(axis));
        let mut range = [f64::INFINITY, f64::NEG_INFINITY];
        let bands: Vec<usize> = (0..origin.shape[2]).collect();
        for start in (0..cubes).map(|cube| cube * step) {
            let cube = Arrangement { shape: origin.shape, strides: origin.strides, start };
            let mut source = file.source(array, cube, true)?;
            scan(
                &mut *source,
                array.read_as(file),
                &Window::whole(cube.shape),
                &bands,
                |values| {
                    for &x in values
                        .iter()
                        .filter(|&&x| validity.admits(x) && Some(x) != metadata.no_data)
                    {
                        range = [range[0].min(x), range[1].max(x)];
                    }
                    go_on().map(|()| true)
                },
            )?;
        }
        if range[0] <= range[1] {
            let [scale, offset] = if is_unpacked { file.packing(array) } else { [1.0, 0.0] };
            let mut range = range.map(|x| x * scale + offset);
            range.sort_by(f64::total_cmp);
            ranges.push((array.path.clone(), range));
        }
    }
    Ok(ranges)
}
