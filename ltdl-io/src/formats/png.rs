//! PNG images, alone or as the bands of a folder.

use std::fs::File;
use std::io::{BufReader, BufWriter, Write};
use std::path::Path;

use ::png::{
    BitDepth, ColorType, Compression, Decoder, DecodingError, Encoder, EncodingError,
    Transformations,
};

use crate::base::arrangement::Arrangement;
use crate::base::error::{Error, Result, bail, error};
use crate::base::format::Format;
use crate::base::limits::{byte_count, check_expansion, check_shape, reserve};
use crate::base::options::Window;
use crate::base::sample::{ByteOrder, SampleType};
use crate::meta::description::Description;
use crate::meta::metadata::{Interleave, Metadata};
use crate::meta::provenance::Provenance;
use crate::storage::sink::{Record, Request, Sink};
use crate::storage::source::{Opened, Source};
use crate::storage::spool::Spool;
use crate::storage::staging::Staging;

/// Opens an image as one band if it is grey, even when stored in colour, and as three otherwise.
/// Alpha is dropped.
pub(crate) fn open(path: &Path) -> Result<Opened> {
    let file = File::open(path)?;
    let length = file.metadata()?.len();
    let failed = |cause: DecodingError| match cause {
        DecodingError::IoError(cause) if cause.kind() == std::io::ErrorKind::UnexpectedEof => {
            error!(
                Damaged,
                "truncated: the PNG data is not complete after the file's {length} bytes"
            )
        }
        DecodingError::IoError(cause) => cause.into(),
        cause => error!(Damaged, "not a valid PNG file: {cause}"),
    };
    let mut decoder = Decoder::new(BufReader::new(file));
    decoder.set_transformations(Transformations::EXPAND);
    decoder.set_ignore_text_chunk(true);
    decoder.set_ignore_iccp_chunk(true);
    let mut reader = decoder.read_info().map_err(failed)?;
    let (colour, depth) = reader.output_color_type();
    let stored = [reader.info().height as usize, reader.info().width as usize, colour.samples()];
    let sample_type = if depth == BitDepth::Sixteen { SampleType::U16 } else { SampleType::U8 };
    let size = sample_type.size();
    check_shape(stored)?;
    let bytes = byte_count(&stored, size)?;
    check_expansion(bytes, length)?;
    let mut data = Spool::default();
    let mut has_colour = false;
    let mut take = |pixels: &[u8]| {
        has_colour |= stored[2] >= 3 && !is_grey(pixels, stored[2], size);
        data.push(pixels)
    };
    if reader.info().interlaced {
        let mut frame = reserve(bytes)?;
        frame.resize(bytes as usize, 0);
        reader.next_frame(&mut frame).map_err(failed)?;
        take(&frame)?;
    } else {
        while let Some(row) = reader.next_row().map_err(failed)? {
            take(row.data())?;
        }
    }

    let shape = [stored[0], stored[1], if has_colour { 3 } else { 1 }];
    let arrangement = Arrangement { shape, ..Interleave::Bip.arrange(stored) };
    let mut description = Description::new(Format::Png, path, shape, sample_type);
    description.metadata.provenance = provenance(path);
    Ok((description, data.into_source(arrangement, size, ByteOrder::Big)))
}

/// It is read apart, so that damaged text does not stand in the image's way.
fn provenance(path: &Path) -> Option<Provenance> {
    let mut decoder = Decoder::new(BufReader::new(File::open(path).ok()?));
    decoder.set_ignore_iccp_chunk(true);
    let reader = decoder.read_info().ok()?;
    let texts = &reader.info().utf8_text;
    Provenance::find(|name| {
        texts.iter().find(|text| text.keyword == name && !text.compressed)?.get_text().ok()
    })
}

/// The warning, if any is due, for the metadata that PNG cannot hold.
pub(crate) fn loss_warning(metadata: &Metadata) -> Option<String> {
    Metadata { provenance: None, ..metadata.clone() }.loss_warning("PNG")
}

/// Whether the first three of each pixel's `channels` are equal.
pub(crate) fn is_grey(pixels: &[u8], channels: usize, size: usize) -> bool {
    pixels
        .chunks_exact(channels * size)
        .all(|pixel| (0..2 * size).all(|byte| pixel[byte] == pixel[byte + size]))
}

pub(crate) fn holds(sample_type: SampleType) -> bool {
    matches!(sample_type, SampleType::U8 | SampleType::U16)
}

/// Writes a grey or RGB image of a type that PNG holds.
pub(crate) fn encode(
    file: File,
    shape: [usize; 3],
    size: usize,
    mut pixels: Vec<u8>,
    record: Record<'_>,
) -> Result<()> {
    let failed = |cause: EncodingError| match cause {
        EncodingError::IoError(cause) => Error::from(cause),
        cause => error!(Io, "cannot encode the PNG image: {cause}"),
    };
    ByteOrder::Big.swap(&mut pixels, size);
    let mut out = BufWriter::new(file);
    let mut encoder = Encoder::new(&mut out, shape[1] as u32, shape[0] as u32);
    encoder.set_color(if shape[2] == 1 { ColorType::Grayscale } else { ColorType::Rgb });
    encoder.set_depth(if size == 1 { BitDepth::Eight } else { BitDepth::Sixteen });
    encoder.set_compression(Compression::Fast);
    if let Some(record) = record {
        let software = record.software();
        for (name, value) in [("Software", &*software)].into_iter().chain(record.entries()) {
            encoder.add_itxt_chunk(name.into(), value.into()).map_err(failed)?;
        }
    }
    let mut writer = encoder.write_header().map_err(failed)?;
    writer.write_image_data(&pixels).map_err(failed)?;
    writer.finish().map_err(failed)?;
    Ok(out.flush()?)
}

pub(crate) fn create(
    request: &Request,
    staging: &mut Staging,
    warnings: &mut Vec<String>,
) -> Result<Sink> {
    let Request { shape, sample_type, .. } = *request;
    if !holds(sample_type) {
        bail!(
            Unsupported,
            "PNG holds only uint8 and uint16, not {sample_type}; use another format, or --dtype"
        );
    }
    if !matches!(shape[2], 1 | 3) {
        bail!(
            Unsupported,
            "a PNG file holds 1 or 3 bands, not {}; name a folder to get an image a band",
            shape[2]
        );
    }
    warnings.extend(loss_warning(&request.metadata));
    let file = staging.add(&request.path)?;
    let bytes = request.bytes()?;
    let mut pixels = reserve(bytes)?;
    Sink::spooled(
        request,
        staging,
        2 * bytes,
        Box::new(move |samples, _, _, record| {
            pixels.resize(bytes as usize, 0);
            samples.read(&Window::whole(shape), &[0, 1, 2][..shape[2]], &mut pixels)?;
            encode(file, shape, sample_type.size(), pixels, record)
        }),
    )
}
