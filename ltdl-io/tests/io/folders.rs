//! Folders of band images.

use ndarray::s;

use super::*;

fn band(folder: &Path, name: &str, value: f64) {
    write(
        folder.join(name),
        &Array3::from_elem([3, 4, 1], value),
        SampleType::U8,
        &Metadata::default(),
    );
}

#[test]
fn bands_come_in_natural_order() {
    for order in [
        ["b1.png", "B2.PNG", "b10.png"],
        ["s_09.tif", "s_010.TIFF", "s_11.png"],
        ["450nm.png", "450.25nm.png", "450.5nm.png"],
        ["scan1.2.png", "scan1.9.png", "scan1.10.png"],
        ["B08.tif", "B8A.tif", "B09.tif"],
    ] {
        let folder = tempfile::tempdir().unwrap();
        order.iter().zip(1..).for_each(|(name, value)| band(folder.path(), name, f64::from(value)));
        assert_eq!(read(&folder, "").slice(s![0, 0, ..]).to_vec(), [1.0, 2.0, 3.0], "{order:?}");
    }
}

#[test]
fn strays_are_skipped_and_grey_in_colour_is_a_band() {
    let folder = tempfile::tempdir().unwrap();
    let colour = |name: &str, step: f64| {
        let values = Array3::from_shape_fn([3, 4, 3], |(_, _, b)| 9.0 + step * b as f64);
        write(folder.path().join(name), &values, SampleType::U8, &Metadata::default());
    };
    band(folder.path(), "b1.png", 1.0);
    colour("b2.png", 0.0);
    colour("b3.tif", 0.0);
    colour("photo2.png", 5.0);
    band(folder.path(), "mask.png", 1.0);
    for name in ["Thumbs.db", "._b1.png", "scene_RGB.bmp"] {
        fs::write(folder.path().join(name), "not an image").unwrap();
    }
    assert_eq!(read(&folder, "").slice(s![0, 0, ..]).to_vec(), [1.0, 9.0, 9.0]);
    assert_mentions(
        reader(&folder, "").description().warnings.concat(),
        &["photo2.png", "mask.png"],
    );
    colour("b4.png", 5.0);
    assert_mentions(refusal(&folder, ""), &["b4.png", "colour"]);
}

#[test]
fn faults_are_named() {
    let folder = tempfile::tempdir().unwrap();
    assert_mentions(refusal(&folder, ""), &["no PNG or TIFF"]);
    [1, 2, 4].iter().for_each(|number| band(folder.path(), &format!("b{number}.png"), 0.0));
    assert_mentions(
        reader(&folder, "").description().warnings.concat(),
        &["from b2.png to b4.png"],
    );
    write(
        folder.path().join("b3.png"),
        &Array3::ones([5, 5, 1]),
        SampleType::U8,
        &Metadata::default(),
    );
    assert_mentions(refusal(&folder, ""), &["b1.png is 3 x 4", "b3.png is 5 x 5"]);
    fs::write(folder.path().join("b3.png"), &fs::read(folder.path().join("b1.png")).unwrap()[..45])
        .unwrap();
    assert_mentions(refusal(&folder, ""), &["b3.png", "truncated"]);
}

#[test]
fn an_output_keeps_the_names_and_never_mixes_with_other_images() {
    let input = tempfile::tempdir().unwrap();
    let output = tempfile::tempdir().unwrap();
    ["400nm.png", "500nm.png", "600nm.png"].iter().for_each(|name| band(input.path(), name, 1.0));
    fs::write(output.path().join("notes.txt"), "").unwrap();
    convert(reader(&input, "bands=2-3"), &output);
    assert_eq!(names(&output), ["500nm.png", "600nm.png", "notes.txt"]);
    assert_mentions(
        create(&output, [3, 4, 2], SampleType::U8, &Metadata::default()).unwrap_err(),
        &["500nm.png"],
    );
    assert_eq!(names(&output).len(), 3);
}

#[test]
fn floats_become_tiff_bands() {
    let folder = tempfile::tempdir().unwrap();
    let values = cube() / 8.0 - 3.0;
    assert_mentions(
        write(&folder, &values, SampleType::F32, &Metadata::default()).concat(),
        &["TIFF"],
    );
    assert_eq!(names(&folder)[3], "band_004.tif");
    assert_eq!(read(&folder, ""), values);
}
