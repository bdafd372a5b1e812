//! Named, typed options, shared by the pipeline and by stages.

use std::fmt;

use serde::{Deserialize, Serialize};

/// The value of an option.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(untagged, expecting = "a switch, a number, a list of numbers or text")]
#[non_exhaustive]
pub enum Value {
    /// On or off.
    Bool(bool),
    /// A whole number.
    Integer(i64),
    /// A real number.
    Real(f64),
    /// Any number of real numbers.
    List(Vec<f64>),
    /// Text. Every kind of option also accepts its value spelled as text.
    Text(String),
}

/// The type and range of an option. Ranges include both ends.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(tag = "type", rename_all = "lowercase")]
#[non_exhaustive]
#[allow(missing_docs, reason = "the fields are the ends of the range")]
pub enum OptionKind {
    /// [`Value::Bool`]; as text `on`, `off`, `true`, `false`, `yes`, `no`, `1` or `0`.
    Bool,
    /// [`Value::Integer`].
    Integer { min: i64, max: i64 },
    /// [`Value::Integer`], a number of bytes; as text with an optional binary suffix, such as
    /// `512M` or `1.5GB`.
    Bytes,
    /// [`Value::Real`].
    Real { min: f64, max: f64 },
    /// [`Value::List`]; as text separated by commas, with `auto` or `none` for the empty list.
    List { min: f64, max: f64 },
    /// [`Value::Text`], one of these words.
    Choice { choices: Vec<String> },
    /// [`Value::Text`].
    Text,
}

/// The declaration of one option, from which every front end builds its flags, help and dialogs.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct OptionSpec {
    /// Lower-case words joined by hyphens.
    pub name: String,
    /// A sentence or two for the user.
    pub help: String,
    /// The type and range.
    #[serde(flatten)]
    pub kind: OptionKind,
    /// The value when nothing sets it.
    pub default: Value,
}

impl OptionSpec {
    /// Declares an option.
    pub fn new(name: &str, help: &str, kind: OptionKind, default: impl Into<Value>) -> Self {
        Self { name: name.into(), help: help.into(), kind, default: default.into() }
    }

    /// Converts `value` to this option's type and checks its range. The error says what was
    /// expected.
    pub fn accept(&self, value: &Value) -> Result<Value, String> {
        self.kind.convert(value).ok_or_else(|| format!("expected {}, got '{value}'", self.kind))
    }
}

impl OptionKind {
    fn convert(&self, value: &Value) -> Option<Value> {
        let text = value.to_string().trim().to_lowercase();
        match self {
            Self::Bool => match text.as_str() {
                "on" | "true" | "yes" | "1" => Some(true.into()),
                "off" | "false" | "no" | "0" => Some(false.into()),
                _ => None,
            },
            Self::Integer { min, max } => {
                whole(&text).filter(|n| (min..=max).contains(&n)).map(Value::Integer)
            }
            Self::Bytes => bytes(&text).map(Value::Integer),
            Self::Real { min, max } => {
                text.parse().ok().filter(|x| (min..=max).contains(&x)).map(Value::Real)
            }
            Self::List { .. } if matches!(text.as_str(), "" | "auto" | "none") => {
                Some(Value::List(Vec::new()))
            }
            Self::List { min, max } => {
                // An unbounded list takes NaN too: files declare it as their no-data value.
                let unbounded = min.is_infinite() && max.is_infinite();
                let number = |word: &str| {
                    word.trim().parse().ok().filter(|x| unbounded || (min..=max).contains(&x))
                };
                text.split(',').map(number).collect::<Option<_>>().map(Value::List)
            }
            Self::Choice { choices } => {
                choices.iter().find(|c| c.to_lowercase() == text).cloned().map(Value::Text)
            }
            Self::Text => Some(Value::Text(value.to_string())),
        }
    }
}

/// MATLAB and JSON spell whole numbers as reals.
fn whole(text: &str) -> Option<i64> {
    let exact = |x: &f64| x.fract() == 0.0 && x.abs() <= 2f64.powi(53);
    text.parse().ok().or_else(|| text.parse().ok().filter(exact).map(|x| x as i64))
}

