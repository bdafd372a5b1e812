//! The value of an attribute.

use rust_hdf5::H5Attribute;

use crate::base::text::parse_number;

#[derive(Clone, Debug)]
pub(crate) enum Attribute {
    Numbers(Vec<f64>),
    Texts(Vec<String>),
}

impl Attribute {
    /// `None` for records and references.
    pub(super) fn of(attribute: &H5Attribute) -> Option<Self> {
        let texts = || attribute.read_strings_lossy().map(Self::Texts);
        // h5py stores a truth value as an enumeration of one byte.
        let flag = || match attribute.read_raw().ok()?[..] {
            [flag] => Some(Self::Numbers(vec![flag.into()])),
            _ => None,
        };
        let whole = || {
            let values = attribute.read_numeric_as::<i128>()?;
            Ok(values.into_iter().map(|value| value as f64).collect())
        };
        let numbers: rust_hdf5::Result<_> = attribute.read_numeric_as().or_else(|_| whole());
        numbers.map(Self::Numbers).or_else(|_| texts()).ok().or_else(flag)
    }

    /// Some products write their numbers as text.
    pub(crate) fn numbers(self) -> Vec<f64> {
        match self {
            Self::Numbers(numbers) => numbers,
            Self::Texts(texts) => {
                let words = texts.iter().flat_map(|text| text.split([' ', ',']));
                let words = words.filter(|word| !word.is_empty());
                words.map(parse_number).collect::<Option<_>>().unwrap_or_default()
            }
        }
    }

    pub(crate) fn text(self) -> Option<String> {
        match self {
            Self::Numbers(_) => None,
            Self::Texts(texts) => Some(texts.join(" ").trim_matches(['\0', ' ']).to_owned()),
        }
    }
}
