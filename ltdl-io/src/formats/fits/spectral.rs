//! What a spectral axis means, and how that passes through other formats.

use std::collections::BTreeMap;

use super::header::Header;
use crate::meta::extra_keys::SPECTRAL_PREFIX;
use crate::meta::unit::Unit;

/// Cited: how AIPS ends the type of a linear axis, and the standard's name for that frame of rest.
const FRAMES: [(&str, &str); 3] = [("-LSR", "LSRK"), ("-HEL", "BARYCENT"), ("-OBS", "TOPOCENT")];
/// Cited: from this value on, `VELREF` says that velocities are by the radio convention.
const RADIO: f64 = 256.0;
/// The keys beside the type without which the coordinates would mean something else.
const NUMBERS: [&str; 4] = ["RESTFRQ", "RESTFREQ", "RESTWAV", "VELREF"];
const FRAME: &str = "SPECSYS";
const TYPE: &str = "CTYPE";

/// The standard's names for a spectral axis in these `units`, and for the unit.
pub(super) fn names(units: Option<&str>) -> (&'static str, Option<&str>) {
    let is_speed = units.is_some_and(|own| own.ends_with("/s") || own.ends_with("s-1"));
    match units.and_then(Unit::named_in).filter(|_| !is_speed) {
        Some(Unit::Wavenumber) => ("WAVN", Some("cm-1")),
        Some(Unit::Length(1.0)) => ("WAVE", Some("nm")),
        Some(Unit::Length(1e3)) => ("WAVE", Some("um")),
        Some(Unit::Length(0.1)) => ("WAVE", Some("Angstrom")),
        Some(Unit::Length(1e9)) => ("WAVE", Some("m")),
        _ if units.is_some_and(|own| own.ends_with("eV")) => ("ENER", units),
        _ if units.is_some_and(|own| own.ends_with("Hz")) => ("FREQ", units),
        _ => ("BAND", units),
    }
}

/// The type of an axis of this `kind` once its coordinates are on a line.
pub(super) fn linear(kind: &str) -> &str {
    kind.strip_suffix("-LOG").or(kind.strip_suffix("-TAB")).unwrap_or(kind)
}

/// The same once they are in a table. A frame of rest moves from the type to its own key.
pub(super) fn tabulated(header: &mut Header, kind: &str) -> String {
    let frame = FRAMES.iter().find(|frame| kind.ends_with(frame.0));
    if let Some(frame) = frame.filter(|_| header.text(FRAME).is_none()) {
        header.set_text(FRAME, frame.1);
    }
    match frame.filter(|_| kind.starts_with("VELO")) {
        Some(_) if header.number("VELREF") >= Some(RADIO) => "VRAD-TAB".to_owned(),
        Some(_) => "VOPT-TAB".to_owned(),
        None => format!("{kind:.4}-TAB"),
    }
}

fn extra_key(key: &str) -> String {
    format!("{SPECTRAL_PREFIX}{}", key.to_lowercase())
}

/// The header keys, for any format, that say what the `units` of an axis of this `kind` do not.
pub(super) fn carried(header: &Header, kind: &str, units: Option<&str>) -> Vec<(String, String)> {
    let kind = Some(linear(kind)).filter(|&own| own != names(units).0).map(str::to_owned);
    let numbers = NUMBERS.map(|key| (key, header.number(key).map(|value| value.to_string())));
    let all = [(TYPE, kind), (FRAME, header.text(FRAME))].into_iter().chain(numbers);
    all.filter_map(|(key, value)| Some((extra_key(key), value?))).collect()
}

/// Moves those keys from `extra` back into a header.
pub(super) fn restore(header: &mut Header, axis: usize, extra: &mut BTreeMap<String, String>) {
    for (key, card) in [(TYPE, format!("{TYPE}{axis}")), (FRAME, FRAME.to_owned())] {
        extra.remove(&extra_key(key)).iter().for_each(|text| header.set_text(&card, text));
    }
    for key in NUMBERS {
        let value = extra.remove(&extra_key(key)).and_then(|text| text.parse::<f64>().ok());
        match value.filter(|value| value.is_finite()) {
            Some(value) if key == "VELREF" => header.set(key, value as i64),
            Some(value) => header.set_number(key, value),
            None => {}
        }
    }
}
