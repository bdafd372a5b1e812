//! HDF5, NetCDF and MAT files of version 7.3.
#![no_main]

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let output = ["out.npy", "out.nc", "out.tif"][data.len() % 3];
    ltdl_fuzz::exercise(&[("in.nc", data)], output);
});
