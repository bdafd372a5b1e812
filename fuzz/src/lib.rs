//! What every fuzz target does with its input.

use std::fs;
use std::path::Path;

use ltdl_io::{ReadOptions, Reader, copy, create, open};

/// Larger cubes are opened but not read, which would only slow the search.
const MAX_SAMPLES: usize = 1 << 14;

/// Writes `files` to a new folder and opens the first, or the store that holds it, whole and in part. Whatever can be read must
/// come back with the same shape and bits from the format of `output`.
pub fn exercise(files: &[(&str, &[u8])], output: &str) {
    let folder = tempfile::tempdir().unwrap();
    for (name, bytes) in files {
        let path = folder.path().join(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, bytes).unwrap();
    }
    let mut part = ReadOptions::default();
    part.bands = "2,1".parse().ok();
    part.window = "2-3,2-4".parse().ok();
    part.index = Some(1);
    let mut reshaped = ReadOptions::default();
    reshaped.layout = "bcr".parse().ok();
    reshaped.shape = "3x2".parse().ok().filter(|_| files[0].1.len().is_multiple_of(2));
    let input = folder.path().join(files[0].0.split('/').next().unwrap());
    for options in [whole(), part, reshaped] {
        if let Ok(mut reader) = open(&input, &options)
            && reader.shape().iter().fold(reader.frames(), |count: usize, &length| count.saturating_mul(length))
                <= MAX_SAMPLES
        {
            round_trip(&mut reader, &options, &folder.path().join(output));
        }
    }
}

fn whole() -> ReadOptions {
    let mut options = ReadOptions::default();
    options.is_series = true;
    options
}

fn round_trip(reader: &mut Reader, own: &ReadOptions, output: &Path) {
    let mut frames =
        (0..reader.frames()).rev().map(|frame| reader.select_frame(frame).and_then(|()| reader.read_all()));
    let Ok(Some(before)) = frames.try_fold(None, |_, frame| frame.map(Some)) else { return };
    let written = create(output, reader.shape(), reader.sample_type(), reader.metadata()).and_then(|mut writer| {
        copy(reader, &mut writer, |_| true)?;
        writer.finish()
    });
    // A product is written by editing a copy, which its damage may prevent, and ENVI holds no series.
    let causes = ["input's product", "no pyramid", "cannot hold a series"];
    if written.as_ref().is_err_and(|error| causes.iter().any(|cause| error.to_string().contains(cause))) {
        return assert!(!output.exists());
    }
    written.unwrap();
    let matches = |options: &ReadOptions| {
        let after = open(output, options).and_then(|mut reader| reader.read_all());
        after.is_ok_and(|after| before.map(|x| x.to_bits()) == after.map(|x| x.to_bits()))
    };
    // A product keeps its own axes, and the values of a random cube may suggest other ones.
    let laid_out = |layout: &str| {
        let mut options = whole();
        options.layout = layout.parse().ok();
        matches(&options)
    };
    assert!(["", "rcb", "brc"].into_iter().any(laid_out) || matches(own));
}

/// One of the formats that carry metadata, so that what one parser accepts meets every writer.
pub fn output_for(data: &[u8]) -> &'static str {
    ["out.hdr", "out.tif", "out.mat", "out.nc", "out.fits", "out.zarr"][data.len() % 6]
}
