//! Finding the shapes under which more was removed than noise: spots of every size, whole rows and
//! columns, and regions of like spectra.

use ndarray::Array2;

use super::family::{Family, Hit, Measured, Scratch};
use super::regions::Regions;
use super::removed::{Removed, Shape, normalised};
use super::triangles::{Triangle, stride};
use crate::Result;
use crate::exec::Runner;
use crate::linalg::simd::{add_scaled, vectorised};
use crate::linalg::{Mat, flat, transpose};
use crate::stats::spread;
use crate::steps::correlation::Correlation;

/// The largest spots reach 32 pixels to each side. Chosen: regions take over from there.
const SCALES: usize = 6;
/// The rows in which a family's spreads are measured, and those of one task. Chosen for speed.
const MEASURED: usize = 9;
const TASK: usize = 16;
/// A spot that comes within so many deviations of its limit gets a closer look. Tuned on planted
/// features: a lower bar finds no more.
const CLOSER: f32 = 1.5;

/// Where a spectrum was summed.
#[derive(Clone, Copy)]
pub(super) enum Place {
    Spot([Triangle; 2]),
    Row(usize),
    Column(usize),
    Region(usize),
}

type Naming = fn(usize) -> Place;
/// Writes a row of sums, with memory to spare.
type ReadRow<'a> = dyn Fn(usize, &mut Vec<f32>, &mut Vec<f32>) + Sync + 'a;
type VisitRow<'a> = dyn FnMut(usize, [&[f32]; 3]) + 'a;

pub(super) struct Suspect {
    pub place: Place,
    /// Among the search's families.
    pub family: usize,
    hit: Hit,
}

/// The tests of a tile. Their limits are set when they are first used.
pub(super) struct Search {
    pub families: Vec<Family>,
    pub regions: Regions,
    correlation: Correlation,
    /// The pixels of the whole image, over the tile's.
    tiles: f64,
    /// For each pixel, whether it holds noise.
    valid: Vec<bool>,
    /// Each band's skewness at the brighter end of the tile, where it is least.
    skewness: Vec<f32>,
}

/// Sums over rows of spots, each as bands x columns.
struct Planes {
    values: Vec<f32>,
    width: usize,
}

