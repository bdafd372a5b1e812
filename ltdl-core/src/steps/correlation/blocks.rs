//! The cosine coefficients of a sample of blocks, in which correlation is measured.
//!
//! Noise is what is the same everywhere, and the scene is what differs from place to place. So
//! blocks are ranked by their energy in half of the frequencies and measured in the other half,
//! where choosing the flattest biases nothing.

use std::ops::Range;

use ndarray::{Array2, Array3, ArrayRef2, s};

use crate::Result;
use crate::exec::Runner;
use crate::linalg::{Mat, cosines, eigen_f64, flat, multiply, relative_eigen, ridged};
use crate::stats::pca::{gather, second_moments};
use crate::stats::{quantile, spread};

/// Chosen: it resolves the spectrum of noise that is a few pixels wide.
pub(super) const SIDE: usize = 8;
pub(super) const COEFFICIENTS: usize = SIDE * SIDE;
/// The most blocks times bands. Chosen for speed; it leaves errors of about 1% in a covariance.
const SAMPLE: usize = 1 << 14;
/// The most and the fewest blocks that `SAMPLE` may lead to. Chosen likewise.
const BLOCKS: Range<usize> = 320..2048;

/// Coefficients by their distance from the constant one, with or without those that stripes touch.
#[derive(Clone, Copy)]
pub(super) struct Ring {
    pub radii: [f32; 2],
    pub with_axes: bool,
}

/// Where the scene is strong, where it is weak, and what lies between. Tuned on random sensors.
pub(super) const LOW: Ring = Ring::inner(0.0, 3.7);
pub(super) const MIDDLE: Ring = Ring::inner(3.7, 5.5);
pub(super) const HIGH: Ring = Ring::inner(5.5, f32::INFINITY);
pub(super) const COARSE: Ring = Ring { with_axes: true, ..LOW };
pub(super) const ALL: Ring = Ring { radii: [0.0, f32::INFINITY], with_axes: true };

fn radius(k: usize) -> f32 {
    ((k / SIDE) as f32).hypot((k % SIDE) as f32)
}

/// Coefficients of the two halves are uncorrelated in any noise that is the same when mirrored.
fn half(k: usize) -> usize {
    (k / SIDE + k % SIDE) % 2
}

impl Ring {
    pub const fn inner(from: f32, to: f32) -> Self {
        Self { radii: [from, to], with_axes: false }
    }

    pub fn coefficients(self) -> impl Iterator<Item = usize> + Clone {
        (0..COEFFICIENTS).filter(move |&k| {
            let is_inner = k / SIDE > 0 && k % SIDE > 0;
            (is_inner || self.with_axes) && self.radii[0] < radius(k) && radius(k) <= self.radii[1]
        })
    }

    pub fn count(self) -> f64 {
        self.coefficients().count() as f64
    }

    pub fn mean(self, spectrum: &[f64]) -> f64 {
        self.coefficients().map(|k| spectrum[k]).sum::<f64>() / self.count()
    }
}

/// The memory of the blocks in many `bands` of an image, and of what is worked out from them.
pub(super) fn bytes(pixels: usize, bands: usize) -> f64 {
    2.5 * (size_of::<f32>() * (4 * pixels).min(BLOCKS.start * COEFFICIENTS) * bands) as f64
}

/// Scales some bands of the pixels from one on to unit noise, as it was first estimated.
pub(crate) type Even<'a> = dyn Fn(usize, Range<usize>, &mut [f32]) + Sync + 'a;

/// Where the blocks lie.
pub(super) struct Places {
    corners: Vec<usize>,
    /// The blocks, less what their overlap repeats.
    pub independent: f64,
}

