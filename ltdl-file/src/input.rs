//! An image file as the pipeline's source.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use ltdl_core::ndarray::{Array3, ArrayViewMut3, Axis};
use ltdl_core::{
    Calibrated, Conversion, Denoiser, Error, Numbering, Result, Source, StreamError, Value,
};
use ltdl_io::{Metadata, Provenance, ReadOptions, Reader, SampleType, Window};
use ltdl_page::Labels;
use ltdl_roles::{classes, companions};
use serde::Serialize;

use crate::capture::Capture;
use crate::error::of_file;
use crate::{digest, memory};

/// The selected part of a file.
pub struct Input {
    /// As it was named.
    pub path: PathBuf,
    /// Its metadata and samples as they are stored.
    pub reader: Reader,
    /// Each band's number in the file, from 1.
    pub band_numbers: Vec<usize>,
    /// The first pixel's row and column in the file, from 0.
    pub origin: [usize; 2],
    pub(crate) options: ReadOptions,
    pub(crate) capture: Option<Capture>,
    /// What makes reflectance of its samples.
    conversion: Option<Arc<Conversion>>,
    blanked: Vec<f64>,
}

/// Where the selected part lies in its file, counted from 0.
#[derive(Serialize)]
pub struct Selection {
    bands: Vec<usize>,
    origin: [usize; 2],
}

impl Input {
    /// Opens a file, or the scan in a camera's capture folder. Its reader's description has the warnings.
    pub fn open(path: &Path, options: &ReadOptions) -> Result<Self> {
        let capture = Capture::find(path)?;
        let file = capture.as_ref().map_or(path, |own| &own.scan);
        let reader = ltdl_io::open(file, options).map_err(of_file)?;
        let all = || (0..reader.shape()[2]).collect();
        let bands: Vec<usize> =
            options.bands.as_ref().map_or_else(all, |bands| bands.as_slice().to_vec());
        Ok(Self {
            path: path.to_owned(),
            band_numbers: bands.iter().map(|band| band + 1).collect(),
            reader,
            origin: options.window.as_ref().map_or([0, 0], Window::origin),
            options: options.clone(),
            blanked: Vec::new(),
            capture,
            conversion: None,
        })
    }

    /// How many it has: 1, unless it was opened as a series.
    pub fn frames(&self) -> usize {
        self.reader.frames()
    }

    /// Makes later reads give this frame, counted from 0.
    pub fn select_frame(&mut self, frame: usize) -> Result<()> {
        self.reader.select_frame(frame).map_err(of_file)
    }

    /// Whether its path is a camera's capture folder.
    pub fn is_capture(&self) -> bool {
        self.capture.is_some()
    }

    /// Whether `path` is a camera's capture folder, even one that cannot be opened.
    pub fn names_a_capture(path: &Path) -> bool {
        !matches!(Capture::find(path), Ok(None))
    }

    /// The record of the run that made its samples. That of a run on another frame is none.
    pub(crate) fn provenance(&self) -> Option<&Provenance> {
        let metadata = self.reader.metadata();
        metadata.provenance.as_ref().filter(|record| {
            let mut words = record.options.split_whitespace().skip_while(|&word| word != "--index");
            let index = words.nth(1).and_then(|word| word.parse().ok());
            !metadata.is_one_frame() || index.is_none() || index == self.options.index
        })
    }

    /// What its reader was opened on.
    pub(crate) fn file(&self) -> &Path {
        self.capture.as_ref().map_or(&self.path, |own| &own.scan)
    }

    /// Takes over the calibration of an adapted `denoiser`, if it has one, so that all who read the
    /// image see reflectance.
    pub(crate) fn calibrate(&mut self, denoiser: &mut Denoiser) -> Result<()> {
        if denoiser.calibration().is_some() {
            *denoiser = denoiser.after_calibration()?;
            self.conversion = denoiser.conversion().map(|own| own.fitted(self)).transpose()?;
        }
        Ok(())
    }

    /// The metadata and the type of its samples as they are read.
    pub(crate) fn stated(&self) -> (Metadata, SampleType) {
        match self.conversion {
            Some(_) => (self.reader.metadata().for_reflectance(), SampleType::F32),
            None => (self.reader.metadata().clone(), self.reader.sample_type()),
        }
    }