impl Search {
    pub fn new(
        runner: &Runner<'_>,
        removed: &Removed<'_>,
        holes: &[bool],
        pixels: usize,
    ) -> Result<Self> {
        let (rows, columns, bands) = removed.result.dim();
        let valid: Vec<bool> =
            (0..rows * columns).map(|pixel| holes.get(pixel) != Some(&true)).collect();
        let mut skewness = vec![f32::MAX; bands];
        for pixel in spread(rows * columns, 16) {
            let own = removed.skewness(&vec![(pixel, 1.0)], 0..bands);
            skewness.iter_mut().zip(own).for_each(|(least, x)| *least = least.min(x.abs()));
        }
        let regions = Regions::new(runner, removed, &valid)?;
        Ok(Self {
            families: Vec::new(),
            regions,
            correlation: removed.noise.correlation.clone(),
            tiles: pixels as f64 / (rows * columns) as f64,
            valid,
            skewness,
        })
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
            Place::Region(region) => {
                self.regions.pixels(region).map(|pixel| (pixel, 1.0)).collect()
            }
        };
        normalised(pixels)
    }

    /// The places that stand out, the strongest first.
    pub fn suspects(&mut self, runner: &Runner<'_>, removed: &Removed<'_>) -> Result<Vec<Suspect>> {
        let (rows, columns, bands) = removed.result.dim();
        let mut suspects = Vec::new();
        let pixels = |row: usize, plane: &mut Vec<f32>, spectra: &mut Vec<f32>| {
            spectra.resize(columns * bands, 0.0);
            vectorised!(|_| for (column, lost) in spectra.chunks_exact_mut(bands).enumerate() {
                removed.read(row * columns + column, 0, lost);
            });
            plane.resize(columns * bands, 0.0);
            transpose(Mat::new(spectra, columns, bands), plane, columns);
        };
        let mut planes = self.spots(runner, [rows, columns, bands], 1, &pixels, &mut suspects)?;
        for scale in 2..SCALES {
            let size = planes.width * bands;
            let coarser = |row: usize, plane: &mut Vec<f32>, _: &mut Vec<f32>| {
                plane.clear();
                plane.extend_from_slice(&planes.values[row * size..][..size]);
            };
            planes = self.spots(runner, [rows, columns, bands], scale, &coarser, &mut suspects)?;
        }

        let [of_rows, of_columns, of_regions] = self.sums(runner, removed)?;
        let sizes = |count: usize, size: usize| vec![size; count];
        let others: [(_, _, Naming); 3] = [
            (of_rows, sizes(rows, columns), Place::Row),
            (of_columns, sizes(columns, rows), Place::Column),
            (of_regions, self.regions.sizes(), Place::Region),
        ];
        for (family, (mut sums, sizes, place)) in (SCALES..).zip(others) {
            sums.rows_mut()
                .into_iter()
                .zip(&sizes)
                .for_each(|(mut sum, &size)| sum /= (size.max(1) as f32).sqrt());
            let plane = sums.t().as_standard_layout().into_owned();
            let valid: Vec<bool> =
                sums.rows().into_iter().map(|sum| sum.iter().any(|&x| x != 0.0)).collect();
            if self.families.len() == family {
                // A bias of all regions must not pass for their spread.
                let independent = if family == SCALES + 2 { 0.0 } else { sizes.len() as f32 };
                let longest = sizes.iter().max().map_or(1.0, |&size| size as f32);
                self.fit(
                    runner,
                    &[(plane.clone().into_raw_vec_and_offset().0, valid)],
                    [sizes.len() as f32, independent, longest],
                )?;
            }
            let mut hits = Vec::new();
            self.families[family].search(
                flat(&plane),
                sizes.len(),
                &mut Scratch::default(),
                &mut hits,
            );
            suspects.extend(hits.iter().map(|&(at, hit)| Suspect {
                place: place(at),
                family,
                hit,
            }));
        }
        suspects.sort_by(|a, b| b.hit.excess.total_cmp(&a.hit.excess));
        Ok(suspects)
    }

    /// Adds a family from some of its planes, each with the shapes that are valid. It has so many
    /// shapes in the tile, so many independent ones in those planes, and so many pixels in each.
    fn fit(
        &mut self,
        runner: &Runner<'_>,
        planes: &[(Vec<f32>, Vec<bool>)],
        [shapes, independent, pixels]: [f32; 3],
    ) -> Result<()> {
        let mut family = Family::new(&self.correlation, self.tiles * f64::from(shapes), pixels);
        let measure = |family: &Family| -> Result<Vec<Measured>> {
            let all = runner.map(planes.iter(), |(plane, valid)| family.measure(plane, valid))?;
            Ok(all.into_iter().flatten().collect())
        };
        family.fit_spreads(&measure(&family)?, independent);
        let skewness: Vec<f32> = self.skewness.iter().map(|x| x / pixels.max(1.0).sqrt()).collect();
        let planes = if independent > 0.0 { measure(&family)? } else { Vec::new() };
        family.fit_limits(&planes, &skewness);
        if self.families.len() < SCALES {
            family.closer = CLOSER;
        }
        self.families.push(family);
        Ok(())
    }

    /// Tests the spots of a `scale`, and at the first one the pixels too. `read` gives a row of the
    /// next finer sums, at the stride of this scale. Returns the same for the next scale.
    fn spots(
        &mut self,
        runner: &Runner<'_>,
        [rows, columns, bands]: [usize; 3],
        scale: usize,
        read: &ReadRow<'_>,
        suspects: &mut Vec<Suspect>,
    ) -> Result<Planes> {
        let [down, across] =
            [rows, columns].map(|length| Triangle::all(scale, length).collect::<Vec<_>>());
        let (height, width) = (down.len(), across.len());
        let units: Vec<f32> = across.iter().map(|triangle| triangle.norm().recip()).collect();
        // Calls `visit` with each of these rows: as it was read, summed, and that in units of noise.
        let sweep = |range: std::ops::Range<usize>, visit: &mut VisitRow<'_>| {
            let [mut above, mut own, mut below, mut spare, mut sums, mut plane] =
                [(); 6].map(|()| vec![0.0; width * bands]);
            let get = |row: Option<usize>, to: &mut Vec<f32>, spare: &mut Vec<f32>| match row
                .filter(|&row| row < height)
            {
                Some(row) => read(row, to, spare),
                None => to.fill(0.0),
            };
            get(range.start.checked_sub(1), &mut own, &mut spare);
            get(Some(range.start), &mut below, &mut spare);
            for row in range {
                (above, own, below) = (own, below, above);
                get(Some(row + 1), &mut below, &mut spare);
                let unit = down.get(row).map_or(0.0, |triangle| triangle.norm().recip());
                vectorised!(|_| {
                    let near = own.iter().zip(above.iter().zip(&below));
                    sums.iter_mut()
                        .zip(near)
                        .for_each(|(sum, (x, (a, b)))| *sum = x + 0.5 * (a + b));
                    for (to, from) in plane.chunks_exact_mut(width).zip(sums.chunks_exact(width)) {
                        to.copy_from_slice(from);
                        to[1..].iter_mut().zip(from).for_each(|(sum, x)| *sum += 0.5 * x);
                        to.iter_mut().zip(&from[1..]).for_each(|(sum, x)| *sum += 0.5 * x);
                        to.iter_mut().zip(&units).for_each(|(sum, x)| *sum *= unit * x);
                    }
                });
                visit(row, [&own, &sums, &plane]);
            }
        };
        if self.families.len() <= scale {
            let mut planes = [Vec::new(), Vec::new()];
            let centre = |row: usize, at: &Triangle| {
                down[row].centre.min(rows - 1) * columns + at.centre.min(columns - 1)
            };
            let measured: Vec<usize> = (0..height)
                .filter(|&row| across.iter().any(|at| self.valid[centre(row, at)]))
                .collect();
            for row in spread(measured.len(), MEASURED.max(512 / width)).map(|i| measured[i]) {
                let valid: Vec<bool> =
                    across.iter().map(|at| self.valid[centre(row, at)]).collect();
                sweep(row..row + 1, &mut |_, [own, _, plane]| {
                    planes[0].extend((scale == 1).then(|| (own.to_vec(), valid.clone())));
                    planes[1].push((plane.to_vec(), valid.clone()));
                });
            }
            let valid =
                planes[1].iter().flat_map(|plane| &plane.1).filter(|&&valid| valid).count() as f32;
            let shapes = (height * width) as f32;
            if scale == 1 {
                self.fit(runner, &planes[0], [shapes, valid, 1.0])?;
            }
            let pixels = (1.5 * (1 << scale) as f32).powi(2);
            self.fit(runner, &planes[1], [shapes, valid / 3.0, pixels])?;
        }

        let next = Triangle::all(scale + 1, columns).len();
        let count = Triangle::all(scale + 1, rows).len();
        let mut values = vec![0.0; count * next * bands];
        let tasks = values.chunks_mut(TASK / 2 * next * bands).enumerate();
        let found = runner.map(tasks, |(task, coarser)| {
            let (mut scratch, mut hits, mut found) = (Scratch::default(), Vec::new(), Vec::new());
            let end = ((task + 1) * TASK).min(2 * count - 1);
            sweep(task * TASK..end, &mut |row, [own, sums, plane]| {
                let tested = [(0, own), (scale, plane)].into_iter().skip(usize::from(scale > 1));
                for (family, plane) in tested.filter(|_| row < height) {
                    self.families[family].search(plane, width, &mut scratch, &mut hits);
                    found.extend(hits.drain(..).map(|(at, hit)| {
                        let spot = |at: usize, length| Triangle {
                            centre: at * stride(family),
                            scale: family,
                            length,
                        };
                        Suspect {
                            place: Place::Spot([spot(row, rows), spot(at, columns)]),
                            family,
                            hit,
                        }
                    }));
                }
                if row % 2 == 0 {
                    let to = &mut coarser[(row - task * TASK) / 2 * next * bands..][..next * bands];
                    for (to, from) in to.chunks_exact_mut(next).zip(sums.chunks_exact(width)) {
                        to.iter_mut().zip(from.iter().step_by(2)).for_each(|(sum, x)| *sum = *x);
                        for (i, x) in from.iter().skip(1).step_by(2).enumerate() {
                            to[i] += 0.5 * x;
                            to[i + 1] += 0.5 * x;
                        }
                    }
                }
            });
            found
        })?;
        suspects.extend(found.into_iter().flatten());
        Ok(Planes { values, width: next })
    }

    /// What was lost in each row, in each column and in each region.
    fn sums(&self, runner: &Runner<'_>, removed: &Removed<'_>) -> Result<[Array2<f32>; 3]> {
        let (rows, columns, bands) = removed.result.dim();
        let empty = |rows: usize| {
            [rows, columns, self.regions.count()].map(|count| vec![0.0; count * bands])
        };
        let mut all = empty(0);
        let measure = |(): &mut (), first: usize| {
            let [mut of_rows, mut of_columns, mut of_regions] = empty((2 * TASK).min(rows - first));
            let mut lost = vec![0.0; bands];
            vectorised!(
                |simd| for (row, of_row) in (first..).zip(of_rows.chunks_exact_mut(bands)) {
                    for (pixel, of_column) in
                        (row * columns..).zip(of_columns.chunks_exact_mut(bands))
                    {
                        removed.read(pixel, 0, &mut lost);
                        add_scaled(simd, of_row, 1.0, &lost);
                        add_scaled(simd, of_column, 1.0, &lost);
                        add_scaled(
                            simd,
                            &mut of_regions[self.regions.of(pixel) * bands..][..bands],
                            1.0,
                            &lost,
                        );
                    }
                }
            );
            [of_rows, of_columns, of_regions]
        };
        runner.quick_fold((0..rows).step_by(2 * TASK), measure, |[of_rows, others @ ..]| {
            all[0].extend(of_rows);
            for (all, part) in all[1..].iter_mut().zip(others) {
                all.iter_mut().zip(part).for_each(|(sum, x)| *sum += x);
            }
        })?;
        Ok(all.map(|sums| {
            Array2::from_shape_vec((sums.len() / bands, bands), sums).expect("it has this length")
        }))
    }
}
