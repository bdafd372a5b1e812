//! Tells the bands of a folder from its stray images, and loads them.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use super::names::{images, listing, name, numbers, pattern};
use super::no_data;
use crate::base::error::{InFile, Result, bail};
use crate::base::format::Format;
use crate::base::limits::{by, byte_count, check_expansion, check_shape};
use crate::base::options::{ReadOptions, Window};
use crate::base::sample::ByteOrder;
use crate::formats::{png, tiff};
use crate::meta::description::Description;
use crate::meta::metadata::{BandFile, Interleave, Metadata};
use crate::storage::source::Opened;
use crate::storage::spool::{PIECE, Spool};

/// Words in the names of images that come with bands but are none.
const STRAY_WORDS: [&str; 11] = [
    "rgb",
    "preview",
    "thumb",
    "quicklook",
    "mask",
    "composite",
    "_qa",
    "qa_",
    "quality",
    "_scl",
    "_udm",
];

/// The images whose names make them candidates for bands, and the others.
///
/// Beside a numbered series, an image is a stray if its name has a telling word, or no number while
/// the series is most of the folder.
pub(super) fn sort_by_name(paths: Vec<PathBuf>) -> (Vec<PathBuf>, Vec<PathBuf>) {
    let mut counts = BTreeMap::new();
    for path in &paths {
        *counts.entry(pattern(path)).or_insert(0) += 1;
    }
    let is_telling = |pattern: &str| STRAY_WORDS.iter().any(|word| pattern.contains(word));
    let Some((series, count)) =
        counts.into_iter().max_by_key(|(pattern, count)| (*count, !is_telling(pattern)))
    else {
        return (paths, Vec::new());
    };
    let is_dominant = series.contains('#') && count >= 2 && 2 * count > paths.len();
    paths.into_iter().partition(|path| {
        let pattern = pattern(path);
        let has_word =
            STRAY_WORDS.iter().any(|word| pattern.contains(word) && !series.contains(word));
        !(has_word || is_dominant && !pattern.contains('#'))
    })
}

/// Opens an image, unless it is in colour or has several bands.
pub(super) fn open_grey(path: &Path) -> Result<Option<Opened>> {
    let (mut description, mut source) = match Format::of_file(path).in_file(path)? {
        Some(Format::Png) => png::open(path),
        _ => tiff::open(path, &ReadOptions::default()),
    }
    .in_file(path)?;
    let shape = description.shape;
    let size = description.sample_type.size();
    match shape[2] {
        1 => {}
        // Grey with alpha, and grey stored as RGB or RGBA.
        2 if description.metadata.habits.tiff.alpha.is_some() => {}
        3 | 4 if description.format == Format::Tiff => {
            for piece in Window::whole(shape).pieces(1 << 18) {
                let mut pixels = vec![0; piece.pixels() * 3 * size];
                source.read(&piece, &[0, 1, 2], &mut pixels).in_file(path)?;
                if !png::is_grey(&pixels, 3, size) {
                    return Ok(None);
                }
            }
        }
        _ => return Ok(None),
    }
    description.metadata.subset(&[0], shape[2], [0, 0]);
    description.shape[2] = 1;
    Ok(Some((description, source)))
}

pub(crate) fn open(folder: &Path) -> Result<Opened> {
    let (candidates, mut strays) = sort_by_name(images(folder)?);
    let stored_bytes =
        candidates.iter().filter_map(|path| path.metadata().ok()).map(|status| status.len()).sum();
    let mut bands: Vec<Description> = Vec::new();
    let mut colour = Vec::new();
    let mut data = Spool::default();
    for path in &candidates {
        let Some((band, mut source)) = open_grey(path)? else {
            colour.push(path.clone());
            continue;
        };
        let bytes = byte_count(&band.shape, band.sample_type.size())?;
        match bands.first() {
            None => {
                check_shape([band.shape[0], band.shape[1], candidates.len()])?;
                let total = bytes.saturating_mul(candidates.len() as u64);
                check_expansion(total, stored_bytes)?;
            }
            Some(first) if (first.shape, first.sample_type) != (band.shape, band.sample_type) => {
                let [a, b] = [first, &band].map(|d| {
                    format!("{} is {} {}", name(&d.files[0]), by(&d.shape[..2]), d.sample_type)
                });
                bail!(Damaged, "the band images differ in size or type: {a}, but {b}");
            }
            Some(_) => {}
        }
        for piece in Window::whole(band.shape).pieces(PIECE) {
            let mut pixels = vec![0; piece.pixels() * band.sample_type.size()];
            source.read(&piece, &[0], &mut pixels).in_file(path)?;
            data.push(&pixels)?;
        }
        bands.push(band);
    }
    let Some(first) = bands.first() else {
        match colour.is_empty() {
            true => bail!(Unsupported, "the folder holds no PNG or TIFF images"),
            false => bail!(
                Unsupported,
                "the folder holds no grey band images, only ones in colour or of several bands: {}",
                listing(&colour)
            ),
        }
    };
    let files: Vec<PathBuf> = bands.iter().map(|band| band.files[0].clone()).collect();
    if let Some(odd) = colour
        .iter()
        .find(|path| files.len() > 1 && files.iter().all(|f| pattern(f) == pattern(path)))
    {
        bail!(Damaged, "{} is named like the bands, but is a colour image", name(odd));
    }
    strays.extend(colour);

    let shape = [first.shape[0], first.shape[1], bands.len()];
    let mut description = Description::new(Format::Folder, folder, shape, first.sample_type);
    if !strays.is_empty() {
        description
            .warnings
            .push(format!("skipped images that are not bands: {}", listing(&strays)));
    }
    description.warnings.extend(irregularity(&files));
    description
        .warnings
        .extend(first.warnings.iter().map(|warning| format!("{}: {warning}", name(&files[0]))));
    description.warnings.extend(displacement(&bands));
    description.metadata = merge(&bands);
    let marks: Vec<Option<f64>> = bands.iter().map(|band| band.metadata.no_data).collect();
    description.metadata.no_data = no_data::unite(&mut data, first.sample_type, &marks)?;
    description.metadata.habits.file_names =
        files.iter().map(|path| path.file_name().map(Into::into)).collect();
    description.files = files;
    description.files.extend(bands.iter().flat_map(|band| band.files[1..].iter().cloned()));
    let arrangement = Interleave::Bsq.arrange(shape);
    Ok((description, data.into_source(arrangement, first.sample_type.size(), ByteOrder::NATIVE)))
}

