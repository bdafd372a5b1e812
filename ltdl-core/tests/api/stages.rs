//! Refiners, noise estimators and destripers from outside the crate.

use ltdl_core::ndarray::{ArrayViewMut3, s};
use ltdl_core::{
    Bands, Denoiser, Destriper, Error, GroupState, NoiseEstimator, NoiseLevel, Pass, Plan, Refiner,
    Stage, StageError, Stream, Stripes, TileContext,
};

use crate::scene::*;

/// Sets the estimate to so many times the noisy image.
struct Scaled(f32);

impl Refiner for Scaled {
    fn plan(&self, _: bool) -> Result<Plan, StageError> {
        Ok(Plan::new(1, 0, 0))
    }

    fn refine(
        &self,
        pass: &Pass<'_>,
        mut estimate: ArrayViewMut3<'_, f32>,
        _: &mut GroupState,
        _: &TileContext<'_>,
    ) -> Result<(), StageError> {
        estimate.assign(&(&pass.noisy * self.0));
        Ok(())
    }
}

/// Finds this variance in every band.
struct Fixed(f64);

impl NoiseEstimator for Fixed {
    fn estimate(
        &self,
        bands: &Bands<'_>,
        _: bool,
        _: &TileContext<'_>,
    ) -> Result<Vec<NoiseLevel>, StageError> {
        Ok(vec![NoiseLevel::even(self.0); bands.count()])
    }
}

/// Finds this gain in one column of one band.
struct OneColumn(f32);

impl Destriper for OneColumn {
    fn stripes(
        &self,
        bands: &Bands<'_>,
        _: &[f64],
        _: bool,
        _: &TileContext<'_>,
    ) -> Result<Stripes, StageError> {
        let mut found = Stripes::none(bands);
        found.columns.gains[[7, 2]] = self.0;
        Ok(found)
    }
}

fn using(stage: Stage, options: &[(&str, &str)]) -> Denoiser {
    let mut denoiser = denoiser(options);
    let (kind, name) = (stage.kind().to_string(), stage.name.clone());
    denoiser.registry_mut().add([stage]).unwrap();
    denoiser.set(&kind, name.as_str()).unwrap();
    denoiser
}

pub fn refiner(factor: f32) -> Stage {
    Stage::refiner("mine", "A test.", move |_| Ok(Scaled(factor)))
}

fn estimator(variance: f64) -> Stage {
    Stage::noise_estimator("mine", "A test.", move |_| Ok(Fixed(variance)))
}

fn destriper(gain: f32) -> Stage {
    Stage::destriper("mine", "A test.", move |_| Ok(OneColumn(gain)))
}

#[test]
fn a_refiner_decides_the_result_in_every_preset() {
    let (clean, noisy) = pair([40, 40, 8]);
    for preset in ["fast", "default", "best", "paper"] {
        // The safeguard would give back the scene that this refiner removes.
        let result = using(refiner(0.0), &[("preset", preset), ("rare-spectra", "false")])
            .denoise(noisy.view())
            .unwrap();
        assert!(distance(&result.image, &clean) > 0.7 * SIGMA, "{preset}");
    }
}

#[test]
fn a_noise_estimator_decides_the_levels() {
    let noisy = pair([40, 40, 8]).1;
    let sigma = |variance: f64| {
        let denoiser = using(estimator(variance), &[("preset", "paper")]);
        denoiser.inspect(&mut noisy.view(), go_on).unwrap().bands[3].sigma
    };
    assert!((sigma(0.04) / sigma(0.01) - 2.0).abs() < 1e-3);
}

#[test]
fn what_a_destriper_finds_is_removed_and_reported() {
    let (clean, mut noisy) = pair([40, 40, 8]);
    noisy.slice_mut(s![.., 7, 2]).mapv_inplace(|x| 1.5 * x);
    let bias = |gain: f32| {
        let denoiser = using(destriper(gain), &[("strength", "0.01")]);
        let found = denoiser.inspect(&mut noisy.view(), go_on).unwrap();
        let result = using(destriper(gain), &[]).denoise(noisy.view()).unwrap();
        (
            (&result.image - &clean).slice(s![.., 7, 2]).mean().unwrap(),
            found.bands[2].striped_columns.len(),
        )
    };
    let (left, reported) = bias(1.5);
    assert!(left.abs() < 0.3 * SIGMA && reported == 1, "{left} {reported}");
    let (left, reported) = bias(1.0);
    assert!(left > 0.3 * SIGMA && reported == 0, "{left} {reported}");
}

#[test]
fn an_impossible_answer_names_its_stage() {
    let noisy = pair([24, 24, 6]).1;
    for (stage, cause) in
        [(refiner(f32::NAN), "finite"), (estimator(-1.0), "negative"), (destriper(0.0), "gain")]
    {
        let error = using(stage, &[]).denoise(noisy.view()).unwrap_err();
        assert!(matches!(error, Error::Stage { .. }), "{error}");
        assert_names(&error, "'mine'");
        assert_names(&error, cause);
    }
}

#[test]
fn a_stage_of_another_kind_is_refused() {
    for (option, name) in
        [("refiner", "kmeans"), ("noise-estimator", "ltdl-wiener"), ("destriper", "ltdl-factors")]
    {
        assert_names(denoiser(&[(option, name)]).validate().unwrap_err(), name);
    }
}

#[test]
fn a_stream_keeps_its_lines_when_a_stage_fails() {
    let mut stream = Stream::new(using(refiner(f32::NAN), &[]), 24, 6).unwrap();
    stream.push(&mut pair([24, 24, 6]).1.view()).unwrap();
    let needed = stream.needed();
    assert_names(stream.flush().unwrap_err(), "'mine'");
    assert_eq!((stream.needed(), stream.ready()), (needed, 0));
}
