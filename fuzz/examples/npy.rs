//! NPY and NPZ files.
#![no_main]

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    ltdl_fuzz::exercise(&[("in.npy", data)], "out.npy");
});
