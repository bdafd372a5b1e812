//! `ltdl measure`

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use clap::Args;
use ltdl_core::{Denoiser, Source};
use ltdl_file::Input;
use ltdl_io::ReadOptions;

use crate::progress::Bar;
use crate::side_file::SideFile;
use crate::study::{Study, StudyArgs};
use crate::terminal;

/// Write each region's mean spectrum before and after denoising, with its standard error, as CSV
#[derive(Args)]
pub struct Measure {
    /// The image as it was measured
    #[arg(value_name = "IN")]
    file: PathBuf,
    /// What `ltdl denoise` made of it
    result: PathBuf,
    /// An image of one band that gives each pixel the number of its region, or 0 for none
    labels: PathBuf,
    /// Write the table to this file instead of printing it
    #[arg(short, long, value_name = "FILE.csv")]
    output: Option<PathBuf>,
    /// Also measure the sum of these bands, such as 10-20,25. May be repeated
    #[arg(long, value_name = "LIST")]
    sum: Vec<String>,
    /// Also measure the ratio of two such sums, such as 10-20/30-35. May be repeated
    #[arg(long, value_name = "LIST/LIST")]
    ratio: Vec<String>,
    /// A table of labels and their names [default: the class names of an ENVI file]
    #[arg(long, value_name = "FILE.csv")]
    names: Option<PathBuf>,
    /// The array to take from LABELS, if it has several
    #[arg(long, value_name = "NAME")]
    labels_variable: Option<String>,
    #[command(flatten)]
    study: StudyArgs,
}

impl Measure {
    pub fn run(mut self) -> Result<()> {
        for ratio in &self.ratio {
            ensure!(ratio.contains('/'), "--ratio {ratio}: expected two lists, as in 10-20/30-35");
        }
        let Study { mut input, given, denoiser, mut guard } = self.study.open(&self.file, None)?;
        let (mut result, mut labels) = self.open_others(input.shape())?;
        result.blank(result.nodata(&given));
        labels.blank(labels.nodata(&Denoiser::default()));
        let names = match &self.names {
            Some(path) => ltdl_io::read_names(path)?,
            None => labels.reader.metadata().class_names(),
        };
        guard.add_inputs(result.files().iter().chain(labels.files()).chain(&self.names));
        let output = self.output.map(|path| SideFile::table(path, &mut guard)).transpose()?;

        let sums: Vec<&str> = self.sum.iter().chain(&self.ratio).map(String::as_str).collect();
        let bar = Bar::new(&self.file, self.study.quiet);
        let measures =
            denoiser.measure(&mut input, &mut result, &mut labels, &sums, bar.callback());
        drop(bar);
        let measures = measures.with_context(|| self.file.display().to_string())?;
        let wavelengths = input.reader.metadata().wavelengths.as_deref().unwrap_or_default();
        let table = measures.to_csv(&names, wavelengths);
        match output {
            // Without this mark, Excel misreads all but ASCII.
            Some(file) if !table.is_ascii() => file.write(format!("\u{feff}{table}").as_bytes())?,
            Some(file) => file.write(table.as_bytes())?,
            None => terminal::print(&table)?,
        }
        terminal::warn(&self.file, &measures.warnings);
        Ok(())
    }

    /// The result and the labels. Each may be of the whole file, or of the part that is selected.
    fn open_others(&self, shape: [usize; 3]) -> Result<(Input, Input)> {
        let selected = self.study.input.options();
        let mut whole = selected.clone();
        (whole.bands, whole.window) = (None, None);
        let mut plain = ReadOptions::default();
        let mut in_order = plain.clone();
        in_order.layout = Some("rcb".parse()?);
        let ways = [whole, plain.clone(), in_order, selected.clone()];
        let result = open_as(&self.result, &ways, shape)?;

        plain.variable.clone_from(&self.labels_variable);
        let mut part = plain.clone();
        part.window = selected.window;
        Ok((result, open_as(&self.labels, &[plain, part], [shape[0], shape[1], 1])?))
    }
}

/// Opens a file in the first of these `ways` that gives it this `shape`.
fn open_as(path: &Path, ways: &[ReadOptions], shape: [usize; 3]) -> Result<Input> {
    let mut opened = ways.iter().filter_map(|way| Input::open(path, way).ok());
    let input = opened.find(|input| input.shape() == shape);
    let input = input.map_or_else(|| Input::open(path, &ways[0]), Ok)?;
    let [found, wanted] = [input.shape(), shape].map(|own| own.map(|n| n.to_string()).join(" x "));
    ensure!(found == wanted, "{} is {found}, but the input needs {wanted}", path.display());
    Ok(input)
}
