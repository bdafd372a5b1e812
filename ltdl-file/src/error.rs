//! A file's errors as a run's.

use ltdl_core::Error;

pub(crate) fn of_file(cause: ltdl_io::Error) -> Error {
    Error::Stream(cause.into())
}
