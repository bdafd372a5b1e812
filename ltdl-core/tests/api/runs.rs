//! What holds for every run.

use std::ops::ControlFlow;

use ltdl_core::Error;
use ltdl_core::ndarray::{Array1, Array3, ShapeBuilder, s};

use crate::scene::*;

#[test]
fn every_preset_denoises_and_reports() {
    let (clean, noisy) = pair([40, 40, 10]);
    for (preset, most) in [("fast", 0.26), ("default", 0.2), ("best", 0.19), ("paper", 0.3)] {
        let result = denoise(&noisy, &[("preset", preset)]);
        let error = distance(&result.image, &clean);
        assert!(error < most * SIGMA, "{preset}: {error}");
        assert_eq!((result.report.shape, result.report.tiles), ([40, 40, 10], 1));
        let round = &result.report.rounds[0];
        assert_eq!(round.groups.len(), round.ranks.len());
        assert!(!round.objective.is_empty() && round.objective.iter().all(|x| x.is_finite()));
        let spatial = &result.dictionaries.spatial;
        assert!(spatial.ncols() > spatial.nrows());
        assert!(spatial.columns().into_iter().all(|atom| (atom.dot(&atom) - 1.0).abs() < 1e-4));
    }
}

#[test]
fn the_live_preset_denoises_and_its_model_serves_the_others() {
    // It is large enough that a sample gives the noise and the subspace.
    let (clean, noisy) = pair([400, 200, 24]);
    let live = denoise(&noisy, &[("preset", "live"), ("threads", "1")]);
    assert!(live.image == denoise(&noisy, &[("preset", "live"), ("threads", "3")]).image);
    assert!(live.report.check.tested && live.report.check.passed, "{:?}", live.report.warnings);
    assert!(live.report.noise.bands.iter().all(|band| (band.sigma / SIGMA - 1.0).abs() < 0.05));
    assert!(distance(&live.image, &clean) < 0.25 * SIGMA, "{}", distance(&live.image, &clean));

    let model = denoiser(&[("preset", "live")]).learn(&mut [&mut noisy.view()], go_on).unwrap();
    for preset in ["live", "fast"] {
        let mut denoiser = denoiser(&[("preset", preset)]);
        denoiser.set_model(Some(model.clone().into()));
        let error = distance(&denoiser.denoise(noisy.view()).unwrap().image, &clean);
        assert!(error < 0.25 * SIGMA, "{preset}: {error}");
    }
}

#[test]
fn single_precision_gives_the_bits_that_double_precision_rounds_to() {
    let noisy = pair([40, 45, 7]).1.mapv(|x| x as f32);
    let denoiser = denoiser(&[("preset", "fast")]);
    let wide = denoiser.denoise(noisy.mapv(f64::from).view()).unwrap().image;
    assert!(denoiser.denoise(noisy.view()).unwrap().image == wide.mapv(|x| x as f32));
}

#[test]
fn the_seed_alone_decides_the_bits() {
    let noisy = pair([48, 45, 6]).1;
    for preset in ["default", "best", "paper"] {
        let run = |threads, seed| {
            denoise(
                &noisy,
                &[("preset", preset), ("iterations", "3"), ("threads", threads), ("seed", seed)],
            )
        };
        let one = run("1", "7");
        for threads in ["2", "5"] {
            let many = run(threads, "7");
            assert!(
                many.image == one.image && many.dictionaries == one.dictionaries,
                "{preset}, {threads} threads"
            );
        }
        assert!(run("1", "8").image != one.image, "{preset}");
    }
}

#[test]
fn precision_and_strides_do_not_matter() {
    let single = pair([24, 27, 6]).1.mapv(|x| x as f32);
    let denoiser = denoiser(&[]);
    let expected = denoiser.denoise(single.view()).unwrap().image;
    let double = denoiser.denoise(single.mapv(f64::from).view()).unwrap().image;
    assert!(distance(&double, &expected.mapv(f64::from)) < 1e-6);

    let mut columns_first = Array3::zeros((24, 27, 6).f());
    let mut spaced = Array3::zeros((48, 27, 18));
    let backwards = s![..;-2, ..;-1, ..;3];
    columns_first.assign(&single);
    spaced.slice_mut(backwards).assign(&single);
    assert!(denoiser.denoise(columns_first.view()).unwrap().image == expected);
    assert!(denoiser.denoise(spaced.slice(backwards)).unwrap().image == expected);
    denoiser.run(&mut single.view(), &mut spaced.slice_mut(backwards), go_on).unwrap();
    assert!(spaced.slice(backwards) == expected);
}