impl Places {
    /// A spread of blocks that have neither holes nor a flat row, which would be fill or saturation.
    /// Those of a small image overlap by half.
    pub fn new(cube: &Array3<f32>, holes: &[bool]) -> Self {
        let (rows, columns, bands) = cube.dim();
        let spectrum = |pixel: usize| &flat(cube)[pixel * bands..][..bands];
        let sound = |corner: &usize| {
            (0..SIDE).map(|row| corner + row * columns).all(|first| {
                let whole = holes.is_empty() || !holes[first..first + SIDE].contains(&true);
                whole && (first + 1..first + SIDE).any(|pixel| spectrum(pixel) != spectrum(first))
            })
        };
        let grid = |step: usize| -> Vec<usize> {
            let [down, across] =
                [rows, columns].map(|length| (length + step).saturating_sub(SIDE) / step);
            (0..down * across)
                .map(|i| (i / across * columns + i % across) * step)
                .filter(sound)
                .collect()
        };
        let most = (SAMPLE / bands).clamp(BLOCKS.start, BLOCKS.end);
        let mut all = grid(SIDE);
        let apart = all.len();
        if apart < most {
            all = grid(SIDE / 2);
        }
        let corners: Vec<usize> = spread(all.len(), most).map(|i| all[i]).collect();
        // Overlapping blocks add about half of what the others hold.
        let added = corners.len().saturating_sub(apart) as f64 / 6.0;
        Self { independent: corners.len().min(apart) as f64 + added, corners }
    }
}

/// Blocks x coefficients x bands, in units of the noise as it was first estimated.
pub(super) struct Blocks {
    values: Vec<f32>,
    pub bands: usize,
    pub independent: f64,
    /// For each half of the coefficients and each block, the share of the blocks that are flatter.
    ranks: [Vec<f32>; 2],
}

/// The mean energy of each coefficient in the flattest blocks, and in those that follow them.
pub(super) struct Floor {
    pub flat: [f64; COEFFICIENTS],
    next: [f64; COEFFICIENTS],
}

impl Floor {
    /// The share of the blocks that are flat, and where the next end. Tuned on random sensors.
    pub const SHARES: [f64; 2] = [0.28, 0.7];

    /// Ranks the `energies` of blocks x coefficients `by` a ring.
    pub fn new(energies: &[f32], by: Ring) -> Self {
        let blocks: Vec<&[f32]> = energies.chunks_exact(COEFFICIENTS).collect();
        let [flat, next] = Self::SHARES.map(|share| (share * blocks.len() as f64).ceil() as usize);
        let mut floor = Self { flat: [1e-30; COEFFICIENTS], next: [1e-30; COEFFICIENTS] };
        for (part, order) in orders(energies, by).iter().enumerate() {
            for (means, chosen) in
                [(&mut floor.flat, &order[..flat]), (&mut floor.next, &order[flat..next])]
            {
                for k in (0..COEFFICIENTS).filter(|&k| half(k) == part) {
                    let sum: f32 = chosen.iter().map(|&block| blocks[block][k]).sum();
                    means[k] += f64::from(sum) / chosen.len().max(1) as f64;
                }
            }
        }
        floor
    }

    /// By what share the next blocks exceed the flattest. It is 0 for noise, and not for texture.
    pub fn unevenness(&self, ring: Ring) -> f64 {
        (ring.mean(&self.next) / ring.mean(&self.flat) - 1.0).max(0.0)
    }
}

