//! What formats 2 and 3 of a model's file add about the noise.

use super::cursor::{Cursor, damaged};
use crate::Result;
use crate::steps::correlation::{Correlation, Grain};
use crate::steps::noise::{Level, Probe, Tone};
use crate::steps::noise_model::NoiseModel;

/// Writes nothing for a model of format 1.
pub(super) fn write(noise: &NoiseModel, bytes: &mut Vec<u8>) {
    let NoiseModel { levels, tone, probe, correlation, doubtful } = noise;
    let Some(Correlation { lags, plateaus, grain }) = correlation else { return };
    let indices = |list: &[usize]| -> Vec<u8> {
        [list.len()].iter().chain(list).flat_map(|&x| (x as u32).to_le_bytes()).collect()
    };
    bytes.extend(levels.iter().flat_map(|level| level.least.to_le_bytes()));
    let values = grain.correlation.iter().chain(plateaus).chain(&grain.sharpening).chain(lags);
    bytes.extend(values.flat_map(|x| x.to_le_bytes()));
    bytes.extend(indices(doubtful));
    let points: Vec<[f64; 2]> = tone.iter().flat_map(Tone::points).collect();
    bytes.extend((points.len() as u32).to_le_bytes());
    bytes.extend(points.as_flattened().iter().flat_map(|x| x.to_le_bytes()));
    bytes.extend(indices(probe.as_ref().map_or(&[], |probe| &probe.bands)));
    let values = probe.iter().flat_map(|probe| probe.noise.iter().chain(&probe.directions));
    bytes.extend(values.flat_map(|x| x.to_le_bytes()));
}

pub(super) fn read(
    rest: &mut Cursor<'_>,
    version: u32,
    levels: Vec<Level>,
    lags: u128,
) -> Result<NoiseModel> {
    let bands = levels.len();
    let mut noise = NoiseModel { levels, ..NoiseModel::default() };
    if version < 2 {
        return Ok(noise);
    }
    for level in &mut noise.levels {
        level.least = f64::from_le_bytes(rest.take()?);
    }
    let real = |rest: &mut Cursor<'_>| rest.take().map(f32::from_le_bytes);
    let correlation = [real(rest)?, real(rest)?];
    let plateaus = match version {
        2 => vec![real(rest)?; bands],
        _ => rest.list(bands as u128, f32::from_le_bytes)?,
    };
    let grain = Grain { correlation, sharpening: [real(rest)?, real(rest)?] };
    noise.correlation =
        Some(Correlation { lags: rest.matrix(bands as u128, lags)?, plateaus, grain });
    if version < 3 {
        return Ok(noise);
    }

    let impossible = || damaged("it holds an impossible value");
    noise.doubtful = rest.indices(bands)?;
    let points = u128::from(u32::from_le_bytes(rest.take()?));
    if points > 0 {
        let points = rest.list(2 * points, f64::from_le_bytes)?;
        noise.tone = Some(Tone::new(points.as_chunks().0).ok_or_else(impossible)?);
    }
    let read = rest.indices(bands)?;
    if !read.is_empty() {
        let count = read.len() as u128;
        let level = [real(rest)?, real(rest)?, real(rest)?];
        let probe = Probe { bands: read, noise: level, directions: rest.matrix(count, count)? };
        noise.probe = Some(Some(probe).filter(Probe::is_possible).ok_or_else(impossible)?);
    }
    Ok(noise)
}
