//! Tests of the public interface. `tests/formats` checks the same formats against other programs.

mod damage;
mod envi;
mod folders;
mod outputs;
mod reading;
mod round_trips;
mod series;
mod spectra;
mod uncertainty;

use std::fs;
use std::path::{Path, PathBuf};

use ltdl_io::{Error, Metadata, ReadOptions, Reader, SampleType, copy, create, open};
use ndarray::Array3;

/// A file written by `tests/data/make.py`.
fn fixture(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/data").join(name)
}

const FIXTURES: [&str; 25] = [
    "plain.hdr",
    "gzip.hdr",
    "fortran.npy",
    "half.npy",
    "lzw.tif",
    "float.tif",
    "tiles.tif",
    "pages.tif",
    "packed.tif",
    "imagej.tif",
    "ome.tif",
    "geo.tif",
    "v6.mat",
    "v7.mat",
    "v73.mat",
    "v73_new.mat",
    "classic.nc",
    "product.nc",
    "arrays.npz",
    "esri.hdr",
    "lerc.tif",
    "lzma.tif",
    "cube.fits",
    "v2.zarr",
    "v3.zarr",
];

/// What every fixture holds.
fn cube() -> Array3<f64> {
    Array3::from_shape_fn([6, 5, 4], |(r, c, b)| (37 * r + 7 * c + b) as f64)
}

/// Options from text such as `bands=2-3 index=1`.
fn options(text: &str) -> ReadOptions {
    let mut options = ReadOptions::default();
    for (flag, value) in text.split_whitespace().map(|pair| pair.split_once('=').unwrap()) {
        match flag {
            "variable" => options.variable = Some(value.to_owned()),
            "shape" => options.shape = Some(value.parse().unwrap()),
            "layout" => options.layout = Some(value.parse().unwrap()),
            "index" => options.index = Some(value.parse().unwrap()),
            "bands" => options.bands = Some(value.parse().unwrap()),
            "window" => options.window = Some(value.parse().unwrap()),
            "series" => options.is_series = value.parse().unwrap(),
            _ => panic!("no option {flag}"),
        }
    }
    options
}

fn reader(path: impl AsRef<Path>, flags: &str) -> Reader {
    open(path, &options(flags)).unwrap()
}

fn read(path: impl AsRef<Path>, flags: &str) -> Array3<f64> {
    reader(path, flags).read_all().unwrap()
}

fn refusal(path: impl AsRef<Path>, flags: &str) -> Error {
    open(path, &options(flags)).and_then(|mut reader| reader.read_all()).unwrap_err()
}

/// Returns all warnings.
fn write(
    path: impl AsRef<Path>,
    values: &Array3<f64>,
    sample_type: SampleType,
    metadata: &Metadata,
) -> Vec<String> {
    let mut writer = create(path, values.dim().into(), sample_type, metadata).unwrap();
    writer.write([0, 0], values.view()).unwrap();
    [writer.warnings().to_vec(), writer.finish().unwrap()].concat()
}

fn convert(mut input: Reader, output: impl AsRef<Path>) {
    let mut writer = create(output, input.shape(), input.sample_type(), input.metadata()).unwrap();
    copy(&mut input, &mut writer, |_| true).unwrap();
    writer.finish().unwrap();
}

fn names(folder: impl AsRef<Path>) -> Vec<String> {
    let mut names: Vec<_> = fs::read_dir(folder)
        .unwrap()
        .map(|e| e.unwrap().file_name().into_string().unwrap())
        .collect();
    names.sort();
    names
}

/// An NPY file with the given header fields and data.
fn npy(descr: &str, shape: &str, data: &[u8]) -> Vec<u8> {
    let text = format!("{{'descr': '{descr}', 'fortran_order': False, 'shape': ({shape}), }}");
    [b"\x93NUMPY\x01\x00\x76\x00", format!("{text:117}\n").as_bytes(), data].concat()
}

#[track_caller]
fn assert_mentions(text: impl ToString, parts: &[&str]) {
    let text = text.to_string();
    assert!(parts.iter().all(|part| text.contains(part)), "{text:?} lacks one of {parts:?}");
}
