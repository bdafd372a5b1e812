//! The passes that each setting of `refinement` makes.

#[derive(Clone, Copy)]
pub(super) enum Filter {
    /// Shrinks each coefficient in the estimate's HOSVD basis. It suits small groups.
    Separable,
    /// Shrinks along at most this many principal directions of the estimate's blocks. It suits large groups.
    Joint(usize),
}

#[derive(Clone, Copy)]
pub(crate) struct Pass {
    pub(super) filter: Filter,
    /// The side of a block, and the pixels from one reference block to the next.
    pub(super) block: usize,
    pub(super) step: usize,
    /// How many blocks join a reference, and from how far.
    pub(super) blocks: usize,
    pub(super) reach: usize,
    /// The variance at which a coefficient is halved. It is above the noise's, as the estimate has kept some noise.
    pub(super) noise: f32,
    /// How far the estimate moves to this pass's result.
    pub(super) trust: f32,
    /// The detail, in coefficients a pixel that the last ungated pass kept, over which trust rises from nothing to
    /// full. Large blocks serve smooth regions best and small ones texture.
    pub(super) gate: Option<[f32; 2]>,
}

const LARGE: Pass =
    Pass { filter: Filter::Joint(40), block: 6, step: 6, blocks: 128, reach: 23, noise: 1.3, trust: 1.0, gate: None };
const SMALL: Pass = Pass {
    filter: Filter::Joint(36),
    block: 3,
    step: 3,
    blocks: 80,
    reach: 11,
    noise: 1.1,
    trust: 0.7,
    gate: Some([0.04, 0.35]),
};

pub(crate) fn passes(refinement: &str) -> &'static [Pass] {
    match refinement {
        "none" => &[],

        "best" => &[
            Pass { filter: Filter::Joint(48), block: 8, step: 4, reach: 31, ..LARGE },
            Pass {
                filter: Filter::Joint(48),
                block: 5,
                step: 2,
                noise: 1.1,
                trust: 0.8,
                gate: Some([-0.03, 0.15]),
                ..LARGE
            },
            Pass {
                filter: Filter::Joint(48),
                step: 2,
                blocks: 128,
                reach: 15,
                noise: 1.0,
                trust: 0.5,
                gate: Some([0.02, 0.4]),
                ..SMALL
            },
            Pass { filter: Filter::Separable, step: 3, blocks: 32, reach: 11, noise: 1.5, trust: 0.2, ..LARGE },
        ],
        _ => &[LARGE, SMALL],
    }
}
