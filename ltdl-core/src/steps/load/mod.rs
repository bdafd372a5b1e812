//! A window of a source, brought to single precision and unit scale.

mod fill;
mod region;
mod summary;

use ndarray::{Array3, ArrayViewMut3};

use crate::config::Params;
use crate::exec::large_image;
use crate::image::Window;
use crate::linalg::flat_mut;
use crate::linalg::simd::vectorised;
use crate::stage::{Demand, Extent, RunContext};
use crate::stats::spread;
use crate::{Error, Result, Source};
use fill::{ABSURD, Rule, Scope, Survey};
pub(crate) use region::WIDEST_DEAD_LINES;
pub(crate) use summary::describe;

/// The samples in one task. Tuned for speed.
const TASK: usize = 1 << 13;
/// The pixels from which a band's centre and scale are taken. Chosen: they need only be rough.
const SAMPLE: usize = 1024;
/// How often a tile is searched for fill, as one value may hide the next. Chosen.
const SEARCHES: usize = 2;

pub(crate) fn demand(_: &Params, extent: Extent) -> Demand {
    // A sample takes four bytes, a bit that says whether it is missing, and as much for the drift.
    // Masks, weights and the counts of fill take the rest.
    Demand { held: 4.25 * extent.bands as f64 + 64.0, ..Demand::default() }
}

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

/// Sets the pixels of fill among `samples` to NaN. Other fill lies outside its band's valid range.
pub(crate) fn blank_fill(units: &[Units], samples: &mut [f64]) {
    let bands: Vec<usize> = (0..units.len()).filter(|&band| units[band].varies).collect();
    for value in units[0].fill.into_iter().flatten() {
        let rule = Rule { value, scope: Scope::Pixels, bands: bands.clone() };
        for pixel in samples.chunks_exact_mut(units.len()) {
            rule.apply(pixel);
        }
    }
}

/// How a band was scaled: `value = centre + scale * stored`.
#[derive(Clone, Copy)]
pub(crate) struct Units {
    pub centre: f64,
    pub scale: f64,
    /// Values outside this range are an undeclared fill value, such as -9999, and count as missing.
    pub valid: (f64, f64),
    /// Values that are fill where a pixel has them in all bands. They are the same for each band.
    fill: [Option<f64>; SEARCHES],
    /// Whether the band has two different values.
    pub varies: bool,
}

pub(crate) struct Tile {
    /// NaN where a sample is missing.
    pub cube: Array3<f32>,
    pub units: Vec<Units>,
    /// Each undeclared fill value, with its number of samples in each pixel.
    pub fill: Vec<(f64, Vec<u16>)>,
}

/// What one reading of a window found.
struct Scan {
    lows: Vec<f64>,
    highs: Vec<f64>,
    /// Some valid values of each band.
    samples: Vec<Vec<f64>>,
    /// Whether single precision holds every sample.
    exact: bool,
    fill: Vec<(f64, Vec<u16>)>,
}

impl Scan {
    /// Reads the window into `cube` in the data's units, without the fill that `rules` name.
    fn read(
        run: &RunContext<'_>,
        source: &mut dyn Source,
        window: &Window,
        rules: &[Rule],
        cube: &mut Array3<f32>,
    ) -> Result<Self> {
        let (_, columns, bands) = cube.dim();
        let mut lows = vec![f64::INFINITY; bands];
        let mut highs = vec![f64::NEG_INFINITY; bands];
        let mut samples = vec![Vec::new(); bands];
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
                let spectrum = samples.iter_mut().zip(&values[(pixel - first) * bands..]);
                spectrum.filter(|(_, x)| !x.is_nan()).for_each(|(sample, &x)| sample.push(x));
            }
            run.runner.advance(0.0)
        })?;
        Ok(Self { lows, highs, samples, exact, fill })
    }
}

