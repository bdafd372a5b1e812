//! Whole images between files and a program's arrays.

use std::path::{self, Path, PathBuf};
use std::time::SystemTime;

use ltdl_core::ndarray::Array3;
use ltdl_core::{Error, Result, SeriesSink, SeriesSource};
use ltdl_io::{Format, Metadata, SampleType, Series};
use serde_json::json;

use crate::digest::Files;
use crate::error::of_file;
use crate::facts::{change_facts, detached};
use crate::input::Input;

/// How many samples are moved at a time. Chosen.
const STRIP: usize = 1 << 21;

/// Derived: above it, a double does not hold every whole number.
const LARGEST_EXACT: f64 = (1u64 << f64::MANTISSA_DIGITS) as f64;

/// The first row of each strip, with room for its samples.
fn strips([rows, columns, bands]: [usize; 3]) -> impl Iterator<Item = (usize, Array3<f64>)> {
    let height = (STRIP / (columns * bands)).max(1);
    let strip = move |top| (top, Array3::zeros([height.min(rows - top), columns, bands]));
    (0..rows).step_by(height).map(strip)
}

fn is_rounded(strip: &Array3<f64>, stored: SampleType) -> bool {
    matches!(stored, SampleType::I64 | SampleType::U64)
        && strip.iter().any(|sample| sample.abs() >= LARGEST_EXACT)
}

const ROUNDED: &str = "integers beyond 2^53 are rounded to the precision of a double";

impl Input {
    /// Gives every frame to `samples` as it is stored, and returns any warning. `valid` gets 0
    /// where the file masks a sample by other means than its no-data value, and else 1.
    pub fn read_whole(
        &mut self,
        samples: &mut dyn SeriesSink,
        mut valid: Option<&mut dyn SeriesSink>,
    ) -> Result<Option<&'static str>> {
        let (reader, mut has_rounded) = (&mut self.reader, false);
        for frame in 0..reader.frames() {
            reader.select_frame(frame).map_err(of_file)?;
            for (top, mut strip) in strips(reader.shape()) {
                reader.read([top, 0], strip.view_mut()).map_err(of_file)?;
                has_rounded |= is_rounded(&strip, reader.sample_type());
                samples.write(frame, [top, 0], strip.view()).map_err(Error::Stream)?;
                if let Some(valid) = &mut valid {
                    reader.blank_masked([top, 0], strip.view_mut());
                    strip.mapv_inplace(|sample| f64::from(!sample.is_nan()));
                    valid.write(frame, [top, 0], strip.view()).map_err(Error::Stream)?;
                }
            }
        }
        Ok(has_rounded.then_some(ROUNDED))
    }

    /// What stays of it once it is closed.
    pub fn template(&self) -> Template {
        // The program may change its folder before it saves.
        let fixed = |own: &PathBuf| path::absolute(own).unwrap_or_else(|_| own.clone());
        let files =
            Files { path: fixed(&self.path), parts: self.files().iter().map(fixed).collect() };
        let format = self.reader.description().format;
        Template {
            metadata: self.reader.metadata().clone(),
            shape: self.reader.shape(),
            flags: self.flags(),
            is_copied: matches!(
                format,
                Format::Hdf5 | Format::NetCdf | Format::Zarr | Format::Fits
            ),
            is_evidence: false,
            modified: modified(&files),
            files,
        }
    }
}

/// How a file was stored, so that an image that came from it can be written like it.
#[derive(Clone)]
pub struct Template {
    metadata: Metadata,
    shape: [usize; 3],
    files: Files,
    /// Whether an output of its format is a copy of the file, with only the samples replaced.
    is_copied: bool,
    is_evidence: bool,
    modified: Vec<Option<(SystemTime, u64)>>,
    /// The flags that it was opened with.
    pub flags: Vec<(String, String)>,
}

fn modified(files: &Files) -> Vec<Option<(SystemTime, u64)>> {
    let stamp = |part: &PathBuf| part.metadata().and_then(|own| Ok((own.modified()?, own.len())));
    files.parts.iter().map(|part| stamp(part).ok()).collect()
}

impl Template {
    /// The same for an image that shows something about each sample.
    pub fn for_evidence(&self) -> Self {
        Self { metadata: self.metadata.for_evidence(), is_evidence: true, ..self.clone() }
    }

    /// Whether its mask, valid range and all else can go into a file that has these `changes`.
    pub fn goes_with(&self, changes: &str) -> Result<bool> {
        Ok(self.changed(self.metadata.clone(), changes)?.1.is_none())
    }

