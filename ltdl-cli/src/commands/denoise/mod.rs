//! `ltdl denoise`

mod batch;
mod evidence;
mod extras;

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use clap::Args;
use clap::error::ErrorKind;
use ltdl_core::{Denoiser, Error, Report};
use ltdl_file::Input;
use ltdl_io::Format;

use super::noise;
use crate::input::InputArgs;
use crate::model_file::ModelArgs;
use crate::options::PipelineArgs;
use crate::output::{self, OutputArgs};
use crate::overwrite::Guard;
use crate::picture::preview::Preview;
use crate::picture::spectra::MostChanged;
use crate::picture::subject::Subject;
use crate::progress::Bar;
use crate::reference::ReferenceArgs;
use crate::terminal;
use evidence::{EvidenceArgs, EvidenceFiles};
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
    /// IN is an ENVI, TIFF, HDF5, NetCDF, MAT or NumPy file, or a folder of band images. The
    /// extension of OUT chooses its format; a name without one is a folder of band images
    #[arg(value_name = "PATH", required = true)]
    paths: Vec<PathBuf>,
    /// Write each input into this folder under its own name, carrying on past a bad one
    #[arg(long, value_name = "FOLDER")]
    into: Option<PathBuf>,
    #[command(flatten)]
    model: ModelArgs,
    #[command(flatten)]
    reference: ReferenceArgs,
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
    evidence: EvidenceArgs,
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
        let mut adapted = input.adapt(denoiser)?;
        guard.add_inputs(self.reference.apply(&mut adapted, &self.input, &input)?);
        let mut output = self.output.create(to, &input, &input.result_metadata(denoiser), guard)?;
        output.take_result(&input, denoiser)?;
        terminal::warn(&input.path.clone(), &input.band_warnings(denoiser)?);
        let denoiser = adapted;
        let reading = input.reading();
        let extras = Extras::new(&self.extras, tag, guard)?;
        let mut files = EvidenceFiles::new(&self.evidence, &input, tag, guard)?;
        let mut evidence = files.sinks();
        let mut most_changed = [0, 0];
        let mut watcher;
        if extras.preview.is_some() {
            watcher = MostChanged::new(&mut most_changed, evidence.residual.take());
            evidence.residual = Some(&mut watcher);
        }

        let bar = Bar::new(&input.path, self.quiet);
        let run = denoiser.run_with_evidence(&mut input, &mut output, evidence, bar.callback());
        let outcome = match run {
            // These name their file already.
            Err(error @ (Error::Stream(_) | Error::Cancelled)) => bail!(error),
            result => result.with_context(|| input.path.display().to_string())?,
        };
        drop(bar);

        let report = &outcome.report;
        let subject = Subject::of(&input, &report.noise, nodata);
        let preview = extras
            .preview
            .as_ref()
            .map(|_| Preview::new(&mut input, subject, report, most_changed))
            .transpose()?;
        let (from, selection) = (input.path.clone(), input.selection());
        let written = self.input.for_output(&input, &output);
        // Windows may refuse to replace a file that is open.
        drop(input);
        output::finish(output)?;
        files.finish()?;
        extras.write(&denoiser, &outcome, [&from, to], selection, preview, written)?;
        if !self.quiet {
            terminal::note(&summary(to, reading, report));
        }
        terminal::warn(to, &report.warnings);
        Ok(())
    }
}

/// What was removed and how long that took, then a line for each finding and for the verdict.
fn summary(output: &Path, reading: Option<String>, report: &Report) -> String {
    let tiles =
        if report.tiles > 1 { format!(" in {} tiles", report.tiles) } else { String::new() };
    let found = noise::summary(&report.noise);
    let mut lines = vec![format!("{}: {found}; {:.1} s{tiles}", output.display(), report.seconds)];
    lines.extend(reading);
    let last =
        [&report.returned.note, &report.check.verdict].into_iter().filter(|line| !line.is_empty());
    lines.extend(report.noise.notes.iter().chain(last).cloned());
    lines.join("\n  ")
}

/// Ends the process as any malformed command line does.
fn malformed(why: &str) -> ! {
    clap::Error::raw(ErrorKind::WrongNumberOfValues, format!("{why}\n")).exit()
}
