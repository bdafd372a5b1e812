//! Statistics that several steps share.

pub(crate) mod leading;
pub(crate) mod pca;
mod quantiles;
mod robust;
mod spread;

pub(crate) use quantiles::{FALSE_ALARMS, Tail, eigenvalue_edge, singular_edge};
pub(crate) use robust::{column_medians, median, nth_least, quantile, robust_sigma};
pub(crate) use spread::spread;
