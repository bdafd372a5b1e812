//! The crate's one error type.

use std::path::{Path, PathBuf};
use std::{fmt, io};

/// The result of anything that can fail in this crate.
pub type Result<T> = std::result::Result<T, Error>;

/// The broad cause of an [`Error`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The operating system refused: no such file, no permission, a full disk.
    Io,
    /// The file is truncated or breaks the rules of its format.
    Damaged,
    /// The file can be read in several ways; the message names the option that settles it.
    Ambiguous,
    /// The file, or the output asked for, needs a feature that this crate lacks.
    Unsupported,
    /// A limit of size was passed.
    TooLarge,
    /// An option or argument is malformed or does not fit the file.
    Usage,
    /// The progress callback asked to stop.
    Cancelled,
}

/// A failure. Its text is complete: it names the file and the cause.
#[derive(Debug)]
pub struct Error {
    kind: ErrorKind,
    path: Option<PathBuf>,
    message: String,
}

impl Error {
    pub(crate) fn new(kind: ErrorKind, message: impl Into<String>) -> Self {
        Self { kind, path: None, message: message.into() }
    }

    /// Says which part of the file the message is about.
    pub(crate) fn about(self, part: &str) -> Self {
        Self { message: format!("{part}: {}", self.message), ..self }
    }

    /// The broad cause.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(path) = &self.path {
            write!(f, "{}: ", path.display())?;
        }
        f.write_str(&printable(&self.message))
    }
}

impl std::error::Error for Error {}

impl From<io::Error> for Error {
    fn from(error: io::Error) -> Self {
        match error.kind() {
            io::ErrorKind::UnexpectedEof => {
                Self::new(ErrorKind::Damaged, "truncated: the data ends early")
            }
            io::ErrorKind::InvalidData | io::ErrorKind::InvalidInput
                if error.raw_os_error().is_none() =>
            {
                Self::new(ErrorKind::Damaged, format!("damaged data: {error}"))
            }
            _ => Self::new(ErrorKind::Io, error.to_string()),
        }
    }
}

/// Messages quote text from files, which must not drive the terminal.
pub(crate) fn printable(text: &str) -> String {
    text.replace(char::is_control, " ")
}

/// Names the file that an error is about. The innermost name wins.
pub(crate) trait InFile<T> {
    fn in_file(self, path: &Path) -> Result<T>;
}

impl<T, E: Into<Error>> InFile<T> for std::result::Result<T, E> {
    fn in_file(self, path: &Path) -> Result<T> {
        self.map_err(|error| {
            let mut error = error.into();
            error.path.get_or_insert_with(|| path.to_owned());
            error
        })
    }
}

macro_rules! error {
    ($kind:ident, $($message:tt)+) => {
        $crate::base::error::Error::new(
            $crate::base::error::ErrorKind::$kind,
            format!($($message)+),
        )
    };
}

macro_rules! bail {
    ($($error:tt)+) => {
        return Err($crate::base::error::error!($($error)+))
    };
}

pub(crate) use {bail, error};
