//! Classic NetCDF: the `netcdf-reader` crate parses the header, after which the samples lie raw.

use std::fs::File;
use std::path::Path;
use std::sync::Arc;

use netcdf_reader::classic::ClassicFile;
use netcdf_reader::classic::data::compute_record_stride;
use netcdf_reader::{NcAttrValue, NcFormat, NcGroup, NcType};

use super::container::{Array, Container, Dimension};
use crate::base::arrangement::Arrangement;
use crate::base::error::{Error, Result, bail, error};
use crate::base::limits::{byte_count, check_length};
use crate::base::options::Window;
use crate::base::sample::{ByteOrder, Encoder, SampleType};
use crate::formats::hdf5::Attribute;
use crate::storage::raw::{RawFile, read_at, write_at};
use crate::storage::source::Source;
use crate::storage::woven;

pub(super) struct Classic {
    file: Arc<File>,
    /// The bytes of a count in the header.
    count_size: usize,
    root: NcGroup,
    arrays: Vec<Array>,
}

fn failed(cause: netcdf_reader::Error) -> Error {
    error!(Damaged, "truncated or damaged NetCDF: {:.300}", cause.to_string())
}

fn sample_type(kind: &NcType) -> Option<SampleType> {
    Some(match kind {
        NcType::Byte => SampleType::I8,
        NcType::UByte => SampleType::U8,
        NcType::Short => SampleType::I16,
        NcType::UShort => SampleType::U16,
        NcType::Int => SampleType::I32,
        NcType::UInt => SampleType::U32,
        NcType::Int64 => SampleType::I64,
        NcType::UInt64 => SampleType::U64,
        NcType::Float => SampleType::F32,
        NcType::Double => SampleType::F64,
        _ => return None,
    })
}

impl Classic {
    pub(super) fn open(path: &Path) -> Result<Self> {
        let mut signature = [0; 4];
        let file = Arc::new(File::open(path)?);
        read_at(&file, 0, &mut signature)?;
        let format = match signature[3] {
            1 => NcFormat::Classic,
            2 => NcFormat::Offset64,
            _ => NcFormat::Cdf5,
        };
        let root = ClassicFile::open(path, format).map_err(failed)?.root_group().clone();
        let arrays = root.variables.iter().filter_map(|variable| {
            Some(Array {
                path: variable.name.clone(),
                dimensions: variable.shape().into_iter().map(|length| length as usize).collect(),
                sample_type: sample_type(&variable.dtype)?,
                is_column_major: false,
            })
        });
        let count_size = if signature[3] > 2 { 8 } else { 4 };
        Ok(Self { file, count_size, arrays: arrays.collect(), root })
    }

    /// A cube within an array of this file, or of a copy of it.
    pub(super) fn raw(
        &self,
        file: Arc<File>,
        array: &Array,
        mut cube: Arrangement,
    ) -> Result<RawFile> {
        let Some(variable) = self.root.variables.iter().find(|own| own.name == array.path) else {
            bail!(Damaged, "it is no longer in the file");
        };
        let size = array.sample_type.size() as u64;
        let mut bytes = byte_count(&array.dimensions, size as usize)?;
        if let [records, rest @ ..] = &array.dimensions[..]
            && variable.is_record_var
            && *records > 1
        {
            // Along the unlimited axis, one slice of each such variable follows another.
            let slice = byte_count(rest, 1)?;
            let record = compute_record_stride(&self.root.variables).map_err(failed)?;
            let axis = cube.axes().iter().position(|&axis| axis == (*records, slice));
            let is_split = axis.is_none() && cube.shape.iter().product::<usize>() as u64 > slice;
            if record != slice * size && (record % size != 0 || is_split) {
                bail!(
                    Unsupported,
                    "its records are not evenly spaced; convert it: nccopy -k nc4 IN out.nc"
                );
            }
            bytes = record.saturating_mul(*records as u64 - 1).saturating_add(slice * size);
            check_length(bytes, file.metadata()?.len())?;
            let mut strides = cube.strides.iter_mut().chain(&mut cube.frames.strides);
            axis.and_then(|axis| strides.nth(axis))
                .into_iter()
                .for_each(|own| *own = record / size);
            cube.start = cube.start / slice * (record / size) + cube.start % slice;
        }
        check_length(variable.data_offset.saturating_add(bytes), file.metadata()?.len())?;
        Ok(RawFile::new(file, variable.data_offset, cube, size as usize, ByteOrder::Big))
    }

