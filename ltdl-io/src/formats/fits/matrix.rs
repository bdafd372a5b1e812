//! The step along an axis, which a header states as `CDELT` with the matrix `PC`, or in the matrix `CD`.

use super::header::Header;

/// The row and the column that a key has in the matrix of this `name`, as in `PC3_3` or the older
/// `PC003003`.
pub(super) fn place(key: &str, name: &str) -> Option<[usize; 2]> {
    let rest = key.strip_prefix(name)?;
    let (row, column) =
        rest.split_once('_').or(rest.split_at_checked(3).filter(|_| rest.len() == 6))?;
    Some([row.parse().ok()?, column.parse().ok()?])
}

/// Which matrices a header has.
#[derive(Clone, Copy)]
pub(super) struct Matrices {
    has_pc: bool,
    has_cd: bool,
}

impl Matrices {
    pub(super) fn of(header: &Header) -> Self {
        let has = |name| header.keys().any(|key| place(key, name).is_some());
        Self { has_pc: has("PC"), has_cd: has("CD") }
    }

    /// As in wcslib, one key of `PC` overrules all of `CD`.
    fn does_cd_rule(self) -> bool {
        self.has_cd && !self.has_pc
    }

    /// The step in the form that rules, and in the other.
    pub(super) fn steps(self, header: &Header, axis: usize) -> [Option<f64>; 2] {
        let diagonal =
            |name| header.number(header.keys().find(|key| place(key, name) == Some([axis; 2]))?);
        let scaled = match (header.number(&format!("CDELT{axis}")), diagonal("PC")) {
            (Some(step), Some(factor)) => Some(step * factor),
            (step, factor) => step.or(factor),
        };
        let whole = diagonal("CD").filter(|&step| step != 0.0);
        if self.does_cd_rule() { [whole, scaled] } else { [scaled, whole] }
    }

    /// States a step in each form that the header had, so that all readers agree on it.
    pub(super) fn set_step(self, header: &mut Header, axis: usize, step: f64) {
        if !self.does_cd_rule() {
            header.set_number(&format!("CDELT{axis}"), step);
        }
        // Without its last key of `PC`, the header's other axes would change to `CD`.
        if self.has_pc {
            header.set_number(&format!("PC{axis}_{axis}"), 1.0);
        }
        if self.has_cd {
            header.set_number(&format!("CD{axis}_{axis}"), step);
        }
    }
}
