//! Finding the shapes under which more was removed than noise: spots of every size, and whole rows
//! and columns.

use std::collections::BTreeMap;
use std::ops::Range;

use ndarray::{Array2, Array3, ArrayViewMut3, s};

use super::abreast::ABREAST;
use super::family::Family;
use super::removed::{Removed, Shape, normalised};
use super::spots::{Finer, Scratch, Spots};
use super::triangles::{Triangle, stride};
use crate::Result;
use crate::exec::{Runner, large_image, recycle, reused_image};
use crate::image::blocks::parts_mut;
use crate::linalg::simd::{add_wide, widest};
use crate::linalg::{Buffer, flat, flat_mut};
use crate::stats::{median, spread};
use crate::steps::correlation::Correlation;

/// The largest spots reach 32 pixels to each side. Chosen: regions take over from there.
const SCALES: usize = 6;
/// A family's spreads are measured in so many rows, with at least so many spots in all. A long row
/// is cut short where they would be over this share of the spots. Chosen for speed.
const MEASURED: [usize; 2] = [9, 512];
const MEASURED_SHARE: usize = 16;
/// The rows of a task, and the samples in each. Tuned for speed: a few such rows stay in the cache.
const TASK: [usize; 2] = [32, 6144];
/// A spot that comes within so many deviations of its limit gets a closer look. Tuned on planted
/// features: a lower bar finds no more.
const CLOSER: f32 = 1.5;

/// Where a spectrum was summed.
#[derive(Clone, Copy)]
pub(super) enum Place {
    Spot([Triangle; 2]),
    Row(usize),
    Column(usize),
}

type Naming = fn(usize) -> Place;

pub(super) struct Suspect {
    pub place: Place,
    /// Among the search's families.
    pub family: usize,
    /// Its strongest test, over the limit.
    excess: f32,
}

/// The tests of a tile. Their limits are set when they are first used.
pub(super) struct Search {
    pub families: Vec<Family>,
    correlation: Correlation,
    /// The pixels of the whole image, over the tile's.
    pub tiles: f64,
    /// For each pixel, whether it holds noise.
    pub valid: Vec<bool>,
    /// Each band's skewness at the brighter end of the tile, where it is least.
    skewness: Vec<f32>,
    /// For each pixel, whether it has changed since the last search.
    changed: Array2<bool>,
    /// What that summed from the pixels: for the spots of the second scale, and in each task.
    sums: Array3<f32>,
    totals: BTreeMap<[usize; 2], Totals>,
}

/// What was lost in each row and in each column.
type Totals = [Array2<f32>; 2];

impl Search {
    pub fn new(removed: &Removed<'_>, holes: &[bool], pixels: usize) -> Self {
        let (rows, columns, bands) = removed.result.dim();
        let valid: Vec<bool> =
            (0..rows * columns).map(|pixel| holes.get(pixel) != Some(&true)).collect();
        let mut skewness = vec![f32::MAX; bands];
        for pixel in spread(rows * columns, 16) {
            let own = removed.skewness(&vec![(pixel, 1.0)], 0..bands);
            skewness.iter_mut().zip(own).for_each(|(least, x)| *least = least.min(x.abs()));
        }
        Self {
            families: Vec::new(),
            correlation: removed.noise.correlation.clone(),
            tiles: pixels as f64 / (rows * columns) as f64,
            changed: Array2::from_elem((rows, columns), true),
            valid,
            skewness,
            sums: Array3::default((0, 0, 0)),
            totals: BTreeMap::new(),
        }
    }

    pub fn typical_skewness(&self) -> f32 {
        median(&mut self.skewness.clone())
    }

    /// Makes the next search look again at the pixels of a `shape`.
    pub fn touch(&mut self, shape: &Shape) {
        shape.iter().for_each(|&(pixel, _)| flat_mut(&mut self.changed)[pixel] = true);
    }

    /// The same for these rows and columns.
    pub fn touch_all(&mut self, rows: Range<usize>, columns: Range<usize>) {
        self.changed.slice_mut(s![rows, columns]).fill(true);
    }

    pub fn shape(&self, place: Place, columns: usize) -> Shape {
        let rows = self.valid.len() / columns;
        let pixels: Shape = match place {
            Place::Spot([down, across]) => {
                let row = |(row, x): (usize, f32)| {
                    across.weights().map(move |(at, y)| (row * columns + at, x * y))
                };
                return normalised(down.weights().flat_map(row).collect());
            }
            Place::Row(row) => (0..columns).map(|at| (row * columns + at, 1.0)).collect(),
            Place::Column(at) => (0..rows).map(|row| (row * columns + at, 1.0)).collect(),
        };
        normalised(pixels)
    }

