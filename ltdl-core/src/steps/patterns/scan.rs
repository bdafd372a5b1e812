//! The image in which patterns are sought.

use std::ops::Range;

use ndarray::{Array2, Array3, s};

use super::lines::{Direction, Lines};
use crate::Result;
use crate::exec::Runner;
use crate::steps::gaps::slab_width;
use crate::steps::repair::judge::Judge;

/// The least length and number of lines. Chosen: four strips, and enough lines for a median.
pub(super) const SHORTEST: usize = 16;

/// An image in its own units, and what patterns are measured against.
pub(crate) struct Scan<'a> {
    pub cube: &'a mut Array3<f32>,
    pub holes: &'a [bool],
    /// Each band's noise, roughly, and the value that stands for no light.
    pub sigmas: Vec<f32>,
    pub zeros: Vec<f32>,
    /// The pixel and the band of each sample that was replaced.
    pub replaced: Vec<[usize; 2]>,
    pub judge: Judge,
    /// If it is condensed: the steps along a line of which each sample is the mean, and the columns
    /// for each pixel of the image.
    pub(super) span: usize,
    pub(super) density: usize,
    /// All corrections so far as one, if they are wanted.
    pub(super) corrections: Option<Corrections>,
}

/// What a correction does to each line.
#[derive(Clone, Copy)]
pub(super) enum Effect {
    Subtract,
    /// It adds this share of the light.
    Brighten,
}

/// Lines x bands: the light becomes `(1 + gains) * light - offsets`.
#[derive(Clone)]
pub(super) struct Corrections {
    pub gains: Array2<f32>,
    pub offsets: Array2<f32>,
}

impl<'a> Scan<'a> {
    pub fn new(
        cube: &'a mut Array3<f32>,
        holes: &'a [bool],
        [sigmas, zeros]: [Vec<f32>; 2],
        judge: Judge,
    ) -> Self {
        Self {
            cube,
            holes,
            sigmas,
            zeros,
            replaced: Vec::new(),
            judge,
            span: 1,
            density: 1,
            corrections: None,
        }
    }

    pub(super) fn shape(&self) -> [usize; 2] {
        [self.cube.dim().0, self.cube.dim().1]
    }

    /// The runs of bands that are examined together.
    pub(super) fn slabs(&self) -> Vec<Range<usize>> {
        let (bands, width) = (self.zeros.len(), slab_width(self.zeros.len()));
        (0..bands).step_by(width).map(|first| first..bands.min(first + width)).collect()
    }

    /// In strips of about so many steps of the image.
    pub(super) fn lines(&self, direction: Direction, strip: usize) -> Lines {
        let mut lines = Lines::new(direction, self.shape(), self.holes, (strip / self.span).max(1));
        lines.density *= self.density;
        lines
    }

    /// `profile` is lines x `bands`.
    pub(super) fn correct(
        &mut self,
        runner: &Runner<'_>,
        lines: &Lines,
        bands: Range<usize>,
        effect: Effect,
        profile: &Array2<f32>,
    ) -> Result<()> {
        if let Some(Corrections { gains, offsets }) = &mut self.corrections {
            let [mut gains, mut offsets] =
                [gains, offsets].map(|all| all.slice_mut(s![.., bands.clone()]));
            match effect {
                Effect::Subtract => offsets += profile,
                Effect::Brighten => {
                    offsets.zip_mut_with(profile, |x, share| *x += *x * share);
                    gains.zip_mut_with(profile, |x, share| *x += (1.0 + *x) * share);
                }
            }
        }
        let zeros = &self.zeros[bands.clone()];
        lines.apply(runner, self.cube, bands, profile, |pixel, own| {
            let samples = pixel.iter_mut().zip(own).zip(zeros);
            match effect {
                Effect::Subtract => samples.for_each(|((x, offset), _)| *x -= offset),
                Effect::Brighten => {
                    samples.for_each(|((x, share), zero)| *x += (*x - zero) * share)
                }
            }
        })
    }
}
