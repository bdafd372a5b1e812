//! The numbers by which a user knows the rows, columns and bands of an image.

/// The runs that a list names before it trails off. Chosen: it fits a line.
const MOST_RUNS: usize = 8;

/// How a report's sentences count. By default everything counts from 1.
#[derive(Clone, Debug)]
pub struct Numbering {
    first: [usize; 2],
    bands: Vec<usize>,
}

impl Default for Numbering {
    fn default() -> Self {
        Self::new([1, 1], Vec::new())
    }
}

impl Numbering {
    /// From the numbers of the first row and column, and that of each band.
    pub fn new(first: [usize; 2], bands: Vec<usize>) -> Self {
        Self { first, bands }
    }

    /// The row and the column of a pixel.
    pub(crate) fn pixel(&self, [row, column]: [usize; 2]) -> [usize; 2] {
        [self.first[0] + row, self.first[1] + column]
    }

    /// That of the part which starts at this pixel.
    pub(crate) fn moved_to(self, origin: [usize; 2]) -> Self {
        Self { first: self.pixel(origin), ..self }
    }

    /// The one of `all` bands that has this `number`.
    pub(crate) fn index(&self, number: usize, all: usize) -> Option<usize> {
        (0..all).find(|&band| self.bands.get(band).map_or(band + 1, |&own| own) == number)
    }

    /// Bands as runs such as "1-3".
    pub(crate) fn runs(&self, bands: impl IntoIterator<Item = usize>) -> Vec<String> {
        let number = |band: usize| self.bands.get(band).map_or(band + 1, |&number| number);
        let mut numbers: Vec<usize> = bands.into_iter().map(number).collect();
        numbers.sort_unstable();
        let run = |run: &[usize]| match run {
            [first, .., last] => format!("{first}-{last}"),
            _ => run[0].to_string(),
        };
        numbers.chunk_by(|a, b| a + 1 == *b).map(run).collect()
    }

    /// Some out of `all` bands, as in "bands 1-3, 7".
    pub(crate) fn named(&self, bands: &[usize], all: usize) -> String {
        let mut runs = self.runs(bands.iter().copied());
        if runs.len() > MOST_RUNS {
            runs.truncate(MOST_RUNS);
            runs.push(format!("... ({} in all)", bands.len()));
        }
        match bands.len() {
            1 => format!("band {}", runs[0]),
            count if count == all => "all bands".into(),
            _ => format!("bands {}", runs.join(", ")),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn bands_are_named_in_runs_by_the_user_s_numbers() {
        let usual = Numbering::default();
        assert_eq!(usual.named(&[0, 1, 2, 6], 9), "bands 1-3, 7");
        assert_eq!(usual.named(&[0, 1], 2), "all bands");
        let every_other: Vec<usize> = (0..40).step_by(2).collect();
        assert!(usual.named(&every_other, 40).ends_with("15, ... (20 in all)"));
        let selected = Numbering::new([1, 1], vec![9, 8, 3]);
        assert_eq!(selected.named(&[0, 1], 3), "bands 8-9");
        assert_eq!(selected.named(&[2], 3), "band 3");
    }
}
