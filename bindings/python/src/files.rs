//! Image files: into arrays, out of them, and from disk to disk.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use ltdl_core::{Error, SeriesSink};
use ltdl_file::{Done, Host, Input, Request, Saving};
use ltdl_io::ReadOptions;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::error::{exception, of_file};
use crate::host::{Frames, Writer};

/// Flags of the command, each after its name.
pub type Choices = Vec<(String, OsString)>;

#[pyclass(frozen, module = "ltdl._native")]
pub struct Template(ltdl_file::Template);

#[pymethods]
impl Template {
    fn origin(&self, py: Python<'_>) -> [String; 2] {
        py.detach(|| self.0.origin())
    }

    fn flags(&self) -> String {
        ltdl_file::words(&self.0.flags)
    }

    fn goes_with(&self, changes: &str) -> PyResult<bool> {
        self.0.goes_with(changes).map_err(exception)
    }

    fn reshaped_warning(&self) -> Option<String> {
        self.0.reshaped_warning()
    }

    fn coordinates(&self) -> String {
        self.0.coordinates()
    }

    fn for_evidence(&self) -> Self {
        Self(self.0.for_evidence())
    }
}

fn open(path: &Path, choices: &Choices) -> PyResult<Input> {
    let mut options = ReadOptions::default();
    options.is_series = true;
    for (name, value) in choices {
        options.set(name, &value.to_string_lossy()).map_err(|why| of_file(&why))?;
    }
    Input::open(path, &options).map_err(exception)
}

#[pyfunction]
fn file_shape(py: Python<'_>, path: PathBuf, choices: Choices) -> PyResult<[usize; 3]> {
    py.detach(|| Ok(open(&path, &choices)?.reader.shape()))
}

/// What the command calls an input and its result in a batch, and the files of that input.
#[pyfunction]
fn batch_entry(
    py: Python<'_>,
    path: PathBuf,
    choices: Choices,
) -> PyResult<(OsString, OsString, Vec<PathBuf>)> {
    let input = py.detach(|| open(&path, &choices))?;
    let name = ltdl_file::identity(&path).1;
    let name =
        name.ok_or_else(|| PyValueError::new_err(format!("{} has no name", path.display())))?;
    let result = input.result_name(&name);
    Ok((name.into(), result.into(), input.files().into()))
}

/// `room` is given the file's facts as JSON, and returns the frames of its samples and of its mask.
#[pyfunction]
fn read_file(
    py: Python<'_>,
    path: PathBuf,
    choices: Choices,
    room: Py<PyAny>,
) -> PyResult<(Template, Option<&'static str>)> {
    py.detach(|| {
        let mut input = open(&path, &choices)?;
        let facts = input.facts().map_err(exception)?.to_string();
        let (mut samples, mut valid): (Vec<Writer>, Option<Vec<Writer>>) =
            Python::attach(|py| room.call1(py, (facts,))?.extract(py))?;
        let valid = valid.as_mut().map(|frames| frames as &mut dyn SeriesSink);
        let warning = input.read_whole(&mut samples, valid).map_err(exception)?;
        Ok((Template(input.template()), warning))
    })
}

#[pyfunction]
fn write_file(
    py: Python<'_>,
    path: PathBuf,
    mut image: Frames,
    dtype: &str,
    like: Option<&Template>,
    changes: &str,
) -> PyResult<Vec<String>> {
    let sample_type = dtype.parse().map_err(|why| of_file(&why))?;
    let axes = image.axes.clone();
    let saving = Saving { axes: &axes, sample_type, like: like.map(|own| &own.0), changes };
    py.detach(|| saving.write(&path, &mut image)).map_err(exception)
}

/// Beside what every front end may ask for, it takes the command's pictures and TOML files.
pub fn request(choices: Choices) -> ltdl_core::Result<Request> {
    let mut request = Request::default();
    request.is_reported = true;
    for (name, value) in choices {
        let path = PathBuf::from(&value);
        match name.as_str() {
            "config" => {
                let (config, earlier) = ltdl_cli::read_config(&path)
                    .map_err(|why| Error::InvalidOption(format!("{why:#}")))?;
                request.configure(path, config, earlier);
            }
            "preview" if path.extension().is_some_and(|end| end.eq_ignore_ascii_case("png")) => {
                request.draw(path, |done: &mut Done, _: &dyn Host| {
                    ltdl_cli::preview(done).map_err(|why| Error::Stream(why.into()))
                })?;
            }
            "dictionaries" => {
                for (name, draw) in ltdl_cli::DICTIONARY_PICTURES {
                    request.draw(path.join(name), move |done: &mut Done, _: &dyn Host| {
                        draw(&done.outcome.dictionaries).map_err(|why| Error::Stream(why.into()))
                    })?;
                }
            }
            _ => request.set(&name, &value)?,
        }
    }
    Ok(request)
}

#[pyfunction]
fn command(py: Python<'_>, words: Vec<OsString>) -> u8 {
    py.detach(|| ltdl_cli::run(words))
}

/// The warning for an image that has these fields of the provenance.
#[pyfunction]
fn made_before(release: String, content: String, input: String) -> String {
    ltdl_file::made_before(&ltdl_io::Provenance { release, content, input, ..Default::default() })
}

pub fn add_to(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<Template>()?;
    module.add_function(wrap_pyfunction!(file_shape, module)?)?;
    module.add_function(wrap_pyfunction!(batch_entry, module)?)?;
    module.add_function(wrap_pyfunction!(read_file, module)?)?;
    module.add_function(wrap_pyfunction!(write_file, module)?)?;
    module.add_function(wrap_pyfunction!(made_before, module)?)?;
    module.add_function(wrap_pyfunction!(command, module)?)
}
