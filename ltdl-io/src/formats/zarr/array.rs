//! What the metadata of an array says of its samples and of how its chunks are coded.

use std::ops::Range;
use std::path::PathBuf;

use serde_json::{Value, json};

use super::codec::Codec;
use super::json::{self, counts};
use crate::base::arrangement::strides;
use crate::base::error::{Error, Result, bail, error};
use crate::base::limits::byte_count;
use crate::base::sample::{ByteOrder, Encoder, SampleType, from_half};

/// The most axes. Chosen: as many as NumPy has.
const MAX_AXES: usize = 64;
/// The most chunks in a shard. Chosen: their index is held whole, and then takes 16 MiB.
const MAX_SHARD_CHUNKS: u64 = 1 << 20;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Element {
    Number(SampleType),
    Half,
    /// Text of a fixed length.
    Utf32,
    /// Text of any length, each after its count of bytes.
    Utf8,
}

/// Files that each hold many chunks.
#[derive(Clone)]
pub(super) struct Sharding {
    pub(super) is_index_first: bool,
    pub(super) has_checksum: bool,
}

#[derive(Clone)]
pub(crate) struct ZarrArray {
    pub(crate) folder: PathBuf,
    pub(crate) dimensions: Vec<usize>,
    /// What is coded at once.
    pub(crate) chunk: Vec<usize>,
    /// What a file holds: a chunk, or a shard.
    pub(super) file: Vec<usize>,
    pub(super) sharding: Option<Sharding>,
    pub(super) element: Element,
    /// Of a stored sample.
    pub(crate) size: usize,
    pub(super) byte_order: ByteOrder,
    /// The axes of a chunk, from the slowest to the fastest.
    order: Vec<usize>,
    /// In the order in which they encode.
    pub(super) codecs: Vec<Codec>,
    /// The sample of absent chunks, if there is one.
    pub(super) fill: Option<Vec<u8>>,
    /// What the name of a file starts with, and what parts its numbers.
    key: (Option<&'static str>, &'static str),
}

fn invalid(key: &str) -> Error {
    error!(Damaged, "its metadata has no valid {key}")
}

/// Version 3 lets a name stand for an object with that name.
fn named(value: &Value) -> (&str, &Value) {
    (value.as_str().or(value["name"].as_str()).unwrap_or_default(), &value["configuration"])
}

/// The kind and the size of a type, which version 2 spells as `<u2` and version 3 as `uint16`.
fn element(document: &Value) -> Result<(Element, usize)> {
    let (name, settings) = named(document.get("data_type").unwrap_or(&document["dtype"]));
    let mut code = name.trim_start_matches(['<', '>', '|']).chars();
    let (kind, count) = (code.next().unwrap_or(' '), code.as_str().parse::<u16>().map(usize::from));
    let number = |own: SampleType| (Element::Number(own), own.size());
    let found = match (name, kind, count) {
        ("bool" | "|b1", ..) => Some(number(SampleType::U8)),
        ("float16", ..) | (_, 'f', Ok(2)) => Some((Element::Half, 2)),
        ("string" | "|O", ..) => Some((Element::Utf8, 1)),
        ("fixed_length_utf32", ..) => settings["length_bytes"]
            .as_u64()
            .filter(|own| (4..1 << 18).contains(own))
            .map(|size| (Element::Utf32, size as usize)),
        (_, 'U', Ok(count @ 1..)) => Some((Element::Utf32, 4 * count)),
        (_, _, Ok(size)) => SampleType::from_kind(kind, size).map(number),
        _ => name.parse().ok().map(number),
    };
    found.ok_or_else(|| {
        error!(Unsupported, "its type '{name:.40}' is not an integer or a float of up to 64 bits")
    })
}

/// In the machine's byte order.
fn fill(value: &Value, element: Element, size: usize) -> Option<Vec<u8>> {
    let bits =
        value.as_str().and_then(|text| u64::from_str_radix(text.strip_prefix("0x")?, 16).ok());
    let whole = value.as_u64().or(value.as_i64().map(i64::cast_unsigned));
    let bits = match element {
        Element::Number(own) if !own.is_float() && whole.is_some() => whole?,
        Element::Number(_) | Element::Half if bits.is_some() => bits?,
        Element::Number(own) => {
            let mut bytes = vec![0; size];
            Encoder::new(own, None).encode(&[json::number(value)?], &mut bytes);
            return Some(bytes);
        }
        Element::Half => {
            let wanted = json::number(value)? as f32;
            let is_it = |&bits: &u16| {
                from_half(bits) == wanted || wanted.is_nan() && from_half(bits).is_nan()
            };
            (0..=u16::MAX).find(is_it)?.into()
        }
        Element::Utf32 | Element::Utf8 => return Some(vec![0; size]),
    };
    let mut bytes = bits.to_le_bytes()[..size].to_vec();
    ByteOrder::Little.swap(&mut bytes, size);
    Some(bytes)
}

