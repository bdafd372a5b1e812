//! The solver against the paper: its dense formulas, its Lagrange dual, its Theorem 1 and its
//! synthetic experiment.
//!
//! A packed tensor is read as a matrix with one block a column, so the equivalent dictionary is
//! `kron(Da, De)`.

use fastrand::Rng;
use ltdl_stage::GroupState;
use ndarray::{Array1, Array2, Axis, linalg::kron};

use super::codes::Spare;
use super::*;
use crate::exec::test_runner;
use crate::linalg::{Buffer, Tensor, TensorRef, invert_f64, normal};
use crate::{Config, Registry, algebra};

type Matrix = Array2<f64>;

fn gaussian(rows: usize, columns: usize, random: &mut Rng) -> Matrix {
    Array2::from_shape_simple_fn((rows, columns), || f64::from(normal(random)))
}

fn random_atoms(pixels: usize, bands: usize, redundancy: f64, random: &mut Rng) -> Atoms {
    let [spatial, spectral] =
        [pixels, bands].map(|length| random_dictionary(length, redundancy, random));
    Atoms { spatial, spectral }
}

fn equivalent(atoms: &Atoms) -> Matrix {
    kron(&atoms.spatial, &atoms.spectral).mapv(f64::from)
}

fn fold(matrix: &Matrix, pixels: usize) -> Tensor {
    let mut tensor = Tensor::default();
    let shape = [pixels, matrix.nrows() / pixels, matrix.ncols()];
    tensor.reshape(shape).iter_mut().zip(matrix).for_each(|(to, &x)| *to = x as f32);
    tensor
}

fn unfold(tensor: TensorRef<'_>) -> Matrix {
    let [pixels, bands, blocks] = tensor.shape;
    Array2::from_shape_vec(
        (pixels * bands, blocks),
        tensor.data.iter().map(|&x| f64::from(x)).collect(),
    )
    .unwrap()
}

fn norm(matrix: &Matrix) -> f64 {
    matrix.iter().map(|x| x * x).sum::<f64>().sqrt()
}

fn soft(matrix: &Matrix, threshold: f64) -> Matrix {
    matrix.mapv(|x| x.signum() * (x.abs() - threshold).max(0.0))
}

#[track_caller]
fn assert_close(name: &str, found: &Matrix, expected: &Matrix) {
    let error = norm(&(found - expected)) / norm(expected);
    assert!(error < 1e-3, "{name} is off by {error}");
}

fn default_stages() -> Stages {
    crate::linalg::prepare().unwrap();
    let config = Config::new();
    Stages::new(&config.params().unwrap(), &config, &Registry::default()).unwrap()
}

