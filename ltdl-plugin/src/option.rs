//! Options and their values, to and from their C form.

use std::ffi::{CStr, CString, c_char};
use std::ptr;

use ltdl_stage::{OptionKind, OptionSpec, StageError, Value};

use crate::abi::*;
use crate::boundary::{array, c_string, text};

/// Derived: the highest kind of option that this release knows.
pub(crate) const LAST_OPTION_KIND: u32 = LTDL_OPTION_TEXT;

/// An [`ltdl_option`] with the text that it points to.
#[derive(Debug)]
pub struct OwnedOption {
    raw: ltdl_option,
    _text: Vec<CString>,
    _choices: Vec<*const c_char>,
}

// SAFETY: the pointers lead only to the heap data beside them, which never changes.
unsafe impl Send for OwnedOption {}
// SAFETY: nothing is written through the pointers, or through `&self`.
unsafe impl Sync for OwnedOption {}

impl OwnedOption {
    /// The C form of `spec`.
    pub fn new(spec: &OptionSpec) -> Self {
        let (kind, min, max, words) = match &spec.kind {
            OptionKind::Bool => (LTDL_OPTION_BOOL, 0.0, 1.0, &[][..]),
            OptionKind::Integer { min, max } => {
                (LTDL_OPTION_INTEGER, *min as f64, *max as f64, &[][..])
            }
            OptionKind::Bytes => (LTDL_OPTION_BYTES, 0.0, 2f64.powi(62), &[][..]),
            OptionKind::Real { min, max } => (LTDL_OPTION_REAL, *min, *max, &[][..]),
            OptionKind::List { min, max } => (LTDL_OPTION_LIST, *min, *max, &[][..]),
            OptionKind::Choice { choices } => (LTDL_OPTION_CHOICE, 0.0, 0.0, &choices[..]),
            _ => (LTDL_OPTION_TEXT, 0.0, 0.0, &[][..]),
        };
        let default = spec.default.to_string();
        let text: Vec<CString> = [&spec.name, &spec.help, &default]
            .into_iter()
            .chain(words)
            .map(|s| c_string(s))
            .collect();
        let choices: Vec<_> =
            text[3..].iter().map(|word| word.as_ptr()).chain([ptr::null()]).collect();
        let raw = ltdl_option {
            name: text[0].as_ptr(),
            help: text[1].as_ptr(),
            kind,
            min,
            max,
            choices: if kind == LTDL_OPTION_CHOICE { choices.as_ptr() } else { ptr::null() },
            default_value: text[2].as_ptr(),
        };
        Self { raw, _text: text, _choices: choices }
    }

    /// The struct, whose pointers are valid for as long as `self` lives.
    pub fn raw(&self) -> &ltdl_option {
        &self.raw
    }
}

/// Reads and checks a plugin's declaration.
///
/// # Safety
/// The pointers in `raw` are null or as the header describes them.
pub(crate) unsafe fn read_option(raw: &ltdl_option) -> Result<OptionSpec, String> {
    // SAFETY: the caller promises null or a C string.
    let name = unsafe { text(raw.name) };
    let min = raw.min;
    let max = raw.max;
    let kind = match raw.kind {
        LTDL_OPTION_BOOL => OptionKind::Bool,
        LTDL_OPTION_INTEGER => {
            OptionKind::Integer { min: min.ceil() as i64, max: max.floor() as i64 }
        }
        LTDL_OPTION_BYTES => OptionKind::Bytes,
        LTDL_OPTION_REAL => OptionKind::Real { min, max },
        LTDL_OPTION_LIST => OptionKind::List { min, max },
        LTDL_OPTION_CHOICE if raw.choices.is_null() => {
            return Err(format!("option '{name}' has no choices"));
        }
        LTDL_OPTION_CHOICE => {
            let words = (0..)
                // SAFETY: the list is not null, a null ends it, and reading stops there.
                .map(|index| unsafe { *raw.choices.add(index) })
                .take_while(|word| !word.is_null());
            // SAFETY: each word before the null is a C string.
            let choices = words.map(|word| unsafe { text(word) }).collect();
            OptionKind::Choice { choices }
        }
        LTDL_OPTION_TEXT => OptionKind::Text,
        other => return Err(format!("option '{name}' is of the unknown kind {other}")),
    };
    // SAFETY: the caller promises that each is null or a C string.
    let mut spec =
        unsafe { OptionSpec::new(&name, &text(raw.help), kind, text(raw.default_value)) };
    spec.default = spec
        .accept(&spec.default)
        .map_err(|why| format!("the default of option '{name}': {why}"))?;
    Ok(spec)
}

/// The C form of `value`, which points into both arguments.
pub(crate) fn lend_value(value: &Value, spelled: &CStr) -> ltdl_value {
    let plain =
        ltdl_value { integer: 0, real: 0.0, list: ptr::null(), count: 0, text: spelled.as_ptr() };
    match value {
        Value::Bool(on) => ltdl_value { integer: (*on).into(), ..plain },
        Value::Integer(integer) => ltdl_value { integer: *integer, ..plain },
        Value::Real(real) => ltdl_value { real: *real, ..plain },
        Value::List(list) => ltdl_value { list: list.as_ptr(), count: list.len(), ..plain },
        _ => plain,
    }
}

/// Reads the value that the host gives for an option of this `kind`.
///
/// # Safety
/// The pointers in `raw` are as the header describes them.
pub(crate) unsafe fn read_value(raw: &ltdl_value, kind: &OptionKind) -> Result<Value, StageError> {
    Ok(match kind {
        OptionKind::Bool => (raw.integer != 0).into(),
        OptionKind::Integer { .. } | OptionKind::Bytes => raw.integer.into(),
        OptionKind::Real { .. } => raw.real.into(),
        // SAFETY: the caller promises `count` numbers, which are copied at once.
        OptionKind::List { .. } => unsafe { array(raw.list, raw.count, "a list") }?.into(),
        // SAFETY: the caller promises a C string.
        _ => unsafe { text(raw.text) }.into(),
    })
}
