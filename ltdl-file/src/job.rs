//! From one image file to another: the sequence that every front end shares.

use std::path::{Path, PathBuf};

use ltdl_core::{Denoiser, Result, Value, available_memory};
use ltdl_io::{Provenance, SampleType};

use crate::digest::{Files, Summed};
use crate::done::{Account, Done};
use crate::evidence::{self, Unwanted};
use crate::host::Host;
use crate::input::Input;
use crate::origins::{Origins, RELEASE};
use crate::output::Output;
use crate::recipe::{EarlierRun, Recipe, Tiling};
use crate::references::ReferenceFiles;
use crate::series::{self, Framed};
use crate::stated::{self, Stated};
use crate::{memory, settings};

/// What the samples of a result are, in its provenance.
const DENOISED: &str = "denoised";

/// A run on a file, to be set up and then [run](Self::run).
pub struct Job<'a> {
    /// The image.
    pub input: Input,
    /// The user's denoiser, told what the input marks as missing or bad.
    pub denoiser: Denoiser,
    /// The type of the result, if it is not to be the input's.
    pub sample_type: Option<SampleType>,
    /// Where the uncertainty, the residual and the repairs go.
    pub evidence: [Option<PathBuf>; 3],
    /// The errors that give the noise: `auto` for the input's own, one of its variables, or a file.
    pub noise_from: Option<String>,
    /// The run that this one repeats.
    pub earlier: Option<&'a EarlierRun>,
    /// Whether a report or a page will need the checksums, even if no output has a place for them.
    pub is_reported: bool,
    given: &'a Denoiser,
    origins: Origins,
}

impl<'a> Job<'a> {
    /// A job that writes the result and nothing else.
    pub fn new(denoiser: &'a Denoiser, input: Input) -> Result<Self> {
        Ok(Self {
            denoiser: input.adapt(denoiser)?,
            origins: Origins::new(Files { path: input.path.clone(), parts: input.files().into() }),
            input,
            sample_type: None,
            evidence: Default::default(),
            noise_from: None,
            earlier: None,
            is_reported: false,
            given: denoiser,
        })
    }

    /// Records that the `path` of a `flag` such as `model`, made of these `files`, shapes the result.
    pub fn uses(&mut self, flag: &str, path: &Path, files: &[PathBuf]) {
        self.origins.add_file(flag, Files { path: path.into(), parts: files.into() });
    }

    /// The same for what came from no file, with the `bytes` that its file would have.
    pub fn uses_unnamed(&mut self, flag: &str, bytes: Option<&[u8]>) {
        self.origins.add_unnamed(flag, bytes);
    }

    /// Takes these references, and those of a capture folder, and returns the files that it read.
    pub fn use_references(
        &mut self,
        references: &ReferenceFiles,
        host: &mut dyn Host,
    ) -> Result<Vec<PathBuf>> {
        let warn = &mut |file: &Path, warnings: &[String]| host.warn(file, warnings);
        let used = references.apply(&mut self.denoiser, &mut self.input, warn)?;
        used.iter().for_each(|own| self.uses(own.flag, &own.path, &own.files));
        Ok(used.into_iter().flat_map(|own| own.files).collect())
    }

    /// Denoises the input into files that appear when the result is [finished](Done::finish).
    pub fn run(mut self, to: &Path, host: &mut dyn Host) -> Result<Done> {
        let mut flags = self.input.flags();
        let mut stated = self.open_stated(&mut flags)?;
        self.earlier.map_or(Ok(()), |earlier| self.origins.check_complete(earlier))?;
        self.input.calibrate(&mut self.denoiser)?;
        flags.extend(self.sample_type.map(|own| ("dtype".into(), own.to_string())));
        let all_flags: Vec<_> = flags.iter().cloned().chain(self.origins.flags()).collect();
        let mut record = Provenance {
            release: RELEASE.into(),
            content: DENOISED.into(),
            options: settings::command(self.given, &all_flags)?,
            input: self.origins.input.names(),
            input_sha256: self.origins.input.placeholder(),
            verdict: String::new(),
        };

        let mut output = self.create_output(to, &record, host)?;
        let doubts = self.input.band_warnings(self.given)?;
        host.warn(&self.input.path, &doubts);
        let mut files = evidence::create(&self.evidence, &self.input, &record, host)?;
        let differences = self.compare_origins(host)?;
        let options = settings::all(&self.denoiser)?;
        let tiling = self.fix_tiling()?;

        let is_summed = self.is_reported || self.earlier.is_some();
        let mut result = Summed { sink: &mut output, sum: is_summed.then(Default::default) };
        let mut unwanted = [Unwanted, Unwanted];
        let sinks = sinks(&mut files, tiling, &mut unwanted);
        let input = (&mut self.input, stated.as_mut().map(|own| &mut own.errors));
        let mut outcome = series::denoise(&self.denoiser, input, &mut result, sinks, host)?;
        let result_crc32 = result.sum.unwrap_or_default().finalize();

        // Previews show the frame that the report describes.
        let shown = outcome.report.series.as_ref().map_or(0, |series| series.shown);
        self.input.select_frame(shown)?;
        files
            .iter_mut()
            .flatten()
            .chain([&mut output])
            .try_for_each(|own| own.select_frame(shown))?;

        let outputs = || files.iter().flatten().chain([&output]);
        if self.is_reported || outputs().any(|file| file.writer.holds_provenance()) {
            self.origins.sum(&|| host.is_cancelled())?;
        }
        let report = &mut outcome.report;
        report.noise.notes.extend(self.input.noise_note(stated.as_ref()));
        record.input_sha256 = self.origins.input_sha256.clone();
        record.verdict = report.check.verdict.clone();
        let recipe = Recipe {
            command: record.options.clone(),
            flags: flags.into_iter().chain(settings::given(self.given)).collect(),
            files: self.origins.aids().cloned().collect(),
            tiling: (report.tiles > 1 || report.sampled || report.series.is_some())
                .then_some(tiling),
            result_crc32,
        };
        report.warnings.splice(..0, self.input.provenance().map(made_before));
        let repeat = self.earlier.and_then(|earlier| compare(earlier, &recipe, differences, host));
        let account = Account {
            release: RELEASE,
            input: self.input.path.display().to_string(),
            input_sha256: record.input_sha256.clone(),
            output: to.display().to_string(),
            selection: self.input.selection(),
            options,
            recipe,
        };
        self.input.blank(self.input.nodata(self.given));
        Ok(Done { input: self.input, output, evidence: files, outcome, record, account, repeat })
    }

