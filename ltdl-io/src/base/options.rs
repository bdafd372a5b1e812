//! What to read from a file. Each option parses from the text of its command-line flag.

use std::fmt;
use std::ops::Range;
use std::str::FromStr;

use super::error::{Error, Result, bail, error};
use super::limits::MAX_BANDS;

/// Settles ambiguous files, and selects part of a cube. The default reads all of an unambiguous
/// file.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ReadOptions {
    /// `--variable`: the array to take from a file that has several, by its name or path.
    pub variable: Option<String>,
    /// `--shape`: the size of the image that a matrix of bands x pixels (or pixels x bands) holds.
    pub shape: Option<ImageShape>,
    /// `--layout`: the order of the axes of an array.
    pub layout: Option<Layout>,
    /// `--index`: which cube to take from a file with further axes, counted from 1.
    pub index: Option<usize>,
    /// `--bands`: the bands to keep.
    pub bands: Option<Bands>,
    /// `--window`: the pixels to keep.
    pub window: Option<Window>,
    /// Whether the file is only described, so that the largest of several cubes may stand for all.
    pub is_survey: bool,
    /// Whether a file with further axes is opened whole, as a series, unless there is an `index`.
    pub is_series: bool,
}

impl ReadOptions {
    /// The names of the flags that [`set`](Self::set) takes.
    pub const FLAGS: [&str; 6] = ["variable", "shape", "layout", "index", "bands", "window"];

    /// Sets the field of a flag from its text.
    pub fn set(&mut self, flag: &str, text: &str) -> Result<()> {
        match flag {
            "variable" => self.variable = Some(text.into()),
            "shape" => self.shape = Some(text.parse()?),
            "layout" => self.layout = Some(text.parse()?),
            "index" => {
                self.index = Some(text.parse().map_err(|_| error!(Usage, "'{text}' is no index"))?);
            }
            "bands" => self.bands = Some(text.parse()?),
            "window" => self.window = Some(text.parse()?),
            _ => bail!(Usage, "there is no flag --{flag:.40}"),
        }
        Ok(())
    }

    /// Each flag that is set, with its text.
    pub fn flags(&self) -> Vec<(&'static str, String)> {
        let range = |own: &Range<usize>| match own.len() {
            1 => own.end.to_string(),
            _ => format!("{}-{}", own.start + 1, own.end),
        };
        let runs = |Bands(bands): &Bands| {
            let runs = bands.chunk_by(|a, b| a + 1 == *b);
            runs.map(|run| range(&(run[0]..run[0] + run.len()))).collect::<Vec<_>>().join(",")
        };
        let texts = [
            self.variable.clone(),
            self.shape.map(|shape| format!("{}x{}", shape.rows, shape.columns)),
            self.layout.map(|layout| layout.to_string()),
            self.index.map(|index| index.to_string()),
            self.bands.as_ref().map(runs),
            self.window.as_ref().map(|own| format!("{},{}", range(&own.rows), range(&own.columns))),
        ];
        Self::FLAGS.into_iter().zip(texts).filter_map(|(flag, text)| Some((flag, text?))).collect()
    }
}

/// The size of an image, parsed from `ROWSxCOLUMNS`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ImageShape {
    pub(crate) rows: usize,
    pub(crate) columns: usize,
}

impl FromStr for ImageShape {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let parse = || {
            let (rows, columns) = text.split_once(['x', 'X', '×', ','])?;
            Some(Self { rows: positive(rows)?, columns: positive(columns)? })
        };
        parse().ok_or_else(|| {
            error!(Usage, "'{text}' is not a shape; write ROWSxCOLUMNS, such as 100x120")
        })
    }
}

/// The order of an array's axes.
///
/// It parses from a letter for each axis: `r`, `c` and `b` for rows, columns and bands, and `t` for
/// a fourth and a fifth axis. The letters of `nhwc` in any order, and `bip`, `bil` and `bsq`, mean what they do
/// elsewhere.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Layout {
    /// Where rows, columns and bands are, not counting the further axes.
    pub(crate) positions: [usize; 3],
    /// Where the further axes are, in rising order.
    pub(crate) further: [Option<usize>; 2],
}

impl Layout {
    pub(crate) const RCB: Self = Self { positions: [0, 1, 2], further: [None; 2] };
    pub(crate) const BRC: Self = Self { positions: [1, 2, 0], further: [None; 2] };

    /// Among all axes, the rows, columns and bands, and the further ones.
    pub(crate) fn axes(self) -> ([usize; 3], Vec<usize>) {
        let further: Vec<usize> = self.further.into_iter().flatten().collect();
        let cube: Vec<usize> = (0..5).filter(|axis| !further.contains(axis)).collect();
        (self.positions.map(|position| cube[position]), further)
    }

    /// Itself if it has `count` further axes, or else with that many at its start or its end.
    pub(crate) fn with_further(self, count: usize, are_last: bool) -> Self {
        if self.axes().1.len() == count {
            return self;
        }
        let first = if are_last { 3 } else { 0 };
        Self { further: [0, 1].map(|own| (own < count).then_some(first + own)), ..self }
    }

    /// What belongs to the rows, columns and bands and to the further axes, in this order of axes.
    pub(crate) fn ordered<T: Clone>(self, cube: [T; 3], further: &[T]) -> Vec<T> {
        let (own, others) = self.axes();
        let mut all: Vec<_> =
            own.into_iter().chain(others).zip(cube.iter().chain(further)).collect();
        all.sort_by_key(|axis| axis.0);
        all.into_iter().map(|axis| axis.1.clone()).collect()
    }
}

