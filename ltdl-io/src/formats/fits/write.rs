//! Writes a copy of a FITS input with another cube, or else a file of one cube.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::ops::Range;
use std::sync::Arc;

use super::header::{Header, RECORD};
use super::samples::{self, Blanked, Shifted};
use super::unit::{self, Unit};
use super::{coordinates, gzip, record, spectral};
use crate::base::arrangement::{Arrangement, Frames, strides};
use crate::base::error::{InFile, Result, bail};
use crate::base::format::Format;
use crate::base::limits::byte_count;
use crate::base::options::{Layout, Window};
use crate::base::sample::ByteOrder;
use crate::base::text::listing;
use crate::meta::metadata::Metadata;
use crate::meta::origin::Origin;
use crate::storage::raw::RawFile;
use crate::storage::sink::{Encode, GoOn, Request, Sink};
use crate::storage::source::Source;
use crate::storage::staging::{Staging, allocate};
use crate::storage::woven;

/// The keys that would describe other samples.
const STALE: [&str; 4] = ["CHECKSUM", "DATASUM", "DATAMIN", "DATAMAX"];

/// CASA's table of the beam of each band, and the key that says that there is one.
const BEAMS: &str = "BEAMS";
const HAS_BEAMS: &str = "CASAMBM";

/// A unit of the output.
enum Piece {
    /// These bytes of the input.
    Copied(Arc<File>, Range<u64>),
    Made(Header, Vec<u8>),
    Cube(Header),
    /// An array of the cube's shape, cut as the cube is, with the size of its samples.
    Cut(Header, Selected, usize),
}

/// The bands and the window that were selected, of a source.
struct Selected {
    source: Box<dyn Source>,
    corner: [usize; 2],
    bands: Vec<usize>,
}

impl Source for Selected {
    fn read(&mut self, window: &Window, bands: &[usize], pixels: &mut [u8]) -> Result<()> {
        let first = [0, 1].map(|axis| window.origin()[axis] + self.corner[axis]);
        let own = Window::at(first, window.rows.len(), window.columns.len()).in_frame(window.frame);
        let bands: Vec<usize> = bands.iter().map(|&band| self.bands[band]).collect();
        self.source.read(&own, &bands, pixels)
    }
}

pub(crate) fn create(
    request: &Request,
    staging: &mut Staging,
    warnings: &mut Vec<String>,
) -> Result<Sink> {
    let is_usable = |origin: &&Origin| {
        origin.format == Format::Fits
            && origin.bands.len() == request.shape[2]
            && origin.cube.frames.count() == request.metadata.frames()
    };
    let copy = match request.metadata.habits.origin.as_ref().filter(is_usable) {
        Some(origin) => like_input(request, origin, warnings).in_file(&origin.file)?,
        None => None,
    };
    let (pieces, cube) = copy.unwrap_or_else(|| fresh(request, warnings));
    let (mut file, sample_type) = (staging.add(&request.path)?, request.sample_type);
    allocate(&file, request.bytes()?)?;
    let mark = samples::mark_to_blank(sample_type, &request.metadata);
    let encode: Encode = Box::new(move |samples, _, go_on, provenance| {
        for piece in pieces {
            go_on()?;
            match piece {
                Piece::Copied(input, bytes) => {
                    (&*input).seek(SeekFrom::Start(bytes.start))?;
                    if io::copy(&mut (&*input).take(bytes.end - bytes.start), &mut file)?
                        < bytes.end - bytes.start
                    {
                        bail!(Damaged, "the input has changed since it was opened");
                    }
                }
                Piece::Made(header, data) => file.write_all(&[header.bytes(), data].concat())?,
                Piece::Cube(mut header) => {
                    provenance.iter().for_each(|own| record::write(&mut header, own));
                    let mut blanked = Blanked { source: &mut *samples, sample_type, mark };
                    let mut stored = Shifted(&mut blanked as &mut dyn Source, sample_type);
                    write_array(&mut file, &header, &mut stored, cube, sample_type.size(), go_on)?;
                }
                Piece::Cut(header, mut source, size) => {
                    write_array(&mut file, &header, &mut source, cube, size, go_on)?
                }
            }
            let end = file.stream_position()?;
            file.write_all(&vec![0; (end.next_multiple_of(RECORD) - end) as usize])?;
        }
        Ok(())
    });
    Sink::spooled(request, staging, 0, encode)
}

