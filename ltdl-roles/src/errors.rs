//! Arrays that state the errors of a measurement, sample by sample.

use crate::companions::words;

/// What such an array holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Spread {
    /// The standard deviation.
    Deviation,
    /// Its square.
    Variance,
    /// Its reciprocal.
    InverseDeviation,
    /// The reciprocal of its square.
    InverseVariance,
}

impl Spread {
    /// The standard deviation that a value stands for, if that is positive and finite.
    pub fn deviation(self, value: f64) -> Option<f64> {
        let deviation = match self {
            Self::Deviation => value,
            Self::Variance => value.sqrt(),
            Self::InverseDeviation => value.recip(),
            Self::InverseVariance => value.recip().sqrt(),
        };
        (deviation > 0.0 && deviation.is_finite()).then_some(deviation)
    }

    /// As a sentence calls it.
    pub fn noun(self) -> &'static str {
        match self {
            Self::Deviation => "standard deviation",
            Self::Variance => "variance",
            Self::InverseDeviation => "inverse standard deviation",
            Self::InverseVariance => "inverse variance",
        }
    }
}

/// The words that name each kind.
const NAMES: [(Spread, &[&str]); 3] = [
    (Spread::InverseVariance, &["ivar", "invvar", "inverse variance", "inv var"]),
    (Spread::Variance, &["var", "variance", "variances"]),
    (
        Spread::Deviation,
        &[
            "err",
            "error",
            "errors",
            "unc",
            "uncert",
            "uncertainty",
            "sigma",
            "std",
            "stddev",
            "stdev",
            "stderr",
            "noise",
            "standard error",
            "standard deviation",
        ],
    ),
];

/// The kind that a name mentions.
pub fn spread(name: &str) -> Option<Spread> {
    let name = format!(" {} ", words(name).join(" "));
    let is_mentioned = |names: &[&str]| names.iter().any(|own| name.contains(&format!(" {own} ")));
    NAMES.iter().find(|own| is_mentioned(own.1)).map(|own| own.0)
}

/// Whether `name` is that of all errors of a `measurement`, as in `Rrs_unc`, and not of a part of
/// them, as in `VAR_POISSON`. A bare `ERR` counts if the measurement `is_main` in its file.
pub fn are_of(name: &str, measurement: &str, is_main: bool) -> bool {
    let [name, measurement] = [name, measurement].map(str::to_lowercase);
    let rests = [
        name.strip_prefix(&measurement),
        name.strip_suffix(&measurement),
        is_main.then_some(&*name),
    ];
    let is_plain = |rest: &str| {
        let rest = rest.replace(['_', '-', '.'], " ");
        NAMES.iter().any(|own| own.1.contains(&rest.trim()))
    };
    rests.into_iter().flatten().any(is_plain)
}

/// Whether errors in these `units` are a share of the measurement.
pub fn is_relative(units: &str) -> bool {
    ["%", "percent"].contains(&units.trim().to_lowercase().as_str())
}
