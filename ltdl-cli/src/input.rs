//! An image file as the pipeline's source.

use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use clap::Args;
use ltdl_core::ndarray::ArrayViewMut3;
use ltdl_core::{Denoiser, Numbering, Source, StreamError, Value};
use ltdl_io::{Bands, ImageShape, Layout, ReadOptions, Reader, SampleType, Window};
use serde::Serialize;

use crate::{interrupt, memory, terminal};

/// What to read from a file.
#[derive(Args, Clone, Default)]
#[command(next_help_heading = "Input")]
pub struct InputArgs {
    /// Take only these bands, counted from 1, such as 178-207 or 1-10,15
    #[arg(long, value_name = "LIST")]
    bands: Option<Bands>,
    /// Take only these pixels, counted from 1, such as 1-100,51-150
    #[arg(long, value_name = "ROWS,COLUMNS")]
    window: Option<Window>,
    /// The array to take from an HDF5, NetCDF, MAT or NPZ file, by its name or path
    #[arg(long, value_name = "NAME")]
    variable: Option<String>,
    /// The size of the image in a matrix of bands x pixels
    #[arg(long, value_name = "ROWSxCOLUMNS")]
    shape: Option<ImageShape>,
    /// The order of the axes of an array: r, c and b for rows, columns and bands, and t for a
    /// fourth [default: what the file or its values show, or else rcb]
    #[arg(long, value_name = "AXES")]
    layout: Option<Layout>,
    /// The cube to take from a file with a fourth axis, counted from 1
    #[arg(long, value_name = "N")]
    index: Option<usize>,
    /// Whether the file is only described.
    #[arg(skip)]
    pub is_survey: bool,
}

impl InputArgs {
    /// Opens a file and prints its warnings.
    pub fn open(&self, path: &Path) -> Result<Input> {
        let reader = ltdl_io::open(path, &self.options())?;
        terminal::warn(path, &reader.description().warnings);
        let bands = self
            .bands
            .as_ref()
            .map_or_else(|| (0..reader.shape()[2]).collect(), |bands| bands.as_slice().to_vec());
        Ok(Input {
            path: path.to_owned(),
            reader,
            band_numbers: bands.iter().map(|band| band + 1).collect(),
            origin: self.window.as_ref().map_or([0, 0], Window::origin),
            is_subset: self.bands.is_some(),
            blanked: Vec::new(),
        })
    }

    /// Opens the bands and columns that are selected in `image`, in all lines of a reference scan.
    pub fn open_reference(&self, path: &Path, image: &Input) -> Result<Input> {
        // A selection would hide that the two files differ.
        let whole = Self { bands: None, window: None, ..self.clone() };
        let shape = |path: &Path| anyhow::Ok(ltdl_io::open(path, &whole.options())?.shape());
        let [lines, columns, bands] = shape(path)?;
        let [_, wanted_columns, wanted_bands] = shape(&image.path)?;
        ensure!(
            [columns, bands] == [wanted_columns, wanted_bands],
            "the reference scan {} has a width of {columns} and {bands} bands, but the image has a \
             width of {wanted_columns} and {wanted_bands} bands",
            path.display()
        );
        let left = image.origin[1];
        let window = format!("1-{lines},{}-{}", left + 1, left + image.shape()[1]).parse()?;
        Self { window: Some(window), ..self.clone() }.open(path)
    }

    /// A second reader of an image whose masked pixels the pipeline sees as NaN.
    pub fn unmasked(&self, image: &Input) -> Result<Option<Reader>> {
        Ok(image
            .reader
            .has_mask()
            .then(|| ltdl_io::open(&image.path, &self.options()))
            .transpose()?)
    }

    fn options(&self) -> ReadOptions {
        let mut options = ReadOptions::default();
        options.bands = self.bands.clone();
        options.window = self.window.clone();
        options.variable = self.variable.clone();
        options.shape = self.shape;
        options.layout = self.layout;
        options.index = self.index;
        options.is_survey = self.is_survey;
        options
    }
}

/// The selected part of a file.
pub struct Input {
    pub path: PathBuf,
    pub reader: Reader,
    /// Each band's number in the file, from 1.
    pub band_numbers: Vec<usize>,
    /// The first pixel's row and column in the file, from 0.
    pub origin: [usize; 2],
    is_subset: bool,
    blanked: Vec<f64>,
}

/// Where the selected part lies in its file, counted from 0.
#[derive(Serialize)]
pub struct Selection {
    bands: Vec<usize>,
    origin: [usize; 2],
}

impl Input {
    pub fn selection(&self) -> Selection {
        Selection {
            bands: self.band_numbers.iter().map(|number| number - 1).collect(),
            origin: self.origin,
        }
    }

    /// For an array, a sentence on which variable and axes are used.
    pub fn reading(&self) -> Option<String> {
        let description = self.reader.description();
        let name = |letter: char| match letter {
            'r' => "rows",
            'c' => "columns",
            'b' => "bands",
            _ => "cubes",
        };
        let axes = description
            .layout
            .as_ref()
            .map(|layout| layout.chars().map(name).collect::<Vec<_>>().join(" x "));
        match (&description.variable, axes) {
            (Some(variable), Some(axes)) => {
                Some(format!("Read the variable {variable} as {axes}."))
            }
            (Some(variable), None) => Some(format!("Read the variable {variable}.")),
            (None, axes) => Some(format!("Read the array as {}.", axes?)),
        }
    }