    /// Opens the errors that give the noise, and records them among the files or the `flags`.
    fn open_stated(&mut self, flags: &mut Vec<(String, String)>) -> Result<Option<Stated>> {
        let name = self.noise_from.take().or_else(|| self.earlier?.noise_from());
        let Some(name) = name else { return Ok(None) };
        let own = self.input.stated_noise(&name)?;
        if own.is_apart {
            self.uses(stated::FLAG, Path::new(&name), own.errors.files());
        } else {
            flags.push((stated::FLAG.into(), name));
        }
        if let Some(limit) = memory::limit(self.given) {
            let held = self.input.reader.memory() + own.errors.memory();
            memory::check(held, limit, &self.input.path, "decode it with its errors")?;
        }
        Ok(Some(own))
    }

    fn create_output(&self, to: &Path, record: &Provenance, host: &mut dyn Host) -> Result<Output> {
        let mut metadata = self.input.result_metadata(self.given);
        metadata.provenance = Some(record.clone());
        let mut output = Output::converted(to, &self.input, self.sample_type, &metadata, host)?;
        output.take_result(&self.input, self.given)?;
        Ok(output)
    }

    /// Warns before the work is done if it cannot be expected to repeat the earlier run.
    fn compare_origins(&mut self, host: &mut dyn Host) -> Result<bool> {
        let Some(earlier) = self.earlier else { return Ok(false) };
        self.origins.sum(&|| host.is_cancelled())?;
        let differences = self.origins.differences(earlier);
        host.warn(&earlier.path, &differences);
        Ok(!differences.is_empty())
    }

    /// The memory that is free changes from run to run, and with it the tiles and the last bits of
    /// the result. So the amount is settled here, where it can be recorded.
    fn fix_tiling(&mut self) -> Result<Tiling> {
        let earlier = self.earlier.and_then(|earlier| earlier.recipe.tiling);
        let memory = memory::limit(&self.denoiser).map(|bytes| bytes as i64);
        let memory = memory.or(earlier.map(|own| own.memory));
        let memory = memory.unwrap_or((available_memory() / 2).max(1) as i64);
        self.denoiser.set("max-memory", Value::Integer(memory))?;
        let [uncertainty, _, repairs] = &self.evidence;
        Ok(Tiling {
            memory,
            uncertainty: uncertainty.is_some() || earlier.is_some_and(|own| own.uncertainty),
            repairs: repairs.is_some() || earlier.is_some_and(|own| own.repairs),
        })
    }
}

fn sinks<'a>(
    files: &'a mut [Option<Output>; 3],
    tiling: Tiling,
    [first, second]: &'a mut [Unwanted; 2],
) -> [Option<&'a mut dyn Framed>; 3] {
    let [uncertainty, residual, repairs] =
        files.each_mut().map(|file| file.as_mut().map(|file| file as &mut dyn Framed));
    let uncertainty = uncertainty.or(tiling.uncertainty.then_some(first));
    [uncertainty, residual, repairs.or(tiling.repairs.then_some(second))]
}

/// The warning for an input that is the work of a run.
pub fn made_before(Provenance { release, content, input, .. }: &Provenance) -> String {
    let [release, content, input] = [release, content, input]
        .map(|text| format!("{:.200}", text.replace(char::is_control, " ")));
    if content == DENOISED {
        format!(
            "The input was already denoised, by LTDL {release} from {input}. What is left of its \
             noise is not the sensor's, so the check and the error bars mislead. Denoise the \
             original instead."
        )
    } else {
        format!(
            "The input is no measurement, but the {content} that LTDL {release} made of {input}."
        )
    }
}

/// A sentence on whether the result is that of the `earlier` run, or a warning if it should be and
/// is not.
fn compare(
    earlier: &EarlierRun,
    now: &Recipe,
    origins_differ: bool,
    host: &mut dyn Host,
) -> Option<String> {
    let (then, report) = (&earlier.recipe, earlier.path.display());
    if then.result_crc32 == now.result_crc32 {
        return Some(format!("Repeated the run of {report} to the same bits."));
    }
    if origins_differ || then.command != now.command {
        let cause = if origins_differ { "" } else { ", since the options differ" };
        return Some(format!("The result is not that of {report}{cause}."));
    }
    let warning = "the result differs although the input, the options and the release are the \
                   same; another processor, back end, plugin or cut into tiles can cause that";
    host.warn(&earlier.path, &[warning.into()]);
    None
}
