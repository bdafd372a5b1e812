//! A window of a source, brought to single precision and unit scale.

mod fill;
mod region;
mod scan;
mod summary;

use ndarray::Array3;

use crate::config::Params;
use crate::exec::blank_image;
use crate::image::Window;
use crate::linalg::flat_mut;
use crate::linalg::simd::{repeated, widest};
use crate::stage::{Demand, Extent, RunContext};
use crate::{Result, Source};
use fill::{ABSURD, Rule, Scope, Survey};
pub(crate) use region::WIDEST_DEAD_LINES;
pub(crate) use scan::read_valid;
use scan::{Inner, Scan};
pub(crate) use summary::describe;

/// The samples in one task. Tuned for speed.
const TASK: usize = 1 << 15;
/// How often a tile is searched for fill, as one value may hide the next. Chosen.
const SEARCHES: usize = 2;

pub(crate) fn demand(_: &Params, extent: Extent) -> Demand {
    // A sample takes four bytes, a bit that says whether it is missing, and as much for the drift.
    // Masks, weights and the counts of fill take the rest.
    Demand { held: 4.25 * extent.bands as f64 + 64.0, ..Demand::default() }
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

impl Tile {
    pub fn read(run: &RunContext<'_>, source: &mut dyn Source, window: &Window) -> Result<Self> {
        let bands = source.shape()[2];
        let columns = window.columns.len();
        let mut cube = blank_image((window.rows.len(), columns, bands));
        let edges = [(&window.rows, 0), (&window.columns, 1)]
            .map(|(lines, axis)| [lines.start == 0, lines.end == source.shape()[axis]]);
        let mut rules = Vec::new();
        let mut scan = Scan::read(run, source, window, &rules, &mut cube)?;
        for _ in 0..SEARCHES {
            let usual = scan.inner.iter().map(|own| [own.least, own.most]).collect();
            let survey = Survey { cube: &cube, extremes: [&scan.lows, &scan.highs], edges, usual };
            let found = survey.infer(run)?;
            if found.is_empty() {
                break;
            }
            rules.extend(found);
            scan = Scan::read(run, source, window, &rules, &mut cube)?;
        }
        let Scan { lows, highs, inner, exact, fill } = scan;
        let mut whole = rules.iter().filter(|rule| rule.scope == Scope::Pixels);
        let whole = [(); SEARCHES].map(|()| whole.next().map(|rule| rule.value));
        let units: Vec<Units> = (0..bands)
            .map(|b| Units { fill: whole, ..Units::new(inner[b], lows[b], highs[b]) })
            .collect();

        let scaling = Scaling::new(&units);
        if exact {
            let tasks = flat_mut(&mut cube).chunks_mut(TASK.div_ceil(bands) * bands);
            run.runner.each(tasks, |stored| scaling.apply(stored, |_, x| x.into()))?;
        } else {
            // Single precision holds such samples only once they are centred, so they are read
            // again.
            window.strips(bands, |origin, strip| {
                let stored =
                    &mut flat_mut(&mut cube)[(origin[0] - window.rows.start) * columns * bands..];
                let values = read_valid(source, &run.params, origin, strip)?;
                blank_fill(&units, values);
                scaling.apply(&mut stored[..values.len()], |at, _| values[at]);
                run.runner.advance(0.0)
            })?;
        }
        Ok(Self { cube, units, fill })
    }
}

/// The least and the greatest valid value of each band, its centre and one over its scale, each
/// [`repeated`].
struct Scaling([Vec<f64>; 4]);

impl Scaling {
    fn new(units: &[Units]) -> Self {
        let fields: [fn(&Units) -> f64; 4] =
            [|own| own.valid.0, |own| own.valid.1, |own| own.centre, |own| own.scale.recip()];
        Self(fields.map(|get| repeated(units.iter().map(get))))
    }

    /// Stores whole pixels, each sample of which has the `value` of its place and of what it holds.
    fn apply(&self, stored: &mut [f32], value: impl Fn(usize, f32) -> f64) {
        let length = self.0[0].len();
        widest!(|_| for (run, stored) in stored.chunks_mut(length).enumerate() {
            let [lows, highs, centres, gains] = &self.0;
            let limits = lows.iter().zip(highs).zip(centres.iter().zip(gains));
            for (at, (to, ((&low, &high), (centre, gain)))) in
                stored.iter_mut().zip(limits).enumerate()
            {
                let x = value(run * length + at, *to);
                let scaled = ((x - centre) * gain) as f32;
                *to = if (x >= low) & (x <= high) { scaled } else { f32::NAN };
            }
        });
    }
}

impl Units {
    /// What a tile stores for a `value` in the data's units.
    #[inline]
    pub fn stored(&self, value: f64) -> f64 {
        (value - self.centre) / self.scale
    }

    /// From the `inner` ones among some of a band's values, and its extremes.
    fn new(Inner { count, least, most }: Inner, low: f64, high: f64) -> Self {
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
