//! Scan lines in, and denoised lines out.

use std::sync::Arc;

use ltdl_core::ndarray::{Array3, Axis, s};
use ltdl_core::{Denoiser, Error, Stream};

use crate::scene::*;

const SHAPE: [usize; 3] = [420, 40, 8];

/// Pushes `batch` lines at a time, and also gives the most lines that were ever held back after the
/// first came out.
fn play(denoiser: &Denoiser, scan: &Image, batch: usize) -> (Image, usize) {
    let (rows, columns, bands) = scan.dim();
    let mut stream = Stream::new(denoiser.clone(), columns, bands).unwrap();
    let mut result = Image::zeros(scan.dim());
    let (mut pushed, mut pulled, mut delay) = (0, 0, 0);
    for mut lines in scan.axis_chunks_iter(Axis(0), batch) {
        let needed = stream.needed();
        stream.push(&mut lines).unwrap();
        assert_eq!(stream.ready() > 0, lines.dim().0 >= needed);
        pushed += lines.dim().0;
        pulled += stream.pull(&mut result.slice_mut(s![pulled.., .., ..])).unwrap();
        delay = delay.max(if pulled > 0 { pushed - pulled } else { 0 });
    }
    stream.flush().unwrap();
    pulled += stream.pull(&mut result.slice_mut(s![pulled.., .., ..])).unwrap();
    assert_eq!(pulled, rows);
    (result, delay)
}

#[test]
fn a_stream_is_nearly_as_good_as_the_whole_cube_and_has_no_seam() {
    let (clean, noisy) = pair(SHAPE);
    let whole = denoise(&noisy, &[]).image;
    let (result, delay) = play(&denoiser(&[]), &noisy, 1);
    assert!(delay < 64, "{delay}");
    let [own, least] = [&result, &whole].map(|image| distance(image, &clean));
    assert!(own < 1.05 * least, "{own} against {least}");

    // How the error changes from each line to the next, which edges of the scene also raise.
    let [own, least] = [result, whole].map(|image| {
        let errors = image - &clean;
        let steps = (&errors.slice(s![1.., .., ..]) - &errors.slice(s![..-1, .., ..])).pow2();
        steps.outer_iter().map(|line| line.mean().unwrap().sqrt()).collect::<Vec<_>>()
    });
    for (line, (own, least)) in own.iter().zip(least).enumerate() {
        assert!(*own < 1.4 * least, "line {line}: {own} against {least}");
    }
}

#[test]
fn how_lines_are_batched_changes_no_bit() {
    let noisy = pair([330, 24, 6]).1;
    let fast = denoiser(&[("preset", "fast")]);
    let first = play(&fast, &noisy, 1).0;
    for batch in [7, 64, 330] {
        assert_eq!(play(&fast, &noisy, batch).0, first, "{batch}");
    }
}

#[test]
fn with_a_model_no_line_waits_for_more_than_64() {
    let (clean, noisy) = pair([150, 32, 8]);
    let mut fast = denoiser(&[("preset", "fast")]);
    assert_eq!(Stream::new(fast.clone(), 32, 8).unwrap().needed(), 256);
    fast.set_model(Some(Arc::new(fast.learn(&mut [&mut noisy.view()], go_on).unwrap())));
    assert_eq!(Stream::new(fast.clone(), 32, 8).unwrap().needed(), 64);
    assert!(distance(&play(&fast, &noisy, 5).0, &clean) < 0.3 * SIGMA);
    assert_names(Stream::new(fast, 32, 9).err().unwrap(), "bands");
}

#[test]
fn lines_of_another_size_are_refused_and_change_nothing() {
    let noisy = pair([30, 24, 6]).1;
    let mut stream = Stream::new(denoiser(&[]), 24, 6).unwrap();
    stream.push(&mut noisy.slice(s![..10, .., ..])).unwrap();
    let error = stream.push(&mut noisy.slice(s![..10, 1.., ..])).unwrap_err();
    assert!(matches!(error, Error::InvalidImage(_)));
    assert_names(error, "have 23 and 6");
    stream.push(&mut noisy.slice(s![10.., .., ..])).unwrap();
    stream.flush().unwrap();

    assert_names(stream.pull(&mut Image::zeros((30, 24, 5)).view_mut()).unwrap_err(), "24 and 5");
    let mut result = Image::zeros(noisy.dim());
    assert_eq!(stream.pull(&mut result.view_mut()).unwrap(), 30);
    assert_eq!(result, denoise(&noisy, &[]).image);
}

#[test]
fn a_scan_of_any_length_comes_back_whole() {
    let fast = denoiser(&[("preset", "fast")]);
    for rows in [1, 2, 12, 13, 255, 256, 257, 308, 309] {
        let (clean, noisy) = pair([rows, 16, 6]);
        let error = distance(&play(&fast, &noisy, 50).0, &clean);
        assert!(error < if rows > 2 { 0.5 } else { 1.2 } * SIGMA, "{rows} lines: {error}");
    }
}

#[test]
fn a_scan_that_starts_blank_or_changes_its_noise_is_learned_again() {
    let shape = [560, 32, 8];
    let (mut clean, mut noisy) = pair(shape);
    for image in [&mut clean, &mut noisy] {
        image.slice_mut(s![..260, .., ..]).fill(0.25);
    }
    let late = |image: &Image| image.slice(s![460.., .., ..]).to_owned();
    let fast = denoiser(&[("preset", "fast")]);
    let error = distance(&late(&play(&fast, &noisy, 9).0), &late(&clean));
    assert!(error < 0.3 * SIGMA, "{error}");

    let (clean, mut noisy) = pair(shape);
    noisy.slice_mut(s![..260, .., ..]).scaled_add(4.0 * SIGMA, &gaussian([260, 32, 8], 7));
    let error = distance(&late(&play(&fast, &noisy, 9).0), &late(&clean));
    assert!(error < 0.3 * SIGMA, "{error}");
}

#[test]
fn missing_samples_and_sparse_counts_are_kept() {
    let mut scan = counts(&(clean([330, 32, 8]) * 0.4));
    scan.slice_mut(s![240..260, 5..9, ..]).fill(255.0);
    let mut stream =
        Stream::new(denoiser(&[("preset", "fast"), ("nodata", "255")]), 32, 8).unwrap();
    stream.push(&mut scan.view()).unwrap();
    stream.flush().unwrap();
    let mut result = Array3::<u8>::zeros(scan.dim());
    stream.pull(&mut result.view_mut()).unwrap();

    let result = result.mapv(f64::from);
    assert_eq!(result.mapv(|x| x == 255.0), scan.mapv(|x| x == 255.0));
    let total = |image: &Image| image.iter().filter(|&&x| x < 255.0).sum::<f64>();
    assert!((total(&result) / total(&scan) - 1.0).abs() < 0.01);
}

#[test]
fn constant_lines_pass_through_the_live_preset() {
    let scan = Image::from_elem((300, 512, 4), 0.25);
    assert_eq!(play(&denoiser(&[("preset", "live")]), &scan, 50).0, scan);
}
