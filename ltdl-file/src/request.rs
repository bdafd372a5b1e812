//! A job that a program asks for by the names of the command's flags.

use std::cell::{Cell, RefCell};
use std::ffi::OsStr;
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use ltdl_core::{Config, Denoiser, Error, Outcome, Progress, Result, StreamError};
use ltdl_io::{ReadOptions, SampleType};
use serde_json::{Value, json};

use crate::done::Done;
use crate::evidence::CONTENTS;
use crate::guard::Guard;
use crate::host::Host;
use crate::input::Input;
use crate::job::Job;
use crate::model_file::read_model;
use crate::recipe::EarlierRun;
use crate::references::ReferenceFiles;

type Draw = Box<dyn FnOnce(&mut Done, &dyn Host) -> Result<Vec<u8>> + Send>;

/// All that a run on files needs beside its denoiser.
#[derive(Default)]
pub struct Request {
    /// Whether the caller will read the report, which then needs the checksums.
    pub is_reported: bool,
    reading: ReadOptions,
    sample_type: Option<SampleType>,
    config: Option<(PathBuf, Config)>,
    earlier: Option<EarlierRun>,
    model: Option<PathBuf>,
    references: ReferenceFiles,
    keep: Option<PathBuf>,
    noise_from: Option<String>,
    evidence: [Option<PathBuf>; 3],
    report: Option<PathBuf>,
    drawings: Vec<(PathBuf, Draw)>,
    force: bool,
}

/// A request whose images are in place.
pub struct Answer {
    /// What the run learned. The warnings include those on the files.
    pub outcome: Outcome,
    /// The entries of the command's `--report`, the sentences of its `summary`, and `repeat`.
    pub report: Value,
    /// The page, the report and the like, for the caller to write.
    pub side_files: Vec<(PathBuf, Vec<u8>)>,
}

impl Request {
    /// Sets a flag. The place of an output is checked at once, so that a mistake does not wait for
    /// the end of a long run.
    pub fn set(&mut self, name: &str, value: &OsStr) -> Result<()> {
        let (path, text) = (PathBuf::from(value), value.to_string_lossy());
        let refuse = |why: &dyn ToString| {
            Error::InvalidOption(format!("choice '{name}': {}", why.to_string()))
        };
        if let Some((_, own)) = self.references.paths().into_iter().find(|own| own.0 == name) {
            *own = Some(path);
            return Ok(());
        }
        match name {
            "dtype" => self.sample_type = Some(text.parse().map_err(|why| refuse(&why))?),
            "model" => self.model = Some(path),
            "keep" => self.keep = Some(path),
            "noise-from" => self.noise_from = Some(text.into()),
            "report" => self.report = Some(writable(path).map_err(|why| refuse(&why))?),
            "preview" if ltdl_page::is_page(&path) => {
                let page = |done: &mut Done, host: &dyn Host| Ok(done.page(host)?.into_bytes());
                self.draw(path, page).map_err(|why| refuse(&why))?;
            }
            "preview" => return Err(refuse(&format!("{text} does not end in .html"))),
            "config" => {
                let earlier = EarlierRun::read(&path)?;
                self.configure(path, earlier.config()?, Some(earlier));
            }
            "force" if text == "on" || text == "off" => self.force = text == "on",
            "force" => return Err(refuse(&"expected on or off")),
            _ if ReadOptions::FLAGS.contains(&name) => {
                self.reading.set(name, &text).map_err(|why| refuse(&why))?;
            }
            _ => match CONTENTS.iter().position(|&own| own == name) {
                Some(index) => self.evidence[index] = Some(path),
                None => return Err(Error::UnknownName(format!("unknown choice '{name}'"))),
            },
        }
        Ok(())
    }

    /// Takes the options that the denoiser leaves unset from the file at `path`, and the choices
    /// that are not made from the `earlier` run if it is the report of one.
    pub fn configure(&mut self, path: PathBuf, config: Config, earlier: Option<EarlierRun>) {
        (self.config, self.earlier) = (Some((path, config)), earlier);
    }

    /// Asks for a side file that is made from the input and the result.
    pub fn draw(
        &mut self,
        path: PathBuf,
        draw: impl FnOnce(&mut Done, &dyn Host) -> Result<Vec<u8>> + Send + 'static,
    ) -> Result<()> {
        self.drawings.push((writable(path)?, Box::new(draw)));
        Ok(())
    }

