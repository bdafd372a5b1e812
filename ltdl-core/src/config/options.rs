//! The one declaration of every option.

use std::sync::LazyLock;

use ltdl_stage::{OptionKind, OptionSpec, Plan, Value};

use super::presets::PRESETS;
use crate::Result;

/// The default stages.
const GROUPER: &str = "kmeans";
const RANK_ESTIMATOR: &str = "noise-edge";
const PROJECTOR: &str = "ltdl-sequential";
pub(crate) const REFINER: &str = "ltdl-wiener";
pub(crate) const NOISE_ESTIMATOR: &str = "ltdl-factors";
pub(crate) const DESTRIPER: &str = "ltdl-profiles";

/// The subjects of the preset, and of the stages' own options.
const GENERAL: &str = "General";
const STAGES: &str = "Stages";

/// How much non-local filtering follows LTDL.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Refinement {
    None,
    Default,
    Best,
}

/// How the dictionaries are learned and used.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Solver {
    Bases,
    Admm,
}

/// How the signatures that are kept may act on the scene.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum KeepAs {
    Both,
    Added,
    Multiplied,
}

/// Whether the frames of a series are denoised together.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Frames {
    Auto,
    Together,
    Apart,
}

/// The options that only ADMM has.
const OF_ADMM: [&str; 7] = [
    "spatial-redundancy",
    "spectral-redundancy",
    "sparsity-weight",
    "rho",
    "mu",
    "iterations",
    "tolerance",
];

/// Reads a value that its declaration has already accepted.
trait Accepted {
    fn from_value(value: Value) -> Self;
}

macro_rules! accepted {
    ($($target:ty: $pattern:pat => $result:expr;)*) => {$(
        impl Accepted for $target {
            fn from_value(value: Value) -> Self {
                match value {
                    $pattern => $result,
                    other => unreachable!("'{other}' does not have the declared type"),
                }
            }
        }
    )*};
}
accepted! {
    bool: Value::Bool(on) => on;
    u64: Value::Integer(n) => n as u64;
    usize: Value::Integer(n) => usize::try_from(n).unwrap_or(usize::MAX);
    f64: Value::Real(x) => x;
    Vec<f64>: Value::List(list) => list;
    String: Value::Text(text) => text;
    Solver: Value::Text(text) => if text == "admm" { Solver::Admm } else { Solver::Bases };
    KeepAs: Value::Text(text) => match text.as_str() {
        "added" => KeepAs::Added,
        "multiplied" => KeepAs::Multiplied,
        _ => KeepAs::Both,
    };
    Frames: Value::Text(text) => match text.as_str() {
        "together" => Frames::Together,
        "apart" => Frames::Apart,
        _ => Frames::Auto,
    };
    Refinement: Value::Text(text) => match text.as_str() {
        "none" => Refinement::None,
        "best" => Refinement::Best,
        _ => Refinement::Default,
    };
}

macro_rules! options {
    ($([$subject:expr] $($field:ident: $type:ty = $default:expr, $kind:expr, $help:expr;)*)*) => {
        /// Every option's value for one run.
        #[derive(Clone, Debug)]
        pub(crate) struct Params {
            $($(pub $field: $type,)*)*
            /// What the refiner needs, once it is made.
            pub plan: Plan,
        }

        impl Params {
            pub(super) fn new(get: impl Fn(&str) -> Result<Value>) -> Result<Self> {
                Ok(Self {
                    $($($field: Accepted::from_value(get(stringify!($field))?),)*)*
                    plan: Plan::default(),
                })
            }
        }

        pub(super) static SPECS: LazyLock<Vec<OptionSpec>> = LazyLock::new(|| {
            let preset = "The starting values of all other options: a trade of time for quality, \
                or the paper's method.";
            let presets = choice(PRESETS);
            vec![
                OptionSpec::new("preset", preset, presets, "default"),
                $($(OptionSpec::new(&canonical(stringify!($field)), $help, $kind, $default),)*)*
            ]
        });

        /// Each subject with the fields of its options.
        const SUBJECTS: &[(&str, &[&str])] = &[$(($subject, &[$(stringify!($field)),*]),)*];
    };
}

fn integer(min: i64, max: i64) -> OptionKind {
    OptionKind::Integer { min, max }
}

fn real(min: f64, max: f64) -> OptionKind {
    OptionKind::Real { min, max }
}

fn list(min: f64, max: f64) -> OptionKind {
    OptionKind::List { min, max }
}

fn choice(choices: &[&str]) -> OptionKind {
    OptionKind::Choice { choices: choices.iter().map(|&word| word.into()).collect() }
}