#[test]
fn units_do_not_matter() {
    let noisy = pair([32, 32, 8]).1;
    for preset in ["default", "paper"] {
        let options = [("preset", preset), ("iterations", "3")];
        let expected = denoise(&noisy, &options).image;
        for (scale, offset) in [(65535.0, 0.0), (1e-12, 0.0), (1e20, 0.0), (100.0, -5000.0)] {
            let found = (denoise(&(&noisy * scale + offset), &options).image - offset) / scale;
            let gap = distance(&found, &expected);
            assert!(gap < 0.1 * SIGMA, "{preset}, times {scale} plus {offset}: {gap}");
        }
    }
}

#[test]
fn progress_rises_to_one() {
    let noisy = pair([32, 32, 6]).1;
    let mut seen = Vec::new();
    let record = |progress: ltdl_core::Progress| {
        seen.push(progress.fraction);
        ControlFlow::Continue(())
    };
    denoiser(&[("rounds", "2")]).denoise_with(noisy.view(), record).unwrap();
    assert!(seen.is_sorted() && seen[0] >= 0.0 && seen.last() == Some(&1.0), "{seen:?}");
    assert!(seen.iter().any(|fraction| (0.1..0.9).contains(fraction)), "{seen:?}");
}

#[test]
fn a_run_can_be_cancelled_at_any_point() {
    let noisy = pair([32, 32, 6]).1;
    for stop in [0.0, 0.2, 0.6, 1.0] {
        let result = denoiser(&[("threads", "2")]).denoise_with(noisy.view(), |progress| {
            if progress.fraction >= stop {
                ControlFlow::Break(())
            } else {
                ControlFlow::Continue(())
            }
        });
        assert!(matches!(result, Err(Error::Cancelled)), "at {stop}");
    }
}

#[test]
fn too_little_memory_is_refused() {
    let error = denoiser(&[("max-memory", "1M")]).denoise(pair([32, 32, 6]).1.view()).unwrap_err();
    assert!(matches!(error, Error::OutOfMemory(_)));
    assert_names(error, "max-memory");
}

#[test]
fn more_threads_than_the_memory_holds_only_means_fewer_run() {
    let noisy = pair([48, 48, 24]).1;
    let result = denoise(
        &noisy,
        &[("threads", "200"), ("max-memory", "256M"), ("training-blocks", "1000000")],
    );
    assert!((2..200).contains(&result.report.threads), "{}", result.report.threads);
    assert!(result.report.tiles == 1 && !result.report.sampled);
}

#[test]
fn an_output_of_another_shape_is_refused() {
    let noisy = pair([16, 16, 4]).1;
    for shape in [(15, 16, 4), (16, 17, 4), (16, 16, 3)] {
        let error = denoiser(&[]).run(
            &mut noisy.view(),
            &mut Array3::<f32>::zeros(shape).view_mut(),
            go_on,
        );
        assert_names(error.unwrap_err(), "its output has");
    }
}

#[test]
fn refinement_keeps_texture_that_stands_far_above_the_noise() {
    // Each pixel is a mix of its own, so blocks share nothing and only the spectral subspace can
    // help.
    let shape = [48, 48, 20];
    let clean = texture(shape, 6);
    let noisy = &clean + gaussian(shape, 1) * SIGMA;
    for preset in ["default", "best"] {
        let error =
            distance(&denoise(&noisy, &[("preset", preset), ("sigma", "0.05")]).image, &clean);
        assert!(error < 1.15 * (6.0f64 / 20.0).sqrt() * SIGMA, "{preset}: {error}");
    }
}

#[test]
fn a_rare_spectrum_survives_unless_switched_off() {
    // Four lone pixels get a spectrum of 2 sigma a band, unlike any in the scene. That is too
    // little to earn a component of the subspace.
    let shape = [96, 96, 30];
    let pixels: [[usize; 2]; 4] = [[13, 20], [40, 71], [66, 35], [83, 80]];
    let spectrum = Array1::from_shape_fn(shape[2], |band| [2.0, -2.0][band % 2] * SIGMA);
    let (clean, mut noisy) = pair(shape);
    for [row, column] in pixels {
        noisy.slice_mut(s![row, column, ..]).scaled_add(1.0, &spectrum);
    }
    let share_kept = |image: &Image| {
        let added: Image = image - &clean;
        let along = pixels.map(|[row, column]| added.slice(s![row, column, ..]).dot(&spectrum));
        along.iter().sum::<f64>() / (pixels.len() as f64 * spectrum.dot(&spectrum))
    };

    let on = denoise(&noisy, &[]);
    let kept = share_kept(&on.image);
    assert!(kept > 0.8, "{kept}");
    assert_eq!(on.report.rare_pixels, pixels.len());
    assert!(on.report.noise.bands.iter().all(|band| band.impulses == 0));

    let off = denoise(&noisy, &[("rare-spectra", "off")]);
    let kept = share_kept(&off.image);
    assert!(kept < 0.05, "{kept}");
    assert_eq!(off.report.rare_pixels, 0);
}