impl FromStr for Layout {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let letters = match text.trim().to_ascii_lowercase().as_str() {
            "bip" => "rcb".to_owned(),
            "bsq" => "brc".to_owned(),
            "bil" => "rbc".to_owned(),
            // Beside a height and a width, `c` stands for channels.
            letters if letters.contains('h') && letters.contains('w') => {
                letters.replace('c', "b").replace('h', "r").replace('w', "c").replace('n', "t")
            }
            letters => letters.to_owned(),
        };
        let mut further = letters.match_indices('t').map(|found| found.0);
        let further = [further.next(), further.next()];
        let cube = letters.replacen('t', "", 2);
        match (cube.len(), cube.find('r'), cube.find('c'), cube.find('b')) {
            (3, Some(rows), Some(columns), Some(bands)) => {
                Ok(Self { positions: [rows, columns, bands], further })
            }
            _ => bail!(
                Usage,
                "'{text}' is not a layout; give the axes in order as r (rows), c (columns), b \
                 (bands) and t for a fourth or fifth: for example rcb, brc or trcb (hwc, chw, \
                 bip, bil and bsq also work)"
            ),
        }
    }
}

impl fmt::Display for Layout {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&String::from_iter(self.ordered(['r', 'c', 'b'], &['t'; 2])))
    }
}

/// A choice of bands, parsed from numbers and inclusive ranges counted from 1, such as
/// `1-103,110,178-207`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Bands(Vec<usize>);

impl Bands {
    /// The bands, from 0.
    pub fn as_slice(&self) -> &[usize] {
        &self.0
    }

    /// The chosen bands of a cube that has `count`, from 0.
    pub(crate) fn indices(&self, count: usize) -> Result<Vec<usize>> {
        match self.0.iter().max() {
            Some(&last) if last >= count => {
                bail!(Usage, "--bands asks for band {}, but the file has bands 1-{count}", last + 1)
            }
            _ => Ok(self.0.clone()),
        }
    }
}

impl FromStr for Bands {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let mut bands = Vec::new();
        for part in text.split(',') {
            let Some(range) = inclusive_range(part) else {
                bail!(
                    Usage,
                    "'{text}' is not a list of bands; count from 1 and upwards, \
                     as in 178-207 or 1-10,15"
                );
            };
            if range.len() > MAX_BANDS - bands.len() {
                bail!(Usage, "'{text}' names more than {MAX_BANDS} bands");
            }
            bands.extend(range);
        }
        Ok(Self(bands))
    }
}

/// A rectangle of pixels, parsed from `ROWS,COLUMNS` as inclusive ranges counted from 1, such as
/// `1-100,51-150`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Window {
    pub(crate) rows: Range<usize>,
    pub(crate) columns: Range<usize>,
    /// Of a series, from 0.
    pub(crate) frame: usize,
}

impl Window {
    pub(crate) fn at(origin: [usize; 2], rows: usize, columns: usize) -> Self {
        Self {
            rows: origin[0]..origin[0].saturating_add(rows),
            columns: origin[1]..origin[1].saturating_add(columns),
            frame: 0,
        }
    }

    pub(crate) fn in_frame(self, frame: usize) -> Self {
        Self { frame, ..self }
    }

    /// The same pixels in each of so many frames.
    pub(crate) fn frames(self, count: usize) -> impl Iterator<Item = Self> {
        (0..count).map(move |frame| self.clone().in_frame(frame))
    }

    pub(crate) fn whole(shape: [usize; 3]) -> Self {
        Self::at([0, 0], shape[0], shape[1])
    }

    /// The first row and column, from 0.
    pub fn origin(&self) -> [usize; 2] {
        [self.rows.start, self.columns.start]
    }

    pub(crate) fn pixels(&self) -> usize {
        self.rows.len() * self.columns.len()
    }

    pub(crate) fn check_inside(&self, shape: [usize; 3]) -> Result<()> {
        if self.rows.end > shape[0] || self.columns.end > shape[1] {
            bail!(
                Usage,
                "the window reaches row {} and column {}, but the image has {} rows and {} columns",
                self.rows.end,
                self.columns.end,
                shape[0],
                shape[1]
            );
        }
        Ok(())
    }

    /// Splits into pieces of at most `pixels` pixels, in reading order: strips of rows, or parts of
    /// one row.
    pub(crate) fn pieces(&self, pixels: usize) -> impl Iterator<Item = Self> + use<> {
        let Self { rows, columns, frame } = self.clone();
        let width = columns.len().min(pixels).max(1);
        let height = (pixels / width).max(1);
        rows.clone().step_by(height).flat_map(move |row| {
            columns.clone().step_by(width).map(move |column| Self {
                rows: row..rows.end.min(row + height),
                columns: column..columns.end.min(column + width),
                frame,
            })
        })
    }
}

impl FromStr for Window {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let parse = || {
            let (rows, columns) = text.split_once(',')?;
            Some(Self {
                rows: inclusive_range(rows)?,
                columns: inclusive_range(columns)?,
                frame: 0,
            })
        };
        parse().ok_or_else(|| {
            error!(
                Usage,
                "'{text}' is not a window; write ROWS,COLUMNS as ranges from 1, \
                 such as 1-100,51-150"
            )
        })
    }
}

fn positive(text: &str) -> Option<usize> {
    text.trim().parse().ok().filter(|&number| number > 0)
}

/// `3-5` as `2..5`.
fn inclusive_range(text: &str) -> Option<Range<usize>> {
    let (first, last) = text.split_once(['-', '–']).unwrap_or((text, text));
    Some(positive(first)? - 1..positive(last)?).filter(|range| !range.is_empty())
}
