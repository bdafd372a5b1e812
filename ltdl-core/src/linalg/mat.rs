//! Views of matrices.

use ndarray::Array2;

use super::flat::flat;

/// A matrix whose rows or whose columns are contiguous. It is cheaper to make than an `ndarray`
/// view.
#[derive(Clone, Copy)]
pub(crate) struct Mat<'a> {
    pub(super) data: &'a [f32],
    pub(super) rows: usize,
    pub(super) columns: usize,
    pub(super) row_stride: usize,
    pub(super) column_stride: usize,
}

impl<'a> Mat<'a> {
    pub fn new(data: &'a [f32], rows: usize, columns: usize) -> Self {
        Self::strided(data, rows, columns, columns)
    }

    pub fn strided(data: &'a [f32], rows: usize, columns: usize, row_stride: usize) -> Self {
        assert!(
            rows == 0
                || columns == 0
                || (columns <= row_stride && (rows - 1) * row_stride + columns <= data.len())
        );
        Self { data, rows, columns, row_stride, column_stride: 1 }
    }

    pub fn of(matrix: &'a Array2<f32>) -> Self {
        Self::new(flat(matrix), matrix.nrows(), matrix.ncols())
    }

    pub fn t(self) -> Self {
        let Self { data, rows, columns, row_stride, column_stride } = self;
        Self {
            data,
            rows: columns,
            columns: rows,
            row_stride: column_stride,
            column_stride: row_stride,
        }
    }

    /// A copy with its rows packed.
    pub fn to_array(self) -> Array2<f32> {
        let at = |(i, j): (usize, usize)| self.data[i * self.row_stride + j * self.column_stride];
        Array2::from_shape_fn((self.rows, self.columns), at)
    }

    pub fn rows(self) -> usize {
        self.rows
    }

    pub fn columns(self) -> usize {
        self.columns
    }

    /// The data, whether it is transposed, and the leading dimension, as row-major BLAS takes them.
    pub(super) fn for_blas(self) -> (&'a [f32], bool, usize) {
        let transposed = self.column_stride != 1 || self.row_stride < self.columns;
        (
            self.data,
            transposed,
            if transposed { self.column_stride.max(self.rows) } else { self.row_stride },
        )
    }
}
