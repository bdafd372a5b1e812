//! What a file says reaches the pipeline, and the output.

use ltdl_core::ndarray::{Array3, Axis, s};
use ltdl_io::{Metadata, SampleType};

use crate::support::{SHAPE, Scratch, clean, noisy, rms};

fn counts() -> Array3<f64> {
    (noisy(SHAPE) * 1000.0 + 1000.0).round()
}

#[test]
fn a_folder_of_png_bands_keeps_its_type() {
    let scratch = Scratch::new();
    scratch.save("bands", &counts(), SampleType::U16);
    scratch.run("denoise bands clean --sigma 100");
    assert_eq!(scratch.list("clean"), scratch.list("bands"));
    assert_eq!(scratch.open("clean").sample_type(), SampleType::U16);
    assert!(rms(&scratch.load("clean"), &(clean(SHAPE) * 1000.0 + 1000.0)) < 17.0);

    scratch.run("denoise bands fine.npy --sigma 100 --dtype float64");
    assert_ne!(scratch.load("fine.npy"), scratch.load("clean"));
    assert_eq!(scratch.load("fine.npy").round(), scratch.load("clean"));
}

#[test]
fn a_no_data_value_may_be_negative_or_inexact() {
    let scratch = Scratch::new();
    for mark in ["-9999", "-3.4e38", "-0.7"] {
        let mut cube = noisy(SHAPE);
        cube.slice_mut(s![..6, .., ..]).fill(mark.parse().unwrap());
        scratch.save("holed.npy", &cube, SampleType::F32);
        scratch
            .run(&format!("denoise holed.npy out.npy --sigma 0.1 --nodata {mark} --report r.json"));
        assert_eq!(scratch.json("r.json")["noise"]["bands"][0]["missing"], 6 * SHAPE[1]);
        let result = scratch.load("out.npy");
        let valid = s![6.., .., ..];
        assert_eq!(result.slice(s![..6, .., ..]), scratch.load("holed.npy").slice(s![..6, .., ..]));
        assert!(
            rms(&result.slice(valid).to_owned(), &clean(SHAPE).slice(valid).to_owned()) < 0.0187
        );
    }
}

#[test]
fn a_header_s_no_data_value_and_bad_bands_are_honoured_and_kept() {
    let scratch = Scratch::new();
    let mut cube = counts();
    let mut metadata = Metadata::default();
    cube.slice_mut(s![10..15, 10..15, ..]).fill(-9999.0);
    metadata.no_data = Some(-9999.0);
    metadata.good_bands = Some((0..8).map(|band| band != 3).collect());
    metadata.wavelengths = Some((0..8).map(|band| 400.0 + 40.0 * f64::from(band)).collect());
    scratch.save_with("in.hdr", &cube, SampleType::I16, &metadata);

    scratch.run("denoise in.hdr out.hdr --sigma 100 --bands 2-8 --skip-bands 6-7 --preview p.png");
    let result = scratch.load("out.hdr");
    let same =
        |band: &usize| result.index_axis(Axis(2), band - 2) == cube.index_axis(Axis(2), band - 1);
    assert_eq!((2..=8).filter(same).collect::<Vec<_>>(), [4, 6, 7]);
    assert_eq!(result.iter().filter(|&&value| value < 0.0).count(), 25 * 7);
    let kept = scratch.open("out.hdr").metadata().clone();
    assert_eq!((kept.no_data, kept.wavelengths.unwrap()[0]), (Some(-9999.0), 440.0));

    scratch.run("denoise in.hdr out.hdr --sigma 100 --skip-bands none");
    assert_ne!(scratch.load("out.hdr").index_axis(Axis(2), 3), cube.index_axis(Axis(2), 3));
}

#[test]
fn converting_through_every_format_loses_nothing() {
    let scratch = Scratch::new();
    scratch.save("a.npy", &counts(), SampleType::U16);
    for pair in ["a.npy", "b.hdr", "c.tif", "d.mat", "e", "f.npy"].windows(2) {
        scratch.run(&format!("convert {} {}", pair[0], pair[1]));
    }
    assert_eq!(scratch.bytes("f.npy"), scratch.bytes("a.npy"));
}

#[test]
fn selections_count_from_one() {
    let scratch = Scratch::new();
    scratch.run("convert in.npy part.npy --bands 8,2-3 --window 3-20,11-30");
    assert_eq!(
        scratch.load("part.npy"),
        scratch.load("in.npy").slice(s![2..20, 10..30, ..]).select(Axis(2), &[7, 1, 2])
    );
    scratch.run("denoise part.npy a.npy --sigma 0.1");
    scratch.run("denoise in.npy b.npy --sigma 0.1 --bands 8,2-3 --window 3-20,11-30");
    assert_eq!(scratch.bytes("a.npy"), scratch.bytes("b.npy"));
}