    /// Whether its samples are read as they are stored.
    fn is_plain(&self) -> bool {
        self.conversion.is_none() && self.blanked.is_empty() && !self.reader.has_mask()
    }

    /// Whether its samples have more digits than those of the pipeline.
    pub(crate) fn is_long(&self) -> bool {
        matches!(self.reader.sample_type(), SampleType::I64 | SampleType::U64)
    }

    /// A second reader, if the pipeline does not see all samples as they are stored.
    pub(crate) fn stored(&self) -> Result<Option<Reader>> {
        (self.conversion.is_none() && (self.reader.has_mask() || self.is_long()))
            .then(|| ltdl_io::open(self.file(), &self.options).map_err(of_file))
            .transpose()
    }

    /// The metadata of its result. The writer keeps valid samples from rounding to its no-data
    /// value.
    pub fn result_metadata(&self, denoiser: &Denoiser) -> Metadata {
        let mut metadata = self.stated().0;
        let mut marks = self.nodata(denoiser).into_iter().filter(|_| self.conversion.is_none());
        metadata.no_data = marks.find(|&value| self.can_hold(value));
        metadata
    }

    /// The flags that it was opened with.
    pub(crate) fn flags(&self) -> Vec<(String, String)> {
        self.options.flags().into_iter().map(|(name, value)| (name.into(), value)).collect()
    }

    /// Which part was selected.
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
            _ => "frames",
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

