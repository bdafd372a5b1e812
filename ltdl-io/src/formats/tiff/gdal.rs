//! GDAL's metadata tag: XML items about the file or about one band.

use std::fmt::Write;

use crate::base::text::{number, parse_number};
use crate::base::xml::{elements, escape, unescape};
use crate::meta::metadata::Metadata;
use crate::meta::provenance::Provenance;
use crate::meta::tiff_habits::Item;

/// The items of a tag that have not been understood yet.
struct Items {
    items: Vec<Item>,
    bands: usize,
}

impl Items {
    /// Takes out the items with this role or name, if every band has a valid one or there is a
    /// default.
    fn list<T: Clone>(
        &mut self,
        key: &str,
        default: Option<T>,
        parse: impl Fn(&str) -> Option<T>,
    ) -> Option<Vec<T>> {
        let matches = |item: &Item| {
            item.band.is_some()
                && if item.role.is_empty() { &item.name } else { &item.role }
                    .eq_ignore_ascii_case(key)
        };
        self.items.iter().find(|item| matches(item))?;
        let mut values = vec![default; self.bands];
        for item in self.items.iter().filter(|item| matches(item)) {
            *values.get_mut(item.band?)? = parse(&item.value);
        }
        let values = values.into_iter().collect::<Option<_>>()?;
        self.items.retain(|item| !matches(item));
        Some(values)
    }

    fn numbers(&mut self, key: &str, default: Option<f64>) -> Option<Vec<f64>> {
        self.list(key, default, parse_number)
    }

    /// Takes out an item about the whole file.
    fn single(&mut self, name: &str) -> Option<String> {
        let matches = |item: &Item| {
            item.band.is_none() && item.name.replace(' ', "_").eq_ignore_ascii_case(name)
        };
        Some(self.items.remove(self.items.iter().position(matches)?).value)
    }
}

/// The items of the tag.
pub(super) fn items(xml: &str, warnings: &mut Vec<String>) -> Vec<Item> {
    let Some(elements) = elements(xml) else {
        warnings.push("the GDAL metadata is not valid XML and is ignored".to_owned());
        return Vec::new();
    };
    let items = elements.iter().filter(|element| element.name == "Item").map(|element| {
        let [name, role, domain] =
            ["name", "role", "domain"].map(|key| element.get(key).unwrap_or_default().to_owned());
        // GDAL escapes each value once more than XML asks.
        Item { name, band: element.number("sample"), role, domain, value: unescape(&element.text) }
    });
    items.collect()
}

/// Of two items about the same thing, the later counts.
pub(super) fn read(items: Vec<Item>, bands: usize, metadata: &mut Metadata) {
    // Statistics and notes on how the file is stored would be false of an output.
    let is_lasting = |item: &Item| {
        let is_about_storage = item.domain == "IMAGE_STRUCTURE"
            || item.name == "OVR_RESAMPLING_ALG"
            || item.role == "colorinterp";
        !is_about_storage
            && !item.name.starts_with("STATISTICS_")
            && item.band.is_none_or(|band| band < bands)
    };
    let mut items = Items { items: items.into_iter().filter(is_lasting).collect(), bands };
    let text = |value: &str| Some(value.to_owned());

    metadata.band_names =
        items.list("description", Some(String::new()), text).or(metadata.band_names.take());
    metadata.gains = items.numbers("scale", Some(1.0)).or(metadata.gains.take());
    metadata.offsets = items.numbers("offset", Some(0.0)).or(metadata.offsets.take());
    metadata.good_bands = items.list("bbl", None, |flag| Some(parse_number(flag)? != 0.0));
    let units = items.list("wavelength_units", None, text).map(|mut units| units.swap_remove(0));
    let mut units = items.single("wavelength_units").or(units);
    let mut wavelengths = items.numbers("wavelength", None);
    let mut fwhm = items.numbers("fwhm", None);
    // GDAL 3.10 and later also give both in micrometres, rounded.
    let imagery: Vec<Item> =
        items.items.iter().filter(|item| item.domain == "IMAGERY").cloned().collect();
    let in_micrometres = items.numbers("CENTRAL_WAVELENGTH_UM", None);
    if wavelengths.is_none() && in_micrometres.is_some() {
        (wavelengths, units) = (in_micrometres, Some("Micrometers".to_owned()));
    }
    let per_micrometre = match units.as_deref().map(str::to_lowercase).as_deref() {
        Some("micrometers" | "um" | "µm") => Some(1.0),
        Some("nanometers" | "nm") => Some(1000.0),
        _ => None,
    };
    if let Some(factor) = per_micrometre {
        fwhm = fwhm.or(items
            .numbers("FWHM_UM", None)
            .map(|widths| widths.iter().map(|width| width * factor).collect()));
    }
    metadata.fwhm = fwhm;
    metadata.wavelengths = wavelengths.or(metadata.wavelengths.take());
    metadata.wavelength_units = units.or(metadata.wavelength_units.take());
    metadata.reflectance_scale_factor =
        items.single("reflectance_scale_factor").and_then(|value| parse_number(&value));
    metadata.description = items.single("TIFFTAG_IMAGEDESCRIPTION").or(metadata.description.take());

    items.items.retain(|item| item.domain != "IMAGERY");
    for item in items.items.into_iter().chain(imagery) {
        if item.band.is_none() && item.domain.is_empty() {
            metadata.extra.insert(item.name, item.value);
        } else {
            metadata.habits.tiff.items.push(item);
        }
    }
    metadata.provenance = Provenance::take(&mut metadata.extra, str::to_owned);
}