#[test]
fn updates_equal_the_dense_formulas() {
    crate::linalg::prepare().unwrap();
    // More blocks than one chunk holds.
    let random = &mut Rng::with_seed(1);
    let pixels = 4;
    let bands = 3;
    let blocks = 70;
    let schedule =
        Schedule { sparsity: 0.3, low_rank: 2.0, rho: 0.8, mu: 1.5, iterations: 4, tolerance: 0.0 };
    let sparsity = f64::from(schedule.sparsity);
    let weight = f64::from(schedule.low_rank);
    let atoms = random_atoms(pixels, bands, 2.0, random);
    let d = equivalent(&atoms);
    let x = gaussian(pixels * bands, blocks, random);
    let mut c = d.t().dot(&invert_f64(&d.dot(&d.t())).unwrap()).dot(&x);
    let mut y = Matrix::zeros(c.dim());

    let noisy = fold(&x, pixels);
    let mut shifted = Tensor::default();
    let mut codes = Tensor::default();
    let mut group = Group::default();
    let mut scratch = Scratch::default();
    group.reset(noisy.view(), [1; 3]);
    for iteration in 0..schedule.iterations {
        let t = gaussian(pixels * bands, blocks, random);
        let rho = schedule.rho * schedule.mu.powi(iteration as i32);
        let system = d.t().dot(&d) * (2.0 + 2.0 * weight) + Matrix::eye(d.ncols()) * rho;
        let z = invert_f64(&system)
            .unwrap()
            .dot(&(d.t().dot(&(&x * 2.0 + &t * 2.0 * weight)) + &c * rho + &y));
        c = soft(&(&z - &y / rho), sparsity / rho);
        y += &((&c - &z) * rho);
        assert!(
            c.iter().any(|&x| x == 0.0) && c.iter().any(|&x| x != 0.0),
            "the threshold must matter"
        );

        let coder = Coder::new(&atoms, &schedule, iteration);
        let target = fold(&((&x + &t * weight) / (1.0 + weight)), pixels);
        coder.update(noisy.view(), target.view(), &mut shifted, &mut codes, &mut Spare::default());
        let m = unfold(shifted.view());
        let sparse = soft(&m, sparsity / rho);
        assert_close("Z", &unfold(codes.view()), &z);
        assert_close("C", &sparse, &c);
        assert_close("Y", &((&sparse - &m) * rho), &y);

        group
            .update_target(&atoms.spectral, schedule.low_rank, &mut scratch, |_, _, _, low_rank| {
                low_rank.assign(fold(&t, pixels).view());
                Ok(())
            })
            .unwrap();
        let residual = group.update_codes(&coder, None, &mut scratch).residual.sqrt();
        assert_close(
            "the group",
            &unfold(group.reconstruct(&atoms.spectral, &mut scratch)),
            &d.dot(&z),
        );
        assert!(
            (residual / norm(&(&z - &c)) - 1.0).abs() < 1e-3,
            "the reported residual is {residual}"
        );
    }
}

/// The dictionary `O A' (A A' + diag(duals))^-1` at the maximum of the dual, found by Newton's
/// method.
fn lagrange_dual(target: &Matrix, codes: &Matrix) -> Matrix {
    let mut duals = Array1::zeros(codes.nrows());
    for _ in 0..200 {
        let inverse = invert_f64(&(codes.dot(&codes.t()) + Matrix::from_diag(&duals))).unwrap();
        let dictionary = target.dot(&codes.t()).dot(&inverse);
        let overlaps = dictionary.t().dot(&dictionary);
        let gradient = &overlaps.diag() - 1.0;
        if gradient.iter().all(|x| x.abs() < 1e-10) {
            return dictionary;
        }
        duals += &(invert_f64(&(overlaps * inverse * 2.0)).unwrap().dot(&gradient) * 0.5);
    }
    panic!("the dual did not converge");
}

#[test]
fn descent_reaches_the_minimum_of_the_lagrange_dual() {
    crate::linalg::prepare().unwrap();
    for seed in 0..5 {
        let random = &mut Rng::with_seed(seed);
        let codes = gaussian(9, 80, random);
        let target = random_dictionary(6, 1.5, random).mapv(f64::from).dot(&codes) * 1.3
            + gaussian(6, 80, random) * 0.5;
        let mut moments = Moments::default();
        moments.add(0, fold(&codes, 9).view(), fold(&target, 6).view(), &mut Buffer::default());
        let mut found = random_dictionary(6, 1.5, random);
        fit_dictionary(&mut found, &moments);

        let found = found.mapv(f64::from);
        let best = lagrange_dual(&target, &codes);
        let cost = |dictionary: &Matrix| norm(&(&target - dictionary.dot(&codes)));
        assert_close("the dictionary", &found, &best);
        assert!((cost(&found) / cost(&best) - 1.0).abs() < 1e-5);
    }
}

