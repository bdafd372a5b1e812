//! The two solvers, and what they learn.

use std::sync::Arc;

use ltdl_core::ndarray::{Array2, Array3, Axis};
use ltdl_core::{Config, Model};

use crate::scene::*;

/// Rings of three materials, whose edges run in every direction.
fn rings() -> (Image, Image) {
    let clean = Array3::from_shape_fn([96, 96, 12], |(row, column, band)| {
        let radius = (row as f64 - 47.5).hypot(column as f64 - 47.5);
        let material = (radius / 7.0) as usize % 3;
        0.5 + 0.2 * (0.4 * (band * (material + 1)) as f64).cos()
    });
    let noisy = &clean + gaussian([96, 96, 12], 2) * 0.1;
    (clean, noisy)
}

#[test]
fn learned_bases_beat_cosines_and_those_beat_admm() {
    let (clean, noisy) = rings();
    let error = |option| distance(&denoise(&noisy, &[("preset", "fast"), option]).image, &clean);
    let [learned, cosines, admm] =
        [("solver", "bases"), ("learn-dictionaries", "off"), ("solver", "admm")].map(error);
    assert!(learned < 0.98 * cosines && cosines < admm, "{learned} {cosines} {admm}");
}

#[test]
fn each_basis_is_orthonormal() {
    let found = denoise(&rings().1, &[("preset", "fast")]).dictionaries;
    let sizes = found.basis_sizes().unwrap();
    for (atoms, size) in [&found.spatial, &found.spectral].into_iter().zip(sizes) {
        for basis in atoms.axis_chunks_iter(Axis(1), size) {
            let error = basis.t().dot(&basis) - Array2::<f32>::eye(size);
            assert!(error.iter().all(|x| x.abs() < 1e-3), "{error}");
        }
    }
}

#[test]
fn an_option_of_admm_chooses_it_unless_the_solver_is_set() {
    let solver = |config: &Config| config.get("solver").unwrap().to_string();
    assert_eq!(solver(&Config::new()), "bases");
    let tuned = Config::new().with("rho", 1.0).unwrap();
    assert_eq!(solver(&tuned), "admm");
    assert_eq!(solver(&tuned.with("solver", "bases").unwrap()), "bases");
}

#[test]
fn a_model_brings_its_own_solver() {
    let noisy = pair([40, 40, 8]).1;
    for (learned, other) in [("bases", "admm"), ("admm", "bases")] {
        let model =
            denoiser(&[("solver", learned)]).learn(&mut [&mut noisy.view()], go_on).unwrap();
        let model = Arc::new(Model::from_bytes(&model.to_bytes()).unwrap());
        let [own, overridden] = [learned, other].map(|solver| {
            let mut denoiser = denoiser(&[("solver", solver)]);
            denoiser.set_model(Some(model.clone()));
            denoiser.denoise(noisy.view()).unwrap()
        });
        assert_eq!(own.image, overridden.image);
        assert_eq!(own.dictionaries.basis_sizes().is_some(), learned == "bases");
    }
}
