//! The picture of `--preview`. `tests/page` tries its page.

use ltdl_io::{Metadata, SampleType};

use crate::support::{Scratch, noisy};

const SHAPE: [usize; 3] = [64, 64, 8];
/// The shading of a band that failed the check.
const FAILED: [u8; 3] = [250, 205, 200];

/// The columns of a picture that have that shading.
fn shaded_columns(scratch: &Scratch, name: &str) -> Vec<usize> {
    let ([width, _], pixels) = scratch.pixels(name);
    let rows = || pixels.as_chunks::<3>().0.chunks(width as usize);
    let is_shaded = |&x: &usize| rows().filter(|row| row[x] == FAILED).count() > 100;
    (0..width as usize).filter(is_shaded).collect()
}

#[test]
fn a_band_that_fails_gets_a_row_and_is_shaded_at_its_wavelength() {
    let scratch = Scratch::new();
    let mut metadata = Metadata::default();
    scratch.save_with("even.hdr", &noisy(SHAPE), SampleType::F32, &metadata);
    metadata.wavelengths = Some(vec![400.0, 410.0, 420.0, 430.0, 440.0, 450.0, 460.0, 2000.0]);
    scratch.save_with("uneven.hdr", &noisy(SHAPE), SampleType::F32, &metadata);

    let wrong = "--preset fast --sigma 0.1,0.1,0.1,0.1,0.1,0.03,0.5,0.1";
    scratch.run("denoise even.hdr out.npy --preset fast --preview passed.png");
    scratch.run(&format!("denoise even.hdr out.npy {wrong} --preview even.png"));
    scratch.run(&format!("denoise uneven.hdr out.npy {wrong} --preview uneven.png"));
    assert!(shaded_columns(&scratch, "passed.png").is_empty());
    assert!(scratch.picture("even.png")[1] > scratch.picture("passed.png")[1] + 512);
    let [even, uneven] = ["even.png", "uneven.png"].map(|name| shaded_columns(&scratch, name)[0]);
    assert!(even > uneven + 200, "{even} and {uneven}");
}

#[test]
fn values_are_drawn_in_physical_units() {
    let scratch = Scratch::new();
    let mut metadata = Metadata::default();
    scratch.save_with("physical.hdr", &noisy(SHAPE), SampleType::F32, &metadata);
    scratch.save_with("raw.hdr", &(noisy(SHAPE) * 1024.0), SampleType::F32, &metadata);
    metadata.gains = Some(vec![1.0 / 1024.0; SHAPE[2]]);
    scratch.save_with("scaled.hdr", &(noisy(SHAPE) * 1024.0), SampleType::F32, &metadata);
    let [physical, raw, scaled] = ["physical", "raw", "scaled"].map(|name| {
        scratch.run(&format!("denoise {name}.hdr out.npy --preset fast --preview {name}.png"));
        scratch.pixels(&format!("{name}.png")).1
    });
    let differences =
        |other: &[u8]| physical.iter().zip(other).filter(|(a, b)| a.abs_diff(**b) > 64).count();
    assert!(differences(&raw) > 1000 && differences(&scaled) < differences(&raw) / 20);
}

#[test]
fn previews_change_no_sample_and_may_follow_an_input_that_is_replaced() {
    let scratch = Scratch::new();
    scratch.run("denoise in.npy plain.npy --preset fast");
    scratch.run("denoise in.npy out.npy --preset fast --preview first.html --preview first.png");
    scratch
        .run("denoise in.npy in.npy --force --preset fast --preview last.png --preview last.HTM");
    assert_eq!(scratch.bytes("in.npy"), scratch.bytes("plain.npy"));
    assert_eq!(scratch.bytes("first.png"), scratch.bytes("last.png"));
    assert_eq!(scratch.bytes("first.html"), scratch.bytes("last.HTM"));
    assert!(scratch.bytes("first.html").starts_with(b"<!doctype html>"));
    scratch.refuse("noise in.npy --preview noise.html", &["noise.html", "PNG"]);
}
