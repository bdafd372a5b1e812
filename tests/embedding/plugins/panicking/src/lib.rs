//! A plugin whose stage panics.

use ltdl_plugin::{Context, RankEstimator, Stage, StageError, ndarray::ArrayView3};

struct Panics;

impl RankEstimator for Panics {
    fn ranks(&self, _: ArrayView3<'_, f32>, _: &Context<'_>) -> Result<[usize; 3], StageError> {
        panic!("on purpose")
    }
}

ltdl_plugin::export!(Stage::rank_estimator("panics", "Panics.", |_| Ok(Panics)));
