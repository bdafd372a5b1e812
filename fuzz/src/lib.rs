//! What every fuzz target does with its input.

use std::fs;
use std::path::Path;

use ltdl_io::{ReadOptions, Reader, copy, create, open};

/// Larger cubes are opened but not read, which would only slow the search.
const MAX_SAMPLES: usize = 1 << 14;

/// Writes `files` to a new folder and opens the first, whole and in part. Whatever can be read must
/// come back with the same shape and bits from the format of `output`.
pub fn exercise(files: &[(&str, &[u8])], output: &str) {
    let folder = tempfile::tempdir().unwrap();
    for (name, bytes) in files {
        fs::write(folder.path().join(name), bytes).unwrap();
    }
    let mut part = ReadOptions::default();
    part.bands = "2,1".parse().ok();
    part.window = "2-3,2-4".parse().ok();
    part.index = Some(1);
    let mut reshaped = ReadOptions::default();
    reshaped.layout = "bcr".parse().ok();
    reshaped.shape = "3x2".parse().ok().filter(|_| files[0].1.len().is_multiple_of(2));
    for options in [ReadOptions::default(), part, reshaped] {
        if let Ok(mut reader) = open(folder.path().join(files[0].0), &options)
            && reader.shape().iter().fold(1, |count: usize, &length| count.saturating_mul(length))
                <= MAX_SAMPLES
        {
            round_trip(&mut reader, &options, &folder.path().join(output));
        }
    }
}

fn round_trip(reader: &mut Reader, own: &ReadOptions, output: &Path) {
    let Ok(before) = reader.read_all() else { return };
    let written = create(output, reader.shape(), reader.sample_type(), reader.metadata()).and_then(|mut writer| {
        copy(reader, &mut writer, |_| true)?;
        writer.finish()
    });
    // A product is written by editing a copy, which its damage may prevent.
    if written.as_ref().is_err_and(|error| error.to_string().contains("input's product")) {
        return assert!(!output.exists());
    }
    written.unwrap();
    let matches = |options: &ReadOptions| {
        let after = open(output, options).and_then(|mut reader| reader.read_all());
        after.is_ok_and(|after| before.map(|x| x.to_bits()) == after.map(|x| x.to_bits()))
    };
    // A product keeps its own axes, and the values of a random cube may suggest other ones.
    let laid_out = |layout: &str| {
        let mut options = ReadOptions::default();
        options.layout = layout.parse().ok();
        matches(&options)
    };
    assert!(["", "rcb", "brc"].into_iter().any(laid_out) || matches(own));
}

/// One of the formats that carry metadata, so that what one parser accepts meets every writer.
pub fn output_for(data: &[u8]) -> &'static str {
    ["out.hdr", "out.tif", "out.mat", "out.nc"][data.len() % 4]
}
