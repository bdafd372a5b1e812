//! ESRI's header for `.bil`, `.bip` and `.bsq` files, which says what ENVI's does in other words.

use std::collections::BTreeMap;

use super::data_types::DATA_TYPES;
use crate::base::error::{Result, bail, error};
use crate::base::sample::SampleType;
use crate::base::text::{number, parse_number};

/// The text of an ENVI header for the same data, if `text` is one of ESRI's. `projection` is the
/// text of its `.prj` file.
pub(super) fn translate(text: &str, projection: &str) -> Result<Option<String>> {
    let lower = text.to_lowercase();
    let mut keys = BTreeMap::new();
    for line in lower.split(['\r', '\n']) {
        let mut words = line.split_whitespace();
        keys.extend(words.next().zip(words.next()).filter(|(_, value)| !value.starts_with('=')));
    }
    if !keys.contains_key("nrows") || !keys.contains_key("ncols") {
        return Ok(None);
    }
    let real = |key: &str| {
        let parse = |value: &&str| {
            parse_number(value).ok_or_else(|| error!(Damaged, "{key} '{value:.40}' is no number"))
        };
        keys.get(key).map(parse).transpose()
    };
    let or = |key: &str, default: f64| real(key).map(|value| value.unwrap_or(default));
    let (rows, columns, bands) = (or("nrows", 0.0)?, or("ncols", 0.0)?, or("nbands", 1.0)?);
    let no_data = real("nodata")?.or(real("nodata_value")?);
    let bits = or("nbits", 8.0)?;
    let kind = match keys.get("pixeltype").map(|name| name.as_bytes()[0]) {
        Some(b'f') => 'f',
        Some(b's') => 'i',
        None if bits > 8.0 && no_data.is_some_and(|value| value < 0.0) => 'i',
        _ => 'u',
    };
    let sample_type = SampleType::from_kind(kind, bits as usize / 8).filter(|_| bits % 8.0 == 0.0);
    let layout = keys.get("layout").copied().unwrap_or("bil");
    let band_row = columns * bits / 8.0;
    let total_row = band_row * bands;
    let is_padded = or("bandgapbytes", 0.0)? != 0.0
        || layout != "bip" && or("bandrowbytes", band_row)? != band_row
        || layout != "bsq" && or("totalrowbytes", total_row)? != total_row;
    let Some((code, _)) = DATA_TYPES.iter().find(|own| Some(own.1) == sample_type && !is_padded)
    else {
        bail!(
            Unsupported,
            "ESRI's rasters with padding, signed bytes or parts of bytes are not read; \
             convert this one with GDAL: gdal_translate IN.bil out.tif"
        );
    };

    let mut header = format!(
        "ENVI\nlines = {rows}\nsamples = {columns}\nbands = {bands}\ndata type = {code}\n\
         interleave = {layout}\nheader offset = {}\n",
        or("skipbytes", 0.0)?
    );
    match keys.get("byteorder").copied() {
        Some("i" | "lsbfirst") => header += "byte order = 0\n",
        Some("m" | "msbfirst") => header += "byte order = 1\n",
        Some(other) => bail!(Damaged, "byteorder '{other:.40}' is neither I nor M"),
        None => {}
    }
    if let Some(value) = no_data {
        header += &format!("data ignore value = {}\n", number(value));
    }
    if let (Some(x), Some(y)) = (real("ulxmap")?, real("ulymap")?) {
        // These are the centre of the first pixel.
        let [x, y, across, down] = [x, y, or("xdim", 1.0)?, or("ydim", 1.0)?].map(number);
        header += &format!("map info = {{Arbitrary, 1.5, 1.5, {x}, {y}, {across}, {down}}}\n");
    }
    if projection.contains('[') {
        header +=
            &format!("coordinate system string = {{{}}}\n", projection.replace(['{', '}'], ""));
    }
    if let Some((list, _)) =
        lower.split_once("wavelengths").and_then(|(_, rest)| rest.split_once("wavelengths_end"))
    {
        let values: Vec<_> = list.split_whitespace().filter_map(parse_number).map(number).collect();
        header += &format!("wavelength = {{{}}}\n", values.join(", "));
    }
    Ok(Some(header))
}
