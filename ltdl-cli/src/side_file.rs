//! Small outputs: reports, pictures and models. Each appears whole or not at all.

use std::ffi::OsStr;
use std::fs;
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use ltdl_file::{Guard, resolve};
use ltdl_page::is_page;
use tempfile::NamedTempFile;

use crate::interrupt;

/// A place that was found writable.
pub struct SideFile(PathBuf);

impl SideFile {
    /// Checks the place now, so that a mistake does not wait for the end of a long run.
    pub fn new(path: PathBuf) -> Result<Self> {
        let check = || {
            let names_folder =
                path.is_dir() || path.to_string_lossy().ends_with(std::path::is_separator);
            ensure!(
                !names_folder && path.file_name().is_some(),
                "expected the name of a file, not a folder"
            );
            if !is_device(&path)? {
                stage(folder_of(&resolve(&path)))?;
            }
            Ok(())
        };
        check().with_context(|| path.display().to_string())?;
        Ok(Self(path))
    }

    /// Like [`new`](Self::new), for a folder that is made along with the file.
    pub fn in_folder(folder: &Path, name: impl AsRef<Path>) -> Result<Self> {
        if folder.is_dir() {
            return Self::new(folder.join(name));
        }
        let existing = folder.ancestors().find(|above| above.exists()).unwrap_or(Path::new("."));
        ensure!(existing.is_dir(), "{}: {} is not a folder", folder.display(), existing.display());
        stage(existing).with_context(|| folder.display().to_string())?;
        Ok(Self(folder.join(name)))
    }

    /// The place for a PNG file.
    pub fn picture(path: PathBuf, guard: &mut Guard) -> Result<Self> {
        let name = path.display();
        ensure!(
            !is_page(&path),
            "{name}: this command draws a PNG picture; `ltdl denoise` makes a page"
        );
        Self::of_kind(path, guard, "png", b"\x89PNG")
    }

    /// The place for an HTML file.
    pub fn page(path: PathBuf, guard: &mut Guard) -> Result<Self> {
        Self::of_kind(path, guard, "html", b"<")
    }

    /// The place for a JSON object.
    pub fn report(path: PathBuf, guard: &mut Guard) -> Result<Self> {
        Self::of_kind(path, guard, "json", b"{")
    }

    /// The place for the table of `ltdl measure`.
    pub fn table(path: PathBuf, guard: &mut Guard) -> Result<Self> {
        Self::of_kind(path, guard, "csv", b"region,")
    }

    /// A flag whose value was left out takes the next word, which may name an image. So a file
    /// that neither starts nor is named like its kind is kept.
    fn of_kind(
        path: PathBuf,
        guard: &mut Guard,
        extension: &str,
        signature: &[u8],
    ) -> Result<Self> {
        let place = Self::new(path)?;
        let file = place.path();
        guard.claim([file])?;
        let mut start = Vec::new();
        if file.is_file()
            && !file.extension().is_some_and(|end| end.eq_ignore_ascii_case(extension))
        {
            let _ = fs::File::open(file)
                .and_then(|file| file.take(signature.len() as u64).read_to_end(&mut start));
        }
        let name = file.display();
        ensure!(
            guard.is_forced() || signature.starts_with(&start),
            "{name} is no .{extension} file; give --force to overwrite it"
        );
        Ok(place)
    }

    pub fn path(&self) -> &Path {
        &self.0
    }

    pub fn write(&self, bytes: &[u8]) -> Result<()> {
        let write = || -> Result<()> {
            if is_device(&self.0)? {
                return Ok(fs::write(&self.0, bytes)?);
            }
            let target = resolve(&self.0);
            fs::create_dir_all(folder_of(&target))?;
            let mut file = stage(folder_of(&target))?;
            if let Ok(earlier) = fs::metadata(&target) {
                // Some file systems have no permissions to keep.
                let _ = file.as_file().set_permissions(earlier.permissions());
            }
            file.as_file_mut().write_all(bytes)?;
            file.as_file().sync_all()?;
            Ok(file.into_temp_path().persist(target).map_err(|failure| failure.error)?)
        };
        write().with_context(|| self.0.display().to_string())
    }
}

/// With the tag `a.tif`, `report.json` becomes `report-a.tif.json`.
pub fn tagged(path: &Path, tag: Option<&Path>) -> PathBuf {
    let Some(tag) = tag else { return path.into() };
    let mut name = [path.file_stem().unwrap_or_default(), tag.as_os_str()].join(OsStr::new("-"));
    if let Some(extension) = path.extension() {
        name = [&name, extension].join(OsStr::new("."));
    }
    path.with_file_name(name)
}

fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// Pipes and devices such as `/dev/stdout` are written to, never replaced.
fn is_device(path: &Path) -> io::Result<bool> {
    match fs::metadata(path) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(false),
        status => status.map(|status| !status.is_file()),
    }
}

fn stage(folder: &Path) -> Result<NamedTempFile> {
    interrupt::defer();
    ensure!(folder.is_dir(), "there is no folder {}", folder.display());
    // Unlike a temporary file, it gets the permissions of any new file.
    match tempfile::Builder::new()
        .prefix(".ltdl-partial-")
        .make_in(folder, |path| fs::File::create_new(path))
    {
        Ok(file) => Ok(file),
        Err(error) => bail!("cannot write in {}: {}", folder.display(), error.kind()),
    }
}
