//! The record that a file is the work of a run.

use std::collections::BTreeMap;

use serde::Serialize;

/// The name of each field in a file. Formats differ only in case, and in spaces for underscores.
pub(crate) const NAMES: [&str; 6] = [
    "ltdl_release",
    "ltdl_content",
    "ltdl_options",
    "ltdl_input",
    "ltdl_input_sha256",
    "ltdl_verdict",
];

/// How a file was made. It holds no time and no folder, so that a run gives the same bytes whenever
/// and wherever it is repeated.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
pub struct Provenance {
    /// The release of LTDL.
    pub release: String,
    /// What the samples are: `denoised`, `uncertainty`, `residual` or `repairs`.
    pub content: String,
    /// The options, as flags of the command.
    pub options: String,
    /// The names of the input's files.
    pub input: String,
    /// Their SHA-256, in the same order.
    pub input_sha256: String,
    /// The verdict of the check. It is empty until the run has ended.
    pub verdict: String,
}

impl Provenance {
    /// Each field with its name.
    pub(crate) fn entries(&self) -> impl Iterator<Item = (&'static str, &str)> {
        let Self { release, content, options, input, input_sha256, verdict } = self;
        let values = [release, content, options, input, input_sha256, verdict];
        NAMES.into_iter().zip(values.map(String::as_str))
    }

    /// From the value of each name, if there is a release.
    pub(crate) fn find(value: impl FnMut(&str) -> Option<String>) -> Option<Self> {
        let [release, content, options, input, input_sha256, verdict] =
            NAMES.map(value).map(Option::unwrap_or_default);
        (!release.is_empty()).then_some(Self {
            release,
            content,
            options,
            input,
            input_sha256,
            verdict,
        })
    }

    /// Takes it out of a header's keys, whose values `plain` turns into text.
    pub(crate) fn take(
        keys: &mut BTreeMap<String, String>,
        plain: impl Fn(&str) -> String,
    ) -> Option<Self> {
        let is = |key: &str, name: &str| key.replace(' ', "_").eq_ignore_ascii_case(name);
        let found =
            Self::find(|name| keys.iter().find(|own| is(own.0, name)).map(|own| plain(own.1)))?;
        keys.retain(|key, _| !NAMES.iter().any(|name| is(key, name)));
        Some(found)
    }

    /// For the field in which a format names the program that wrote a file.
    pub(crate) fn software(&self) -> String {
        format!("LTDL {}", self.release)
    }

    /// CF's audit trail, with a line for this run after the `earlier` ones.
    pub(crate) fn history(&self, earlier: Option<String>, variables: &[String]) -> String {
        let Self { content, options, input, input_sha256, verdict, .. } = self;
        let line = format!(
            "{}: {} ({content}) by ltdl denoise {options} from {input} (SHA-256 {input_sha256}). \
             {verdict}",
            self.software(),
            variables.join(", ")
        );
        let line = line.replace(char::is_control, " ");
        earlier.map_or(line.clone(), |earlier| format!("{}\n{line}", earlier.trim_end()))
    }
}
