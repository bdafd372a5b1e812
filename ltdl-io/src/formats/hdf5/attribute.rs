//! The value of an attribute.

use rust_hdf5::{DatatypeMessage, H5Attribute};

use crate::base::text::parse_number;

#[derive(Clone, Debug)]
pub(crate) enum Attribute {
    Integers(Vec<f64>),
    Floats(Vec<f64>),
    Texts(Vec<String>),
}

impl Attribute {
    /// `None` for records and references.
    pub(super) fn of(attribute: &H5Attribute) -> Option<Self> {
        match attribute.datatype().ok()? {
            DatatypeMessage::FloatingPoint { .. } => {
                attribute.read_numeric_as().ok().map(Self::Floats)
            }
            DatatypeMessage::FixedPoint { .. } => {
                let values = attribute.read_numeric_as::<i128>().ok()?;
                Some(Self::Integers(values.into_iter().map(|value| value as f64).collect()))
            }
            // h5py stores a truth value as an enumeration of one byte.
            kind @ DatatypeMessage::Enum { .. } if kind.element_size() == 1 => Some(
                Self::Integers(attribute.read_raw().ok()?.into_iter().map(f64::from).collect()),
            ),
            _ => attribute.read_strings_lossy().ok().map(Self::Texts),
        }
    }

    /// Some products write their numbers as text.
    pub(crate) fn numbers(self) -> Vec<f64> {
        match self {
            Self::Integers(numbers) | Self::Floats(numbers) => numbers,
            Self::Texts(texts) => {
                let words = texts.iter().flat_map(|text| text.split([' ', ',']));
                let words = words.filter(|word| !word.is_empty());
                words.map(parse_number).collect::<Option<_>>().unwrap_or_default()
            }
        }
    }

    pub(crate) fn text(self) -> Option<String> {
        match self {
            Self::Integers(_) | Self::Floats(_) => None,
            Self::Texts(texts) => Some(texts.join(" ").trim_matches(['\0', ' ']).to_owned()),
        }
    }
}
