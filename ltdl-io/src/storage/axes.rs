//! Finds rows, columns and bands among the axes of a plain array, as NPY and MAT files hold.

use super::raw::Arrangement;
use crate::base::error::{Result, bail, error};
use crate::base::format::Format;
use crate::base::limits::by;
use crate::base::options::{ImageShape, Layout, ReadOptions};

#[derive(Clone, Copy)]
struct Axis {
    length: usize,
    stride: u64,
}

const SINGLE: Axis = Axis { length: 1, stride: 0 };

/// Interprets an array whose size in bytes is known not to overflow.
///
/// `format` decides the conventions: MATLAB puts a fourth axis last and flattens images column by
/// column, NumPy puts it first and flattens row by row.
pub(crate) fn arrange(
    dimensions: &[usize],
    column_major: bool,
    format: Format,
    options: &ReadOptions,
) -> Result<Arrangement> {
    let found = by(dimensions);
    if dimensions.contains(&0) {
        bail!(Unsupported, "the array is empty: {found}");
    }
    let matlab = format == Format::Mat;
    let mut axes: Vec<Axis> = (0..dimensions.len())
        .map(|i| {
            let faster = if column_major { &dimensions[..i] } else { &dimensions[i + 1..] };
            Axis {
                length: dimensions[i],
                stride: faster.iter().map(|&length| length as u64).product(),
            }
        })
        .collect();

    let extra = options.layout.and_then(|layout| layout.extra);
    let kept = if extra.is_some() || options.index.is_some() { 4 } else { 3 };
    while axes.len() > kept {
        let mut singles = (0..axes.len()).filter(|&i| axes[i].length == 1);
        let Some(single) = (if matlab { singles.next_back() } else { singles.next() }) else {
            break;
        };
        axes.remove(single);
    }

    let mut start = 0;
    match axes.len() {
        0 | 1 => {
            bail!(Unsupported, "an image needs two or three axes, but the array has {}", axes.len())
        }
        2 | 3 if extra.is_some() || options.index.is_some_and(|index| index != 1) => {
            bail!(Usage, "--index and a t in --layout need four axes, but the array is {found}")
        }
        2 | 3 => {}
        4 => {
            let axis = axes.remove(extra.unwrap_or(if matlab { 3 } else { 0 }));
            let Some(index) = options.index.or((axis.length == 1).then_some(1)) else {
                bail!(
                    Ambiguous,
                    "the array has four axes ({found}); choose one of its {0} cubes with --index 1 \
                     to {0}, and if the axes are not {1}, \
                     give their order with --layout (t is the axis to index)",
                    axis.length,
                    if matlab {
                        "rcbt (rows, columns, bands, cubes)"
                    } else {
                        "trcb (cubes, rows, columns, bands)"
                    }
                );
            };
            start = pick(index, axis.length)? as u64 * axis.stride;
        }
        count => bail!(
            Unsupported,
            "the array has {count} axes ({found}); at most four can be longer than 1"
        ),
    }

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
    Ok(Arrangement {
        shape: cube.map(|axis| axis.length),
        strides: cube.map(|axis| axis.stride),
        start,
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

/// The shape of an array that has the rows, columns and bands of a cube at these `positions`.
pub(crate) fn stored_shape(shape: [usize; 3], positions: [usize; 3]) -> [usize; 3] {
    let mut stored = shape;
    positions.into_iter().zip(shape).for_each(|(position, length)| stored[position] = length);
    stored
}

/// Checks `--index` against the length of the fourth axis, and counts it from 0.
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
        Axis { length: rows, stride: row_stride },
        Axis { length: columns, stride: column_stride },
        matrix[band_axis],
    ])
}
