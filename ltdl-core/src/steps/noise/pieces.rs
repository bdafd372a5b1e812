//! Finding the piece of a polyline that holds a value, without a search.

/// The even steps of the value that are tabled. Chosen for speed.
const STEPS: usize = 2048;

#[derive(Clone, Debug, PartialEq)]
pub(super) struct Pieces {
    first: f64,
    /// Where each piece but the last ends.
    ends: Vec<f64>,
    /// For each step from the first start on, a piece that starts no later.
    table: Vec<u32>,
    steps_a_unit: f64,
}

impl Pieces {
    /// From two or more `starts` that rise.
    pub fn new(starts: Vec<f64>) -> Self {
        let (first, ends) = (starts[0], &starts[1..]);
        let steps_a_unit = STEPS as f64 / (ends[ends.len() - 1] - first);
        // Half a step is spare, for rounding.
        let piece = |step: usize| {
            let value = first + (step as f64 - 0.5) / steps_a_unit;
            ends.partition_point(|&end| end <= value) as u32
        };
        let table = (0..STEPS).map(piece).collect();
        Self { first, ends: ends.to_vec(), table, steps_a_unit }
    }

    /// The first piece also holds all below it.
    #[inline(always)]
    pub fn find(&self, value: f64) -> usize {
        let step = ((value - self.first) * self.steps_a_unit) as u32;
        let mut index = self.table[(step as usize).min(STEPS - 1)] as usize;
        while self.ends.get(index).is_some_and(|&end| end <= value) {
            index += 1;
        }
        index
    }
}
