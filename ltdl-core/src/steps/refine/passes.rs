//! The passes that each setting of `refinement` makes. All their values are tuned on the CAVE crops
//! and the airborne cubes.

#[derive(Clone, Copy)]
pub(super) enum Filter {
    /// Shrinks each coefficient in the estimate's HOSVD basis. It suits small groups.
    Separable,
    /// Shrinks along at most this many principal directions of the estimate's blocks. It suits
    /// large groups.
    Joint(usize),
}

/// What a pass filters.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Subject {
    /// The noisy image.
    Noisy,
    /// The estimate itself. Where the scene is smooth, most of its error is noise that it kept.
    Estimate,
}

#[derive(Clone, Copy)]
pub(super) struct Pass {
    pub subject: Subject,
    pub filter: Filter,
    /// The side of a block, and the pixels from one reference block to the next.
    pub block: usize,
    pub step: usize,
    /// How many blocks join a reference, and from how far.
    pub blocks: usize,
    pub reach: usize,
    /// The variance at which a coefficient is halved, over that of the image's noise.
    pub noise: f32,
    /// The energy that a spectral direction needs to be kept: this much, and this much for each
    /// pixel of the group.
    pub faint: [f32; 2],
    /// The share of what the estimate removed that goes back into the pilot, as it has smoothed
    /// faint texture away.
    pub leak: f32,
    /// How far the estimate moves to this pass's result.
    pub trust: f32,
    /// The detail at which trust is nothing, and that at which it is full, in coefficients a pixel
    /// that the last ungated pass kept. Large blocks serve smooth regions best and small ones
    /// texture.
    pub gate: Option<[f32; 2]>,
}

const LARGE: Pass = Pass {
    subject: Subject::Noisy,
    filter: Filter::Joint(40),
    block: 6,
    step: 6,
    blocks: 128,
    reach: 23,
    noise: 1.3,
    faint: [40.0, 0.01],
    leak: 0.1,
    trust: 1.0,
    gate: None,
};
const SMOOTH: Pass = Pass {
    subject: Subject::Estimate,
    filter: Filter::Joint(14),
    block: 12,
    step: 10,
    blocks: 64,
    reach: 15,
    noise: 1.0,
    faint: LARGE.faint,
    leak: 0.0,
    trust: 1.0,
    gate: Some([0.15, 0.03]),
};
const SMALL: Pass = Pass {
    filter: Filter::Joint(28),
    block: 3,
    step: 3,
    blocks: 60,
    reach: 15,
    noise: 1.1,
    trust: 0.7,
    gate: Some([0.04, 0.35]),
    ..LARGE
};
const TINY: Pass =
    Pass { block: 2, step: 2, leak: 0.0, trust: 0.4, gate: Some([0.3, 1.0]), ..SMALL };

const ROUGH_BEST: &[Pass] = &[
    Pass { filter: Filter::Joint(48), block: 8, step: 4, reach: 31, ..LARGE },
    Pass {
        block: 5,
        step: 3,
        noise: 1.1,
        leak: 0.0,
        trust: 0.7,
        gate: Some([-0.03, 0.15]),
        ..LARGE
    },
    Pass { step: 6, ..SMOOTH },
    Pass { step: 2, leak: 0.05, trust: 0.55, gate: Some([0.02, 0.35]), ..SMALL },
    Pass { step: 1, ..TINY },
    Pass {
        filter: Filter::Separable,
        step: 3,
        blocks: 32,
        reach: 11,
        noise: 1.5,
        leak: 0.0,
        trust: 0.15,
        ..LARGE
    },
];

// An estimate from the bases is 0.5 dB better than ADMM's, and needs fewer and smaller groups.
// A wide search pays where a scene repeats itself, and costs little beside the filter.
const LIGHT_LARGE: Pass =
    Pass { filter: Filter::Joint(24), blocks: 80, reach: 31, noise: 1.35, leak: 0.125, ..LARGE };
/// With at most so many components a block is short, and a group needs more of them.
const SHALLOW: usize = 6;
const SHALLOW_LARGE: Pass = Pass { blocks: 96, ..LIGHT_LARGE };
/// With more than so many, a small block has enough samples to be told from others.
const DEEP: usize = 12;
const DEEP_LARGE: Pass = Pass { filter: Filter::Joint(16), block: 4, ..LIGHT_LARGE };
const DEEP_SMALL: Pass = Pass { faint: [80.0, 0.01], ..LIGHT_SMALL };
const LIGHT_SMOOTH: Pass = Pass { filter: Filter::Joint(10), step: 11, blocks: 48, ..SMOOTH };
const LIGHT_SMALL: Pass = Pass {
    filter: Filter::Joint(16),
    blocks: 32,
    noise: 1.6,
    faint: [60.0, 0.01],
    leak: 0.2,
    gate: Some([0.05, 0.45]),
    ..SMALL
};
const BEST: &[Pass] = &[
    Pass {
        filter: Filter::Joint(32),
        step: 5,
        blocks: 96,
        reach: 39,
        noise: 1.4,
        faint: [40.0, 0.02],
        ..LARGE
    },
    Pass { step: 8, blocks: 96, reach: 23, ..SMOOTH },
    Pass { blocks: 40, faint: LARGE.faint, trust: 0.6, gate: Some([0.02, 0.35]), ..LIGHT_SMALL },
    Pass { filter: Filter::Joint(12), blocks: 32, reach: 15, ..TINY },
];

/// For an image with `depth` components.
pub(super) fn passes(is_thorough: bool, is_rough: bool, depth: usize) -> &'static [Pass] {
    match (is_thorough, is_rough) {
        (false, false) if depth <= SHALLOW => &[SHALLOW_LARGE, LIGHT_SMOOTH, LIGHT_SMALL],
        (false, false) if depth > DEEP => &[DEEP_LARGE, LIGHT_SMOOTH, DEEP_SMALL],
        (false, false) => &[LIGHT_LARGE, LIGHT_SMOOTH, LIGHT_SMALL],
        (true, false) => BEST,
        (false, true) => &[LARGE, SMOOTH, SMALL, TINY],
        (true, true) => ROUGH_BEST,
    }
}
