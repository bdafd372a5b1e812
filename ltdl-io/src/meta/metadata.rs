//! What a file says about its cube, apart from the numbers.

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::fmt;

use ltdl_roles::valid::Stated;
use serde::{Serialize, Serializer};

use super::coordinates::Coordinates;
use super::envi_value::unbraced;
use super::extra_keys::{SPECTRAL_PREFIX, subset_extra};
use super::georeference::Georeference;
use super::origin::{Origin, Validity};
use super::pixel_size::PixelSize;
use super::provenance::Provenance;
use super::series::{Series, SeriesAxis};
use super::tiff_habits::{Style, TiffHabits};
use super::tiff_value::Tags;
use crate::base::arrangement::Arrangement;
use crate::base::error::{Result, bail};
use crate::base::format::Format;
use crate::base::options::Layout;

/// Cited: the number of TIFF's tag for XMP.
const XMP: u16 = 700;

/// The order of the samples in a file.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Interleave {
    /// Band after band.
    Bsq,
    /// For each row, band after band.
    Bil,
    /// For each pixel, all its bands.
    Bip,
}

impl Interleave {
    /// A cube of this shape, with its samples in this order.
    pub(crate) fn arrange(self, shape: [usize; 3]) -> Arrangement {
        let [rows, columns, bands] = shape.map(|length| length as u64);
        let strides = match self {
            Self::Bsq => [columns, 1, rows * columns],
            Self::Bil => [columns * bands, 1, columns],
            Self::Bip => [columns * bands, bands, 1],
        };
        Arrangement::cube(shape, strides)
    }

    pub(crate) fn from_name(name: &str) -> Option<Self> {
        [Self::Bsq, Self::Bil, Self::Bip]
            .into_iter()
            .find(|order| name.eq_ignore_ascii_case(&order.to_string()))
    }
}

impl fmt::Display for Interleave {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Bsq => "bsq",
            Self::Bil => "bil",
            Self::Bip => "bip",
        })
    }
}

/// What a file says about its cube. Every list has one entry for each band.
///
/// Pass a clone of the input's metadata to [`create`](crate::create): it also remembers how the
/// input was stored (the names of band images, for one), so that an output of the same format looks
/// like it.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Metadata {
    /// Free text.
    pub description: Option<String>,
    /// The centre of each band.
    pub wavelengths: Option<Vec<f64>>,
    /// The unit of `wavelengths` and `fwhm`, as the file spells it.
    pub wavelength_units: Option<String>,
    /// The full width at half maximum of each band.
    pub fwhm: Option<Vec<f64>>,
    /// The name of each band.
    pub band_names: Option<Vec<String>>,
    /// A physical value is `sample * gain + offset`. Samples are read and written unscaled.
    pub gains: Option<Vec<f64>>,
    /// See `gains`.
    pub offsets: Option<Vec<f64>>,
    /// What to divide samples by to get reflectance from 0 to 1.
    pub reflectance_scale_factor: Option<f64>,
    /// The value that marks missing samples. NaN and infinities serialise as text.
    #[serde(rename = "nodata", serialize_with = "number_or_text")]
    pub no_data: Option<f64>,
    /// ENVI's bad-band list: `false` marks a bad band.
    pub good_bands: Option<Vec<bool>>,
    /// The order of the samples, for formats that offer a choice.
    pub interleave: Option<Interleave>,
    /// The position on a map.
    pub georeference: Option<Georeference>,
    /// The further axes, if the image is a series of cubes.
    pub series: Option<Series>,
    /// The run of LTDL that made the samples.
    pub provenance: Option<Provenance>,
    /// All other keys of the header, with their values as written (lists keep their braces).
    pub extra: BTreeMap<String, String>,
    #[serde(skip)]
    pub(crate) habits: Habits,
}

