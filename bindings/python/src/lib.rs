//! `ltdl._native`: the core behind a few calls. The package in `python/` gives them their Python
//! manners.

mod error;
mod files;
mod host;
mod measures;
mod page;
mod parts;
mod raised;
mod roles;
mod signatures;
mod stages;
mod stream;

use std::path::PathBuf;
use std::sync::Arc;

use ltdl_core::{Evidence, Planted, SeriesEvidence, Source};
use numpy::{IntoPyArray, PyArray2, PyArrayDyn, PyReadonlyArray3, PyReadonlyArrayDyn, ToPyArray};
use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;
use pyo3::types::PyBytes;

use error::exception;
use host::{Frames, Reader, Watcher, Writer};

/// The spatial atoms, the spectral atoms, and the shape of a block.
type Dictionaries<'py> = (Bound<'py, PyArray2<f32>>, Bound<'py, PyArray2<f32>>, [usize; 2]);

type SideFile<'py> = (PathBuf, Bound<'py, PyBytes>);

fn dictionaries<'py>(py: Python<'py>, learned: &ltdl_core::Dictionaries) -> Dictionaries<'py> {
    (learned.spatial.to_pyarray(py), learned.spectral.to_pyarray(py), learned.block)
}

fn json(value: &impl serde::Serialize) -> PyResult<String> {
    serde_json::to_string(value).map_err(|error| PyRuntimeError::new_err(error.to_string()))
}

#[pyclass(frozen, module = "ltdl._native")]
struct Model(Arc<ltdl_core::Model>);

#[pymethods]
impl Model {
    #[new]
    fn new(data: &[u8]) -> PyResult<Self> {
        Ok(Self(Arc::new(ltdl_core::Model::from_bytes(data).map_err(exception)?)))
    }

    fn to_bytes(&self) -> Vec<u8> {
        self.0.to_bytes()
    }

    fn bands(&self) -> usize {
        self.0.bands()
    }

    fn dictionaries<'py>(&self, py: Python<'py>) -> Dictionaries<'py> {
        dictionaries(py, &self.0.dictionaries())
    }
}

fn add_references(
    denoiser: &mut ltdl_core::Denoiser,
    mut scans: [Option<Reader>; 3],
) -> ltdl_core::Result<()> {
    match scans.each_mut().map(|scan| scan.as_mut().map(|scan| scan as &mut dyn Source)) {
        [dark, Some(white), white_dark] => {
            let calibration = denoiser.measure_calibration(white, dark, white_dark)?;
            denoiser.set_calibration(Some(Arc::new(calibration)));
        }
        [Some(dark), ..] => denoiser.set_reference(Some(denoiser.measure_reference(dark)?.into())),
        _ => {}
    }
    Ok(())
}

#[pyclass(frozen, module = "ltdl._native")]
struct Denoiser(ltdl_core::Denoiser);

#[pymethods]
impl Denoiser {
    #[new]
    fn new(
        py: Python<'_>,
        options: Vec<(String, String)>,
        plugins: Vec<PathBuf>,
        functions: Vec<stages::Declared>,
        model: Option<&Model>,
        references: [Option<Reader>; 3],
        keep: Option<signatures::Named>,
    ) -> PyResult<Self> {
        let mut denoiser = ltdl_core::Denoiser::default();
        let stages = ltdl_plugin::discover(&plugins, denoiser.registry().stages())
            .map_err(|error| PyRuntimeError::new_err(error.to_string()))?;
        denoiser.registry_mut().add(stages).map_err(exception)?;
        for function in functions {
            denoiser.registry_mut().add([function.into_stage()?]).map_err(exception)?;
        }
        for (name, value) in options {
            denoiser.set(&name, value).map_err(exception)?;
        }
        denoiser.set_model(model.map(|model| model.0.clone()));
        denoiser.set_signatures(keep.map(signatures::to_core).transpose()?.map(Arc::new));
        denoiser.validate().map_err(exception)?;
        py.detach(|| add_references(&mut denoiser, references)).map_err(exception)?;
        Ok(Self(denoiser))
    }

