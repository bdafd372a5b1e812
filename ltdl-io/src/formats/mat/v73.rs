//! Version 7.3 MAT files: each variable is an HDF5 dataset with its axes reversed, and each struct
//! a group.

use std::io::Read;

use flate2::bufread::ZlibDecoder;

use super::hdf5::{Fields, Hdf5, Object, UNDEFINED, terminated, unsupported};
use super::variable::{Class, Container, MAX_DEPTH, MAX_VARIABLES, Variable};
use crate::base::error::{Result, bail, error};
use crate::base::limits::{byte_count, check_expansion, reserve};
use crate::base::sample::{ByteOrder, SampleType};

// Cited: the types of header messages in the HDF5 format.
const DATASPACE: u16 = 1;
const DATATYPE: u16 = 3;
const FILL_VALUE: u16 = 5;
const LAYOUT: u16 = 8;
const FILTERS: u16 = 11;
const ATTRIBUTE: u16 = 12;

// Cited: the numbers of HDF5's filters.
const DEFLATE: u64 = 1;
const SHUFFLE: u64 = 2;
const FLETCHER: u64 = 3;

fn required(object: &Object, kind: u16) -> Result<Fields<'_>> {
    object
        .message(kind)
        .ok_or_else(|| error!(Damaged, "an HDF5 dataset lacks its message of type {kind}"))
}

/// The bytes of an attribute's value.
fn attribute<'a>(object: &'a Object, wanted: &str) -> Result<Option<&'a [u8]>> {
    for mut fields in object.messages(ATTRIBUTE) {
        let version = fields.number(2)? & 0xff;
        let alignment = if version == 1 { 8 } else { 1 };
        let sizes = [fields.count(2)?, fields.count(2)?, fields.count(2)?]
            .map(|size| size.next_multiple_of(alignment));
        if terminated(fields.skip(usize::from(version == 3))?.bytes(sizes[0])?) == wanted {
            return Ok(Some(fields.skip(sizes[1] + sizes[2])?.0));
        }
    }
    Ok(None)
}

/// In HDF5's order, the slowest first.
fn dimensions(mut space: Fields<'_>) -> Result<Vec<usize>> {
    let version = space.number(1)?;
    let rank = space.count(1)?;
    space.skip(if version == 1 { 6 } else { 2 })?;
    (0..rank).map(|_| space.count(8)).collect()
}

/// `None` for anything but plain numbers.
fn number_type(object: &Object) -> Result<Option<(SampleType, ByteOrder)>> {
    let mut fields = required(object, DATATYPE)?;
    let class = fields.number(1)? & 15;
    let bits = fields.number(3)?;
    let size = fields.count(4)?;
    let kind = match class {
        0 if bits & 8 == 0 => 'u',
        0 => 'i',
        1 => 'f',
        _ => return Ok(None),
    };
    Ok(SampleType::from_kind(kind, size)
        .map(|t| (t, if bits & 1 == 0 { ByteOrder::Little } else { ByteOrder::Big })))
}

/// The value of samples that were never written; empty for zero.
fn fill_value(object: &Object) -> Result<&[u8]> {
    let Some(mut fields) = object.message(FILL_VALUE) else { return Ok(&[]) };
    let is_defined = if fields.number(1)? < 3 {
        fields.skip(2)?.number(1)? != 0
    } else {
        fields.number(1)? & 0x20 != 0
    };
    let size = if is_defined { fields.count(4)? } else { 0 };
    Ok(fields.bytes(size).unwrap_or_default())
}

/// In the order in which they were applied.
fn filters(object: &Object) -> Result<Vec<u64>> {
    let Some(mut fields) = object.message(FILTERS) else { return Ok(Vec::new()) };
    let is_version_1 = fields.number(1)? == 1;
    let count = fields.number(1)?;
    fields.skip(if is_version_1 { 6 } else { 0 })?;
    let mut filters = Vec::new();
    for _ in 0..count.min(32) {
        let id = fields.number(2)?;
        if ![DEFLATE, SHUFFLE, FLETCHER].contains(&id) {
            return Err(unsupported(&format!("the compression filter {id}")));
        }
        let name = if is_version_1 { fields.count(2)? } else { 0 };
        let values = fields.skip(2)?.count(2)?;
        fields.skip(name + 4 * if is_version_1 { values.next_multiple_of(2) } else { values })?;
        filters.push(id);
    }
    Ok(filters)
}

