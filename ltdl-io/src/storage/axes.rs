//! Finds rows, columns and bands among the axes of a plain array, as NPY and MAT files hold.

use crate::base::arrangement::{Arrangement, Frames, strides};
use crate::base::error::{Result, bail, error};
use crate::base::format::Format;
use crate::base::limits::{by, check_frames};
use crate::base::options::{ImageShape, Layout, ReadOptions};
use crate::meta::series::{Series, SeriesAxis};

#[derive(Clone, Copy)]
struct Axis {
    length: usize,
    stride: u64,
    /// Among all axes of the array.
    number: usize,
}

const SINGLE: Axis = Axis { length: 1, stride: 0, number: 0 };

/// An array, read as a cube or as a series of them.
pub(crate) struct Arranged {
    pub(crate) cube: Arrangement,
    /// Without the axes of length 1 that were dropped.
    pub(crate) layout: Layout,
    /// The array's axes along which the frames follow each other.
    pub(crate) further: Vec<usize>,
}

impl Arranged {
    /// The series, if it is one, with nothing known of its axes but their lengths.
    pub(crate) fn series(&self) -> Option<Series> {
        let lengths = self.cube.frames.lengths.into_iter().take(self.further.len());
        Series::of(lengths.map(|length| SeriesAxis::new("", length)).collect())
    }
}

/// The axes that are left of an array once those of length 1 that it can spare are dropped, from
/// the start or, for `matlab`, from the end.
pub(crate) fn kept_axes(dimensions: &[usize], matlab: bool, options: &ReadOptions) -> Vec<usize> {
    let named = options.layout.map_or(0, |layout| layout.axes().1.len());
    let mut axes: Vec<usize> = (0..dimensions.len()).collect();
    while axes.len() > 3 + named.max(options.index.is_some().into()) {
        let mut singles = (0..axes.len()).filter(|&place| dimensions[axes[place]] == 1);
        let Some(single) = (if matlab { singles.next_back() } else { singles.next() }) else {
            break;
        };
        axes.remove(single);
    }
    axes
}

/// Interprets an array whose size in bytes is known not to overflow.
///
/// `format` decides the conventions: MATLAB puts further axes last and flattens images column by
/// column, NumPy puts them first and flattens row by row.
pub(crate) fn arrange(
    dimensions: &[usize],
    column_major: bool,
    format: Format,
    options: &ReadOptions,
) -> Result<Arranged> {
    let found = by(dimensions);
    if dimensions.contains(&0) {
        bail!(Unsupported, "the array is empty: {found}");
    }
    let matlab = format == Format::Mat;
    let strides = strides(dimensions, column_major);
    let axis = |number: usize| Axis { length: dimensions[number], stride: strides[number], number };
    let mut axes: Vec<Axis> =
        kept_axes(dimensions, matlab, options).into_iter().map(axis).collect();

    let given = options.layout.unwrap_or(Layout::RCB);
    let named = given.axes().1.len();
    let layout = given.with_further(axes.len().saturating_sub(3), matlab);
    match axes.len() {
        0 | 1 => {
            bail!(Unsupported, "an image needs two or three axes, but the array has {}", axes.len())
        }
        2 | 3 if named > 0 || options.index.is_some_and(|index| index != 1) => {
            bail!(Usage, "--index and a t in --layout need four axes, but the array is {found}")
        }
        4 | 5 if named > 0 && layout != given => {
            bail!(Usage, "--layout {given} does not fit the array, which is {found}")
        }
        2..=5 => {}
        count => bail!(
            Unsupported,
            "the array has {count} axes ({found}); at most five can be longer than 1"
        ),
    }
    let mut further: Vec<Axis> = layout.axes().1.into_iter().map(|place| axes[place]).collect();
    axes.retain(|axis| further.iter().all(|own| own.number != axis.number));
    let mut frames = Frames::of(further.iter().map(|axis| (axis.length, axis.stride)));
    let (count, mut start) = (frames.count(), 0);
    if let Some(index) = options.index.or((count == 1).then_some(1)) {
        start = frames.start(pick(index, count)?);
        (frames, further) = (Frames::ONE, Vec::new());
    } else if !options.is_series {
        bail!(
            Ambiguous,
            "the array is a series ({found}); choose one of its {count} cubes with --index 1 to \
             {count}, and if the axes are not {layout}, give their order with --layout (rows, \
             columns, bands, and t for an axis to index)"
        );
    }
    check_frames(&frames.lengths)?;

    let cube = match (&axes[..], options.shape) {
        (&[first, second], Some(shape))
            if [first.length, second.length] != [shape.rows, shape.columns] =>
        {
            unflatten([first, second], shape, options.layout, matlab)?
        }
        (&[first, second], shape) => {
            if shape.is_none() {
                check_plain_image(first.length, second.length, matlab)?;
            }
            let transposed =
                options.layout.is_some_and(|layout| layout.positions[0] > layout.positions[1]);
            if transposed { [second, first, SINGLE] } else { [first, second, SINGLE] }
        }
        _ => options.layout.map_or([0, 1, 2], |layout| layout.positions).map(|place| axes[place]),
    };
    let (shape, strides) = (cube.map(|axis| axis.length), cube.map(|axis| axis.stride));
    Ok(Arranged {
        cube: Arrangement { shape, strides, start, frames },
        layout: if further.is_empty() { given } else { layout },
        further: further.iter().map(|axis| axis.number).collect(),
    })
}

