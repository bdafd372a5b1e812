//! The quality and time of a run with each plugin's stage, beside the built-in stages.

use std::path::{Path, PathBuf};

use ltdl_core::ndarray::{Array3, Axis, s};
use ltdl_core::{Denoiser, Stage, StageKind, metrics};

use crate::{Result, gaussian};

const SIGMA: f32 = 0.1;
const CROP: usize = 256;

/// A case in which a kind of stage matters.
#[derive(Clone, Copy, PartialEq)]
enum Case {
    Plain,
    Unrefined,
    UnknownSigma,
    /// One column in ten of each band has an offset of up to 2.5 sigma.
    Striped,
}

impl Case {
    fn title(self) -> &'static str {
        match self {
            Self::Plain => "Sigma given",
            Self::Unrefined => "Sigma given, `--refinement none`",
            Self::UnknownSigma => "No option",
            Self::Striped => "Stripes, sigma given",
        }
    }

    fn suits(self, kind: StageKind) -> bool {
        match kind {
            StageKind::Refiner => self == Self::Plain,
            StageKind::NoiseEstimator => self == Self::UnknownSigma,
            StageKind::Destriper => self == Self::Striped,
            _ => matches!(self, Self::Plain | Self::Unrefined),
        }
    }

    fn denoiser(self) -> Result<Denoiser> {
        let mut denoiser = Denoiser::default();
        denoiser.set("threads", 1)?;
        if self != Self::UnknownSigma {
            denoiser.set("sigma", f64::from(SIGMA))?;
        }
        if self == Self::Unrefined {
            denoiser.set("refinement", "none")?;
        }
        Ok(denoiser)
    }

    fn noisy(self, clean: &Array3<f32>) -> Array3<f32> {
        let mut random = fastrand::Rng::with_seed(0);
        let mut noisy = clean.mapv(|sample| sample + SIGMA * gaussian(&mut random));
        for mut column in noisy.lanes_mut(Axis(0)) {
            if self == Self::Striped && random.usize(..10) == 0 {
                column += SIGMA * (5.0 * random.f32() - 2.5);
            }
        }
        noisy
    }
}

pub fn print(loaded: &[Stage], scenes: &[PathBuf]) -> Result {
    let scenes = scenes.iter().map(|scene| centre(scene)).collect::<Result<Vec<_>>>()?;
    println!("\n| Case | Stages | PSNR, dB | Time |\n|---|---|---|---|");
    for case in [Case::Plain, Case::Unrefined, Case::UnknownSigma, Case::Striped] {
        let mut base = case.denoiser()?;
        base.registry_mut().add(loaded.to_vec())?;
        let mut rows = vec![("Built in".to_string(), base.clone())];
        let mut add = |name: String, value: &str| -> Result {
            let mut denoiser = base.clone();
            denoiser.set(&name, value)?;
            rows.push((format!("`--{name} {value}`"), denoiser));
            Ok(())
        };
        for stage in loaded.iter().filter(|stage| case.suits(stage.kind())) {
            add(stage.kind().to_string(), &stage.name)?;
        }
        if case == Case::Striped {
            add("stripes".into(), "off")?;
        }

        // For each row, the sums of PSNR and seconds.
        let mut sums = vec![(0.0, 0.0); rows.len()];
        for clean in &scenes {
            let noisy = case.noisy(clean);
            for ((_, denoiser), (psnr, seconds)) in rows.iter().zip(&mut sums) {
                let denoised = denoiser.denoise(noisy.view())?;
                *psnr += metrics(clean.view(), denoised.image.view(), Some(1.0))?.psnr;
                *seconds += denoised.report.seconds;
            }
        }
        for ((name, _), (psnr, seconds)) in rows.iter().zip(&sums) {
            let psnr = psnr / scenes.len() as f64;
            println!("| {} | {name} | {psnr:.2} | {:.2} |", case.title(), seconds / sums[0].1);
        }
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
