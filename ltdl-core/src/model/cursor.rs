//! Reading the numbers of a model's file.

use ndarray::Array2;

use crate::{Error, Result};

pub(super) fn damaged(why: &str) -> Error {
    Error::Model(format!("the model is damaged: {why}"))
}

pub(super) struct Cursor<'a>(pub &'a [u8]);

impl Cursor<'_> {
    pub fn take<const N: usize>(&mut self) -> Result<[u8; N]> {
        let (first, rest) = self.0.split_first_chunk().ok_or_else(|| damaged("it is cut short"))?;
        self.0 = rest;
        Ok(*first)
    }

    /// So many numbers. It fails before it would take more memory than the file has.
    pub fn list<const N: usize, T>(
        &mut self,
        count: u128,
        read: fn([u8; N]) -> T,
    ) -> Result<Vec<T>> {
        (0..count).map(|_| self.take().map(read)).collect()
    }

    /// A count, and so many indices below `end` in rising order.
    pub fn indices(&mut self, end: usize) -> Result<Vec<usize>> {
        let count = u32::from_le_bytes(self.take()?);
        let list = self.list(count.into(), |bytes| u32::from_le_bytes(bytes) as usize)?;
        let is_sound = list.is_sorted_by(|a, b| a < b) && list.iter().all(|&index| index < end);
        if is_sound { Ok(list) } else { Err(damaged("it holds an impossible value")) }
    }

    pub fn matrix(&mut self, rows: u128, columns: u128) -> Result<Array2<f32>> {
        let values = self.list(rows * columns, f32::from_le_bytes)?;
        Ok(Array2::from_shape_vec((rows as usize, columns as usize), values)
            .expect("it has this length"))
    }
}
