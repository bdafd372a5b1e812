//! Boxes within an array of any number of axes.

use std::ops::Range;

use crate::base::arrangement::strides;

pub(super) fn lengths(ranges: &[Range<usize>]) -> Vec<usize> {
    ranges.iter().map(Range::len).collect()
}

pub(super) fn shared(first: &[Range<usize>], second: &[Range<usize>]) -> Vec<Range<usize>> {
    first.iter().zip(second).map(|(a, b)| a.start.max(b.start)..a.end.min(b.end)).collect()
}

/// Every place in a box, the last axis fastest.
pub(super) fn places(ranges: Vec<Range<usize>>) -> impl Iterator<Item = Vec<usize>> {
    (0..ranges.iter().map(Range::len).product()).map(move |mut rest: usize| {
        let mut place = vec![0; ranges.len()];
        for (own, range) in place.iter_mut().zip(&ranges).rev() {
            (*own, rest) = (range.start + rest % range.len(), rest / range.len());
        }
        place
    })
}

/// The cells of a grid with these `sides` that hold any of a box, each whole.
pub(super) fn cells(
    ranges: &[Range<usize>],
    sides: &[usize],
) -> impl Iterator<Item = Vec<Range<usize>>> + use<> {
    let sides = sides.to_vec();
    let numbers =
        ranges.iter().zip(&sides).map(|(own, &side)| own.start / side..own.end.div_ceil(side));
    places(numbers.collect()).map(move |cell| {
        cell.iter().zip(&sides).map(|(at, side)| at * side..(at + 1) * side).collect()
    })
}

/// A box, and how many samples apart its neighbours along each axis lie.
pub(super) type Held<'a> = (&'a [Range<usize>], &'a [u64]);

/// Copies what two boxes share.
pub(super) fn copy(from: &[u8], source: Held<'_>, to: &mut [u8], target: Held<'_>, size: usize) {
    let mut lines = shared(source.0, target.0);
    let (count, steps) = match lines.last_mut() {
        Some(last) => {
            let count = last.len();
            last.end = last.start + count.min(1);
            (count, [source, target].map(|own| own.1[own.1.len() - 1] as usize * size))
        }
        None => (1, [size; 2]),
    };
    for place in places(lines) {
        let [first, second] = [source, target].map(|(ranges, steps)| {
            let distances = place.iter().zip(ranges).map(|(at, range)| at - range.start);
            distances
                .zip(steps)
                .map(|(distance, &step)| distance * step as usize * size)
                .sum::<usize>()
        });
        let (runs, run) = if steps == [size; 2] { (1, count * size) } else { (count, size) };
        for own in 0..runs {
            to[second + own * steps[1]..][..run]
                .copy_from_slice(&from[first + own * steps[0]..][..run]);
        }
    }
}

/// The same for boxes whose last axes are the fastest.
pub(crate) fn overlay(
    from: &[u8],
    source: &[Range<usize>],
    to: &mut [u8],
    target: &[Range<usize>],
    size: usize,
) {
    let [first, second] = [source, target].map(|own| strides(&lengths(own), false));
    copy(from, (source, &first), to, (target, &second), size);
}
