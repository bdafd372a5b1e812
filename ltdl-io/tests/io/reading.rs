//! Files of other programs, selections, and arrays whose axes need explaining.

use ltdl_io::{Bands, ErrorKind, ImageShape, Layout, Window};
use ndarray::{Axis, ShapeBuilder, s};

use super::*;

#[test]
fn every_fixture_holds_the_cube() {
    for name in FIXTURES {
        assert_eq!(read(fixture(name), ""), cube(), "{name}");
    }
}

#[test]
fn any_window_of_any_selection_matches() {
    let mut random = fastrand::Rng::with_seed(1);
    for name in FIXTURES {
        for _ in 0..10 {
            let bands: Vec<usize> = (0..random.usize(1..6)).map(|_| random.usize(..4)).collect();
            let list =
                bands.iter().map(|band| (band + 1).to_string()).collect::<Vec<_>>().join(",");
            let top = random.usize(..3);
            let left = random.usize(..3);
            let mut reader =
                reader(fixture(name), &format!("bands={list} window={}-6,{}-5", top + 1, left + 1));
            let expected = cube().slice(s![top.., left.., ..]).select(Axis(2), &bands);
            for _ in 0..6 {
                let row = random.usize(..6 - top);
                let column = random.usize(..5 - left);
                let rows = random.usize(1..=6 - top - row);
                let columns = random.usize(1..=5 - left - column);
                let mut window = Array3::zeros((rows, columns, bands.len()).set_f(random.bool()));
                reader.read([row, column], window.view_mut()).unwrap();
                assert_eq!(
                    window,
                    expected.slice(s![row..row + rows, column..column + columns, ..]),
                    "{name}"
                );
            }
        }
    }
}

#[test]
fn selections_outside_the_cube_are_refused() {
    assert_mentions(refusal(fixture("half.npy"), "bands=2-5"), &["--bands", "band 5", "1-4"]);
    assert_mentions(refusal(fixture("half.npy"), "window=1-7,1-2"), &["row 7", "6 rows"]);
    let mut reader = reader(fixture("half.npy"), "window=2-4,2-4");
    assert!(reader.read([1, 0], Array3::zeros([3, 3, 4]).view_mut()).is_err());
    assert!(reader.read([0, 0], Array3::zeros([3, 3, 3]).view_mut()).is_err());
}

#[test]
fn options_parse_or_say_how_to_write_them() {
    for (a, b) in [("rcb", "HWC"), ("rcb", "bip"), ("brc", "chw"), ("tbrc", "nchw")] {
        assert_eq!(a.parse::<Layout>().unwrap(), b.parse().unwrap());
    }
    assert!(
        ["", "rrb", "rcbb", "rcbttt", "é", "first", "r,c,b"]
            .iter()
            .all(|text| text.parse::<Layout>().is_err())
    );
    assert!(
        ["", "0", "5-3", "1,,2", "a", "-4", "1-2-3", "1-99999999999"]
            .iter()
            .all(|text| text.parse::<Bands>().is_err())
    );
    assert_mentions("100".parse::<ImageShape>().unwrap_err(), &["ROWSxCOLUMNS"]);
    assert_mentions("1-5".parse::<Window>().unwrap_err(), &["ROWS,COLUMNS"]);
    assert_eq!(
        ["uint16", "U16"].map(|name| name.parse::<SampleType>().unwrap()),
        [SampleType::U16; 2]
    );
}

