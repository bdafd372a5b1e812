//! The host's linear algebra, lent to a plugin.

use std::ffi::{c_char, c_void};
use std::ptr;

use ltdl_stage::ndarray::{Array2, ArrayView2, ArrayViewMut2, Axis, ShapeBuilder};
use ltdl_stage::{Context, LinearAlgebra, StageError};

use crate::abi::{ltdl_context, ltdl_failure, ltdl_matrix};
use crate::boundary::{array, serve};

/// The C form of `context`, which points to it.
pub(super) fn lend(context: &Context<'_>) -> ltdl_context {
    let host = ptr::from_ref(context).cast();
    ltdl_context { sigma: context.sigma, seed: context.seed, multiply, eigen, extension, host }
}

unsafe extern "C" fn multiply(
    context: *const ltdl_context,
    left: *const ltdl_matrix,
    right: *const ltdl_matrix,
    product: *mut f32,
    failure: *mut ltdl_failure,
) -> i32 {
    // SAFETY: the plugin passes the context that it was lent, and matrices as large as it says.
    unsafe {
        serve(failure, || {
            let left = input(left)?;
            let right = input(right)?;
            algebra(context)?.multiply(left, right, output(product, left.nrows(), right.ncols())?)
        })
    }
}

unsafe extern "C" fn eigen(
    context: *const ltdl_context,
    symmetric: *const ltdl_matrix,
    count: usize,
    values: *mut f32,
    vectors: *mut f32,
    failure: *mut ltdl_failure,
) -> i32 {
    // SAFETY: as for `multiply`.
    unsafe {
        serve(failure, || {
            let symmetric = input(symmetric)?;
            let (rows, columns) = symmetric.dim();
            if rows != columns || count > rows {
                return Err(StageError::new(format!(
                    "it asked for {count} eigenvalues of a {rows} x {columns} matrix"
                )));
            }
            let values = output(values, 1, count)?.index_axis_move(Axis(0), 0);
            if vectors.is_null() {
                return algebra(context)?.eigen(
                    symmetric,
                    values,
                    Array2::zeros((count, rows)).view_mut(),
                );
            }
            algebra(context)?.eigen(symmetric, values, output(vectors, count, rows)?)
        })
    }
}

extern "C" fn extension(_: *const ltdl_context, _: *const c_char) -> *const c_void {
    ptr::null()
}

/// # Safety
/// `context` is null, or came from [`lend`] of a context that lives for `'a`.
unsafe fn algebra<'a>(context: *const ltdl_context) -> Result<&'a dyn LinearAlgebra, StageError> {
    // SAFETY: `lend` set `host` to a `Context`, which the caller promises is alive.
    unsafe { Ok((*array(context, 1, "the context")?[0].host.cast::<Context<'a>>()).algebra) }
}

// A small group takes a dozen products of a few microseconds each, so these two check only what a
// view needs.

/// # Safety
/// `matrix` is null, or describes elements that are readable for `'a`.
#[inline(always)]
unsafe fn input<'a>(matrix: *const ltdl_matrix) -> Result<ArrayView2<'a, f32>, StageError> {
    // SAFETY: the caller promises null or one readable description.
    let &ltdl_matrix { data, rows, columns, row_stride, column_stride } =
        &unsafe { array(matrix, 1, "a matrix") }?[0];
    let (reach, strides) = match elements(rows, columns)? {
        0 => (0, (0, 0)),
        _ => {
            let last = (rows - 1)
                .saturating_mul(row_stride)
                .saturating_add((columns - 1).saturating_mul(column_stride));
            // The stride along an axis of length 1 may be anything.
            (last.saturating_add(1), (row_stride.min(last), column_stride.min(last)))
        }
    };
    // SAFETY: the caller promises the elements. `reach` covers all that the strides lead to, and
    // `array` refuses a null or misaligned pointer and a reach that overflows.
    unsafe {
        Ok(ArrayView2::from_shape_ptr(
            (rows, columns).strides(strides),
            array(data, reach, "a matrix")?.as_ptr(),
        ))
    }
}

/// # Safety
/// `data` is null, or points to `rows * columns` elements that nothing else uses for `'a`.
#[inline(always)]
unsafe fn output<'a>(
    data: *mut f32,
    rows: usize,
    columns: usize,
) -> Result<ArrayViewMut2<'a, f32>, StageError> {
    // SAFETY: the caller promises null or this many elements.
    let data = if unsafe { array(data, elements(rows, columns)?, "a result") }?.is_empty() {
        ptr::dangling_mut()
    } else {
        data
    };
    // SAFETY: `array` has checked the pointer, or else the view is empty and it dangles. The caller
    // promises that nothing else uses the elements.
    Ok(unsafe { ArrayViewMut2::from_shape_ptr((rows, columns), data) })
}

#[inline(always)]
fn elements(rows: usize, columns: usize) -> Result<usize, StageError> {
    if rows.max(1).saturating_mul(columns.max(1)) > i32::MAX as usize {
        return Err(StageError::new(format!("a matrix of {rows} x {columns} is too large")));
    }
    Ok(rows * columns)
}