/// Undoes one filter on a chunk that holds `length` bytes of samples of `size` bytes.
fn unfilter(filter: u64, mut chunk: Vec<u8>, length: u64, size: usize) -> Result<Vec<u8>> {
    match filter {
        DEFLATE => {
            let mut plain = reserve(length + 8)?;
            ZlibDecoder::new(&chunk[..]).take(length + 8).read_to_end(&mut plain)?;
            Ok(plain)
        }
        SHUFFLE => {
            let mut plain = chunk.clone();
            let count = chunk.len() / size;
            for (byte, plane) in chunk.chunks_exact(count.max(1)).take(size).enumerate() {
                plain
                    .chunks_exact_mut(size)
                    .zip(plane)
                    .for_each(|(sample, value)| sample[byte] = *value);
            }
            Ok(plain)
        }
        _ => {
            let stored =
                ByteOrder::Little.unsigned(&chunk.split_off(chunk.len().saturating_sub(4)));
            let words = chunk
                .chunks(2)
                .map(|pair| u64::from(pair[0]) << 8 | u64::from(*pair.get(1).unwrap_or(&0)));
            let sums = words.fold((0, 0), |(low, high), word| {
                ((low + word) % 0xffff, (high + low + word) % 0xffff)
            });
            if sums != ((stored & 0xffff) % 0xffff, (stored >> 16) % 0xffff) {
                bail!(Damaged, "a chunk of the data fails its checksum");
            }
            Ok(chunk)
        }
    }
}

/// Copies the part of a chunk at `origin` that lies inside the array. Lengths along the last axis
/// are in bytes.
fn place(chunk: &[u8], chunk_shape: &[usize], origin: &[usize], array: &mut [u8], shape: &[usize]) {
    let chunk_step = chunk.len() / chunk_shape[0];
    let step = array.len() / shape[0];
    let count = chunk_shape[0].min(shape[0].saturating_sub(origin[0]));
    if count > 0 && chunk_shape[1..] == shape[1..] && origin[1..].iter().all(|&start| start == 0) {
        return array[origin[0] * step..][..count * step].copy_from_slice(&chunk[..count * step]);
    }
    for (index, slice) in chunk.chunks_exact(chunk_step).take(count).enumerate() {
        place(
            slice,
            &chunk_shape[1..],
            &origin[1..],
            &mut array[(origin[0] + index) * step..][..step],
            &shape[1..],
        );
    }
}

impl Hdf5 {
    fn list(
        &self,
        group: &Object,
        prefix: &str,
        depth: usize,
        variables: &mut Vec<Variable>,
    ) -> Result<()> {
        // Names such as `#refs#` hold the contents of cells and objects.
        for (name, address) in
            self.members(group)?.into_iter().filter(|member| !member.0.starts_with('#'))
        {
            if variables.len() >= MAX_VARIABLES {
                bail!(TooLarge, "the file has more than {MAX_VARIABLES} variables");
            }
            let name = format!("{prefix}{name}");
            let object = self.object(address)?;
            let matlab_class = attribute(&object, "MATLAB_class")?.unwrap_or_default();
            let Some(space) = object.message(DATASPACE) else {
                if attribute(&object, "MATLAB_sparse")?.is_some() {
                    variables.push(Variable {
                        name,
                        dimensions: Vec::new(),
                        class: Class::Other("sparse"),
                        location: [0; 2],
                    });
                } else if depth < MAX_DEPTH {
                    self.list(&object, &format!("{name}."), depth + 1, variables)?;
                }
                continue;
            };
            let mut dimensions = dimensions(space)?;
            dimensions.reverse();
            if attribute(&object, "MATLAB_empty")?
                .is_some_and(|flag| flag.iter().any(|&byte| byte != 0))
            {
                dimensions = vec![0, 0];
            }
            let class = match number_type(&object)? {
                Some((SampleType::U16, _)) if matlab_class.starts_with(b"char") => Class::Char,
                Some((SampleType::U8, _)) if matlab_class.starts_with(b"logical") => Class::Logical,
                Some((sample_type, _)) if attribute(&object, "MATLAB_object_decode")?.is_none() => {
                    Class::Numeric(sample_type)
                }
                None if matlab_class.starts_with(b"cell") => Class::Other("cell"),
                _ => Class::Other("complex or object"),
            };
            variables.push(Variable { name, dimensions, class, location: [address, 0] });
        }
        Ok(())
    }

