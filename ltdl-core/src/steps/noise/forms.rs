//! Choosing how the noise depends on the signal and on the place.
//!
//! The candidates are the estimator's line for each band, one curve for all bands, and a map with or
//! without that curve. The simplest that the energies of the cells allow is taken.

use ndarray::Array3;

use super::cells::{Cells, Grid};
use super::clipping::Limits;
use super::survey::{BANDS, Survey};
use super::tone::{KNOTS, Tone};
use super::variance::Variance;
use crate::Result;
use crate::exec::Runner;
use crate::stats::spread;
use crate::steps::load::Units;

/// The most cells that are read. Chosen for speed.
const CELLS: usize = 3000;
/// The fall in deviance that pays for a curve, beyond its parameters. Tuned on real pairs: it is an
/// error of 7% in the deviation, and the scene's share of the energy explains as much.
const WORTHWHILE: f64 = 0.008;
/// A form that leaves this much deviance was fitted to the scene's texture, and not to noise. Tuned on
/// random sensors and real images, which leave up to 0.07.
const UNEXPLAINED: f64 = 0.1;

/// What the noise has beyond the estimator's lines, which these then replace.
#[derive(Default)]
pub(crate) struct Forms {
    pub tone: Option<Tone>,
    /// The bands and the step of a grid in which to measure a level that varies, if one does.
    pub map: Option<(Vec<usize>, usize)>,
}

/// Looks at a `cube` in its own units. The other lists are for its bands.
pub(crate) fn survey(
    runner: &Runner<'_>,
    cube: &Array3<f32>,
    holes: &[bool],
    (variances, limits, units): (&[Variance], &[Limits], &[Units]),
    [seek_tone, seek_map]: [bool; 2],
) -> Result<Forms> {
    let (rows, columns, depth) = cube.dim();
    let grid = Grid::spread([rows, columns], CELLS).filter(|_| seek_tone || seek_map);
    let Some(grid) = grid else { return Ok(Forms::default()) };
    let bands: Vec<usize> = spread(depth, BANDS).collect();
    let sample = Cells::new(cube, holes, &bands, grid).sample(runner)?;
    let Some(mut survey) = Survey::new(runner, &sample, grid)? else { return Ok(Forms::default()) };
    let objects = survey.objects(&sample.medians);
    let mut lines = vec![0.0; survey.values.len()];
    for (i, line) in lines.iter_mut().enumerate() {
        let band = bands[i % bands.len()];
        let (value, Units { centre, scale, .. }) = (survey.values[i], units[band]);
        *line = variances[band].at(value).max(1e-30);
        let kept = limits[band].variance_kept(value, line.sqrt()).max(0.1);
        survey.weights[i] *= kept * kept;
        survey.energies[i] *= (scale / units[bands[0]].scale).powi(2) / kept;
        survey.values[i] = centre + scale * value;
    }

    let wider = |[low, high]: [f64; 2], own: &Units| [low.min(own.valid.0), high.max(own.valid.1)];
    let range = units.iter().fold([f64::MAX, f64::MIN], wider);
    let unit = units[bands[0]].scale;
    let choose =
        |survey: &Survey| choose(runner, survey, &lines, (range, unit), [seek_tone, seek_map]);
    let mut chosen = choose(&survey)?;
    // Objects count against any form, but shape none.
    if (chosen.0.is_some() || chosen.1) && !objects.is_empty() {
        objects.into_iter().for_each(|at| survey.weights[at] = 0.0);
        chosen = choose(&survey)?;
    }
    Ok(Forms { tone: chosen.0, map: chosen.1.then_some((bands, grid.step)) })
}

/// The curve that takes the place of the variances of the `lines`, if any does, and whether there is a
/// map. The image's values have this `range`, and the energies are squares of this `unit`.
fn choose(
    runner: &Runner<'_>,
    survey: &Survey,
    lines: &[f64],
    (range, unit): ([f64; 2], f64),
    [seek_tone, seek_map]: [bool; 2],
) -> Result<(Option<Tone>, bool)> {
    // The curve that explains the energies better than `rival` does, and its variances.
    let best = |rival: Vec<f64>, map: &[f32]| {
        let tone =
            seek_tone.then(|| Tone::fit(&survey.bins(&survey.values, map), range, unit)).flatten();
        let curve =
            |tone: &Tone| survey.values.iter().map(|&x| tone.deviation(x).powi(2)).collect();
        let own: Option<Vec<f64>> = tone.as_ref().map(curve);
        let gain = own
            .as_ref()
            .map_or(0.0, |own| survey.deviance(&rival, map, 0) - survey.deviance(own, map, KNOTS));
        match own {
            Some(own) if gain > WORTHWHILE => (tone, own),
            _ => (None, rival),
        }
    };
    let even = vec![1.0; survey.grid.count()];
    let (tone, expected) = best(lines.to_vec(), &even);
    let if_sound = |forms: (Option<Tone>, bool), expected: &[f64], map: &[f32]| {
        let is_sound = survey.deviance(expected, map, 0) < UNEXPLAINED;
        Ok(if is_sound { forms } else { (None, false) })
    };
    let reading = seek_map.then(|| survey.level(runner, &expected)).transpose()?;
    let Some(mut reading) = reading.filter(|reading| reading.strength > 1.0) else {
        return match tone {
            Some(_) => if_sound((tone, false), &expected, &even),
            None => Ok((None, false)),
        };
    };
    // Bright places may be the loud ones by chance, so each is fitted again under the other.
    let (mut tone, mut expected) = (tone, expected);
    for _ in 0..2 {
        (tone, expected) = best(vec![1.0; survey.values.len()], &reading.variances);
        reading = survey.level(runner, &expected)?;
    }
    if_sound((tone, true), &expected, &reading.variances)
}
