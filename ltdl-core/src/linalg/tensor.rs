//! Products and Gram matrices along one axis of a packed third-order tensor.

use super::Buffer;
use super::eigen::Eigen;
use super::mat::Mat;
use super::orthonormalise;
use super::product::{gram, multiply, multiply_each, row_dots, transpose};

/// A packed tensor. Its space is kept when it is overwritten with another shape.
#[derive(Default)]
pub(crate) struct Tensor {
    data: Buffer,
    shape: [usize; 3],
}

#[derive(Clone, Copy)]
pub(crate) struct TensorRef<'a> {
    pub data: &'a [f32],
    pub shape: [usize; 3],
}

impl Tensor {
    /// Gives it a new shape, and returns its elements to be overwritten.
    pub fn reshape(&mut self, shape: [usize; 3]) -> &mut [f32] {
        self.shape = shape;
        self.data.sized(shape.iter().product())
    }

    pub fn view(&self) -> TensorRef<'_> {
        TensorRef::new(&self.data, self.shape)
    }

    pub fn data(&self) -> &[f32] {
        self.view().data
    }

    pub fn data_mut(&mut self) -> &mut [f32] {
        self.reshape(self.shape)
    }

    pub fn assign(&mut self, from: TensorRef<'_>) {
        self.reshape(from.shape).copy_from_slice(from.data);
    }
}

impl<'a> TensorRef<'a> {
    pub fn new(data: &'a [f32], shape: [usize; 3]) -> Self {
        Self { data: &data[..shape.iter().product()], shape }
    }

    /// The number of fibres along `axis`: the columns of its unfolding.
    pub fn fibres(self, axis: usize) -> usize {
        self.shape[(axis + 1) % 3] * self.shape[(axis + 2) % 3]
    }

    /// Multiplies every fibre along `axis` by `matrix`.
    pub fn times<'o>(self, axis: usize, matrix: Mat<'_>, out: &'o mut Tensor) -> TensorRef<'o> {
        let [a, b, c] = self.shape;
        let mut shape = self.shape;
        shape[axis] = matrix.rows();
        let to = out.reshape(shape);
        match axis {
            0 => multiply(matrix, Mat::new(self.data, a, b * c), to),
            1 if a > 0 => multiply_each(matrix, Mat::new(self.data, b, c), a, to),
            1 => {}
            _ => multiply(Mat::new(self.data, a * b, c), matrix.t(), to),
        }
        out.view()
    }

    /// Its unfolding along `axis` times the transposed unfolding of `other`.
    pub fn cross<'o>(
        self,
        axis: usize,
        other: TensorRef<'_>,
        out: &'o mut Buffer,
    ) -> &'o mut [f32] {
        let rows = self.shape[axis];
        let columns = other.shape[axis];
        let fibres = self.fibres(axis);
        let to = out.sized(rows * columns);
        let [a, _, c] = self.shape;
        let same = std::ptr::eq(self.data, other.data);
        match axis {
            _ if fibres == 0 => to.fill(0.0),
            0 if same => gram(Mat::new(self.data, rows, fibres), to),
            0 => multiply(
                Mat::new(self.data, rows, fibres),
                Mat::new(other.data, columns, fibres).t(),
                to,
            ),
            1 => row_dots(
                Mat::new(self.data, rows, c),
                Mat::new(other.data, columns, c),
                a,
                same,
                to,
            ),
            _ => multiply(
                Mat::new(self.data, fibres, rows).t(),
                Mat::new(other.data, fibres, columns),
                to,
            ),
        }
        to
    }

    /// The unfolding along `axis`, packed.
    pub fn unfold(self, axis: usize) -> Vec<f32> {
        let [a, b, c] = self.shape;
        let mut out = self.data.to_vec();
        match axis {
            0 => {}
            1 => self.data.chunks_exact(c).enumerate().for_each(|(i, line)| {
                out[(i % b * a + i / b) * c..][..c].copy_from_slice(line);
            }),
            _ => transpose(Mat::new(self.data, a * b, c), &mut out, a * b),
        }
        out
    }

    /// The Gram matrix of the shorter side of the unfolding along `axis`, and its size.
    fn short_gram(self, axis: usize) -> (Buffer, usize) {
        let length = self.shape[axis];
        let fibres = self.fibres(axis);
        let mut out = Buffer::default();
        if length <= fibres {
            self.cross(axis, self, &mut out);
        } else {
            gram(Mat::new(&self.unfold(axis), length, fibres).t(), out.sized(fibres * fibres));
        }
        (out, length.min(fibres))
    }

    /// How many singular values of the unfolding along `axis` exceed `edge`.
    pub fn rank(self, axis: usize, edge: f32, eigen: &mut Eigen) -> usize {
        let (matrix, n) = self.short_gram(axis);
        eigen.count_above(&matrix, n, edge * edge)
    }

    /// The leading left singular vectors of the unfolding along `axis` as packed rows: as many as
    /// `count` asks for, given the squared singular values, or fewer if the unfolding has a lower
    /// rank.
    pub fn leading(
        self,
        axis: usize,
        count: impl FnOnce(&[f32]) -> usize,
        eigen: &mut Eigen,
    ) -> Vec<f32> {
        let length = self.shape[axis];
        let (matrix, n) = self.short_gram(axis);
        eigen.solve(&matrix, n);
        let count = count(&eigen.values).min(n);
        if n == length {
            return eigen.vectors[..count * n].to_vec();
        }
        let mut vectors = vec![0.0; count * length];
        multiply(
            Mat::new(&eigen.vectors, count, n),
            Mat::new(&self.unfold(axis), length, n).t(),
            &mut vectors,
        );
        orthonormalise(&mut vectors, length);
        vectors
    }
}
