//! The noise and the defects that were found.

use serde::Serialize;

use super::findings::Findings;
use super::pattern::{Pattern, PatternKind};
use crate::image::Piece;

/// The noise and the defects of an image.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Noise {
    /// Whether the noise depends on the signal.
    pub signal_dependent: bool,
    /// If it does so otherwise than shot noise: values in the data's units, each with the typical
    /// band's deviation there.
    pub signal_curve: Vec<[f64; 2]>,
    /// If that curve is one that only a logarithm or a tone curve gives: by how many deviations it has
    /// moved the mean of the noise in the typical band.
    pub curve_bias: f64,
    /// If its level varies across the image: that level on a grid.
    pub level_map: Vec<LevelAt>,
    /// The bands whose noise is far coarser than that of the others, as at a lower resolution.
    pub coarser_bands: Vec<usize>,
    /// The bands whose noise cannot be told from texture. Less is removed from them.
    pub doubtful_bands: Vec<usize>,
    /// The share of a typical band's noise that the band most like it explains, however distant.
    pub shared_share: f64,
    /// What was found beyond white noise, as sentences in the source's
    /// [`Numbering`](crate::Numbering).
    pub notes: Vec<String>,
    /// The typical correlation of the noise in one band with that in the next, the one after it,
    /// and so on; empty if bands share none.
    pub band_correlation: Vec<f64>,
    /// The correlation of the noise in one pixel with that below it, and with that beside it.
    pub pixel_correlation: [f64; 2],
    /// The share of the pixels that repeat a neighbour.
    pub repeated_pixels: f64,
    /// The scanner's patterns.
    pub patterns: Vec<Pattern>,
    /// One entry a band.
    pub bands: Vec<BandNoise>,
    /// Samples and bands that are no measurements of the scene.
    #[serde(flatten)]
    pub findings: Findings,
    /// The noise's share of the variance of the median band.
    #[serde(skip)]
    pub(crate) share: f64,
}

/// The level of the noise at one place.
#[derive(Clone, Copy, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct LevelAt {
    /// The pixel's row.
    pub row: usize,
    /// The pixel's column.
    pub column: usize,
    /// The factor on every band's `sigma` there.
    pub level: f64,
}

/// The noise and the defects of one band.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct BandNoise {
    /// The noise's standard deviation at the band's mean, in the data's units.
    pub sigma: f64,
    /// How much the noise's variance grows with each unit of signal: 0 for Gaussian noise.
    pub gain: f64,
    /// The mean of the valid samples.
    pub mean: f64,
    /// The signal's mean square over the noise's variance, in decibels; `None` without signal or
    /// without noise.
    pub snr_db: Option<f64>,
    /// Whether the band passes through unchanged: it is constant, has no valid sample, has sigma 0,
    /// or was skipped.
    pub unchanged: bool,
    /// Samples that are NaN, infinite or no-data.
    pub missing: usize,
    /// Columns with an offset of their own.
    pub striped_columns: Vec<usize>,
    /// Rows with an offset of their own.
    pub striped_rows: Vec<usize>,
    /// Columns stuck at one value.
    pub dead_columns: Vec<usize>,
    /// Rows stuck at one value.
    pub dead_rows: Vec<usize>,
    /// Hot, cold and impulse samples.
    pub impulses: usize,
    /// The share of the samples that are cut off at zero or at saturation.
    pub clipped: f64,
}

impl Noise {
    /// Lists a pattern of an image with this many rows and columns. Offsets that show make every
    /// line a stripe.
    pub(crate) fn add_pattern(&mut self, pattern: Pattern, [rows, columns]: [usize; 2]) {
        let are_stripes = pattern.kind == PatternKind::Offsets && !pattern.is_faint();
        for &band in pattern.bands.iter().filter(|_| are_stripes) {
            if pattern.degrees == 0.0 {
                self.bands[band].striped_columns = (0..columns).collect();
            } else if pattern.degrees == 90.0 {
                self.bands[band].striped_rows = (0..rows).collect();
            }
        }
        Pattern::add(&mut self.patterns, pattern);
    }