impl ZarrArray {
    /// From the `.zarray` or the `zarr.json` in `folder`.
    pub(crate) fn new(folder: PathBuf, document: &Value) -> Result<Self> {
        let dimensions = counts(&document["shape"]).filter(|all| all.len() <= MAX_AXES);
        let dimensions = dimensions.ok_or_else(|| invalid("shape"))?;
        let (element, size) = element(document)?;
        byte_count(&dimensions, size)?;
        let stated = &document["fill_value"];
        let fill = (!stated.is_null())
            .then(|| fill(stated, element, size).ok_or_else(|| invalid("fill_value")));
        let mut this = Self {
            order: (0..dimensions.len()).collect(),
            folder,
            dimensions,
            chunk: Vec::new(),
            file: Vec::new(),
            sharding: None,
            element,
            size,
            byte_order: ByteOrder::Little,
            codecs: Vec::new(),
            fill: fill.transpose()?,
            key: (None, "."),
        };
        match document["zarr_format"].as_u64() {
            Some(2) => this.read_version_2(document)?,
            Some(3) => this.read_version_3(document)?,
            _ => bail!(Unsupported, "only versions 2 and 3 of Zarr are read"),
        }
        Ok(this)
    }

    fn sides(&self, value: &Value) -> Result<Vec<usize>> {
        let fits = |all: &Vec<usize>| all.len() == self.dimensions.len() && !all.contains(&0);
        let sides = counts(value).filter(fits).ok_or_else(|| invalid("shape of chunks"))?;
        byte_count(&sides, self.size).map(|_| sides)
    }

    fn set_separator(&mut self, value: &Value) -> Result<()> {
        let stated = value.as_str().unwrap_or(self.key.1);
        self.key.1 = [".", "/"]
            .into_iter()
            .find(|&own| own == stated)
            .ok_or_else(|| invalid("separator"))?;
        Ok(())
    }

    fn add_codec(&mut self, name: &str, settings: &Value) -> Result<()> {
        // Rounded bits read as they are, and text is taken apart later.
        if !["bitround", "vlen-utf8"].contains(&name.trim_start_matches("numcodecs.")) {
            self.codecs.push(Codec::new(name, settings, self.size)?);
        }
        Ok(())
    }

    fn read_version_2(&mut self, document: &Value) -> Result<()> {
        self.chunk = self.sides(&document["chunks"])?;
        self.file.clone_from(&self.chunk);
        self.set_separator(&document["dimension_separator"])?;
        if document["dtype"].as_str().is_some_and(|name| name.starts_with('>')) {
            self.byte_order = ByteOrder::Big;
        }
        match document["order"].as_str() {
            Some("C") => {}
            Some("F") => self.order.reverse(),
            _ => return Err(invalid("order")),
        }
        let filters = document["filters"].as_array().into_iter().flatten();
        let mut codecs = filters.chain([&document["compressor"]]).filter(|own| !own.is_null());
        codecs.try_for_each(|own| self.add_codec(own["id"].as_str().unwrap_or_default(), own))
    }

    fn read_version_3(&mut self, document: &Value) -> Result<()> {
        let (grid, settings) = named(&document["chunk_grid"]);
        let is_transformed =
            document["storage_transformers"].as_array().is_some_and(|all| !all.is_empty());
        if grid != "regular" || is_transformed {
            bail!(
                Unsupported,
                "only a regular grid of chunks without storage transformers is read"
            );
        }
        self.file = self.sides(&settings["chunk_shape"])?;
        self.chunk.clone_from(&self.file);
        let (encoding, settings) = named(&document["chunk_key_encoding"]);
        match encoding {
            "default" => self.key = (Some("c"), "/"),
            "v2" => {}
            _ => return Err(invalid("chunk_key_encoding")),
        }
        self.set_separator(&settings["separator"])?;

        let list =
            |value: &'_ Value| value.as_array().cloned().ok_or_else(|| invalid("list of codecs"));
        let mut codecs = list(&document["codecs"])?;
        if let [only] = &codecs[..]
            && let ("sharding_indexed", settings) = named(only)
        {
            self.read_sharding(settings)?;
            codecs = list(&settings["codecs"])?;
        }
        for (name, settings) in codecs.iter().map(named) {
            match name {
                "bytes" if settings["endian"] == "big" => self.byte_order = ByteOrder::Big,
                "bytes" => {}
                "transpose" => {
                    let is_order = |all: &Vec<usize>| {
                        all.len() == self.order.len()
                            && self.order.iter().all(|own| all.contains(own))
                    };
                    let order = counts(&settings["order"])
                        .filter(is_order)
                        .ok_or_else(|| invalid("order"))?;
                    self.order = order.into_iter().map(|axis| self.order[axis]).collect();
                }
                _ => self.add_codec(name, settings)?,
            }
        }
        Ok(())
    }