impl Tile {
    pub fn read(run: &RunContext<'_>, source: &mut dyn Source, window: &Window) -> Result<Self> {
        let bands = source.shape()[2];
        let columns = window.columns.len();
        let mut cube = large_image((window.rows.len(), columns, bands));
        run.runner.fill(flat_mut(&mut cube), f32::NAN)?;
        let edges = [(&window.rows, 0), (&window.columns, 1)]
            .map(|(lines, axis)| [lines.start == 0, lines.end == source.shape()[axis]]);
        let mut rules = Vec::new();
        let mut scan = Scan::read(run, source, window, &rules, &mut cube)?;
        for _ in 0..SEARCHES {
            let survey = Survey { cube: &cube, extremes: [&scan.lows, &scan.highs], edges };
            let found = survey.infer(run)?;
            if found.is_empty() {
                break;
            }
            rules.extend(found);
            scan = Scan::read(run, source, window, &rules, &mut cube)?;
        }
        let Scan { lows, highs, mut samples, exact, fill } = scan;
        let mut whole = rules.iter().filter(|rule| rule.scope == Scope::Pixels);
        let whole = [(); SEARCHES].map(|()| whole.next().map(|rule| rule.value));
        let units: Vec<Units> = (0..bands)
            .map(|b| Units { fill: whole, ..Units::new(&mut samples[b], lows[b], highs[b]) })
            .collect();

        let field = |get: fn(&Units) -> f64| units.iter().map(get).collect::<Vec<f64>>();
        let centres = field(|units| units.centre);
        let gains = field(|units| units.scale.recip());
        let lows = field(|units| units.valid.0);
        let highs = field(|units| units.valid.1);
        let scale = |values: &[f64], stored: &mut [f32]| {
            vectorised!(|_| {
                for (to, from) in stored.chunks_exact_mut(bands).zip(values.chunks_exact(bands)) {
                    let limits = lows.iter().zip(&highs).zip(centres.iter().zip(&gains));
                    for ((to, &x), ((&low, &high), (centre, gain))) in
                        to.iter_mut().zip(from).zip(limits)
                    {
                        *to = if (x >= low) & (x <= high) {
                            ((x - centre) * gain) as f32
                        } else {
                            f32::NAN
                        };
                    }
                }
            });
        };
        if exact {
            run.runner.each(
                flat_mut(&mut cube).chunks_mut(TASK.div_ceil(bands) * bands),
                |stored| {
                    scale(&stored.iter().map(|&x| f64::from(x)).collect::<Vec<_>>(), stored);
                },
            )?;
        } else {
            // Single precision holds such samples only once they are centred, so they are read
            // again.
            window.strips(bands, |origin, strip| {
                let stored =
                    &mut flat_mut(&mut cube)[(origin[0] - window.rows.start) * columns * bands..];
                let values = read_valid(source, &run.params, origin, strip)?;
                blank_fill(&units, values);
                scale(values, stored);
                run.runner.advance(0.0)
            })?;
        }
        Ok(Self { cube, units, fill })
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

impl Units {
    /// What a tile stores for a `value` in the data's units.
    #[inline]
    pub fn stored(&self, value: f64) -> f64 {
        (value - self.centre) / self.scale
    }

    /// From some of a band's valid values, and its extremes.
    fn new(sample: &mut [f64], low: f64, high: f64) -> Self {
        let fill = [None; SEARCHES];
        if low >= high {
            return Self {
                centre: if low == high { low } else { 0.0 },
                scale: 1.0,
                valid: (low, high),
                fill,
                varies: false,
            };
        }
        let inner = sample.iter().filter(|&&x| low < x && x < high);
        let (count, least, most) =
            inner.fold((0, high, low), |(n, least, most), &x| (n + 1, x.min(least), x.max(most)));
        if count < 16 || least >= most {
            return Self {
                centre: low / 2.0 + high / 2.0,
                scale: (high / 2.0 - low / 2.0).max(1e-300),
                valid: (low, high),
                fill,
                varies: true,
            };
        }
        let scale = (most / 2.0 - least / 2.0).max(1e-300);
        let reach = 2.0 * f64::from(ABSURD) * scale;
        let valid = (low.max(least - reach), high.min(most + reach));
        Self { centre: least / 2.0 + most / 2.0, scale, valid, fill, varies: true }
    }

    pub fn is_valid(&self, value: f64) -> bool {
        (self.valid.0..=self.valid.1).contains(&value)
    }
}
