//! A group as the built-in stages read it.

use ltdl_stage::StageError;
use ndarray::ArrayView3;

use crate::linalg::TensorRef;

pub(super) fn packed(group: ArrayView3<'_, f32>) -> Result<TensorRef<'_>, StageError> {
    let data = group.to_slice().filter(|data| !data.is_empty());
    Ok(TensorRef::new(
        data.ok_or_else(|| StageError::new("the group is empty or not packed"))?,
        group.dim().into(),
    ))
}