    /// The files on disk that make it up.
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
    fn can_hold(&self, value: f64) -> bool {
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

    /// The bands to leave alone, counted from 1 in the selection: the file's bad ones, those
    /// that are no measurements, and the user's, which count in the file. `--skip-bands none`
    /// disowns the file's.
    pub fn skipped_bands(&self, denoiser: &Denoiser) -> Result<Vec<f64>> {
        let named = match given(denoiser, "skip-bands") {
            Some([]) => return Ok(Vec::new()),
            named => named.unwrap_or_default(),
        };
        let bands = self.band_numbers.len();
        for &band in named {
            let exists =
                band.fract() == 0.0 && (self.options.bands.is_some() || band <= bands as f64);
            if !exists {
                let name = self.path.display();
                return Err(Error::InvalidOption(format!(
                    "--skip-bands names band {band}, but {name} has bands 1-{bands}"
                )));
            }
        }
        let companions = self.companions();
        let is_bad = |band: usize| {
            let metadata = self.reader.metadata();
            metadata.good_bands.as_ref().is_some_and(|good| !good[band])
                || metadata.alpha_band() == Some(band)
                || companions.contains(&band)
        };
        let skipped = (0..bands)
            .filter(|&band| is_bad(band) || named.contains(&(self.band_numbers[band] as f64)));
        Ok(skipped.map(|band| (band + 1) as f64).collect())
    }

    /// The bands whose names say that they are no measurements.
    fn companions(&self) -> Vec<usize> {
        companions::bands(self.reader.metadata().band_names.as_deref().unwrap_or_default())
    }

    /// Warnings on the bands that are no measurements by their names, or seem none by their values.
    pub fn band_warnings(&mut self, denoiser: &Denoiser) -> Result<Vec<String>> {
        if given(denoiser, "skip-bands").is_some_and(<[f64]>::is_empty) {
            return Ok(Vec::new());
        }
        let [rows, columns, bands] = classes::grid(self.shape());
        let mut lines = Array3::zeros([rows.len(), columns.len(), bands.len()]);
        for (&row, line) in rows.iter().zip(lines.axis_chunks_iter_mut(Axis(0), 1)) {
            self.read([row, columns[0]], line).map_err(Error::Stream)?;
        }
        let (marks, skipped) = (self.nodata(denoiser), self.skipped_bands(denoiser)?);
        lines.mapv_inplace(|x| if marks.contains(&x) { f64::NAN } else { x });
        let mut suspects = classes::find(lines.view());
        suspects.retain(|&band| !skipped.contains(&((band + 1) as f64)));

        let numbers = suspects.iter().map(|&band| self.band_numbers[band].to_string());
        let numbers = numbers.collect::<Vec<_>>().join(",");
        let by_values = classes::warning(&numbers, &format!("--skip-bands {numbers}"));
        let names = self.reader.metadata().band_names.as_deref().unwrap_or_default();
        let by_name = self.companions().into_iter().map(|band| {
            companions::warning(self.band_numbers[band], &names[band], "--skip-bands none")
        });
        Ok(by_name.chain((!suspects.is_empty()).then_some(by_values)).collect())
    }

    /// `denoiser`, told what this file marks as missing or bad.
    pub fn adapt(&self, denoiser: &Denoiser) -> Result<Denoiser> {
        let mut adapted = denoiser.clone();
        adapted.set("nodata", self.nodata(denoiser))?;
        adapted.set("skip-bands", self.skipped_bands(denoiser)?)?;
        self.check_fill(denoiser)?;
        let held = self.reader.memory();
        if let Some(limit) = memory::limit(denoiser).filter(|_| held > memory::SET_ASIDE) {
            memory::check(held, limit, &self.path, "decode one of its chunks")?;
            adapted.set("max-memory", Value::Integer((limit - held) as i64))?;
        }
        Ok(adapted)
    }

    /// Refuses to let the option `fill` replace a skipped band that is no measurement. One beyond the
    /// measured bands is safe, since nothing is extrapolated.
    fn check_fill(&self, denoiser: &Denoiser) -> Result<()> {
        if denoiser.get("fill")? != Value::Bool(true) {
            return Ok(());
        }
        let skipped = self.skipped_bands(denoiser)?;
        let is_measured = |band: usize| !skipped.contains(&((band + 1) as f64));
        let mut others = self.companions().into_iter().chain(self.reader.metadata().alpha_band());
        let is_inner = |&band: &usize| {
            !is_measured(band)
                && (0..band).any(is_measured)
                && (band..self.band_numbers.len()).any(is_measured)
        };
        others.find(is_inner).map_or(Ok(()), |band| {
            Err(Error::InvalidOption(format!(
                "--fill would replace band {}, which is no measurement; leave it out with --bands",
                self.band_numbers[band]
            )))
        })
    }

    /// What the file calls its pixels, bands and values.
    pub fn labels(&self) -> Labels {
        let metadata = self.stated().0;
        let mut labels = Labels {
            title: digest::name(&self.path),
            first: self.origin.map(|at| at + 1),
            band_numbers: self.band_numbers.clone(),
            band_names: metadata.band_names.clone().unwrap_or_default(),
            wavelengths: metadata.wavelengths.clone().unwrap_or_default(),
            wavelength_units: metadata.wavelength_units.clone().unwrap_or_default(),
            gains: metadata.gains.clone().unwrap_or_default(),
            offsets: metadata.offsets.clone().unwrap_or_default(),
            units: metadata.value_units().unwrap_or_default().into(),
            ..Labels::default()
        };
        let is_raw =
            (0..self.band_numbers.len()).all(|band| labels.calibration(band) == [1.0, 0.0]);
        let factor = self.conversion.as_ref().map(|_| 1.0).or(metadata.reflectance_scale_factor);
        if let Some(factor) = factor.filter(|_| is_raw) {
            labels.gains = vec![1.0 / factor; self.band_numbers.len()];
            labels.units = "Reflectance".into();
        }
        labels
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

    fn holds_single(&self) -> bool {
        self.is_plain() && self.reader.sample_type().fits_single()
    }

    fn read_single(
        &mut self,
        origin: [usize; 2],
        mut window: ArrayViewMut3<'_, f32>,
    ) -> Result<(), StreamError> {
        if self.holds_single() {
            return Ok(self.reader.read_single(origin, window)?);
        }
        let mut wide = Array3::zeros(window.dim());
        self.read(origin, wide.view_mut())?;
        window.zip_mut_with(&wide, |to, &from| *to = from as f32);
        Ok(())
    }

    fn read(
        &mut self,
        origin: [usize; 2],
        mut window: ArrayViewMut3<'_, f64>,
    ) -> Result<(), StreamError> {
        // The conversion reads the raw samples by this same function.
        if let Some(conversion) = self.conversion.take() {
            let read = match Calibrated::new(self, Some(conversion.clone())) {
                Ok(mut calibrated) => calibrated.read(origin, window),
                Err(why) => Err(why.into()),
            };
            self.conversion = Some(conversion);
            return read;
        }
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