#[test]
fn a_fourth_axis_needs_an_index() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("a.npy");
    let all = ndarray::Array::from_iter((0..120).map(f64::from))
        .into_shape_with_order([2, 3, 4, 5])
        .unwrap();
    fs::write(&path, npy("|u1", "2, 3, 4, 5", &(0..120).collect::<Vec<u8>>())).unwrap();
    assert_eq!(refusal(&path, "").kind(), ErrorKind::Ambiguous);
    assert_mentions(refusal(&path, ""), &["2 x 3 x 4 x 5", "--index", "--layout"]);
    assert_mentions(refusal(&path, "index=3"), &["1 to 2"]);
    assert_eq!(read(&path, "index=2"), all.index_axis(Axis(0), 1));
    assert_eq!(
        read(&path, "index=4 layout=brct"),
        all.index_axis(Axis(3), 3).permuted_axes([1, 2, 0])
    );

    fs::write(&path, npy("|u1", "1, 3, 4, 5", &(0..60).collect::<Vec<u8>>())).unwrap();
    assert_eq!(read(&path, ""), all.index_axis(Axis(0), 0));

    // An axis of length 1 does not change which axis is indexed.
    fs::write(&path, npy("|u1", "5, 3, 4, 1", &(0..60).collect::<Vec<u8>>())).unwrap();
    for index in [1, 2] {
        let expected =
            Array3::from_shape_fn([3, 4, 1], |(r, c, _)| (12 * (index - 1) + 4 * r + c) as f64);
        assert_eq!(read(&path, &format!("index={index}")), expected);
    }
    assert_eq!(read(fixture("v7.mat"), "index=1"), cube());
    assert_mentions(refusal(fixture("v7.mat"), "index=2"), &["four axes"]);
}

#[test]
fn a_matrix_of_spectra_needs_a_shape() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("a.npy");
    let data: Vec<u8> = (0..3 * 1200).map(|i| (i % 251) as u8).collect();
    fs::write(&path, npy("|u1", "3, 1200", &data)).unwrap();
    assert_mentions(refusal(&path, ""), &["3 x 1200", "--shape"]);
    assert_mentions(refusal(&path, "shape=30x30"), &["30x30", "3 x 1200"]);
    let expected = |pixel: fn(usize, usize) -> usize| {
        Array3::from_shape_fn([30, 40, 3], |(r, c, b)| f64::from(data[1200 * b + pixel(r, c)]))
    };
    assert_eq!(read(&path, "shape=30x40"), expected(|r, c| 40 * r + c));
    assert_eq!(read(&path, "shape=30x40 layout=bcr"), expected(|r, c| 30 * c + r));
    assert_eq!(reader(&path, "shape=3x1200").shape(), [3, 1200, 1]);
}

#[test]
fn mat_variables_are_found_and_listed() {
    assert_eq!(
        reader(fixture("v73.mat"), "").description().variable.as_deref(),
        Some("scene.cube")
    );
    assert_eq!(
        reader(fixture("v6.mat"), "bands=1,4").metadata().wavelengths,
        Some(vec![450.5, 850.0])
    );
    assert_mentions(
        refusal(fixture("v6.mat"), "variable=x"),
        &["--variable", "cube (6 x 5 x 4 uint16)", "note"],
    );
    assert_mentions(refusal(fixture("v6.mat"), "variable=note"), &["not an array of real numbers"]);
}

#[test]
fn the_description_is_one_flat_object() {
    let json =
        serde_json::to_value(reader(fixture("geo.tif"), "bands=2-3 window=3-6,2-5").description())
            .unwrap();
    assert_eq!(json["shape"], serde_json::json!([4, 4, 2]));
    assert_eq!([&json["format"], &json["dtype"], &json["interleave"]], ["tiff", "uint16", "bip"]);
    assert_eq!(json["wavelengths"], serde_json::json!([550.0, 650.0]));
    assert_eq!(json["nodata"], 9999.0);
    assert_eq!(json["georeference"]["epsg"], 32633);
    assert_eq!(
        json["georeference"]["transform"],
        serde_json::json!([383490.0, 30.0, 0.0, 5818260.0, 0.0, -30.0])
    );
}

#[test]
fn samples_that_spell_another_format_s_signature_are_samples() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("a.npy");
    std::fs::write(&path, npy("|u1", "2, 2, 2", b"DICMDICM")).unwrap();
    assert_eq!(read(&path, "")[[0, 0, 0]], f64::from(b'D'));
}
