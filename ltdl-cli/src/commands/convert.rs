//! `ltdl convert`

use std::path::PathBuf;

use anyhow::Result;
use clap::Args;
use ltdl_file::{Guard, Output};
use ltdl_io::Format;

use crate::input::InputArgs;
use crate::interrupt;
use crate::output::{Console, OutputArgs};
use crate::progress::Bar;

/// Copy an image, or part of it, into another format without loss
#[derive(Args)]
pub struct Convert {
    /// An ENVI, TIFF, HDF5, NetCDF, Zarr, FITS, MAT or NumPy file, or a folder of band images
    #[arg(value_name = "IN")]
    from: PathBuf,
    /// The extension chooses the format; a name without one is a folder of band images
    #[arg(value_name = "OUT")]
    to: PathBuf,
    /// Show no progress
    #[arg(short, long)]
    quiet: bool,
    #[command(flatten)]
    input: InputArgs,
    #[command(flatten)]
    output: OutputArgs,
}

impl Convert {
    pub fn run(mut self) -> Result<()> {
        self.input.is_series = true;
        let mut input = self.input.open(&self.from)?;
        let mut guard = Guard::new(self.output.force);
        let mut metadata = input.reader.metadata().clone();
        // This command is also the way to bring an array's axes into the usual order.
        if self.input.has_layout() || input.reader.description().format == Format::Npz {
            metadata.forget_order();
        }
        // NetCDF and HDF5 keep the whole series, which scripts rely on.
        if input.reader.description().format == Format::Zarr {
            metadata.forget_other_frames();
        }
        guard.add_inputs(input.files());
        let host = &mut Console { guard: &mut guard, bar: Bar::new(&self.from, self.quiet) };
        let mut output = Output::converted(&self.to, &input, self.output.dtype, &metadata, host)?;
        ltdl_io::copy(&mut input.reader, &mut output.writer, |fraction| {
            host.bar.show("copying", fraction);
            !interrupt::requested()
        })?;
        // Windows may refuse to replace a file that is open.
        drop(input);
        Ok(output.finish(host)?)
    }
}