    fn read_sharding(&mut self, settings: &Value) -> Result<()> {
        self.chunk = self.sides(&settings["chunk_shape"])?;
        if self.file.iter().zip(&self.chunk).any(|(shard, chunk)| shard % chunk != 0) {
            return Err(invalid("shape of shards"));
        }
        if byte_count(&self.chunks_in_file(), 1)? > MAX_SHARD_CHUNKS {
            bail!(TooLarge, "a shard may have at most {MAX_SHARD_CHUNKS} chunks");
        }
        let codecs: Vec<_> =
            settings["index_codecs"].as_array().into_iter().flatten().map(named).collect();
        let has_checksum = match codecs[..] {
            [("bytes", own)] if own["endian"] != "big" => false,
            [("bytes", own), ("crc32c", _)] if own["endian"] != "big" => true,
            _ => bail!(Unsupported, "the index of its shards has codecs that are not supported"),
        };
        self.sharding =
            Some(Sharding { is_index_first: settings["index_location"] == "start", has_checksum });
        Ok(())
    }

    /// `None` unless it holds numbers. Half precision is read as single.
    pub(crate) fn sample_type(&self) -> Option<SampleType> {
        match self.element {
            Element::Number(own) => Some(own),
            Element::Half => Some(SampleType::F32),
            Element::Utf32 | Element::Utf8 => None,
        }
    }

    pub(crate) fn whole(&self) -> Vec<Range<usize>> {
        self.dimensions.iter().map(|&length| 0..length).collect()
    }

    pub(super) fn chunk_bytes(&self) -> usize {
        self.chunk.iter().product::<usize>() * self.size
    }

    pub(super) fn chunks_in_file(&self) -> Vec<usize> {
        self.file.iter().zip(&self.chunk).map(|(file, chunk)| file / chunk).collect()
    }

    /// How many samples apart the neighbours along each axis of a decoded chunk are.
    pub(super) fn chunk_strides(&self) -> Vec<u64> {
        let stored: Vec<usize> = self.order.iter().map(|&axis| self.chunk[axis]).collect();
        let mut steps = vec![0; stored.len()];
        self.order.iter().zip(strides(&stored, false)).for_each(|(&axis, step)| steps[axis] = step);
        steps
    }

    /// The name of the file that holds the start of a box.
    pub(super) fn key(&self, ranges: &[Range<usize>]) -> String {
        let numbers =
            ranges.iter().zip(&self.file).map(|(own, side)| (own.start / side).to_string());
        let parts: Vec<String> = self.key.0.map(str::to_owned).into_iter().chain(numbers).collect();
        if parts.is_empty() { "0".to_owned() } else { parts.join(self.key.1) }
    }
}

/// The metadata of a new array, compressed as the `zarr` package does unless it is told otherwise.
pub(crate) fn new_document(
    version: u8,
    shape: &[usize],
    chunk: &[usize],
    own: SampleType,
    fill: Option<f64>,
) -> Value {
    let fill = fill.map(|value| match own.kind() {
        'f' => json::from_number(value),
        'u' => (value as u64).into(),
        _ => (value as i64).into(),
    });
    if version == 2 {
        let order = if own.size() == 1 { '|' } else { '<' };
        return json!({
            "zarr_format": 2,
            "shape": shape,
            "chunks": chunk,
            "dtype": format!("{order}{}{}", own.kind(), own.size()),
            "order": "C",
            "fill_value": fill,
            "filters": null,
            "compressor": {"id": "blosc", "cname": "lz4", "clevel": 5, "shuffle": 1, "blocksize": 0},
        });
    }
    json!({
        "zarr_format": 3,
        "node_type": "array",
        "shape": shape,
        "data_type": own.to_string(),
        "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": chunk}},
        "chunk_key_encoding": {"name": "default", "configuration": {"separator": "/"}},
        "fill_value": fill.unwrap_or(0.into()),
        "codecs": [
            {"name": "bytes", "configuration": {"endian": "little"}},
            {"name": "zstd", "configuration": {"level": 0, "checksum": false}},
        ],
    })
}
