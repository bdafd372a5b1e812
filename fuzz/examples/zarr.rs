//! The files of a Zarr store, each ended by the word FILE: an array's metadata, more metadata, and chunks.
#![no_main]

const VERSION_2: [&str; 4] = ["in.zarr/.zarray", "in.zarr/.zattrs", "in.zarr/0.0.0", "in.zarr/0.1.0"];
const VERSION_3: [&str; 4] = ["in.zarr/0/zarr.json", "in.zarr/zarr.json", "in.zarr/0/c/0/0/0", "in.zarr/1/zarr.json"];

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let find = |bytes: &[u8], word: &[u8]| bytes.windows(word.len()).position(|own| own == word);
    let names = if find(data, b"node_type").is_some() { VERSION_3 } else { VERSION_2 };
    let (mut files, mut rest) = (Vec::new(), data);
    for name in names {
        let Some(end) = find(rest, b"FILE") else { break };
        files.push((name, &rest[..end]));
        rest = &rest[end + 4..];
    }
    for output in ["out.zarr", ltdl_fuzz::output_for(data)].into_iter().filter(|_| !files.is_empty()) {
        ltdl_fuzz::exercise(&files, output);
    }
});
