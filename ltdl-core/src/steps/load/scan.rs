//! One reading of a window in the data's units, and the range of each band in it.

use ndarray::{Array3, ArrayViewMut3, Axis};

use super::fill::Rule;
use crate::config::Params;
use crate::image::Window;
use crate::linalg::simd::{repeated, vectorised, widest};
use crate::linalg::{flat, flat_mut};
use crate::stage::RunContext;
use crate::stats::spread;
use crate::{Error, Result, Source};

/// The pixels from which a band's centre and scale are taken. Chosen: they need only be rough.
const SAMPLE: usize = 1024;
/// The samples in one task. Tuned for speed.
const TASK: usize = 1 << 17;

/// Reads a strip, with NaN for every sample that is infinite or no-data.
pub(crate) fn read_valid<'s>(
    source: &mut dyn Source,
    params: &Params,
    origin: [usize; 2],
    mut strip: ArrayViewMut3<'s, f64>,
) -> Result<&'s mut [f64]> {
    source.read(origin, strip.view_mut()).map_err(Error::Stream)?;
    let samples = strip.into_slice().expect("standard layout");
    vectorised!(|_| {
        samples.iter_mut().for_each(|x| *x = if x.abs() < f64::INFINITY { *x } else { f64::NAN });
        for &value in &params.nodata {
            // A single-precision file holds the value rounded.
            let rounded = f64::from(value as f32);
            samples
                .iter_mut()
                .for_each(|x| *x = if *x == value || *x == rounded { f64::NAN } else { *x });
        }
    });
    Ok(samples)
}

pub(super) struct Scan {
    pub lows: Vec<f64>,
    pub highs: Vec<f64>,
    pub inner: Vec<Inner>,
    /// Whether single precision holds every sample.
    pub exact: bool,
    pub fill: Vec<(f64, Vec<u16>)>,
}

/// Those of some values of a band that lie between its extremes.
#[derive(Clone, Copy)]
pub(super) struct Inner {
    pub count: usize,
    pub least: f64,
    pub most: f64,
}

impl Scan {
    /// Reads the window into `cube`, without the fill that `rules` name.
    pub fn read(
        run: &RunContext<'_>,
        source: &mut dyn Source,
        window: &Window,
        rules: &[Rule],
        cube: &mut Array3<f32>,
    ) -> Result<Self> {
        // A source is read on one thread, which should not also pay for each page's first touch.
        if run.runner.threads() > 1 {
            run.runner.each(flat_mut(cube).chunks_mut(TASK), |part| {
                part.iter_mut().step_by(1024).for_each(|x| *x = 0.0);
            })?;
        }
        if source.holds_single() && rules.is_empty() {
            Self::read_single(run, source, window, cube)
        } else {
            Self::read_double(run, source, window, rules, cube)
        }
    }

    fn read_single(
        run: &RunContext<'_>,
        source: &mut dyn Source,
        window: &Window,
        cube: &mut Array3<f32>,
    ) -> Result<Self> {
        let bands = cube.dim().2;
        let strips = cube.axis_chunks_iter_mut(Axis(0), window.strip_height(bands));
        for (origin, strip) in window.strip_origins(bands).zip(strips) {
            source.read_single(origin, strip).map_err(Error::Stream)?;
            run.runner.advance(0.0)?;
        }
        let nodata = &run.params.nodata;
        let empty = [f32::INFINITY, f32::NEG_INFINITY].map(|x| repeated((0..bands).map(|_| x)));
        let measure = |(): &mut (), pixels: &mut [f32]| {
            let [mut lows, mut highs] = empty.clone();
            widest!(|_| for run in pixels.chunks_mut(lows.len()) {
                for value in nodata.iter().map(|&value| value as f32) {
                    run.iter_mut().for_each(|x| *x = if *x == value { f32::NAN } else { *x });
                }
                for (own, (low, high)) in run.iter_mut().zip(lows.iter_mut().zip(&mut highs)) {
                    let x = if own.abs() < f32::INFINITY { *own } else { f32::NAN };
                    (*own, *low) = (x, if x < *low { x } else { *low });
                    *high = if x > *high { x } else { *high };
                }
            });
            [lows, highs]
        };
        let [mut lows, mut highs] = [f64::INFINITY, f64::NEG_INFINITY].map(|x| vec![x; bands]);
        let tasks = flat_mut(cube).chunks_mut(TASK.div_ceil(bands) * bands);
        run.runner.quick_fold(tasks, measure, |[least, most]| {
            for (least, most) in least.chunks(bands).zip(most.chunks(bands)) {
                lows.iter_mut().zip(least).for_each(|(low, &x)| *low = low.min(x.into()));
                highs.iter_mut().zip(most).for_each(|(high, &x)| *high = high.max(x.into()));
            }
        })?;
        let sample = spread(window.pixels(), SAMPLE).map(|at| &flat(cube)[at * bands..][..bands]);
        let inner = Inner::of(sample, &lows, &highs);
        Ok(Self { lows, highs, inner, exact: true, fill: Vec::new() })
    }

