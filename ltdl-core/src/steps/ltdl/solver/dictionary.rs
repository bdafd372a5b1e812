//! The update of a dictionary: least squares over atoms of unit norm.

use ndarray::{Array2, ArrayView2, Axis};

use crate::linalg::simd::vectorised;
use crate::linalg::{Buffer, TensorRef, flat, flat_mut, normal};

/// The two dictionaries, with one unit atom a column.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Atoms {
    /// `Da`.
    pub spatial: Array2<f32>,
    /// `De`.
    pub spectral: Array2<f32>,
}

/// The most sweeps over the atoms in one update. ADMM moves the problem before more would pay.
/// Tuned on the synthetic recovery test.
const SWEEPS: usize = 30;

/// All that the update needs of the groups: with `A` the codes times the other dictionary, `A A'`
/// and `A O'`.
#[derive(Default)]
pub(crate) struct Moments {
    pub(super) gram: Array2<f64>,
    pub(super) cross: Array2<f64>,
}

impl Moments {
    pub(super) fn add(
        &mut self,
        axis: usize,
        codes: TensorRef<'_>,
        target: TensorRef<'_>,
        scratch: &mut Buffer,
    ) {
        for (sum, other) in [(&mut self.gram, codes), (&mut self.cross, target)] {
            let shape = (codes.shape[axis], other.shape[axis]);
            let term = ArrayView2::from_shape(shape, codes.cross(axis, other, scratch))
                .expect("it has this shape");
            accumulate(sum, term);
        }
    }

    pub(super) fn absorb(&mut self, other: &Self) {
        accumulate(&mut self.gram, other.gram.view());
        accumulate(&mut self.cross, other.cross.view());
    }
}

fn accumulate<T: Copy + Into<f64>>(sum: &mut Array2<f64>, term: ArrayView2<'_, T>) {
    if sum.is_empty() {
        *sum = Array2::zeros(term.dim());
    }
    let term = term.to_slice().expect("standard layout");
    vectorised!(|_| flat_mut(sum).iter_mut().zip(term).for_each(|(sum, &x)| *sum += x.into()));
}

pub(super) fn fit_dictionary(dictionary: &mut Array2<f32>, moments: &Moments) {
    descend(dictionary, moments, SWEEPS);
}

/// Block coordinate descent. Each atom's step is exact, so the cost never rises; and unlike the
/// Lagrange dual it needs no inverse of `A A'`, which is singular while the codes are those of
/// least norm.
pub(super) fn descend(dictionary: &mut Array2<f32>, moments: &Moments, sweeps: usize) {
    let (length, count) = dictionary.dim();
    let mut atoms = dictionary.t().as_standard_layout().mapv(f64::from);
    let atoms_flat = flat_mut(&mut atoms);
    let mut pull = vec![0.0; length];
    vectorised!(|_| {
        for _ in 0..sweeps {
            let mut moved = 0.0;
            for (j, gram) in flat(&moments.gram).chunks_exact(count).enumerate() {
                pull.copy_from_slice(&flat(&moments.cross)[j * length..][..length]);
                for (_, (atom, weight)) in
                    atoms_flat.chunks_exact(length).zip(gram).enumerate().filter(|(i, _)| *i != j)
                {
                    pull.iter_mut().zip(atom).for_each(|(pull, x)| *pull -= weight * x);
                }
                let norm = pull.iter().map(|x| x * x).sum::<f64>().sqrt();
                // An atom that no code uses stays as it is.
                if norm > 0.0 && norm.is_finite() {
                    for (x, pull) in atoms_flat[j * length..][..length].iter_mut().zip(&pull) {
                        moved += (pull / norm - *x).powi(2);
                        *x = pull / norm;
                    }
                }
            }
            if moved < 1e-14 * count as f64 {
                break;
            }
        }
    });
    dictionary.zip_mut_with(&atoms.t(), |to, &x| *to = x as f32);
}

/// Random unit atoms, `redundancy` times as many as their `length`.
pub(crate) fn random_dictionary(
    length: usize,
    redundancy: f64,
    random: &mut fastrand::Rng,
) -> Array2<f32> {
    let count = (length as f64 * redundancy + 1e-9) as usize;
    normalise_atoms(Array2::from_shape_simple_fn((length, count), || normal(random)))
}

pub(crate) fn normalise_atoms(mut dictionary: Array2<f32>) -> Array2<f32> {
    for mut atom in dictionary.axis_iter_mut(Axis(1)) {
        let norm = atom.iter().map(|x| x * x).sum::<f32>().sqrt();
        atom /= norm.max(1e-20);
    }
    dictionary
}
