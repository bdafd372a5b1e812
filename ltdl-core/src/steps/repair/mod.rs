//! Finding and repairing the defects of a sensor.

pub(crate) mod dead_lines;
pub(crate) mod impulses;
pub(crate) mod stripes;