    /// Changes the values of a variable's attribute in `file`, which is this one open for writing.
    pub(super) fn set_numbers(
        &self,
        file: &File,
        path: &str,
        name: &str,
        values: &[f64],
    ) -> Result<()> {
        let starts = self.root.variables.iter().map(|variable| variable.data_offset);
        let length = starts.min().unwrap_or(0).min(file.metadata()?.len());
        let mut header = vec![0; length as usize];
        read_at(file, 0, &mut header)?;
        let count = |count: usize| (count as u64).to_be_bytes()[8 - self.count_size..].to_vec();
        // A name is its length and its padded letters. A variable's is followed by its rank.
        let spelled = |name: &str| {
            [&count(name.len()), name.as_bytes(), &[0; 3][..name.len().wrapping_neg() % 4]].concat()
        };
        let after = |from: usize, bytes: &[u8]| {
            Some(
                from + header[from..].windows(bytes.len()).position(|own| own == bytes)?
                    + bytes.len(),
            )
        };
        let find = || {
            let mut at = 0;
            for variable in &self.root.variables {
                at = after(
                    at,
                    &[spelled(&variable.name), count(variable.dimensions.len())].concat(),
                )?;
                if variable.name == path {
                    break;
                }
            }
            let at = after(at, &spelled(name))?;
            // Cited: the types in the order of their codes, which start at 1.
            let types = ["i8", "", "i16", "i32", "f32", "f64", "u8", "u16", "u32", "i64", "u64"];
            let code = ByteOrder::Big.unsigned(header.get(at..at + 4)?) as usize;
            let own: SampleType = types.get(code.checked_sub(1)?)?.parse().ok()?;
            let first = at + 4 + self.count_size;
            (header.get(at + 4..first)? == count(values.len())).then_some((first, own))
        };
        let Some((at, sample_type)) = find() else {
            bail!(Unsupported, "the attribute {name} of {path} cannot be brought up to date");
        };
        let mut bytes = vec![0; values.len() * sample_type.size()];
        Encoder::new(sample_type, None).encode(values, &mut bytes);
        ByteOrder::Big.swap(&mut bytes, sample_type.size());
        Ok(write_at(file, at as u64, &bytes)?)
    }
}

impl Container for Classic {
    fn arrays(&self) -> &[Array] {
        &self.arrays
    }

    fn is_netcdf(&self) -> bool {
        true
    }

    fn dimensions(&self, array: &Array) -> Vec<Dimension> {
        let variable = self.root.variables.iter().find(|own| own.name == array.path);
        let axes = variable.into_iter().flat_map(|variable| &variable.dimensions);
        let mut all: Vec<_> = axes.map(|axis| Dimension::in_group("", &axis.name)).collect();
        all.resize(array.dimensions.len(), Dimension::default());
        all
    }

    fn attribute(&self, path: &str, name: &str) -> Option<Attribute> {
        let all = if path.is_empty() {
            &self.root.attributes
        } else {
            &self.root.variable(path)?.attributes
        };
        let value = &all.iter().find(|attribute| attribute.name == name)?.value;
        let text = value.as_string().map(|text| Attribute::Texts(vec![text]));
        let is_float = matches!(value, NcAttrValue::Floats(_) | NcAttrValue::Doubles(_));
        let kind = if is_float { Attribute::Floats } else { Attribute::Integers };
        text.or_else(|| value.as_f64_vec().map(kind))
    }

    fn values(&self, array: &Array) -> Option<Vec<f64>> {
        let length = array.samples() as usize;
        let list = Arrangement::cube([length, 1, 1], [1, 0, 0]);
        let mut raw = self.raw(self.file.clone(), array, list).ok()?;
        let mut bytes = vec![0; length * array.sample_type.size()];
        raw.read(&Window::whole(list.shape), &[0], &mut bytes).ok()?;
        Some(array.decode(&bytes))
    }

    fn source(&self, array: &Array, cube: Arrangement, _: bool) -> Result<Box<dyn Source>> {
        Ok(woven::source(self.raw(self.file.clone(), array, cube)?))
    }
}