    /// The places that stand out, the strongest first.
    pub fn suspects(&mut self, runner: &Runner<'_>, removed: &Removed<'_>) -> Result<Vec<Suspect>> {
        let (rows, columns, bands) = removed.result.dim();
        let (shape, mut suspects) = ([rows, columns, bands], Vec::new());
        let spots = Spots { finer: Finer::Pixels(removed), scale: 1, shape };
        let mut first = std::mem::take(&mut self.sums);
        self.test_spots(runner, &spots, &mut first, &mut suspects)?;
        let mut sums = None;
        for scale in 2..SCALES {
            let spots = Spots { finer: Finer::Sums(sums.as_ref().unwrap_or(&first)), scale, shape };
            let mut coarser = Array3::default((0, 0, 0));
            self.test_spots(runner, &spots, &mut coarser, &mut suspects)?;
            sums.replace(coarser).into_iter().for_each(recycle);
        }
        sums.into_iter().for_each(recycle);
        self.sums = first;
        self.changed.fill(false);

        for (axis, place) in [Place::Row as Naming, Place::Column].into_iter().enumerate() {
            let (family, count, length) = (SCALES + axis, shape[axis], shape[1 - axis] as f32);
            let (mut image, unit) = (large_image((count, 1, bands)), length.sqrt().recip());
            let sums = flat_mut(&mut image);
            for (corner, parts) in &self.totals {
                let sums = sums.get_mut(corner[axis] * bands..).unwrap_or_default();
                sums.iter_mut().zip(flat(&parts[axis])).for_each(|(sum, x)| *sum += unit * x);
            }
            if self.families.len() == family {
                let valid = sums.chunks(bands).filter(|sum| sum.iter().any(|&x| x != 0.0));
                let valid: Vec<_> = valid.collect();
                let mut part = Buffer::default();
                part.pack(spread(valid.len(), MEASURED[1]).map(|at| valid[at]));
                let sizes = [count as f32, (part.len() / bands) as f32, length];
                let own = self.fit(runner, &[part], sizes)?;
                self.families.push(own);
            }
            let found = |at, excess| suspects.push(Suspect { place: place(at), family, excess });
            self.families[family].search(sums, &vec![1.0; count], &mut Buffer::default(), found);
            recycle(image);
        }
        suspects.sort_by(|a, b| b.excess.total_cmp(&a.excess));
        Ok(suspects)
    }

    /// A family from the spectra of some `parts` of the tile. It has so many shapes in the
    /// tile, so many independent ones in those parts, and so many pixels in each.
    pub fn fit(
        &self,
        runner: &Runner<'_>,
        parts: &[Buffer],
        [shapes, independent, pixels]: [f32; 3],
    ) -> Result<Family> {
        let mut family = Family::new(&self.correlation, self.tiles * f64::from(shapes), pixels);
        let parts: Vec<_> = parts.iter().filter(|part| !part.is_empty()).collect();
        let mut energies = Vec::new();
        if independent > 0.0 && !parts.is_empty() {
            let magnitudes = runner.map(parts.iter(), |part| family.magnitudes(part))?;
            family.fit_spreads(magnitudes.concat(), independent);
            energies = runner.map(parts.iter(), |part| family.energies(part))?.concat();
        }
        let skewness: Vec<f32> = self.skewness.iter().map(|x| x / pixels.max(1.0).sqrt()).collect();
        family.fit_limits(energies, &skewness);
        Ok(family)
    }

    /// Adds the family of these `spots`, and with the first that of the pixels.
    fn fit_spots(&mut self, runner: &Runner<'_>, spots: &Spots<'_>) -> Result<()> {
        let ([height, width], bands) = (spots.counts(false), spots.shape[2]);
        let units = [0, 1].map(|axis| spots.units(axis));
        let length = width.min((height * width / MEASURED_SHARE).max(MEASURED[1]) / MEASURED[0]);
        let is_valid = |row: usize, column: usize| self.valid[spots.centre([row, column])];
        let runs = (0..height).flat_map(|row| (0..width / length).map(move |i| (row, i * length)));
        let runs: Vec<_> =
            runs.filter(|&(row, left)| (left..left + length).any(|at| is_valid(row, at))).collect();
        let read = |scratch: &mut Scratch, index: usize| {
            let (row, left) = runs[index];
            let mut parts = <[Buffer; 2]>::default();
            spots.sweep([row..row + 1, left..left + length], scratch, |_, finer, sums| {
                let valid: Vec<_> = (0..length).filter(|at| is_valid(row, left + at)).collect();
                let pixels = if spots.scale == 1 { &valid[..] } else { &[] };
                parts[0].pack(pixels.iter().map(|at| &finer[at * bands..][..bands]));
                parts[1].pack(valid.iter().map(|at| &sums[at * bands..][..bands]));
                for (own, at) in parts[1].chunks_exact_mut(bands).zip(&valid) {
                    let unit = units[0][row] * units[1][left + at];
                    own.iter_mut().for_each(|x| *x *= unit);
                }
            });
            parts
        };
        let (mut pixels, mut own) = (Vec::new(), Vec::new());
        let chosen = spread(runs.len(), MEASURED[0].max(MEASURED[1] / length));
        runner.quick_fold(chosen, read, |[first, second]| {
            pixels.push(first);
            own.push(second);
        })?;
        let valid = (own.iter().map(|part| part.len()).sum::<usize>() / bands) as f32;
        let shapes = (height * width) as f32;
        let size = (1.5 * (1 << spots.scale) as f32).powi(2);
        let both = [(pixels, valid, 1.0), (own, valid / 3.0, size)];
        for (parts, independent, size) in both.into_iter().skip(usize::from(spots.scale > 1)) {
            let mut family = self.fit(runner, &parts, [shapes, independent, size])?;
            family.closer = CLOSER;
            self.families.push(family);
        }
        Ok(())
    }

