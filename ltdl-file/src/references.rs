//! Dark and white references from their files.

use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};

use ltdl_core::{Calibration, Denoiser, Error, Result, Value};
use ltdl_io::{ReadOptions, Reader};

use crate::error::of_file;
use crate::input::Input;
use crate::recipe::EarlierRun;

/// The references that the user has named. A capture folder brings those that are not.
#[derive(Clone, Default)]
pub struct ReferenceFiles {
    /// Without a white, it gives only the noise.
    pub dark: Option<PathBuf>,
    /// It makes the result reflectance.
    pub white: Option<PathBuf>,
    /// A dark at the white's exposure time.
    pub white_dark: Option<PathBuf>,
    /// The reflectance of the white's panel, by wavelength.
    pub panel_spectrum: Option<PathBuf>,
    /// The option `panel` of a run that is repeated, which gives way to a `panel_spectrum`.
    pub earlier_panel: Option<Value>,
    /// What the images of a batch share.
    pub measured: Measured,
}

/// The last calibration, with all that it depends on.
#[derive(Clone, Default)]
pub struct Measured(Arc<Mutex<Option<Keyed>>>);

type Keyed = (String, Arc<Calibration>);

/// A file that shapes the result.
pub struct UsedFile {
    /// Such as `white`.
    pub flag: &'static str,
    /// As it was named.
    pub path: PathBuf,
    /// The files on disk that make it up.
    pub files: Vec<PathBuf>,
}

/// Passes on what the user should know about a file.
type Warn<'a> = &'a mut dyn FnMut(&Path, &[String]);

