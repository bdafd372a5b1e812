//! Builds an output in a hidden folder beside its destination, and moves it into place when it is
//! whole.

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};

use tempfile::TempDir;

use crate::base::error::{InFile, Result, bail, error};

/// How the name of the hidden folder starts.
pub(crate) const PARTIAL: &str = ".ltdl-partial-";

/// The folder that holds `path`.
pub(crate) fn parent(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// Sets a file's length, claiming the space now where the system can, so that a full disk shows at
/// once.
pub(crate) fn allocate(file: &File, bytes: u64) -> Result<()> {
    let claimed = system::claim(file, bytes).and_then(|()| file.set_len(bytes));
    claimed.map_err(|cause| error!(Io, "no room for {bytes} bytes: {cause}"))
}

#[cfg(target_os = "linux")]
mod system {
    use std::fs::{self, File};
    use std::io;
    use std::os::fd::AsRawFd;
    use std::path::Path;

    use rustix::fs::{
        AtFlags, CWD, FallocateFlags, Mode, OFlags, fallocate, fstatvfs, linkat, open,
    };
    use rustix::io::Errno;

    pub(super) fn claim(file: &File, bytes: u64) -> io::Result<()> {
        // A claim that is bound to fail would first fill the disk for everyone else.
        if fstatvfs(file).is_ok_and(|disk| {
            disk.f_blocks > 0 && disk.f_bfree.saturating_mul(disk.f_frsize) < bytes
        }) {
            return Err(Errno::NOSPC.into());
        }
        match fallocate(file, FallocateFlags::empty(), 0, bytes) {
            Err(cause @ (Errno::NOSPC | Errno::DQUOT)) => Err(cause.into()),
            _ => Ok(()),
        }
    }

    /// A file that the system frees if the process dies, provided that [`name`] is seen to work in
    /// this folder.
    pub(super) fn nameless(folder: &Path) -> Option<File> {
        let create = || {
            open(folder, OFlags::TMPFILE | OFlags::RDWR | OFlags::CLOEXEC, Mode::from(0o666))
                .map(File::from)
        };
        let trial = folder.join("trial");
        name(&create().ok()?, &trial).and_then(|()| fs::remove_file(trial)).ok()?;
        create().ok()
    }

    pub(super) fn name(file: &File, path: &Path) -> io::Result<()> {
        Ok(linkat(
            CWD,
            format!("/proc/self/fd/{}", file.as_raw_fd()),
            CWD,
            path,
            AtFlags::SYMLINK_FOLLOW,
        )?)
    }
}

#[cfg(not(target_os = "linux"))]
mod system {
    use std::fs::File;
    use std::io;
    use std::path::Path;

    pub(super) fn claim(_: &File, _: u64) -> io::Result<()> {
        Ok(())
    }

    pub(super) fn nameless(_: &Path) -> Option<File> {
        None
    }

    pub(super) fn name(_: &File, _: &Path) -> io::Result<()> {
        Err(io::ErrorKind::Unsupported.into())
    }
}

/// Files that will appear together. Dropping it removes them.
pub(crate) struct Staging {
    /// The first file, which is the large one, has no name until the end where the system allows
    /// it.
    nameless: Option<File>,
    folder: TempDir,
    /// Where each staged file goes, in order.
    targets: Vec<PathBuf>,
    /// Files of an earlier output that go away.
    obsolete: Vec<PathBuf>,
    /// A folder to be made, which holds all targets.
    new_folder: Option<PathBuf>,
    /// Those that a named file gets once it is written.
    permissions: Option<(PathBuf, fs::Permissions)>,
}

impl Staging {
    /// Stages files for the existing folder `place`.
    pub(crate) fn new(place: &Path) -> Result<Self> {
        let folder =
            tempfile::Builder::new().prefix(PARTIAL).tempdir_in(place).map_err(|cause| {
                let cause = match cause.kind() {
                    io::ErrorKind::NotFound => "no such folder".to_owned(),
                    kind => kind.to_string(),
                };
                error!(Io, "cannot write in {}: {cause}", place.display())
            })?;
        Ok(Self {
            nameless: None,
            folder,
            targets: Vec::new(),
            obsolete: Vec::new(),
            new_folder: None,
            permissions: None,
        })
    }

    /// Stages files for `folder`, which need not exist.
    pub(crate) fn for_folder(folder: &Path) -> Result<Self> {
        if folder.is_dir() {
            return Self::new(folder);
        }
        if folder.components().as_path().symlink_metadata().is_ok() {
            bail!(
                Usage,
                "this is a file, but a name without an extension asks for a folder of band images"
            );
        }
        Ok(Self { new_folder: Some(folder.to_owned()), ..Self::new(parent(folder))? })
    }

    /// Staged files have no extension, so that none left by a kill looks like an image.
    fn staged(&self, number: usize) -> PathBuf {
        self.folder.path().join(format!("part-{number}"))
    }

    /// An empty file that will become `target`. Files appear in the order in which they were added.
    pub(crate) fn add(&mut self, target: &Path) -> Result<File> {
        let earlier = Self::check_target(target)?;
        let file =
            match self.targets.is_empty().then(|| system::nameless(self.folder.path())).flatten() {
                Some(file) => self.nameless.insert(file).try_clone()?,
                None => File::create_new(self.staged(self.targets.len()))?,
            };
        if let Some(earlier) = earlier {
            // Some file systems have no permissions to keep.
            let _ = file.set_permissions(earlier.permissions());
        }
        self.targets.push(target.to_owned());
        Ok(file)
    }

    /// [`add`](Self::add) for a library that opens files by their path.
    pub(crate) fn add_named(&mut self, target: &Path) -> Result<PathBuf> {
        let earlier = Self::check_target(target)?;
        let path = self.staged(self.targets.len());
        File::create_new(&path)?;
        self.permissions = earlier.map(|earlier| (path.clone(), earlier.permissions()));
        self.targets.push(target.to_owned());
        Ok(path)
    }

    /// An empty folder that will become `target`, in the place of all that is there.
    pub(crate) fn add_folder(&mut self, target: &Path) -> Result<PathBuf> {
        if target.file_name().is_none() {
            bail!(Usage, "name the output by its folder's own name");
        }
        let path = self.staged(self.targets.len());
        fs::create_dir(&path)?;
        self.targets.push(target.components().collect());
        Ok(path)
    }

    /// Fails if a file could not be put at `target`; otherwise describes what is there now.
    pub(crate) fn check_target(target: &Path) -> Result<Option<fs::Metadata>> {
        match fs::metadata(target) {
            Ok(status) if status.is_file() => Ok(Some(status)),
            Ok(_) => Err(error!(Usage, "this exists and is not a regular file")),
            Err(cause) if cause.kind() == io::ErrorKind::NotFound => Ok(None),
            Err(cause) => Err(cause.into()),
        }
        .in_file(target)
    }

    /// A nameless file for intermediate data.
    pub(crate) fn scratch(&self) -> Result<File> {
        Ok(tempfile::tempfile_in(self.folder.path())?)
    }

    pub(crate) fn remove(&mut self, obsolete: PathBuf) {
        self.obsolete.push(obsolete);
    }

    /// `go_on` is asked last before anything is replaced.
    pub(crate) fn commit(self, go_on: impl Fn() -> Result<()>) -> Result<()> {
        if let Some(file) = &self.nameless {
            file.sync_all()?;
            system::name(file, &self.staged(0))?;
        }
        for number in usize::from(self.nameless.is_some())..self.targets.len() {
            // Some file systems report a full disk only here.
            let path = self.staged(number);
            if path.is_file() {
                File::options()
                    .write(true)
                    .open(&path)
                    .or_else(|_| File::open(&path))?
                    .sync_all()?;
            }
        }
        go_on()?;
        if let Some((path, permissions)) = &self.permissions {
            let _ = fs::set_permissions(path, permissions.clone());
        }
        if let Some(new_folder) = &self.new_folder {
            let whole = self.folder.path().join("folder");
            fs::create_dir(&whole)?;
            for (number, target) in self.targets.iter().enumerate() {
                fs::rename(
                    self.staged(number),
                    whole.join(target.file_name().unwrap_or_default()),
                )?;
            }
            return Ok(fs::rename(whole, new_folder)?);
        }
        if let ([target], []) = (&self.targets[..], &self.obsolete[..])
            && !target.is_dir()
        {
            return Ok(fs::rename(self.staged(0), target)?);
        }
        // All old files leave before any new one arrives, so that old and new never form one image.
        let old = self
            .targets
            .iter()
            .rev()
            .chain(&self.obsolete)
            .filter(|path| path.symlink_metadata().is_ok());
        let leaving = old
            .enumerate()
            .map(|(n, path)| (path.clone(), self.folder.path().join(format!("old-{n}"))));
        let arriving =
            self.targets.iter().enumerate().map(|(n, path)| (self.staged(n), path.clone()));
        let moves: Vec<_> = leaving.chain(arriving).collect();
        for (done, (from, to)) in moves.iter().enumerate() {
            if let Err(cause) = fs::rename(from, to) {
                if moves[..done].iter().rev().any(|(from, to)| fs::rename(to, from).is_err()) {
                    bail!(
                        Io,
                        "{cause}; files of the earlier output are in {}",
                        self.folder.keep().display()
                    );
                }
                return Err(cause.into());
            }
        }
        Ok(())
    }
}
