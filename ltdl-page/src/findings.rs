//! The warnings, the repairs and the returned features, each as a link to its place and band.

use std::collections::BTreeMap;
use std::ops::Range;

use serde::Serialize;

use crate::impulses::Impulse;
use crate::labels::Labels;
use crate::report::{Band, Feature, Pattern, Report, Spike, Spikes, Suspect};
use crate::wording::{short, shortened};

/// The most links in a group, as in the report's lists, and the most letters in one. Chosen.
pub const MOST_LINKS: usize = 1000;
const LETTERS: usize = 1000;

#[derive(Serialize)]
pub struct Group {
    kind: &'static str,
    title: &'static str,
    /// How many there are, with or without a link.
    count: usize,
    links: Vec<Link>,
}

#[derive(Clone, Serialize)]
struct Link {
    text: String,
    /// The bands among which to show the one that changed most there.
    bands: Range<usize>,
    /// Nothing stands for all.
    rows: Option<Range<usize>>,
    columns: Option<Range<usize>>,
}

/// A row or a column.
type Line = (usize, usize);

struct Lister<'a> {
    report: &'a Report,
    labels: &'a Labels,
}

/// The groups that are not empty.
pub fn groups(report: &Report, labels: &Labels, impulses: &[Impulse]) -> Vec<Group> {
    let (own, noise) = (Lister { report, labels }, &report.noise);
    let features = report.returned.listed.iter().map(|feature| own.feature(feature));
    let impulses = impulses.iter().map(|impulse| own.impulse(impulse));
    let patterns = noise.patterns.iter().map(|pattern| own.pattern(pattern));
    let doubts = noise.doubtful.iter().map(|suspect| own.suspect(suspect));
    let impulse_count = noise.bands.iter().map(|band| band.impulses).sum();
    let mut groups = vec![
        group("feature", "Features that were given back", report.returned.count, features),
        own.spikes("cosmic ray", "Cosmic rays that were removed", &noise.cosmic_rays),
        own.lines("dead line", "Dead lines that were filled", |band| {
            [&band.dead_rows, &band.dead_columns]
        }),
        group("impulse", "Impulses that were replaced", impulse_count, impulses),
        group("pattern", "Patterns that were removed", noise.patterns.len(), patterns),
        own.lines("stripe", "Striped lines that were evened out", |band| {
            [&band.striped_rows, &band.striped_columns]
        }),
        own.spikes("point source", "Point sources that were kept", &noise.point_sources),
        own.spikes("spike", "Doubtful spikes that were kept", &noise.undecided_spikes),
        group("doubt", "Doubtful defects that were kept", noise.doubtful.len(), doubts),
    ];
    let warnings = report.warnings.iter().map(|warning| own.warning(warning, &groups));
    groups.insert(0, group("warning", "Warnings", report.warnings.len(), warnings));
    groups.retain(|group| group.count > 0);
    groups
}

/// The middles of the links that have a place in an image of this `shape`: the first of each group,
/// then the second, and so on.
pub fn places(groups: &[Group], shape: [usize; 3]) -> Vec<[usize; 2]> {
    let middle = |range: &Option<Range<usize>>, length: usize| {
        range.as_ref().map_or(length / 2, |own| own.start.midpoint(own.end))
    };
    let links =
        (0..MOST_LINKS).flat_map(|rank| groups.iter().filter_map(move |own| own.links.get(rank)));
    let placed = links.filter(|link| link.rows.is_some() || link.columns.is_some());
    placed.map(|link| [middle(&link.rows, shape[0]), middle(&link.columns, shape[1])]).collect()
}

/// How many findings of this kind there are.
pub fn count(groups: &[Group], kind: &str) -> usize {
    groups.iter().find(|group| group.kind == kind).map_or(0, |group| group.count)
}

fn group(
    kind: &'static str,
    title: &'static str,
    count: usize,
    links: impl Iterator<Item = Link>,
) -> Group {
    let bounded = |link: Link| Link { text: shortened(&link.text, LETTERS), ..link };
    Group { kind, title, count, links: links.take(MOST_LINKS).map(bounded).collect() }
}

fn one(index: usize) -> Range<usize> {
    index..index.saturating_add(1)
}