options! {
    [GENERAL]
    strength: f64 = 1.0, real(0.0, 1.0),
        "How much of the change is made, from 0, which returns the input, to 1.";
    frames: Frames = "auto", choice(&["auto", "together", "apart"]),
        "Whether the frames of a series are denoised together or one by one. By default a trial \
        on a sample decides.";
    threads: usize = 0, integer(0, 1024),
        "The number of threads, or 0 for one a core. The result does not depend on it.";
    seed: u64 = 0, integer(0, i64::MAX),
        "The seed of all random choices.";
    max_memory: usize = 0, OptionKind::Bytes,
        "The working memory, or 0 for half of what is available. An image that needs more is \
        denoised in tiles.";

    ["Missing samples"]
    nodata: Vec<f64> = Vec::new(), list(f64::NEG_INFINITY, f64::INFINITY),
        "Values that mark missing samples. Like NaN and infinities, they are ignored and come \
        back as they were.";
    skip_bands: Vec<f64> = Vec::new(), list(1.0, f64::MAX),
        "Bands, counted from 1, that are ignored and come back as they were.";
    fill: bool = false, OptionKind::Bool,
        "Estimate missing samples and skipped bands where other bands, frames or neighbours \
        determine them.";

    ["Calibration"]
    panel: Vec<f64> = Vec::new(), list(0.0, 2.0),
        "The reflectance of the white reference's panel: one value, or one a band. 1 if not given.";
    exposure_ratio: f64 = 0.0, real(0.0, 1e6),
        "The exposure time of the scan over that of the white reference, or 0 to take it from \
        their files, and else 1.";

    ["Noise"]
    sigma: Vec<f64> = Vec::new(), list(0.0, f64::MAX),
        "The noise's standard deviation in the data's units: one value, or one a band. Estimated \
        if not given.";
    poisson: bool = true, OptionKind::Bool,
        "Detect noise that depends on the signal, unless sigma is given.";
    noise_map: bool = true, OptionKind::Bool,
        "Detect noise whose level varies across the image, unless sigma is given.";
    band_correlation: bool = true, OptionKind::Bool,
        "Detect noise that bands share, unless sigma is given.";
    pixel_correlation: bool = true, OptionKind::Bool,
        "Detect noise that neighbouring pixels share, and repeated pixels, unless sigma is given.";
    clipping: bool = true, OptionKind::Bool,
        "Detect noise that is cut off at zero or at saturation, unless sigma is given.";

    ["Defects"]
    stripes: bool = true, OptionKind::Bool,
        "Detect and remove stripes along rows and columns. Off, it leaves patterns too.";
    patterns: bool = true, OptionKind::Bool,
        "Detect and remove a scanner's patterns at any angle: the offsets and gains of its \
        elements, dust and flicker.";
    dead_lines: bool = true, OptionKind::Bool,
        "Detect and fill rows and columns that are stuck at one value.";
    impulses: bool = true, OptionKind::Bool,
        "Detect and fill hot, cold and impulse samples.";
    repair_doubtful: bool = false, OptionKind::Bool,
        "Also repair what may be either a defect or part of the scene. The summary names it.";

    ["Keeping signal"]
    rare_spectra: bool = true, OptionKind::Bool,
        "Give back whatever was removed that stands out of the noise, such as small targets and \
        faint lines.";
    keep_as: KeepAs = "both", choice(&["both", "added", "multiplied"]),
        "Whether the signatures that are kept add to the scene, or multiply it as a gas does. \
        One way costs less than both.";

    ["Method"]
    subspace: bool = true, OptionKind::Bool,
        "Denoise the leading spectral components instead of the bands.";
    components: usize = 0, integer(0, 256),
        "The size of the spectral subspace, or 0 to derive it from the noise.";
    grouping: bool = true, OptionKind::Bool,
        "Denoise groups of similar blocks. Off, each block is filtered by itself in cosines and \
        a sample gives the subspace, which is several times as fast.";
    solver: Solver = "bases", choice(&["bases", "admm"]),
        "Orthonormal bases learned from the low-rank estimate, or the paper's ADMM. Setting an \
        option that only ADMM has chooses that.";
    refinement: Refinement = "default", choice(&["none", "default", "best"]),
        "How much non-local filtering follows LTDL, guided by its estimate.";

    [STAGES]
    grouper: String = GROUPER, OptionKind::Text,
        "The stage that gathers similar blocks. Choosing another turns grouping on.";
    rank_estimator: String = RANK_ESTIMATOR, OptionKind::Text,
        "The stage that chooses the ranks of a group. Choosing another turns grouping on.";
    projector: String = PROJECTOR, OptionKind::Text,
        "The stage that makes a group's low-rank approximation. Choosing another turns grouping on.";
    refiner: String = REFINER, OptionKind::Text,
        "The stage that improves LTDL's estimate. Choosing another turns refinement on.";
    noise_estimator: String = NOISE_ESTIMATOR, OptionKind::Text,
        "The stage that measures the noise of each band, unless sigma is given.";
    destriper: String = DESTRIPER, OptionKind::Text,
        "The stage that finds stripes. Choosing another turns stripes on and patterns off.";

    ["The paper's parameters"]
    block_size: usize = 5, integer(1, 32),
        "The height of a block in pixels (d_L).";
    block_width: usize = 0, integer(0, 32),
        "The width of a block in pixels (d_W), or 0 for square blocks.";
    block_step: usize = 2, integer(1, 32),
        "The rows from one block to the next (p_L); at most a block's height is used.";
    column_step: usize = 0, integer(0, 32),
        "The columns from one block to the next (p_W), or 0 for block-step.";
    group_size: usize = 100, integer(1, 4096),
        "The mean number of blocks in a group, which sets their number (K).";
    region_size: usize = 64, integer(1, 1024),
        "Blocks are grouped within squares of about this many blocks a side.";
    spatial_redundancy: f64 = 1.5, real(1.0, 4.0),
        "Atoms of the spatial dictionary for each pixel of a block (tau_a).";
    spectral_redundancy: f64 = 1.5, real(1.0, 4.0),
        "Atoms of the spectral dictionary for each band (tau_e).";
    sparsity_weight: f64 = 0.1, real(0.0, 1e3),
        "The weight of sparsity (lambda_s), over sigma on a scale of 0 to 1.";
    low_rank_weight: f64 = 5000.0, real(0.0, 1e6),
        "The weight of low rank (lambda_r), over sigma on a scale of 0 to 1.";
    rho: f64 = 0.01, real(1e-6, 1e6),
        "The first penalty of ADMM.";
    mu: f64 = 1.3, real(1.0, 10.0),
        "The factor by which the penalty grows in each iteration.";
    iterations: usize = 2, integer(1, 10_000),
        "The most iterations in a round.";
    tolerance: f64 = 0.0, real(0.0, 1.0),
        "End a round when an iteration changes the groups by less than this, over sigma.";
    rounds: usize = 1, integer(1, 10),
        "How often blocks are grouped and solved.";
    feedback: f64 = 0.2, real(0.0, 1.0),
        "The share of what a round removed that the next one starts with.";
    training_blocks: usize = 3000, integer(0, i64::MAX),
        "About how many blocks the dictionaries are learned from, or 0 for all. The rest are \
        coded under them.";
    learn_dictionaries: bool = true, OptionKind::Bool,
        "Update the dictionaries. With a model, its own are used as they are.";
}