    /// Denoises one file into another.
    pub fn run(
        mut self,
        mut denoiser: Denoiser,
        [from, to]: [&Path; 2],
        progress: impl FnMut(Progress) -> ControlFlow<()>,
    ) -> Result<Answer> {
        self.complete(&mut denoiser)?;
        self.reading.is_series = true;
        let input = Input::open(from, &self.reading)?;
        let mut caller = Caller {
            guard: Guard::new(self.force),
            warnings: input.reader.description().warnings.clone(),
            listen: RefCell::new(progress),
            last: Cell::new(None),
        };
        let mut inputs = input.files().to_vec();
        inputs.extend(self.config.iter().map(|own| &own.0).chain(&self.model).cloned());
        inputs.extend(self.noise_from.iter().map(PathBuf::from).filter(|path| path.exists()));
        let mut job = Job::new(&denoiser, input)?;
        inputs.extend(self.add_aids(&mut job, &mut caller)?);
        caller.guard.add_inputs(inputs);
        job.sample_type = self.sample_type;
        job.noise_from = self.noise_from;
        job.evidence = self.evidence;
        job.earlier = self.earlier.as_ref();
        job.is_reported = self.is_reported || self.report.is_some() || !self.drawings.is_empty();
        for path in self.drawings.iter().map(|own| &own.0).chain(&self.report) {
            caller.claim(std::slice::from_ref(path)).map_err(Error::Stream)?;
        }

        let mut done = job.run(to, &mut caller)?;
        let repeat = done.repeat.take().unwrap_or_default();
        let mut side_files = Vec::new();
        for (path, draw) in self.drawings {
            side_files.push((path, draw(&mut done, &caller)?));
        }
        let (account, mut outcome) = done.finish(&mut caller)?;
        outcome.report.warnings.splice(..0, caller.warnings);
        let mut report = json!(account.with(&outcome.report));
        side_files.extend(self.report.map(|path| (path, format!("{report:#}\n").into_bytes())));
        report["summary"] = outcome.report.sentences().into();
        report["repeat"] = repeat.into();
        Ok(Answer { outcome, report, side_files })
    }

    /// Each file that may shape the result, after its flag.
    fn aids(&mut self) -> impl Iterator<Item = (&'static str, &mut Option<PathBuf>)> {
        let model = [("model", &mut self.model)].into_iter();
        model.chain(self.references.paths()).chain([("keep", &mut self.keep)])
    }

    /// Fills in what the configuration says, and loads the model.
    fn complete(&mut self, denoiser: &mut Denoiser) -> Result<()> {
        if let Some((_, config)) = &self.config {
            let own = denoiser.config().clone();
            for (name, value) in config.chosen().chain(own.chosen()) {
                denoiser.set(name, value.clone())?;
            }
        }
        if let Some(earlier) = self.earlier.clone() {
            earlier.complete(&mut self.reading, &mut self.sample_type)?;
            self.noise_from = self.noise_from.take().or(earlier.noise_from());
            self.references.earlier_panel = earlier.panel();
            for (flag, path) in self.aids() {
                *path = path.take().or(earlier.file(flag).filter(|_| !holds(denoiser, flag)));
            }
        }
        if let Some(path) = &self.model {
            denoiser.set_model(Some(Arc::new(read_model(path)?)));
        }
        Ok(())
    }

    /// Gives the job its references and signatures, and returns their files. Those that the denoiser
    /// held already are recorded as unnamed.
    fn add_aids(&mut self, job: &mut Job<'_>, host: &mut dyn Host) -> Result<Vec<PathBuf>> {
        for (flag, path) in self.aids() {
            if path.is_none() && holds(&job.denoiser, flag) {
                let model = job.denoiser.model().filter(|_| flag == "model");
                job.uses_unnamed(flag, model.map(|model| model.to_bytes()).as_deref());
            }
        }
        if let Some(path) = &self.model {
            job.uses("model", path, std::slice::from_ref(path));
        }
        let mut files = job.use_references(&self.references, host)?;
        if let Some(path) = &self.keep {
            let (signatures, own) = job.input.signatures(path, &job.denoiser)?;
            job.denoiser.set_signatures(Some(signatures.into()));
            job.uses("keep", path, &own);
            files.extend(own);
        }
        Ok(files)
    }
}

/// Whether `denoiser` has in memory what a `flag` names.
fn holds(denoiser: &Denoiser, flag: &str) -> bool {
    match flag {
        "model" => denoiser.model().is_some(),
        "dark" => denoiser.reference().is_some(),
        "white" => denoiser.calibration().is_some(),
        "keep" => denoiser.signatures().is_some(),
        _ => false,
    }
}

fn writable(path: PathBuf) -> Result<PathBuf> {
    let why = if path.is_dir() {
        "is a folder"
    } else if !path.with_file_name(".").is_dir() {
        "lies in no folder that exists"
    } else {
        return Ok(path);
    };
    Err(Error::InvalidOption(format!("{} {why}", path.display())))
}

/// The program, as the host of its job.
struct Caller<F> {
    guard: Guard,
    warnings: Vec<String>,
    listen: RefCell<F>,
    last: Cell<Option<Progress>>,
}

impl<F: FnMut(Progress) -> ControlFlow<()>> Host for Caller<F> {
    fn claim(&mut self, files: &[PathBuf]) -> Result<(), StreamError> {
        Ok(self.guard.claim(files)?)
    }

    fn warn(&mut self, _: &Path, warnings: &[String]) {
        self.warnings.extend_from_slice(warnings);
    }

    fn progress(&self, progress: Progress) -> ControlFlow<()> {
        self.last.set(Some(progress));
        self.listen.borrow_mut()(progress)
    }

    /// Some formats are encoded only after the run, and the user may still cancel.
    fn is_cancelled(&self) -> bool {
        self.last.get().is_some_and(|last| self.progress(last).is_break())
    }
}