fn bytes(text: &str) -> Option<i64> {
    if text == "auto" {
        return Some(0);
    }
    let text = text.strip_suffix("ib").or_else(|| text.strip_suffix('b')).unwrap_or(text);
    let suffixed = ['k', 'm', 'g', 't']
        .into_iter()
        .zip(1..)
        .find_map(|(c, n)| Some((text.strip_suffix(c)?, n)));
    let (number, power) = suffixed.unwrap_or((text, 0));
    let count = number.trim().parse::<f64>().ok()? * 1024f64.powi(power);
    (0.0..2f64.powi(62)).contains(&count).then_some(count.ceil() as i64)
}

impl fmt::Display for OptionKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let range = |min: f64, max: f64| match (min > f64::MIN, max < f64::MAX) {
            (true, true) => format!(" from {min} to {max}"),
            (true, false) => format!(" of at least {min}"),
            (false, true) => format!(" of at most {max}"),
            (false, false) => String::new(),
        };
        match self {
            Self::Bool => write!(f, "on or off"),
            Self::Integer { min, max: i64::MAX } => write!(f, "a whole number of at least {min}"),
            Self::Integer { min, max } => write!(f, "a whole number from {min} to {max}"),
            Self::Bytes => write!(f, "a size such as 512M or 2G"),
            Self::Real { min, max } => write!(f, "a number{}", range(*min, *max)),
            Self::List { min, max } => {
                write!(f, "one or more numbers{}, separated by commas", range(*min, *max))
            }
            Self::Choice { choices } => write!(f, "one of {}", choices.join(", ")),
            Self::Text => write!(f, "text"),
        }
    }
}

/// The text that [`OptionSpec::accept`] turns back into the same value.
impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let real = |x: &f64| {
            if *x == 0.0 || (1e-5..1e16).contains(&x.abs()) {
                format!("{x}")
            } else {
                format!("{x:e}")
            }
        };
        match self {
            Self::Bool(on) => f.write_str(if *on { "on" } else { "off" }),
            Self::Integer(n) => write!(f, "{n}"),
            Self::Real(x) => f.write_str(&real(x)),
            Self::List(list) => f.write_str(&list.iter().map(real).collect::<Vec<_>>().join(",")),
            Self::Text(text) => f.write_str(text),
        }
    }
}

macro_rules! value_from {
    ($($source:ty => $variant:ident),*) => {$(
        impl From<$source> for Value {
            fn from(value: $source) -> Self {
                Self::$variant(value.into())
            }
        }
    )*};
}
value_from!(bool => Bool, i32 => Integer, i64 => Integer, f64 => Real);
value_from!(Vec<f64> => List, &[f64] => List);
value_from!(&str => Text, String => Text);

#[cfg(test)]
mod tests {
    use super::*;

    fn accept(kind: OptionKind, value: impl Into<Value>) -> Result<Value, String> {
        OptionSpec::new("x", "", kind, 0).accept(&value.into())
    }

    #[test]
    fn text_and_numbers_convert_to_the_declared_type() {
        assert_eq!(accept(OptionKind::Bool, " OFF"), Ok(false.into()));
        assert_eq!(accept(OptionKind::Integer { min: 0, max: 9 }, 7.0), Ok(7.into()));
        assert_eq!(accept(OptionKind::Bytes, "1.5 GiB"), Ok((3i64 << 29).into()));
        assert_eq!(
            accept(OptionKind::List { min: 0.0, max: 1.0 }, "0.1, 1e-7"),
            Ok(vec![0.1, 1e-7].into())
        );
        assert_eq!(
            accept(OptionKind::Real { min: 0.0, max: 1.0 }, 1.0 / 3e9),
            Ok((1.0 / 3e9).into())
        );
    }

    #[test]
    fn values_out_of_range_say_what_was_expected() {
        let digit = OptionKind::Integer { min: 0, max: 9 };
        assert_eq!(
            accept(digit.clone(), 10),
            Err("expected a whole number from 0 to 9, got '10'".into())
        );
        assert!(accept(digit, 1.5).is_err());
        assert!(accept(OptionKind::Bytes, "-1G").is_err());
        assert!(accept(OptionKind::List { min: 0.0, max: f64::MAX }, "1,nan").is_err());
    }
}
