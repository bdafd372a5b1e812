//! Probabilistic principal components (Tipping and Bishop, 1999) of spectra that may lack bands.
//! All is in units of the [`BLUR`], which is the noise that they allow for.

use std::collections::BTreeMap;

use ndarray::{Array1, Array2, ArrayView1, Axis, s};

use crate::Result;
use crate::exec::Runner;
use crate::linalg::{eigen_f64, flat, flat_mut, invert_f64};
use crate::stats::pca::{centre, second_moments};

/// The share of a band's noise deviation that still blurs a guess once neighbours have been averaged.
/// Chosen: 0.3 of its variance.
pub(super) const BLUR: f32 = 0.5477;
/// The most components, and the least variance that counts: that of a component, or the mean square
/// by which a round moves the guesses. Chosen for speed.
const COMPONENTS: usize = 24;
const FAINTEST: f64 = 1.0 / 15.0;
/// The most rounds of expectation and maximisation. Chosen: where three quarters of a band are
/// missing, a hundredth of the first guesses' error is then left.
const ROUNDS: usize = 16;
/// The degrees of freedom of Student's distribution, which spectra are taken to follow. Chosen.
const TAILS: f64 = 3.0;

#[derive(Default)]
pub(super) struct Components {
    mean: Array1<f64>,
    /// Of each band across the pixels.
    pub variances: Array1<f64>,
    /// Bands x components, and their products with one another.
    loadings: Array2<f64>,
    products: Array2<f64>,
    /// For each two bands, how many sets of measured bands hold both.
    meetings: Array2<f32>,
    /// For each band, how many pixels have it, and the inverse second moments of their scores.
    ranges: Vec<Option<(f64, Array2<f64>)>>,
}

/// What is known in the pixels that lack the same bands.
pub(super) struct Given {
    pub lacking: Vec<usize>,
    /// For each of those, in a usual pixel.
    variances: Array1<f64>,
    /// Those, and the bands that no pixel has along with one of them.
    unused: Vec<usize>,
    /// The covariance of the scores.
    posterior: Array2<f64>,
}

impl Components {
    /// What the `rows` hold in the bands that each is `lacking` serves only as a start.
    pub fn fit(runner: &Runner<'_>, mut rows: Array2<f32>, lacking: &[Vec<usize>]) -> Result<Self> {
        let (count, depth) = rows.dim();
        let groups = groups(lacking);
        let mut measured = Array2::<f32>::ones((groups.len(), depth));
        for (at, bands) in groups.keys().enumerate() {
            bands.iter().for_each(|&band| measured[[at, band]] = 0.0);
        }
        let mut own = Self { meetings: measured.t().dot(&measured), ..Self::default() };
        let guesses: usize = lacking.iter().map(Vec::len).sum();
        let mut unknown = Array2::<f64>::zeros((depth, depth));
        for _ in 0..ROUNDS {
            let mut centred = rows.as_standard_layout().into_owned();
            own.mean = centre(flat_mut(&mut centred), depth).into_iter().map(f64::from).collect();
            let covariance = second_moments(runner, flat(&centred), depth)?;
            own.decompose(&(covariance + &unknown / count.max(1) as f64));
            if own.guess(&mut rows, &groups, &mut unknown) <= FAINTEST * guesses as f64 {
                break;
            }
        }
        Ok(own)
    }

    fn decompose(&mut self, covariance: &Array2<f64>) {
        let (values, vectors) = eigen_f64(covariance);
        let count = values.iter().take(COMPONENTS).filter(|&&own| own > FAINTEST).count().max(1);
        let lengths: Array1<f64> = values[..count].iter().map(|x| x.max(0.0).sqrt()).collect();
        self.loadings =
            (&vectors.slice(s![..count, ..]) * &lengths.insert_axis(Axis(1))).reversed_axes();
        self.products = self.loadings.t().dot(&self.loadings);
        self.variances = covariance.diag().to_owned();
    }

    /// Sets what the `rows` lack to its expectation, and `unknown` to the sum of its covariances.
    /// Measures the ranges on the way, and returns the sum of the squared changes.
    fn guess(
        &mut self,
        rows: &mut Array2<f32>,
        groups: &BTreeMap<&[usize], Vec<usize>>,
        unknown: &mut Array2<f64>,
    ) -> f64 {
        let size = 1 + self.products.nrows();
        let mut all = Array2::<f64>::zeros((size, size));
        let mut absent = vec![all.clone(); rows.ncols()];
        let mut change = 0.0;
        unknown.fill(0.0);
        for (&lacking, members) in groups {
            let (given, count) = (self.given(lacking.to_vec()), members.len() as f64);
            let mut scores = Array2::<f64>::zeros((members.len(), size));
            for (&row, mut own) in members.iter().zip(scores.outer_iter_mut()) {
                own.assign(&self.scores(&given, rows.row(row)).0);
                for &band in lacking {
                    let value = self.value(band, own.view());
                    change += (value - f64::from(rows[[row, band]])).powi(2);
                    rows[[row, band]] = value as f32;
                }
            }
            let mut moments = scores.t().dot(&scores);
            moments.slice_mut(s![1.., 1..]).scaled_add(count, &given.posterior);
            all += &moments;
            lacking.iter().for_each(|&band| absent[band] += &moments);
            let unseen = self.loadings.select(Axis(0), lacking);
            for ((i, j), x) in unseen.dot(&given.posterior).dot(&unseen.t()).indexed_iter() {
                unknown[[lacking[i], lacking[j]]] += count * x;
            }
        }
        let range = |absent: Array2<f64>| {
            let sums = &all - &absent;
            let count = Some(sums[[0, 0]]).filter(|&count| count > 0.0)?;
            Some((count, invert_f64(&(sums / count))?))
        };
        self.ranges = absent.into_iter().map(range).collect();
        change
    }

