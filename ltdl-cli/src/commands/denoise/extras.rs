//! What a run writes besides the image.

use std::path::{Path, PathBuf};

use anyhow::Result;
use clap::Args;
use ltdl_core::Outcome;
use ltdl_file::{Account, Done, Guard, Host};
use ltdl_page::is_page;

use crate::picture::files::DictionaryFiles;
use crate::picture::preview;
use crate::side_file::{SideFile, tagged};

/// The flags that ask for them.
#[derive(Args)]
#[command(next_help_heading = "Output")]
pub struct ExtraArgs {
    /// Draw before, after and what was removed, with spectra, the noise by band and the verdict:
    /// as a picture, or as a page to explore. May be given once for each
    #[arg(long, value_name = "FILE.png|FILE.html")]
    preview: Vec<PathBuf>,
    /// Write the options, noise, repairs, groups, ranks, objective and times. --config repeats
    /// the run from it
    #[arg(long, value_name = "FILE.json")]
    report: Option<PathBuf>,
    /// Draw both learned dictionaries into this folder
    #[arg(long, value_name = "DIR")]
    dictionaries: Option<PathBuf>,
}

/// Their places, found writable.
pub struct Extras {
    picture: Option<SideFile>,
    page: Option<SideFile>,
    report: Option<SideFile>,
    dictionaries: Option<DictionaryFiles>,
}

/// The picture and the page, if they are wanted. One that failed does not cost the result.
type Previews = Vec<Result<Vec<u8>>>;

impl Extras {
    /// In a batch, `tag` goes into the name of each.
    pub fn new(args: &ExtraArgs, tag: Option<&Path>, guard: &mut Guard) -> Result<Self> {
        let name = |path: &Option<PathBuf>| path.as_ref().map(|path| tagged(path, tag));
        let last =
            |wanted: bool| args.preview.iter().rfind(|path| is_page(path) == wanted).cloned();
        let picture = name(&last(false)).map(|path| SideFile::picture(path, guard)).transpose()?;
        let page = name(&last(true)).map(|path| SideFile::page(path, guard)).transpose()?;
        let report = name(&args.report).map(|path| SideFile::report(path, guard)).transpose()?;
        let dictionaries = args
            .dictionaries
            .as_ref()
            .map(|folder| DictionaryFiles::new(folder, tag, guard))
            .transpose()?;
        Ok(Self { picture, page, report, dictionaries })
    }

    /// Whether one of them states the input's checksum.
    pub fn are_reports(&self) -> bool {
        self.report.is_some() || self.page.is_some()
    }

    /// Draws the previews, while the input is still there.
    pub fn draw(&self, done: &mut Done, host: &dyn Host) -> Previews {
        let picture = self.picture.as_ref().map(|_| preview::of_run(done));
        let page = self.page.as_ref().map(|_| Ok(done.page(host)?.into_bytes()));
        picture.into_iter().chain(page).collect()
    }

    /// Writes them all, once the output is in place.
    pub fn write(&self, account: &Account, outcome: &Outcome, previews: Previews) -> Result<()> {
        if let Some(file) = &self.report {
            let text = serde_json::to_string_pretty(&account.with(&outcome.report))?;
            file.write((text + "\n").as_bytes())?;
        }
        if let Some(files) = &self.dictionaries {
            files.write(&outcome.dictionaries)?;
        }
        [&self.picture, &self.page]
            .into_iter()
            .flatten()
            .zip(previews)
            .try_for_each(|(file, bytes)| file.write(&bytes?))
    }
}
