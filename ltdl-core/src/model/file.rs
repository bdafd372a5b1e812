//! The file format of a model, which docs/models.md describes.

use super::cursor::{Cursor, damaged};
use super::{Model, noise_file, pattern_file};
use crate::steps::correlation::Correlation;
use crate::steps::noise::Level;
use crate::steps::noise_model::NoiseModel;
use crate::{Dictionaries, Error, Result};

const MAGIC: &[u8; 8] = b"LTDLMODL";
const VERSION: u32 = 4;

impl Model {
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
        let NoiseModel { levels, correlation, .. } = &self.noise;
        // The oldest format that holds it all, so that earlier releases read what they can.
        let version: u32 = match (correlation, &self.pattern) {
            (None, _) => 1,
            (_, None) => 3,
            _ => VERSION,
        };
        let mut bytes = [&MAGIC[..], &version.to_le_bytes()].concat();
        bytes.extend(sizes.iter().flat_map(|&size| (size as u32).to_le_bytes()));
        bytes.extend(self.pixels.to_le_bytes());
        bytes
            .extend(correlation.iter().flat_map(|known| (known.lags.ncols() as u32).to_le_bytes()));
        bytes.extend(
            levels
                .iter()
                .flat_map(|level| [level.mean, level.sigma, level.gain])
                .flat_map(f64::to_le_bytes),
        );
        bytes.extend(
            [&self.basis, spatial, spectral].into_iter().flatten().flat_map(|x| x.to_le_bytes()),
        );
        noise_file::write(&self.noise, &mut bytes);
        self.pattern.iter().for_each(|pattern| pattern_file::write(pattern, &mut bytes));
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
        let [bands, components, height, width, spatial_atoms, spectral_atoms] =
            [size()?, size()?, size()?, size()?, size()?, size()?];
        let pixels = u64::from_le_bytes(rest.take()?);
        let lags = if version > 1 { u128::from(u32::from_le_bytes(rest.take()?)) } else { 0 };
        let added = if version > 1 { 24 + 8 * bands + 4 * bands * lags } else { 0 };
        let expected = 48
            + added
            + 24 * bands
            + 4 * (components * bands + height * width * spatial_atoms + bands * spectral_atoms);
        // What formats 3 and 4 add gives its own sizes.
        if expected > bytes.len() as u128 || version < 3 && expected != bytes.len() as u128 {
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
            && lags <= Correlation::MOST_LAGS as u128
            && [height, width].iter().all(|side| (1..=32).contains(side))
            && spatial_atoms >= height * width
            && spectral_atoms > 0;
        if !possible {
            return Err(damaged("its header holds an impossible size"));
        }
        let mut real = || rest.take().map(f64::from_le_bytes);
        let levels = (0..bands)
            .map(|_| Ok(Level { mean: real()?, sigma: real()?, gain: real()?, least: 0.0 }))
            .collect::<Result<Vec<_>>>()?;
        let basis = rest.matrix(components, bands)?;
        let spatial = rest.matrix(height * width, spatial_atoms)?;
        let spectral = rest.matrix(bands, spectral_atoms)?;
        let noise = noise_file::read(&mut rest, version, levels, lags)?;
        let pattern = (version > 3).then(|| pattern_file::read(&mut rest, bands)).transpose()?;
        if rest.0.len() != checksum.len() {
            return Err(damaged("its length is not what its contents call for"));
        }
        let sound = |l: &Level| {
            l.mean.is_finite()
                && (0.0..=f64::MAX).contains(&l.sigma)
                && (0.0..=1e6 * l.sigma).contains(&l.gain)
                && (0.0..=l.sigma).contains(&l.least)
        };
        if !noise.levels.iter().all(sound)
            || !noise.correlation.iter().all(Correlation::is_possible)
            || ![&basis, &spatial, &spectral].into_iter().flatten().all(|x| x.abs() <= 1.001)
        {
            return Err(damaged("it holds an impossible value"));
        }
        let dictionaries =
            Dictionaries { spatial, spectral, block: [height as usize, width as usize] };
        let are_of_admm = spatial_atoms <= 4 * height * width && spectral_atoms <= 8 * bands;
        let are_whole_bases =
            dictionaries.basis_sizes().is_some_and(|[_, atoms]| atoms as u128 <= bands);
        if !(are_of_admm || version > 1 && are_whole_bases) {
            return Err(damaged("its header holds an impossible size"));
        }
        Ok(Self { noise, basis, dictionaries, pixels, pattern })
    }
}
