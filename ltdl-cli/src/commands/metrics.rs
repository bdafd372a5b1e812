//! `ltdl metrics`

use std::path::PathBuf;

use anyhow::{Result, anyhow, ensure};
use clap::Args;
use ltdl_core::ndarray::Array3;
use ltdl_core::{Denoiser, Source, Value};
use ltdl_file::Input;

use crate::input::InputArgs;
use crate::{options, terminal};

/// Score an image against a reference: PSNR, SSIM, SAM and ERGAS
#[derive(Args)]
pub struct Metrics {
    /// The clean image
    reference: PathBuf,
    /// The image to score, in the same units
    test: PathBuf,
    /// The peak value for PSNR and SSIM [default: 1 if the reference stays within 2 of zero, else
    /// its largest magnitude]
    #[arg(long, value_name = "X")]
    peak: Option<f64>,
    /// Values that mark missing samples, besides those that the files declare; `none` disregards
    /// those
    #[arg(long, value_name = "X,...", allow_hyphen_values = true)]
    #[arg(value_parser = |text: &str| options::parse(options::declared("nodata"), text))]
    nodata: Option<Value>,
    /// Print JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    input: InputArgs,
}

impl Metrics {
    pub fn run(self) -> Result<()> {
        let reference = self.input.open(&self.reference)?;
        let test = self.input.open(&self.test)?;
        let [size, other] = [&reference, &test]
            .map(|input| input.reader.shape().map(|n| n.to_string()).join(" x "));
        ensure!(
            size == other,
            "{} is {size}, but {} is {other}",
            self.reference.display(),
            self.test.display()
        );
        let needed = reference
            .reader
            .shape()
            .iter()
            .fold(2 * size_of::<f64>(), |bytes, &n| bytes.saturating_mul(n));
        ensure!(
            needed < ltdl_core::available_memory(),
            "the two images need {} MB, which is more memory than is free; \
             score a part with --window or --bands",
            needed >> 20
        );

        let scores =
            ltdl_core::metrics(self.load(reference)?.view(), self.load(test)?.view(), self.peak)?;
        if self.json {
            return terminal::print_json(&scores);
        }
        let rows = named(&scores).map(|(name, value)| vec![name.to_owned(), value]);
        terminal::print(&terminal::table(&rows))
    }

    /// The whole image, with NaN for what is missing.
    fn load(&self, mut input: Input) -> Result<Array3<f64>> {
        let mut marks = Denoiser::default();
        self.nodata.iter().try_for_each(|values| marks.set("nodata", values.clone()))?;
        input.blank(input.nodata(&marks));
        let mut image = Array3::zeros(input.shape());
        input.read([0, 0], image.view_mut()).map_err(|error| anyhow!(error))?;
        Ok(image)
    }
}

/// Each score as text, under its name in JSON.
pub fn named(scores: &ltdl_core::Metrics) -> [(&'static str, String); 5] {
    [
        ("psnr", format!("{:.3} dB", scores.psnr)),
        ("ssim", format!("{:.4}", scores.ssim)),
        ("sam", format!("{:.4} rad", scores.sam)),
        ("ergas", format!("{:.3}", scores.ergas)),
        ("ergas_paper", format!("{:.3}", scores.ergas_paper)),
    ]
}
