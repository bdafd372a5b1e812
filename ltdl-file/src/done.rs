//! A job that has run, and whose files have yet to appear.

use std::collections::BTreeMap;

use ltdl_core::{Outcome, Report, Result, Value};
use ltdl_io::Provenance;
use serde::Serialize;

use crate::host::Host;
use crate::input::{Input, Selection};
use crate::output::Output;
use crate::recipe::Recipe;

/// Until it is finished, the input and the outputs can all be read, even if one is to replace the
/// other. Dropping it leaves no trace.
pub struct Done {
    /// It gives NaN for what is missing.
    pub input: Input,
    /// The result.
    pub output: Output,
    /// What the run learned.
    pub outcome: Outcome,
    /// A sentence on whether it repeated the earlier run.
    pub repeat: Option<String>,
    pub(crate) evidence: [Option<Output>; 3],
    pub(crate) record: Provenance,
    pub(crate) account: Account,
}

/// What a report says of a job beside its run.
#[derive(Serialize)]
pub struct Account {
    pub(crate) release: &'static str,
    pub(crate) input: String,
    pub(crate) input_sha256: String,
    pub(crate) output: String,
    pub(crate) selection: Selection,
    pub(crate) options: BTreeMap<String, Value>,
    pub(crate) recipe: Recipe,
}

impl Account {
    /// The whole report, from which the run can be repeated.
    pub fn with<'a>(&'a self, report: &'a Report) -> impl Serialize + 'a {
        #[derive(Serialize)]
        struct Whole<'a> {
            #[serde(flatten)]
            account: &'a Account,
            #[serde(flatten)]
            report: &'a Report,
        }
        Whole { account: self, report }
    }
}

impl Done {
    /// Makes the files appear.
    pub fn finish(self, host: &mut dyn Host) -> Result<(Account, Outcome)> {
        // Windows may refuse to replace a file that is open.
        drop(self.input);
        for mut file in [self.output].into_iter().chain(self.evidence.into_iter().flatten()) {
            file.writer.complete_provenance(&self.record.input_sha256, &self.record.verdict);
            file.finish(host)?;
        }
        Ok((self.account, self.outcome))
    }
}