/// The tag's text, unless there is nothing to say. `description` is given when the TIFF tag for it
/// is taken.
pub(super) fn write(
    metadata: &Metadata,
    bands: usize,
    description: Option<&str>,
) -> Option<String> {
    let mut xml = String::new();
    let mut add = |name: &str, band: Option<usize>, role: &str, domain: &str, value: &str| {
        let _ = write!(xml, "  <Item name=\"{}\"", escape(name));
        let band = band.map(|band| band.to_string()).unwrap_or_default();
        for (key, value) in [("sample", &*band), ("role", role), ("domain", domain)]
            .into_iter()
            .filter(|a| !a.1.is_empty())
        {
            let _ = write!(xml, " {key}=\"{}\"", escape(value));
        }
        let _ = writeln!(xml, ">{}</Item>", escape(&escape(value)));
    };
    let factor = metadata.reflectance_scale_factor.map(number);
    let known = [
        ("TIFFTAG_IMAGEDESCRIPTION", description),
        ("wavelength_units", metadata.wavelength_units.as_deref()),
        ("reflectance_scale_factor", factor.as_deref()),
    ];
    let known = known.into_iter().filter_map(|(name, value)| Some((name, value?)));
    for (name, value) in
        known.chain(metadata.extra.iter().map(|(name, value)| (name.as_str(), value.as_str())))
    {
        add(name, None, "", "", value);
    }
    for (name, value) in metadata.provenance.iter().flat_map(Provenance::entries) {
        add(&name.to_uppercase(), None, "", "", value);
    }
    for band in 0..bands {
        let entry = |list: &Option<Vec<f64>>| list.as_ref().map(|list| number(list[band]));
        for (name, role, value) in [
            ("wavelength", "", entry(&metadata.wavelengths)),
            (
                "wavelength_units",
                "",
                metadata.wavelengths.as_ref().and(metadata.wavelength_units.clone()),
            ),
            ("fwhm", "", entry(&metadata.fwhm)),
            (
                "bbl",
                "",
                metadata.good_bands.as_ref().map(|flags| u8::from(flags[band]).to_string()),
            ),
            ("OFFSET", "offset", entry(&metadata.offsets)),
            ("SCALE", "scale", entry(&metadata.gains)),
            (
                "DESCRIPTION",
                "description",
                metadata.band_names.as_ref().map(|names| names[band].clone()),
            ),
        ] {
            if let Some(value) = value {
                add(name, Some(band), role, "", &value);
            }
        }
    }
    for item in
        metadata.habits.tiff.items.iter().filter(|item| item.band.is_none_or(|band| band < bands))
    {
        add(&item.name, item.band, &item.role, &item.domain, &item.value);
    }
    (!xml.is_empty()).then(|| format!("<GDALMetadata>\n{xml}</GDALMetadata>\n"))
}
