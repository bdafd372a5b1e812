//! MAT files of version 7.3, which are HDF5.
#![no_main]

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    ltdl_fuzz::exercise(&[("in.mat", data)], "out.npy");
});
