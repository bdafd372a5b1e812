//! Sums of bands, and ratios of those.

use crate::{Error, Numbering, Result};

/// Indices of bands.
pub(super) struct Quantity {
    pub name: String,
    pub above: Vec<usize>,
    /// Empty for a sum.
    pub below: Vec<usize>,
}

impl Quantity {
    pub fn band(band: usize, numbering: &Numbering) -> Self {
        let name = format!("band {}", numbering.runs([band])[0]);
        Self { name, above: vec![band], below: Vec::new() }
    }

    /// From text such as "10-20" or "3,5/7-9", in the numbers of so many `bands`.
    pub fn parse(text: &str, numbering: &Numbering, bands: usize) -> Result<Self> {
        let refuse = |why: &str| Error::InvalidOption(format!("'{text}': {why}"));
        let malformed =
            || refuse("expected bands such as 10-20,25, or a ratio such as 10-20/30-35");
        let list = |list: &str| {
            let mut indices = Vec::new();
            for item in list.split(',') {
                let (first, last) = item.split_once('-').unwrap_or((item, item));
                let [first, last] = [first, last].map(|end| end.trim().parse::<usize>().ok());
                let ends = first.zip(last).filter(|(first, last)| first <= last);
                let (first, last) = ends.ok_or_else(malformed)?;
                for number in first..=last {
                    let index = numbering.index(number, bands);
                    let index =
                        index.ok_or_else(|| refuse(&format!("there is no band {number}")))?;
                    if indices.contains(&index) {
                        return Err(refuse(&format!("band {number} is named twice")));
                    }
                    indices.push(index);
                }
            }
            Ok(indices)
        };
        let named = |bands: &[usize]| numbering.runs(bands.iter().copied()).join(",");
        let Some((above, below)) = text.split_once('/') else {
            let above = list(text)?;
            return Ok(Self { name: format!("sum {}", named(&above)), above, below: Vec::new() });
        };
        let (above, below) = (list(above)?, list(below)?);
        Ok(Self { name: format!("ratio {}/{}", named(&above), named(&below)), above, below })
    }

    /// Its value for a mean spectrum.
    pub fn of(&self, spectrum: &[f64]) -> f64 {
        sum(&self.above, spectrum) / self.divisor(spectrum)
    }

    /// How it changes with each of its bands near a `spectrum`, in rising order of the bands.
    pub fn slopes(&self, spectrum: &[f64]) -> Vec<(usize, f64)> {
        let (unit, value) = (self.divisor(spectrum).recip(), self.of(spectrum));
        let above = self.above.iter().map(|&band| (band, unit));
        let mut all: Vec<_> = above.chain(self.below.iter().map(|&b| (b, -value * unit))).collect();
        all.sort_by_key(|own| own.0);
        let both = all.chunk_by(|a, b| a.0 == b.0);
        both.map(|own| (own[0].0, own.iter().map(|part| part.1).sum())).collect()
    }

    fn divisor(&self, spectrum: &[f64]) -> f64 {
        if self.below.is_empty() { 1.0 } else { sum(&self.below, spectrum) }
    }
}

fn sum(bands: &[usize], spectrum: &[f64]) -> f64 {
    bands.iter().map(|&band| spectrum[band]).sum()
}
