//! What a report must say for its run to be repeated, and reading that back.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use ltdl_core::{Config, Error, Result, Value};
use ltdl_io::{ReadOptions, SampleType};
use serde::{Deserialize, Serialize};

use crate::settings::{self, ADAPTED};
use crate::stated;

/// What shaped a result beside its input and the report's `options`.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Recipe {
    /// All of it as flags of the command, as the output records them.
    pub command: String,
    /// The flags that say what to read and which type to write, and those of [`ADAPTED`].
    pub flags: BTreeMap<String, String>,
    pub files: Vec<Aid>,
    /// Only for a series, or an image that was too large to take whole.
    pub tiling: Option<Tiling>,
    pub result_crc32: u32,
}

/// A model, a reference scan or the like.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Aid {
    pub flag: String,
    /// There is none if a program held it in memory.
    pub path: Option<String>,
    pub sha256: Option<String>,
}

/// What decides where an image is cut.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Tiling {
    pub memory: i64,
    pub uncertainty: bool,
    pub repairs: bool,
}

/// An earlier run, from its report.
#[derive(Clone, Debug, Deserialize)]
pub struct EarlierRun {
    #[serde(skip)]
    pub(crate) path: PathBuf,
    pub(crate) release: String,
    pub(crate) input: String,
    pub(crate) input_sha256: String,
    options: BTreeMap<String, Value>,
    pub(crate) recipe: Recipe,
}

impl EarlierRun {
    /// The largest report that is read. Chosen: room for a stripe in every column of every band.
    pub const LARGEST: u64 = 512 << 20;

    /// Reads the report at `path`.
    pub fn read(path: &Path) -> Result<Self> {
        let failed = |why: String| Error::Stream(format!("{}: {why}", path.display()).into());
        let mut text = String::new();
        File::open(path)
            .and_then(|file| file.take(Self::LARGEST + 1).read_to_string(&mut text))
            .map_err(|cause| failed(cause.to_string()))?;
        if text.len() as u64 > Self::LARGEST {
            return Err(failed(format!("it is larger than {} MB", Self::LARGEST >> 20)));
        }
        Self::parse(&text, path).map_err(|why| failed(why.to_string()))
    }

    /// From the `text` of the report at `path`.
    pub fn parse(text: &str, path: &Path) -> Result<Self> {
        let text = text.trim_start_matches('\u{feff}').trim_end_matches('\u{1a}');
        let run: Self = serde_json::from_str(text).map_err(|cause| {
            Error::InvalidOption(format!(
                "it is no report of a run that can be repeated, as --report writes one: {cause}"
            ))
        })?;
        Ok(Self { path: path.to_owned(), ..run })
    }

    /// Its options. The number of threads is left to this computer.
    pub fn config(&self) -> Result<Config> {
        let is_used = |stage: &str| self.options.values().any(|own| *own == Value::from(stage));
        let mut values = self.options.clone();
        values.retain(|name, _| match name.split_once('.') {
            Some((stage, _)) => is_used(stage),
            None => name != "threads" && !ADAPTED.contains(&name.as_str()),
        });
        let mut config = settings::fewest(&values)?;
        for (name, value) in self.flags().filter(|flag| ADAPTED.contains(&flag.0)) {
            config.set(name, value)?;
        }
        Ok(config)
    }

    fn flags(&self) -> impl Iterator<Item = (&str, &str)> {
        self.recipe.flags.iter().map(|(name, value)| (name.as_str(), value.as_str()))
    }

    /// Fills in what the user has not said of how to read the input and which type to write.
    pub fn complete(
        &self,
        reading: &mut ReadOptions,
        dtype: &mut Option<SampleType>,
    ) -> Result<()> {
        let given = reading.flags();
        for (name, value) in self.flags().filter(|flag| !ADAPTED.contains(&flag.0)) {
            let set = match name {
                stated::FLAG => Ok(()),
                "dtype" => value.parse().map(|own| _ = dtype.get_or_insert(own)),
                _ if given.iter().any(|flag| flag.0 == name) => Ok(()),
                _ => reading.set(name, value),
            };
            set.map_err(|why| Error::InvalidOption(format!("{}: {why}", self.path.display())))?;
        }
        Ok(())
    }

    /// What named the errors that gave its noise.
    pub fn noise_from(&self) -> Option<String> {
        let file = self.file(stated::FLAG).map(|path| path.display().to_string());
        file.or_else(|| self.recipe.flags.get(stated::FLAG).cloned())
    }

    /// The reflectance of its white panel, however that was given.
    pub fn panel(&self) -> Option<Value> {
        self.options.get("panel").cloned()
    }

    /// Whether it had a flag such as `model`.
    pub fn used(&self, flag: &str) -> bool {
        self.recipe.files.iter().any(|aid| aid.flag == flag)
    }

    /// The file that a flag such as `model` named, if it is still there or lies beside the report.
    pub fn file(&self, flag: &str) -> Option<PathBuf> {
        let path = Path::new(self.recipe.files.iter().find(|aid| aid.flag == flag)?.path.as_ref()?);
        let beside = |name: &Path| self.path.with_file_name("").join(name);
        let places = [path.into(), beside(path), beside(path.file_name()?.as_ref())];
        places.into_iter().find(|place| place.is_file() || place.is_dir())
    }
}
