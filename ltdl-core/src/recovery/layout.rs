//! Where features go, so that a few runs tell as much as many.
//!
//! Whether a feature near the safeguard's limit survives depends most on the noise that lies under
//! it. So each kind of feature gets sites at even quantiles of that noise.

use super::plant::{Ground, Site, Spectrum, spot};
use crate::stats::robust_sigma;

/// The widths of the features, each with the radius that it keeps free of others. Tuned, like the
/// next two, against features that were planted alone.
pub(super) const SIZES: [[usize; 2]; 3] = [[7, 10], [3, 6], [1, 4]];
/// The pixels for one feature of each width.
const AREA: usize = 1000;
/// Lines that lie so many bands apart may share pixels.
const APART: usize = 24;
/// Chosen: they lie around the safeguard's limit.
pub(super) const STRENGTHS: [f64; 4] = [4.0, 6.0, 9.0, 18.0];
/// The most features of one width and strength, and the sites to choose each from. Chosen.
const MOST: usize = 48;
const CHOICE: usize = 12;

#[derive(Clone, Copy)]
pub(super) struct Planned {
    pub site: Site,
    /// Indices of its size and strength.
    pub kind: [usize; 2],
}

/// The features of each of so many `runs`. Also returns for each size the factor on its strengths,
/// which is over 1 where pixels or bands share their noise.
pub(super) fn plan(ground: &Ground, runs: usize, seed: u64) -> (Vec<Vec<Planned>>, [f64; 3]) {
    let mut random = fastrand::Rng::with_seed(seed);
    let (rows, columns, bands) = ground.noisy.dim();
    let is_line = matches!(ground.spectrum, Spectrum::Line);
    let layers = if is_line { (bands / (2 * APART)).max(1) } else { 1 };
    let count = (runs * layers * rows * columns / AREA / STRENGTHS.len()).clamp(1, MOST);
    let mut plots: Vec<Vec<Planned>> = vec![Vec::new(); runs];
    let mut factors = [1.0; 3];
    for (size, [width, radius]) in SIZES.into_iter().enumerate() {
        let mut sites = sites(ground, width, CHOICE * STRENGTHS.len() * count.max(8), &mut random);
        factors[size] = robust_sigma(sites.iter().map(|own| own.1 as f32)).round().max(1.0).into();
        let is_clear = |Site([row, column], band): Site, other: &Planned| {
            let Site([down, across], theirs) = other.site;
            let least = radius + SIZES[other.kind[0]][1];
            row.abs_diff(down).pow(2) + column.abs_diff(across).pow(2) >= least * least
                || is_line && band.abs_diff(theirs) >= APART
        };
        // The middle quantiles come first, as the last may find no room.
        let mut ranks: Vec<usize> = (0..count).collect();
        ranks.sort_by_key(|rank| (2 * rank + 1).abs_diff(count));
        for (rank, strength) in
            ranks.iter().flat_map(|&rank| (0..STRENGTHS.len()).map(move |at| (rank, at)))
        {
            let wanted = (2 * rank + 1) * sites.len() / (2 * count);
            let nearest = (0..2 * sites.len()).filter_map(|step| match step % 2 {
                0 => Some(wanted + step / 2).filter(|&at| at < sites.len()),
                _ => wanted.checked_sub(step / 2 + 1),
            });
            let first = random.usize(..runs);
            let mut places =
                nearest.flat_map(|at| (first..first + runs).map(move |run| (at, run % runs)));
            let fits = |&(at, run): &(usize, usize)| {
                plots[run].iter().all(|other| is_clear(sites[at].0, other))
            };
            if let Some((at, run)) = places.find(fits) {
                plots[run].push(Planned { site: sites.remove(at).0, kind: [size, strength] });
            }
        }
    }
    (plots, factors)
}

/// Up to `count` random sites, in rising order of the amount that the noise has there.
fn sites(
    ground: &Ground,
    width: usize,
    count: usize,
    random: &mut fastrand::Rng,
) -> Vec<(Site, f64)> {
    let (rows, columns, bands) = ground.noisy.dim();
    let live: Vec<usize> = (0..bands).filter(|&band| ground.sigmas[band] > 0.0).collect();
    let spot = spot(width);
    let reach = spot.nrows() / 2;
    let tried = |_| {
        let middle = [
            random.choice(reach..rows.saturating_sub(reach))?,
            random.choice(reach..columns.saturating_sub(reach))?,
        ];
        let site = Site(middle, *random.choice(&live)?);
        Some((site, ground.amount(&ground.feature(&spot, site)?, &ground.noisy)))
    };
    let mut sites: Vec<(Site, f64)> = (0..count).filter_map(tried).collect();
    sites.sort_by(|a, b| a.1.total_cmp(&b.1));
    sites
}