    pub fn files(&self) -> &[PathBuf] {
        &self.reader.description().files
    }

    /// Makes later reads give NaN for these values.
    pub fn blank(&mut self, values: Vec<f64>) {
        self.blanked = values;
    }

    /// The sample that a typed number stands for, which differs from it in single precision.
    fn as_stored(&self, value: f64) -> f64 {
        if self.reader.sample_type() == SampleType::F32 { f64::from(value as f32) } else { value }
    }

    /// Whether a sample can have this value.
    pub fn can_hold(&self, value: f64) -> bool {
        let (least, most) = self.reader.sample_type().range();
        self.reader.sample_type().is_float()
            || (value.fract() == 0.0 && (least..=most).contains(&value))
    }

    /// The values that mark missing samples: the file's, then the user's. `--nodata none` disowns
    /// the file's.
    pub fn nodata(&self, denoiser: &Denoiser) -> Vec<f64> {
        let declared = self.reader.metadata().no_data;
        let stored = |&value: &f64| self.as_stored(value);
        match given(denoiser, "nodata") {
            Some([]) => Vec::new(),
            values => {
                declared.into_iter().chain(values.unwrap_or_default().iter().map(stored)).collect()
            }
        }
    }

    /// The bands to leave alone, counted from 1 in the selection: the file's bad ones, and the
    /// user's, which count in the file. `--skip-bands none` disowns the file's.
    pub fn skipped_bands(&self, denoiser: &Denoiser) -> Result<Vec<f64>> {
        let named = match given(denoiser, "skip-bands") {
            Some([]) => return Ok(Vec::new()),
            named => named.unwrap_or_default(),
        };
        let bands = self.band_numbers.len();
        for &band in named {
            let exists = band.fract() == 0.0 && (self.is_subset || band <= bands as f64);
            ensure!(
                exists,
                "--skip-bands names band {band}, but {} has bands 1-{bands}",
                self.path.display()
            );
        }
        let is_bad = |band: usize| {
            let metadata = self.reader.metadata();
            metadata.good_bands.as_ref().is_some_and(|good| !good[band])
                || metadata.alpha_band() == Some(band)
        };
        let skipped = (0..bands)
            .filter(|&band| is_bad(band) || named.contains(&(self.band_numbers[band] as f64)));
        Ok(skipped.map(|band| (band + 1) as f64).collect())
    }

    /// `denoiser`, told what this file marks as missing or bad.
    pub fn adapt(&self, denoiser: &Denoiser) -> Result<Denoiser> {
        let mut adapted = denoiser.clone();
        adapted.set("nodata", self.nodata(denoiser))?;
        adapted.set("skip-bands", self.skipped_bands(denoiser)?)?;
        let held = self.reader.memory();
        if let Some(limit) = memory::limit(denoiser).filter(|_| held > memory::SET_ASIDE) {
            memory::check(held, limit, &self.path, "decode one of its chunks")?;
            adapted.set("max-memory", Value::Integer((limit - held) as i64))?;
        }
        Ok(adapted)
    }

    /// Each band's wavelength in nanometres, or nothing if that is not known.
    pub fn nanometres(&self) -> Vec<f64> {
        let metadata = self.reader.metadata();
        let wavelengths = metadata.wavelengths.as_deref().unwrap_or_default();
        let factor = match metadata
            .wavelength_units
            .as_deref()
            .unwrap_or_default()
            .to_lowercase()
            .as_str()
        {
            unit if unit.starts_with("nano") || unit == "nm" => 1.0,
            unit if unit.starts_with("micro") || unit == "um" || unit == "\u{b5}m" => 1e3,
            "" | "unknown" if wavelengths.iter().all(|&wavelength| wavelength < 30.0) => 1e3,
            "" | "unknown" => 1.0,
            _ => return Vec::new(),
        };
        wavelengths.iter().map(|wavelength| wavelength * factor).collect()
    }
}

/// The list that the user gave for an option.
fn given<'a>(denoiser: &'a Denoiser, option: &str) -> Option<&'a [f64]> {
    denoiser.config().chosen().find_map(|(name, value)| match value {
        Value::List(list) if name == option => Some(list.as_slice()),
        _ => None,
    })
}

impl Source for Input {
    fn shape(&self) -> [usize; 3] {
        self.reader.shape()
    }

    fn numbering(&self) -> Numbering {
        Numbering::new(self.origin.map(|at| at + 1), self.band_numbers.clone())
    }

    fn read(
        &mut self,
        origin: [usize; 2],
        mut window: ArrayViewMut3<'_, f64>,
    ) -> Result<(), StreamError> {
        interrupt::check()?;
        self.reader.read(origin, window.view_mut())?;
        if self.reader.has_mask() {
            self.reader.blank_masked(origin, window.view_mut());
        }
        for &mark in &self.blanked {
            window.mapv_inplace(|value| if value == mark { f64::NAN } else { value });
        }
        Ok(())
    }
}
