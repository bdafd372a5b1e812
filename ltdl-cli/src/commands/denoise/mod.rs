//! `ltdl denoise`

mod batch;
mod evidence;
mod extras;

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use clap::Args;
use clap::error::ErrorKind;
use ltdl_core::{Config, Denoiser, Error, Report};
use ltdl_file::{EarlierRun, Guard, Input, Job, ReferenceFiles};
use ltdl_io::Format;

use super::noise;
use crate::input::InputArgs;
use crate::keep::KeepArgs;
use crate::model_file::ModelArgs;
use crate::options::PipelineArgs;
use crate::output::{Console, OutputArgs};
use crate::progress::Bar;
use crate::reference::ReferenceArgs;
use crate::terminal;
use evidence::EvidenceArgs;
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
    /// IN is an ENVI, TIFF, HDF5, NetCDF, Zarr, FITS, MAT or NumPy file, or a folder of band images. The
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
    #[command(flatten)]
    keep: KeepArgs,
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
    /// Take the noise from stated errors: `auto` for the file's own variance or uncertainty, the
    /// name of a variable or FITS unit, or a file
    #[arg(long, value_name = "auto|NAME|FILE", help_heading = Config::subject("sigma"))]
    noise_from: Option<String>,
    /// The run that `--config` asks to repeat.
    #[arg(skip)]
    earlier: Option<Box<EarlierRun>>,
    /// Those of the flags and of that run.
    #[arg(skip)]
    references: Box<ReferenceFiles>,
}

impl Denoise {
    pub fn run(mut self) -> Result<()> {
        self.input.is_series = true;
        let (mut denoiser, earlier) = self.pipeline.denoiser_and_earlier_run()?;
        *self.references = self.reference.files();
        earlier.map_or(Ok(()), |earlier| self.repeat(earlier))?;
        denoiser.set_model(self.model.load()?);
        let mut guard = Guard::new(self.output.force);
        guard.add_inputs(self.model.path.iter().chain(&self.pipeline.config));
        guard.add_inputs(self.noise_from.iter().filter(|name| Path::new(name).exists()));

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

    /// Takes each flag that was not given from an earlier run. No plugin is among them, since a
    /// report must not be able to run code.
    fn repeat(&mut self, earlier: EarlierRun) -> Result<()> {
        self.input.complete(&earlier, &mut self.output.dtype)?;
        let fill = |path: &mut Option<PathBuf>, flag| *path = path.take().or(earlier.file(flag));
        fill(&mut self.model.path, "model");
        self.references.complete(&earlier);
        fill(&mut self.keep.keep, "keep");
        self.noise_from = self.noise_from.take().or(earlier.noise_from());
        self.earlier = Some(earlier.into());
        Ok(())
    }

    /// Denoises one image. In a batch, `tag` tells its report and pictures from the others.
    fn one(
        &self,
        denoiser: &Denoiser,
        input: Input,
        to: &Path,
        tag: Option<&Path>,
        guard: &mut Guard,
    ) -> Result<()> {
        let (from, reading) = (input.path.clone(), input.reading());
        guard.add_inputs(input.files());
        let mut job = Job::new(denoiser, input)?;
        if let Some(path) = &self.model.path {
            job.uses("model", path, std::slice::from_ref(path));
        }
        let used = job
            .use_references(&self.references, &mut Console { guard, bar: Bar::new(&from, true) })?;
        guard.add_inputs(used);
        if let Some(path) = &self.keep.keep {
            let files = self.keep.apply(&mut job.denoiser, &job.input)?;
            job.uses("keep", path, &files);
            guard.add_inputs(files);
        }
        let extras = Extras::new(&self.extras, tag, guard)?;
        job.noise_from.clone_from(&self.noise_from);
        job.sample_type = self.output.dtype;
        job.evidence = self.evidence.paths(tag);
        job.earlier = self.earlier.as_deref();
        job.is_reported = extras.are_reports();

        let mut console = Console { guard, bar: Bar::new(&from, self.quiet) };
        let mut done = match job.run(to, &mut console) {
            // These name their file already.
            Err(error @ (Error::Stream(_) | Error::Cancelled)) => bail!(error),
            result => result.with_context(|| from.display().to_string())?,
        };
        let (previews, repeat) = (extras.draw(&mut done, &console), done.repeat.take());
        let (account, outcome) = done.finish(&mut console)?;
        drop(console);
        extras.write(&account, &outcome, previews)?;
        let report = &outcome.report;
        if !self.quiet {
            terminal::note(&summary(to, reading, report, repeat));
        }
        terminal::warn(to, &report.warnings);
        Ok(())
    }
}

/// What was removed and how long that took, then a line for each finding and for the verdict.
fn summary(
    output: &Path,
    reading: Option<String>,
    report: &Report,
    repeat: Option<String>,
) -> String {
    let tiles =
        if report.tiles > 1 { format!(" in {} tiles", report.tiles) } else { String::new() };
    let found = noise::summary(&report.noise);
    let mut lines = vec![format!("{}: {found}; {:.1} s{tiles}", output.display(), report.seconds)];
    lines.extend(reading);
    lines.extend(report.sentences());
    lines.extend(repeat);
    lines.join("\n  ")
}

/// Ends the process as any malformed command line does.
fn malformed(why: &str) -> ! {
    clap::Error::raw(ErrorKind::WrongNumberOfValues, format!("{why}\n")).exit()
}
