//! The flags that say what to read from a file.

use std::path::Path;

use anyhow::Result;
use clap::Args;
use ltdl_file::{EarlierRun, Input};
use ltdl_io::{Bands, ImageShape, Layout, ReadOptions, SampleType, Window};

use crate::terminal;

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
    /// The array to take from an HDF5, NetCDF, Zarr, FITS, MAT or NPZ file, by its name or path; or a list of
    /// arrays that are one band each
    #[arg(long, value_name = "NAME")]
    variable: Option<String>,
    /// The size of the image in a matrix of bands x pixels
    #[arg(long, value_name = "ROWSxCOLUMNS")]
    shape: Option<ImageShape>,
    /// The order of the axes of an array: r, c and b for rows, columns and bands, and t for each
    /// axis of a series [default: what the file or its values show, or else rcb]
    #[arg(long, value_name = "AXES")]
    layout: Option<Layout>,
    /// Take only this frame of a series, counted from 1
    #[arg(long, value_name = "N")]
    index: Option<usize>,
    /// Whether the file is only described.
    #[arg(skip)]
    pub is_survey: bool,
    /// Whether a file with further axes is taken whole.
    #[arg(skip)]
    pub is_series: bool,
}

impl InputArgs {
    /// Opens a file and prints its warnings.
    pub fn open(&self, path: &Path) -> Result<Input> {
        let input = Input::open(path, &self.options())?;
        terminal::warn(path, &input.reader.description().warnings);
        Ok(input)
    }

    /// Takes the flags that were not given, and `dtype`, from an `earlier` run.
    pub fn complete(&mut self, earlier: &EarlierRun, dtype: &mut Option<SampleType>) -> Result<()> {
        let mut reading = self.options();
        earlier.complete(&mut reading, dtype)?;
        *self = reading.into();
        Ok(())
    }

    pub fn has_layout(&self) -> bool {
        self.layout.is_some()
    }

    pub fn options(&self) -> ReadOptions {
        let mut options = ReadOptions::default();
        options.bands = self.bands.clone();
        options.window = self.window.clone();
        options.variable = self.variable.clone();
        options.shape = self.shape;
        options.layout = self.layout;
        options.index = self.index;
        options.is_survey = self.is_survey;
        options.is_series = self.is_series;
        options
    }
}

impl From<ReadOptions> for InputArgs {
    fn from(options: ReadOptions) -> Self {
        let ReadOptions {
            bands, window, variable, shape, layout, index, is_survey, is_series, ..
        } = options;
        Self { bands, window, variable, shape, layout, index, is_survey, is_series }
    }
}