impl Lister<'_> {
    /// As in "row 3" or "columns 4-9".
    fn span(&self, axis: usize, range: &Range<usize>) -> String {
        let [first, last] = [range.start, range.end.saturating_sub(1)]
            .map(|index| index.saturating_add(self.labels.first[axis]));
        let noun = ["row", "column"][axis];
        if first < last { format!("{noun}s {first}-{last}") } else { format!("{noun} {first}") }
    }

    fn at(
        &self,
        rows: Range<usize>,
        columns: Range<usize>,
        bands: Range<usize>,
        more: &str,
    ) -> Link {
        let bands = bands.start..bands.end.min(self.report.shape[2]);
        let named = self.labels.named(&bands.clone().collect::<Vec<_>>());
        let text = format!("{}, {}, {named}{more}", self.span(0, &rows), self.span(1, &columns));
        Link { text, bands, rows: Some(rows), columns: Some(columns) }
    }

    /// To the whole image, in the noisiest of some bands, or of all if there are none.
    fn anywhere(&self, text: String, bands: &[usize]) -> Link {
        let band = self.report.noisiest(bands.iter().copied());
        let band = band.or_else(|| self.report.noisiest(self.report.denoised_bands()));
        Link { text, bands: one(band.unwrap_or(0)), rows: None, columns: None }
    }

    fn feature(&self, Feature { rows, columns, bands, strength }: &Feature) -> Link {
        self.at(rows.clone(), columns.clone(), bands.clone(), &format!(": {strength:.0} \u{3c3}"))
    }

    fn impulse(&self, &Impulse { at: [row, column], band, change }: &Impulse) -> Link {
        self.at(
            one(row),
            one(column),
            one(band),
            &format!(": changed by {} \u{3c3}", short(change)),
        )
    }

    fn spikes(&self, kind: &'static str, title: &'static str, spikes: &Spikes) -> Group {
        let link = |own: &Spike| self.at(one(own.row), one(own.column), own.bands.clone(), "");
        group(kind, title, spikes.count, spikes.listed.iter().map(link))
    }

    fn pattern(&self, Pattern { kind, degrees, bands }: &Pattern) -> Link {
        let lines = match degrees {
            0.0 => "columns".into(),
            90.0 => "rows".into(),
            _ => format!("lines at {degrees:.1}\u{b0}"),
        };
        self.anywhere(format!("{kind} along {lines}, {}", self.labels.named(bands)), bands)
    }

    fn suspect(&self, Suspect { kind, bands }: &Suspect) -> Link {
        self.anywhere(format!("{}, {}", kind.replace('_', " "), self.labels.named(bands)), bands)
    }

    /// A link for each row or column, however many bands have it. If all lines of a band are listed
    /// they are a pattern, which has a link of its own.
    fn lines(
        &self,
        kind: &'static str,
        title: &'static str,
        of: fn(&Band) -> [&Vec<usize>; 2],
    ) -> Group {
        let mut lines: BTreeMap<Line, Vec<usize>> = BTreeMap::new();
        for (band, found) in self.report.noise.bands.iter().enumerate() {
            for (axis, indices) in of(found).into_iter().enumerate() {
                for &index in indices.iter().filter(|_| indices.len() < self.report.shape[axis]) {
                    lines.entry((axis, index)).or_default().push(band);
                }
            }
        }
        let link = |(&(axis, index), bands): (&Line, &Vec<usize>)| {
            let text = format!("{}, {}", self.span(axis, &one(index)), self.labels.named(bands));
            let [rows, columns] = [0, 1].map(|own| (own == axis).then(|| one(index)));
            Link { rows, columns, ..self.anywhere(text, bands) }
        };
        group(kind, title, lines.len(), lines.iter().map(link))
    }

    /// A failed test says where it failed. Another warning leads to the first repair that it names.
    fn warning(&self, warning: &str, groups: &[Group]) -> Link {
        let text = warning.to_owned();
        if let Some(failure) = self.report.check.failures.iter().find(|own| own.warning == warning)
        {
            let (rows, columns) = (failure.rows.clone(), failure.columns.clone());
            return Link { rows, columns, ..self.anywhere(text, &failure.bands) };
        }
        // The rest of it tells of what else the scene might have had.
        let subject = warning.split(". ").next().unwrap_or_default();
        let mut named = groups.iter().filter(|group| subject.contains(group.kind));
        if let Some(first) = named.find_map(|group| group.links.first()) {
            return Link { text, ..first.clone() };
        }
        let is_named = |own: &&Suspect| subject.contains(&own.kind.replace('_', " "));
        let repair = self.report.noise.risky_repairs.iter().find(is_named);
        self.anywhere(text, repair.map_or(&[], |repair| &repair.bands))
    }
}
