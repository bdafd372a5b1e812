//! An ENVI or ESRI header and, after the word DATA, its data file.
#![no_main]

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let split = data.windows(4).position(|word| word == b"DATA").unwrap_or(data.len());
    let files = [("in.hdr", &data[..split]), ("in.img", data.get(split + 4..).unwrap_or_default())];
    ltdl_fuzz::exercise(&files, ltdl_fuzz::output_for(data));
});
