//! What was found, in plain words.

use super::noise::Noise;
use super::pattern::{Pattern, PatternKind};
use crate::image::Numbering;

fn percent(share: f64) -> String {
    format!("{:.*}%", usize::from(share < 0.1), 100.0 * share)
}

impl Noise {
    /// A sentence for each way in which the noise is more than white, and for each finding.
    pub(crate) fn sentences(&self, numbering: &Numbering) -> Vec<String> {
        let mut sentences = Vec::new();
        self.describe_model(numbering, &mut sentences);
        if self.repeated_pixels > 0.0 {
            let share = percent(self.repeated_pixels);
            sentences.push(format!(
                "{share} of the pixels repeat a neighbour; each group gets one result."
            ));
        }
        let clipped: Vec<usize> =
            (0..self.bands.len()).filter(|&band| self.bands[band].clipped > 0.0).collect();
        if !clipped.is_empty() {
            let most = percent(self.bands.iter().fold(0.0, |most, band| band.clipped.max(most)));
            sentences.push(format!(
                "Up to {most} of the samples of {} are clipped at a limit; values near it are \
                 corrected for that.",
                numbering.named(&clipped, self.bands.len())
            ));
        }
        sentences.extend(
            self.patterns.iter().map(|pattern| pattern.sentence(numbering, self.bands.len())),
        );
        sentences.extend(self.findings.sentences(numbering));
        let doubtful = self.findings.doubtful.iter();
        sentences.extend(doubtful.map(|suspect| suspect.as_kept(numbering, self.bands.len())));
        sentences
    }

    /// Warns that a flat field, applied later, would put back what was removed.
    pub(crate) fn calibration_advice(&self) -> Option<String> {
        let is_fixed = |pattern: &Pattern| {
            let square = pattern.degrees == 0.0 || pattern.degrees == 90.0;
            let fixed = matches!(
                pattern.kind,
                PatternKind::Gains | PatternKind::Offsets | PatternKind::Dust
            );
            square && fixed && !pattern.is_faint() && 2 * pattern.bands.len() >= self.bands.len()
        };
        self.patterns.iter().any(is_fixed).then(|| {
            "The detector's fixed pattern was removed. If this is a raw scan, calibrate first by \
             giving its references as --white and --dark: applied now, they would add stripes."
                .into()
        })
    }
}

impl Pattern {
    fn sentence(&self, numbering: &Numbering, all: usize) -> String {
        let lines = match self.degrees {
            0.0 => "columns".into(),
            90.0 => "rows".into(),
            degrees => format!("lines at {degrees:.1} degrees to the columns"),
        };
        let bands = numbering.named(&self.bands, all);
        let share = percent(self.size);
        match self.kind {
            PatternKind::Offsets => {
                format!(
                    "The {lines} of {bands} have offsets of {:.2} times the noise, which are \
                     removed.",
                    self.size
                )
            }
            PatternKind::Gains => {
                format!("The {lines} of {bands} differ in gain by {share}, which is evened out.")
            }
            PatternKind::Dust => format!(
                "A few {lines} are {share} darker in all bands, as from dust, and are brightened."
            ),
            PatternKind::Flicker => {
                format!("The {lines} flicker by {share} in all bands, which is evened out.")
            }
            PatternKind::Ripples => format!(
                "The {lines} of {bands} ripple by {:.2} times the noise, which is removed.",
                self.size
            ),
            PatternKind::Lines => {
                format!(
                    "Bad {lines} cover {share} of {bands}, and are predicted from the other bands."
                )
            }
        }
    }
}
