//! Models, in memory and in files.

use std::ffi::{c_char, c_void};
use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::path::Path;
use std::sync::Arc;

use ltdl_core::{Dictionaries, Model};

use crate::argument::{self, array, free, handle, input, output};
use crate::report::{ltdl_dictionaries, packed};
use crate::status::*;
use crate::system;

/// Chosen: above any real model, and low enough to refuse a large image that is given in its place
/// before reading it. The command and Python have the same limit.
const LARGEST_FILE: u64 = 1 << 30;

/// The noise model, scaling, spectral basis and dictionaries of a sensor. It never changes.
pub struct ltdl_model {
    model: Arc<Model>,
    bytes: Vec<u8>,
    dictionaries: Dictionaries,
}

impl ltdl_model {
    pub(crate) fn new(model: Model) -> Self {
        Self {
            bytes: model.to_bytes(),
            dictionaries: packed(model.dictionaries()),
            model: Arc::new(model),
        }
    }

    pub(crate) fn shared(&self) -> Arc<Model> {
        self.model.clone()
    }
}

/// Frees a model, or does nothing for NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ltdl_model_free(model: *mut ltdl_model) {
    // SAFETY: by the header, it is null or a handle that no call uses, and is freed only once.
    unsafe { free(model) }
}

/// Reads a model file, as `ltdl_model_save` or `ltdl learn` writes it.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ltdl_model_load(
    path: *const c_char,
    model: *mut *mut ltdl_model,
) -> ltdl_status {
    guard(|| {
        // SAFETY: by the header, each is null, or else a C string and room for a pointer.
        let (path, model) = unsafe { (argument::path(path)?, output(model, "model")?) };
        let bytes = read(&path).map_err(|why| about(&path, LTDL_ERROR_FILE, why))?;
        let bytes =
            bytes.ok_or_else(|| about(&path, LTDL_ERROR_MODEL, "it is too large to be a model"))?;
        let loaded =
            Model::from_bytes(&bytes).map_err(|why| about(&path, LTDL_ERROR_MODEL, why))?;
        model.write(handle(ltdl_model::new(loaded)));
        Ok(())
    })
}

/// Writes a model file. A file already at `path` is replaced only once the new one is complete.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ltdl_model_save(
    model: *const ltdl_model,
    path: *const c_char,
) -> ltdl_status {
    guard(|| {
        // SAFETY: by the header, each is null, or else a live handle and a C string.
        let (model, path) = unsafe { (input(model, "model")?, argument::path(path)?) };
        replace(&path, &model.bytes).map_err(|why| about(&path, LTDL_ERROR_FILE, why))
    })
}

/// Makes a model from the `size` bytes of a model file.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ltdl_model_from_bytes(
    bytes: *const c_void,
    size: usize,
    model: *mut *mut ltdl_model,
) -> ltdl_status {
    guard(|| {
        // SAFETY: by the header, each is null, or else `size` bytes and room for a pointer.
        let (bytes, model) =
            unsafe { (array(bytes.cast::<u8>(), size, "bytes")?, output(model, "model")?) };
        model.write(handle(ltdl_model::new(Model::from_bytes(bytes)?)));
        Ok(())
    })
}

/// Gives the bytes of the model's file, which last as long as the model.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ltdl_model_bytes(
    model: *const ltdl_model,
    bytes: *mut *const c_void,
    size: *mut usize,
) -> ltdl_status {
    guard(|| {
        // SAFETY: by the header, each is null, or else a live handle and room for each result.
        let (model, bytes, size) =
            unsafe { (input(model, "model")?, output(bytes, "bytes")?, output(size, "size")?) };
        bytes.write(model.bytes.as_ptr().cast());
        size.write(model.bytes.len());
        Ok(())
    })
}

/// The number of bands of the images that the model applies to; 0 for NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ltdl_model_bands(model: *const ltdl_model) -> usize {
    // SAFETY: by the header, `model` is null or a live handle.
    unsafe { model.as_ref() }.map_or(0, |model| model.model.bands())
}

/// Gives the model's dictionaries.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ltdl_model_dictionaries(
    model: *const ltdl_model,
    dictionaries: *mut ltdl_dictionaries,
) -> ltdl_status {
    // SAFETY: by the header, each is null, or else a live handle and room for the struct.
    guard(|| unsafe {
        output(dictionaries, "dictionaries")?
            .write(ltdl_dictionaries::lend(&input(model, "model")?.dictionaries));
        Ok(())
    })
}

fn about(path: &Path, status: ltdl_status, why: impl std::fmt::Display) -> Failure {
    Failure::new(status, format!("{}: {why}", path.display()))
}

/// The contents of a file, or `None` if it is too large.
fn read(path: &Path) -> io::Result<Option<Vec<u8>>> {
    let file = File::open(path)?;
    let mut bytes = Vec::new();
    let fits = file.metadata()?.len() < LARGEST_FILE
        && file.take(LARGEST_FILE).read_to_end(&mut bytes)? < LARGEST_FILE as usize;
    Ok(fits.then_some(bytes))
}

pub(crate) fn replace(path: &Path, bytes: &[u8]) -> io::Result<()> {
    // Renaming would replace a link, a device or a pipe instead of writing to it.
    let path = path.canonicalize().unwrap_or_else(|_| path.into());
    let old = fs::metadata(&path).ok();
    if old.as_ref().is_some_and(|old| !old.is_file()) {
        return fs::write(path, bytes);
    }
    let folder =
        path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    let mut new =
        tempfile::Builder::new().prefix(".ltdl-").make_in(folder, |name| File::create_new(name))?;
    if system::room_in(new.as_file()) < bytes.len() as u64 {
        return Err(io::ErrorKind::StorageFull.into());
    }
    if let Some(old) = old {
        new.as_file().set_permissions(old.permissions())?;
    }
    new.write_all(bytes)?;
    new.as_file().sync_all()?;
    Ok(new.persist(path).map(drop)?)
}