/// For each half of the coefficients, the blocks by rising energy in the other half of a ring. Each
/// distance from the constant coefficient counts alike, however the spectrum falls.
fn orders(energies: &[f32], by: Ring) -> [Vec<usize>; 2] {
    let blocks = || energies.chunks_exact(COEFFICIENTS);
    let mut weights = [0.0; COEFFICIENTS];
    for [from, to] in [[0.0, 1.5], [1.5, 2.5], [2.5, 3.7], [3.7, 5.5], [5.5, 7.5], [7.5, 10.0]] {
        let ring: Vec<usize> =
            by.coefficients().filter(|&k| from < radius(k) && radius(k) <= to).collect();
        let sum = |block: &[f32]| f64::from(ring.iter().map(|&k| block[k]).sum::<f32>());
        let usual = quantile(blocks().step_by(blocks().len() / 64 + 1).map(sum), 0.4);
        ring.iter().for_each(|&k| weights[k] = (ring.len() as f64 / usual.max(1e-20)) as f32);
    }
    [0, 1].map(|part| {
        let own: [f32; COEFFICIENTS] =
            std::array::from_fn(|k| if half(k) == part { 0.0 } else { weights[k] });
        let keys: Vec<f32> =
            blocks().map(|block| block.iter().zip(&own).map(|(x, w)| x * w).sum()).collect();
        let mut order: Vec<usize> = (0..keys.len()).collect();
        order.sort_unstable_by(|&a, &b| keys[a].total_cmp(&keys[b]));
        order
    })
}

impl Blocks {
    /// The `window` of bands at these places.
    pub fn gather(
        runner: &Runner<'_>,
        cube: &Array3<f32>,
        places: &Places,
        window: Range<usize>,
        even: &Even<'_>,
    ) -> Result<Self> {
        let (_, columns, depth) = cube.dim();
        let bands = window.len();
        let line = SIDE * bands;
        let basis = cosines(SIDE).mapv(|x| x as f32);
        let mut values = vec![0.0; places.corners.len() * SIDE * line];
        let tasks = places.corners.chunks(32).zip(values.chunks_mut(32 * SIDE * line));
        runner.each(tasks, |(corners, blocks)| {
            let (mut pixels, mut turned) = (Vec::new(), vec![0.0; SIDE * line]);
            for (corner, block) in corners.iter().zip(blocks.chunks_mut(SIDE * line)) {
                for (row, to) in turned.chunks_exact_mut(line).enumerate() {
                    let first = corner + row * columns;
                    pixels.clear();
                    for pixel in first..first + SIDE {
                        pixels.extend_from_slice(&flat(cube)[pixel * depth..][window.clone()]);
                    }
                    even(first, window.clone(), &mut pixels);
                    multiply(Mat::of(&basis), Mat::new(&pixels, SIDE, bands), to);
                }
                multiply(Mat::of(&basis), Mat::new(&turned, SIDE, line), block);
            }
        })?;
        let ranks = [(); 2].map(|()| vec![0.0; places.corners.len()]);
        let mut blocks = Self { values, bands, independent: places.independent, ranks };
        blocks.rank(runner)?;
        Ok(blocks)
    }

    /// Ranks the blocks in the directions where the scene is strongest.
    fn rank(&mut self, runner: &Runner<'_>) -> Result<()> {
        // Fine detail without its strongest directions is roughly the noise.
        let (mut values, vectors) = eigen_f64(&self.covariance(runner, HIGH, 0.0..1.0)?);
        let most = values[self.bands.div_ceil(8).min(self.bands - 1)];
        values.iter_mut().for_each(|value| *value = value.clamp(0.0, most.max(0.0)));
        let noise = (&vectors.t() * &ndarray::Array1::from(values)).dot(&vectors);
        let coarse = self.covariance(runner, COARSE, 0.0..1.0)?;
        let Some((_, rows)) = relative_eigen(&coarse, &ridged(&noise, 0.02)) else { return Ok(()) };
        let energies = self.energies(
            runner,
            &rows.slice(s![..(self.bands / 2).clamp(1, 4), ..]),
            0..self.count(),
        )?;
        for (ranks, order) in self.ranks.iter_mut().zip(orders(&energies, ALL)) {
            for (rank, &block) in order.iter().enumerate() {
                ranks[block] = rank as f32 / order.len() as f32;
            }
        }
        Ok(())
    }

    pub fn count(&self) -> usize {
        self.ranks[0].len()
    }