    fn read_double(
        run: &RunContext<'_>,
        source: &mut dyn Source,
        window: &Window,
        rules: &[Rule],
        cube: &mut Array3<f32>,
    ) -> Result<Self> {
        let (_, columns, bands) = cube.dim();
        let mut lows = vec![f64::INFINITY; bands];
        let mut highs = vec![f64::NEG_INFINITY; bands];
        let mut sample = Vec::new();
        let mut chosen = spread(window.pixels(), SAMPLE).peekable();
        let mut exact = true;
        let mut fill = Vec::<(f64, Vec<u16>)>::new();
        window.strips(bands, |origin, strip| {
            let values = read_valid(source, &run.params, origin, strip)?;
            let first = (origin[0] - window.rows.start) * columns;
            for rule in rules {
                let index =
                    fill.iter().position(|known| known.0 == rule.value).unwrap_or_else(|| {
                        fill.push((rule.value, vec![0; window.pixels()]));
                        fill.len() - 1
                    });
                let pixels = values.chunks_exact_mut(bands).zip(&mut fill[index].1[first..]);
                pixels.for_each(|(pixel, count)| *count += rule.apply(pixel) as u16);
            }
            exact &= narrow(values, &mut flat_mut(cube)[first * bands..]);
            vectorised!(|_| {
                for pixel in values.chunks_exact(bands) {
                    for ((low, high), &x) in lows.iter_mut().zip(&mut highs).zip(pixel) {
                        (*low, *high) =
                            (if x < *low { x } else { *low }, if x > *high { x } else { *high });
                    }
                }
            });
            while let Some(pixel) = chosen.next_if(|pixel| (pixel - first) * bands < values.len()) {
                sample.extend_from_slice(&values[(pixel - first) * bands..][..bands]);
            }
            run.runner.advance(0.0)
        })?;
        let inner = Inner::of(sample.chunks(bands), &lows, &highs);
        Ok(Self { lows, highs, inner, exact, fill })
    }
}

impl Inner {
    /// For each band, among some `spectra`.
    fn of<'a, T: Copy + Into<f64> + 'a>(
        spectra: impl Iterator<Item = &'a [T]> + Clone,
        lows: &[f64],
        highs: &[f64],
    ) -> Vec<Self> {
        let (mut counts, mut least, mut most) =
            (vec![0; lows.len()], highs.to_vec(), lows.to_vec());
        widest!(|_| for spectrum in spectra.clone() {
            let own = counts.iter_mut().zip(least.iter_mut().zip(&mut most));
            for ((count, (least, most)), (&x, (&low, &high))) in
                own.zip(spectrum.iter().zip(lows.iter().zip(highs)))
            {
                let x: f64 = x.into();
                let inside = (low < x) & (x < high);
                *count += usize::from(inside);
                *least = if inside & (x < *least) { x } else { *least };
                *most = if inside & (x > *most) { x } else { *most };
            }
        });
        (0..lows.len()).map(|b| Self { count: counts[b], least: least[b], most: most[b] }).collect()
    }
}

/// Rounds `values` to single precision, and returns whether that changed none.
fn narrow(values: &[f64], stored: &mut [f32]) -> bool {
    vectorised!(|_| {
        let mut changed = 0u64;
        for (to, &x) in stored.iter_mut().zip(values) {
            *to = x as f32;
            changed |= f64::from(x as f32).to_bits() ^ x.to_bits();
        }
        changed == 0
    })
}
