//! Whether the places that hold one exact value form a region, as fill does and noise does not.

/// A run of stuck lines is a defect up to this width, and a part of the image beyond. Tuned on the
/// defects benchmark.
pub(crate) const WIDEST_DEAD_LINES: usize = 8;
/// The fewest pixels of a region. Chosen, like the next two.
pub(super) const SMALLEST: usize = 16;
/// The share of a region's pixels whose next pixel belongs to it: that of a square of `SMALLEST`.
/// Noise clipped at its mean reaches a half.
const COHESIVE: f64 = 0.75;
/// The share of a line that makes it whole, which leaves room for impulses on it.
const WHOLE: f64 = 0.8;

/// A flag for the first and the last line of each axis.
pub(super) type Edges = [[bool; 2]; 2];

/// The pixels of a tile that hold a value.
pub(super) struct Region {
    pub holds: Vec<bool>,
    pub shape: [usize; 2],
}

impl Region {
    /// Leaves out the dead lines. `edges` says for each axis whether the tile's first and last line
    /// are the image's, where a thin line is a border.
    pub fn without_dead_lines(mut self, edges: Edges) -> Self {
        let columns = self.shape[1];
        if self.holds.contains(&true) {
            let dead = [0, 1].map(|axis| self.dead_lines(axis, edges[axis]));
            for (pixel, holds) in self.holds.iter_mut().enumerate().filter(|(_, holds)| **holds) {
                *holds = !dead[0][pixel / columns] && !dead[1][pixel % columns];
            }
        }
        self
    }

    /// Whether they hang together.
    pub fn is_cohesive(&self) -> bool {
        let size = self.pixels().count();
        let continued = |step: [isize; 2]| {
            let next = self.pixels().filter_map(|pixel| self.step(pixel, step));
            next.filter(|&next| self.holds[next]).count() as f64 >= COHESIVE * size as f64
        };
        // A frame one pixel wide continues along one axis at a time.
        let outermost = self.pixels().filter(|&pixel| self.is_on(pixel, [[true; 2]; 2])).count();
        let framed = outermost as f64 >= WHOLE * 2.0 * (self.shape[0] + self.shape[1]) as f64;
        size >= SMALLEST && (framed || continued([0, 1]) || continued([1, 0]))
    }

    /// Whether they are only parts of single lines inside the image.
    pub fn is_thin(&self) -> bool {
        let continues =
            |pixel: usize, step| self.step(pixel, step).is_some_and(|at| self.holds[at]);
        let is_inside = |pixel: usize| !self.is_on(pixel, [[true; 2]; 2]);
        2 * self.pixels().filter(|&pixel| is_inside(pixel)).count() > self.pixels().count()
            && [[0, 1], [1, 0]].iter().any(|&step| !self.pixels().any(|at| continues(at, step)))
    }

    /// Whether all of them hang on a side where the tile was cut from the image, so that they may
    /// be the tip of a larger region.
    pub fn is_cut_off(&self, edges: Edges) -> bool {
        let cuts = edges.map(|axis| axis.map(|edge| !edge));
        let mut tips = Self { holds: vec![false; self.holds.len()], shape: self.shape };
        self.pixels().for_each(|pixel| tips.holds[pixel] = self.is_on(pixel, cuts));
        tips.holds.contains(&true) && self.joined_to(&tips) == self.pixels().count()
    }

    fn is_on(&self, pixel: usize, sides: Edges) -> bool {
        let at = [pixel / self.shape[1], pixel % self.shape[1]];
        (0..2).any(|axis| {
            (sides[axis][0] && at[axis] == 0)
                || (sides[axis][1] && at[axis] + 1 == self.shape[axis])
        })
    }

    /// Each pixel just outside, with the next one outward if that is in the tile.
    pub fn rim(&self) -> impl Iterator<Item = [usize; 2]> {
        self.pixels().flat_map(move |pixel| {
            STEPS.into_iter().filter_map(move |step| {
                let first = self.step(pixel, step).filter(|&first| !self.holds[first])?;
                Some([first, self.step(first, step)?])
            })
        })
    }

    /// How many of the pixels are joined to one of `seeds`, or are one.
    pub fn joined_to(&self, seeds: &Self) -> usize {
        let mut reached = seeds.holds.clone();
        let mut front: Vec<usize> = seeds.pixels().collect();
        while let Some(pixel) = front.pop() {
            for next in STEPS.into_iter().filter_map(|step| self.step(pixel, step)) {
                if self.holds[next] && !std::mem::replace(&mut reached[next], true) {
                    front.push(next);
                }
            }
        }
        self.pixels().filter(|&pixel| reached[pixel]).count()
    }

    pub fn pixels(&self) -> impl Iterator<Item = usize> {
        (0..self.holds.len()).filter(|&pixel| self.holds[pixel])
    }

    fn step(&self, pixel: usize, [down, right]: [isize; 2]) -> Option<usize> {
        let [rows, columns] = self.shape;
        let row = (pixel / columns).checked_add_signed(down).filter(|&row| row < rows)?;
        let column = (pixel % columns).checked_add_signed(right).filter(|&at| at < columns)?;
        Some(row * columns + column)
    }

    /// For each row or column, whether it is in a thin run of whole lines inside the image.
    fn dead_lines(&self, axis: usize, edges: [bool; 2]) -> Vec<bool> {
        let columns = self.shape[1];
        let mut counts = vec![0.0; self.shape[axis]];
        self.pixels().for_each(|pixel| counts[[pixel / columns, pixel % columns][axis]] += 1.0);
        let whole: Vec<bool> =
            counts.iter().map(|&count| count >= WHOLE * self.shape[1 - axis] as f64).collect();
        let mut dead = Vec::new();
        for run in whole.chunk_by(|a, b| a == b) {
            let end = dead.len() + run.len();
            let border = (dead.is_empty() && edges[0]) || (end == whole.len() && edges[1]);
            dead.resize(end, run[0] && run.len() <= WIDEST_DEAD_LINES && !border);
        }
        dead
    }
}

const STEPS: [[isize; 2]; 4] = [[0, 1], [1, 0], [0, -1], [-1, 0]];
