//! The leading eigenvectors of the second moments of long rows, which are never formed.

use ndarray::{Array2, Axis, concatenate, s};

use crate::Result;
use crate::exec::Runner;
use crate::linalg::{Mat, eigen_f64, flat, normal, orthonormalise, product};

/// The most eigenvectors that are found, and the steps of block Lanczos. Tuned on cubes of
/// thousands of bands: a component just above the noise needs this many steps.
pub(crate) const LEADING: usize = 32;
const STEPS: usize = 7;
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
) -> Result<Leading> {
    let (first, width) = known.dim();
    let is_kept = |row: usize| left_out.get(row) != Some(&true);
    let count = (0..rows.len() / width).filter(|&row| is_kept(row)).count().max(1) as f64;
    // The known directions go first, since they would swamp single precision.
    let mut rest = rows.to_vec();
    let traces = runner.map(rest.chunks_mut(TASK * width).enumerate(), |(task, rest)| {
        let inside = product(Mat::new(rest, rest.len() / width, width), Mat::of(known).t());
        let inside = product(Mat::of(&inside), Mat::of(known));
        rest.iter_mut().zip(flat(&inside)).for_each(|(x, inside)| *x -= inside);
        let own = (task * TASK..).zip(rest.chunks_exact_mut(width));
        own.filter(|(row, _)| !is_kept(*row)).for_each(|(_, row)| row.fill(0.0));
        rest.iter().map(|&x| f64::from(x * x)).sum::<f64>()
    })?;

    let mut random = fastrand::Rng::with_seed(0);
    let mut space = known.clone();
    let mut images = Array2::zeros((0, width));
    let mut next = Array2::from_shape_simple_fn((LEADING, width), || normal(&mut random));
    for _ in 0..STEPS {
        let before = space.nrows();
        let mut packed: Vec<f32> = space.iter().chain(&next).copied().collect();
        let all = orthonormalise(&mut packed, width);
        space = Array2::from_shape_vec((all, width), packed).expect("it has this length");
        let image = times(runner, &rest, &space.slice(s![before.., ..]).to_owned())? / count;
        next = image.mapv(|x| x as f32);
        images = concatenate![Axis(0), images, image];
    }
    let space = space.slice(s![first.., ..]).mapv(f64::from);
    let small = space.dot(&images.t());
    let (mut values, turn) = eigen_f64(&((&small + &small.t()) / 2.0));
    values.truncate(LEADING);
    let vectors = turn.slice(s![..values.len(), ..]).dot(&space);
    Ok(Leading { values, vectors, trace: traces.iter().sum::<f64>() / count })
}

/// `vectors` times the sum of `row' row`.
fn times(runner: &Runner<'_>, rows: &[f32], vectors: &Array2<f32>) -> Result<Array2<f64>> {
    let width = vectors.ncols();
    let columns = Mat::of(vectors).t().to_array();
    let mut sum = Array2::<f64>::zeros(vectors.dim());
    let part = |(): &mut (), rows: &[f32]| {
        let rows = Mat::new(rows, rows.len() / width, width);
        product(Mat::of(&product(rows, Mat::of(&columns))).t(), rows)
    };
    runner.quick_fold(rows.chunks(TASK * width), part, |part| {
        sum.zip_mut_with(&part, |sum, &x| *sum += f64::from(x))
    })?;
    Ok(sum)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::exec::test_runner;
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
        let found = leading(&runner, flat(&rows), &[], &known).unwrap();
        for k in 0..3 {
            assert!((found.values[k] / values[k + 1] - 1.0).abs() < 0.002, "{k}");
            assert!(found.vectors.row(k).dot(&vectors.row(k + 1)).abs() > 0.99, "{k}");
        }
        assert!((found.trace / values[1..].iter().sum::<f64>() - 1.0).abs() < 1e-3);
    }
}
