//! What a file says about its cube, in a form that no one format owns.

pub(crate) mod coordinates;
pub(crate) mod description;
pub(crate) mod envi_value;
mod epsg;
pub(crate) mod extra_keys;
pub(crate) mod geo_tags;
pub(crate) mod georeference;
pub(crate) mod mask;
pub(crate) mod metadata;
pub(crate) mod origin;
pub(crate) mod pixel_size;
pub(crate) mod projection;
pub(crate) mod provenance;
pub(crate) mod remarks;
pub(crate) mod series;
pub(crate) mod spectra;
pub(crate) mod tiff_habits;
pub(crate) mod tiff_value;
pub(crate) mod unit;