fn write_array(
    file: &mut File,
    header: &Header,
    samples: &mut dyn Source,
    cube: Arrangement,
    size: usize,
    go_on: GoOn<'_>,
) -> Result<()> {
    file.write_all(&header.bytes())?;
    let start = file.stream_position()?;
    let end = start + byte_count(&cube.axes().map(|axis| axis.0), size)?;
    file.set_len(end)?;
    woven::fill(
        &mut RawFile::new(file.try_clone()?, start, cube, size, ByteOrder::Big),
        samples,
        go_on,
    )?;
    file.seek(SeekFrom::Start(end))?;
    Ok(())
}

fn set_dimensions(header: &mut Header, dimensions: &[usize]) {
    header.set("NAXIS", dimensions.len());
    for (number, length) in (1..).zip(dimensions.iter().rev()) {
        header.set(&format!("NAXIS{number}"), length);
    }
}

/// A primary unit with the bands along its third axis.
fn fresh(request: &Request, warnings: &mut Vec<String>) -> (Vec<Piece>, Arrangement) {
    let Request { shape, sample_type, ref metadata, .. } = *request;
    let layout = Layout::BRC.with_further(request.further().len(), false);
    let dimensions = layout.ordered(shape, &request.further());
    let mut header = Header::default();
    header.set("SIMPLE", "T");
    header.set("BITPIX", 8);
    set_dimensions(&mut header, &dimensions);
    header.set("EXTEND", "T");
    samples::write(&mut header, sample_type, metadata, warnings);
    metadata.description.iter().for_each(|text| header.set_text("OBJECT", text));
    header.set_text("CTYPE3", "BAND");
    let wavelengths =
        metadata.wavelengths.as_ref().filter(|all| all.iter().all(|own| own.is_finite()));
    let mut extra = metadata.extra.clone();
    let table = wavelengths.and_then(|values| {
        header.remove("CTYPE3");
        spectral::restore(&mut header, 3, &mut extra);
        coordinates::set_wavelengths(&mut header, 3, values, metadata.wavelength_units.as_deref())
    });
    for (number, axis) in (4..).zip(metadata.further_axes().iter().rev()) {
        if !coordinates::set_further(&mut header, number, axis) {
            warnings
                .push(format!("this FITS file cannot hold the coordinates of {axis}; NetCDF can"));
        }
    }
    let mut rest = Metadata {
        description: None,
        wavelengths: metadata.wavelengths.clone().filter(|_| wavelengths.is_none()),
        wavelength_units: None,
        gains: None,
        offsets: None,
        no_data: None,
        series: None,
        provenance: None,
        extra,
        ..metadata.clone()
    };
    rest.extra.remove("data units");
    warnings.extend(rest.loss_warning("FITS"));
    let table = table.map(|(header, data)| Piece::Made(header, data));
    (
        [Piece::Cube(header)].into_iter().chain(table).collect(),
        Arrangement::of_array(&dimensions, layout, false),
    )
}