    /// Whether a repair or a pattern has changed a band.
    pub(super) fn was_repaired(&self, band: usize) -> bool {
        let own = &self.bands[band];
        let lines = [&own.striped_columns, &own.striped_rows, &own.dead_columns, &own.dead_rows];
        own.impulses + self.findings.cosmic_rays.count > 0
            || lines.iter().any(|lines| !lines.is_empty())
            || self.patterns.iter().any(|pattern| pattern.bands.contains(&band))
    }

    /// Adds what was found in one tile to the `counted` pixels so far. Levels are averaged over
    /// valid samples.
    pub(crate) fn absorb(&mut self, counted: &mut usize, tile: Noise, piece: &Piece) {
        let Piece { outer, inner } = piece;
        self.signal_dependent |= tile.signal_dependent;
        // Tiles share one model, which an empty one does not use.
        if tile.bands.iter().any(|band| !band.unchanged) {
            self.band_correlation = tile.band_correlation;
            self.pixel_correlation = tile.pixel_correlation;
            self.shared_share = tile.shared_share;
            self.curve_bias = tile.curve_bias;
            self.signal_curve = tile.signal_curve;
            self.coarser_bands = tile.coarser_bands;
            self.doubtful_bands = tile.doubtful_bands;
        }
        self.level_map.extend(tile.level_map);
        let share = inner.pixels() as f64 / (*counted + inner.pixels()) as f64;
        self.repeated_pixels += share * (tile.repeated_pixels - self.repeated_pixels);
        self.share += share * (tile.share - self.share);
        tile.patterns.into_iter().for_each(|pattern| Pattern::add(&mut self.patterns, pattern));
        self.findings.absorb(tile.findings, piece);
        self.bands.resize(tile.bands.len(), BandNoise { unchanged: true, ..BandNoise::default() });
        for (all, part) in self.bands.iter_mut().zip(tile.bands) {
            let before = (*counted - all.missing) as f64;
            let added = (inner.pixels() - part.missing) as f64;
            let blend = |old: f64, new: f64, share: f64| {
                if share < 1.0 { old + share * (new - old) } else { new }
            };
            let share = added / (before + added).max(1.0);
            all.mean = blend(all.mean, part.mean, share);
            all.clipped = blend(all.clipped, part.clipped, share);
            if !part.unchanged {
                let share = if all.unchanged { 1.0 } else { share };
                (all.sigma, all.gain) =
                    (blend(all.sigma, part.sigma, share), blend(all.gain, part.gain, share));
                all.snr_db = all
                    .snr_db
                    .zip(part.snr_db)
                    .map(|(old, new)| blend(old, new, share))
                    .or(all.snr_db)
                    .or(part.snr_db);
                all.unchanged = false;
            }
            all.missing += part.missing;
            all.impulses += part.impulses;
            for (lines, found, outer, inner) in [
                (&mut all.striped_columns, part.striped_columns, &outer.columns, &inner.columns),
                (&mut all.dead_columns, part.dead_columns, &outer.columns, &inner.columns),
                (&mut all.striped_rows, part.striped_rows, &outer.rows, &inner.rows),
                (&mut all.dead_rows, part.dead_rows, &outer.rows, &inner.rows),
            ] {
                lines.extend(
                    found.iter().map(|line| outer.start + line).filter(|line| inner.contains(line)),
                );
                lines.sort_unstable();
                lines.dedup();
            }
        }
        *counted += inner.pixels();
        self.rate_empty_bands();
    }

    /// Ranks the bands without signal below all others.
    fn rate_empty_bands(&mut self) {
        let empty = &self.findings.empty_bands;
        let others = self.bands.iter().enumerate().filter(|(band, _)| !empty.contains(band));
        let worst = others.filter_map(|(_, band)| band.snr_db).fold(f64::INFINITY, f64::min);
        for empty in self.findings.empty() {
            let band = &mut self.bands[empty.band];
            band.snr_db = Some(empty.snr_db.min(worst - 1.0));
            band.sigma = if band.unchanged { empty.sigma } else { band.sigma };
        }
    }
}