#[test]
fn residuals_shrink_with_the_penalty_as_theorem_1_says() {
    let stages = default_stages();
    let random = &mut Rng::with_seed(2);
    let pixels = 6;
    let schedule = Schedule {
        sparsity: 0.3,
        low_rank: 1.0,
        rho: 1.0,
        mu: 1.5,
        iterations: 24,
        tolerance: 0.0,
    };
    let atoms = random_atoms(pixels, 5, 1.5, random);
    let x = gaussian(pixels * 5, 12, random);
    let d = equivalent(&atoms);
    let noisy = fold(&x, pixels);
    let context = Context::new(1.0, 0, algebra());
    let [mut shifted, mut codes, mut t] = [(); 3].map(|()| Tensor::default());
    let mut state = GroupState::default();
    let mut estimate = x.clone();
    let mut last = None;

    let mut scaled = Vec::new();
    for iteration in 0..schedule.iterations {
        stages
            .project(fold(&estimate, pixels).view(), [3, 3, 3], &mut state, &mut t, &context)
            .unwrap();
        let target = fold(&((&x + unfold(t.view())) / 2.0), pixels);
        let coder = Coder::new(&atoms, &schedule, iteration);
        coder.update(noisy.view(), target.view(), &mut shifted, &mut codes, &mut Spare::default());
        let z = unfold(codes.view());
        let rho = f64::from(schedule.penalty(iteration));
        let c = soft(&unfold(shifted.view()), f64::from(schedule.sparsity) / rho);
        estimate = d.dot(&z);
        if let Some(last) = last.replace(z.clone()) {
            let step: Matrix = &z - &last;
            scaled
                .push([norm(&(&z - &c)), norm(&step), norm(&d.dot(&step))].map(|size| size * rho));
        }
    }
    // The penalty grows 400-fold after the early iterations, so anything that shrinks more slowly
    // would stand out.
    let (early, late) = scaled.split_at(8);
    for quantity in 0..3 {
        let [early, late] =
            [early, late].map(|part| part.iter().map(|sizes| sizes[quantity]).fold(0.0, f64::max));
        assert!(
            0.0 < late && late < 2.0 * early,
            "quantity {quantity} times rho went from {early} to {late}"
        );
    }
}

/// The noise, `lambda_s`, `lambda_r` and the least share of atoms to recover.
const LEVELS: [(f64, f32, f32, f64); 3] =
    [(0.0, 0.2, 0.1, 0.95), (0.1, 0.4, 1.0, 0.95), (0.2, 0.6, 5.0, 0.85)];

/// The share of the 144 atoms that are recovered from 200 groups, each made of 6 atoms with codes
/// of rank 2.
fn recovery(seed: u64, noise: f64, sparsity: f32, low_rank: f32) -> f64 {
    let stages = default_stages();
    let random = &mut Rng::with_seed(seed);
    let truth = equivalent(&random_atoms(10, 10, 1.2, random));
    let mut groups: Vec<Group> = (0..200).map(|_| Group::default()).collect();
    for group in &mut groups {
        let used = truth.select(Axis(1), &random.choose_multiple(0..144, 6));
        let clean = used.dot(&gaussian(6, 2, random).dot(&gaussian(2, 12, random)));
        group.reset(fold(&(clean + gaussian(100, 12, random) * noise), 10).view(), [6, 6, 2]);
    }
    let schedule =
        Schedule { sparsity, low_rank, rho: 0.5, mu: 1.0, iterations: 200, tolerance: 0.0 };
    let solver =
        Solver { stages: &stages, context: Context::new(noise as f32, seed, algebra()), schedule };
    let mut atoms = random_atoms(10, 10, 1.2, random);
    solver.learn(&test_runner(), &mut groups, &mut atoms).unwrap();
    let overlaps = truth.t().dot(&equivalent(&atoms));
    overlaps.outer_iter().filter(|row| row.iter().any(|x| 1.0 - x.abs() < 0.1)).count() as f64
        / 144.0
}

fn synthetic_experiment(trials: u64) -> [f64; 3] {
    LEVELS.map(|(noise, sparsity, low_rank, _)| {
        let mean = (0..trials).map(|seed| recovery(seed, noise, sparsity, low_rank)).sum::<f64>()
            / trials as f64;
        println!("noise {noise}: mean recovery {mean:.3} over {trials} trials");
        mean
    })
}

#[test]
fn synthetic_experiment_in_short() {
    // Rounding may decide whether one trial loses an atom of either dictionary, which is a twelfth
    // of all.
    assert!(synthetic_experiment(1).iter().all(|&mean| mean > 0.8));
}

#[test]
#[ignore = "60 runs of the solver"]
fn synthetic_experiment_in_full() {
    assert!(synthetic_experiment(20).iter().zip(LEVELS).all(|(&mean, level)| mean >= level.3));
}
