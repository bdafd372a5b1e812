//! Values that stand for "no measurement" although nothing declares them.
//!
//! Fill is an exact value that the measurements beside it do not take. That parts it from the zeros
//! of sparse counts and of clipped noise, which the pixels around them share.

use ndarray::Array3;

use super::region::{Edges, Region, SMALLEST};
use crate::Result;
use crate::config::Params;
use crate::linalg::flat;
use crate::linalg::simd::{repeated, widest};
use crate::stage::RunContext;
use crate::stats::spread;

// These are chosen. A gap is counted in ranges of a band's other values.
/// The gap of a value that no scene has, and of one beside which single precision could not hold
/// the rest of the band.
const FAR: f32 = 500.0;
pub(super) const ABSURD: f32 = 5e5;
/// The gap that suffices for a customary marker, such as -9999.
const APART: f32 = 0.25;
/// The share of the samples near a region that may have its value: with any number of bands, and
/// with so many that a whole pixel of them is still `UNLIKELY`.
const SELDOM: f64 = 0.25;
const OFTEN: f64 = 0.6;
const UNLIKELY: f64 = 1e-3;
/// If this share of neighbouring samples are equal, flat regions are the image's nature.
const FLAT: f64 = 0.9;
/// The pixels of a rim that are examined, and those in one task.
const RIM: usize = 512;
const TASK: usize = 4096;

/// Where a value counts as fill.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Scope {
    /// In each of the rule's bands.
    Samples,
    /// In pixels that have it in all of the rule's bands.
    Pixels,
}

pub(super) struct Rule {
    pub value: f64,
    pub scope: Scope,
    pub bands: Vec<usize>,
}

impl Rule {
    /// Sets a pixel's fill to NaN, and returns the number of such samples.
    pub fn apply(&self, pixel: &mut [f64]) -> usize {
        let blank = |x: &mut f64| {
            let hit = *x == self.value;
            *x = if hit { f64::NAN } else { *x };
            usize::from(hit)
        };
        match self.scope {
            Scope::Samples => self.bands.iter().map(|&band| blank(&mut pixel[band])).sum(),
            Scope::Pixels if all_are(self.value, self.bands.iter().map(|&band| pixel[band])) => {
                pixel.iter_mut().map(blank).sum()
            }
            Scope::Pixels => 0,
        }
    }
}

/// Whether there is a valid sample, and each is `value`.
fn all_are(value: f64, samples: impl Iterator<Item = f64>) -> bool {
    let mut valid = samples.filter(|x| !x.is_nan()).peekable();
    valid.peek().is_some() && valid.all(|x| x == value)
}

/// Whether a value is customary for fill: minus a row of nines, or the least of a signed type.
fn is_marker(value: f64) -> bool {
    (3..10).any(|digits| value == 1.0 - 10f64.powi(digits))
        || [-32767.0, -32768.0, f64::from(i32::MIN)].contains(&value)
}

/// A tile as it was read, in the data's units.
pub(super) struct Survey<'a> {
    pub cube: &'a Array3<f32>,
    /// The least and the greatest value of each band.
    pub extremes: [&'a [f64]; 2],
    /// For each axis, whether the tile's first and last line are the image's.
    pub edges: Edges,
    /// The least and the greatest value between the extremes in some of each band's samples.
    pub usual: Vec<[f64; 2]>,
}

/// What lies between the extremes of each band.
struct Inner {
    /// The next values inward, and how often the extremes themselves occur.
    next: [Vec<f32>; 2],
    counts: [Vec<u32>; 2],
}

