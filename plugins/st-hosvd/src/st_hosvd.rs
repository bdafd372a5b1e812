//! The sequentially truncated HOSVD (Vannieuwenhoven, Vandebril and Meerbergen, 2012): each axis is
//! truncated before the next is analysed, so the later ones cost little.

use ltdl_plugin::ndarray::{Array1, Array2, ArrayView2, ArrayView3, ArrayViewMut3, Axis, CowArray};
use ltdl_plugin::{
    Context, GroupState, LinearAlgebra, LowRankProjector, OptionKind, OptionSpec, Stage,
    StageError, Value,
};

type Result<T> = std::result::Result<T, StageError>;

pub fn stage() -> Stage {
    let help = "After a group's first iteration, improve its last factors by one power step \
                instead of solving anew.";
    Stage::projector("st-hosvd", "The sequentially truncated higher-order SVD.", |settings| {
        Ok(StHosvd { warm_start: *settings.get("warm-start")? == Value::Bool(true) })
    })
    .with_option(OptionSpec::new("warm-start", help, OptionKind::Bool, true))
}

struct StHosvd {
    warm_start: bool,
}

/// For each axis, orthonormal rows that span what is kept of it.
type Factors = Vec<Array2<f32>>;

impl LowRankProjector for StHosvd {
    fn project(
        &self,
        group: ArrayView3<'_, f32>,
        ranks: [usize; 3],
        state: &mut GroupState,
        output: ArrayViewMut3<'_, f32>,
        context: &Context<'_>,
    ) -> Result<()> {
        let algebra = context.algebra;
        let shape = <[usize; 3]>::from(group.dim());
        let previous = state.take().and_then(|state| state.downcast::<Factors>().ok());

        // Each step shrinks the first axis and moves it to the back, so that every unfolding is a
        // plain reshape.
        let mut factors = Factors::new();
        let mut core =
            CowArray::from(group.into_shape_with_order((1, group.len())).map_err(not_packed)?);
        for axis in 0..3 {
            let unfolded = core
                .view()
                .into_shape_with_order((shape[axis], core.len() / shape[axis]))
                .map_err(not_packed)?;
            let rank = ranks[axis].min(unfolded.ncols());
            let factor = leading_rows(
                unfolded,
                rank,
                previous.as_ref().map(|factors| &factors[axis]),
                algebra,
            )?;
            core = product(unfolded.t(), factor.t(), algebra)?.into();
            factors.push(factor);
        }

        // The same steps backwards; the last writes the output.
        for factor in factors[1..].iter().rev() {
            core =
                product(factor.t(), last_axis_first(core.view(), factor.nrows())?, algebra)?.into();
        }
        let output =
            output.into_shape_with_order((shape[0], shape[1] * shape[2])).map_err(not_packed)?;
        algebra.multiply(
            factors[0].t(),
            last_axis_first(core.view(), factors[0].nrows())?,
            output,
        )?;
        if self.warm_start {
            *state = Some(Box::new(factors));
        }
        Ok(())
    }
}

/// The leading left singular vectors of `matrix`, as rows. Those that it lacks are zero.
fn leading_rows(
    matrix: ArrayView2<'_, f32>,
    rank: usize,
    previous: Option<&Array2<f32>>,
    algebra: &dyn LinearAlgebra,
) -> Result<Array2<f32>> {
    let from_right =
        |right: Array2<f32>| product(right.view(), matrix.t(), algebra).map(orthonormalise);
    if let Some(previous) = previous {
        let (rows, complete) = from_right(product(previous.view(), matrix, algebra)?)?;
        // A power step cannot find a direction again once it has lost it.
        if complete {
            return Ok(rows);
        }
    }
    let wide = matrix.nrows() <= matrix.ncols();
    let side = if wide { matrix.view() } else { matrix.t() };
    let gram = product(side, side.t(), algebra)?;
    let mut vectors = Array2::zeros((rank, side.nrows()));
    algebra.eigen(gram.view(), Array1::zeros(rank).view_mut(), vectors.view_mut())?;
    Ok(if wide { vectors } else { from_right(vectors)?.0 })
}

/// Gram-Schmidt, which zeroes a row that depends on those before it. Also says whether none did.
fn orthonormalise(mut rows: Array2<f32>) -> (Array2<f32>, bool) {
    let mut complete = true;
    for index in 0..rows.nrows() {
        let (done, mut rest) = rows.view_mut().split_at(Axis(0), index);
        let mut row = rest.row_mut(0);
        // After a power step the squares may be beyond the range of `f32`.
        let largest = row.fold(f32::MIN_POSITIVE, |largest, x| largest.max(x.abs()));
        row /= largest;
        // The second pass removes what the first left by rounding.
        for earlier in (0..2).flat_map(|_| done.rows()) {
            let overlap = row.dot(&earlier);
            row.scaled_add(-overlap, &earlier);
        }
        let length = row.dot(&row).sqrt();
        complete &= length > 1e-5;
        row *= if length > 1e-5 { length.recip() } else { 0.0 };
    }
    (rows, complete)
}

fn last_axis_first(tensor: ArrayView2<'_, f32>, length: usize) -> Result<ArrayView2<'_, f32>> {
    Ok(tensor
        .into_shape_with_order((tensor.len() / length, length))
        .map_err(not_packed)?
        .reversed_axes())
}

fn product(
    left: ArrayView2<'_, f32>,
    right: ArrayView2<'_, f32>,
    algebra: &dyn LinearAlgebra,
) -> Result<Array2<f32>> {
    let mut product = Array2::zeros((left.nrows(), right.ncols()));
    algebra.multiply(left, right, product.view_mut()).map(|()| product)
}

fn not_packed(_: impl std::error::Error) -> StageError {
    StageError::new("a group is not in standard layout")
}
