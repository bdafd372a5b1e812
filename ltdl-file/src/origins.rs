//! The files that a result comes from, and whether they are those of an earlier run.

use std::path::Path;

use ltdl_core::{Error, Result};

use crate::digest::{self, Files};
use crate::recipe::{Aid, EarlierRun};
use crate::settings::UNNAMED;

pub(crate) const RELEASE: &str = env!("CARGO_PKG_VERSION");

pub(crate) struct Origins {
    pub input: Files,
    /// Empty until they are summed.
    pub input_sha256: String,
    /// Each with its files, if it has any that can be read again.
    aids: Vec<(Aid, Option<Files>)>,
}

impl Origins {
    pub fn new(input: Files) -> Self {
        Self { input, input_sha256: String::new(), aids: Vec::new() }
    }

    pub fn add_file(&mut self, flag: &str, files: Files) {
        let aid =
            Aid { flag: flag.into(), path: Some(files.path.display().to_string()), sha256: None };
        // A pipe cannot be read twice.
        self.aids.push((aid, files.parts.iter().all(|part| part.is_file()).then_some(files)));
    }

    pub fn add_unnamed(&mut self, flag: &str, bytes: Option<&[u8]>) {
        let sha256 = bytes.map(digest::of_bytes);
        self.aids.push((Aid { flag: flag.into(), path: None, sha256 }, None));
    }

    pub fn aids(&self) -> impl Iterator<Item = &Aid> {
        self.aids.iter().map(|own| &own.0)
    }

    pub fn flags(&self) -> impl Iterator<Item = (String, String)> {
        let name = |path: &String| digest::name(Path::new(path));
        self.aids()
            .map(move |aid| (aid.flag.clone(), aid.path.as_ref().map_or(UNNAMED.into(), name)))
    }

    /// Reads them all through, unless that has been done.
    pub fn sum(&mut self, is_cancelled: &dyn Fn() -> bool) -> Result<()> {
        if self.input_sha256.is_empty() {
            self.input_sha256 = self.input.sha256(is_cancelled)?;
            for (aid, files) in &mut self.aids {
                if let Some(files) = files {
                    aid.sha256 = Some(files.sha256(is_cancelled)?);
                }
            }
        }
        Ok(())
    }

    /// Fails if the `earlier` run had an aid that this one lacks.
    pub fn check_complete(&self, earlier: &EarlierRun) -> Result<()> {
        let is_lacking = |then: &&Aid| self.aids().all(|now| now.flag != then.flag);
        let Some(Aid { flag, path, .. }) = earlier.recipe.files.iter().find(is_lacking) else {
            return Ok(());
        };
        let which = path.as_ref().map_or("that a program held in memory".into(), Clone::clone);
        Err(Error::InvalidOption(format!(
            "the run of {} used --{flag} {which:.300}, which is not at hand; give --{flag} again",
            earlier.path.display()
        )))
    }

    /// A warning for each thing that is not as it was in the `earlier` run.
    pub fn differences(&self, earlier: &EarlierRun) -> Vec<String> {
        let mut causes = Vec::new();
        if earlier.release != RELEASE {
            causes.push(format!(
                "the release differs: it was {:.40}, and is {RELEASE}",
                earlier.release
            ));
        }
        if earlier.input_sha256 != self.input_sha256 {
            causes.push(format!(
                "the input differs: {} does not have the SHA-256 that {:.300} had",
                self.input.path.display(),
                earlier.input
            ));
        }
        for now in self.aids() {
            let then = earlier.recipe.files.iter().find(|then| then.flag == now.flag);
            let sums = then.and_then(|then| then.sha256.as_ref()).zip(now.sha256.as_ref());
            if sums.is_some_and(|(then, now)| then != now) {
                causes.push(format!("the file of --{} differs: it has another SHA-256", now.flag));
            }
        }
        causes
    }
}
