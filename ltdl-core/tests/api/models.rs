//! Learning a model, its file, and applying it.

use std::sync::Arc;

use ltdl_core::ndarray::{Axis, s};
use ltdl_core::{Denoiser, Error, Model};

use crate::chains::{bilinear, smooth_bands};
use crate::scene::*;

/// What `learn` gave when format 1 was made. Every release must read it, so it is never written
/// again.
const FORMAT_1: &[u8] = include_bytes!("../fixtures/format-1.ltdl");
/// What that release made of [`small`] under it, as packed `f32`.
const FORMAT_1_RESULT: &[u8] = include_bytes!("../fixtures/format-1-result.f32");
/// The same for format 2, learned from [`resampled`].
const FORMAT_2: &[u8] = include_bytes!("../fixtures/format-2.ltdl");
/// A noisy copy of the clean scene, and what that release made of it under that model.
const FORMAT_2_INPUT: &[u8] = include_bytes!("../fixtures/format-2-input.f32");
const FORMAT_2_RESULT: &[u8] = include_bytes!("../fixtures/format-2-result.f32");
const SHAPE: [usize; 3] = [48, 48, 8];

fn learn() -> Model {
    denoiser(&[])
        .learn(&mut [&mut (clean(SHAPE) + gaussian(SHAPE, 9) * SIGMA).view()], go_on)
        .unwrap()
}

fn small() -> Image {
    pair([20, 22, 8]).1
}

/// An image whose bands and pixels share their noise, without that and with it.
fn resampled(seed: u64) -> [Image; 2] {
    let clean = clean([96, 96, 16]);
    let noisy = &clean + gaussian([96, 96, 16], seed) * SIGMA;
    [clean, noisy].map(|image| bilinear(&smooth_bands(&image), 12.0))
}

fn unpacked(bytes: &[u8], shape: [usize; 3]) -> Image {
    let samples = bytes.as_chunks().0.iter().map(|&bytes| f64::from(f32::from_le_bytes(bytes)));
    Image::from_shape_vec(shape, samples.collect()).unwrap()
}

fn applying(model: Model) -> Denoiser {
    let mut denoiser = denoiser(&[]);
    denoiser.set_model(Some(Arc::new(model)));
    denoiser
}

#[track_caller]
fn assert_denoises(model: Model) {
    let (clean, noisy) = pair([36, 41, 8]);
    let dictionaries = model.dictionaries();
    let result = applying(model).denoise(noisy.view()).unwrap();
    let error = distance(&result.image, &clean);
    assert!(error < 0.23 * SIGMA, "{error}");
    assert_eq!(result.dictionaries, dictionaries);
}

#[test]
fn a_model_survives_its_file_and_denoises_another_image() {
    let model = learn();
    let read = Model::from_bytes(&model.to_bytes()).unwrap();
    assert_eq!(read, model);
    assert_denoises(read);
}

#[test]
fn the_first_format_still_opens_and_applies() {
    let model = Model::from_bytes(FORMAT_1).unwrap();
    assert_eq!((model.bands(), model.dictionaries().block), (8, [5, 5]));
    assert_denoises(model);
}

#[test]
fn the_first_format_gives_its_result_and_is_written_as_it_was() {
    let model = Model::from_bytes(FORMAT_1).unwrap();
    assert_eq!(model.to_bytes(), FORMAT_1);
    let result = applying(model).denoise(small().view()).unwrap().image;
    let expected = unpacked(FORMAT_1_RESULT, result.dim().into());
    // Another processor rounds differently, which can swap two blocks that are almost as near.
    assert!(distance(&result, &expected) < 0.01 * SIGMA);
}

#[test]
fn the_second_format_holds_the_correlation_of_the_noise() {
    let learned = denoiser(&[]).learn(&mut [&mut resampled(9)[1].view()], go_on).unwrap();
    // This is too small to show its own correlation.
    let [clean, noisy] = resampled(1).map(|image| image.slice_move(s![..15, ..15, ..]));
    for (bytes, format) in [(&learned.to_bytes()[..], 3), (FORMAT_2, 2)] {
        assert_eq!(bytes[8], format);
        let result = applying(Model::from_bytes(bytes).unwrap()).denoise(noisy.view()).unwrap();
        let noise = &result.report.noise;
        assert!(noise.band_correlation[0] > 0.6 && noise.pixel_correlation[0] > 0.15);
        let error = distance(&result.image, &clean) / SIGMA;
        assert!(error < 0.186, "{error}");
    }
}