    /// The covariance of the bands in a ring of the blocks with these `ranks`.
    pub fn covariance(
        &self,
        runner: &Runner<'_>,
        ring: Ring,
        ranks: Range<f32>,
    ) -> Result<Array2<f64>> {
        self.covariance_of(runner, ring, 0..self.count(), |block, k| {
            ranks.contains(&self.ranks[half(k)][block])
        })
    }

    /// The same of some `blocks`, and of the coefficients in them that are `chosen`.
    pub fn covariance_of(
        &self,
        runner: &Runner<'_>,
        ring: Ring,
        blocks: Range<usize>,
        chosen: impl Fn(usize, usize) -> bool,
    ) -> Result<Array2<f64>> {
        let ring: Vec<usize> = ring.coefficients().collect();
        let mut spectra = Vec::new();
        for block in blocks {
            spectra.extend(
                ring.iter().filter(|&&k| chosen(block, k)).map(|k| block * COEFFICIENTS + k),
            );
        }
        let rows = gather(runner, &spectra, self.bands, |&at, row| {
            row.copy_from_slice(&self.values[at * self.bands..][..self.bands])
        })?;
        let mut covariance = second_moments(runner, &rows, self.bands)?;
        // The ridge covers rounding, and bands that are constant in these blocks.
        covariance.diag_mut().mapv_inplace(|variance| variance * (1.0 + 1e-6) + 1e-6);
        Ok(covariance)
    }

    /// Calls `visit` with coefficients x directions of each of these `blocks`.
    fn project<T: Send>(
        &self,
        runner: &Runner<'_>,
        directions: &ArrayRef2<f64>,
        blocks: Range<usize>,
        visit: impl Fn(&[f32]) -> T + Sync,
    ) -> Result<impl Iterator<Item = T>> {
        let size = COEFFICIENTS * self.bands;
        let columns = directions.t().mapv(|x| x as f32).as_standard_layout().into_owned();
        let tasks = self.values[blocks.start * size..blocks.end * size].chunks(16 * size);
        let parts = runner.map(tasks, |blocks| {
            let mut components = vec![0.0; COEFFICIENTS * columns.ncols()];
            let block = |block: &[f32]| {
                multiply(
                    Mat::new(block, COEFFICIENTS, self.bands),
                    Mat::of(&columns),
                    &mut components,
                );
                visit(&components)
            };
            blocks.chunks_exact(size).map(block).collect::<Vec<T>>()
        })?;
        Ok(parts.into_iter().flatten())
    }

    /// Blocks x coefficients: the mean square over these rows of `directions`.
    pub fn energies(
        &self,
        runner: &Runner<'_>,
        directions: &ArrayRef2<f64>,
        blocks: Range<usize>,
    ) -> Result<Vec<f32>> {
        let count = directions.nrows();
        let squares =
            self.project(runner, directions, blocks, |components| -> [f32; COEFFICIENTS] {
                std::array::from_fn(|k| {
                    components[k * count..][..count].iter().map(|x| x * x).sum::<f32>()
                        / count as f32
                })
            })?;
        Ok(squares.flatten().collect())
    }

    /// The floor of each of the `directions`, with blocks ranked `by` its own energy in a ring.
    pub fn floors(
        &self,
        runner: &Runner<'_>,
        directions: &ArrayRef2<f64>,
        by: Ring,
    ) -> Result<Vec<Floor>> {
        let count = directions.nrows();
        let all: Vec<Vec<f32>> =
            self.project(runner, directions, 0..self.count(), <[f32]>::to_vec)?.collect();
        runner.map(0..count, |direction| {
            let mut energies = Vec::with_capacity(all.len() * COEFFICIENTS);
            for block in &all {
                energies.extend(block[direction..].iter().step_by(count).map(|x| x * x));
            }
            Floor::new(&energies, by)
        })
    }

    /// The relative standard error of a floor in a ring, over so many directions.
    pub fn chance(&self, ring: Ring, directions: usize) -> f64 {
        (2.0 / (Floor::SHARES[0] * self.independent * ring.count() * directions as f64)).sqrt()
    }
}