impl Params {
    /// The rows and columns of a block.
    pub fn block(&self) -> [usize; 2] {
        [self.block_size, if self.block_width == 0 { self.block_size } else { self.block_width }]
    }

    /// The rows and columns from one block to the next.
    pub fn steps(&self) -> [usize; 2] {
        [self.block_step, if self.column_step == 0 { self.block_step } else { self.column_step }]
    }
}

/// The value that an option has because a stage was `chosen` which would otherwise do nothing, or
/// only part of its job.
pub(super) fn implied_value(chosen: impl Fn(&str) -> Option<String>, name: &str) -> Option<Value> {
    let is_replaced =
        |kind: &str, own: &str| chosen(kind).is_some_and(|stage| canonical(&stage) != own);
    match name {
        "refinement" if is_replaced("refiner", REFINER) => Some(
            if chosen("preset").as_deref() == Some("best") { "best" } else { "default" }.into(),
        ),
        "grouping" => {
            [("grouper", GROUPER), ("rank-estimator", RANK_ESTIMATOR), ("projector", PROJECTOR)]
                .into_iter()
                .any(|(kind, own)| is_replaced(kind, own))
                .then_some(true.into())
        }
        "solver" if OF_ADMM.iter().any(|name| chosen(name).is_some()) => Some("admm".into()),
        "stripes" | "patterns" if is_replaced("destriper", DESTRIPER) => {
            Some((name == "stripes").into())
        }
        _ => None,
    }
}

pub(super) fn subject(name: &str) -> &'static str {
    let field = canonical(name).replace('-', "_");
    let own = SUBJECTS.iter().find(|(_, fields)| fields.contains(&field.as_str()));
    own.map_or(if field == "preset" { GENERAL } else { STAGES }, |own| own.0)
}

pub(crate) fn canonical(name: &str) -> String {
    name.trim().to_lowercase().replace('_', "-")
}