    /// Gives the fitted `rows` what their scores predict of the way to the `measured` ones. Where a
    /// band is mostly guessed, denoising has drawn its few measurements towards the guesses.
    pub fn anchor(&self, rows: &mut Array2<f32>, measured: &Array2<f32>, lacking: &[Vec<usize>]) {
        let mut ways = (measured - &*rows).mapv(f64::from);
        let mut scores = Array2::<f64>::zeros((rows.nrows(), 1 + self.products.nrows()));
        for (lacking, members) in groups(lacking) {
            let given = self.given(lacking.to_vec());
            for row in members {
                scores.row_mut(row).assign(&self.scores(&given, rows.row(row)).0);
                lacking.iter().for_each(|&band| ways[[row, band]] = 0.0);
            }
        }
        let sums = ways.t().dot(&scores);
        for (band, range) in self.ranges.iter().enumerate() {
            let Some((count, range)) = range else { continue };
            let shifts = scores.dot(&range.dot(&sums.row(band)));
            rows.column_mut(band).zip_mut_with(&shifts, |x, shift| *x += (shift / count) as f32);
        }
    }

    pub fn given(&self, lacking: Vec<usize>) -> Given {
        let have_met = |a: usize, b: usize| self.meetings[[a, b]] > 0.0;
        let is_unused = |&band: &usize| {
            lacking.binary_search(&band).is_ok()
                || !have_met(band, band)
                || lacking.iter().any(|&other| !have_met(band, other) && have_met(other, other))
        };
        let unused: Vec<usize> = (0..self.mean.len()).filter(is_unused).collect();
        let [unseen, wanted] = [&unused, &lacking].map(|own| self.loadings.select(Axis(0), own));
        let prior = Array2::eye(self.products.nrows());
        let precision = &self.products - unseen.t().dot(&unseen) + &prior;
        let posterior = invert_f64(&precision).unwrap_or(prior);
        let variances = (wanted.dot(&posterior) * &wanted).sum_axis(Axis(1));
        Given { lacking, variances, unused, posterior }
    }

    /// A 1 followed by the scores of a `spectrum`, and the square of what they leave of it.
    fn scores(&self, given: &Given, spectrum: ArrayView1<'_, f32>) -> (Array1<f64>, f64) {
        let mut seen = spectrum.mapv(f64::from) - &self.mean;
        given.unused.iter().for_each(|&band| seen[band] = 0.0);
        let evidence = seen.dot(&self.loadings);
        let scores = given.posterior.dot(&evidence);
        let left = seen.dot(&seen) - evidence.dot(&scores) - scores.dot(&scores);
        (std::iter::once(1.0).chain(scores).collect(), left.max(0.0))
    }

    fn value(&self, band: usize, scores: ArrayView1<'_, f64>) -> f64 {
        self.mean[band] + self.loadings.row(band).dot(&scores.slice(s![1..]))
    }

    /// The value and the variance of each band that a `spectrum` lacks, if any fitted pixel has it.
    /// The variance grows as the spectrum departs from those pixels.
    pub fn predict(&self, given: &Given, spectrum: ArrayView1<'_, f32>) -> Vec<Option<[f64; 2]>> {
        let (scores, left) = self.scores(given, spectrum);
        let freedom = self.products.nrows() as f64 - given.posterior.diag().sum();
        let predict = |(&band, usual): (&usize, &f64)| {
            let (count, range) = self.ranges[band].as_ref()?;
            let leverage: f64 =
                range.outer_iter().zip(&scores).map(|(row, x)| x * row.dot(&scores)).sum();
            let strangeness = (TAILS + left + leverage - 1.0) / (TAILS + freedom);
            // The noise of those pixels is in the fit too.
            let of_fit = leverage / count / f64::from(BLUR * BLUR);
            Some([self.value(band, scores.view()), strangeness * usual + of_fit])
        };
        given.lacking.iter().zip(&given.variances).map(predict).collect()
    }
}

/// The rows that lack each set of bands.
fn groups(lacking: &[Vec<usize>]) -> BTreeMap<&[usize], Vec<usize>> {
    let mut groups = BTreeMap::<&[usize], Vec<usize>>::new();
    lacking.iter().enumerate().for_each(|(at, own)| groups.entry(own).or_default().push(at));
    groups
}
