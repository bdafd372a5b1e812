//! `ltdl demo`

use std::path::{Path, PathBuf};

use anyhow::Result;
use clap::Args;
use ltdl_core::ndarray::Array3;
use ltdl_file::Guard;
use ltdl_io::{Metadata, SampleType};
use ltdl_page::Labels;

use super::{metrics, noise};
use crate::options::PipelineArgs;
use crate::picture::files::DictionaryFiles;
use crate::picture::preview;
use crate::picture::subject::Subject;
use crate::progress::Bar;
use crate::side_file::SideFile;
use crate::{scene, terminal};

/// Generate a scene, add noise, denoise it, and show the scores and pictures
#[derive(Args)]
pub struct Demo {
    /// Where the pictures and cubes go
    #[arg(value_name = "DIR", default_value = "demo")]
    folder: PathBuf,
    /// The scene's height and width in pixels
    #[arg(long, value_name = "N", default_value_t = 256)]
    #[arg(value_parser = clap::value_parser!(u16).range(16..=2048))]
    size: u16,
    /// The sigma of the noise that is added, on the scene's scale of 0 to 1
    #[arg(long, value_name = "X", default_value_t = 0.1, value_parser = noise_level)]
    noise: f32,
    #[command(flatten)]
    pipeline: PipelineArgs,
}

fn noise_level(text: &str) -> Result<f32, &'static str> {
    text.parse()
        .ok()
        .filter(|sigma| (0.0..=10.0).contains(sigma))
        .ok_or("expected a number from 0 to 10")
}

impl Demo {
    pub fn run(self) -> Result<()> {
        let denoiser = self.pipeline.denoiser()?;
        let picture = SideFile::in_folder(&self.folder, "before-after.png")?;
        let dictionaries = DictionaryFiles::new(&self.folder, None, &mut Guard::default())?;

        let clean = scene::generate(self.size.into());
        let noisy = scene::add_noise(&clean, self.noise, 1);
        let (rows, columns, bands) = clean.dim();
        terminal::print(&format!(
            "A scene of {rows} x {columns} x {bands}, with noise of sigma {} added.",
            self.noise
        ))?;
        let result =
            denoiser.denoise_with(noisy.view(), Bar::new(Path::new("demo"), false).callback())?;
        let report = &result.report;
        terminal::print(&format!(
            "Removed {} in {:.1} s. {}",
            noise::summary(&report.noise),
            report.seconds,
            report.check.verdict
        ))?;

        let score = |image: &Array3<f32>| ltdl_core::metrics(clean.view(), image.view(), Some(1.0));
        let scores =
            metrics::named(&score(&noisy)?).into_iter().zip(metrics::named(&score(&result.image)?));
        let mut table = vec![["", "noisy", "denoised"].map(String::from).to_vec()];
        table.extend(
            scores.map(|((name, before), (_, after))| vec![name.to_owned(), before, after]),
        );
        terminal::print(&format!("\n{}", terminal::table(&table)))?;

        let labels = Labels {
            wavelengths: scene::wavelengths(),
            wavelength_units: "nm".into(),
            ..Labels::default()
        };
        let subject = Subject::of_run(labels, report)?;
        picture.write(&preview::draw(
            &mut noisy.view(),
            &mut result.image.view(),
            &subject,
            report,
        )?)?;
        dictionaries.write(&result.dictionaries)?;
        let mut written: Vec<PathBuf> =
            [picture.path()].into_iter().chain(dictionaries.paths()).map(Into::into).collect();
        for (name, cube) in
            [("clean.npy", &clean), ("noisy.npy", &noisy), ("denoised.npy", &result.image)]
        {
            let path = self.folder.join(name);
            save(&path, cube)?;
            written.push(path);
        }
        let list: String = written.iter().map(|path| format!("\n  {}", path.display())).collect();
        terminal::print(&format!("\nWrote{list}"))
    }
}

fn save(path: &Path, cube: &Array3<f32>) -> Result<()> {
    let mut writer =
        ltdl_io::create(path, cube.dim().into(), SampleType::F32, &Metadata::default())?;
    writer.write([0, 0], cube.mapv(f64::from).view())?;
    writer.finish()?;
    Ok(())
}
