//! What a run writes besides the image.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use anyhow::Result;
use clap::Args;
use ltdl_core::{Denoiser, Outcome, Report, Value};
use ltdl_file::Selection;
use serde::Serialize;

use crate::input::InputArgs;
use crate::overwrite::Guard;
use crate::picture::files::DictionaryFiles;
use crate::picture::preview::Preview;
use crate::side_file::{SideFile, tagged};

/// The flags that ask for them.
#[derive(Args)]
#[command(next_help_heading = "Output")]
pub struct ExtraArgs {
    /// Draw before, after and what was removed, with spectra, the noise by band and the verdict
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
    release: &'static str,
    input: String,
    output: String,
    selection: Selection,
    options: BTreeMap<String, Value>,
    #[serde(flatten)]
    report: &'a Report,
}

impl Extras {
    /// In a batch, `tag` goes into the name of each.
    pub fn new(args: &ExtraArgs, tag: Option<&Path>, guard: &mut Guard) -> Result<Self> {
        let name = |path: &Option<PathBuf>| path.as_ref().map(|path| tagged(path, tag));
        let preview = name(&args.preview).map(|path| guard.claim_picture(path)).transpose()?;
        let report = name(&args.report).map(|path| guard.claim_report(path)).transpose()?;
        let dictionaries = args
            .dictionaries
            .as_ref()
            .map(|folder| DictionaryFiles::new(folder, tag, guard))
            .transpose()?;
        Ok(Self { preview, report, dictionaries })
    }

    /// Writes them all, once the output is in place. `written` says how to read that.
    pub fn write(
        &self,
        denoiser: &Denoiser,
        outcome: &Outcome,
        paths: [&Path; 2],
        selection: Selection,
        preview: Option<Preview<'_>>,
        written: InputArgs,
    ) -> Result<()> {
        if let Some(file) = &self.report {
            let [input, output] = paths.map(|path| path.display().to_string());
            let release = env!("CARGO_PKG_VERSION");
            let report = ReportFile {
                release,
                input,
                output,
                selection,
                options: options(denoiser)?,
                report: &outcome.report,
            };
            file.write((serde_json::to_string_pretty(&report)? + "\n").as_bytes())?;
        }
        if let Some(files) = &self.dictionaries {
            files.write(&outcome.dictionaries)?;
        }
        if let Some((file, preview)) = self.preview.as_ref().zip(preview) {
            file.write(&preview.draw(&mut written.open(paths[1])?)?)?;
        }
        Ok(())
    }
}

/// The value of every option in this run.
fn options(denoiser: &Denoiser) -> Result<BTreeMap<String, Value>> {
    let value = |name: &str| match denoiser.get(name)? {
        // JSON has no NaN or infinity.
        Value::List(list) if list.iter().any(|x| !x.is_finite()) => {
            anyhow::Ok(Value::List(list).to_string().into())
        }
        value => Ok(value),
    };
    denoiser
        .options()
        .into_iter()
        .map(|option| Ok((option.name.clone(), value(&option.name)?)))
        .collect()
}
