//! What is known about an opened file.

use std::path::{Path, PathBuf};

use ltdl_roles::errors::Spread;
use serde::{Serialize, Serializer};

use super::metadata::Metadata;
use crate::base::format::Format;
use crate::base::options::{Layout, ReadOptions};
use crate::base::sample::SampleType;

/// Everything about an opened file but its samples, after `--bands` and `--window`.
///
/// It serialises as one flat object, with the fields of the metadata beside the others.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Description {
    /// How the cube is stored.
    pub format: Format,
    /// Rows, columns and bands.
    pub shape: [usize; 3],
    /// The type of the samples.
    #[serde(rename = "dtype")]
    pub sample_type: SampleType,
    /// The variable that was taken from a file that may have several.
    pub variable: Option<String>,
    /// Those that could be a cube, each with its size and type.
    pub candidates: Vec<String>,
    /// The variable or FITS unit that holds the errors of the cube.
    pub uncertainty: Option<String>,
    /// What kind of errors the cube itself is, if the file says so.
    #[serde(skip)]
    pub(crate) spread: Option<Spread>,
    /// For an array of three axes or more, their order in the file, as `--layout` takes it.
    pub layout: Option<String>,
    /// Whether nothing but custom says which axis holds the bands.
    #[serde(skip)]
    pub(crate) are_axes_assumed: bool,
    /// The name of each axis in the file's order, with its letter in a layout, if all have names.
    #[serde(skip)]
    pub(crate) axis_names: Vec<(String, char)>,
    /// What the file says about the cube.
    #[serde(flatten)]
    pub metadata: Metadata,
    /// The files on disk that make up the input.
    #[serde(serialize_with = "paths_as_text")]
    pub files: Vec<PathBuf>,
    /// What was assumed or ignored, for the user to see.
    pub warnings: Vec<String>,
}

impl Description {
    pub(crate) fn new(
        format: Format,
        path: &Path,
        shape: [usize; 3],
        sample_type: SampleType,
    ) -> Self {
        let metadata = Metadata::default();
        let files = vec![path.to_owned()];
        Self {
            format,
            shape,
            sample_type,
            variable: None,
            candidates: Vec::new(),
            uncertainty: None,
            spread: None,
            layout: None,
            are_axes_assumed: false,
            axis_names: Vec::new(),
            metadata,
            files,
            warnings: Vec::new(),
        }
    }

    /// Records the order of an array's axes, and whether the `options` that it was arranged with
    /// stated it.
    pub(crate) fn note_axes(&mut self, layout: Layout, options: &ReadOptions) {
        let is_cube = self.shape[2] > 1 && options.shape.is_none();
        self.layout = (is_cube || self.metadata.series.is_some()).then(|| layout.to_string());
        self.are_axes_assumed = options.layout.is_none() && options.shape.is_none();
    }
}

fn paths_as_text<S: Serializer>(
    paths: &[PathBuf],
    serializer: S,
) -> std::result::Result<S::Ok, S::Error> {
    serializer.collect_seq(paths.iter().map(|path| path.to_string_lossy()))
}
