//! The leading eigenvectors of the second moments of long rows, which are never formed.

use ndarray::{Array2, Axis, concatenate, s};

use crate::Result;
use crate::exec::Runner;
use crate::linalg::simd::{total, vectorised};
use crate::linalg::{Mat, eigen_f64, flat, flat_mut, orthonormalise, product};

/// The most eigenvectors that are found, and the steps of block Lanczos.
#[derive(Clone, Copy)]
pub(crate) struct Lanczos {
    pub count: usize,
    pub steps: usize,
}

impl Lanczos {
    /// Tuned on cubes of thousands of bands: a component just above the noise needs this many steps.
    pub const THOROUGH: Self = Self { count: 32, steps: 7 };
    /// Chosen: it finds a few that stand well above the noise.
    pub const BRIEF: Self = Self { count: 8, steps: 2 };
}

/// The rows in one task. Tuned for speed.
const TASK: usize = 96;

pub(crate) struct Leading {
    /// Descending, and none above its true value.
    pub values: Vec<f64>,
    pub vectors: Array2<f64>,
    /// The sum of all eigenvalues.
    pub trace: f64,
}

/// For the mean of `row' row` over the packed `rows` that are not `left_out`, in the directions
/// outside the orthonormal rows of `known`.
pub(crate) fn leading(
    runner: &Runner<'_>,
    rows: &[f32],
    left_out: &[bool],
    known: &Array2<f32>,
    effort: Lanczos,
) -> Result<Leading> {
    let (first, width) = known.dim();
    let is_kept = |row: usize| left_out.get(row) != Some(&true);
    let count = (0..rows.len() / width).filter(|&row| is_kept(row)).count().max(1) as f64;
    let columns = Mat::of(known).t().to_array();
    let inside = runner.map(rows.chunks(TASK * width), |rows| {
        product(Mat::new(rows, rows.len() / width, width), Mat::of(&columns))
    })?;
    let rest = Rest { rows, left_out, known, inside };
    let traces = runner.map(0..rest.inside.len(), |task| {
        let rest = rest.of(task);
        vectorised!(|_| total(flat(&rest), flat(&rest), |x, _| x * x))
    })?;

    let mut random = fastrand::Rng::with_seed(0);
    let mut space = known.clone();
    let mut images = Array2::zeros((0, width));
    let mut next = Array2::from_shape_simple_fn((effort.count, width), || random.f32() - 0.5);
    for _ in 0..effort.steps {
        let before = space.nrows();
        let mut packed: Vec<f32> = space.iter().chain(&next).copied().collect();
        let all = orthonormalise(&mut packed, width);
        space = Array2::from_shape_vec((all, width), packed).expect("it has this length");
        let image = rest.times(runner, &space.slice(s![before.., ..]).to_owned())? / count;
        next = image.mapv(|x| x as f32);
        images = concatenate![Axis(0), images, image];
    }
    let space = space.slice(s![first.., ..]).mapv(f64::from);
    let small = space.dot(&images.t());
    let (mut values, turn) = eigen_f64(&((&small + &small.t()) / 2.0));
    values.truncate(effort.count);
    let vectors = turn.slice(s![..values.len(), ..]).dot(&space);
    Ok(Leading { values, vectors, trace: traces.iter().sum::<f64>() / count })
}

/// The rows without their part along the known directions, which would swamp single precision. They
/// are made task by task, since all would take as much memory as the image.
struct Rest<'a> {
    rows: &'a [f32],
    left_out: &'a [bool],
    known: &'a Array2<f32>,
    /// For each task, the amounts of the known directions in its rows.
    inside: Vec<Array2<f32>>,
}

impl Rest<'_> {
    fn of(&self, task: usize) -> Array2<f32> {
        let mut rest = product(Mat::of(&self.inside[task]), Mat::of(self.known));
        let rows = &self.rows[task * TASK * rest.ncols()..];
        vectorised!(|_| flat_mut(&mut rest).iter_mut().zip(rows).for_each(|(x, y)| *x = y - *x));
        let own = rest.rows_mut().into_iter().zip(self.left_out.iter().skip(task * TASK));
        own.filter(|(_, out)| **out).for_each(|(mut row, _)| row.fill(0.0));
        rest
    }

    /// `vectors` times the sum of `row' row`.
    fn times(&self, runner: &Runner<'_>, vectors: &Array2<f32>) -> Result<Array2<f64>> {
        let columns = Mat::of(vectors).t().to_array();
        let mut sum = Array2::<f64>::zeros(vectors.dim());
        let part = |(): &mut (), task: usize| {
            let rest = self.of(task);
            product(Mat::of(&product(Mat::of(&rest), Mat::of(&columns))).t(), Mat::of(&rest))
        };
        runner.quick_fold(0..self.inside.len(), part, |part| {
            sum.zip_mut_with(&part, |sum, &x| *sum += f64::from(x))
        })?;
        Ok(sum)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::exec::test_runner;
    use crate::linalg::normal;
    use crate::stats::pca::second_moments;

    #[test]
    fn it_finds_what_the_whole_decomposition_does() {
        let mut random = fastrand::Rng::with_seed(1);
        let deviation = |column: usize| [300.0, 30.0, 3.0, 1.6].get(column).copied().unwrap_or(1.0);
        let rows = Array2::from_shape_fn((900, 400), |(_, column)| {
            deviation(column) * normal(&mut random)
        });
        let runner = test_runner();
        let (values, vectors) = eigen_f64(&second_moments(&runner, flat(&rows), 400).unwrap());
        let known = vectors.slice(s![..1, ..]).mapv(|x| x as f32);
        let found = leading(&runner, flat(&rows), &[], &known, Lanczos::THOROUGH).unwrap();
        for k in 0..3 {
            assert!((found.values[k] / values[k + 1] - 1.0).abs() < 0.002, "{k}");
            assert!(found.vectors.row(k).dot(&vectors.row(k + 1)).abs() > 0.99, "{k}");
        }
        assert!((found.trace / values[1..].iter().sum::<f64>() - 1.0).abs() < 1e-3);
    }
}
