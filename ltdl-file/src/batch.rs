//! The names of the results when several images go into one folder.

use std::path::{Path, PathBuf};

use ltdl_io::Format;

use crate::guard::resolve;
use crate::input::Input;

/// Where an input really is, and what it is called. A camera calls every scan's folder `capture`, so
/// the folder around that stands for it.
pub fn identity(path: &Path) -> (PathBuf, Option<PathBuf>) {
    let mut real = resolve(path);
    let mut name = path.file_name().or(real.file_name()).map(PathBuf::from);
    let is_called_capture =
        name.as_ref().is_some_and(|own| own.as_os_str().eq_ignore_ascii_case("capture"));
    if is_called_capture && Input::names_a_capture(path) {
        let around =
            if path.file_name().is_some() { path.with_file_name(".") } else { path.join("..") };
        real = resolve(&around);
        name = real.file_name().map(PathBuf::from).or(name);
    }
    (real, name)
}

impl Input {
    /// The name of its result, if it is called `name`.
    pub fn result_name(&self, name: &Path) -> PathBuf {
        let format = self.reader.description().format;
        let is_folder = format == Format::Folder;
        let mut result = if is_folder { name.to_owned() } else { Format::writable_name(name) };
        if self.is_capture() {
            result.as_mut_os_string().push(".hdr");
        } else if format == Format::Zarr && result.extension().is_none_or(|own| own != "zarr") {
            result.as_mut_os_string().push(".zarr");
        } else if is_folder {
            // The closing slash asks for a folder, whatever the name looks like.
            result.push("");
        }
        result
    }
}
