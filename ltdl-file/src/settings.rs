//! A run's options, as a report lists them and as a file records them.

use std::collections::BTreeMap;

use ltdl_core::{Config, Denoiser, Result, Value};

/// The options to which a file adds, so that a report's `options` are not the user's.
pub(crate) const ADAPTED: [&str; 3] = ["nodata", "skip-bands", "max-memory"];

/// What stands for the file of a model or the like that was held in memory.
pub(crate) const UNNAMED: &str = "unnamed";

/// The value of every option.
pub(crate) fn all(denoiser: &Denoiser) -> Result<BTreeMap<String, Value>> {
    let value = |name: &str| {
        Ok(match denoiser.get(name)? {
            // JSON has no NaN or infinity.
            Value::List(list) if list.iter().any(|x| !x.is_finite()) => {
                Value::List(list).to_string().into()
            }
            value => value,
        })
    };
    let entry = |name: String| value(&name).map(|value| (name, value));
    denoiser.options().into_iter().map(|option| entry(option.name)).collect()
}

/// A configuration with these `values`, which sets the preset and only what differs from it.
pub(crate) fn fewest(values: &BTreeMap<String, Value>) -> Result<Config> {
    let mut config = Config::new();
    let first = ["preset", "solver"].into_iter().filter_map(|name| values.get_key_value(name));
    // One option can imply another, which the second pass puts right.
    for (name, value) in first.chain(values).chain(values) {
        let is_so = config.get(name).is_ok_and(|own| own.to_string() == value.to_string());
        if name == "preset" || !is_so {
            config.set(name, value.clone())?;
        }
    }
    Ok(config)
}

/// Those of [`ADAPTED`] that the user gave.
pub(crate) fn given(denoiser: &Denoiser) -> Vec<(String, String)> {
    let own = denoiser.config().chosen().filter(|option| ADAPTED.contains(&option.0));
    let text = |value: &Value| Some(value.to_string()).filter(|text| !text.is_empty());
    own.map(|(name, value)| (name.into(), text(value).unwrap_or("none".into()))).collect()
}

/// The flags of the command that give the result of `denoiser`, and then `more`. Equal options give
/// equal text, however they were set.
pub(crate) fn command(denoiser: &Denoiser, more: &[(String, String)]) -> Result<String> {
    let defaults = denoiser.options();
    let mut values = all(denoiser)?;
    values.retain(|name, value| match name.contains('.') {
        true => defaults.iter().any(|own| own.name == *name && own.default != *value),
        false => name != "threads" && !ADAPTED.contains(&name.as_str()),
    });
    let config = fewest(&values)?;
    let mut flags: Vec<(String, String)> = config
        .chosen()
        .map(|(name, value)| match name.contains('.') {
            true => ("set".into(), format!("{name}={value}")),
            false => (name.into(), value.to_string()),
        })
        .collect();
    flags.sort_by_key(|flag| flag.0 != "preset");
    flags.extend(given(denoiser));
    flags.extend_from_slice(more);
    Ok(words(&flags))
}

/// Flags, each a name and its value, as part of a command line.
pub fn words(flags: &[(String, String)]) -> String {
    let words = flags.iter().map(|(name, value)| format!("--{name} {}", quoted(value)));
    words.collect::<Vec<_>>().join(" ")
}

/// The same for a denoiser that a program has set up, whose aids have no files.
pub fn options_of(denoiser: &Denoiser) -> Result<String> {
    let aids = [
        ("model", denoiser.model().is_some()),
        ("dark", denoiser.reference().is_some()),
        ("white", denoiser.calibration().is_some()),
        ("keep", denoiser.signatures().is_some()),
    ];
    let used = aids.into_iter().filter(|aid| aid.1).map(|aid| (aid.0.into(), UNNAMED.into()));
    command(denoiser, &used.collect::<Vec<_>>())
}

/// One word to a shell, into which the record may be pasted.
fn quoted(word: &str) -> String {
    let is_plain = |c: char| c.is_alphanumeric() || "+,-./:=_".contains(c);
    match !word.is_empty() && word.chars().all(is_plain) {
        true => word.into(),
        false => format!("'{}'", word.replace('\'', r"'\''")),
    }
}
