//! Damaged and hostile files give errors, never panics or wrong values.

use std::io::Write;

use flate2::Compression;
use flate2::write::GzEncoder;
use ltdl_io::ErrorKind;
use serde_json::Value;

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

/// How many altered headers each test tries.
const ROUNDS: usize = 200;
/// What a count, a length or an offset can be at worst.
const EXTREMES: [&str; 12] = [
    "0",
    "1",
    "2",
    "3",
    "7",
    "-1",
    "0.5",
    "1E300",
    "65536",
    "4294967296",
    "9223372036854775807",
    "18446744073709551615",
];

/// Reads a small image whole and in part, and writes it in its own format. Returns whether it could.
fn is_copied(image: &Path) -> bool {
    let output = image.with_file_name("out").with_extension(image.extension().unwrap());
    let copied = ["series=true", "bands=3,1 window=2-3,2-4 index=1"].map(|flags| {
        let mut input = open(image, &options(flags)).ok()?;
        let samples =
            input.shape().iter().fold(input.frames(), |all, &own| all.saturating_mul(own));
        input.uncertainty(None).ok().filter(|_| samples < 1000)?;
        let mut writer =
            create(&output, input.shape(), input.sample_type(), input.metadata()).ok()?;
        copy(&mut input, &mut writer, |_| true).and_then(|()| writer.finish()).ok()
    });
    copied.iter().any(Option::is_some)
}

#[test]
fn extreme_fits_cards_never_cause_a_panic() {
    const KEYS: &str = "BITPIX NAXIS NAXIS1 NAXIS2 NAXIS3 NAXIS4 PCOUNT GCOUNT GROUPS BZERO BSCALE BLANK CTYPE1 CTYPE3 \
        CUNIT3 CRPIX3 CRVAL3 CDELT3 CD3_3 PC3_3 PS3_0 PS3_1 TFIELDS TFORM1 EXTNAME CONTINUE";
    const TEXTS: [&str; 8] =
        ["T", "'WAVE-LOG'", "'WAVE-TAB'", "'WAVÉ-TAB'", "'STAT&'", "'4294967295D'", "'''", ""];
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("in.fits");
    convert(reader(fixture("cube.fits"), "bands=1,2,4,3"), &path);
    let (original, mut random) = (fs::read(&path).unwrap(), fastrand::Rng::with_seed(8));
    let is_card = |&at: &usize| original[at + 8..at + 10] == *b"= ";
    let places: Vec<usize> = (0..original.len()).step_by(80).filter(is_card).collect();
    let keys: Vec<&str> = KEYS.split_whitespace().collect();
    let copied = (0..ROUNDS).filter(|_| {
        let mut bytes = original.clone();
        for _ in 0..random.usize(1..4) {
            let at = *random.choice(&places).unwrap();
            let own = str::from_utf8(&original[at..at + 8]).unwrap();
            let key = if random.bool() { own } else { random.choice(&keys).unwrap() };
            let value = random.choice([&EXTREMES[..], &TEXTS].concat()).unwrap();
            bytes[at..at + 80].copy_from_slice(&format!("{key:8}= {value:70}").as_bytes()[..80]);
        }
        fs::write(&path, bytes).unwrap();
        is_copied(&path)
    });
    assert!((ROUNDS / 10..ROUNDS * 9 / 10).contains(&copied.count()));
}

#[test]
fn extreme_zarr_metadata_never_causes_a_panic() {
    let mut random = fastrand::Rng::with_seed(9);
    let mut copied = 0;
    for_each_file(|image, file, bytes| {
        if !file.ends_with("cube/zarr.json") && !file.ends_with(".zarray") {
            return;
        }
        let original: Value = serde_json::from_slice(&bytes).unwrap();
        for _ in 0..ROUNDS / 2 {
            let mut document = original.clone();
            for _ in 0..random.usize(1..3) {
                let others = [
                    "null",
                    "[]",
                    "[1]",
                    "\"F\"",
                    "\"<f2\"",
                    "\"uint64\"",
                    "\"shuffle\"",
                    "\"gzip\"",
                ];
                let text = random.choice([&EXTREMES[..], &others].concat()).unwrap();
                *any_part(&mut document, &mut random) = serde_json::from_str(text).unwrap();
            }
            fs::write(file, document.to_string()).unwrap();
            copied += usize::from(is_copied(image));
        }
    });
    assert!((ROUNDS / 10..ROUNDS * 9 / 10).contains(&copied), "{copied}");
}

fn any_part<'a>(value: &'a mut Value, random: &mut fastrand::Rng) -> &'a mut Value {
    let count = value.as_array().map(Vec::len).or(value.as_object().map(|own| own.len()));
    let Some(place) =
        count.filter(|&count| count > 0 && random.u8(..8) > 0).map(|count| random.usize(..count))
    else {
        return value;
    };
    let part = match value {
        Value::Object(all) => all.values_mut().nth(place).unwrap(),
        list => &mut list[place],
    };
    any_part(part, random)
}