/// The input's units. Of a part of the cube, only those are kept that can be cut likewise or stay
/// true, and of evidence none. `None` if the cube was a matrix of spectra.
fn like_input(
    request: &Request,
    origin: &Origin,
    warnings: &mut Vec<String>,
) -> Result<Option<(Vec<Piece>, Arrangement)>> {
    let input = Arc::new(gzip::open(&origin.file)?);
    let units = unit::read_all(&input)?;
    let Some(own) = units.iter().find(|unit| unit.number.to_string() == origin.variables[0]) else {
        bail!(Damaged, "it has changed since it was opened");
    };
    let (axes, before) = (origin.cube.among(&own.dimensions), origin.cube.axes());
    if (0..5).any(|axis| axes[axis].is_none() && before[axis].0 > 1) {
        warnings.push("the input's header and other units are not copied, since the cube is stored as a matrix".to_owned());
        return Ok(None);
    }

    // Along an axis that `--index` chose from, one place is left.
    let places = own.dimensions.iter().zip(strides(&own.dimensions, false));
    let mut kept: Vec<_> = places
        .map(|(&length, stride)| ((origin.cube.start / stride) as usize % length, 1))
        .collect();
    let ([rows, columns, bands], [slow, fast]) = (request.shape, origin.cube.frames.lengths);
    let selected = [
        (origin.corner[0], rows),
        (origin.corner[1], columns),
        (origin.bands[0], bands),
        (0, slow),
        (0, fast),
    ];
    axes.iter()
        .zip(selected)
        .for_each(|(axis, part)| axis.iter().for_each(|&axis| kept[axis] = part));
    let dimensions: Vec<usize> = kept.iter().map(|part| part.1).collect();
    let steps = strides(&dimensions, false);
    let step = |axis: usize| axes[axis].map_or(0, |axis| steps[axis]);
    let frames = Frames { lengths: [slow, fast], strides: [3, 4].map(step) };
    let cube = Arrangement { frames, ..Arrangement::cube(request.shape, [0, 1, 2].map(step)) };
    if byte_count(&dimensions, request.sample_type.size())? != request.bytes()? {
        return Ok(None);
    }

    let is_run = origin.bands.windows(2).all(|pair| pair[0] + 1 == pair[1]);
    let is_whole = is_run && dimensions == own.dimensions;
    let has_all_units = is_whole && !origin.is_evidence;
    let has_lists = is_run && bands == origin.cube.shape[2] && !origin.is_evidence;
    let mut table = None;
    let mut cut = |unit: &Unit| {
        let mut header = unit.header.clone();
        header.remove_all(|key| STALE.contains(&key));
        if !has_lists {
            header.remove(HAS_BEAMS);
        }
        set_dimensions(&mut header, &dimensions);
        for (number, part) in (1..).zip(kept.iter().rev()) {
            coordinates::shift(&mut header, number, part.0);
        }
        let is_listed = |&number: &usize| {
            !is_run || !has_lists && coordinates::kind(&unit.header, number).ends_with("-TAB")
        };
        if let Some(number) = axes[2].map(|axis| dimensions.len() - axis).filter(is_listed) {
            let Metadata { wavelengths, wavelength_units, .. } = &request.metadata;
            match wavelengths {
                Some(values) => {
                    table = coordinates::set_wavelengths(
                        &mut header,
                        number,
                        values,
                        wavelength_units.as_deref(),
                    )
                }
                None => coordinates::forget(&mut header, number),
            }
        }
        header
    };
    let (mut pieces, mut lost) = (Vec::new(), Vec::new());
    for unit in &units {
        if unit.number == own.number {
            let mut header = cut(unit);
            samples::write(&mut header, request.sample_type, &request.metadata, warnings);
            pieces.push(Piece::Cube(header));
        } else if has_all_units
            || unit.data.is_empty()
            || has_lists && unit.is_list() && unit.dimensions != own.dimensions
        {
            let is_one_frame =
                (0..kept.len()).any(|axis| !axes.contains(&Some(axis)) && own.dimensions[axis] > 1);
            if is_one_frame && unit.name == BEAMS && unit.header.count("NPOL") > Some(1) {
                warnings
                    .push(format!("the table {BEAMS} still lists the beams of every polarisation"));
            }
            let end = unit.data.end.next_multiple_of(RECORD).min(input.metadata()?.len());
            pieces.push(Piece::Copied(input.clone(), unit.start..end));
        } else if !origin.is_evidence && unit.is_image() && unit.dimensions == own.dimensions {
            let size = unit.stored.size();
            let source = woven::source(RawFile::new(
                input.clone(),
                unit.data.start,
                origin.cube,
                size,
                ByteOrder::Big,
            ));
            let source = Selected { source, corner: origin.corner, bands: origin.bands.clone() };
            pieces.push(Piece::Cut(cut(unit), source, size));
        } else {
            lost.push(unit);
            if unit.number == 0 {
                let mut header = unit.header.clone();
                header.remove_all(|key| {
                    STALE.contains(&key) || key.starts_with("NAXIS") && key != "NAXIS"
                });
                header.set("NAXIS", 0);
                pieces.push(Piece::Made(header, Vec::new()));
            }
        }
    }
    if !lost.is_empty() && !origin.is_evidence {
        warnings.push(format!(
            "part of the cube is selected, so these units are left out: {}",
            listing(lost, "")
        ));
    }
    pieces.extend(table.map(|(header, data)| Piece::Made(header, data)));
    Ok(Some((pieces, cube)))
}