/// The axis that holds the bands, by the `lengths` of all axes and those of the file's `lists` of
/// wavelengths. `None` if they fit no axis, or both the first and the last.
pub(crate) fn fitting(lengths: &[usize], lists: &[usize]) -> Option<usize> {
    let fits: Vec<usize> =
        (0..lengths.len()).filter(|&axis| lists.contains(&lengths[axis])).collect();
    match (&fits[..], lengths.len()) {
        (&[only], _) => Some(only),
        // The bands are far more often at an end than in the middle.
        ([0, 1], 3) => Some(0),
        ([1, 2], 3) => Some(2),
        _ => None,
    }
}

/// Checks `--index` against the number of cubes, and counts it from 0.
pub(crate) fn pick(index: usize, count: usize) -> Result<usize> {
    (index.checked_sub(1).filter(|&position| position < count))
        .ok_or_else(|| error!(Usage, "--index {index} is outside 1 to {count}"))
}

/// Refuses a matrix that is too long and thin to be taken for a picture.
fn check_plain_image(rows: usize, columns: usize, matlab: bool) -> Result<()> {
    let short = rows.min(columns);
    let long = rows.max(columns);
    if short > 1 && long / 4 >= short && (matlab || long >= 1024) {
        let side = long.isqrt();
        let example =
            if side * side == long { format!(" (such as {side}x{side})") } else { String::new() };
        bail!(
            Ambiguous,
            "the {rows} x {columns} matrix looks like {short} bands of {long} pixels; give the \
             image's size with --shape ROWSxCOLUMNS{example}, \
             or --shape {rows}x{columns} if it is a single band"
        );
    }
    Ok(())
}

/// Splits the pixel axis of a matrix, as `reshape` would in the language that wrote it.
fn unflatten(
    matrix: [Axis; 2],
    shape: ImageShape,
    layout: Option<Layout>,
    matlab: bool,
) -> Result<[Axis; 3]> {
    let ImageShape { rows, columns } = shape;
    let fits = matrix.map(|axis| rows.checked_mul(columns) == Some(axis.length));
    let found = by(&matrix.map(|axis| axis.length));
    let band_axis = match (fits, layout) {
        ([false, false], _) => {
            bail!(
                Usage,
                "--shape {rows}x{columns} does not fit the {found} matrix: \
                 neither axis has that many pixels"
            )
        }
        ([true, true], None) => {
            bail!(
                Ambiguous,
                "either axis of the {found} matrix could be the bands; \
                 give --layout brc or --layout rcb"
            )
        }
        ([true, true], Some(layout)) => layout.positions[2].min(1),
        ([first, _], _) => usize::from(first),
    };
    let step = matrix[1 - band_axis].stride;
    let transposed = layout.is_some_and(|layout| layout.positions[0] > layout.positions[1]);
    let (row_stride, column_stride) = if matlab != transposed {
        (step, step * rows as u64)
    } else {
        (step * columns as u64, step)
    };
    Ok([
        Axis { length: rows, stride: row_stride, ..SINGLE },
        Axis { length: columns, stride: column_stride, ..SINGLE },
        matrix[band_axis],
    ])
}
