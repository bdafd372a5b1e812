//! A generated scene: textured materials with smooth spectra, on a scale of 0 to 1.

use std::f32::consts::TAU;

use ltdl_core::ndarray::Array3;

/// The wavelength of each band in nanometres.
pub fn wavelengths() -> Vec<f64> {
    (400..=700).step_by(10).map(f64::from).collect()
}

/// A reflectance spectrum: a floor, and bumps of (centre, width, height).
struct Material(f32, &'static [(f32, f32, f32)]);

// Chosen, to resemble each material. None is measured.
const PLASTER: Material = Material(0.45, &[(640.0, 160.0, 0.35)]);
const BRICK: Material = Material(0.10, &[(690.0, 80.0, 0.62)]);
const INDIGO: Material = Material(0.06, &[(450.0, 38.0, 0.55), (720.0, 30.0, 0.30)]);
const LINEN: Material = Material(0.72, &[(560.0, 120.0, 0.18)]);
const OAK: Material = Material(0.16, &[(660.0, 110.0, 0.52)]);
const WALNUT: Material = Material(0.05, &[(700.0, 110.0, 0.30)]);
const LEAF: Material = Material(0.06, &[(545.0, 32.0, 0.62), (735.0, 22.0, 0.90)]);
const LEMON: Material = Material(0.08, &[(565.0, 42.0, 0.62), (670.0, 60.0, 0.76)]);
const PLUM: Material = Material(0.08, &[(425.0, 40.0, 0.50), (665.0, 42.0, 0.66)]);

impl Material {
    fn reflectance(&self, nanometres: f32) -> f32 {
        let bump = |&(centre, width, height): &(f32, f32, f32)| {
            height * (-0.5 * ((nanometres - centre) / width).powi(2)).exp()
        };
        self.0 + self.1.iter().map(bump).sum::<f32>()
    }
}

/// What is seen at a point of the unit square: two materials, the share of the second, and the
/// light that falls on them.
fn surface(x: f32, y: f32) -> ([&'static Material; 2], f32, f32) {
    let wave = |phase: f32| 0.5 + 0.5 * (TAU * phase).sin();
    let sharp = |share: f32| ((share - 0.5) * 4.0 + 0.5).clamp(0.0, 1.0);
    let light = 1.0 - 0.3 * (x - 0.3).hypot(y - 0.3);

    for (fruit, centre_x, centre_y, radius) in
        [(&LEMON, 0.52, 0.66, 0.13), (&PLUM, 0.74, 0.78, 0.1), (&LEAF, 0.3, 0.52, 0.19)]
    {
        let u = (x - centre_x) / radius;
        let v = (y - centre_y) / radius;
        if u.hypot(v) < 1.0 {
            let depth = (1.0 - u * u - v * v).max(0.0).sqrt();
            let ribs = if radius > 0.15 { 0.45 * sharp(wave(2.0 * u.atan2(depth))) } else { 0.0 };
            return ([fruit, &LEMON], ribs, (0.35 + 0.6 * depth - 0.25 * (u + v)).clamp(0.15, 1.0));
        }
    }
    if x > 0.62 && y < 0.55 + 0.03 * wave(5.0 * x) {
        let check = 0.5 * (sharp(wave(18.0 * x + 0.3 * wave(2.0 * y))) + sharp(wave(18.0 * y)));
        ([&INDIGO, &LINEN], check, light * (0.8 + 0.2 * wave(5.0 * x)))
    } else if y < 0.6 {
        let course = y * 15.0;
        let mortar = course.fract() < 0.2 || (x * 7.0 + 0.5 * course.floor()).fract() < 0.09;
        ([&BRICK, &PLASTER], f32::from(mortar), light)
    } else {
        ([&OAK, &WALNUT], wave(26.0 * y + 1.2 * wave(1.1 * x + y) + 0.3 * wave(3.7 * x)), light)
    }
}

/// The scene, of `side` x `side` pixels.
pub fn generate(side: usize) -> Array3<f32> {
    let wavelengths = wavelengths();
    let mut scene = Array3::zeros((side, side, wavelengths.len()));
    for (pixel, mut spectrum) in scene.rows_mut().into_iter().enumerate() {
        let [x, y] = [pixel % side, pixel / side].map(|at| (at as f32 + 0.5) / side as f32);
        let (materials, share, light) = surface(x, y);
        for (sample, &nanometres) in spectrum.iter_mut().zip(&wavelengths) {
            let [first, second] = materials.map(|material| material.reflectance(nanometres as f32));
            *sample = light * (first + share * (second - first));
        }
    }
    scene
}

/// `clean` plus Gaussian noise, not clipped.
pub fn add_noise(clean: &Array3<f32>, sigma: f32, seed: u64) -> Array3<f32> {
    let mut random = fastrand::Rng::with_seed(seed);
    clean.mapv(|value| {
        value + sigma * (-2.0 * (1.0 - random.f32()).ln()).sqrt() * (TAU * random.f32()).cos()
    })
}