    fn run<'py>(
        &self,
        py: Python<'py>,
        mut source: Frames,
        mut result: Vec<Writer>,
        mut evidence: [Option<Vec<Writer>>; 3],
        progress: Option<Py<PyAny>>,
    ) -> PyResult<(String, Dictionaries<'py>)> {
        let outcome = Watcher::run(py, progress, |watch| {
            // Only the traits of one image move samples in single precision.
            if let ([source], [result]) = (&mut source.frames[..], &mut result[..]) {
                let mut sinks = Evidence::default();
                [sinks.uncertainty, sinks.residual, sinks.repairs] =
                    evidence.each_mut().map(|frames| frames.as_mut().map(|own| &mut own[0] as _));
                return self.0.run_with_evidence(source, result, sinks, watch);
            }
            let mut sinks = SeriesEvidence::default();
            [sinks.uncertainty, sinks.residual, sinks.repairs] =
                evidence.each_mut().map(|writer| writer.as_mut().map(|writer| writer as _));
            self.0.run_series(&mut source, &mut result, sinks, watch)
        })?;
        Ok((json(&outcome.report)?, dictionaries(py, &outcome.dictionaries)))
    }

    /// The report, the dictionaries, and the side files that are left to write.
    fn run_file<'py>(
        &self,
        py: Python<'py>,
        from: PathBuf,
        to: PathBuf,
        choices: files::Choices,
        progress: Option<Py<PyAny>>,
    ) -> PyResult<(String, Dictionaries<'py>, Vec<SideFile<'py>>)> {
        let answer = Watcher::run(py, progress, |watch| {
            files::request(choices)?.run(self.0.clone(), [&from, &to], watch)
        })?;
        let learned = dictionaries(py, &answer.outcome.dictionaries);
        let files = answer.side_files.into_iter();
        let files = files.map(|(path, bytes)| (path, PyBytes::new(py, &bytes))).collect();
        Ok((answer.report.to_string(), learned, files))
    }

    fn learn(
        &self,
        py: Python<'_>,
        mut sources: Vec<Reader>,
        progress: Option<Py<PyAny>>,
    ) -> PyResult<Model> {
        let model = Watcher::run(py, progress, |watch| {
            let mut sources: Vec<&mut dyn Source> =
                sources.iter_mut().map(|source| source as _).collect();
            self.0.learn(&mut sources, watch)
        })?;
        Ok(Model(Arc::new(model)))
    }

    fn inspect(
        &self,
        py: Python<'_>,
        mut source: Reader,
        progress: Option<Py<PyAny>>,
    ) -> PyResult<String> {
        json(&Watcher::run(py, progress, |watch| self.0.inspect(&mut source, watch))?)
    }

    fn measure(
        &self,
        py: Python<'_>,
        mut source: Reader,
        mut result: Reader,
        mut labels: Reader,
        sums: Vec<String>,
        progress: Option<Py<PyAny>>,
    ) -> PyResult<measures::Measures> {
        let sums: Vec<&str> = sums.iter().map(String::as_str).collect();
        Watcher::run(py, progress, |watch| {
            self.0.measure(&mut source, &mut result, &mut labels, &sums, watch)
        })
        .map(measures::Measures)
    }

    fn recover(
        &self,
        py: Python<'_>,
        mut source: Reader,
        signature: Option<signatures::Named>,
        multiply: bool,
        progress: Option<Py<PyAny>>,
    ) -> PyResult<String> {
        let signature = signature.map(signatures::to_core).transpose()?;
        let planted = Planted::of(signature.as_ref(), multiply).map_err(exception)?;
        json(&Watcher::run(py, progress, |watch| self.0.recover(&mut source, planted, watch))?)
    }

    fn overlap(&self) -> PyResult<usize> {
        self.0.overlap().map_err(exception)
    }

    /// Every option, with its present value as the default.
    fn options(&self) -> PyResult<String> {
        let mut options = self.0.options();
        for option in &mut options {
            option.default = self.0.get(&option.name).map_err(exception)?;
        }
        json(&options)
    }

    /// The flags of the command for its aids and these `options`, which leave out those that follow
    /// from the image.
    fn flags(&self, options: Vec<(String, String)>) -> PyResult<String> {
        let mut given = ltdl_core::Denoiser::default();
        given.registry_mut().clone_from(self.0.registry());
        given.set_model(self.0.model().cloned());
        given.set_reference(self.0.reference().cloned());
        given.set_calibration(self.0.calibration().cloned());
        given.set_signatures(self.0.signatures().cloned());
        for (name, value) in options {
            given.set(&name, value).map_err(exception)?;
        }
        ltdl_file::options_of(&given).map_err(exception)
    }

    fn stages(&self) -> PyResult<String> {
        json(&self.0.registry().stages())
    }
}

/// The arrays must be the caller's own copies, since they are read without the GIL.
#[pyfunction]
fn metrics(
    py: Python<'_>,
    reference: PyReadonlyArray3<'_, f64>,
    test: PyReadonlyArray3<'_, f64>,
    peak: Option<f64>,
) -> PyResult<[f64; 5]> {
    let reference = reference.as_array();
    let test = test.as_array();
    let scores = py.detach(|| ltdl_core::metrics(reference, test, peak)).map_err(exception)?;
    Ok([scores.psnr, scores.ssim, scores.sam, scores.ergas, scores.ergas_paper])
}

/// Rounds and saturates to a range, as every front end does.
#[pyfunction]
fn to_integers<'py>(
    values: PyReadonlyArrayDyn<'py, f64>,
    range: [f64; 2],
) -> Bound<'py, PyArrayDyn<f64>> {
    values.as_array().mapv(|value| ltdl_core::to_integer(value, range)).into_pyarray(values.py())
}

#[pymodule]
fn _native(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("VERSION", env!("CARGO_PKG_VERSION"))?;
    module.add_class::<Denoiser>()?;
    module.add_class::<measures::Measures>()?;
    module.add_class::<Model>()?;
    module.add_class::<stream::Stream>()?;
    parts::add_to(module)?;
    files::add_to(module)?;
    roles::add_to(module)?;
    module.add_function(wrap_pyfunction!(page::page, module)?)?;
    module.add_function(wrap_pyfunction!(signatures::read_spectra, module)?)?;
    module.add_function(wrap_pyfunction!(to_integers, module)?)?;
    module.add_function(wrap_pyfunction!(metrics, module)?)
}
