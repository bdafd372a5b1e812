//! The limit of size. `tests/page` tries the page itself, in a browser.

use ltdl_core::ndarray::{Array3, ArrayView3};
use ltdl_core::{BandNoise, Report};

use crate::images::Grid;
use crate::page::within;
use crate::{Images, Labels, plan};

fn report(shape: [usize; 3], sigma: f64) -> String {
    let (mut report, mut band) = (Report::default(), BandNoise::default());
    band.sigma = sigma;
    report.shape = shape;
    report.noise.bands = vec![band; shape[2]];
    serde_json::to_string(&report).unwrap()
}

fn page(
    largest: usize,
    mut cube: ArrayView3<'_, f64>,
    report: &str,
    labels: Labels,
) -> ltdl_core::Result<String> {
    let smooth = cube.mapv(|x| x / 2.0);
    let images = Images {
        before: &mut cube.clone(),
        after: &mut smooth.view(),
        uncertainty: Some(&mut cube),
        nodata: Vec::new(),
        is_cancelled: &|| false,
    };
    within(largest, images, report, labels)
}

#[test]
fn any_cube_stays_within_the_limit() {
    const LARGEST: usize = 400_000;
    let mut random = fastrand::Rng::with_seed(1);
    for shape in [[200, 150, 9], [1, 90_000, 2], [90_000, 1, 2], [20, 20, 400], [1, 1, 1]] {
        // Random bits, with NaN and infinities among them, are the hardest to pack.
        let cube = Array3::from_shape_simple_fn(shape, || f64::from_bits(random.u64(..)));
        let labels = Labels { band_names: vec!["<".repeat(50); shape[2]], ..Labels::default() };
        let page = page(LARGEST, cube.view(), &report(shape, 1e-9), labels).unwrap();
        let is_thinned = page.matches("class=\"layer\"").count() > 1;
        assert!(page.len() <= LARGEST && is_thinned == (shape != [1, 1, 1]), "{shape:?}");
    }
}

#[test]
fn grids_lie_inside_the_image_and_within_their_samples() {
    let mut random = fastrand::Rng::with_seed(2);
    for _ in 0..300 {
        let shape = [12, 12, 8].map(|bits| (random.f64() * f64::from(bits)).exp2() as usize);
        let places: Vec<_> =
            (0..20).map(|_| [0, 1].map(|axis| random.usize(..shape[axis]))).collect();
        let samples = shape[2] * random.usize(100..50_000);
        let grids = plan::grids(shape, samples, &places);
        assert!(grids.iter().map(Grid::pixels).sum::<usize>() * shape[2] <= samples);
        let last =
            |grid: &Grid, axis: usize| grid.origin[axis] + (grid.shape[axis] - 1) * grid.stride;
        assert!(grids.iter().all(|grid| (0..2).all(|axis| last(grid, axis) < shape[axis])));
        let holds = |grid: &Grid| {
            grid.stride == 1
                && (0..2)
                    .all(|axis| (grid.origin[axis]..=last(grid, axis)).contains(&places[0][axis]))
        };
        assert!(grids.iter().any(holds), "{shape:?}");
    }
}

#[test]
fn what_does_not_belong_together_is_refused() {
    let cube = Array3::zeros([4, 5, 3]);
    let refusal =
        |report: &str, labels| page(1 << 20, cube.view(), report, labels).unwrap_err().to_string();
    assert!(refusal(&report([5, 4, 3], 1.0), Labels::default()).contains("[5, 4, 3]"));
    assert!(refusal("{}", Labels::default()).contains("report of a denoising run"));
    let labels = Labels::parse(r#"{"wavelengths": [400, 500]}"#).unwrap();
    assert!(refusal(&report([4, 5, 3], 1.0), labels).contains("wavelengths has 2 entries"));
    assert!(
        Labels::parse(r#"{"wavelength": []}"#).unwrap_err().to_string().contains("wavelengths")
    );
}
