//! k-means++ (Arthur and Vassilvitskii, 2007).

use ltdl_stage::{Blocks, Context, Grouper, StageError};

use crate::linalg::simd::{add_scaled, dot, vectorised};
use crate::linalg::{Buffer, Mat, multiply, transpose};

/// Points whose distances to every centre are found at once. Tuned for speed.
const BATCH: usize = 64;

pub(super) struct KMeans {
    pub iterations: usize,
}

impl Grouper for KMeans {
    fn group(
        &self,
        blocks: &Blocks<'_>,
        context: &Context<'_>,
    ) -> Result<Vec<Vec<usize>>, StageError> {
        let (count, width) = blocks.features.dim();
        let rows = blocks.features.to_slice().filter(|rows| !rows.is_empty());
        let points = Points::new(
            rows.ok_or_else(|| StageError::new("the features are empty or not packed"))?,
            width,
        );
        let mut centres = points.seed(count.div_ceil(blocks.group_size.max(1)), context.seed);
        let mut labels = vec![u32::MAX; count];
        points.assign(&centres, &mut labels);
        for _ in 0..self.iterations {
            points.recentre(&labels, &mut centres);
            if points.assign(&centres, &mut labels) * 200 <= count {
                break;
            }
        }
        let mut groups = vec![Vec::new(); centres.len() / width];
        labels.iter().enumerate().for_each(|(block, &label)| groups[label as usize].push(block));
        Ok(groups)
    }
}

struct Points<'a> {
    rows: &'a [f32],
    /// The same with one feature a row, a batch at a time, so that a vector holds several points.
    batches: Buffer,
    width: usize,
}

impl<'a> Points<'a> {
    fn new(rows: &'a [f32], width: usize) -> Self {
        let mut batches = Buffer::default();
        batches.zeroed(rows.len().next_multiple_of(BATCH * width));
        for (from, to) in rows.chunks(BATCH * width).zip(batches.chunks_mut(BATCH * width)) {
            transpose(Mat::new(from, from.len() / width, width), to, BATCH);
        }
        Self { rows, batches, width }
    }

    /// Draws each centre in proportion to the squared distance from those before it.
    fn seed(&self, wanted: usize, seed: u64) -> Vec<f32> {
        let mut random = fastrand::Rng::with_seed(seed);
        let count = self.rows.len() / self.width;
        let mut centres = Vec::new();
        let mut nearest = vec![f32::MAX; count];
        let mut next = Some(random.usize(..count));
        while let Some(point) = next.filter(|_| centres.len() < wanted * self.width) {
            let centre = &self.rows[point * self.width..][..self.width];
            centres.extend_from_slice(centre);
            vectorised!(|_| {
                for (batch, nearest) in
                    self.batches.chunks(BATCH * self.width).zip(nearest.chunks_mut(BATCH))
                {
                    let mut distances = [0.0; BATCH];
                    for (feature, c) in batch.as_chunks::<BATCH>().0.iter().zip(centre) {
                        distances
                            .iter_mut()
                            .zip(feature)
                            .for_each(|(sum, x)| *sum += (x - c) * (x - c));
                    }
                    nearest.iter_mut().zip(distances).for_each(|(old, new)| *old = old.min(new));
                }
            });
            let mut left = random.f64() * nearest.iter().map(|&d| f64::from(d)).sum::<f64>();
            next = nearest.iter().position(|&d| {
                left -= f64::from(d);
                left < 0.0
            });
        }
        centres
    }

    /// Labels each point with its nearest centre, and returns how many labels changed.
    fn assign(&self, centres: &[f32], labels: &mut [u32]) -> usize {
        let count = centres.len() / self.width;
        let mut products = Buffer::default();
        let mut changed = 0;
        vectorised!(|simd| {
            let halves: Vec<f32> =
                centres.chunks(self.width).map(|centre| 0.5 * dot(simd, centre, centre)).collect();
            for (batch, labels) in
                self.batches.chunks(BATCH * self.width).zip(labels.chunks_mut(BATCH))
            {
                let products = products.sized(count * BATCH);
                multiply(
                    Mat::new(centres, count, self.width),
                    Mat::new(batch, self.width, BATCH),
                    products,
                );
                let mut least = [f32::MAX; BATCH];
                let mut best = [0; BATCH];
                for (label, (products, half)) in
                    (0..).zip(products.as_chunks::<BATCH>().0.iter().zip(&halves))
                {
                    for i in 0..BATCH {
                        let cost = half - products[i];
                        best[i] = if cost < least[i] { label } else { best[i] };
                        least[i] = if cost < least[i] { cost } else { least[i] };
                    }
                }
                changed += labels.iter().zip(best).filter(|(old, new)| *old != new).count();
                labels.copy_from_slice(&best[..labels.len()]);
            }
        });
        changed
    }

    /// Moves each centre to the mean of its points. One without points stays.
    fn recentre(&self, labels: &[u32], centres: &mut [f32]) {
        let mut sizes = vec![0; centres.len() / self.width];
        labels.iter().for_each(|&label| sizes[label as usize] += 1);
        centres
            .chunks_mut(self.width)
            .zip(&sizes)
            .filter(|(_, size)| **size > 0)
            .for_each(|(c, _)| c.fill(0.0));
        vectorised!(|simd| {
            for (point, &label) in self.rows.chunks(self.width).zip(labels) {
                let centre = &mut centres[label as usize * self.width..][..self.width];
                add_scaled(simd, centre, 1.0 / sizes[label as usize] as f32, point);
            }
        });
    }
}