    /// `shape` ends with the size of a sample, as HDF5's own description of a chunk does.
    fn load_chunks(
        &self,
        object: &Object,
        mut layout: Fields<'_>,
        shape: &[usize],
        data: &mut [u8],
    ) -> Result<()> {
        let rank = layout.count(1)?;
        let tree = layout.number(8)?;
        let chunk_shape = (0..rank).map(|_| layout.count(4)).collect::<Result<Vec<_>>>()?;
        if rank != shape.len() || chunk_shape.last() != shape.last() || chunk_shape.contains(&0) {
            bail!(Damaged, "the chunks of an HDF5 dataset do not match its shape");
        }
        if tree == UNDEFINED {
            return Ok(());
        }
        let length = byte_count(&chunk_shape, 1)?;
        let filters = filters(object)?;
        let mut expanded = 0_u64;
        self.leaves(tree, 8 + 8 * rank, |key, address| {
            let mut key = Fields(key);
            let stored = key.number(4)?;
            let skipped = key.number(4)?;
            let origin = (0..rank).map(|_| key.count(8)).collect::<Result<Vec<_>>>()?;
            expanded = expanded.saturating_add(length);
            check_expansion(expanded, self.length)?;
            self.check_extent(address, stored)?;
            let mut chunk = vec![0; stored as usize];
            self.fill(address, &mut chunk)?;
            for (_, &filter) in
                filters.iter().enumerate().rev().filter(|(index, _)| skipped >> index & 1 == 0)
            {
                chunk = unfilter(filter, chunk, length, shape[rank - 1])?;
            }
            if chunk.len() as u64 != length {
                bail!(
                    Damaged,
                    "expected {length} bytes in a chunk of the data, but it has {}",
                    chunk.len()
                );
            }
            place(&chunk, &chunk_shape, &origin, data, shape);
            Ok(())
        })
    }
}

impl Container for Hdf5 {
    fn variables(&self) -> Result<Vec<Variable>> {
        let mut variables = Vec::new();
        self.list(&self.object(self.root)?, "", 0, &mut variables)?;
        Ok(variables)
    }

    fn load(&self, variable: &Variable) -> Result<Vec<u8>> {
        let object = self.object(variable.location[0])?;
        let bytes = variable.bytes()?;
        let size = variable.sample_type().size();
        check_expansion(bytes, self.length)?;
        let mut data = reserve(bytes)?;
        if bytes == 0 {
            return Ok(data);
        }
        data.resize(bytes as usize, 0);
        let fill = fill_value(&object)?;
        if fill.len() == size {
            data.chunks_exact_mut(size).for_each(|sample| sample.copy_from_slice(fill));
        }
        let mut layout = required(&object, LAYOUT)?;
        match (layout.number(1)?, layout.number(1)?) {
            (3 | 4, 0) => data.copy_from_slice(layout.skip(2)?.bytes(bytes as usize)?),
            (3 | 4, 1) => match (layout.number(8)?, layout.number(8)?) {
                (UNDEFINED, _) => {
                    bail!(Damaged, "the variable {variable} has no data in this file")
                }
                (address, stored) if stored == bytes => self.fill(address, &mut data)?,
                (_, stored) => {
                    bail!(
                        Damaged,
                        "expected {bytes} bytes for the variable {variable}, but it has {stored}"
                    )
                }
            },
            (3, 2) => {
                let shape: Vec<usize> =
                    variable.dimensions.iter().rev().copied().chain([size]).collect();
                self.load_chunks(&object, layout, &shape, &mut data)?;
            }
            (version, class) => {
                return Err(unsupported(&format!("data layout {class} of version {version}")));
            }
        }
        if let Some((_, order)) = number_type(&object)? {
            order.swap(&mut data, size);
        }
        Ok(data)
    }
}
