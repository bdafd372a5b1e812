//! The errors that a file states for the samples of a cube.

use std::path::{Path, PathBuf};

use ltdl_roles::errors::{self, Spread};
use ndarray::{ArrayViewMut3, Axis};

use crate::alike::{is_same_array, open_like, probe};
use crate::base::error::{ErrorKind, InFile, Result, bail, printable};
use crate::base::limits::by;
use crate::base::options::ReadOptions;
use crate::detect;
use crate::reader::{Reader, open};

/// The standard deviation of each sample that a [`Reader`] selects, in the units of those samples
/// as they are stored.
#[derive(Debug)]
pub struct Uncertainty {
    reader: Reader,
    name: String,
    spread: Spread,
    /// For each band, the cube's samples in a physical unit.
    factors: Vec<f64>,
}

impl Reader {
    /// The variable or FITS unit of this `name`, or else the one that the file has for the cube.
    pub fn uncertainty(&self, name: Option<&str>) -> Result<Option<Uncertainty>> {
        let description = self.description();
        let Some(name) = name.or(description.uncertainty.as_deref()) else { return Ok(None) };
        if !description.format.has_variables() {
            let format = description.format;
            bail!(Usage, "there is no variable '{name}': this format ({format}) has none");
        }
        let reader = open_like(self, &self.path, Some(name), false);
        reader.and_then(|own| Uncertainty::new(own, name, self)).in_file(&self.path).map(Some)
    }

    /// Whether its file has a variable or a FITS unit of this `name`.
    pub fn has_variable(&self, name: &str) -> bool {
        self.description().format.has_variables()
            && probe(&self.path, Some(name), self)
                .err()
                .is_none_or(|why| why.kind() != ErrorKind::Usage)
    }
}

/// The variable in which the file at `path` states the errors of a cube of its own.
fn own_errors(path: &Path, cube: &Reader) -> Option<String> {
    detect::input_format(path).ok().filter(|format| format.has_variables())?;
    let named = |name: &str| probe(path, Some(name), cube).ok();
    // A cube and its errors may both look like measurements, but only one has errors.
    let of_pair = || {
        let survey = ReadOptions { is_survey: true, is_series: true, ..ReadOptions::default() };
        open(path, &survey).ok().filter(|own| own.description().candidates.len() == 2)
    };
    let own = cube.description().variable.as_deref().and_then(named);
    own.or_else(|| probe(path, None, cube).ok()).or_else(of_pair)?.description().uncertainty.clone()
}

impl Uncertainty {
    /// The errors of `cube` from another file: those that it states for a cube of its own, or else
    /// its image.
    pub fn open(path: impl AsRef<Path>, cube: &Reader) -> Result<Self> {
        let path = path.as_ref();
        let variable = own_errors(path, cube);
        let is_apart = path.canonicalize().ok() != cube.path.canonicalize().ok();
        let reader = open_like(cube, path, variable.as_deref(), is_apart).in_file(path)?;
        let file = path.file_name().unwrap_or_default().to_string_lossy();
        let name = variable.map_or(file.to_string(), |own| format!("{own} of {file}"));
        Self::new(reader, &name, cube).in_file(path)
    }

    fn new(reader: Reader, name: &str, cube: &Reader) -> Result<Self> {
        if is_same_array(&reader, cube) {
            bail!(Usage, "{name} is the image itself, and not its errors");
        }
        let [own, other] = [&reader, cube].map(|own| [&own.whole[..], &[own.frames()]].concat());
        if own != other {
            bail!(
                Usage,
                "the errors in {name} are {}, but the image is {} (rows x columns x bands x frames)",
                by(&own),
                by(&other)
            );
        }
        let (own, of_cube) = (reader.metadata(), cube.metadata());
        if own.value_units().is_some_and(errors::is_relative)
            && own.value_units() != of_cube.value_units()
        {
            bail!(
                Unsupported,
                "the errors in {name} are relative, and only absolute ones are read"
            );
        }
        let scales = of_cube.reflectance_scale_factor.zip(own.reflectance_scale_factor);
        let scale = scales.map_or(1.0, |(of_cube, own)| of_cube / own);
        let gain = |band: usize| of_cube.gains.as_ref().map_or(1.0, |gains| gains[band].abs());
        let factors = (0..cube.shape()[2]).map(|band| scale / gain(band)).collect();
        let stated = reader.description().spread.or_else(|| errors::spread(name));
        Ok(Self {
            spread: stated.unwrap_or(Spread::Deviation),
            name: printable(name),
            factors,
            reader,
        })
    }

    /// That of its variable or file.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// What it is taken for, such as "the variance STAT".
    pub fn describe(&self) -> String {
        format!("the {} {}", self.spread.noun(), self.name)
    }

    /// The files on disk that hold it.
    pub fn files(&self) -> &[PathBuf] {
        &self.reader.description().files
    }

    /// As [`Reader::memory`].
    pub fn memory(&self) -> u64 {
        self.reader.memory()
    }

    /// As [`Reader::select_frame`].
    pub fn select_frame(&mut self, frame: usize) -> Result<()> {
        self.reader.select_frame(frame)
    }

    /// As [`Reader::read`], with NaN where the error is missing, infinite or not positive.
    pub fn read(&mut self, origin: [usize; 2], mut into: ArrayViewMut3<'_, f64>) -> Result<()> {
        self.reader.read(origin, into.view_mut())?;
        if self.reader.has_mask() {
            self.reader.blank_masked(origin, into.view_mut());
        }
        let metadata = self.reader.metadata();
        for (band, mut plane) in into.axis_iter_mut(Axis(2)).enumerate() {
            let of_band = |list: &Option<Vec<f64>>| list.as_ref().map(|list| list[band]);
            let gain = of_band(&metadata.gains).unwrap_or(1.0);
            let offset = of_band(&metadata.offsets).unwrap_or(0.0);
            plane.mapv_inplace(|sample| {
                let deviation = self.spread.deviation(sample * gain + offset);
                let deviation = deviation.filter(|_| Some(sample) != metadata.no_data);
                deviation.map_or(f64::NAN, |own| own * self.factors[band])
            });
        }
        Ok(())
    }
}
