//! Raw scans with their references, and a camera's capture folders.

use std::fs;

use ltdl_core::ndarray::Array3;
use ltdl_io::{Metadata, SampleType};

use crate::support::*;

/// Saves what a camera counts for a `reflectance` in so many milliseconds, which a header then
/// states in these words.
fn shoot(scratch: &Scratch, name: &str, reflectance: Array3<f64>, time: f64, words: &str) {
    let mut random = fastrand::Rng::with_seed(name.len() as u64);
    let counts = Array3::from_shape_fn(reflectance.dim(), |at @ (_, column, band)| {
        let light = time * (100.0 + 10.0 * band as f64 + (column % 3) as f64) * reflectance[at];
        200.0 + (column % 7) as f64 + 5.0 * time + light + 60.0 * (random.f64() - random.f64())
    });
    let mut metadata = Metadata::default();
    metadata.wavelengths = Some((0..SHAPE[2]).map(|band| 500.0 + 50.0 * band as f64).collect());
    metadata.gains = Some(vec![0.5; SHAPE[2]]);
    fs::create_dir_all(scratch.path(name).parent().unwrap()).unwrap();
    scratch.save_with(name, &counts, SampleType::U16, &metadata);
    scratch.write(name, [scratch.bytes(name), format!("{words} = {time}\n").into()].concat());
}

fn panel(reflectance: f64) -> Array3<f64> {
    Array3::from_elem([30, SHAPE[1], SHAPE[2]], reflectance)
}

#[track_caller]
fn assert_is_reflectance(scratch: &Scratch, name: &str) {
    let reader = scratch.open(name);
    assert!(reader.sample_type() == SampleType::F32 && reader.metadata().gains.is_none());
    let error = rms(&scratch.load(name), &clean(SHAPE));
    assert!(error < 0.009, "{name}: {error}");
}

#[test]
fn a_scan_with_its_references_gives_reflectance_and_can_be_repeated() {
    let scratch = Scratch::new();
    for (name, image) in [("scan", clean(SHAPE)), ("dark", panel(0.0)), ("a-white", panel(0.5))] {
        shoot(&scratch, &format!("{name}.hdr"), image, 20.0, "tint");
    }
    scratch.write("panel.csv", "nm,per cent\n400,50\n700,50\n1000,50\n");
    let flags = "--dark dark.hdr --white a-white.hdr --preset fast";
    for more in ["--panel 0.5", "--panel-spectrum panel.csv --report run.json --preview page.html"]
    {
        let said = scratch.remarks(&format!("denoise scan.hdr out.hdr {flags} {more}"));
        assert!(said.contains("Calibrated to reflectance"), "{said}");
        assert_is_reflectance(&scratch, "out.hdr");
    }
    assert!(scratch.remarks("denoise scan.hdr again.hdr --config run.json").contains("same bits"));
    scratch.run(&format!(
        "denoise scan.hdr part.npy {flags} --window 3-30,5-36 --bands 2-7 --panel 0.5"
    ));
    let part = clean(SHAPE).slice_move(ltdl_core::ndarray::s![2..30, 4.., 1..7]);
    assert!(rms(&scratch.load("part.npy"), &part) < 0.009);

    scratch.refuse(&format!("denoise scan.hdr x.hdr {flags} --dtype uint16"), &["float"]);
    scratch.refuse("denoise scan.hdr x.hdr --dark a-white.hdr --white dark.hdr", &["no brighter"]);
    scratch.refuse("denoise scan.hdr x.hdr --panel-spectrum panel.csv", &["--white"]);
    for more in [&format!("{flags} --panel-spectrum panel.csv"), "--config run.json"] {
        scratch.refuse(&format!("denoise scan.hdr x.hdr --panel 0.9 {more}"), &["both"]);
    }
    scratch.save("narrow.npy", &noisy([30, 30, 8]), SampleType::F32);
    scratch.refuse("denoise scan.hdr x.hdr --white narrow.npy", &["narrow.npy", "width of 30"]);
    scratch.refuse(&format!("denoise scan.hdr a-white.hdr {flags}"), &["a-white"]);
    assert!(!scratch.path("x.hdr").exists());
}

