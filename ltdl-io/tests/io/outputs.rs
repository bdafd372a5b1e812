//! Rounding, warnings, and outputs that appear whole or not at all.

use ltdl_io::{ErrorKind, replaced_files};

use super::*;

fn stored(
    values: &[f64],
    sample_type: SampleType,
    no_data: Option<f64>,
) -> (Vec<f64>, Option<f64>, String) {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("a.hdr");
    let mut metadata = Metadata::default();
    metadata.no_data = no_data;
    let values = Array3::from_shape_vec([1, values.len(), 1], values.to_vec()).unwrap();
    let warnings = write(&path, &values, sample_type, &metadata);
    (
        read(&path, "").into_iter().collect(),
        reader(&path, "").metadata().no_data,
        warnings.join("\n"),
    )
}

#[test]
fn integers_are_rounded_and_saturated() {
    let (values, _, warnings) =
        stored(&[-3.0, -0.4, 1.4, 1.6, 2.5, 255.4, 300.0, f64::NAN], SampleType::U8, None);
    assert_eq!(values, [0.0, 0.0, 1.0, 2.0, 2.0, 255.0, 255.0, 0.0]);
    assert_mentions(warnings, &["2 values outside the range of uint8", "1 NaN"]);
}

#[test]
fn floats_are_not_clipped() {
    let values = [-1e30_f32, -0.25, 1e-30, 7e4, f32::INFINITY].map(f64::from);
    assert_eq!(stored(&values, SampleType::F32, None), (values.to_vec(), None, String::new()));
    assert_mentions(
        stored(&[1e300], SampleType::F32, None).2,
        &["1 values outside the range of float32"],
    );
}

#[test]
fn holes_stay_holes_and_nothing_else_becomes_one() {
    assert_eq!(
        stored(&[0.0, 0.2, -5.0, f64::NAN], SampleType::U16, Some(0.0)).0,
        [0.0, 1.0, 1.0, 0.0]
    );
    assert_eq!(
        stored(&[-99.0, -99.2, -98.9], SampleType::I16, Some(-99.0)).0,
        [-99.0, -100.0, -98.0]
    );
    let (values, no_data, warnings) = stored(&[-9999.0, 0.0, 7.0], SampleType::U8, Some(-9999.0));
    assert_eq!((values, no_data), (vec![0.0, 1.0, 7.0], Some(0.0)));
    assert_mentions(warnings, &["-9999 becomes 0"]);
    let (values, no_data, _) = stored(&[-3.4e38], SampleType::F32, Some(-3.4e38));
    assert_eq!(Some(values[0]), no_data);
}

#[test]
fn lost_metadata_is_named() {
    let folder = tempfile::tempdir().unwrap();
    let warnings = write(
        folder.path().join("a.npy"),
        &cube(),
        SampleType::U16,
        reader(fixture("plain.hdr"), "").metadata(),
    );
    assert_mentions(warnings.concat(), &["wavelengths", "georeferencing", "no-data", "bad-band"]);
}

#[test]
fn an_unfinished_output_leaves_the_earlier_one_and_nothing_else() {
    for name in ["a.npy", "a.hdr", "a.tif", "a.mat", "a"] {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join(name);
        let start = || create(&path, [3, 3, 2], SampleType::U8, &Metadata::default()).unwrap();
        drop(start());
        assert_eq!(names(&folder), [""; 0]);

        write(&path, &cube(), SampleType::U8, &Metadata::default());
        let before = (names(&folder), path.is_dir().then(|| names(&path)));
        let mut writer = start();
        writer.write([0, 0], Array3::ones([3, 2, 2]).view()).unwrap();
        assert_eq!(read(&path, ""), cube());
        assert_mentions(writer.finish().unwrap_err(), &["not written in full"]);
        assert_eq!((names(&folder), path.is_dir().then(|| names(&path))), before);
        assert_eq!(read(&path, ""), cube());

        write(&path, &Array3::ones([3, 3, 2]), SampleType::U8, &Metadata::default());
        assert_eq!(read(&path, ""), Array3::<f64>::ones([3, 3, 2]));
        assert_eq!(names(&folder), before.0);
    }
}

#[test]
fn copying_can_be_cancelled() {
    let folder = tempfile::tempdir().unwrap();
    let mut writer =
        create(folder.path().join("a.npy"), [6, 5, 4], SampleType::U16, &Metadata::default())
            .unwrap();
    let error = copy(&mut reader(fixture("lzw.tif"), ""), &mut writer, |_| false).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Cancelled);
}

#[test]
fn impossible_outputs_fail_at_the_start() {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("file"), "").unwrap();
    fs::create_dir(folder.path().join("folder.npy")).unwrap();
    for (name, shape, cause) in [
        ("absent/a.npy", [2, 2, 2], "no such folder"),
        ("a.jpg", [2, 2, 2], "cannot write .jpg"),
        ("a.png", [2, 2, 1], "not float32"),
        ("a.mat", [1000, 1000, 1000], "2 GiB"),
        ("a.npy", [2, 0, 2], "empty"),
        ("a.npy", [1 << 24, 1 << 24, 1000], "no room"),
        ("file", [2, 2, 2], "this is a file"),
        ("folder.npy", [2, 2, 2], "this is a folder"),
    ] {
        assert_mentions(
            create(folder.path().join(name), shape, SampleType::F32, &Metadata::default())
                .unwrap_err(),
            &[cause],
        );
    }
    assert_eq!(names(&folder), ["file", "folder.npy"]);
}

#[test]
fn replaced_files_are_those_of_the_earlier_output() {
    for (first, second) in [("a.npy", "a.npy"), ("a.raw", "a.hdr"), ("a.hdr", "a.img"), ("a", "a")]
    {
        let folder = tempfile::tempdir().unwrap();
        let replaced = || {
            replaced_files(
                folder.path().join(second),
                [6, 5, 2],
                SampleType::U8,
                &Metadata::default(),
            )
            .unwrap()
        };
        assert!(replaced().is_empty());
        write(folder.path().join(first), &cube(), SampleType::U8, &Metadata::default());
        assert_eq!(replaced(), reader(folder.path().join(first), "").description().files);
    }
}
