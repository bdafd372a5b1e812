//! `ltdl recover`

use std::path::PathBuf;

use anyhow::{Context, Result};
use clap::Args;
use ltdl_core::{Planted, Recovery, Share};
use ltdl_file::Selection;
use serde::Serialize;

use crate::keep::KeepArgs;
use crate::picture::recovery;
use crate::progress::Bar;
use crate::side_file::SideFile;
use crate::study::{Study, StudyArgs};
use crate::terminal;

/// The letters in the bar of a feature that comes back whole. Chosen.
const BAR: f64 = 20.0;

/// Plant features in an image, and show the share of them that survives denoising
#[derive(Args)]
pub struct Recover {
    /// An ENVI, TIFF, HDF5, NetCDF, Zarr, FITS, MAT or NumPy file, or a folder of band images
    #[arg(value_name = "IN")]
    file: PathBuf,
    /// Give the features the first spectrum of this file [default: lines at random bands]
    #[arg(long, value_name = "FILE")]
    signature: Option<PathBuf>,
    /// The signature multiplies the scene as a gas does, instead of adding to it
    #[arg(long, requires = "signature")]
    multiply: bool,
    /// Print JSON, in which rows and columns count from 0
    #[arg(long)]
    json: bool,
    /// Draw the shares
    #[arg(long, value_name = "FILE.png")]
    preview: Option<PathBuf>,
    #[command(flatten)]
    keep: KeepArgs,
    #[command(flatten)]
    study: StudyArgs,
}

#[derive(Serialize)]
struct Json<'a> {
    selection: Selection,
    #[serde(flatten)]
    recovery: &'a Recovery,
}

impl Recover {
    pub fn run(mut self) -> Result<()> {
        let Study { mut input, denoiser, mut guard, .. } =
            self.study.open(&self.file, Some(&mut self.keep))?;
        let signature =
            self.signature.map(|path| input.signatures(&path, &denoiser)).transpose()?;
        guard.add_inputs(signature.iter().flat_map(|own| &own.1));
        let planted = Planted::of(signature.as_ref().map(|own| &own.0), self.multiply)?;
        let preview = self.preview.map(|path| SideFile::picture(path, &mut guard)).transpose()?;

        let bar = Bar::new(&self.file, self.study.quiet);
        let found = denoiser.recover(&mut input, planted, bar.callback());
        drop(bar);
        let found = found.with_context(|| self.file.display().to_string())?;
        if let Some(file) = preview {
            file.write(&recovery::draw(&found).to_png()?)?;
        }
        terminal::warn(&self.file, &found.warnings);
        if self.json {
            return terminal::print_json(&Json { selection: input.selection(), recovery: &found });
        }
        let headings =
            ["width", "strength", "peak", "features", "share", "range"].map(String::from);
        let rows: Vec<_> =
            [headings.into()].into_iter().chain(found.shares.iter().map(row)).collect();
        terminal::print(&format!(
            "{}\n{}\nThe width is in pixels. The strength of a whole feature, and its peak, are in \
             units of one sample's noise.",
            terminal::table(&rows),
            found.note
        ))
    }
}

fn row(own: &Share) -> Vec<String> {
    let Share { width, strength, peak, features, share, range: [least, most], .. } = *own;
    let mut cells = vec![width.to_string(), strength.to_string()];
    if features == 0 {
        cells.extend(["-", "0", "-"].map(String::from));
        return cells;
    }
    cells.extend([
        format!("{peak:.2}"),
        features.to_string(),
        format!("{share:.2}"),
        format!("{least:.2} to {most:.2}"),
        "#".repeat((BAR * share.clamp(0.0, 1.0)).round() as usize),
    ]);
    cells
}
