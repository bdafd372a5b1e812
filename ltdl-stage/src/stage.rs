//! A named stage, with its options and the means to make it.

use std::collections::BTreeMap;
use std::fmt;
use std::sync::Arc;

use serde::Serialize;

use crate::{
    Destriper, Grouper, LowRankProjector, NoiseEstimator, OptionSpec, RankEstimator, Refiner,
    StageError, Value,
};

/// Which trait a stage implements.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum StageKind {
    /// A [`Grouper`].
    Grouper,
    /// A [`RankEstimator`].
    RankEstimator,
    /// A [`LowRankProjector`].
    Projector,
    /// A [`Refiner`].
    Refiner,
    /// A [`NoiseEstimator`].
    NoiseEstimator,
    /// A [`Destriper`].
    Destriper,
}

/// The name of the option that chooses a stage of this kind.
impl fmt::Display for StageKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Grouper => "grouper",
            Self::RankEstimator => "rank-estimator",
            Self::Projector => "projector",
            Self::Refiner => "refiner",
            Self::NoiseEstimator => "noise-estimator",
            Self::Destriper => "destriper",
        })
    }
}

/// A checked value for each option that a stage declared.
#[derive(Clone, Debug, Default)]
pub struct Settings(BTreeMap<String, Value>);

impl Settings {
    /// The value of the option `name`.
    pub fn get(&self, name: &str) -> Result<&Value, StageError> {
        self.0.get(name).ok_or_else(|| {
            StageError::new(format!("it reads an option '{name}' that it does not declare"))
        })
    }

    /// The value of an option declared as a whole number.
    pub fn integer(&self, name: &str) -> Result<i64, StageError> {
        match self.get(name)? {
            Value::Integer(n) => Ok(*n),
            _ => Err(StageError::new(format!("its option '{name}' is not a whole number"))),
        }
    }

    /// The value of an option declared as a real number.
    pub fn real(&self, name: &str) -> Result<f64, StageError> {
        match self.get(name)? {
            Value::Real(x) => Ok(*x),
            _ => Err(StageError::new(format!("its option '{name}' is not a real number"))),
        }
    }
}

impl FromIterator<(String, Value)> for Settings {
    fn from_iter<I: IntoIterator<Item = (String, Value)>>(values: I) -> Self {
        Self(values.into_iter().collect())
    }
}

type Make<T> = Arc<dyn Fn(&Settings) -> Result<Box<T>, StageError> + Send + Sync>;

#[derive(Clone)]
enum Factory {
    Grouper(Make<dyn Grouper>),
    RankEstimator(Make<dyn RankEstimator>),
    Projector(Make<dyn LowRankProjector>),
    Refiner(Make<dyn Refiner>),
    NoiseEstimator(Make<dyn NoiseEstimator>),
    Destriper(Make<dyn Destriper>),
}

/// An entry of the registry. Users choose it by name, and set its options as `name.option`.
#[derive(Clone, Serialize)]
#[non_exhaustive]
pub struct Stage {
    /// Lower-case letters, digits and hyphens; unique among all stages. The prefix `ltdl-` is
    /// reserved.
    pub name: String,
    /// One line for the user.
    pub description: String,
    /// The plugin that offers it, or `None` for a stage that is built in.
    #[serde(rename = "plugin")]
    pub origin: Option<String>,
    /// Its own options.
    pub options: Vec<OptionSpec>,
    kind: StageKind,
    #[serde(skip)]
    factory: Factory,
}

macro_rules! stage_kind {
    ($variant:ident, $implemented:ident, $declare:ident, $make:ident) => {
        #[doc = concat!("Declares a [`", stringify!($implemented), "`].")]
        /// `make` is called once for each run.
        pub fn $declare<T: $implemented + 'static>(
            name: &str,
            description: &str,
            make: impl Fn(&Settings) -> Result<T, StageError> + Send + Sync + 'static,
        ) -> Self {
            Self {
                name: name.into(),
                description: description.into(),
                origin: None,
                options: Vec::new(),
                kind: StageKind::$variant,
                factory: Factory::$variant(Arc::new(move |settings| Ok(Box::new(make(settings)?)))),
            }
        }

        #[doc = concat!("Makes the [`", stringify!($implemented), "`].")]
        /// Fails for a stage of another kind.
        #[doc(hidden)]
        pub fn $make(&self, settings: &Settings) -> Result<Box<dyn $implemented>, StageError> {
            match &self.factory {
                Factory::$variant(make) => make(settings),
                _ => Err(StageError::new(format!(
                    "it is a {}, not a {}",
                    self.kind,
                    StageKind::$variant
                ))),
            }
        }
    };
}

impl Stage {
    stage_kind!(Grouper, Grouper, grouper, make_grouper);
    stage_kind!(RankEstimator, RankEstimator, rank_estimator, make_rank_estimator);
    stage_kind!(Projector, LowRankProjector, projector, make_projector);
    stage_kind!(Refiner, Refiner, refiner, make_refiner);
    stage_kind!(NoiseEstimator, NoiseEstimator, noise_estimator, make_noise_estimator);
    stage_kind!(Destriper, Destriper, destriper, make_destriper);

    /// Adds an option.
    #[must_use]
    pub fn with_option(mut self, option: OptionSpec) -> Self {
        self.options.push(option);
        self
    }

    /// Which trait it implements.
    pub fn kind(&self) -> StageKind {
        self.kind
    }

    /// Its options at their defaults.
    #[doc(hidden)]
    pub fn default_settings(&self) -> Settings {
        self.options.iter().map(|option| (option.name.clone(), option.default.clone())).collect()
    }
}

/// Its name and, for a loaded stage, its plugin: how errors refer to it.
impl fmt::Display for Stage {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} '{}'", self.kind, self.name)?;
        self.origin.as_ref().map_or(Ok(()), |origin| write!(f, " of plugin {origin}"))
    }
}

impl fmt::Debug for Stage {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}
