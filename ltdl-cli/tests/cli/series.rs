//! Series, filling, and stated errors.

use ltdl_core::ndarray::{Array3, Axis, s};
use ltdl_io::{Metadata, ReadOptions, SampleType, Series};

use crate::support::{SHAPE, Scratch, clean, noisy, rms};

const FRAMES: usize = 4;

/// With `series.npy`, whose frames show one scene.
fn with_series() -> Scratch {
    let scratch = Scratch::new();
    let tall = [FRAMES * SHAPE[0], SHAPE[1], SHAPE[2]];
    let noise = noisy(tall) - clean(tall);
    let mut metadata = Metadata::default();
    metadata.series = Some(Series::of_lengths(&[FRAMES]));
    let mut writer =
        ltdl_io::create(scratch.path("series.npy"), SHAPE, SampleType::F32, &metadata).unwrap();
    for (frame, noise) in noise.axis_chunks_iter(Axis(0), SHAPE[0]).enumerate() {
        writer.select_frame(frame).unwrap();
        writer.write([0, 0], (clean(SHAPE) + noise).view()).unwrap();
    }
    writer.finish().unwrap();
    scratch
}

fn frame(scratch: &Scratch, name: &str, index: usize) -> Array3<f64> {
    let mut options = ReadOptions::default();
    options.index = Some(index);
    ltdl_io::open(scratch.path(name), &options).unwrap().read_all().unwrap()
}

#[test]
fn a_series_is_denoised_whole_with_its_evidence_and_can_be_repeated() {
    let scratch = with_series();
    let said = scratch.remarks(
        "denoise series.npy out.npy --residual gone.npy --report r.json --preview p.png \
         --preview p.html",
    );
    assert!(said.contains("All 4 frames were denoised together"), "{said}");
    assert!(String::from_utf8(scratch.bytes("p.html")).unwrap().contains("denoised together"));
    assert_eq!(scratch.json("r.json")["series"]["frames"], FRAMES);
    let [before, after, gone] =
        ["series.npy", "out.npy", "gone.npy"].map(|name| frame(&scratch, name, 3));
    assert!(rms(&(&after + gone), &before) < 1e-6);

    scratch.run("denoise series.npy third.npy --index 3");
    assert!(rms(&after, &clean(SHAPE)) < 0.8 * rms(&scratch.load("third.npy"), &clean(SHAPE)));
    let said = scratch.remarks("denoise series.npy again.npy --config r.json");
    assert!(said.contains("to the same bits"), "{said}");
}

#[test]
fn what_takes_one_frame_asks_for_it() {
    let scratch = with_series();
    assert!(scratch.run("info series.npy").contains("4 x frame"));
    scratch.refuse("denoise series.npy out.hdr", &["--index"]);
    scratch.refuse("noise series.npy", &["--index"]);
    assert_eq!(scratch.list(""), ["in.npy", "series.npy"]);
}

#[test]
fn fill_replaces_no_data_and_bad_bands_but_no_band_of_flags() {
    let scratch = Scratch::new();
    let mut cube = noisy(SHAPE);
    cube.slice_mut(s![.., 20, 1]).fill(-9999.0);
    let mut metadata = Metadata::default();
    metadata.no_data = Some(-9999.0);
    metadata.good_bands = Some((0..SHAPE[2]).map(|band| band != 4).collect());
    scratch.save_with("gaps.hdr", &cube, SampleType::F32, &metadata);
    let said = scratch.remarks("denoise --fill gaps.hdr out.hdr --repairs why.npy");
    assert!(said.contains("Filled 1480 samples, with band 5 by interpolation."), "{said}");
    assert!(rms(&scratch.load("out.hdr"), &clean(SHAPE)) < 0.03);
    assert_eq!(scratch.load("why.npy").iter().filter(|&&mark| mark == 5.0).count(), 1480);

    let name = |band| if band == 3 { "QA_PIXEL".into() } else { format!("B{band}") };
    metadata.band_names = Some((0..SHAPE[2]).map(name).collect());
    scratch.save_with("flags.hdr", &cube, SampleType::F32, &metadata);
    scratch.refuse("denoise flags.hdr out.hdr --fill", &["band 4", "--bands"]);
}

#[test]
fn a_file_of_errors_gives_the_noise_and_is_guarded_and_recorded() {
    let scratch = Scratch::new();
    let variances =
        Array3::from_shape_fn(SHAPE, |(_, _, band)| if band == 2 { 0.0064 } else { 0.01 });
    scratch.save("variance.npy", &variances, SampleType::F32);
    let said = scratch.remarks("denoise in.npy out.npy --noise-from variance.npy --report r.json");
    assert!(said.contains("noise of sigma 0.08"), "{said}");
    assert!(said.contains("from the variance variance.npy"), "{said}");
    assert!(scratch.remarks("denoise in.npy again.npy --config r.json").contains("same bits"));

    scratch.save("zeros.npy", &Array3::zeros(SHAPE), SampleType::F32);
    let said = scratch.remarks("denoise in.npy out.npy --noise-from zeros.npy");
    assert!(said.contains("no valid values in all bands"), "{said}");

    scratch.refuse("denoise in.npy variance.npy --noise-from variance.npy", &["is an input"]);
    scratch.refuse("denoise in.npy x.npy --noise-from auto", &["no variance"]);
    scratch.refuse("denoise in.npy x.npy --noise-from variance.npy --sigma 1", &["sigma"]);
}
