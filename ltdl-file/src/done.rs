//! A job that has run, and whose files have yet to appear.

use std::collections::BTreeMap;

use ltdl_core::{Error, Outcome, Report, Result, Source, Value};
use ltdl_io::Provenance;
use ltdl_page::Images;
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
    /// The page on which to explore the result.
    pub fn page(&mut self, host: &dyn Host) -> Result<String> {
        let mut labels = self.input.labels();
        labels.options = self.record.options.clone();
        labels.input_sha256 = self.record.input_sha256.clone();
        let report = serde_json::to_string(&self.outcome.report);
        let images = Images {
            before: &mut self.input,
            after: &mut self.output,
            uncertainty: self.evidence[0].as_mut().map(|file| file as &mut dyn Source),
            nodata: Vec::new(),
            is_cancelled: &|| host.is_cancelled(),
        };
        ltdl_page::page(images, &report.map_err(|why| Error::Stream(why.into()))?, labels)
    }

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
