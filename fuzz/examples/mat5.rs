//! MAT files of versions 5 to 7.
#![no_main]

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    ltdl_fuzz::exercise(&[("in.mat", data)], "out.mat");
});
