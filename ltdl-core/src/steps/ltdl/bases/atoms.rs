//! The bases, and which of them suits a block.

use ndarray::{Array2, Axis, s};

use crate::linalg::{Mat, flat, multiply, orthonormalise};
use crate::report::Dictionaries;

pub(super) const DIRECTIONS: usize = Dictionaries::BASES[0];
pub(super) const CONTRASTS: usize = Dictionaries::BASES[1];
/// The atoms of a spectral basis, outside which a block's estimate stays as it is. Tuned on the
/// CAVE crops.
pub(super) const SPECTRAL_ATOMS: usize = 8;

/// One atom a row, basis after basis.
pub(crate) struct Bases {
    pub block: [usize; 2],
    /// The first atom of each is constant.
    pub spatial: Array2<f32>,
    /// Over the components of the subspace. The first atom of each is the contrast that it is for.
    pub spectral: Array2<f32>,
}

impl Bases {
    /// Those of a model, for the subspace with this `basis` over the `active` bands.
    pub fn known(known: &Dictionaries, basis: &Array2<f32>, active: &[usize]) -> Self {
        let atoms = basis.dot(&known.spectral.select(Axis(0), active)).reversed_axes();
        let each = atoms.axis_chunks_iter(Axis(0), atoms.nrows() / CONTRASTS);
        let depth = basis.nrows();
        Self {
            block: known.block,
            spatial: known.spatial.t().as_standard_layout().into_owned(),
            spectral: stacked(
                each.map(|own| completed(own.iter().copied().collect(), depth)),
                depth,
            ),
        }
    }

    pub(super) fn pixels(&self) -> usize {
        self.block[0] * self.block[1]
    }

    pub(super) fn spatial_basis(&self, index: usize) -> Mat<'_> {
        let pixels = self.pixels();
        Mat::new(&flat(&self.spatial)[index * pixels * pixels..], pixels, pixels)
    }

    pub(super) fn spectral_basis(&self, index: usize) -> Mat<'_> {
        let (atoms, depth) = (self.spectral.nrows() / CONTRASTS, self.spectral.ncols());
        Mat::new(&flat(&self.spectral)[index * atoms * depth..], atoms, depth)
    }

    /// Components x bases: the first atom of each spectral basis.
    pub(super) fn contrasts(&self) -> Array2<f32> {
        let atoms = (self.spectral.nrows() / CONTRASTS) as isize;
        self.spectral.slice(s![..;atoms, ..]).t().as_standard_layout().into_owned()
    }
}

/// Makes packed spectral atoms orthonormal and as many as a basis has, with the leading components
/// for those that lack.
pub(super) fn completed(mut atoms: Vec<f32>, depth: usize) -> Vec<f32> {
    let count = depth.min(SPECTRAL_ATOMS);
    atoms.extend((0..count * depth).map(|at| f32::from(at / depth == at % depth)));
    orthonormalise(&mut atoms, depth);
    atoms.resize(count * depth, 0.0);
    atoms
}

pub(super) fn stacked(bases: impl IntoIterator<Item = Vec<f32>>, length: usize) -> Array2<f32> {
    let atoms: Vec<f32> = bases.into_iter().flatten().collect();
    Array2::from_shape_vec((atoms.len() / length, length), atoms).expect("atoms are whole")
}

/// Which of the `contrasts` varies most over the pixels of `block`. Its amount in each pixel, less
/// the mean, goes to `plane`.
#[inline(always)]
pub(super) fn strongest_contrast(
    block: Mat<'_>,
    contrasts: &Array2<f32>,
    amounts: &mut [f32],
    plane: &mut [f32],
) -> usize {
    multiply(block, Mat::of(contrasts), amounts);
    let amounts = amounts.as_chunks::<CONTRASTS>().0;
    let mut means = [0.0; CONTRASTS];
    let mut energies = [0.0; CONTRASTS];
    let share = (amounts.len() as f32).recip();
    for pixel in amounts {
        (0..CONTRASTS).for_each(|k| means[k] += share * pixel[k]);
    }
    for pixel in amounts {
        (0..CONTRASTS).for_each(|k| energies[k] += (pixel[k] - means[k]).powi(2));
    }
    let best =
        (0..CONTRASTS).fold(0, |best, k| if energies[k] > energies[best] { k } else { best });
    plane.iter_mut().zip(amounts).for_each(|(x, pixel)| *x = pixel[best] - means[best]);
    best
}

/// The direction of the edges in a block's `plane`, by its structure tensor.
#[inline(always)]
pub(super) fn direction(plane: &[f32], width: usize) -> usize {
    let (mut difference, mut product) = (0.0, 0.0);
    for (upper, lower) in plane.chunks_exact(width).zip(plane[width..].chunks_exact(width)) {
        for (upper, lower) in upper.windows(2).zip(lower.windows(2)) {
            let (falling, rising) = (lower[1] - upper[0], upper[1] - lower[0]);
            difference += 2.0 * falling * rising;
            product += falling * falling - rising * rising;
        }
    }
    let turns = f32::atan2(product, difference) / std::f32::consts::TAU + 1.0;
    (turns * DIRECTIONS as f32 + 0.5) as usize % DIRECTIONS
}
