//! TIFF files with their metadata and, after each word BESIDE, a world file and GDAL's sidecar.
#![no_main]

const WORD: &[u8] = b"BESIDE";

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let mut rest = Some(data);
    let parts = std::iter::from_fn(|| {
        let all = rest?;
        let end = all.windows(WORD.len()).position(|word| word == WORD);
        rest = end.map(|end| &all[end + WORD.len()..]);
        Some(&all[..end.unwrap_or(all.len())])
    });
    let files: Vec<_> = ["in.tif", "in.tfw", "in.tif.aux.xml"].into_iter().zip(parts).collect();
    ltdl_fuzz::exercise(&files, ltdl_fuzz::output_for(data));
});
