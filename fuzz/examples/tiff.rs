//! TIFF files, with their GDAL, GeoTIFF, OME and ImageJ metadata.
#![no_main]

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    ltdl_fuzz::exercise(&[("in.tif", data)], ltdl_fuzz::output_for(data));
});
