//! Files of spectra: text as spreadsheets and spectral libraries save it, NPY, and ENVI's
//! spectral libraries.

mod cells;
mod names;
mod resample;
mod table;
mod text;

use std::fs::File;
use std::io::Read;
use std::path::Path;

use crate::base::error::{InFile, Result, bail};
use crate::base::format::extension;
use crate::base::options::Window;
use crate::base::text::decode;
use crate::formats::{envi, npy};
use crate::meta::metadata::Interleave;
use crate::meta::spectra::{MOST_VALUES, Spectra};
use crate::storage::raw::RawFile;
use crate::storage::source::read_values;
pub use names::read_names;
pub use resample::BandGrid;
use table::Table;

/// The longest text. Chosen: it holds over a million lines.
const MOST_BYTES: u64 = 64 << 20;

/// Reads the spectra of a file, with their names and wavelengths if it has them.
pub fn read_spectra(path: impl AsRef<Path>) -> Result<Spectra> {
    let path = path.as_ref();
    let mut spectra = read(path).in_file(path)?;
    if spectra.files.is_empty() {
        spectra.files.push(path.to_owned());
    }
    // The USGS marks deleted channels by -1.23e34.
    let is_missing = |x: &&mut f64| x.is_infinite() || (-1.24e34..-1.22e34).contains(&**x);
    spectra.values.iter_mut().flatten().filter(is_missing).for_each(|x| *x = f64::NAN);
    Ok(spectra)
}

fn read(path: &Path) -> Result<Spectra> {
    let extension = extension(path);
    let is_text = matches!(&*extension, "csv" | "tsv" | "txt" | "npy");
    if extension == "hdr" || !is_text && path.is_file() && envi::header_of(path).is_some() {
        return envi::read_library(path);
    }
    let mut bytes = Vec::new();
    File::open(path)?.take(6).read_to_end(&mut bytes)?;
    if bytes == b"\x93NUMPY" {
        return array(path)?.into_spectra();
    }
    let text = read_text(path)?;
    let mut spectra = text::parse(&text)?.into_spectra()?;
    if spectra.wavelengths.is_none()
        && text.lines().next().is_some_and(|own| own.contains(" Record="))
    {
        add_usgs_wavelengths(path, &mut spectra);
    }
    Ok(spectra)
}

/// The USGS library has a file of wavelengths for each spectrometer, above its folders of spectra.
/// One is taken if no other has as many values.
fn add_usgs_wavelengths(path: &Path, spectra: &mut Spectra) {
    let Ok(whole) = path.canonicalize() else { return };
    let entries = whole.ancestors().skip(1).take(2).filter_map(|folder| folder.read_dir().ok());
    let named = entries
        .flatten()
        .flatten()
        .filter(|own| own.file_name().to_string_lossy().contains("_Wavelengths_"));
    let fitting = named.map(|own| own.path()).filter(|own| own.is_file()).filter_map(|own| {
        let (title, values) = text::parse(&read_text(&own).ok()?).ok()?.columns.pop()?;
        (values.len() == spectra.values[0].len()
            && values.iter().all(|&x| x > 0.0 && x.is_finite()))
        .then_some((own, title, values))
    });
    if let Ok([(file, title, values)]) = <[_; 1]>::try_from(fitting.collect::<Vec<_>>()) {
        (spectra.wavelengths, spectra.unit, spectra.files) =
            (Some(values), title, vec![path.into(), file]);
    }
}

fn read_text(path: &Path) -> Result<String> {
    let mut bytes = Vec::new();
    File::open(path)?.take(MOST_BYTES + 1).read_to_end(&mut bytes)?;
    if bytes.len() as u64 > MOST_BYTES {
        bail!(TooLarge, "a table may have at most {} MiB", MOST_BYTES >> 20);
    }
    if bytes.starts_with(b"PK\x03\x04") || bytes.starts_with(b"\xd0\xcf\x11\xe0") {
        bail!(Unsupported, "this is a workbook or an archive; save the table as CSV");
    }
    let text = decode(&bytes);
    let text = text.trim_end_matches(['\0', '\x1a']);
    if text.contains('\0') {
        bail!(Unsupported, "this is not text, and no ENVI header lies beside it");
    }
    Ok(text.replace("\r\n", "\n").replace('\r', "\n"))
}

fn array(path: &Path) -> Result<Table> {
    let mut file = File::open(path)?;
    let length = file.metadata()?.len();
    let header = npy::Header::read(&mut file, length)?;
    let sides: Vec<usize> = header.dimensions.iter().copied().filter(|&side| side != 1).collect();
    let [rows, columns] = match sides[..] {
        _ if sides.contains(&0) => bail!(Usage, "the array is empty"),
        [] => [1, 1],
        [length] => [length, 1],
        [rows, columns] if header.fortran_order => [columns, rows],
        [rows, columns] => [rows, columns],
        _ => bail!(Usage, "the array has {} axes, and spectra have one or two", sides.len()),
    };
    if rows * columns > MOST_VALUES {
        bail!(TooLarge, "an array of spectra may hold at most {MOST_VALUES} values");
    }
    let arrangement = Interleave::Bip.arrange([rows, columns, 1]);
    let raw = RawFile::new(file, header.offset, arrangement, header.size, header.byte_order);
    let window = Window::at([0, 0], rows, columns);
    let values = read_values(&mut *header.widen(Box::new(raw)), header.sample_type, &window, &[0])?;
    Ok(Table::of_rows(&values, columns).lengthwise())
}
