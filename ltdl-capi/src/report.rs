//! What a run tells about itself. Entries are found by name, so that more can come without new
//! structs.

use std::collections::HashMap;
use std::ffi::{CString, c_char};
use std::ptr;

use ltdl_core::ndarray::Array2;
use ltdl_core::{Dictionaries, Noise, Outcome};
use ltdl_plugin::abi::ltdl_matrix;
use ltdl_plugin::boundary::c_string;
use serde_json::{Value, json};

use crate::argument::{free, input, output, text};
use crate::status::*;

/// The account of a run or an inspection. It never changes.
pub struct ltdl_report {
    pub(crate) tree: Value,
    json: CString,
    /// The entries that are text, by their JSON pointer.
    texts: HashMap<String, CString>,
    dictionaries: Dictionaries,
}

/// The dictionaries that all groups share, with one atom in each column. They last as long as their
/// report or model, and have no atoms if nothing was denoised.
#[repr(C)]
pub struct ltdl_dictionaries {
    /// The pixels of a block, row by row, x atoms.
    pub spatial: ltdl_matrix,
    /// Bands x atoms, in units of each band's noise.
    pub spectral: ltdl_matrix,
    /// The height of a block.
    pub block_rows: usize,
    /// The width of a block.
    pub block_columns: usize,
}

impl ltdl_dictionaries {
    pub(crate) fn lend(dictionaries: &Dictionaries) -> Self {
        let matrix = |atoms: &Array2<f32>| {
            let [row_stride, column_stride] =
                [0, 1].map(|axis| atoms.strides()[axis].unsigned_abs());
            let data = if atoms.is_empty() { ptr::null() } else { atoms.as_ptr() };
            ltdl_matrix {
                data,
                rows: atoms.nrows(),
                columns: atoms.ncols(),
                row_stride,
                column_stride,
            }
        };
        let [block_rows, block_columns] = dictionaries.block;
        Self {
            spatial: matrix(&dictionaries.spatial),
            spectral: matrix(&dictionaries.spectral),
            block_rows,
            block_columns,
        }
    }
}

/// The same dictionaries packed row by row, so that no stride is negative.
pub(crate) fn packed(mut dictionaries: Dictionaries) -> Dictionaries {
    for atoms in [&mut dictionaries.spatial, &mut dictionaries.spectral] {
        *atoms = atoms.as_standard_layout().into_owned();
    }
    dictionaries
}

impl ltdl_report {
    pub(crate) fn of_run(outcome: Outcome) -> Self {
        Self::new(json!(outcome.report), packed(outcome.dictionaries))
    }

    pub(crate) fn of_noise(shape: [usize; 3], noise: &Noise) -> Self {
        Self::new(json!({ "shape": shape, "noise": noise }), Dictionaries::default())
    }

    pub(crate) fn of_warnings(warnings: &[String]) -> Self {
        Self::new(json!({ "warnings": warnings }), Dictionaries::default())
    }

    pub(crate) fn new(tree: Value, dictionaries: Dictionaries) -> Self {
        let mut texts = HashMap::new();
        collect_texts(&tree, "", &mut texts);
        Self { json: c_string(&tree.to_string()), texts, tree, dictionaries }
    }
}

fn collect_texts(value: &Value, pointer: &str, texts: &mut HashMap<String, CString>) {
    match value {
        Value::String(text) => _ = texts.insert(pointer.into(), c_string(text)),
        Value::Array(items) => {
            for (index, item) in items.iter().enumerate().filter(|(_, item)| !item.is_number()) {
                collect_texts(item, &format!("{pointer}/{index}"), texts);
            }
        }
        Value::Object(fields) => {
            for (key, field) in fields.iter().filter(|(_, field)| !field.is_number()) {
                collect_texts(field, &format!("{pointer}/{key}"), texts);
            }
        }
        _ => {}
    }
}

/// Frees a report, or does nothing for NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ltdl_report_free(report: *mut ltdl_report) {
    // SAFETY: by the header, it is null or a handle that no call uses, and is freed only once.
    unsafe { free(report) }
}

/// The whole report as a JSON object, which lasts as long as the report; "{}" for NULL. Rows,
/// columns and bands count from 0. Later releases may add entries. The names in "stages", and
/// "flops", are for display and may change.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ltdl_report_json(report: *const ltdl_report) -> *const c_char {
    // SAFETY: by the header, `report` is null or a live handle.
    unsafe { report.as_ref() }.map_or(c"{}".as_ptr(), |report| report.json.as_ptr())
}

/// Gives one entry by its JSON pointer, such as "/seconds" or "/noise/bands/0/sigma". True and
/// false give 1 and 0, null gives NaN, and a list gives its length.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ltdl_report_number(
    report: *const ltdl_report,
    entry: *const c_char,
    value: *mut f64,
) -> ltdl_status {
    guard(|| {
        // SAFETY: by the header, each is null, or else a live handle, a C string and room for a
        // number.
        let (report, entry, value) =
            unsafe { (input(report, "report")?, text(entry, "entry")?, output(value, "value")?) };
        let number = report.tree.pointer(&entry).and_then(|found| match found {
            Value::Null => Some(f64::NAN),
            Value::Bool(on) => Some((*on).into()),
            Value::Array(list) => Some(list.len() as f64),
            other => other.as_f64(),
        });
        value.write(number.ok_or_else(|| {
            Failure::new(LTDL_ERROR_NAME, format!("the report has no number at '{entry}'"))
        })?);
        Ok(())
    })
}

/// Gives one entry that is text, such as "/check/verdict", "/warnings/0" or "/noise/notes/0". It
/// lasts as long as the report. Sentences are for display, and count from 1.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ltdl_report_text(
    report: *const ltdl_report,
    entry: *const c_char,
    value: *mut *const c_char,
) -> ltdl_status {
    guard(|| {
        // SAFETY: by the header, each is null, or else a live handle, a C string and room for a
        // pointer.
        let (report, entry, value) =
            unsafe { (input(report, "report")?, text(entry, "entry")?, output(value, "value")?) };
        let missing =
            || Failure::new(LTDL_ERROR_NAME, format!("the report has no text at '{entry}'"));
        value.write(report.texts.get(&*entry).ok_or_else(missing)?.as_ptr());
        Ok(())
    })
}

/// The warning at `index`, or NULL past the last one and for a NULL report. Each is a sentence that
/// the user should see, and lasts as long as the report.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ltdl_report_warning(
    report: *const ltdl_report,
    index: usize,
) -> *const c_char {
    // SAFETY: by the header, `report` is null or a live handle.
    let found = unsafe { report.as_ref() }
        .and_then(|report| report.texts.get(&format!("/warnings/{index}")));
    found.map_or(ptr::null(), |text| text.as_ptr())
}

/// Gives the dictionaries that the run learned, or took from its model.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ltdl_report_dictionaries(
    report: *const ltdl_report,
    dictionaries: *mut ltdl_dictionaries,
) -> ltdl_status {
    // SAFETY: by the header, each is null, or else a live handle and room for the struct.
    guard(|| unsafe {
        output(dictionaries, "dictionaries")?
            .write(ltdl_dictionaries::lend(&input(report, "report")?.dictionaries));
        Ok(())
    })
}
