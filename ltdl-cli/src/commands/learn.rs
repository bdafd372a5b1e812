//! `ltdl learn`

use std::path::PathBuf;

use anyhow::{Result, ensure};
use clap::Args;
use ltdl_core::Source;
use ltdl_file::Guard;

use crate::input::InputArgs;
use crate::options::PipelineArgs;
use crate::picture::files::DictionaryFiles;
use crate::progress::Bar;
use crate::reference::ReferenceArgs;
use crate::side_file::SideFile;
use crate::wording::count;
use crate::{interrupt, terminal};

/// Learn the noise, spectral basis and dictionaries of a sensor, for `denoise --model`
#[derive(Args)]
pub struct Learn {
    /// Images with the same bands
    #[arg(value_name = "IN", required = true)]
    files: Vec<PathBuf>,
    /// The file to write, such as sensor.ltdl
    model: PathBuf,
    #[command(flatten)]
    reference: ReferenceArgs,
    /// Draw both dictionaries into this folder
    #[arg(long, value_name = "DIR")]
    dictionaries: Option<PathBuf>,
    /// Allow overwriting a file that is not a model
    #[arg(short, long)]
    force: bool,
    /// Print only warnings and errors
    #[arg(short, long)]
    quiet: bool,
    #[command(flatten)]
    input: InputArgs,
    #[command(flatten)]
    pipeline: PipelineArgs,
}

impl Learn {
    pub fn run(self) -> Result<()> {
        let mut denoiser = self.pipeline.denoiser()?;
        let mut inputs =
            self.files.iter().map(|file| self.input.open(file)).collect::<Result<Vec<_>>>()?;
        let name = self.model.display();
        // Leaving out the model's name would otherwise destroy the last image.
        let holds_data =
            self.model.metadata().is_ok_and(|status| status.is_file() && status.len() > 0);
        ensure!(
            self.force || !holds_data || ltdl_file::read_model(&self.model).is_ok(),
            "{name} exists and is not a model; name the model last, \
             or give --force to overwrite this file"
        );

        let bands = inputs[0].shape()[2];
        let mut skipped = Vec::new();
        let mut guard = Guard::new(self.force);
        for input in &mut inputs {
            let [first, this] = [&self.files[0], &input.path].map(|path| path.display());
            ensure!(
                input.shape()[2] == bands,
                "{first} has {}, but {this} has {}",
                count(bands, "band"),
                input.shape()[2]
            );
            // One file's no-data value may be a valid sample in the next.
            input.blank(input.nodata(&denoiser));
            skipped.extend(input.skipped_bands(&denoiser)?);
            guard.add_inputs(input.files());
        }
        skipped.sort_by(f64::total_cmp);
        skipped.dedup();
        denoiser.set("skip-bands", skipped)?;
        // Each capture folder has references of its own, and the model takes the first one's noise.
        let (references, given) = (self.reference.files(), denoiser.clone());
        for (index, input) in inputs.iter_mut().enumerate().rev() {
            denoiser = given.clone();
            if index == 0 || references.white.is_some() || input.is_capture() {
                let used = references.apply(&mut denoiser, input, &mut terminal::warn)?;
                guard.add_inputs(used.into_iter().flat_map(|own| own.files));
            }
        }

        let file = SideFile::new(self.model.clone())?;
        guard.claim([file.path()])?;
        let pictures = self
            .dictionaries
            .as_deref()
            .map(|folder| DictionaryFiles::new(folder, None, &mut guard))
            .transpose()?;

        let mut sources: Vec<&mut dyn Source> = inputs.iter_mut().map(|input| input as _).collect();
        let model = denoiser.learn(&mut sources, Bar::new(&self.model, self.quiet).callback())?;
        interrupt::check()?;
        file.write(&model.to_bytes())?;
        pictures.map_or(Ok(()), |pictures| pictures.write(&model.dictionaries()))?;
        if !self.quiet {
            terminal::note(&format!(
                "{name}: a model of {}, from {}",
                count(bands, "band"),
                count(inputs.len(), "image")
            ));
        }
        Ok(())
    }
}
