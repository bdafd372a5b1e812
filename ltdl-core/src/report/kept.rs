//! What keeping signatures has cost.

use serde::Serialize;

use crate::image::Numbering;

/// The names that the sentence lists. Chosen: it fits a line.
const MOST_NAMED: usize = 4;
/// From this share of the samples on, a type that cannot hold them is worth a warning. Chosen.
const SATURATED: f64 = 1e-3;

/// The signatures along which the result is as it was measured.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Kept {
    /// Their names; empty if there are none.
    pub names: Vec<String>,
    /// The variance that went back for their sake, over all that denoising had removed. Each band
    /// counts in units of its noise.
    pub share: f64,
    /// The same for each band.
    pub by_band: Vec<f64>,
    /// A sentence about them; empty if there are none.
    pub note: String,
}

/// The sums behind it.
#[derive(Default)]
pub(crate) struct PutBack {
    /// For each band, the energy that was removed, and that which went back.
    pub energies: Vec<[f64; 2]>,
    pub samples: usize,
    /// The samples that this took beyond the range of the result's type.
    pub saturated: usize,
}

impl PutBack {
    /// Also returns any warning.
    pub fn conclude(&self, names: &[String], numbering: &Numbering) -> (Kept, Option<String>) {
        let ratio = |[removed, back]: [f64; 2]| if removed > 0.0 { back / removed } else { 0.0 };
        let by_band: Vec<f64> = self.energies.iter().copied().map(ratio).collect();
        let share = ratio([0, 1].map(|kind| self.energies.iter().map(|own| own[kind]).sum()));
        let which = match names.len() {
            ..=MOST_NAMED => format!("'{}'", names.join("', '")),
            count => format!("{count} signatures"),
        };
        let mut note = format!("Kept {which} as measured.");
        let worst = (0..by_band.len()).max_by(|&a, &b| by_band[a].total_cmp(&by_band[b]));
        if let Some(band) = worst.filter(|_| share > 0.0) {
            note += &format!(
                " That puts back {:.1}% of the variance that was removed, and {:.0}% in {}, so the \
                 noise falls by at most {:.0} dB.",
                100.0 * share,
                100.0 * by_band[band],
                numbering.named(&[band], by_band.len()),
                (-10.0 * share.log10()).max(0.0)
            );
        }
        let warning = (self.saturated as f64 > SATURATED * self.samples as f64).then(|| {
            "Keeping the signatures takes samples beyond the range of the result's integers, and \
             cutting them off biases the signatures. Store the result as floating-point numbers."
                .into()
        });
        (Kept { names: names.to_vec(), share, by_band, note }, warning)
    }
}
