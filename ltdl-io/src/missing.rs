//! What only the samples can tell of a NetCDF variable's missing values.

use ltdl_roles::{band_axis, valid};

use crate::base::error::Result;
use crate::base::options::Window;
use crate::meta::description::Description;
use crate::storage::source::{Source, gather, scan};

/// Settles the units of the valid range. `description` is of the whole cube.
pub(crate) fn settle_range(description: &mut Description, source: &mut dyn Source) -> Result<()> {
    let Description { shape, sample_type, ref mut metadata, ref mut warnings, .. } = *description;
    let Some(stated) = metadata.habits.stated_range.take() else { return Ok(()) };
    let mut validity = metadata.habits.validity.clone().unwrap_or_default();
    let samples = gather(source, sample_type, &band_axis::grid(shape))?;
    let is_present = |&x: &f64| validity.admits(x) && Some(x) != metadata.no_data;
    let samples: Vec<f64> = samples.into_iter().filter(is_present).collect();
    let [mut least, mut most] = stated.stored(&samples);
    if !sample_type.is_float() {
        [least, most] = [least.ceil(), most.floor()];
    }
    if valid::excludes_most([least, most], &samples) {
        warnings.push(valid::warning(stated.limits));
    }
    let whole = sample_type.range();
    if least > whole.0 || most < whole.1 {
        validity.range = [
            if least < whole.0 { f64::NEG_INFINITY } else { least },
            if most > whole.1 { f64::INFINITY } else { most },
        ];
        metadata.habits.validity = Some(validity);
    }
    Ok(())
}

/// Makes NetCDF's default fill value a mark of missing samples, if any in this part has it. The
/// many files that have none so give no no-data value to their outputs.
pub(crate) fn find_unwritten(
    description: &mut Description,
    source: &mut dyn Source,
    window: &Window,
    bands: &[usize],
) -> Result<()> {
    let metadata = &mut description.metadata;
    let Some(fill) = metadata.habits.default_fill else { return Ok(()) };
    let is_marked = metadata.habits.validity.as_ref().is_some_and(|own| !own.admits(fill));
    if is_marked || metadata.no_data == Some(fill) {
        return Ok(());
    }
    let mut is_found = false;
    scan(source, description.sample_type, window, metadata.frames(), bands, |values| {
        is_found = values.contains(&fill);
        Ok(!is_found)
    })?;
    match metadata.no_data {
        None if is_found => metadata.no_data = Some(fill),
        Some(_) if is_found => metadata.habits.validity.get_or_insert_default().marks.push(fill),
        _ => {}
    }
    Ok(())
}
