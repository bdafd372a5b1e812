//! EnMAP's products: a TIFF or ENVI image, whose bands are described in `*-METADATA.XML` beside it.

use std::fs;
use std::path::{Path, PathBuf};

use crate::base::error::{Result, bail};
use crate::base::text::parse_number;
use crate::base::xml::elements;
use crate::formats::sidecars;
use crate::meta::description::Description;
use crate::storage::staging::parent;

const METADATA: &str = "-METADATA.XML";
const IMAGE: &str = "-SPECTRAL_IMAGE";
const IMAGE_ENDINGS: [&str; 6] = [".TIF", ".TIFF", ".GEOTIFF", ".BSQ", ".BIL", ".BIP"];

/// Archives differ in the case of the names.
fn name(path: &Path) -> String {
    path.file_name().unwrap_or_default().to_string_lossy().to_ascii_uppercase()
}

fn beside(path: &Path, fits: impl Fn(&str) -> bool) -> Vec<PathBuf> {
    let entries = fs::read_dir(parent(path)).into_iter().flatten().flatten();
    let files = entries.map(|entry| path.with_file_name(entry.file_name()));
    let mut found: Vec<_> = files.filter(|file| fits(&name(file)) && file.is_file()).collect();
    found.sort();
    found
}

/// The image, if `path` is a product's metadata. At level 1B `variable` chooses the spectrometer.
pub(crate) fn image_of(path: &Path, variable: Option<&str>) -> Result<Option<PathBuf>> {
    let own = name(path);
    let Some(product) = own.strip_suffix(METADATA).filter(|_| path.is_file()) else {
        return Ok(None);
    };
    let start = format!("{product}{IMAGE}");
    let wanted = variable.unwrap_or_default().to_ascii_uppercase();
    let images = beside(path, |name| {
        let rest = name.strip_prefix(&start).unwrap_or_default();
        rest.contains(&wanted) && IMAGE_ENDINGS.iter().any(|ending| rest.ends_with(ending))
    });
    match &images[..] {
        [image] => Ok(Some(image.clone())),
        [] => bail!(Usage, "there is no image {start}*{wanted} beside it, as TIFF or ENVI"),
        _ => bail!(
            Ambiguous,
            "the product has several images; name one, or give --variable VNIR or SWIR: {}",
            images.iter().map(|image| name(image)).collect::<Vec<_>>().join(", ")
        ),
    }
}

/// Adds what the metadata beside `image` says, if it is a product's.
pub(crate) fn complete(image: &Path, description: &mut Description) -> Result<()> {
    let own = name(image);
    let Some((product, rest)) = own.split_once(IMAGE) else { return Ok(()) };
    let Some(path) = beside(image, |name| name == format!("{product}{METADATA}")).pop() else {
        return Ok(());
    };
    let text = sidecars::contents(&path)?;
    let all = elements(&text).unwrap_or_default();
    let numbers = |name: &str| -> Option<Vec<f64>> {
        all.iter().filter(|own| own.name == name).map(|own| parse_number(&own.text)).collect()
    };
    let bands = description.shape[2];
    // At level 1B each spectrometer has an image, and the one list starts with VNIR.
    let list = |name: &str| {
        let list = numbers(name)?;
        let others = list.len().checked_sub(bands)?;
        let first = if rest.starts_with("_SWIR") { others } else { 0 };
        let is_part = rest.starts_with("_SWIR") || rest.starts_with("_VNIR");
        (others == 0 || is_part).then(|| list[first..first + bands].to_vec())
    };
    let Description { metadata, warnings, files, .. } = description;
    if let Some(wavelengths) = list("wavelengthCenterOfBand") {
        metadata.wavelengths = Some(wavelengths);
        metadata.wavelength_units = Some("nm".to_owned());
        metadata.fwhm = list("FWHMOfBand");
        metadata.gains = list("GainOfBand").or(metadata.gains.take());
        metadata.offsets = list("OffsetOfBand").or(metadata.offsets.take());
        let background = numbers("backgroundValue").and_then(|values| values.first().copied());
        metadata.no_data = metadata.no_data.or(background);
    } else {
        warnings.push(format!("{} is ignored: it does not describe {bands} bands", name(&path)));
    }
    files.push(path);
    Ok(())
}
