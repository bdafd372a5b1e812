//! Decides which pages of a file are the bands of the cube.

use std::ops::Range;

use super::directory::{Directory, TiffFile};
use super::page::Page;
use super::series::Series;
use super::{imagej, ome, shaped, tag};
use crate::base::error::{Result, bail};
use crate::base::limits::{by, check_length, check_shape};
use crate::base::options::{Layout, ReadOptions};
use crate::meta::metadata::Metadata;
use crate::meta::series;
use crate::meta::tiff_habits::Style;
use crate::storage::axes::pick;

pub(super) struct Stack<'a> {
    /// All of one size and type, one frame after another.
    pub(super) pages: Vec<Page>,
    /// Where the file's metadata is.
    pub(super) directory: &'a Directory,
    /// That of the description, and the same if an output repeats it.
    pub(super) convention: Style,
    pub(super) style: Option<Style>,
    /// What the description says of the axes, and of all else.
    pub(super) layout: Option<Layout>,
    pub(super) metadata: Metadata,
}

impl<'a> Stack<'a> {
    pub(super) fn find(
        tiff: &TiffFile,
        directories: &'a [Directory],
        options: &ReadOptions,
        warnings: &mut Vec<String>,
    ) -> Result<Self> {
        let Some(first) = directories.first() else { bail!(Damaged, "the TIFF file has no pages") };
        let description = tiff.text(first, tag::DESCRIPTION)?.unwrap_or_default();
        let samples = tiff.integer(first, tag::SAMPLES_PER_PIXEL)?.unwrap_or(1);
        let mut directories: Vec<&Directory> = directories.iter().collect();
        let mut all = ome::read(&description, samples, warnings)?;
        all.extend(imagej::read(&description, samples, tiff, first, warnings)?);
        if all.is_empty() {
            directories = full_images(tiff, directories, warnings)?;
            let samples = tiff.integer(directories[0], tag::SAMPLES_PER_PIXEL)?.unwrap_or(1);
            all.push(shaped::read(&description, directories.len(), samples, options, warnings));
        }

        let counts = all
            .iter()
            .map(|series| Ok(series.planes()? / series.bands()))
            .collect::<Result<Vec<_>>>()?;
        let count = counts.iter().sum();
        let is_series = count > 1 && options.index.is_none();
        let is_regular = matches!(&all[..], [only] if only.further.len() <= 2);
        if is_series && !(options.is_series && is_regular) {
            let found = match &all[..] {
                [series] if samples > 1 => {
                    format!("{} of {samples} samples a pixel", series.summary())
                }
                [series] => series.summary(),
                _ => format!("{} images, the first of {}", all.len(), all[0].summary()),
            };
            bail!(
                Ambiguous,
                "the file has four axes or more ({found}); \
                 choose one of its {count} cubes with --index 1 to {count}"
            );
        }
        let mut cube = pick(options.index.unwrap_or(1), count)?;
        let mut number = 0;
        while cube >= counts[number] {
            cube -= counts[number];
            number += 1;
        }
        let mut series = all.swap_remove(number);
        check_shape([1, 1, series.bands()])?;
        let pages = read_pages(
            tiff,
            &directories,
            &series,
            if is_series { 0..count } else { cube..cube + 1 },
        )?;
        if is_series {
            series.metadata.series = series::Series::of(series.further);
        } else {
            let habits = &mut series.metadata.habits.tiff;
            habits.labels.clear();
            let slices = series.further.last().filter(|axis| axis.is_depth());
            habits.remarks.shift([0, 0, slices.map_or(0, |axis| cube % axis.length)]);
        }
        let convention = series.style.clone();
        let style = (pages.len() > 1 || series.style != Style::Plain).then_some(series.style);
        Ok(Self {
            style: style.filter(|_| pages[0].samples == 1 || is_series),
            convention,
            pages,
            directory: directories[0],
            layout: shaped::layout(&description),
            metadata: series.metadata,
        })
    }
}

fn read_pages(
    tiff: &TiffFile,
    directories: &[&Directory],
    series: &Series,
    cubes: Range<usize>,
) -> Result<Vec<Page>> {
    let Some(numbers) = series.pages(cubes)? else {
        bail!(
            Unsupported,
            "some planes of this OME image are absent or in other files; save it as one file"
        );
    };
    // Past 4 GB, ImageJ writes one directory and then all the planes, and so does `tifffile` if
    // asked.
    if let ([only], Style::ImageJ { .. } | Style::Plain) = (directories, &series.style)
        && let mut page = Page::read(tiff, only)?
        && let Some(start) = page.raw_offset().filter(|_| !page.is_planar)
    {
        let length = page.end() - start;
        check_length(
            start.saturating_add(length.saturating_mul(series.planes()? as u64)),
            tiff.length,
        )?;
        (page.chunk_rows, page.chunks) = (page.rows, vec![(start, length)]);
        let mut pages = vec![page; numbers.len()];
        pages
            .iter_mut()
            .zip(numbers)
            .for_each(|(page, number)| page.chunks[0].0 += number as u64 * length);
        return Ok(pages);
    }
    let mut pages: Vec<Page> = Vec::new();
    for number in numbers {
        let Some(directory) = directories.get(number) else {
            bail!(
                Damaged,
                "truncated: expected {}, but the file has {} pages",
                series.summary(),
                directories.len()
            );
        };
        let page = Page::read(tiff, directory)?;
        let kind = |page: &Page| {
            format!("{} x {} x {} {}", page.rows, page.columns, page.samples, page.sample_type)
        };
        if let Some(first) = pages.first().filter(|first| kind(first) != kind(&page)) {
            bail!(
                Unsupported,
                "the pages differ: one is {}, but page {} is {}",
                kind(first),
                number + 1,
                kind(&page)
            );
        }
        pages.push(page);
    }
    Ok(pages)
}

/// Leaves out overviews, masks, and previews that are not marked as such.
fn full_images<'a>(
    tiff: &TiffFile,
    all: Vec<&'a Directory>,
    warnings: &mut Vec<String>,
) -> Result<Vec<&'a Directory>> {
    let mut images = Vec::new();
    for &directory in &all {
        let is_reduced_or_mask =
            tiff.integer(directory, tag::NEW_SUBFILE_TYPE)?.unwrap_or(0) & 0b101 != 0;
        if !is_reduced_or_mask && tiff.integer(directory, tag::SUBFILE_TYPE)? != Some(2) {
            let samples = tiff.integer(directory, tag::SAMPLES_PER_PIXEL)?.unwrap_or(1);
            images.push((
                [
                    tiff.required(directory, tag::LENGTH)?,
                    tiff.required(directory, tag::WIDTH)?,
                    samples,
                ],
                directory,
            ));
        }
    }
    let mut volumes = std::collections::BTreeMap::new();
    for (shape, _) in &images {
        *volumes.entry(*shape).or_insert(0.0) +=
            shape.iter().map(|&length| length as f64).product::<f64>();
    }
    let Some((main, _)) = volumes.into_iter().max_by(|a, b| a.1.total_cmp(&b.1)) else {
        return Ok(all[..1].to_vec());
    };
    let count = images.len();
    images.retain(|image| image.0 == main);
    if images.len() < count {
        let shape = by(&main);
        warnings.push(format!(
            "skipped {} of the {count} pages, which are not {shape} like the rest",
            count - images.len()
        ));
    }
    Ok(images.into_iter().map(|image| image.1).collect())
}
