//! The numbers of the tags in use. Cited: TIFF, and the extensions that registered them.

pub(super) const NEW_SUBFILE_TYPE: u16 = 254;
pub(super) const SUBFILE_TYPE: u16 = 255;
pub(super) const WIDTH: u16 = 256;
pub(super) const LENGTH: u16 = 257;
pub(super) const BITS_PER_SAMPLE: u16 = 258;
pub(super) const COMPRESSION: u16 = 259;
pub(super) const PHOTOMETRIC: u16 = 262;
pub(super) const FILL_ORDER: u16 = 266;
pub(super) const DESCRIPTION: u16 = 270;
pub(super) const MAKE: u16 = 271;
pub(super) const STRIP_OFFSETS: u16 = 273;
pub(super) const SAMPLES_PER_PIXEL: u16 = 277;
pub(super) const ROWS_PER_STRIP: u16 = 278;
pub(super) const STRIP_BYTE_COUNTS: u16 = 279;
pub(super) const X_RESOLUTION: u16 = 282;
pub(super) const Y_RESOLUTION: u16 = 283;
pub(super) const PLANAR_CONFIGURATION: u16 = 284;
pub(super) const RESOLUTION_UNIT: u16 = 296;
pub(super) const SOFTWARE: u16 = 305;
pub(super) const PREDICTOR: u16 = 317;
pub(super) const TILE_WIDTH: u16 = 322;
pub(super) const TILE_LENGTH: u16 = 323;
pub(super) const TILE_OFFSETS: u16 = 324;
pub(super) const TILE_BYTE_COUNTS: u16 = 325;
pub(super) const EXTRA_SAMPLES: u16 = 338;
pub(super) const SAMPLE_FORMAT: u16 = 339;
pub(super) const JPEG_TABLES: u16 = 347;
pub(super) const IMAGE_DEPTH: u16 = 32997;
pub(super) const PIXEL_SCALE: u16 = 33550;
pub(super) const TIE_POINTS: u16 = 33922;
pub(super) const TRANSFORMATION: u16 = 34264;
pub(super) const LSM: u16 = 34412;
pub(super) const GEO_KEYS: u16 = 34735;
pub(super) const GEO_DOUBLES: u16 = 34736;
pub(super) const GEO_TEXT: u16 = 34737;
pub(super) const GDAL_METADATA: u16 = 42112;
pub(super) const GDAL_NO_DATA: u16 = 42113;
pub(super) const LERC_PARAMETERS: u16 = 50674;
pub(super) const IMAGEJ_COUNTS: u16 = 50838;
pub(super) const IMAGEJ_METADATA: u16 = 50839;
pub(super) const RPC: u16 = 50844;

/// Copied from TIFF to TIFF: document name, make, model, orientation, resolution, software, date,
/// artist, XMP and copyright; MicaSense's three; and DNG's black and white levels and opcodes.
pub(super) const COPIED: [u16; 19] = [
    269, 271, 272, 274, 282, 283, 296, 305, 306, 315, 700, 33432, 48020, 48021, 48022, 50713,
    50714, 50717, 51022,
];
/// The directories that are copied too: EXIF and GPS.
pub(super) const SUB_DIRECTORIES: [u16; 2] = [34665, 34853];
/// It points out of the EXIF directory, to a place that a copy lacks.
pub(super) const INTEROPERABILITY: u16 = 40965;
