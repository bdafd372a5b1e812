//! What a run is given beside its image, and checking that against the image.

use super::budget::Budget;
use super::frame::Fellows;
use super::origin::Origin;
use crate::exec::keep_freed;
use crate::image::check_shape;
use crate::model::Model;
use crate::report::LevelFrom;
use crate::stage::RunContext;
use crate::{Error, Reference, Result};

/// What a run knows beforehand.
#[derive(Clone, Copy)]
pub(crate) struct Known<'a> {
    pub model: Option<&'a Model>,
    /// It overrides a model's noise.
    pub reference: Option<&'a Reference>,
}

impl<'a> Known<'a> {
    pub(super) fn origin(self, run: &'a RunContext<'_>) -> Origin<'a> {
        Origin::new(&run.params, self.model.map(|model| &model.noise), self.reference)
    }
}

pub(super) fn level_from(
    run: &RunContext<'_>,
    known: Known<'_>,
    fellows: &Fellows<'_>,
) -> LevelFrom {
    if fellows.stated.iter().any(Option::is_some) {
        LevelFrom::Stated
    } else if !run.params.sigma.is_empty() {
        LevelFrom::Sigma
    } else if known.reference.is_some() || known.model.is_some() {
        LevelFrom::ModelOrReference
    } else if !run.most_noise.is_empty() {
        LevelFrom::Calibrated
    } else {
        LevelFrom::Image
    }
}

/// Checks the options against the images, and lets a model override them.
pub(super) fn prepare(
    run: &mut RunContext<'_>,
    shapes: &[[usize; 3]],
    known: Known<'_>,
) -> Result<Budget> {
    let &[_, _, bands] = shapes
        .first()
        .ok_or_else(|| Error::InvalidImage("there is no image to learn from".into()))?;
    for (index, &shape) in shapes.iter().enumerate() {
        check_shape(shape)?;
        known.reference.map_or(Ok(()), |reference| reference.check(shape))?;
        if shape[2] != bands {
            let message =
                format!("image {} has {} bands, but the first has {bands}", index + 1, shape[2]);
            return Err(Error::InvalidImage(message));
        }
    }
    let params = &mut run.params;
    if params.sigma.len() > 1 && params.sigma.len() != bands {
        let count = params.sigma.len();
        return Err(Error::InvalidOption(format!(
            "option 'sigma': {count} values for {bands} bands; give one, or one a band"
        )));
    }
    if let Some(band) =
        params.skip_bands.iter().find(|band| band.fract() != 0.0 || **band > bands as f64)
    {
        return Err(Error::InvalidOption(format!(
            "option 'skip-bands': there is no band {band} among 1 to {bands}"
        )));
    }
    if known.reference.is_some() && !params.sigma.is_empty() {
        return Err(Error::InvalidOption(
            "option 'sigma' and a reference scan both give the noise; give only one".into(),
        ));
    }
    if let Some(model) = known.model {
        model.check(bands)?;
        model.impose(params);
    }
    let budget = Budget::new(
        params,
        run.wanted,
        shapes.iter().map(|[rows, columns, _]| rows * columns).sum(),
        bands,
    );
    run.runner.limit_threads(budget.threads);
    keep_freed(budget.largest_kept());
    Ok(budget)
}