#[test]
fn the_second_format_gives_its_result_as_it_is_and_when_saved_again() {
    let shape = [24, 26, 16];
    let expected = distance(&unpacked(FORMAT_2_RESULT, shape), &clean(shape));
    let model = Model::from_bytes(FORMAT_2).unwrap();
    assert_eq!(Model::from_bytes(&model.to_bytes()).unwrap(), model);
    let result = applying(model).denoise(unpacked(FORMAT_2_INPUT, shape).view()).unwrap().image;
    let decibels = 20.0 * (distance(&result, &clean(shape)) / expected).log10();
    assert!(decibels.abs() < 0.05, "{decibels}");
}

#[test]
fn damaged_files_are_refused() {
    let mut random = fastrand::Rng::with_seed(4);
    for case in 0..1200 {
        let mut bytes = [FORMAT_1, FORMAT_2][case / 600].to_vec();
        let at = random.usize(..if case % 2 == 0 { 48 } else { bytes.len() });
        match case % 3 {
            0 => bytes[at] ^= random.u8(1..),
            1 => bytes.truncate(at),
            _ => bytes.insert(at, random.u8(..)),
        }
        assert!(matches!(Model::from_bytes(&bytes), Err(Error::Model(_))), "case {case}");
    }
}

#[test]
fn impossible_values_are_refused_despite_a_right_checksum() {
    // The first band's sigma, and the end of the spectral dictionary.
    for at in [52, FORMAT_1.len() - 12] {
        let mut bytes = FORMAT_1[..FORMAT_1.len() - 4].to_vec();
        bytes[at..at + 8].fill(0xff);
        bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
        assert_names(Model::from_bytes(&bytes).unwrap_err(), "impossible value");
    }
}

#[test]
fn a_newer_format_is_refused() {
    let mut bytes = FORMAT_1.to_vec();
    bytes[8] = 200;
    assert_names(Model::from_bytes(&bytes).unwrap_err(), "version 200");
}

#[test]
fn another_band_count_is_refused() {
    let five = pair([16, 16, 5]).1;
    let eight = pair([16, 16, 8]).1;
    let error = applying(Model::from_bytes(FORMAT_1).unwrap()).denoise(five.view()).unwrap_err();
    assert_names(error, "for 8 bands, but the image has 5");
    assert_names(
        denoiser(&[]).learn(&mut [&mut eight.view(), &mut five.view()], go_on).unwrap_err(),
        "5 bands",
    );
}

#[test]
fn an_image_beyond_the_memory_allowed_is_denoised_in_tiles() {
    let (clean, noisy) = pair([150, 140, 8]);
    // The least whole number of MiB that is accepted leaves no room for the whole image.
    let within =
        |mib: usize, threads| denoiser(&[("threads", threads), ("max-memory", &format!("{mib}M"))]);
    let mut tried = (24..200).map(|mib| (mib, within(mib, "1").denoise(noisy.view())));
    let (mib, result) =
        tried.find(|(_, result)| !matches!(result, Err(Error::OutOfMemory(_)))).unwrap();
    let result = result.unwrap();
    assert!(result.report.tiles > 1 && result.report.sampled);
    assert!(within(mib, "3").denoise(noisy.view()).unwrap().image == result.image);
    for axis in [Axis(0), Axis(1)] {
        for (line, (found, clean)) in
            result.image.axis_iter(axis).zip(clean.axis_iter(axis)).enumerate()
        {
            let error = (&found - &clean).mapv(|x| x * x).mean().unwrap().sqrt();
            assert!(error < 0.27 * SIGMA, "{axis:?}, line {line}: {error}");
        }
    }
}

#[test]
fn the_overlap_grows_with_the_block_of_the_model() {
    let model = denoiser(&[("block-size", "9")])
        .learn(&mut [&mut pair([24, 24, 4]).1.view()], go_on)
        .unwrap();
    assert_eq!(applying(model).overlap().unwrap(), denoiser(&[]).overlap().unwrap() + 4);
}