/// How the input was stored, where that matters only to an output of the same format.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Habits {
    /// The name of each band's image in a folder.
    pub(crate) file_names: Option<Vec<OsString>>,
    /// What each of those images said of itself alone, if they differ.
    pub(crate) band_files: Option<Vec<BandFile>>,
    pub(crate) order: Option<AxisOrder>,
    /// Those of a plain array, with its axes of length 1.
    pub(crate) dimensions: Vec<usize>,
    /// The extension of an ENVI data file, which may be empty.
    pub(crate) envi_extension: Option<String>,
    /// The comments of an ENVI header, where some cameras record their settings.
    pub(crate) comments: Vec<String>,
    /// The name of the cube in a MAT file, and whether the file held more than the cube and its
    /// metadata.
    pub(crate) variable: Option<String>,
    pub(crate) has_other_variables: bool,
    pub(crate) origin: Option<Origin>,
    pub(crate) validity: Option<Validity>,
    /// The valid range, until the samples have shown in which units it is.
    pub(crate) stated_range: Option<Stated>,
    /// What NetCDF's readers take as missing, since the variable has no `_FillValue`.
    pub(crate) default_fill: Option<f64>,
    pub(crate) coordinates: Coordinates,
    pub(crate) pixel_size: Option<PixelSize>,
    pub(crate) tiff: TiffHabits,
}

/// Where an array has its rows, columns and bands.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct AxisOrder {
    pub(crate) layout: Layout,
    pub(crate) format: Format,
    /// Whether only the values showed it.
    pub(crate) is_guessed: bool,
}

impl AxisOrder {
    /// An output in the input's format keeps it. So does any NPY array if the order was a guess,
    /// since the user may not expect another.
    pub(crate) fn applies_to(&self, output: Format) -> bool {
        output == self.format
            || output == Format::Npy && (self.format == Format::Npz || self.is_guessed)
    }
}

/// What a band's image in a folder keeps when it is written to another.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct BandFile {
    pub(crate) no_data: Option<f64>,
    pub(crate) georeference: Option<Georeference>,
    pub(crate) description: Option<String>,
    pub(crate) extra: BTreeMap<String, String>,
    pub(crate) tags: Tags,
    pub(crate) sub_directories: Vec<(u16, Tags)>,
}

impl Habits {
    /// The warning, if any is due, for what only TIFF files or a folder of them can hold.
    pub(crate) fn loss_warning(&self, format: Format) -> Option<String> {
        let TiffHabits { mask, alpha, sub_directories, tags, remarks, .. } = &self.tiff;
        let is_tiff = matches!(format, Format::Tiff | Format::Folder);
        let has_xmp = tags.iter().any(|tag| tag.0 == XMP);
        let axes = self.coordinates.names();
        let coordinates = format!("the coordinates of {:.200}", axes.join(", "));
        // A TIFF file has its own warning, since that depends on its convention.
        let remarks = remarks.lost(None).filter(|_| format != Format::Tiff).unwrap_or_default();
        let parts = [
            (coordinates.as_str(), !axes.is_empty() && !format.is_container()),
            (remarks.as_str(), !remarks.is_empty()),
            ("the mask", mask.is_some() && !is_tiff),
            ("the valid range", self.validity.is_some() && !format.is_container()),
            (
                "the input's other variables and attributes",
                self.origin.as_ref().is_some_and(|own| own.format != format)
                    && self.has_other_variables
                    && !format.is_container(),
            ),
            ("the role of the alpha band", alpha.is_some() && format != Format::Tiff),
            ("XMP, EXIF and GPS tags", (has_xmp || !sub_directories.is_empty()) && !is_tiff),
            (
                "the tags in which the band images differ",
                self.band_files.is_some() && format != Format::Folder,
            ),
        ];
        let lost: Vec<_> = parts.iter().filter(|part| part.1).map(|part| part.0).collect();
        (!lost.is_empty()).then(|| format!("this output cannot hold {}", lost.join("; ")))
    }
}

fn number_or_text<S: Serializer>(
    value: &Option<f64>,
    serializer: S,
) -> std::result::Result<S::Ok, S::Error> {
    match value {
        Some(value) if !value.is_finite() => {
            serializer.serialize_some(&value.to_string().to_lowercase())
        }
        _ => value.serialize(serializer),
    }
}

impl Metadata {
    /// How many cubes the image has.
    pub fn frames(&self) -> usize {
        self.series.as_ref().map_or(1, Series::frames)
    }

    /// The further axes: none, one or two.
    pub(crate) fn further_axes(&self) -> &[SeriesAxis] {
        self.series.as_ref().map_or(&[], |series| &series.axes)
    }

