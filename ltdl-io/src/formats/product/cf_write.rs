//! Writes a cube as NetCDF-4 by the CF conventions, uncompressed.

use rust_hdf5::{H5Dataset, H5File, H5Type};

use super::cf_variables::{self, Attribute, Product, Variable};
use crate::base::arrangement::Arrangement;
use crate::base::error::Result;
use crate::base::options::Layout;
use crate::base::sample::{Encoder, SampleType, with_type};
use crate::formats::hdf5::{Dataset, HISTORY, failed, overwrite, set_file_text, set_text};
use crate::storage::sink::{Encode, Record, Request, Sink};
use crate::storage::staging::Staging;

type Written<T = ()> = rust_hdf5::Result<T>;

/// `order` is that of the variable's axes.
pub(super) fn create(
    request: &Request,
    order: Layout,
    staging: &mut Staging,
    warnings: &mut Vec<String>,
) -> Result<Sink> {
    let path = staging.add_named(&request.path)?;
    let file = H5File::options().no_locking().track_order(true).create(path).map_err(failed)?;
    let product = cf_variables::describe(request, order, warnings);
    let cube = Dataset::new(define(&file, &product).map_err(failed)?)?;
    let plan = overwrite(cube, Arrangement::of_array(&product.cube.shape, order, false))?;
    let plan = plan.expect("each axis of the cube is one of the dataset");
    let memory = plan.memory();
    let encode: Encode = Box::new(move |samples, _, go_on, record| {
        plan.with(samples, go_on)?;
        write_record(&file, &product.cube.name, record).and_then(|()| file.close()).map_err(failed)
    });
    Sink::spooled(request, staging, memory, encode)
}

fn write_record(file: &H5File, cube: &str, record: Record<'_>) -> Written {
    if let Some(record) = record {
        let dataset = file.dataset_writer(cube)?;
        record.entries().try_for_each(|(name, value)| set_text(&dataset, name, value))?;
    }
    set_file_text(file, HISTORY, &cf_variables::history(record, cube))
}

/// Writes all but the samples, and returns their dataset.
fn define(file: &H5File, product: &Product) -> Written<H5Dataset> {
    product.attributes.iter().try_for_each(|(name, text)| set_file_text(file, name, text))?;
    let mut scales: Vec<(&str, H5Dataset)> = Vec::new();
    for list in &product.lists {
        let dataset = add(file, list, &scales)?;
        #[allow(clippy::unnecessary_cast, reason = "`with_type` also expands to f64")]
        with_type!(list.sample_type, T => dataset.write_raw(&list.values.iter().map(|&own| own as T).collect::<Vec<_>>()))?;
        if list.dimensions == [list.name.as_str()] {
            dataset.set_scale(Some(&list.name))?;
            scales.push((&list.name, dataset));
        }
    }
    add(file, &product.cube, &scales)
}

/// A dataset with its attributes, and with those of the `scales` that are its dimensions.
fn add(file: &H5File, variable: &Variable, scales: &[(&str, H5Dataset)]) -> Written<H5Dataset> {
    let shape: Vec<u64> = variable.shape.iter().map(|&length| length as u64).collect();
    let dataset = with_type!(variable.sample_type, T => {
        let new = file.new_dataset::<T>();
        if shape.is_empty() { new.scalar() } else { new.shape(&shape) }.create(&variable.name)
    })?;
    for (axis, name) in variable.dimensions.iter().enumerate() {
        let mut own = scales.iter().filter(|scale| scale.0 == name);
        own.try_for_each(|scale| dataset.attach_scale(axis, &scale.1))?;
    }
    for (name, value) in &variable.attributes {
        match value {
            Attribute::Text(text) => set_text(&dataset, name, text)?,
            Attribute::Numbers(all) => dataset
                .new_attr::<f64>()
                .shape([all.len() as u64])
                .create(name)?
                .write_array(all)?,
            &Attribute::Sample(own, value) => {
                let mut bytes = vec![0; own.size()];
                Encoder::new(own, None).encode(&[value], &mut bytes);
                dataset.set_attr_typed(name, with_type!(own, T => T::hdf5_type()), bytes)?;
            }
        }
    }
    Ok(dataset)
}
