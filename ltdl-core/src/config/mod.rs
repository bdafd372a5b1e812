//! The user's choices: a preset, and options that override it.

mod options;
mod presets;

use std::collections::BTreeMap;

use ltdl_stage::{OptionSpec, Value};
use serde::{Deserialize, Serialize, de, ser::SerializeMap};

use crate::{Error, Result};
pub(crate) use options::{
    DESTRIPER, Frames, KeepAs, NOISE_ESTIMATOR, Params, REFINER, Refinement, Solver, canonical,
};

/// The version of the serialised form.
const FORMAT: i64 = 1;

/// A preset, and the options set over it in any order.
///
/// Names ignore case and take `_` for `-`. A stage's own options are named `stage.option`; they are
/// checked against the registry by [`Denoiser`](crate::Denoiser). It serialises as a map of the
/// options that were set, with a `version`; a stage's options may also be read from a nested map.
///
/// ```
/// use ltdl_core::{Config, Value};
///
/// let config = Config::new().with("iterations", 10)?.with("preset", "paper")?;
/// assert_eq!(config.get("block-size")?, Value::Integer(7));
/// assert_eq!(config.get("iterations")?, Value::Integer(10));
/// # Ok::<(), ltdl_core::Error>(())
/// ```
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Config {
    chosen: BTreeMap<String, Value>,
}

impl Config {
    /// The default preset, with nothing set.
    pub fn new() -> Self {
        Self::default()
    }

    /// Every option of the pipeline, with its value in the default preset. They come by
    /// [subject](Self::subject), with the paper's own last.
    pub fn options() -> &'static [OptionSpec] {
        &options::SPECS
    }

    /// The heading under which help and dialogs list an option. A stage's own is under "Stages".
    pub fn subject(name: &str) -> &'static str {
        options::subject(name)
    }

    /// Sets an option from a value of its type, or from text. As text, `skip-bands` takes ranges.
    pub fn set(&mut self, name: &str, value: impl Into<Value>) -> Result<()> {
        let name = canonical(name);
        let value = match value.into() {
            value if name.contains('.') => value,
            Value::Text(text) if name == "skip-bands" => {
                accept(spec(&name)?, &name, &without_ranges(&text).into())?
            }
            value => accept(spec(&name)?, &name, &value)?,
        };
        self.chosen.insert(name, value);
        Ok(())
    }

    /// [`set`](Self::set), for chaining.
    pub fn with(mut self, name: &str, value: impl Into<Value>) -> Result<Self> {
        self.set(name, value).map(|()| self)
    }

    /// The value that an option was set to, or else its value in the preset.
    pub fn get(&self, name: &str) -> Result<Value> {
        let name = canonical(name);
        if let Some(value) = self.chosen.get(&name) {
            return Ok(value.clone());
        }
        let chosen = |name: &str| self.chosen.get(name).map(Value::to_string);
        let is_admm = name != "solver" && self.get("solver")?.to_string() == "admm";
        let preset =
            || presets::preset_value(&chosen("preset").unwrap_or_default(), is_admm, &name);
        let value = options::implied_value(chosen, &name).or_else(preset);
        value.map_or_else(|| Ok(spec(&name)?.default.clone()), Ok)
    }

    /// Every option's value for one run.
    pub(crate) fn params(&self) -> Result<Params> {
        Params::new(|name| self.get(name))
    }

    /// The options that were set, by name.
    pub fn chosen(&self) -> impl Iterator<Item = (&str, &Value)> {
        self.chosen.iter().map(|(name, value)| (name.as_str(), value))
    }
}

pub(crate) fn accept(spec: &OptionSpec, name: &str, value: &Value) -> Result<Value> {
    spec.accept(value).map_err(|why| Error::InvalidOption(format!("option '{name}': {why}")))
}

/// A list of numbers with each range, such as "5-7", written out.
fn without_ranges(list: &str) -> String {
    let numbers = |item: &str| {
        let (first, last) = item.split_once('-')?;
        let [first, last] = [first, last].map(|end| end.trim().parse::<u16>().ok());
        let numbers: Vec<String> = (first?..=last?).map(|number| number.to_string()).collect();
        (!numbers.is_empty()).then(|| numbers.join(","))
    };
    list.split(',').map(|item| numbers(item).unwrap_or(item.into())).collect::<Vec<_>>().join(",")
}

fn spec(name: &str) -> Result<&'static OptionSpec> {
    Config::options().iter().find(|spec| spec.name == name).ok_or_else(|| {
        let known: Vec<&str> = Config::options().iter().map(|spec| spec.name.as_str()).collect();
        Error::UnknownName(format!("unknown option '{name}'; the options are {}", known.join(", ")))
    })
}

impl Serialize for Config {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut map = serializer.serialize_map(Some(self.chosen.len() + 1))?;
        map.serialize_entry("version", &FORMAT)?;
        for (name, value) in &self.chosen {
            match value {
                // JSON has no NaN or infinity, but their text reads back.
                Value::List(list) if list.iter().any(|x| !x.is_finite()) => {
                    map.serialize_entry(name, &value.to_string())
                }
                _ => map.serialize_entry(name, value),
            }?;
        }
        map.end()
    }
}

#[derive(Deserialize)]
#[serde(
    untagged,
    expecting = "expected a switch, a number, a list of numbers, text, \
                 or a table of a stage's options"
)]
enum Entry {
    Option(Value),
    Stage(BTreeMap<String, Value>),
}

impl<'de> Deserialize<'de> for Config {
    fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let mut values = BTreeMap::new();
        for (name, entry) in BTreeMap::<String, Entry>::deserialize(deserializer)? {
            let flat = match entry {
                Entry::Option(value) => vec![(name, value)],
                Entry::Stage(table) => {
                    table.into_iter().map(|(key, value)| (format!("{name}.{key}"), value)).collect()
                }
            };
            for (name, value) in flat {
                if values.insert(canonical(&name), value).is_some() {
                    return Err(de::Error::custom(format!("option '{name}' is given twice")));
                }
            }
        }
        if let Some(version) =
            values.remove("version").filter(|version| version.to_string() != FORMAT.to_string())
        {
            return Err(de::Error::custom(format!(
                "configuration version {version}: this release reads version {FORMAT}"
            )));
        }
        values
            .into_iter()
            .try_fold(Self::new(), |config, (name, value)| config.with(&name, value))
            .map_err(de::Error::custom)
    }
}
