//! CF's `actual_range`, which must follow a variable's samples.

use super::container::Container;
use crate::base::arrangement::{Arrangement, Frames};
use crate::base::error::Result;
use crate::base::options::Window;
use crate::formats::hdf5::{ACTUAL_RANGE, Attribute};
use crate::meta::metadata::Metadata;
use crate::meta::origin::Origin;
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
        let axes =
            (0..array.dimensions.len()).map(|axis| (array.dimensions[axis], array.stride(axis)));
        let is_series = array.samples() > origin.cube.shape.iter().product::<usize>() as f64;
        let is_further = |own: &_| is_series && !origin.cube.axes()[..3].contains(own);
        let frames = Frames::of(axes.filter(|axis| axis.0 > 1).filter(is_further));
        let mut source =
            file.source(array, Arrangement { start: 0, frames, ..origin.cube }, true)?;
        let mut range = [f64::INFINITY, f64::NEG_INFINITY];
        let (whole, bands) = (Window::whole(origin.cube.shape), 0..origin.cube.shape[2]);
        let (sample_type, bands) = (array.read_as(file), bands.collect::<Vec<_>>());
        scan(&mut *source, sample_type, &whole, frames.count(), &bands, |values| {
            for &x in values.iter().filter(|&&x| validity.admits(x) && Some(x) != metadata.no_data)
            {
                range = [range[0].min(x), range[1].max(x)];
            }
            go_on().map(|()| true)
        })?;
        if range[0] <= range[1] {
            let [scale, offset] = if is_unpacked { file.packing(array) } else { [1.0, 0.0] };
            let mut range = range.map(|x| x * scale + offset);
            range.sort_by(f64::total_cmp);
            ranges.push((array.path.clone(), range));
        }
    }
    Ok(ranges)
}