    /// The band that holds opacity and no measurement, from 0.
    pub fn alpha_band(&self) -> Option<usize> {
        self.habits.tiff.alpha.map(|alpha| alpha.0)
    }

    /// The unit of the physical values, as ENVI, CF, GDAL or ImageJ states it.
    pub fn value_units(&self) -> Option<&str> {
        let TiffHabits { items, style, .. } = &self.habits.tiff;
        let of_gdal = items.iter().find(|item| item.role == "unittype").map(|item| &item.value);
        let of_imagej = match style {
            Some(Style::ImageJ { keys, .. }) if self.gains.is_some() => {
                keys.iter().find(|key| key.0 == "vunit").map(|key| &key.1)
            }
            _ => None,
        };
        let stated = self.extra.get("data units").or(self.extra.get("data_units"));
        stated.or(of_gdal).or(of_imagej).map(|units| unbraced(units))
    }

    /// The least and the greatest sample that the file's own readers take as a measurement.
    pub fn valid_range(&self) -> Option<[f64; 2]> {
        self.habits.validity.as_ref().map(|validity| validity.range)
    }

    /// The coordinates of the rows, the columns and the bands that are no map and no wavelengths.
    pub fn coordinates(&self) -> impl Serialize {
        &self.habits.coordinates
    }

    /// Whether the file says more than the named fields and the unit of the values do.
    pub fn says_more(&self) -> bool {
        let Habits { has_other_variables, pixel_size, tiff, .. } = &self.habits;
        *has_other_variables
            || pixel_size.is_some()
            || !tiff.items.is_empty()
            || self.extra.keys().any(|key| key != "data units")
            || self.habits.loss_warning(Format::Npy).is_some()
    }

    /// Makes an output have its format's usual order of axes, unless the input's was only guessed.
    pub fn forget_order(&mut self) {
        self.habits.order.take_if(|order| !order.is_guessed);
    }

    /// Whether the cube is one frame of a series that a copy of its product would hold whole.
    pub fn is_one_frame(&self) -> bool {
        self.habits.origin.as_ref().is_some_and(|own| own.is_one_frame)
    }

    /// Makes an output hold that frame alone.
    pub fn forget_other_frames(&mut self) {
        if let Some(origin) = self.habits.origin.as_mut().filter(|own| own.is_one_frame) {
            origin.obstacle.get_or_insert("one frame is selected");
        }
    }

    /// For an image that shows something about each sample: what places the cube, names its bands
    /// and orders its axes, without what describes its values.
    pub fn for_evidence(&self) -> Self {
        let Self { georeference, wavelengths, wavelength_units, fwhm, band_names, habits, .. } =
            self.clone();
        let is_plain =
            self.no_data.is_none() && self.offsets.is_none() && habits.validity.is_none();
        let misfit = "the input's no-data, offset or valid range would misstate the evidence";
        let origin = habits.origin.map(|origin| Origin {
            obstacle: origin.obstacle.or((!is_plain).then_some(misfit)),
            is_evidence: true,
            ..origin
        });
        let Habits { order, dimensions, coordinates, pixel_size, .. } = habits;
        let habits =
            Habits { origin, order, dimensions, coordinates, pixel_size, ..Habits::default() };
        let mut extra = self.extra.clone();
        extra.retain(|key, _| key.starts_with(SPECTRAL_PREFIX));
        let interleave = self.interleave;
        Self {
            georeference,
            wavelengths,
            wavelength_units,
            fwhm,
            band_names,
            interleave,
            series: self.series.clone(),
            extra,
            habits,
            ..Self::default()
        }
    }

    /// For the reflectance that is made of raw counts: all but what describes their values.
    pub fn for_reflectance(&self) -> Self {
        let Self { description, good_bands, mut extra, habits, .. } = self.clone();
        extra.retain(|key, _| key.replace('_', " ") != "data units");
        let plain = self.for_evidence();
        let Habits { comments, envi_extension, file_names, tiff, .. } = habits;
        let tiff = TiffHabits { remarks: tiff.remarks.given_up(), ..TiffHabits::default() };
        let habits = Habits { comments, envi_extension, file_names, tiff, ..plain.habits };
        Self { description, good_bands, extra, habits, ..plain }
    }

