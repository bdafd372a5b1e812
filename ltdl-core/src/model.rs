//! What is learned once and applied anywhere, and its file format.

use ndarray::Array2;

use crate::config::Params;
use crate::steps::noise::Level;
use crate::steps::subspace::most_components;
use crate::{Dictionaries, Error, Result};

const MAGIC: &[u8; 8] = b"LTDLMODL";
const VERSION: u32 = 1;

/// A sensor's noise model and scaling, a spectral basis and the two dictionaries, from
/// [`Denoiser::learn`](crate::Denoiser::learn).
#[derive(Clone, Debug, PartialEq)]
pub struct Model {
    pub(crate) levels: Vec<Level>,
    /// Components x bands, in units of each band's noise. It has no rows if bands were denoised as
    /// they are.
    pub(crate) basis: Array2<f32>,
    pub(crate) dictionaries: Dictionaries,
    /// The pixels that it was learned from.
    pub(crate) pixels: u64,
}

impl Model {
    /// Makes the options agree with its block shape and subspace.
    pub(crate) fn impose(&self, params: &mut Params) {
        [params.block_size, params.block_width] = self.dictionaries.block;
        params.subspace = self.basis.nrows() > 0;
        if self.basis.nrows() > most_components(params, self.bands()) {
            params.components = self.basis.nrows();
        }
    }

    /// The band count of the images that it fits.
    pub fn bands(&self) -> usize {
        self.levels.len()
    }

    /// The learned dictionaries.
    pub fn dictionaries(&self) -> Dictionaries {
        self.dictionaries.clone()
    }

    /// The model as a versioned, checksummed file, which every later release reads.
    pub fn to_bytes(&self) -> Vec<u8> {
        let Dictionaries { spatial, spectral, block } = &self.dictionaries;
        let sizes = [
            self.bands(),
            self.basis.nrows(),
            block[0],
            block[1],
            spatial.ncols(),
            spectral.ncols(),
        ];
        let mut bytes = [&MAGIC[..], &VERSION.to_le_bytes()].concat();
        bytes.extend(sizes.iter().flat_map(|&size| (size as u32).to_le_bytes()));
        bytes.extend(self.pixels.to_le_bytes());
        bytes.extend(
            self.levels
                .iter()
                .flat_map(|level| [level.mean, level.sigma, level.gain])
                .flat_map(f64::to_le_bytes),
        );
        bytes.extend(
            [&self.basis, spatial, spectral].into_iter().flatten().flat_map(|x| x.to_le_bytes()),
        );
        bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
        bytes
    }

    /// Reads what [`to_bytes`](Self::to_bytes) wrote, in this release or an earlier one.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        let mut rest = Cursor(
            bytes
                .strip_prefix(MAGIC)
                .ok_or_else(|| Error::Model("this is not an LTDL model".into()))?,
        );
        let version = u32::from_le_bytes(rest.take()?);
        if version > VERSION {
            let message = format!(
                "the model has format version {version}, newer than this release reads ({VERSION})"
            );
            return Err(Error::Model(message));
        }
        let mut size = || rest.take().map(|bytes| u128::from(u32::from_le_bytes(bytes)));
        let [bands, components, height, width, spatial, spectral] =
            [size()?, size()?, size()?, size()?, size()?, size()?];
        let pixels = u64::from_le_bytes(rest.take()?);
        let expected = 48
            + 24 * bands
            + 4 * (components * bands + height * width * spatial + bands * spectral);
        if expected != bytes.len() as u128 {
            return Err(damaged(&format!(
                "its header calls for {expected} bytes, but it has {}",
                bytes.len()
            )));
        }
        let (body, checksum) = bytes.split_at(bytes.len() - 4);
        if crc32fast::hash(body).to_le_bytes() != checksum {
            return Err(damaged("its checksum does not match"));
        }
        let possible = version > 0
            && (1..=crate::image::MOST_BANDS as u128).contains(&bands)
            && components <= bands
            && [height, width].iter().all(|side| (1..=32).contains(side))
            && (height * width..=4 * height * width).contains(&spatial)
            && (1..=8 * bands).contains(&spectral);
        if !possible {
            return Err(damaged("its header holds an impossible size"));
        }
        let mut real = || rest.take().map(f64::from_le_bytes);
        let levels = (0..bands)
            .map(|_| Ok(Level { mean: real()?, sigma: real()?, gain: real()? }))
            .collect::<Result<Vec<_>>>()?;
        let basis = rest.matrix(components, bands)?;
        let spatial = rest.matrix(height * width, spatial)?;
        let spectral = rest.matrix(bands, spectral)?;
        let sound = |l: &Level| {
            l.mean.is_finite()
                && (0.0..=f64::MAX).contains(&l.sigma)
                && (0.0..=1e6 * l.sigma).contains(&l.gain)
        };
        if !levels.iter().all(sound)
            || ![&basis, &spatial, &spectral].into_iter().flatten().all(|x| x.abs() <= 1.001)
        {
            return Err(damaged("it holds an impossible value"));
        }
        let dictionaries =
            Dictionaries { spatial, spectral, block: [height as usize, width as usize] };
        Ok(Self { levels, basis, dictionaries, pixels })
    }
}

fn damaged(why: &str) -> Error {
    Error::Model(format!("the model is damaged: {why}"))
}

struct Cursor<'a>(&'a [u8]);

impl Cursor<'_> {
    fn take<const N: usize>(&mut self) -> Result<[u8; N]> {
        let (first, rest) = self.0.split_first_chunk().ok_or_else(|| damaged("it is cut short"))?;
        self.0 = rest;
        Ok(*first)
    }

    fn matrix(&mut self, rows: u128, columns: u128) -> Result<Array2<f32>> {
        let values = (0..rows * columns)
            .map(|_| self.take().map(f32::from_le_bytes))
            .collect::<Result<_>>()?;
        Ok(Array2::from_shape_vec((rows as usize, columns as usize), values)
            .expect("it has this length"))
    }
}
