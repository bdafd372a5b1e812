//! The codecs that take a strip or tile as a picture, and decode it whole.

use lerc_core::PixelData;
use zune_jpeg::JpegDecoder;
use zune_jpeg::zune_core::bytestream::ZCursor;
use zune_jpeg::zune_core::colorspace::ColorSpace;
use zune_jpeg::zune_core::options::DecoderOptions;

use crate::base::error::{Error, Result, bail, error};
use crate::base::limits::{byte_count, reserve};
use crate::base::sample::{Encoder, SampleType};

/// What a strip or tile must decode to. The last strip may have fewer rows.
#[derive(Clone, Copy)]
pub(super) struct Picture<'a> {
    /// Rows, columns and samples of a pixel.
    pub(super) shape: [usize; 3],
    pub(super) sample_type: SampleType,
    /// Whether JPEG's colours are turned into RGB.
    pub(super) is_ycbcr: bool,
    /// The tables that all JPEG streams of a page share.
    pub(super) tables: &'a [u8],
}

fn damaged(cause: impl std::fmt::Display) -> Error {
    error!(Damaged, "a strip or tile is damaged: {cause}")
}

impl Picture<'_> {
    pub(super) fn bytes(&self) -> Result<u64> {
        byte_count(&self.shape, self.sample_type.size())
    }

    fn check(&self, found: [usize; 3]) -> Result<()> {
        // Some writers give the only strip of a small image more rows than that has.
        if found[1..] != self.shape[1..] || found[0] > self.shape[0].next_multiple_of(16) {
            return Err(damaged("its size is not the one that the page states"));
        }
        reserve(self.bytes()?).map(drop)
    }

    pub(super) fn jpeg(&self, coded: &[u8]) -> Result<Vec<u8>> {
        // The tables end, and the stream starts, with a marker of two bytes.
        let joined = match (self.tables, coded) {
            ([tables @ .., _, _], [_, _, rest @ ..]) => [tables, rest].concat(),
            _ => coded.to_vec(),
        };
        let options = DecoderOptions::default()
            .set_strict_mode(true)
            .set_max_width(usize::MAX)
            .set_max_height(usize::MAX);
        let mut decoder = JpegDecoder::new_with_options(ZCursor::new(&joined), options);
        decoder.decode_headers().map_err(damaged)?;
        let (Some(info), Some(stored)) = (decoder.info(), decoder.input_colorspace()) else {
            return Err(damaged("it has no JPEG frame"));
        };
        self.check([info.height.into(), info.width.into(), info.components.into()])?;
        let colours = if self.is_ycbcr { ColorSpace::RGB } else { stored };
        let mut decoder = JpegDecoder::new_with_options(
            ZCursor::new(&joined),
            options.jpeg_set_out_colorspace(colours),
        );
        decoder.decode().map_err(damaged)
    }

    pub(super) fn lerc(&self, coded: &[u8]) -> Result<Vec<u8>> {
        let info = lerc_reader::inspect_first(coded).map_err(damaged)?;
        let [rows, columns, depth] = [info.height, info.width, info.depth].map(|n| n as usize);
        // Where samples of a pixel lack different values, each has a picture of its own.
        let planes = if depth == 1 { self.shape[2] } else { 1 };
        self.check([rows, columns, depth * planes])?;
        let size = self.sample_type.size();
        let mut samples = vec![0; rows * columns * self.shape[2] * size];
        let mut blank = vec![0; size];
        Encoder::new(self.sample_type, None).encode(&[f64::NAN], &mut blank);
        let (mut rest, mut mask) = (coded, None::<Vec<u8>>);
        for plane in 0..planes {
            let own = match &mask {
                Some(mask) => lerc_reader::inspect_first_with_mask(rest, mask),
                None => lerc_reader::inspect_first(rest),
            };
            let own = own.map_err(damaged)?;
            if (own.height, own.width, own.depth) != (info.height, info.width, info.depth) {
                return Err(damaged("its LERC pictures differ in size"));
            }
            let decoded = match &mask {
                Some(mask) => lerc_reader::decode_first_with_mask(rest, mask),
                None => lerc_reader::decode_first(rest),
            };
            let decoded = decoded.map_err(damaged)?;
            rest = rest.get(own.blob_size..).unwrap_or_default();
            let (sample_type, bytes) = little_endian(decoded.pixels);
            if sample_type != self.sample_type {
                bail!(
                    Damaged,
                    "a LERC tile holds {sample_type}, but its page {}",
                    self.sample_type
                );
            }
            mask = decoded.mask;
            let targets = samples.chunks_exact_mut(depth * size).skip(plane).step_by(planes);
            for (pixel, (target, from)) in targets.zip(bytes.chunks_exact(depth * size)).enumerate()
            {
                match mask.as_ref().and_then(|mask| mask.get(pixel)) {
                    Some(0) => {
                        target.chunks_exact_mut(size).for_each(|x| x.copy_from_slice(&blank))
                    }
                    _ => target.copy_from_slice(from),
                }
            }
        }
        Ok(samples)
    }
}

fn little_endian(pixels: PixelData) -> (SampleType, Vec<u8>) {
    macro_rules! each {
        ($($variant:ident)+) => {
            match pixels {
                $(PixelData::$variant(values) => {
                    (SampleType::$variant, values.iter().flat_map(|x| x.to_le_bytes()).collect())
                })+
            }
        };
    }
    each!(I8 U8 I16 U16 I32 U32 F32 F64)
}
