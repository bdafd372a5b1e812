//! The samples of a grid, packed for the page. `web/cube.js` unpacks them.
//!
//! The result comes first, then what was removed, then the standard errors; each band by band, and
//! each band in reading order. A sample is a number in LEB128: 0 if it is missing, and otherwise one
//! more than its zigzag code. The result and the errors are differences from the valid sample
//! before. All of that is deflated, and spelled in Base64.

use std::io::Write;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use flate2::Compression;
use flate2::write::ZlibEncoder;
use ltdl_core::{Error, Result};

use crate::images::{Grid, Images};
use crate::rounding::Rounding;

/// A standard error is held as its logarithm, in so many steps for each doubling. Chosen: it is
/// right to 1%.
pub const ERROR_STEPS: f64 = 32.0;

#[derive(Clone, Default)]
struct Plane {
    bytes: Vec<u8>,
    last: i64,
}

impl Plane {
    fn push(&mut self, number: Option<i64>) {
        let mut code = number.map_or(0, |number| ((number << 1) ^ (number >> 63)) as u64 + 1);
        while code >= 0x80 {
            self.bytes.push(code as u8 | 0x80);
            code >>= 7;
        }
        self.bytes.push(code as u8);
    }

    fn push_change(&mut self, number: Option<i64>) {
        let change = number.map(|number| number - std::mem::replace(&mut self.last, number));
        self.push(change);
    }
}

pub fn pack(images: &mut Images<'_>, grid: Grid, roundings: &[Rounding]) -> Result<String> {
    let mut planes = [(); 3].map(|()| vec![Plane::default(); roundings.len()]);
    let [results, removed, errors] = &mut planes;
    images.each(grid, |pixel| {
        for (band, rounding) in roundings.iter().enumerate() {
            let steps = |value: f64| (!value.is_nan()).then(|| rounding.steps(value));
            let (before, after) = (steps(pixel.before[band]), steps(pixel.after[band]));
            results[band].push_change(after);
            removed[band].push(before.zip(after).map(|(before, after)| before - after));
            if let Some(error) = pixel.errors.get(band) {
                let steps = ((error / rounding.step).log2() * ERROR_STEPS).round();
                errors[band].push_change(steps.is_finite().then_some(steps as i64));
            }
        }
    })?;
    // Noise has no repeats for a higher level to find.
    let mut stream = ZlibEncoder::new(Vec::new(), Compression::new(2));
    let written = planes.into_iter().flatten().try_for_each(|plane| stream.write_all(&plane.bytes));
    let bytes = written.and_then(|()| stream.finish()).map_err(|why| Error::Stream(why.into()))?;
    Ok(STANDARD.encode(bytes))
}
