//! The errors that a file states. In the fixtures they are a quarter of each sample.

use ltdl_io::Uncertainty;
use ndarray::s;

use super::*;

fn assert_quarter(mut errors: Uncertainty, of: &Array3<f64>) {
    let mut found = Array3::zeros(of.dim());
    errors.read([0, 0], found.view_mut()).unwrap();
    for (found, sample) in found.iter().zip(of) {
        let is_right =
            if *sample == 0.0 { found.is_nan() } else { (4.0 * found / sample - 1.0).abs() < 1e-6 };
        assert!(is_right, "{} gives {found} for {sample}", errors.describe());
    }
}

#[test]
fn each_kind_becomes_a_deviation_of_the_stored_samples() {
    for (file, name, description) in [
        ("cube.fits", None, "the variance STAT"),
        ("cube.fits", Some("WEIGHT_IVAR"), "the inverse variance WEIGHT_IVAR"),
        ("v2.zarr", None, "the standard deviation cube_unc"),
        ("v3.zarr", None, "the standard deviation cube_unc"),
    ] {
        for flags in ["", "bands=4,2 window=2-5,3-4", "layout=crb"] {
            let mut cube = reader(fixture(file), flags);
            let errors = cube.uncertainty(name).unwrap().unwrap();
            assert_eq!(errors.describe(), description);
            assert_quarter(errors, &cube.read_all().unwrap());
        }
    }
}

#[test]
fn another_file_may_hold_them_in_either_order_of_axes() {
    let folder = tempfile::tempdir().unwrap();
    let part = reader(fixture("cube.fits"), "window=2-6,1-3");
    let planes = cube().permuted_axes([2, 0, 1]) / 4.0;
    for (name, values) in
        [("a.hdr", cube() / 4.0), ("variance.npy", (cube() / 4.0).pow2()), ("b.npy", planes)]
    {
        write(folder.path().join(name), &values, SampleType::F32, &Metadata::default());
        let errors = Uncertainty::open(folder.path().join(name), &part).unwrap();
        assert_quarter(errors, &cube().slice_move(s![1.., ..3, ..]));
    }
}

#[test]
fn errors_that_do_not_fit_are_refused() {
    let cube = reader(fixture("cube.fits"), "");
    assert_mentions(cube.uncertainty(Some("ERR_PLANE")).unwrap_err(), &["ERR_PLANE", "6 x 5 x 4"]);
    assert_mentions(cube.uncertainty(Some("VAR")).unwrap_err(), &["no image 'VAR'", "STAT"]);
    assert!(reader(fixture("product.nc"), "").uncertainty(None).unwrap().is_none());
    assert_mentions(reader(fixture("half.npy"), "").uncertainty(Some("a")).unwrap_err(), &["NPY"]);
}
