//! The quality and time of a run with each plugin's stage, beside the built-in stages.

use std::path::{Path, PathBuf};

use ltdl_core::ndarray::{Array3, s};
use ltdl_core::{Denoiser, Stage, metrics};

use crate::{Result, gaussian};

const SIGMA: f32 = 0.1;
const CROP: usize = 256;

pub fn print(loaded: Vec<Stage>, scenes: &[PathBuf]) -> Result {
    let mut base = Denoiser::default();
    base.set("sigma", f64::from(SIGMA))?;
    base.set("threads", 1)?;
    base.registry_mut().add(loaded.clone())?;
    let mut rows = vec![("Built in".to_string(), base.clone())];
    for stage in &loaded {
        let mut denoiser = base.clone();
        denoiser.set(&stage.kind().to_string(), stage.name.as_str())?;
        rows.push((format!("`--{} {}`", stage.kind(), stage.name), denoiser));
    }

    // For each row, the sums of PSNR and seconds: with the refinement that follows LTDL, and
    // without.
    let mut sums = vec![[(0.0, 0.0); 2]; rows.len()];
    for scene in scenes {
        let clean = centre(scene)?;
        let mut random = fastrand::Rng::with_seed(0);
        let noisy = clean.mapv(|sample| sample + SIGMA * gaussian(&mut random));
        for ((_, denoiser), sums) in rows.iter().zip(&mut sums) {
            let mut alone = denoiser.clone();
            alone.set("refinement", "none")?;
            for (denoiser, (psnr, seconds)) in [denoiser, &alone].into_iter().zip(sums) {
                let denoised = denoiser.denoise(noisy.view())?;
                *psnr += metrics(clean.view(), denoised.image.view(), Some(1.0))?.psnr;
                *seconds += denoised.report.seconds;
            }
        }
    }

    println!(
        "\n| Stages | PSNR, dB | Time | PSNR, `--refinement none` | Time |\n|---|---|---|---|---|"
    );
    for ((name, _), own) in rows.iter().zip(&sums) {
        let cells = |n: usize| {
            format!("{:.2} | {:.2}", own[n].0 / scenes.len() as f64, own[n].1 / sums[0][n].1)
        };
        println!("| {name} | {} | {} |", cells(0), cells(1));
    }
    Ok(())
}

/// The centre of a scene, on a scale where the whole scene's maximum is 1.
fn centre(scene: &Path) -> Result<Array3<f32>> {
    let whole = ltdl_io::open(scene, &Default::default())?.read_all()?;
    let peak = whole.fold(0.0, |peak: f64, &sample| peak.max(sample));
    let (rows, columns, _) = whole.dim();
    let [rows, columns] = [rows, columns]
        .map(|length| length.saturating_sub(CROP) / 2..(length + CROP.min(length)) / 2);
    Ok(whole.slice(s![rows, columns, ..]).mapv(|sample| (sample / peak) as f32))
}
