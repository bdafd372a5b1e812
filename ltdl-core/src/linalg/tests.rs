//! Every kernel and wrapper against plain loops, on each path that this processor has.

use ndarray::{Array1, Array2, Array3, Axis, s};

use super::simd::{Path, WIDEST};
use super::*;

pub(crate) fn on_every_path(test: impl Fn(&mut fastrand::Rng)) {
    for path in [Path::Portable, Path::Native, Path::Wide] {
        WIDEST.set(path);
        test(&mut fastrand::Rng::with_seed(7));
    }
}

fn matrix(rows: usize, columns: usize, random: &mut fastrand::Rng) -> Array2<f32> {
    Array2::from_shape_simple_fn((rows, columns), || normal(random))
}

fn plain(a: &Array2<f32>, b: &Array2<f32>) -> Array2<f32> {
    let entry = |(i, j)| {
        (0..a.ncols()).map(|k| f64::from(a[[i, k]]) * f64::from(b[[k, j]])).sum::<f64>() as f32
    };
    Array2::from_shape_fn((a.nrows(), b.ncols()), entry)
}

fn turned(a: &Array2<f32>) -> Array2<f32> {
    a.t().as_standard_layout().into_owned()
}

#[track_caller]
fn assert_close(got: &[f32], expected: &[f32]) {
    let scale = expected.iter().fold(1.0f32, |top, x| top.max(x.abs()));
    assert_eq!(got.len(), expected.len());
    assert!(
        got.iter().zip(expected).all(|(a, b)| (a - b).abs() <= 3e-5 * scale),
        "{got:?} is not {expected:?}"
    );
}

#[test]
fn products_match_in_every_orientation() {
    on_every_path(|random| {
        let mut sizes: Vec<_> = (0..200).map(|_| [0; 3].map(|_| random.usize(0..40))).collect();
        sizes.extend([[200, 193, 210], [1, 1, 1], [1, 9, 1], [9, 1, 9]]);
        for [m, k, n] in sizes {
            let a = matrix(m, k, random);
            let b = matrix(k, n, random);
            let at = turned(&a);
            let bt = turned(&b);
            let expected = plain(&a, &b);
            for left in [Mat::of(&a), Mat::of(&at).t()] {
                for right in [Mat::of(&b), Mat::of(&bt).t()] {
                    assert_close(flat(&product(left, right)), flat(&expected));
                }
                let mut out = vec![f32::NAN; m * m];
                gram(left, &mut out);
                assert_close(&out, flat(&plain(&a, &at)));
            }
            let mut out = vec![f32::NAN; m * k];
            transpose(Mat::of(&a), &mut out, m);
            assert_eq!(out, flat(&at));
        }
    });
}

#[test]
fn tensor_operations_match_their_unfoldings() {
    on_every_path(|random| {
        for _ in 0..40 {
            let shape = [0; 3].map(|_| random.usize(1..20));
            let array = Array3::from_shape_simple_fn(shape, || normal(random));
            let tensor = TensorRef::new(flat(&array), shape);
            for (axis, &length) in shape.iter().enumerate() {
                let rows: Vec<f32> = array
                    .axis_iter(Axis(axis))
                    .flat_map(|plane| plane.into_iter().copied())
                    .collect();
                assert_eq!(tensor.unfold(axis), rows);
                let unfolded = Array2::from_shape_vec((length, tensor.fibres(axis)), rows).unwrap();
                let factor = matrix(5, length, random);
                let mut out = Tensor::default();
                let result = tensor.times(axis, Mat::of(&factor), &mut out);
                let expected = plain(&factor, &unfolded);
                assert_close(&result.unfold(axis), flat(&expected));
                assert_close(
                    result.cross(axis, tensor, &mut Buffer::default()),
                    flat(&plain(&expected, &turned(&unfolded))),
                );
                assert_close(
                    tensor.cross(axis, tensor, &mut Buffer::default()),
                    flat(&plain(&unfolded, &turned(&unfolded))),
                );
            }
        }
    });
}

