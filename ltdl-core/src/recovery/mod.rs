//! What survives in an image: features are planted in it, and it is denoised again.

mod layout;
mod plant;
mod table;

use std::ops::{ControlFlow, Range};
use std::sync::Arc;

use ndarray::{Array3, ArrayView3, ArrayViewMut3};

use crate::image::{Window, check_shape};
use crate::signatures::{as_added, as_multiplied};
use crate::stage::{RunContext, Trial};
use crate::steps::load::read_valid;
use crate::{
    Denoiser, Error, Model, Numbering, Outcome, Progress, Result, Signatures, Source, StreamError,
    pipeline,
};
use layout::{Planned, SIZES, STRENGTHS, plan};
use plant::{FEW_BANDS, Ground, LINE, Spectrum, spot};
pub use table::{Recovery, Share};

/// The most pixels and samples in the part that is tried, and the fewest pixels. Chosen.
const MOST_PIXELS: usize = 224 * 224;
const MOST_SAMPLES: usize = 1 << 23;
const FEWEST_PIXELS: usize = 100 * 100;
/// The fewest rows that hold the widest feature with room to spare. Chosen.
const FEWEST_ROWS: usize = 32;

/// The spectrum of the features that [`Denoiser::recover`] plants.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub enum Planted<'a> {
    /// A Gaussian line at a random band: three bands wide, or one if there are under 12.
    #[default]
    Lines,
    /// The first of these signatures, added to the scene.
    Added(&'a Signatures),
    /// The first of these signatures, multiplied by the scene.
    Multiplied(&'a Signatures),
}

impl<'a> Planted<'a> {
    /// From signatures that may be lacking, and whether they multiply the scene.
    pub fn of(signatures: Option<&'a Signatures>, multiply: bool) -> Result<Self> {
        match (signatures, multiply) {
            (Some(own), false) => Ok(Self::Added(own)),
            (Some(own), true) => Ok(Self::Multiplied(own)),
            (None, false) => Ok(Self::Lines),
            (None, true) => Err(Error::InvalidOption("'multiply' needs a signature".into())),
        }
    }
}

impl Denoiser {
    /// Plants features of several sizes and strengths in an image, or in a part of a large one, and
    /// measures the share of them that denoising leaves. It takes at most five runs' time.
    pub fn recover(
        &self,
        source: &mut dyn Source,
        planted: Planted<'_>,
        mut progress: impl FnMut(Progress) -> ControlFlow<()>,
    ) -> Result<Recovery> {
        if self.calibration().is_some() {
            let (after, progress): (_, &mut dyn FnMut(_) -> _) =
                (self.after_calibration()?, &mut progress);
            return after.recover(&mut self.calibrated(source)?, planted, progress);
        }
        let shape @ [rows, columns, bands] = source.shape();
        check_shape(shape)?;
        let (spectrum, what) = spectrum(planted, bands)?;
        let go_on = &mut |_| ControlFlow::Continue(());
        let context = self.context(go_on)?;
        let part = part(&context, source, self.known().reference.is_some())?;
        let mut noisy = Array3::zeros((part.rows.len(), part.columns.len(), bands));
        read_valid(
            source,
            &context.params,
            [part.rows.start, part.columns.start],
            noisy.view_mut(),
        )?;
        let numbering = source.numbering().moved_to([part.rows.start, part.columns.start]);

        // A run with features saves the time of fitting the noise, and spends more in the
        // safeguard. These keep all of them within five plain runs. Measured.
        let fits_noise = self.model().is_none() && context.params.sigma.is_empty();
        let runs = 3 + usize::from(fits_noise);
        let trial = Arc::new(Trial { pixels: rows * columns, ..Trial::default() });
        let mut done = 0.0;
        let mut denoise = |image: &Array3<f64>, model: Option<&Model>| {
            let mut listen = |mut now: Progress| {
                now.fraction = (done + now.fraction) / runs as f64;
                progress(now)
            };
            let mut run = self.context(&mut listen)?;
            run.trial = Some(trial.clone());
            let mut result = Array3::zeros(image.dim());
            let mut source = Numbered(image.view(), &numbering);
            let found = self.run_in(
                run,
                model,
                &mut source,
                &mut result.view_mut(),
                &mut Default::default(),
            )?;
            done += 1.0;
            Ok::<_, Error>((result, found))
        };
        let (denoised, (Outcome { report, .. }, model)) = denoise(&noisy, None)?;
        let sigmas =
            report.noise.bands.iter().map(|own| if own.unchanged { 0.0 } else { own.sigma });
        let fill = report.noise.findings.inferred_fill.iter().map(|own| own.value).collect();
        let ground = Ground { noisy, denoised, sigmas: sigmas.collect(), fill, spectrum };

        let (plots, factors) = plan(&ground, runs - 1, context.params.seed);
        let spots = SIZES.map(|[width, _]| spot(width));
        let mut found = SIZES.map(|_| STRENGTHS.map(|_| Vec::new()));
        for plot in plots {
            let features = plot.iter().filter_map(|&Planned { site, kind: kind @ [size, at] }| {
                Some((ground.feature(&spots[size], site)?, kind, factors[size] * STRENGTHS[at]))
            });
            let mut image = ground.noisy.clone();
            features.clone().for_each(|own| ground.plant(&own.0, own.2, &mut image));
            let (result, _) = denoise(&image, model.as_ref())?;
            for (feature, [size, at], strength) in features {
                let peak = feature.samples.fold(0.0, |peak, x| x.abs().max(peak));
                found[size][at]
                    .push([ground.amount(&feature, &result) / strength, peak * strength]);
            }
        }
        let kinds =
            (0..SIZES.len()).rev().flat_map(|size| (0..STRENGTHS.len()).map(move |at| (size, at)));
        let shares: Vec<Share> = kinds
            .map(|(size, at)| {
                share(SIZES[size][0], factors[size] * STRENGTHS[at], &found[size][at])
            })
            .collect();
        let features: usize = shares.iter().map(|own| own.features).sum();
        if features == 0 {
            return Err(Error::InvalidImage(
                "there is nowhere to plant a feature: nothing is denoised in its bands".into(),
            ));
        }
        let [[top, left], [bottom, right]] =
            [[0, 0], [part.rows.len() - 1, part.columns.len() - 1]].map(|at| numbering.pixel(at));
        let note = format!(
            "Planted {features} features in rows {top}-{bottom} and columns {left}-{right}. Each \
             is {what}."
        );
        let Window { rows, columns } = part;
        Ok(Recovery { rows, columns, runs, shares, note, warnings: report.warnings })
    }
}

/// Also in words.
fn spectrum(planted: Planted<'_>, bands: usize) -> Result<(Spectrum, String)> {
    let (Planted::Added(own) | Planted::Multiplied(own)) = planted else {
        let line = if bands < FEW_BANDS { "one band".into() } else { format!("{LINE} bands") };
        return Ok((Spectrum::Line, format!("a line {line} wide, at a random band")));
    };
    own.check(bands)?;
    let (spectra, name) = (own.spectra(), &own.names()[0]);
    Ok(match planted {
        Planted::Added(_) => (Spectrum::Added(as_added(spectra.row(0))), format!("'{name}'")),
        _ => (
            Spectrum::Multiplied(as_multiplied(spectra.row(0))),
            format!("'{name}' times the scene"),
        ),
    })
}

/// The middle of a large image, unless another part has far more data. A reference scan needs the
/// `full_width`.
fn part(run: &RunContext<'_>, source: &mut dyn Source, full_width: bool) -> Result<Window> {
    let shape @ [rows, columns, bands] = source.shape();
    // The part is held four times: as it is and with features, each before and after.
    let room = pipeline::most_pixels(run, shape, 4 * size_of::<f64>() * bands);
    let pixels = (MOST_SAMPLES / bands).clamp(FEWEST_PIXELS, MOST_PIXELS).min(room);
    let width = if full_width { columns } else { pixels.isqrt().max(pixels / rows).min(columns) };
    let height = (pixels / width.max(1)).min(rows);
    if height < rows.min(FEWEST_ROWS) {
        return Err(Error::OutOfMemory(
            "max-memory and the system leave no room for a part that could hold features".into(),
        ));
    }
    let at = |share: usize, own: usize, all: usize| -> Range<usize> {
        (all - own) * share / 4..(all - own) * share / 4 + own
    };
    let mut best = (0, Window { rows: at(2, height, rows), columns: at(2, width, columns) });
    for [down, across] in [[2, 2], [1, 1], [1, 3], [3, 1], [3, 3], [0, 2], [4, 2], [2, 0], [2, 4]] {
        let part = Window { rows: at(down, height, rows), columns: at(across, width, columns) };
        let mut line = Array3::zeros((1, width, bands));
        let mut varying = 0;
        for row in (1..4).map(|quarter| part.rows.start + height * quarter / 4) {
            let line = read_valid(source, &run.params, [row, part.columns.start], line.view_mut())?;
            varying +=
                line.iter().zip(&line[bands..]).filter(|(a, b)| (*a - *b).is_normal()).count();
        }
        if 3 * varying > 4 * best.0 {
            best = (varying, part);
        }
    }
    Ok(best.1)
}

/// From the share and the peak of each feature.
fn share(width: usize, strength: f64, found: &[[f64; 2]]) -> Share {
    let [share, peak] =
        [0, 1].map(|at| found.iter().map(|own| own[at]).sum::<f64>() / found.len() as f64);
    let range =
        [f64::min, f64::max].map(|pick| found.iter().map(|own| own[0]).fold(f64::NAN, pick));
    Share { width, strength, peak, features: found.len(), share, range }
}

/// A part of an image that keeps its numbers.
struct Numbered<'a>(ArrayView3<'a, f64>, &'a Numbering);

impl Source for Numbered<'_> {
    fn shape(&self) -> [usize; 3] {
        self.0.dim().into()
    }

    fn read(
        &mut self,
        origin: [usize; 2],
        window: ArrayViewMut3<'_, f64>,
    ) -> Result<(), StreamError> {
        self.0.read(origin, window)
    }

    fn numbering(&self) -> Numbering {
        self.1.clone()
    }
}
