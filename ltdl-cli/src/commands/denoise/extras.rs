//! What a run writes besides the image.

use std::collections::BTreeMap;
use std::ffi::OsStr;
use std::path::{Path, PathBuf};

use anyhow::Result;
use clap::Args;
use ltdl_core::{Denoiser, Dictionaries, Outcome, Report, Value};
use serde::Serialize;

use crate::input::InputArgs;
use crate::overwrite::Guard;
use crate::picture::dictionaries;
use crate::picture::preview::Preview;
use crate::side_file::SideFile;

/// The flags that ask for them.
#[derive(Args)]
#[command(next_help_heading = "Output")]
pub struct ExtraArgs {
    /// Draw before, after and what was removed, with the noise by band
    #[arg(long, value_name = "FILE.png")]
    preview: Option<PathBuf>,
    /// Write the options, noise, repairs, groups, ranks, objective and times
    #[arg(long, value_name = "FILE.json")]
    report: Option<PathBuf>,
    /// Draw both learned dictionaries into this folder
    #[arg(long, value_name = "DIR")]
    dictionaries: Option<PathBuf>,
}

/// Their places, found writable.
pub struct Extras {
    pub preview: Option<SideFile>,
    report: Option<SideFile>,
    dictionaries: Option<DictionaryFiles>,
}

#[derive(Serialize)]
struct ReportFile<'a> {
    version: &'static str,
    input: String,
    output: String,
    options: BTreeMap<String, Value>,
    #[serde(flatten)]
    report: &'a Report,
}

impl Extras {
    /// With the tag `a.tif`, `report.json` becomes `report-a.tif.json`.
    pub fn new(args: &ExtraArgs, tag: Option<&Path>, guard: &mut Guard) -> Result<Self> {
        let mut file = |path: &Path, extension, signature| -> Result<SideFile> {
            let file = SideFile::new(tagged(path, tag))?;
            guard.claim_kind(file.path(), extension, signature)?;
            Ok(file)
        };
        let preview = args.preview.as_ref().map(|path| file(path, "png", b"\x89PNG")).transpose()?;
        let report = args.report.as_ref().map(|path| file(path, "json", b"{")).transpose()?;
        let dictionaries =
            args.dictionaries.as_ref().map(|folder| DictionaryFiles::new(folder, tag, guard)).transpose()?;
        Ok(Self { preview, report, dictionaries })
    }

    /// Writes them all, once the output is in place.
    pub fn write(
        &self,
        denoiser: &Denoiser,
        outcome: &Outcome,
        paths: [&Path; 2],
        preview: Option<Preview<'_>>,
    ) -> Result<()> {
        if let Some(file) = &self.report {
            let [input, output] = paths.map(|path| path.display().to_string());
            let version = env!("CARGO_PKG_VERSION");
            let report = ReportFile { version, input, output, options: options(denoiser)?, report: &outcome.report };
            file.write((serde_json::to_string_pretty(&report)? + "\n").as_bytes())?;
        }
        if let Some(files) = &self.dictionaries {
            files.write(&outcome.dictionaries)?;
        }
        if let Some((file, preview)) = self.preview.as_ref().zip(preview) {
            file.write(&preview.draw(&mut InputArgs::default().open(paths[1])?)?)?;
        }
        Ok(())
    }
}

fn tagged(path: &Path, tag: Option<&Path>) -> PathBuf {
    let Some(tag) = tag else { return path.into() };
    let mut name = [path.file_stem().unwrap_or_default(), tag.as_os_str()].join(OsStr::new("-"));
    if let Some(extension) = path.extension() {
        name = [&name, extension].join(OsStr::new("."));
    }
    path.with_file_name(name)
}

/// The value of every option in this run.
fn options(denoiser: &Denoiser) -> Result<BTreeMap<String, Value>> {
    let value = |name: &str| match denoiser.get(name)? {
        // JSON has no NaN or infinity.
        Value::List(list) if list.iter().any(|x| !x.is_finite()) => anyhow::Ok(Value::List(list).to_string().into()),
        value => Ok(value),
    };
    denoiser.options().into_iter().map(|option| Ok((option.name.clone(), value(&option.name)?))).collect()
}

/// The pictures of the two dictionaries.
pub struct DictionaryFiles([SideFile; 2]);

impl DictionaryFiles {
    pub fn new(folder: &Path, tag: Option<&Path>, guard: &mut Guard) -> Result<Self> {
        let file = |name| SideFile::in_folder(folder, tagged(Path::new(name), tag));
        let files = [file("spatial-dictionary.png")?, file("spectral-dictionary.png")?];
        guard.claim(files.iter().map(SideFile::path))?;
        Ok(Self(files))
    }

    pub fn paths(&self) -> impl Iterator<Item = &Path> {
        self.0.iter().map(SideFile::path)
    }

    pub fn write(&self, learned: &Dictionaries) -> Result<()> {
        self.0[0].write(&dictionaries::spatial(learned)?)?;
        self.0[1].write(&dictionaries::spectral(learned)?)
    }
}