    /// The exposure time in milliseconds, as Specim's or Headwall's software records it.
    pub fn exposure(&self) -> Option<f64> {
        let settings = self.habits.comments.iter().filter_map(|comment| comment.split_once('='));
        let mut named = settings.filter(|own| own.0.trim().eq_ignore_ascii_case("exposure (ms)"));
        let text =
            self.extra.get("tint").map(|own| unbraced(own)).or(named.next().map(|own| own.1));
        text?.trim().parse().ok().filter(|time: &f64| time.is_normal() && *time > 0.0)
    }

    /// Describes the given bands, out of `count`, of the window that starts at `origin`.
    pub(crate) fn subset(&mut self, bands: &[usize], count: usize, origin: [usize; 2]) {
        fn select<T: Clone>(list: &mut Option<Vec<T>>, bands: &[usize]) {
            *list = list
                .take()
                .and_then(|list| bands.iter().map(|&band| list.get(band).cloned()).collect());
        }
        for list in [&mut self.wavelengths, &mut self.fwhm, &mut self.gains, &mut self.offsets] {
            select(list, bands);
        }
        select(&mut self.band_names, bands);
        select(&mut self.good_bands, bands);
        select(&mut self.habits.file_names, bands);
        select(&mut self.habits.band_files, bands);
        for file in self.habits.band_files.iter_mut().flatten() {
            file.georeference.iter_mut().for_each(|place| place.shift(origin));
        }
        let is_whole = origin == [0, 0] && bands.iter().copied().eq(0..count);
        if let Some(place) = &mut self.habits.origin {
            (place.corner, place.bands) = (origin, bands.to_vec());
            place.obstacle =
                (!is_whole).then_some("part of the cube is selected").or(place.obstacle);
        }
        self.habits.tiff.subset(bands, origin);
        self.habits.coordinates.subset(bands, origin);
        subset_extra(&mut self.extra, bands, count, origin);
        if let Some(georeference) = &mut self.georeference {
            georeference.shift(origin);
        }
    }

    fn lists(&self) -> [(&'static str, Option<usize>); 6] {
        [
            ("wavelengths", self.wavelengths.as_ref().map(Vec::len)),
            ("FWHM", self.fwhm.as_ref().map(Vec::len)),
            ("band names", self.band_names.as_ref().map(Vec::len)),
            ("gains", self.gains.as_ref().map(Vec::len)),
            ("offsets", self.offsets.as_ref().map(Vec::len)),
            ("bad-band list", self.good_bands.as_ref().map(Vec::len)),
        ]
    }

    pub(crate) fn check(&self, bands: usize) -> Result<()> {
        for (name, length) in self.lists() {
            if let Some(length) = length.filter(|&length| length != bands) {
                bail!(
                    Usage,
                    "the metadata's {name} have {length} entries, but the cube has {bands} bands"
                );
            }
        }
        self.series.as_ref().map_or(Ok(()), Series::check)
    }

    /// The warning, if any is due, for a format that holds no metadata.
    pub(crate) fn loss_warning(&self, format: &str) -> Option<String> {
        let others = [
            ("description", self.description.is_some()),
            ("wavelength units", self.wavelength_units.is_some()),
            ("reflectance scale factor", self.reflectance_scale_factor.is_some()),
            ("no-data value", self.no_data.is_some()),
            ("georeferencing", self.georeference.is_some()),
            ("pixel size", self.habits.pixel_size.is_some()),
            (
                "calibration of the series",
                self.further_axes().iter().any(SeriesAxis::is_calibrated),
            ),
            // A run that has yet to end loses nothing that its input had.
            ("provenance", self.provenance.as_ref().is_some_and(|own| !own.verdict.is_empty())),
            ("other header keys", !self.extra.is_empty() || !self.habits.tiff.items.is_empty()),
        ];
        let parts =
            self.lists().map(|(name, length)| (name, length.is_some())).into_iter().chain(others);
        let lost: Vec<_> = parts.filter(|part| part.1).map(|p| p.0).collect();
        (!lost.is_empty()).then(|| {
            format!("{format} cannot hold this metadata, which is left out: {}", lost.join(", "))
        })
    }
}
