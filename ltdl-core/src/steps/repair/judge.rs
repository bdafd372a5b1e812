//! Which repairs are made, and which of them the user is told about.

use crate::report::{Defect, Findings, Suspect};

/// How well the evidence tells a defect from the scene.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Certainty {
    /// No scene could give it.
    Sure,
    /// Only a scene that is sharper than optics allow, or as random as a detector, could.
    Likely,
    Doubtful,
}

/// Every repair asks here first.
pub(crate) struct Judge {
    repairs_doubtful: bool,
    kept: Vec<Suspect>,
    risked: Vec<Suspect>,
}

impl Judge {
    pub fn new(repairs_doubtful: bool) -> Self {
        Self { repairs_doubtful, kept: Vec::new(), risked: Vec::new() }
    }

    /// One for some of the bands.
    pub fn another(&self) -> Self {
        Self::new(self.repairs_doubtful)
    }

    /// Takes over from one whose bands start at `first`.
    pub fn absorb(&mut self, other: Self, first: usize) {
        for (own, all) in [(other.kept, &mut self.kept), (other.risked, &mut self.risked)] {
            for mut suspect in own {
                suspect.bands.iter_mut().for_each(|band| *band += first);
                Suspect::add(all, suspect);
            }
        }
    }

    pub fn repairs_doubtful(&self) -> bool {
        self.repairs_doubtful
    }

    /// Whether to repair something that was found in these bands.
    pub fn admits(
        &mut self,
        kind: Defect,
        bands: impl IntoIterator<Item = usize>,
        certainty: Certainty,
    ) -> bool {
        let admitted = certainty != Certainty::Doubtful || self.repairs_doubtful;
        if certainty != Certainty::Sure {
            let list = if admitted { &mut self.risked } else { &mut self.kept };
            Suspect::add(list, Suspect { kind, bands: bands.into_iter().collect(), count: 1 });
        }
        admitted
    }

    /// `members` are the bands that it was asked about, among all.
    pub fn report(self, members: &[usize], findings: &mut Findings) {
        let Findings { doubtful, risky_repairs, .. } = findings;
        for (own, all) in [(self.kept, doubtful), (self.risked, risky_repairs)] {
            for mut suspect in own {
                suspect.bands.iter_mut().for_each(|band| *band = members[*band]);
                Suspect::add(all, suspect);
            }
        }
    }
}
