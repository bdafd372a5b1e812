//! The errors that a file states, as the noise of a job.

use std::path::Path;

use ltdl_core::{Error, Result};
use ltdl_io::Uncertainty;

use crate::error::of_file;
use crate::input::Input;

/// The flag that names them, and its value for the input's own.
pub(crate) const FLAG: &str = "noise-from";
const OWN: &str = "auto";

pub(crate) struct Stated {
    pub errors: Uncertainty,
    /// Whether they have a file to themselves.
    pub is_apart: bool,
}

impl Input {
    /// Its errors by `name`: `auto` for those that it has for itself, one of its variables, or else a file.
    pub(crate) fn stated_noise(&self, name: &str) -> Result<Stated> {
        let is_apart = name != OWN && !self.reader.has_variable(name);
        if is_apart && !Path::new(name).exists() {
            let held = match &self.reader.description().candidates[..] {
                [] => String::new(),
                all => format!("; it holds {:.400}", all.join(", ").replace(char::is_control, " ")),
            };
            return Err(Error::InvalidOption(format!(
                "--{FLAG} {name}: there is no such file, and no variable of that name in {}{held}",
                self.path.display()
            )));
        }
        let errors = if is_apart {
            Uncertainty::open(name, &self.reader).map(Some)
        } else {
            self.reader.uncertainty(Some(name).filter(|&name| name != OWN))
        };
        let errors = errors.map_err(of_file)?.ok_or_else(|| {
            Error::InvalidOption(format!(
                "--{FLAG} {OWN}: the image has no variance or uncertainty that is plainly its own; \
                 name the variable or the file"
            ))
        })?;
        Ok(Stated { errors, is_apart })
    }

    /// A sentence on the `stated` errors that gave the noise, or on those that could have.
    pub(crate) fn noise_note(&self, stated: Option<&Stated>) -> Option<String> {
        let used =
            stated.map(|own| format!("The level of the noise is from {}.", own.errors.describe()));
        used.or_else(|| {
            let name = self.reader.description().uncertainty.as_ref()?;
            Some(format!(
                "The file states its errors in {name:.100}, which were not used; --{FLAG} {OWN} takes \
                 the noise from them."
            ))
        })
    }
}