    /// `metadata` with the `changes`, and any reason why the rest of the file is left behind.
    fn changed(
        &self,
        mut metadata: Metadata,
        changes: &str,
    ) -> Result<(Metadata, Option<&'static str>)> {
        // A copy takes a new provenance, but no other fact.
        let facts = |own: &Metadata| {
            let mut facts = json!(own);
            facts["provenance"].take();
            facts
        };
        let before = facts(&metadata);
        let is_contradicted = change_facts(&mut metadata, changes)?;
        let reason = if self.is_copied && modified(&self.files) != self.modified {
            "it has changed or gone since it was read"
        } else if is_contradicted
            || self.is_copied && !self.is_evidence && facts(&metadata) != before
        {
            "they no longer describe the image"
        } else {
            return Ok((metadata, None));
        };
        Ok((detached(&metadata), Some(reason)))
    }

    fn left_behind(&self, reason: &str) -> String {
        format!(
            "any mask, valid range, coordinates, other tags and variables of {} are not copied, \
             since {reason}",
            self.files.names()
        )
    }

    /// The warning, if any is due, for an image that keeps only its facts since it has another shape.
    pub fn reshaped_warning(&self) -> Option<String> {
        self.metadata.says_more().then(|| self.left_behind("the image has another shape"))
    }

    /// The coordinates that its facts lack, as JSON.
    pub fn coordinates(&self) -> String {
        json!(self.metadata.coordinates()).to_string()
    }

    /// The names of its files, and their checksums unless they have changed since they were read.
    pub fn origin(&self) -> [String; 2] {
        let is_same = modified(&self.files) == self.modified;
        let sums = is_same.then(|| self.files.sha256(&|| false).ok()).flatten();
        [self.files.names(), sums.unwrap_or_default()]
    }
}

/// A program's image on its way into a file.
pub struct Saving<'a> {
    /// The lengths of the axes of a series, the slowest first; none for one cube.
    pub axes: &'a [usize],
    /// The type to store.
    pub sample_type: SampleType,
    /// The file whose metadata it takes. It must have the same shape.
    pub like: Option<&'a Template>,
    /// A JSON object of the entries of [`Input::facts`] that differ from that.
    pub changes: &'a str,
}

impl Saving<'_> {
    /// Makes the file appear, whole or not at all, and returns the warnings.
    pub fn write(&self, path: &Path, image: &mut dyn SeriesSource) -> Result<Vec<String>> {
        let [frames, shape @ ..] = image.shape();
        let (metadata, left_behind) = self.metadata(shape)?;
        let mut writer =
            ltdl_io::create(path, shape, self.sample_type, &metadata).map_err(of_file)?;
        let (mut warnings, mut has_rounded) = (writer.warnings().to_vec(), false);
        warnings.extend(left_behind);
        for frame in 0..frames {
            writer.select_frame(frame).map_err(of_file)?;
            for (top, mut strip) in strips(shape) {
                image.read(frame, [top, 0], strip.view_mut()).map_err(Error::Stream)?;
                has_rounded |= is_rounded(&strip, self.sample_type);
                writer.write([top, 0], strip.view()).map_err(of_file)?;
            }
        }
        warnings.extend(writer.finish().map_err(of_file)?);
        if frames > 1 && shape[2] == 1 {
            warnings.push("a series of single bands will be read back as if it had bands".into());
        }
        warnings.extend(has_rounded.then(|| ROUNDED.into()));
        Ok(warnings)
    }

    /// With a warning if the rest of the file that it is like is left behind.
    fn metadata(&self, shape: [usize; 3]) -> Result<(Metadata, Option<String>)> {
        let mut metadata = self.like.map(|like| like.metadata.clone()).unwrap_or_default();
        if let Some(like) = self.like.filter(|like| like.shape != shape) {
            return Err(Error::InvalidImage(format!(
                "the image has the shape {shape:?}, but the metadata is that of {}, of {:?}",
                like.files.path.display(),
                like.shape
            )));
        }
        let axes = metadata.series.iter().flat_map(|series| &series.axes);
        if !axes.map(|axis| &axis.length).eq(self.axes) {
            metadata.series = (!self.axes.is_empty()).then(|| Series::of_lengths(self.axes));
        }
        let Some(like) = self.like else {
            change_facts(&mut metadata, self.changes)?;
            return Ok((metadata, None));
        };
        let (metadata, reason) = like.changed(metadata, self.changes)?;
        Ok((metadata, reason.map(|reason| like.left_behind(reason))))
    }
}