#[test]
fn an_exposure_time_in_only_one_header_is_warned_of() {
    let scratch = Scratch::new();
    for (of_scan, of_white, silent) in [("tint", "other", "white"), ("other", "tint", "scan")] {
        shoot(&scratch, "scan.hdr", clean(SHAPE), 20.0, of_scan);
        shoot(&scratch, "white.hdr", panel(1.0), 20.0, of_white);
        let command = "denoise scan.hdr out.hdr --white white.hdr --preset fast";
        let said = scratch.remarks(command);
        assert!(said.contains(&format!("{silent}.hdr: it states no exposure time")), "{said}");
        let said = scratch.remarks(&format!("{command} --exposure-ratio 1"));
        assert!(!said.contains("no exposure time"), "{said}");
    }
}

#[test]
fn capture_folders_bring_their_references_and_exposure_times() {
    let scratch = Scratch::new();
    for (name, image, time) in [
        ("", clean(SHAPE), 20.0),
        ("DARKREF_", panel(0.0), 20.0),
        ("WHITEREF_", panel(1.0), 10.0),
        ("WHITEDARKREF_", panel(0.0), 10.0),
    ] {
        shoot(&scratch, &format!("leaf/capture/{name}leaf.hdr"), image, time, "tint");
    }
    for (name, image, time) in [
        ("raw_0", clean(SHAPE), 20.0),
        ("raw_0_rd", panel(0.3), 20.0),
        ("darkReference", panel(0.0), 20.0),
        ("whiteReference", panel(1.0), 19.0),
    ] {
        shoot(&scratch, &format!("corn/{name}.hdr"), image, time, ";Exposure (ms)");
    }
    let said = scratch.remarks("denoise leaf corn --into out --preset fast");
    assert_eq!(said.matches("difference in dark current").count(), 1, "{said}");
    assert_is_reflectance(&scratch, "out/leaf.hdr");
    assert_is_reflectance(&scratch, "out/corn.hdr");

    fs::create_dir(scratch.path("maize")).unwrap();
    fs::rename(scratch.path("corn"), scratch.path("maize/capture")).unwrap();
    scratch.remarks("denoise leaf/capture maize/capture leaf --into named --preset fast");
    assert_eq!(scratch.list("named"), ["leaf.hdr", "leaf.img", "maize.hdr", "maize.img"]);
    fs::rename(scratch.path("maize/capture"), scratch.path("corn")).unwrap();

    scratch.run("denoise corn/raw_0.hdr counts.hdr --preset fast");
    assert_eq!(scratch.open("counts.hdr").sample_type(), SampleType::U16);
    scratch.run("learn leaf corn camera.ltdl --preset fast");
    scratch.run("denoise leaf/capture modelled.hdr --model camera.ltdl --preset fast");
    assert_is_reflectance(&scratch, "modelled.hdr");
    shoot(&scratch, "corn/raw_1.hdr", clean(SHAPE), 20.0, "tint");
    scratch.refuse("denoise corn x.hdr", &["2 scans", "--white"]);
}

#[test]
fn the_image_settles_the_axes_of_a_reference_of_few_lines() {
    let scratch = Scratch::new();
    let shape = [3, SHAPE[1], SHAPE[2]];
    scratch.save("white.npy", &(2.0 + 0.1 * (noisy(shape) - clean(shape))), SampleType::F32);
    let said = scratch.remarks("denoise in.npy out.npy --white white.npy --preset fast");
    assert!(!said.contains("white.npy"), "{said}");
    assert!(rms(&scratch.load("out.npy"), &(0.5 * clean(SHAPE))) < 0.02);
}
