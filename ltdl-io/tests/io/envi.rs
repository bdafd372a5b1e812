//! Headers as people write them, and which data file they describe.

use ltdl_io::Format;
use tempfile::TempDir;

use super::*;

fn header() -> String {
    fs::read_to_string(fixture("plain.hdr")).unwrap()
}

fn image(header: impl AsRef<[u8]>) -> (TempDir, PathBuf) {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("a.hdr");
    fs::write(&path, header).unwrap();
    fs::copy(fixture("plain.img"), folder.path().join("a.img")).unwrap();
    (folder, path)
}

#[test]
fn a_header_means_the_same_however_it_is_saved() {
    let expected = serde_json::to_value(reader(fixture("plain.hdr"), "").metadata()).unwrap();
    let mut random = fastrand::Rng::with_seed(4);
    for _ in 0..200 {
        let ending = random.choice(["\n", "\r\n", "\r", " \n\n"]).unwrap();
        let mut text = String::new();
        for line in header().lines() {
            let space = random.choice(["", " ", "\t", "   "]).unwrap();
            text += &match line.split_once(" = ") {
                Some((key, value)) => {
                    let key =
                        if random.bool() { key.to_uppercase() } else { key.replace(' ', "  ") };
                    let value = match random.u8(..4) {
                        0 if !value.contains('{') || value.ends_with('}') => format!("\"{value}\""),
                        1 => value.replace(' ', "\u{a0}"),
                        _ => value.to_owned(),
                    };
                    format!("; a {{comment{ending}{space}{key}{space}={space}{value}{ending}")
                }
                None => format!("{space}{line}{ending}"),
            };
        }
        let marked = if random.bool() { format!("\u{feff}{text}") } else { text.clone() };
        let (_folder, path) = image(match random.u8(..4) {
            0 => marked.into_bytes(),
            1 => text.chars().map(|c| c as u8).collect(),
            2 => marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
            _ => marked.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        });
        assert_eq!(serde_json::to_value(reader(&path, "").metadata()).unwrap(), expected, "{text}");
        assert_eq!(read(&path, ""), cube());
    }
}

#[test]
fn a_selection_keeps_all_keys_true() {
    let reader = reader(fixture("plain.hdr"), "bands=3,2,1 window=3-6,2-5");
    let metadata = reader.metadata();
    assert_eq!(metadata.wavelengths, Some(vec![0.65, 0.55, 0.4505]));
    assert_eq!(metadata.good_bands, Some(vec![false, true, true]));
    assert_eq!(metadata.extra["solar irradiance"], "{1550, 1850, 2000}");
    assert_eq!(metadata.extra["default bands"], "{1, 2, 3}");
    assert_eq!(metadata.extra["x start"], "11");
    assert_eq!(
        metadata.georeference.as_ref().unwrap().transform,
        Some([383490.0, 30.0, 0.0, 5818260.0, 0.0, -30.0])
    );
}

#[test]
fn doubtful_headers_get_a_warning() {
    for (old, new, warning) in [
        ("byte order = 1", "byte order =", "little-endian"),
        ("lines = 6", "lines = 5", "the rest is ignored"),
        (",0.85", "", "'wavelength' is ignored: it has 3 entries"),
        ("= 9999", "= -1", "no uint16 sample"),
    ] {
        let (_folder, path) = image(header().replace(old, new));
        assert_mentions(reader(&path, "").description().warnings.concat(), &[warning]);
    }
}

#[test]
fn an_unknown_code_page_gets_a_warning() {
    let (_folder, path) = image([header().as_bytes(), b"site = \xcf\xee\xeb\xe5"].concat());
    assert_mentions(reader(&path, "").description().warnings.concat(), &["UTF-8"]);
}

#[test]
fn wrong_headers_are_refused_with_the_cause() {
    for (old, new, cause) in [
        (
            "lines = 6",
            "lines = 7",
            "expected 283 bytes (7 x 5 x 4 uint16 after 3 bytes), but the data has 243",
        ),
        ("lines = 6", "lines = 99999999999999", "too large"),
        ("lines = 6", "lines = -6", "'lines = -6'"),
        ("lines = 6", "", "does not give 'lines'"),
        ("x start = 10", "bands = 2", "'bands' twice"),
        ("data type = 12", "data type = 6", "complex"),
        ("= bil", "= abc", "'abc'"),
        ("950}", "950", "no closing brace"),
    ] {
        let (_folder, path) = image(header().replace(old, new));
        assert_mentions(refusal(&path, ""), &[cause]);
    }
}

#[test]
fn either_file_names_the_image() {
    for [header, data] in [
        ["a.hdr", "a"],
        ["a.HDR", "A.RAW"],
        ["a.bil.hdr", "a.bil"],
        ["a.1.hdr", "a.1"],
        ["a.hdr", "a.xyz"],
    ] {
        let folder = tempfile::tempdir().unwrap();
        let files = [header, data].map(|name| folder.path().join(name));
        fs::copy(fixture("plain.hdr"), &files[0]).unwrap();
        fs::copy(fixture("plain.img"), &files[1]).unwrap();
        fs::write(folder.path().join("a.txt"), "notes").unwrap();
        for path in &files {
            assert_eq!(reader(path, "").description().files, files);
        }
    }
}

#[test]
fn an_output_spares_the_header_of_another_data_file() {
    let (folder, path) = image(header());
    write(
        folder.path().join("a.bip"),
        &Array3::ones([2, 2, 2]),
        SampleType::F32,
        &Metadata::default(),
    );
    assert_eq!(names(&folder), ["a.bip", "a.bip.hdr", "a.hdr", "a.img"]);
    assert_eq!(read(path, ""), cube());
    assert_eq!(read(folder.path().join("a.bip"), "").sum(), 8.0);
}

#[test]
fn data_without_an_extension_gives_the_like() {
    let (folder, path) = image(header());
    fs::rename(folder.path().join("a.img"), folder.path().join("a")).unwrap();
    convert(reader(&path, ""), folder.path().join("b"));
    convert(reader(&path, ""), folder.path().join("c/"));
    let formats = ["b", "c"].map(|name| reader(folder.path().join(name), "").description().format);
    assert_eq!(formats, [Format::Envi, Format::Folder]);
}

#[test]
fn text_cannot_become_keys() {
    let pieces = [
        "}",
        "{",
        "\n",
        "\r",
        "\u{2028}",
        "\0",
        ";",
        ",",
        "=",
        " ",
        "bands = 9",
        "byte_order",
        "</Item>",
        "&",
        "\"",
    ];
    let mut random = fastrand::Rng::with_seed(5);
    let mut text =
        || (0..random.usize(1..8)).map(|_| random.choice(pieces).unwrap()).collect::<String>();
    let folder = tempfile::tempdir().unwrap();
    for name in ["a.hdr", "b.tif", "c.mat"].repeat(50) {
        let path = folder.path().join(name);
        let mut metadata = Metadata::default();
        metadata.description = Some(text());
        metadata.wavelength_units = Some(text());
        metadata.band_names = Some((0..4).map(|_| text()).collect());
        metadata.extra.extend([
            (text(), text()),
            ("note".to_owned(), format!("{{{}}}", text())),
            ("z".into(), "1".into()),
        ]);
        write(&path, &cube(), SampleType::U16, &metadata);
        let mut back = reader(&path, "");
        assert_eq!(back.read_all().unwrap(), cube());
        assert!(
            back.metadata().extra.len() <= 3 && back.metadata().extra["z"] == "1",
            "{metadata:?}"
        );
    }
}
