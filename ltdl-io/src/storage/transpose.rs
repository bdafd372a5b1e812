//! Moves samples between orders of axes, in memory.

/// The positions of the same samples once they are packed together with their axes in `order`.
pub(super) fn packed(positions: &[Vec<u64>; 3], order: [usize; 3]) -> [Vec<u64>; 3] {
    let mut packed = [const { Vec::new() }; 3];
    let mut stride = 1;
    for axis in order.into_iter().rev() {
        let length = positions[axis].len() as u64;
        packed[axis] = (0..length).map(|index| index * stride).collect();
        stride *= length;
    }
    packed
}

/// Calls `visit` with each sample's number in `[row, column, band]` order and its position.
#[inline(always)]
fn for_each_sample([rows, columns, bands]: &[Vec<u64>; 3], mut visit: impl FnMut(usize, usize)) {
    // Where rows are neighbours in memory, taking several at once uses whole cache lines.
    let height = if rows.len() > 1 && rows[1] - rows[0] < columns.len() as u64 { 16 } else { 1 };
    for (block, rows) in rows.chunks(height).enumerate() {
        for (c, column) in columns.iter().enumerate() {
            for (r, row) in rows.iter().enumerate() {
                let first = ((block * height + r) * columns.len() + c) * bands.len();
                for (b, band) in bands.iter().enumerate() {
                    visit(first + b, (row + column + band) as usize);
                }
            }
        }
    }
}

/// Evaluates `$body` with the sample size as the constant `$N`, so that a sample moves in one
/// instruction.
macro_rules! with_size {
    ($size:expr, $N:ident => $body:expr) => {
        with_size!($size, $N, $body, 1 2 4 8)
    };
    ($size:expr, $N:ident, $body:expr, $($n:literal)+) => {
        match $size {
            $($n => {
                const $N: usize = $n;
                $body
            })+
            _ => unreachable!("samples have 1, 2, 4 or 8 bytes"),
        }
    };
}

pub(crate) fn gather(from: &[u8], positions: &[Vec<u64>; 3], size: usize, pixels: &mut [u8]) {
    with_size!(size, N => {
        let from = from.as_chunks::<N>().0;
        let pixels = pixels.as_chunks_mut::<N>().0;
        for_each_sample(positions, |number, position| pixels[number] = from[position]);
    })
}

pub(crate) fn scatter(pixels: &[u8], positions: &[Vec<u64>; 3], size: usize, to: &mut [u8]) {
    with_size!(size, N => {
        let pixels = pixels.as_chunks::<N>().0;
        let to = to.as_chunks_mut::<N>().0;
        for_each_sample(positions, |number, position| to[position] = pixels[number]);
    })
}

/// Copies samples given as pairs of their number in `from` and their number in `to`.
pub(crate) fn copy_samples(
    from: &[u8],
    to: &mut [u8],
    size: usize,
    pairs: impl Iterator<Item = (usize, usize)>,
) {
    with_size!(size, N => {
        let from = from.as_chunks::<N>().0;
        let to = to.as_chunks_mut::<N>().0;
        pairs.for_each(|(source, target)| to[target] = from[source]);
    })
}
