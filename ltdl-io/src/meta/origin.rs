//! Where a cube lies in a file that holds much else.

use std::io;
use std::path::{self, Path, PathBuf};

use crate::base::arrangement::Arrangement;
use crate::base::format::Format;
use crate::base::sample::SampleType;

/// What it takes to put another cube in its place.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Origin {
    pub(crate) file: PathBuf,
    pub(crate) format: Format,
    pub(crate) is_netcdf: bool,
    /// The variables that hold the cube, and how it is made of them.
    pub(crate) variables: Vec<String>,
    pub(crate) join: Join,
    pub(crate) sample_type: SampleType,
    /// Where the cube, or its part, lies in each variable.
    pub(crate) cube: Arrangement,
    /// The first pixel, and the bands, that are selected.
    pub(crate) corner: [usize; 2],
    pub(crate) bands: Vec<usize>,
    /// Whether the cube is one frame of a series that the variables hold.
    pub(crate) is_one_frame: bool,
    /// Why no cube can take its place, if that is so.
    pub(crate) obstacle: Option<&'static str>,
    /// Whether the output only shows something about the cube, and so needs nothing of its product.
    pub(crate) is_evidence: bool,
}

impl Origin {
    /// Of a cube that is all of one variable.
    pub(crate) fn new(
        file: &Path,
        format: Format,
        variables: Vec<String>,
        sample_type: SampleType,
        cube: Arrangement,
    ) -> io::Result<Self> {
        Ok(Self {
            file: path::absolute(file)?,
            format,
            is_netcdf: false,
            variables,
            join: Join::Whole,
            sample_type,
            cube,
            corner: [0; 2],
            bands: Vec::new(),
            is_one_frame: false,
            obstacle: None,
            is_evidence: false,
        })
    }

    pub(crate) fn cube_shape(&self) -> [usize; 3] {
        let [rows, columns, bands] = self.cube.shape;
        [rows, columns, if self.join == Join::Bands { self.variables.len() } else { bands }]
    }
}

/// How variables form a cube.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Join {
    /// One is the cube.
    Whole,
    /// Each is a band.
    Bands,
    Sum(Sum),
}

/// A quantity whose whole part is in one variable, and its fraction in a second.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Sum {
    /// What the fraction is multiplied by.
    pub(crate) scale: f64,
    pub(crate) types: [SampleType; 2],
    /// What each has where a sample is missing.
    pub(crate) marks: [Option<f64>; 2],
}

/// Samples that are missing although they lack the no-data value.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Validity {
    pub(crate) range: [f64; 2],
    pub(crate) marks: Vec<f64>,
}

impl Default for Validity {
    fn default() -> Self {
        Self { range: [f64::NEG_INFINITY, f64::INFINITY], marks: Vec::new() }
    }
}

impl Validity {
    pub(crate) fn admits(&self, sample: f64) -> bool {
        (self.range[0]..=self.range[1]).contains(&sample) && !self.marks.contains(&sample)
    }
}
