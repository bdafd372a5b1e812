//! `ltdl denoise`

mod batch;
mod extras;

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use clap::Args;
use clap::error::ErrorKind;
use ltdl_core::{Denoiser, Error};
use ltdl_io::Format;

use super::noise;
use crate::input::{Input, InputArgs};
use crate::model_file::ModelArgs;
use crate::options::PipelineArgs;
use crate::output::OutputArgs;
use crate::overwrite::Guard;
use crate::picture::preview::{Preview, Subject};
use crate::progress::Bar;
use crate::terminal;
use extras::{ExtraArgs, Extras};

/// Remove noise, stripes, dead lines and impulses from an image
#[derive(Args)]
#[command(override_usage = "ltdl denoise [OPTIONS] IN OUT\n       \
                      ltdl denoise [OPTIONS] IN IN... FOLDER\n       \
                      ltdl denoise [OPTIONS] IN... --into FOLDER")]
#[command(
    after_help = "A switch such as --stripes is turned off by `--stripes off` or `--no-stripes`."
)]
pub struct Denoise {
    /// IN is an ENVI, TIFF, MAT or NPY file, or a folder of band images. The extension of OUT
    /// chooses its format; a name without one is a folder of band images
    #[arg(value_name = "PATH", required = true)]
    paths: Vec<PathBuf>,
    /// Write each input into this folder under its own name, carrying on past a bad one
    #[arg(long, value_name = "FOLDER")]
    into: Option<PathBuf>,
    #[command(flatten)]
    model: ModelArgs,
    /// Print only warnings and errors
    #[arg(short, long)]
    quiet: bool,
    #[command(flatten)]
    input: InputArgs,
    #[command(flatten)]
    output: OutputArgs,
    #[command(flatten)]
    extras: ExtraArgs,
    #[command(flatten)]
    pipeline: PipelineArgs,
}

impl Denoise {
    pub fn run(self) -> Result<()> {
        let mut denoiser = self.pipeline.denoiser()?;
        denoiser.set_model(self.model.load()?);
        let mut guard = Guard::new(self.output.force);
        guard.add_inputs(self.model.path.iter().chain(&self.pipeline.config));

        match (&self.paths[..], &self.into) {
            (inputs, Some(folder)) => batch::run(&self, &denoiser, inputs, folder, guard),
            ([from, to], None) => self.one(&denoiser, self.input.open(from)?, to, None, &mut guard),
            ([] | [_], None) => malformed("name the output too: ltdl denoise IN OUT"),
            ([.., last], None) if !last.exists() && Format::names_a_file(last) => {
                malformed(&format!(
                    "{0} names a file, but several inputs need a folder to go into; \
                     for a folder of that name write {0}/",
                    last.display()
                ))
            }
            ([inputs @ .., folder], None) => batch::run(&self, &denoiser, inputs, folder, guard),
        }
    }

    /// Denoises one image. In a batch, `tag` tells its report and pictures from the others.
    fn one(
        &self,
        denoiser: &Denoiser,
        mut input: Input,
        to: &Path,
        tag: Option<&Path>,
        guard: &mut Guard,
    ) -> Result<()> {
        let nodata = input.nodata(denoiser);
        let denoiser = input.adapt(denoiser)?;
        let mut metadata = input.reader.metadata().clone();
        // The writer keeps valid samples from rounding to this value.
        metadata.no_data = nodata.iter().copied().find(|&value| input.can_hold(value));
        let mut output = self.output.create(to, &input, &metadata, guard)?;
        let extras = Extras::new(&self.extras, tag, guard)?;

        let bar = Bar::new(&input.path, self.quiet);
        let outcome = match denoiser.run(&mut input, &mut output, bar.callback()) {
            // These name their file already.
            Err(error @ (Error::Stream(_) | Error::Cancelled)) => bail!(error),
            result => result.with_context(|| input.path.display().to_string())?,
        };
        drop(bar);

        let band_numbers = input.band_numbers.clone();
        let wavelengths = input.nanometres();
        let noise = &outcome.report.noise;
        let subject = Subject {
            noise,
            band_numbers: &band_numbers,
            wavelengths: &wavelengths,
            nodata: &nodata,
        };
        let preview =
            extras.preview.as_ref().map(|_| Preview::new(&mut input, subject)).transpose()?;
        output.finish()?;
        extras.write(&denoiser, &outcome, [&input.path, to], input.selection(), preview)?;
        if !self.quiet {
            let tiles = if outcome.report.tiles > 1 {
                format!(" in {} tiles", outcome.report.tiles)
            } else {
                String::new()
            };
            terminal::note(&format!(
                "{}: {}; {:.1} s{tiles}",
                to.display(),
                noise::summary(noise),
                outcome.report.seconds
            ));
        }
        Ok(())
    }
}

/// Ends the process as any malformed command line does.
fn malformed(why: &str) -> ! {
    clap::Error::raw(ErrorKind::WrongNumberOfValues, format!("{why}\n")).exit()
}
