//! The value of a TIFF tag.

// Cited: the codes of field types in TIFF and BigTIFF.
const BYTE: u16 = 1;
pub(crate) const ASCII: u16 = 2;
const SHORT: u16 = 3;
const LONG: u16 = 4;
const RATIONAL: u16 = 5;
pub(crate) const DOUBLE: u16 = 12;
const LONG8: u16 = 16;

/// The size of an element of a field type, and of the numbers in it: a rational is two.
pub(crate) fn sizes(kind: u16) -> Option<(usize, usize)> {
    match kind {
        1 | 2 | 6 | 7 => Some((1, 1)),
        3 | 8 => Some((2, 2)),
        4 | 9 | 11 | 13 => Some((4, 4)),
        5 | 10 => Some((8, 4)),
        12 | 16..=18 => Some((8, 8)),
        _ => None,
    }
}

/// The entries of a directory.
pub(crate) type Tags = Vec<(u16, Value)>;

/// The value of a tag, little-endian.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Value {
    pub(crate) kind: u16,
    pub(crate) bytes: Vec<u8>,
}

impl Value {
    pub(crate) fn raw(bytes: Vec<u8>) -> Self {
        Self { kind: BYTE, bytes }
    }

    pub(crate) fn text(text: &str) -> Self {
        Self { kind: ASCII, bytes: text.bytes().filter(|&byte| byte != 0).chain([0]).collect() }
    }

    pub(crate) fn shorts(values: impl IntoIterator<Item = u16>) -> Self {
        Self { kind: SHORT, bytes: values.into_iter().flat_map(u16::to_le_bytes).collect() }
    }

    /// Of 64 bits if `is_big`, and otherwise of 32.
    pub(crate) fn longs(values: impl IntoIterator<Item = u64>, is_big: bool) -> Self {
        let (kind, size) = if is_big { (LONG8, 8) } else { (LONG, 4) };
        Self {
            kind,
            bytes: values
                .into_iter()
                .flat_map(|value| value.to_le_bytes().into_iter().take(size))
                .collect(),
        }
    }

    /// The nearest fraction whose terms have 32 bits.
    pub(crate) fn rational(value: f64) -> Self {
        let denominator = (f64::from(u32::MAX) / value.max(1.0)).floor().max(1.0);
        let terms = [(value * denominator).round() as u32, denominator as u32];
        Self { kind: RATIONAL, bytes: terms.into_iter().flat_map(u32::to_le_bytes).collect() }
    }

    /// The number, if it is one fraction.
    pub(crate) fn fraction(&self) -> Option<f64> {
        let (RATIONAL, &[above, below]) = (self.kind, self.bytes.as_chunks().0) else {
            return None;
        };
        Some(f64::from(u32::from_le_bytes(above)) / f64::from(u32::from_le_bytes(below)))
    }

    pub(crate) fn doubles(values: &[f64]) -> Self {
        Self { kind: DOUBLE, bytes: values.iter().flat_map(|value| value.to_le_bytes()).collect() }
    }

    pub(crate) fn count(&self) -> usize {
        self.bytes.len() / self.element_size()
    }

    pub(crate) fn element_size(&self) -> usize {
        sizes(self.kind).map_or(1, |sizes| sizes.0)
    }
}
