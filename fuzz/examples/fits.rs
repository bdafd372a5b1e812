//! A FITS file, which is written as a copy of itself or in another format.
#![no_main]

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    for output in ["out.fits", ltdl_fuzz::output_for(data)] {
        ltdl_fuzz::exercise(&[("in.fits", data)], output);
    }
});
