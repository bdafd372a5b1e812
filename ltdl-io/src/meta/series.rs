//! The axes of an image beyond its rows, columns and bands.

use std::fmt;

use serde::Serialize;

use crate::base::error::{Result, bail};
use crate::base::limits::check_frames;
use crate::base::text::number;

/// Coordinates count as evenly spaced within this share of a step. Chosen: above the rounding of
/// single precision.
const EVEN: f64 = 1e-4;

/// One or two further axes, along which cubes of one shape follow each other as frames.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(transparent)]
#[non_exhaustive]
pub struct Series {
    /// The last varies fastest as the frames are counted.
    pub axes: Vec<SeriesAxis>,
}

/// An axis of dates, frames or slices.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct SeriesAxis {
    /// The file's own name, `time` or `z` in a microscope's stack, or else `frame`.
    pub name: String,
    /// How many places it has.
    pub length: usize,
    /// The unit of `step` and `values`, such as `sec` or `days since 2020-01-01`.
    pub units: Option<String>,
    /// The distance between its places, if that is even.
    pub step: Option<f64>,
    /// The coordinate of each place.
    pub values: Option<Vec<f64>>,
    /// CF's name for the calendar of dates.
    pub calendar: Option<String>,
}

impl Series {
    /// Axes without names or calibration.
    pub fn of_lengths(lengths: &[usize]) -> Self {
        Self { axes: lengths.iter().map(|&length| SeriesAxis::new("", length)).collect() }
    }

    /// `None` without axes.
    pub(crate) fn of(axes: Vec<SeriesAxis>) -> Option<Self> {
        (!axes.is_empty()).then_some(Self { axes })
    }

    /// How many cubes it has.
    pub fn frames(&self) -> usize {
        self.axes.iter().fold(1, |frames, axis| frames.saturating_mul(axis.length))
    }

    pub(crate) fn lengths(&self) -> Vec<usize> {
        self.axes.iter().map(|axis| axis.length).collect()
    }

    pub(crate) fn check(&self) -> Result<()> {
        let fits = |axis: &SeriesAxis| axis.values.iter().all(|all| all.len() == axis.length);
        if !matches!(self.axes.len(), 1 | 2) || !self.axes.iter().all(fits) {
            bail!(Usage, "a series has one or two axes, each with a coordinate for every place");
        }
        check_frames(&self.lengths())
    }
}

impl SeriesAxis {
    pub(crate) fn new(name: &str, length: usize) -> Self {
        let name = if name.is_empty() { "frame" } else { name }.to_owned();
        Self { name, length, ..Self::default() }
    }

    pub(crate) fn with_step(self, step: Option<f64>, units: Option<&str>) -> Self {
        let step = step.filter(|step| step.is_finite() && *step != 0.0);
        Self { step, units: step.and(units).map(str::to_owned), ..self }
    }

    /// Takes the `values` if there is one for each place.
    pub(crate) fn with_values(self, values: Vec<f64>, units: Option<String>) -> Self {
        let [first, .., last] = values[..] else { return self };
        if values.len() != self.length || !values.iter().all(|value| value.is_finite()) {
            return self;
        }
        let step = (last - first) / (values.len() - 1) as f64;
        let is_even = |pair: &[f64]| (pair[1] - pair[0] - step).abs() < EVEN * step.abs();
        let step = values.windows(2).all(is_even).then_some(step);
        Self { step, values: Some(values), units, ..self }
    }

    /// The `values`, or else the multiples of the `step`.
    pub fn coordinates(&self) -> Option<Vec<f64>> {
        let multiples = |step: f64| (0..self.length).map(|place| place as f64 * step).collect();
        self.values.clone().or(self.step.map(multiples))
    }

    pub(crate) fn is_calibrated(&self) -> bool {
        self.step.is_some() || self.values.is_some()
    }

    /// The unit without the date that CF counts from.
    pub(crate) fn step_units(&self) -> Option<&str> {
        self.units.as_deref().and_then(|units| units.split(" since ").next())
    }

    /// Whether the step says all that the coordinates do.
    pub(crate) fn is_only_stepped(&self) -> bool {
        let starts_at_zero = self.values.as_ref().is_none_or(|values| values[0] == 0.0);
        self.step.is_some() && starts_at_zero && self.step_units() == self.units.as_deref()
    }

    /// Whether it runs through the depth of a specimen.
    pub(crate) fn is_depth(&self) -> bool {
        ["z", "slice", "slices", "depth", "plane"].contains(&self.name.to_lowercase().as_str())
    }
}

impl fmt::Display for SeriesAxis {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let plain = |text: &str| format!("{:.60}", text.replace(char::is_control, " "));
        write!(f, "{} x {}", self.length, plain(&self.name))?;
        let units = match (self.step, self.values.as_deref()) {
            (Some(step), _) => {
                write!(f, ", every {}", number(step))?;
                self.step_units()
            }
            (None, Some(&[first, .., last])) => {
                write!(f, ", from {} to {}", number(first), number(last))?;
                self.units.as_deref()
            }
            _ => None,
        };
        units.map_or(Ok(()), |units| write!(f, " {}", plain(units)))
    }
}

impl fmt::Display for Series {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.axes.iter().map(ToString::to_string).collect::<Vec<_>>().join("; "))
    }
}
