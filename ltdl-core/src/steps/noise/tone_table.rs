//! The deviations along a curve of the noise, from a table. The safeguard asks for each many times.

use super::tone::Tone;

/// The steps of the table in the narrowest piece of the curve, and the most in all. Chosen: a
/// deviation is then right to a percent.
const STEPS_A_PIECE: f64 = 32.0;
const MOST_STEPS: f64 = 131_072.0;
/// Derived: adding this leaves the nearest whole number in these bits, far faster than a cast.
const SHIFT: f32 = 8_388_608.0;
const INDEX: u32 = (1 << 23) - 1;

#[derive(Default)]
pub(super) struct ToneTable {
    /// For even steps of the value, the deviation over the first.
    steps: Vec<f32>,
    /// For each band, the step of a tile's 0, the steps in its 1, and its factor on the table.
    bands: [Vec<f32>; 3],
}

impl ToneTable {
    /// For `bands` with this centre and scale of their units, and this factor on the curve. There is
    /// none for a curve whose pieces are too uneven.
    pub fn new(tone: &Tone, bands: impl Iterator<Item = [f64; 3]> + Clone) -> Option<Self> {
        let values: Vec<f64> = tone.points().map(|[value, _]| value).collect();
        let narrowest = values.windows(2).map(|pair| pair[1] - pair[0]).reduce(f64::min)?;
        let (first, step) = (values[0], narrowest / STEPS_A_PIECE);
        let count = ((values[values.len() - 1] - first) / step).ceil();
        let unit = tone.deviation(first);
        let at = |index: usize| (tone.deviation(first + index as f64 * step) / unit) as f32;
        let field = |get: &dyn Fn([f64; 3]) -> f64| bands.clone().map(|x| get(x) as f32).collect();
        (count <= MOST_STEPS).then(|| Self {
            steps: (0..=count as usize).map(at).collect(),
            bands: [
                field(&|[centre, _, _]| (centre - first) / step),
                field(&|[_, scale, _]| scale / step),
                field(&|[_, scale, factor]| factor * unit / scale),
            ],
        })
    }

    pub fn is_empty(&self) -> bool {
        self.steps.is_empty()
    }

    /// Writes the deviations at the `values` of the bands from the `first` on.
    #[inline(always)]
    pub fn deviations(&self, first: usize, values: &[f32], deviations: &mut [f32]) {
        let [zeros, slopes, factors] = &self.bands;
        let last = (self.steps.len() - 1) as f32;
        let lines = zeros[first..].iter().zip(&slopes[first..]);
        for ((to, x), (zero, slope)) in deviations.iter_mut().zip(values).zip(lines) {
            let place = zero + slope * x;
            let place = if place > 0.0 { place } else { 0.0 };
            *to = SHIFT + if place < last { place } else { last };
        }
        for own in &mut *deviations {
            let index = (own.to_bits() & INDEX) as usize;
            *own = self.steps.get(index).copied().unwrap_or(1.0);
        }
        deviations.iter_mut().zip(&factors[first..]).for_each(|(own, factor)| *own *= factor);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_table_follows_the_curve_also_past_its_ends() {
        let tone = Tone::new(&[[10.0, 2.0], [12.0, 3.0], [13.0, 2.5], [19.0, 1.5]]).unwrap();
        let table = ToneTable::new(&tone, [[14.0, 4.0, 0.5]].into_iter()).unwrap();
        for x in (-200..200).map(|i| i as f32 / 100.0) {
            let mut found = [0.0];
            table.deviations(0, &[x], &mut found);
            let exact = tone.deviation(14.0 + 4.0 * f64::from(x)) * 0.5 / 4.0;
            assert!((f64::from(found[0]) / exact - 1.0).abs() < 0.01, "{x}");
        }
        let uneven = Tone::new(&[[0.0, 1.0], [1.0, 2.0], [1e5, 3.0]]).unwrap();
        assert!(ToneTable::new(&uneven, [[0.0, 1.0, 1.0]].into_iter()).is_none());
    }
}