impl Survey<'_> {
    /// The fill that shows now. More may show once this is left out.
    pub fn infer(&self, run: &RunContext<'_>) -> Result<Vec<Rule>> {
        let [lows, highs] = self.extremes;
        let bands: Vec<usize> = (0..lows.len()).filter(|&b| lows[b] < highs[b]).collect();
        if bands.is_empty() {
            return Ok(self.blank_tile().into_iter().collect());
        }
        let least = bands.iter().map(|&band| lows[band]).fold(f64::MAX, f64::min);
        let most = bands.iter().map(|&band| highs[band]).fold(f64::MIN, f64::max);
        let mut values = vec![least, most];
        values.extend((least < 0.0 && most > 0.0).then_some(0.0));
        let regions = values.into_iter().map(|value| (value, self.region(value, &bands)));
        let regions: Vec<_> = regions.filter(|own| own.1.pixels().next().is_some()).collect();
        if regions.is_empty() && !bands.iter().any(|&band| self.may_stand_apart(band)) {
            return Ok(Vec::new());
        }
        let inner = self.inner(run)?;
        let whole = regions.into_iter().find_map(|(value, region)| {
            self.is_fill(&region, value, &bands, &inner).then_some((value, region))
        });

        let ends = bands.iter().flat_map(|&band| [(band, 0), (band, 1)]).collect::<Vec<_>>();
        let params = &run.params;
        let verdicts = run.runner.map(ends.iter(), |&(band, end)| {
            let value = self.extremes[end][band];
            let fringe = whole.as_ref().filter(|whole| whole.0 == value).map(|whole| &whole.1);
            self.stands_apart(params, &inner, band, end)
                || fringe.is_some_and(|whole| self.is_fringe(whole, value, band))
        })?;
        let mut rules = Vec::<Rule>::new();
        rules.extend(whole.map(|(value, _)| Rule { value, scope: Scope::Pixels, bands }));
        for (&(band, end), _) in ends.iter().zip(verdicts).filter(|(_, fill)| *fill) {
            let value = self.extremes[end][band];
            match rules.iter_mut().find(|rule| rule.value == value && rule.scope == Scope::Samples)
            {
                Some(rule) => rule.bands.push(band),
                None => rules.push(Rule { value, scope: Scope::Samples, bands: vec![band] }),
            }
        }
        Ok(rules)
    }

    fn is_cut(&self) -> bool {
        self.edges != [[true; 2]; 2]
    }

    /// A tile of a larger image that holds one value throughout lies inside its fill.
    fn blank_tile(&self) -> Option<Rule> {
        let lows = self.extremes[0];
        let bands: Vec<usize> = (0..lows.len()).filter(|&band| lows[band].is_finite()).collect();
        let value = lows[*bands.first()?];
        (self.is_cut() && bands.iter().all(|&band| lows[band] == value)).then_some(Rule {
            value,
            scope: Scope::Samples,
            bands,
        })
    }

    fn inner(&self, run: &RunContext<'_>) -> Result<Inner> {
        let bands = self.cube.dim().2;
        let [lows, highs] = self.extremes.map(|all| repeated(all.iter().map(|&x| x as f32)));
        let empty = |length: usize| Inner {
            next: [f32::INFINITY, f32::NEG_INFINITY].map(|x| vec![x; length]),
            counts: [vec![0; length], vec![0; length]],
        };
        let measure = |(): &mut (), pixels: &[f32]| {
            let mut part = empty(lows.len());
            let Inner { next: [above, below], counts: [at_low, at_high] } = &mut part;
            widest!(|_| {
                for run in pixels.chunks(lows.len()) {
                    let next = above.iter_mut().zip(&mut *below);
                    let counts = at_low.iter_mut().zip(&mut *at_high);
                    let samples = run.iter().zip(lows.iter().zip(&highs));
                    for (((above, below), (at_low, at_high)), (&x, (&low, &high))) in
                        next.zip(counts).zip(samples)
                    {
                        let inside = (x > low) & (x < high);
                        *above = if inside & (x < *above) { x } else { *above };
                        *below = if inside & (x > *below) { x } else { *below };
                        *at_low += u32::from(x == low);
                        *at_high += u32::from(x == high);
                    }
                }
            });
            part
        };
        let mut all = empty(bands);
        run.runner.quick_fold(flat(self.cube).chunks(TASK * bands), measure, |part| {
            for (at, band) in (0..lows.len()).zip((0..bands).cycle()) {
                all.next[0][band] = all.next[0][band].min(part.next[0][at]);
                all.next[1][band] = all.next[1][band].max(part.next[1][at]);
                for (all, part) in all.counts.iter_mut().zip(&part.counts) {
                    all[band] = all[band].saturating_add(part[at]);
                }
            }
        })?;
        Ok(all)
    }

    /// How far a band's extreme lies from its other values, or 0 if those are too few to say.
    fn gap(&self, inner: &Inner, band: usize, end: usize) -> f32 {
        let range = inner.next[1][band] - inner.next[0][band];
        let distance = (self.extremes[end][band] as f32 - inner.next[end][band]).abs();
        if range > 0.0 { distance / range } else { 0.0 }
    }

    /// The pixels that hold `value` in all of `bands`, outside dead lines.
    fn region(&self, value: f64, bands: &[usize]) -> Region {
        let (rows, columns, depth) = self.cube.dim();
        let value = f64::from(value as f32);
        let holds = |pixel: &[f32]| all_are(value, bands.iter().map(|&b| f64::from(pixel[b])));
        Region {
            holds: flat(self.cube).chunks_exact(depth).map(holds).collect(),
            shape: [rows, columns],
        }
        .without_dead_lines(self.edges)
    }

    /// Whether the pixels that hold `value` in all `bands` are fill.
    fn is_fill(&self, region: &Region, value: f64, bands: &[usize], inner: &Inner) -> bool {
        let size = region.pixels().count();
        // Hot samples do not strike all bands of a pixel and no other sample.
        let alone = |&band: &usize| {
            (0..2).any(|end| {
                self.extremes[end][band] == value
                    && inner.counts[end][band] as usize == size
                    && self.gap(inner, band, end) > FAR
            })
        };
        // Where the bands' footprints are staggered, each has a rim of its own.
        let own_rim = |&band: &usize| self.is_foreign(&self.region(value, &[band]), value, &[band]);
        (bands.len() > 1 && bands.iter().all(alone))
            || self.is_foreign(region, value, bands)
            || (region.is_cohesive() && bands.iter().all(own_rim))
    }

    /// Whether a region hangs together, amid noisy pixels that seldom take its value.
    fn is_foreign(&self, region: &Region, value: f64, bands: &[usize]) -> bool {
        if !(region.is_cohesive() || (bands.len() > 2 && region.is_cut_off(self.edges))) {
            return false;
        }
        let depth = self.cube.dim().2;
        // One line of one band is one element of the detector, which may clip.
        if depth == 1 && region.is_thin() {
            return false;
        }
        let rim: Vec<[usize; 2]> = region.rim().collect();
        let (mut total, mut same, mut level) = (0.0, 0.0, 0.0);
        for pixels in spread(rim.len(), RIM).map(|i| rim[i]) {
            for band in bands {
                // The first pixel was chosen for not holding the value, so the second is asked.
                let [first, second] = pixels.map(|pixel| flat(self.cube)[pixel * depth + band]);
                total += f64::from(!second.is_nan());
                same += f64::from(second == value as f32);
                level += f64::from(second == first);
            }
        }
        // The rest is too thin to ask, so this is all but a blank tile.
        if total == 0.0 {
            return self.is_cut();
        }
        let share = same / total;
        let seldom = share < SELDOM || (share < OFTEN && share.powi(bands.len() as i32) < UNLIKELY);
        seldom && level < FLAT * total
    }

    /// Whether either extreme of a band can, by a gap that is at least its true one.
    fn may_stand_apart(&self, band: usize) -> bool {
        let usual @ [least, most] = self.usual[band];
        (0..2).any(|end| {
            let value = self.extremes[end][band];
            is_marker(value) || (value - usual[end]).abs() >= most - least
        })
    }

    /// Whether a band's extreme is fill, whatever the other bands hold.
    fn stands_apart(&self, params: &Params, inner: &Inner, band: usize, end: usize) -> bool {
        let value = self.extremes[end][band];
        let gap = self.gap(inner, band, end);
        let count = inner.counts[end][band] as usize;
        // Scattered values that a detector can give are left to the repair of impulses.
        let unrepaired = count >= SMALLEST && (value < 0.0 || !params.impulses);
        gap > ABSURD
            || (gap > APART && is_marker(value))
            || (gap > FAR && unrepaired)
            || (gap > 1.0
                && count >= SMALLEST
                && self.is_foreign(&self.region(value, &[band]), value, &[band]))
    }

    /// Whether a band holds the value only in and around the `whole` pixels of fill, as where the
    /// bands' footprints are staggered.
    fn is_fringe(&self, whole: &Region, value: f64, band: usize) -> bool {
        let region = self.region(value, &[band]);
        let size = region.pixels().count();
        let depth = self.cube.dim().2;
        let holds = |x: &&f32| **x == value as f32;
        let all = flat(self.cube)[band..].iter().step_by(depth).filter(holds).count();
        size > whole.pixels().count() && region.joined_to(whole) == all
    }
}
