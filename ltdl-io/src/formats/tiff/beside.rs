//! What the files beside a TIFF file say of it. As in GDAL, they override the file, but for a world
//! file.

use std::path::{Path, PathBuf};

use crate::base::error::Result;
use crate::base::text::parse_number;
use crate::base::xml::elements;
use crate::formats::envi;
use crate::formats::sidecars::{self, contents};
use crate::meta::envi_value::numbers;
use crate::meta::geo_tags::GeoTags;
use crate::meta::georeference::epsg_in_wkt;
use crate::meta::metadata::Metadata;
use crate::meta::tiff_habits::Item;

/// The sidecars of one image.
pub(super) struct Beside {
    world: Option<PathBuf>,
    gdal: Option<PathBuf>,
    envi: Option<PathBuf>,
}

impl Beside {
    pub(super) fn find(image: &Path) -> Self {
        Self {
            world: sidecars::world_file(image),
            gdal: sidecars::appended(image, ".aux.xml"),
            envi: envi::header_of_tiff(image),
        }
    }

    pub(super) fn files(self) -> impl Iterator<Item = PathBuf> {
        [self.world, self.gdal, self.envi].into_iter().flatten()
    }

    /// Adds to `metadata` what the world file and GDAL's say, and returns GDAL's items.
    pub(super) fn read(
        &self,
        metadata: &mut Metadata,
        warnings: &mut Vec<String>,
    ) -> Result<Vec<Item>> {
        let mut ignore = |path: &Path, why: &str| {
            warnings.push(format!(
                "{} is ignored: {why}",
                path.file_name().unwrap_or_default().display()
            ));
        };
        if let Some(path) = &self.world {
            match numbers(&contents(path)?).as_deref() {
                // It places the centre of the first pixel.
                Some(&[a, d, b, e, x, y]) => {
                    let transform = [x - (a + b) / 2.0, a, b, y - (d + e) / 2.0, d, e];
                    metadata
                        .georeference
                        .get_or_insert_default()
                        .transform
                        .get_or_insert(transform);
                }
                _ => ignore(path, "it does not hold six numbers"),
            }
        }
        let mut items = Vec::new();
        if let Some(path) = &self.gdal {
            match auxiliary(&contents(path)?, metadata) {
                Some(found) => items = found,
                None => ignore(path, "it is not valid XML"),
            }
        }
        Ok(items)
    }

    /// Overrides `metadata` by ENVI's header.
    pub(super) fn read_envi(
        &self,
        shape: [usize; 3],
        metadata: &mut Metadata,
        warnings: &mut Vec<String>,
    ) -> Result<()> {
        let Some(path) = &self.envi else { return Ok(()) };
        let Some(header) = envi::extract(&contents(path)?, shape, warnings) else {
            let name = path.file_name().unwrap_or_default().display();
            warnings.push(format!("{name} is ignored: it describes an image of another shape"));
            return Ok(());
        };
        let own = std::mem::take(metadata);
        *metadata = Metadata {
            description: header.description.or(own.description),
            wavelengths: header.wavelengths.or(own.wavelengths),
            wavelength_units: header.wavelength_units.or(own.wavelength_units),
            fwhm: header.fwhm.or(own.fwhm),
            band_names: header.band_names.or(own.band_names),
            gains: header.gains.or(own.gains),
            offsets: header.offsets.or(own.offsets),
            reflectance_scale_factor: header
                .reflectance_scale_factor
                .or(own.reflectance_scale_factor),
            no_data: header.no_data.or(own.no_data),
            good_bands: header.good_bands.or(own.good_bands),
            georeference: own.georeference.or(header.georeference),
            extra: own.extra.into_iter().chain(header.extra).collect(),
            ..own
        };
        Ok(())
    }
}

/// Reads an `.aux.xml`, in which what concerns the whole file comes before the bands.
fn auxiliary(xml: &str, metadata: &mut Metadata) -> Option<Vec<Item>> {
    let mut items = Vec::new();
    let mut band = None;
    let mut domain = "";
    for element in &elements(xml)? {
        let value = element.text.trim();
        let mut add = |name: &str, role: &str, domain: &str| {
            let [name, role, domain, value] = [name, role, domain, value].map(str::to_owned);
            items.push(Item { name, band, role, domain, value });
        };
        match element.name {
            "PAMRasterBand" => band = Some(element.number("band")?.checked_sub(1)?),
            "Metadata" => domain = element.get("domain").unwrap_or_default(),
            "MDI" => add(element.get("key")?, "", domain),
            "Description" | "Scale" | "Offset" | "UnitType" if band.is_some() => {
                add(&element.name.to_uppercase(), &element.name.to_lowercase(), "");
            }
            "NoDataValue" => metadata.no_data = parse_number(value),
            "GeoTransform" => {
                metadata.georeference.get_or_insert_default().transform =
                    numbers(value)?.try_into().ok();
            }
            "SRS" if !value.is_empty() => {
                let place = metadata.georeference.get_or_insert_default();
                (place.epsg, place.wkt) = (epsg_in_wkt(value), Some(value.to_owned()));
                place.geo_tags = GeoTags::default();
            }
            _ => {}
        }
    }
    Some(items)
}
