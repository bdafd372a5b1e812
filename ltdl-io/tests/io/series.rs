//! Images with a fourth or fifth axis. `tests/formats` checks their calibration.

use ltdl_io::{ErrorKind, Series};
use ndarray::s;

use super::*;

fn frame(number: usize) -> Array3<f64> {
    cube() + 200.0 * number as f64
}

fn metadata(lengths: &[usize]) -> Metadata {
    let mut metadata = Metadata::default();
    metadata.series = Some(Series::of_lengths(lengths));
    metadata
}

#[test]
fn frames_are_written_and_read_in_any_order() {
    let folder = tempfile::tempdir().unwrap();
    for name in ["a.npy", "a.mat", "a.nc", "a.tif", "a.ome.tif", "a.fits", "a.zarr"] {
        for (lengths, sample_type) in [(&[6][..], SampleType::U16), (&[2, 3], SampleType::I64)] {
            let path = folder.path().join(name);
            let mut writer = create(&path, [6, 5, 4], sample_type, &metadata(lengths)).unwrap();
            for rows in [0..2, 2..6] {
                for number in [3, 0, 5, 1, 4, 2] {
                    writer.select_frame(number).unwrap();
                    let part = frame(number).slice_move(s![rows.clone(), .., ..]);
                    writer.write([rows.start, 0], part.view()).unwrap();
                }
            }
            let mut written = Array3::zeros([6, 5, 4]);
            writer.read([0, 0], written.view_mut()).unwrap();
            assert_eq!(written, frame(2));
            writer.finish().unwrap();

            let mut whole = reader(&path, "series=true bands=4,2 window=2-5,3-4");
            let axes = &whole.metadata().series.as_ref().unwrap().axes;
            assert!(axes.iter().map(|axis| &axis.length).eq(lengths), "{name}");
            for number in [4, 1, 5, 0] {
                whole.select_frame(number).unwrap();
                let part = frame(number).slice_move(s![1..5, 2..4, 1..;-2]);
                assert_eq!(whole.read_all().unwrap(), part, "{name}");
                let flags = format!("series=true index={}", number + 1);
                assert_eq!(read(&path, &flags), frame(number), "{name}");
            }
            assert_mentions(whole.select_frame(6).unwrap_err(), &["no frame 7 among 6"]);
            assert_mentions(refusal(&path, ""), &["--index 1 to 6"]);
        }
    }
}

#[test]
fn an_array_keeps_its_order_of_axes() {
    let folder = tempfile::tempdir().unwrap();
    let [input, copy] = ["in.npy", "copy.npy"].map(|name| folder.path().join(name));
    let mut random = fastrand::Rng::with_seed(3);
    // The last is larger than a block.
    for (shape, layout) in [
        (&[3, 4, 5, 6][..], "tbrc"),
        (&[3, 1, 4, 5, 6], "rctb"),
        (&[3, 4, 2, 5, 6], "tbtrc"),
        (&[40, 30, 5, 7, 8], "rcbtt"),
    ] {
        let samples = (0..8 * shape.iter().product::<usize>()).map(|_| random.u8(..));
        let shape = format!("{shape:?}").replace(['[', ']'], "");
        fs::write(&input, npy("<u8", &shape, &samples.collect::<Vec<_>>())).unwrap();
        convert(reader(&input, &format!("series=true layout={layout}")), &copy);
        assert!(fs::read(&copy).unwrap() == fs::read(&input).unwrap(), "{layout}");
    }
}

#[test]
fn an_unfinished_frame_leaves_no_output() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("a.npy");
    let mut writer = create(path, [6, 5, 4], SampleType::F32, &metadata(&[2])).unwrap();
    writer.write([0, 0], cube().view()).unwrap();
    assert_mentions(writer.finish().unwrap_err(), &["row 1 of frame 2"]);
    assert!(names(&folder).is_empty());
}

#[test]
fn what_cannot_hold_a_series_says_so() {
    let folder = tempfile::tempdir().unwrap();
    let refusal = |name: &str, lengths: &[usize]| {
        create(folder.path().join(name), [6, 5, 3], SampleType::U8, &metadata(lengths)).unwrap_err()
    };
    for name in ["a.hdr", "a.png", "bands/"] {
        assert_mentions(refusal(name, &[3]), &["series of 3 cubes", ".nc", "--index 1 to 3"]);
    }
    assert_eq!(refusal("a.npy", &[2, 2, 2]).kind(), ErrorKind::Usage);
    assert_eq!(refusal("a.npy", &[1 << 11, 1 << 10]).kind(), ErrorKind::TooLarge);
    assert_eq!(refusal("a.tif", &[1 << 19]).kind(), ErrorKind::TooLarge);
    assert!(names(&folder).is_empty());
}
