//! The fixed pattern of a line camera's detector, as a model holds it.

use std::sync::Mutex;

use ndarray::Array2;

use super::line_pattern::LinePattern;
use super::lines::Direction;
use super::scan::Corrections;

/// Each pair is the gains and the offsets of columns x all bands, in the data's units.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct ColumnPattern {
    /// Of single stripes: a value becomes `(value - offset) / gain`.
    pub stripes: [Array2<f32>; 2],
    /// Of all elements: it then becomes `(1 + gain) value - offset`.
    pub dense: [Array2<f32>; 2],
}

impl ColumnPattern {
    /// That of a `judged` detector of so many columns and bands, unless it has none.
    pub fn of(judged: &LinePattern, [columns, bands]: [usize; 2]) -> Option<Self> {
        let all = |gain: f32| [gain, 0.0].map(|x| Array2::from_elem((columns, bands), x));
        let mut own = Self { stripes: all(1.0), dense: all(0.0) };
        let place = |to: &mut [Array2<f32>; 2],
                     first: usize,
                     [gains, offsets]: [&Array2<f32>; 2]| {
            for (i, &(band, unit)) in judged.bands[first..][..gains.ncols()].iter().enumerate() {
                to[0].column_mut(band).assign(&gains.column(i));
                to[1].column_mut(band).assign(&(&offsets.column(i) * unit as f32));
            }
        };
        for (first, stripes) in &judged.stripes {
            place(&mut own.stripes, *first, stripes.each_ref());
        }
        if let Some(Corrections { gains, offsets }) = &judged.corrections {
            place(&mut own.dense, 0, [gains, offsets]);
        }
        Some(own).filter(|own| judged.has_any() && own.is_possible())
    }

    pub fn columns(&self) -> usize {
        self.dense[0].nrows()
    }

    /// How much smoother across the columns it makes the `mean` of some lines, in units of each
    /// band's noise. That is negative if they lack it. An edge of the scene counts no more than
    /// the pattern beside it.
    pub fn support(&self, mean: &Array2<f32>, sigma: impl Fn(usize) -> f64) -> f64 {
        let corrected =
            (mean - &self.stripes[1]) / &self.stripes[0] * (&self.dense[0] + 1.0) - &self.dense[1];
        let bend = |all: &Array2<f32>, column: usize, band: usize| {
            (all[[column - 1, band]] - 2.0 * all[[column, band]] + all[[column + 1, band]]).abs()
        };
        let places = (1..self.columns() - 1)
            .flat_map(|column| (0..mean.ncols()).map(move |band| (column, band)));
        let gain = |(column, band): (usize, usize)| {
            f64::from(bend(mean, column, band) - bend(&corrected, column, band)) / sigma(band)
        };
        places.map(gain).filter(|x| x.is_finite()).sum()
    }

    pub fn is_possible(&self) -> bool {
        self.stripes.iter().chain(&self.dense).flatten().all(|x| x.is_finite())
            && self.stripes[0].iter().all(|&gain| gain > 0.0)
    }
}

impl LinePattern {
    pub fn has_any(&self) -> bool {
        self.corrections.is_some() || !self.stripes.is_empty()
    }

    /// That of columns which have this `pattern`, or are known to have none.
    pub fn of_columns(pattern: Option<&ColumnPattern>) -> Self {
        let bands = pattern.map_or(0, |own| own.dense[0].ncols());
        let dense = pattern.filter(|own| own.dense.iter().flatten().any(|&x| x != 0.0));
        let corrections = dense.map(|own| own.dense.clone());
        Self {
            direction: Direction::COLUMNS,
            length: 1,
            bands: (0..bands).map(|band| (band, 1.0)).collect(),
            stripes: pattern.iter().map(|own| (0, own.stripes.clone())).collect(),
            corrections: corrections.map(|[gains, offsets]| Corrections { gains, offsets }),
            patterns: Vec::new(),
            judge: Mutex::default(),
        }
    }
}