impl ReferenceFiles {
    /// Each path with its flag.
    pub fn paths(&mut self) -> [(&'static str, &mut Option<PathBuf>); 4] {
        [
            ("dark", &mut self.dark),
            ("white", &mut self.white),
            ("white-dark", &mut self.white_dark),
            ("panel-spectrum", &mut self.panel_spectrum),
        ]
    }

    /// Takes those that were not given from an `earlier` run.
    pub fn complete(&mut self, earlier: &EarlierRun) {
        self.paths()
            .into_iter()
            .for_each(|(flag, path)| *path = path.take().or(earlier.file(flag)));
        self.earlier_panel = earlier.panel();
    }

    /// Gives them to a `denoiser` that is adapted to the `image`. With a white, the image is read
    /// as reflectance from then on.
    pub fn apply(
        &self,
        denoiser: &mut Denoiser,
        image: &mut Input,
        warn: Warn<'_>,
    ) -> Result<Vec<UsedFile>> {
        let own = self.beside(image, denoiser, warn);
        let mut used = Vec::new();
        let mut open = |flag, path: &Option<PathBuf>| {
            let Some(path) = path else { return Ok(None) };
            let mut scan = image.reference(path, flag)?;
            warn(path, &scan.reader.description().warnings);
            scan.blank(scan.nodata(denoiser));
            used.push(UsedFile { flag, path: path.clone(), files: scan.files().into() });
            Ok::<_, Error>(Some(scan))
        };
        let (dark, white) = (open("dark", &own.dark)?, open("white", &own.white)?);
        let white_dark = open("white-dark", &own.white_dark)?;
        match (white, dark) {
            (Some(white), dark) => {
                take_exposures(denoiser, image, &white, [&dark, &white_dark], warn)?;
                let calibration = self.measure(denoiser, white, [dark, white_dark])?;
                denoiser.set_calibration(Some(calibration));
            }
            (None, _) if white_dark.is_some() => return Err(needs_white("white-dark")),
            (None, Some(mut dark)) => {
                let reference = denoiser.measure_reference(&mut dark);
                denoiser.set_reference(Some(reference.map_err(|why| about(&dark, why))?.into()));
            }
            (None, None) => {}
        }
        if let Some(path) = &own.panel_spectrum {
            denoiser.calibration().ok_or_else(|| needs_white("panel-spectrum"))?;
            let given = denoiser.get("panel")?;
            if given != Value::List(Vec::new()) && Some(given) != self.earlier_panel {
                return Err(Error::InvalidOption(
                    "--panel and --panel-spectrum both give the reflectance of the panel; leave one \
                     out, or overrule a configuration with --panel none"
                        .into(),
                ));
            }
            let (panel, files) = read_panel(path, image)?;
            denoiser.set("panel", panel)?;
            used.push(UsedFile { flag: "panel-spectrum", path: path.clone(), files });
        }
        image.calibrate(denoiser)?;
        Ok(used)
    }

    /// With those of the `image`'s capture folder in place of any that are lacking.
    fn beside(&self, image: &Input, denoiser: &Denoiser, warn: Warn<'_>) -> Self {
        let mut own = self.clone();
        let Some(capture) = image.capture.clone().filter(|_| denoiser.calibration().is_none())
        else {
            return own;
        };
        if own.white.is_none() {
            (own.white, own.white_dark) = (capture.white, own.white_dark.or(capture.white_dark));
        }
        if own.white.is_some() {
            own.dark = own.dark.or(capture.dark);
            if own.dark.is_none() {
                let warning = "the capture has no dark reference, so no light is taken to give 0 \
                               counts; name one with --dark";
                warn(&image.path, &[warning.into()]);
            }
        } else {
            let warning = "the capture has no white reference, so the result stays in raw counts; \
                           name one with --white";
            warn(&image.path, &[warning.into()]);
        }
        own
    }

    fn measure(
        &self,
        denoiser: &Denoiser,
        mut white: Input,
        mut darks: [Option<Input>; 2],
    ) -> Result<Arc<Calibration>> {
        let identity = |scan: &Input| (scan.path.clone(), scan.flags(), scan.nodata(denoiser));
        let others = darks.each_ref().map(|own| own.as_ref().map(identity));
        let key = format!("{:?}", (identity(&white), others));
        let last = &mut *self.measured.0.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some((_, calibration)) = last.as_ref().filter(|last| last.0 == key) {
            return Ok(calibration.clone());
        }
        let [dark, white_dark] = darks.each_mut().map(|own| own.as_mut().map(|own| own as _));
        let calibration = denoiser.measure_calibration(&mut white, dark, white_dark);
        let calibration = Arc::new(calibration.map_err(|why| about(&white, why))?);
        *last = Some((key, calibration.clone()));
        Ok(calibration)
    }
}

impl Input {
    /// Opens the bands and columns that are selected in this image, in all lines of the reference
    /// that a `flag` names.
    fn reference(&self, path: &Path, flag: &str) -> Result<Self> {
        // A selection would hide that the two files differ.
        let mut whole = self.options.clone();
        (whole.bands, whole.window) = (None, None);
        let open =
            |path: &Path, options: &ReadOptions| ltdl_io::open(path, options).map_err(of_file);
        let [_, width, depth] = open(self.file(), &whole)?.shape();
        let mut scan = open(path, &whole)?;
        // A few even lines say little about an array's axes, but the image's width and bands do.
        let layout = |reader: &Reader| reader.description().layout.as_ref()?.parse().ok();
        if scan.shape()[1..] != [width, depth] && scan.description().layout.is_some() {
            whole.layout = whole.layout.or(layout(&self.reader));
            scan = open(path, &whole)?;
        }
        let [lines, columns, bands] = scan.shape();
        if [columns, bands] != [width, depth] {
            return Err(Error::InvalidImage(format!(
                "the reference scan {} of --{flag} has a width of {columns} and {bands} bands, but \
                 the image has a width of {width} and {depth} bands",
                path.display()
            )));
        }
        let (left, mut options) = (self.origin[1], self.options.clone());
        options.layout = options.layout.or(layout(&scan));
        let window = format!("1-{lines},{}-{}", left + 1, left + self.reader.shape()[1]);
        options.set("window", &window).map_err(of_file)?;
        Self::open(path, &options)
    }
}

/// Sets the option `exposure-ratio` from the files unless it is given, and warns of a time that
/// is lacking, and of a dark that fits neither.
fn take_exposures(
    denoiser: &mut Denoiser,
    image: &Input,
    white: &Input,
    [dark, white_dark]: [&Option<Input>; 2],
    warn: Warn<'_>,
) -> Result<()> {
    let time = |scan: &Input| scan.reader.metadata().exposure();
    let mut lacking = |silent: &Input, other: &Input, stated: f64| {
        let warning = format!(
            "it states no exposure time, so it is taken to have the {stated} ms of {}; if it has \
             not, give --exposure-ratio",
            other.path.display()
        );
        warn(&silent.path, &[warning]);
    };
    if denoiser.get("exposure-ratio")? == Value::Real(0.0) {
        match (time(image), time(white)) {
            (Some(own), Some(of_white)) => denoiser.set("exposure-ratio", own / of_white)?,
            (Some(own), None) => lacking(white, image, own),
            (None, Some(of_white)) => lacking(image, white, of_white),
            (None, None) => {}
        }
    }
    let of_white = white_dark.as_ref().or(dark.as_ref());
    for (dark, lit, flag) in [(dark.as_ref(), image, "dark"), (of_white, white, "white-dark")] {
        if let Some(dark) = dark
            && let (Some(own), Some(wanted)) = (time(dark), time(lit))
            && (own / wanted - 1.0).abs() > 0.01
        {
            let warning = format!(
                "it was exposed for {own} ms and {} for {wanted} ms, so a difference in dark \
                 current stays in the result; give --{flag} a dark of that time if you can",
                lit.path.display()
            );
            warn(&dark.path, &[warning]);
        }
    }
    Ok(())
}

/// The panel's reflectance in the bands of the `image`, and the files that hold it.
fn read_panel(path: &Path, image: &Input) -> Result<(Vec<f64>, Vec<PathBuf>)> {
    let spectra = ltdl_io::read_spectra(path).map_err(of_file)?;
    let values = spectra.on_bands(&image.band_grid(&[])).map_err(of_file)?;
    if values.nrows() != 1 {
        return Err(Error::InvalidOption(format!(
            "{} holds {} spectra, but a panel has one; keep only its wavelengths and reflectance",
            path.display(),
            values.nrows()
        )));
    }
    // Certificates give it in per cent as often as not, and no panel reflects twice its light.
    let scale = if values.iter().any(|&x| x > 2.0) { 0.01 } else { 1.0 };
    Ok((values.iter().map(|x| scale * x).collect(), spectra.files))
}

fn needs_white(flag: &str) -> Error {
    Error::InvalidOption(format!("--{flag} needs a white reference; name one with --white"))
}

fn about(scan: &Input, why: Error) -> Error {
    match why {
        Error::InvalidImage(why) => Error::InvalidImage(format!("{}: {why}", scan.path.display())),
        other => other,
    }
}