/// A warning if the names suggest that the order is arbitrary or that a band is missing.
fn irregularity(files: &[PathBuf]) -> Option<String> {
    if files.iter().any(|path| pattern(path) != pattern(&files[0])) {
        return Some(format!(
            "the images are not one numbered series; they are taken in this order: {}",
            listing(files)
        ));
    }
    let numbers: Vec<u64> =
        files.iter().map(|path| numbers(path).last().copied()).collect::<Option<_>>()?;
    let gaps: Vec<usize> =
        (1..numbers.len()).filter(|&i| numbers[i].wrapping_sub(numbers[i - 1]) != 1).collect();
    let &gap = gaps.first().filter(|_| 2 * gaps.len() < numbers.len())?;
    Some(format!(
        "the numbering jumps from {} to {}; a band may be missing",
        name(&files[gap - 1]),
        name(&files[gap])
    ))
}

/// A warning if the images lie in different places.
fn displacement(bands: &[Description]) -> Option<String> {
    let place = |band: &Description| {
        band.metadata.georeference.as_ref().map(|place| (place.transform, place.epsg))
    };
    let odd = bands.iter().find(|band| place(band) != place(&bands[0]))?;
    let [odd, first] = [odd, &bands[0]].map(|band| name(&band.files[0]));
    Some(format!(
        "{odd} lies elsewhere on the map than {first}, but they are taken as bands of one image"
    ))
}

/// The first band's metadata, with the lists that every band has an entry for.
fn merge(bands: &[Description]) -> Metadata {
    fn join<T: Clone>(
        bands: &[Description],
        list: fn(&Metadata) -> &Option<Vec<T>>,
    ) -> Option<Vec<T>> {
        bands.iter().map(|band| list(&band.metadata).as_ref()?.first().cloned()).collect()
    }
    let or = |default: f64, list: fn(&Metadata) -> &Option<Vec<f64>>| {
        let own = bands.iter().map(|band| list(&band.metadata).as_ref()?.first().copied());
        own.clone()
            .any(|value| value.is_some())
            .then(|| own.map(|value| value.unwrap_or(default)).collect())
    };
    let mut metadata = Metadata {
        wavelengths: join(bands, |m| &m.wavelengths),
        fwhm: join(bands, |m| &m.fwhm),
        band_names: join(bands, |m| &m.band_names),
        gains: or(1.0, |m| &m.gains),
        offsets: or(0.0, |m| &m.offsets),
        good_bands: join(bands, |m| &m.good_bands),
        interleave: None,
        ..bands[0].metadata.clone()
    };
    metadata.habits.tiff.join(bands.iter().map(|band| &band.metadata.habits.tiff));
    let own = |Description { metadata, .. }: &Description| BandFile {
        // NaN marks itself, and would differ from itself here.
        no_data: metadata.no_data.filter(|mark| !mark.is_nan()),
        georeference: metadata.georeference.clone(),
        description: metadata.description.clone(),
        extra: metadata.extra.clone(),
        tags: metadata.habits.tiff.tags.clone(),
        sub_directories: metadata.habits.tiff.sub_directories.clone(),
    };
    let files: Vec<BandFile> = bands.iter().map(own).collect();
    metadata.habits.band_files = files.iter().any(|file| *file != files[0]).then_some(files);
    metadata
}