    /// Tests these `spots`, and writes what the next scale is summed from to `coarser`. With the
    /// first scale it tests and totals the pixels too, but only where they have changed.
    fn test_spots(
        &mut self,
        runner: &Runner<'_>,
        spots: &Spots<'_>,
        coarser: &mut Array3<f32>,
        suspects: &mut Vec<Suspect>,
    ) -> Result<()> {
        if self.families.len() <= spots.scale {
            self.fit_spots(runner, spots)?;
        }
        let ([rows, columns], bands) = (spots.counts(true), spots.shape[2]);
        *coarser = reused_image(std::mem::take(coarser), (rows, columns, bands));
        let units = [0, 1].map(|axis| spots.units(axis));
        let side = [TASK[0], (TASK[1] / bands / ABREAST).max(2) * ABREAST];
        let mut tasks = parts_mut(coarser, side.map(|side| side / 2));
        tasks.iter_mut().for_each(|(corner, _)| *corner = corner.map(|at| 2 * at));
        let has_changed = |corner: [usize; 2]| {
            let [rows, columns] = [0, 1].map(|axis| {
                corner[axis].saturating_sub(1)..spots.shape[axis].min(corner[axis] + side[axis] + 1)
            });
            rows.map(|row| &flat(&self.changed)[row * spots.shape[1]..][columns.clone()])
                .any(|row| row.contains(&true))
        };
        tasks.retain(|&(corner, _)| spots.scale > 1 || has_changed(corner));
        let mut totals = std::mem::take(&mut self.totals);
        runner.quick_fold(
            tasks.into_iter(),
            |scratch, (corner, part)| {
                (corner, self.test_part(spots, &units, corner, part, scratch))
            },
            |(corner, (found, parts))| {
                suspects.extend(found);
                totals.extend((spots.scale == 1).then_some((corner, parts)));
            },
        )?;
        self.totals = totals;
        Ok(())
    }

    /// The same for those from a `corner` on, every other one of which goes to `coarser`.
    fn test_part(
        &self,
        spots: &Spots<'_>,
        [down, across]: &[Vec<f32>; 2],
        [top, left]: [usize; 2],
        mut coarser: ArrayViewMut3<'_, f32>,
        (scratch, block): &mut (Scratch, Buffer),
    ) -> (Vec<Suspect>, Totals) {
        let (rows, columns, bands) = coarser.dim();
        let (rows, columns) = (2 * rows, 2 * columns);
        let tested: Range<usize> = left.min(across.len())..across.len().min(left + columns);
        let mut suspects = Vec::new();
        let mut totals = [rows, columns]
            .map(|count| Array2::zeros((if spots.scale == 1 { count } else { 0 }, bands)));
        let (ones, mut factors) = (vec![1.0; tested.len()], vec![0.0; tested.len()]);
        spots.sweep([top..top + rows, left..left + columns], scratch, |row, finer, sums| {
            if row % 2 == 0 {
                let own = coarser.slice_mut(s![(row - top) / 2, .., ..]).into_slice();
                let pairs =
                    own.expect("a row is packed").chunks_mut(bands).zip(sums.chunks(2 * bands));
                pairs.for_each(|(to, from)| to.copy_from_slice(&from[..bands]));
            }
            let Some(unit) = down.get(row) else { return };
            let size = tested.len() * bands;
            let mut test = |family: usize, spectra: &[f32], factors: &[f32]| {
                self.families[family].search(&spectra[..size], factors, block, |at, excess| {
                    let spot = [(0, row), (1, left + at)].map(|(axis, at)| Triangle {
                        centre: at * stride(family),
                        scale: family,
                        length: spots.shape[axis],
                    });
                    suspects.push(Suspect { place: Place::Spot(spot), family, excess });
                });
            };
            if spots.scale == 1 {
                test(0, finer, &ones);
                add_up(&finer[..size], row - top, &mut totals);
            }
            factors.iter_mut().zip(&across[tested.clone()]).for_each(|(to, x)| *to = unit * x);
            test(spots.scale, sums, &factors);
        });
        (suspects, totals)
    }
}

impl Drop for Search {
    fn drop(&mut self) {
        recycle(std::mem::take(&mut self.sums));
    }
}

/// Adds what the pixels of a `row` have `lost` to the `totals`.
fn add_up(lost: &[f32], row: usize, [of_rows, of_columns]: &mut Totals) {
    let bands = of_rows.ncols();
    let (of_row, of_columns) =
        (&mut flat_mut(of_rows)[row * bands..][..bands], flat_mut(of_columns));
    widest!(|wide| {
        of_columns.iter_mut().zip(lost).for_each(|(sum, x)| *sum += x);
        for lost in lost.chunks_exact(bands) {
            add_wide(wide, of_row, 1.0, lost);
        }
    });
}
