//! Damaged and hostile files give errors, never panics or wrong values.

use std::io::Write;

use flate2::Compression;
use flate2::write::GzEncoder;
use ltdl_io::ErrorKind;

use super::*;

/// Calls `check` with a copy of each fixture, and with the original bytes of each file that it
/// consists of.
fn for_each_file(mut check: impl FnMut(&Path, &Path, Vec<u8>)) {
    for name in FIXTURES {
        let files = reader(fixture(name), "").description().files.clone();
        for file in files.iter().filter(|file| !file.to_string_lossy().contains("cube_unc")) {
            let folder = tempfile::tempdir().unwrap();
            let copy = |file: &Path| folder.path().join(file.strip_prefix(fixture("")).unwrap());
            for file in &files {
                fs::create_dir_all(copy(file).parent().unwrap()).unwrap();
                fs::copy(file, copy(file)).unwrap();
            }
            check(&folder.path().join(name), &copy(file), fs::read(file).unwrap());
        }
    }
}

#[test]
fn a_truncated_file_is_refused_or_still_whole() {
    let mut random = fastrand::Rng::with_seed(6);
    for_each_file(|image, file, bytes| {
        // A header that is cut between two keys is a valid header of another image.
        for _ in 0..if file.extension().is_some_and(|own| own == "hdr") { 0 } else { 40 } {
            fs::write(file, &bytes[..random.usize(..bytes.len())]).unwrap();
            if let Ok(values) = open(image, &options("")).and_then(|mut reader| reader.read_all()) {
                assert_eq!(values, cube(), "{}", file.display());
            }
        }
    });
}

#[test]
fn truncation_gives_both_sizes() {
    let folder = tempfile::tempdir().unwrap();
    for name in ["a.npy", "a.img", "a.tif", "a.mat"] {
        let path = folder.path().join(name);
        write(&path, &cube(), SampleType::F32, &Metadata::default());
        let bytes = fs::read(&path).unwrap();
        fs::write(&path, &bytes[..bytes.len() - 30]).unwrap();
        assert_mentions(
            refusal(&path, ""),
            &[name, &format!("expected {}", bytes.len()), &format!("has {}", bytes.len() - 30)],
        );
    }
}

#[test]
fn changed_bytes_never_cause_a_panic() {
    let mut random = fastrand::Rng::with_seed(7);
    let mut read = 0;
    let mut refused = 0;
    for_each_file(|image, file, bytes| {
        for _ in 0..150 {
            let mut bytes = bytes.clone();
            for _ in 0..random.usize(1..4) {
                let position = random.usize(..bytes.len());
                let any = random.u8(..);
                bytes[position] = random.choice([0, 1, 255, b'9', any]).unwrap();
            }
            fs::write(file, bytes).unwrap();
            match open(image, &options("window=1-2,1-2")).and_then(|mut reader| reader.read_all()) {
                Ok(_) => read += 1,
                Err(_) => refused += 1,
            }
        }
    });
    assert!(read > 300 && refused > 300, "{read} read, {refused} refused");
}

#[test]
fn claims_of_terabytes_are_refused() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("a.npy");
    fs::write(&path, npy("<f8", "100000, 100000, 200", &[0; 8])).unwrap();
    assert_mentions(refusal(&path, ""), &["16000000000128", "136"]);
    fs::write(&path, npy("<f8", "9999999999, 9999999999, 9999999999", &[0; 8])).unwrap();
    assert_eq!(refusal(&path, "").kind(), ErrorKind::TooLarge);
}

#[test]
fn compression_bombs_are_refused() {
    let folder = tempfile::tempdir().unwrap();
    let mut member = GzEncoder::new(Vec::new(), Compression::best());
    member.write_all(&vec![0; 1 << 20]).unwrap();
    fs::write(folder.path().join("a.img"), member.finish().unwrap().repeat(1024)).unwrap();
    for side in [4, 1024] {
        let header = format!(
            "ENVI\nsamples={side}\nlines={side}\nbands={side}\ndata type=1\nfile compression=1"
        );
        fs::write(folder.path().join("a.hdr"), header).unwrap();
        assert_mentions(refusal(folder.path().join("a.hdr"), ""), &["compression bomb"]);
    }
}