#[test]
fn eigenvectors_are_orthonormal_and_rebuild_the_matrix() {
    on_every_path(|random| {
        for (n, rank) in
            [(1, 1), (2, 2), (3, 0), (8, 8), (25, 3), (25, 40), (49, 49), (100, 60), (260, 300)]
        {
            for decay in [1.0, 0.5f32] {
                let mut half = matrix(n, rank, random);
                half.indexed_iter_mut().for_each(|((_, j), x)| *x *= 100.0 * decay.powi(j as i32));
                let symmetric = plain(&half, &turned(&half));
                let mut values = Array1::zeros(n);
                let mut vectors = Array2::zeros((n, n));
                algebra().eigen(symmetric.view(), values.view_mut(), vectors.view_mut()).unwrap();
                assert!(flat(&values).is_sorted_by(|a, b| a >= b));
                assert_close(flat(&plain(&vectors, &turned(&vectors))), flat(&Array2::eye(n)));
                assert_close(
                    flat(&plain(&(turned(&vectors) * &values), &vectors)),
                    flat(&symmetric),
                );
            }
        }
    });
}

#[test]
fn the_eigenvalues_above_an_edge_are_counted_and_found_alone() {
    on_every_path(|random| {
        for n in [1, 2, 9, 49] {
            let half = matrix(n, 2 * n, random);
            let symmetric = plain(&half, &turned(&half));
            let mut eigen = Eigen::default();
            eigen.solve(flat(&symmetric), n);
            let values = [&[2.0 * eigen.values[0]], &eigen.values[..], &[0.0]].concat();
            let vectors = eigen.vectors.clone();
            for (above, pair) in values.windows(2).enumerate() {
                let between = 0.5 * (pair[0] + pair[1]);
                assert_eq!(eigen.count_above(flat(&symmetric), n, between), above);
                eigen.solve_above(flat(&symmetric), n, between);
                assert_close(&eigen.values, &values[1..=above]);
                assert_close(&eigen.vectors, &vectors[..above * n]);
            }
        }
    });
}

#[test]
fn orthonormal_rows_span_the_rows_given() {
    on_every_path(|random| {
        for (count, rank, length) in [(1, 1, 1), (9, 9, 13), (14, 14, 64), (23, 11, 37), (12, 5, 5)]
        {
            let given = plain(&matrix(count, rank, random), &matrix(rank, length, random));
            let mut rows = flat(&given).to_vec();
            let kept = orthonormalise(&mut rows, length);
            let basis = Array2::from_shape_vec((kept, length), rows).unwrap();
            assert!((rank..=count.min(length)).contains(&kept), "{kept} rows for rank {rank}");
            assert_close(flat(&plain(&basis, &turned(&basis))), flat(&Array2::eye(kept)));
            assert_close(flat(&plain(&plain(&given, &turned(&basis)), &basis)), flat(&given));
        }
    });
}

#[test]
fn only_positive_definite_matrices_are_inverted() {
    let half = matrix(30, 60, &mut fastrand::Rng::with_seed(1));
    let symmetric = plain(&half, &turned(&half));
    let inverse = invert_f64(&symmetric.mapv(f64::from)).unwrap().mapv(|x| x as f32);
    assert_close(flat(&plain(&inverse, &symmetric)), flat(&Array2::eye(30)));
    assert!(invert_f64(&symmetric.mapv(|x| f64::from(-x))).is_none());
}

#[test]
fn lent_product_takes_any_strides_and_refuses_wrong_shapes() {
    let random = &mut fastrand::Rng::with_seed(2);
    let a = matrix(10, 12, random);
    let b = matrix(7, 6, random);
    let mut out = Array2::zeros((7, 10));
    let left = a.slice(s![..;-1, ..;2]);
    algebra().multiply(left, b.t(), out.view_mut().reversed_axes()).unwrap();
    assert_close(flat(&turned(&out)), flat(&plain(&left.to_owned(), &turned(&b))));
    assert!(algebra().multiply(left, b.view(), out.view_mut()).is_err());
}
