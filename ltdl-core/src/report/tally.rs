//! What the check has measured in all tiles so far.

use crate::stats::{FALSE_ALARMS, quantile};

/// The factor by which a variance may exceed the model's before chance is even asked. Chosen: a
/// noise model is known to about 20% in deviation.
pub(super) const TOLERANCE: f64 = 1.5;
/// With fewer blocks than this, nothing is tested.
const FEWEST: usize = 4;
/// The most blocks times bands that are kept. Chosen: 2 MB.
const KEPT: usize = 1 << 16;
/// The degrees of freedom of a block's energy. Chosen: few, since bands and pixels may share it.
const FREEDOM: f32 = 16.0;

/// What happened to one band of one block, in units of the noise.
#[derive(Clone, Copy)]
pub(crate) struct Moments {
    /// The mean of the result.
    pub level: f32,
    /// The mean and the mean square of what was removed.
    pub mean: f32,
    pub square: f32,
    /// Its mean product with the result's detail.
    pub product: f32,
    /// The mean square of its means over quarters, scaled so that noise gives 1.
    pub coarse: f32,
    /// The variance that repairs and patterns added to the steps between neighbours.
    pub rougher: f32,
    /// The variance of the finest detail that was kept, that was removed, and that was kept but
    /// is not in the next band.
    pub fine: [f32; 3],
}

/// The blocks that failed a test, with the first and last row and column among them.
#[derive(Clone, Copy, Default)]
pub(super) struct Area {
    pub blocks: usize,
    pub bounds: Option<[[usize; 2]; 2]>,
}

impl Area {
    fn add(&mut self, corner: [usize; 2], side: usize) {
        self.blocks += 1;
        for ([first, last], at) in
            self.bounds.get_or_insert(corner.map(|at| [at, at])).iter_mut().zip(corner)
        {
            *first = at.min(*first);
            *last = (at + side - 1).max(*last);
        }
    }
}

/// Each time there are too many blocks, every other one is dropped.
#[derive(Default)]
pub(crate) struct Tally {
    bands: Vec<Vec<Moments>>,
    pub(super) seen: usize,
    halvings: u32,
    /// The blocks that lost too much, and those that repairs made rougher.
    pub(super) excessive: Area,
    pub(super) roughened: Area,
    /// For each band: its total before and after, the samples in that, and the sum of the squares
    /// that rounding changed.
    pub(super) totals: Vec<[f64; 4]>,
}

/// A mean over blocks, and its standard error.
#[derive(Clone, Copy)]
pub(super) struct Mean {
    pub value: f64,
    pub error: f64,
}

impl Mean {
    fn of(blocks: &[Moments], part: fn(&Moments) -> f32) -> Self {
        let count = blocks.len() as f64;
        let values = || blocks.iter().map(|block| f64::from(part(block)));
        let value = values().sum::<f64>() / count;
        let squares = values().map(|x| (x - value).powi(2)).sum::<f64>();
        Self { value, error: (squares / count / (count - 1.0)).sqrt() }
    }
}

pub(super) struct Band {
    pub index: usize,
    pub level: Mean,
    /// The level in the blocks that lost the most, which are the flat ones.
    pub upper_level: f64,
    pub correlation: Mean,
    pub structure: Mean,
    pub bias: Mean,
    pub rougher: Mean,
    /// The finest detail that was removed, over that in the median block.
    pub fine: Mean,
    /// By how much what was removed exceeds what its finest detail allows of white noise.
    pub smooth: Mean,
    /// The share of the finest detail that was kept: in the flattest tenth of the blocks, and in
    /// the median one.
    pub kept: [f64; 2],
    /// The share of that which the next band lacks.
    pub ragged: f64,
}

impl Band {
    fn new(index: usize, blocks: &mut [Moments]) -> Self {
        blocks.sort_by(|a, b| a.level.total_cmp(&b.level));
        let tenth = (blocks.len() / 10).max(FEWEST);
        let [dark, bright] = [&blocks[..tenth], &blocks[blocks.len() - tenth..]]
            .map(|end| Mean::of(end, |m| m.mean));
        let bias = if dark.value.abs() > bright.value.abs() { dark } else { bright };
        let of = |part: fn(&Moments) -> f32, share: f64| {
            quantile(blocks.iter().map(|m| f64::from(part(m))), share)
        };
        let taken = of(|block| block.fine[1], 0.5).max(1e-30);
        let fine = Mean::of(blocks, |block| block.fine[1]);
        Self {
            index,
            level: Mean::of(blocks, |block| block.square),
            upper_level: of(|block| block.square, 0.9),
            correlation: Mean::of(blocks, |block| block.product),
            structure: Mean::of(blocks, |block| block.coarse),
            bias: Mean { value: bias.value.abs(), ..bias },
            rougher: Mean::of(blocks, |block| block.rougher),
            fine: Mean { value: fine.value / taken, error: fine.error / taken },
            smooth: Mean::of(blocks, |block| block.square - TOLERANCE as f32 * block.fine[1]),
            ragged: of(|block| block.fine[2] / block.fine[0].max(1e-30), 0.5),
            kept: [0.1, 0.5].map(|share| of(|block| block.fine[0], share) / taken),
        }
    }
}

impl Tally {
    /// Adds a block of this `side`, with the moments of the `active` bands.
    pub fn add(&mut self, corner: [usize; 2], side: usize, active: &[usize], moments: &[Moments]) {
        // The limit allows for as many blocks as a large image gives.
        let most =
            TOLERANCE as f32 * FALSE_ALARMS.shared_by(KEPT as f64).chi_squared(FREEDOM) / FREEDOM;
        let mean = |part: fn(&Moments) -> f32| {
            moments.iter().map(part).sum::<f32>() / moments.len() as f32
        };
        if mean(|band| band.square) > most {
            self.excessive.add(corner, side);
        }
        if mean(|band| band.rougher) > most {
            self.roughened.add(corner, side);
        }
        self.seen += 1;
        if self.seen.trailing_zeros() < self.halvings {
            return;
        }
        self.bands
            .resize(self.bands.len().max(active.last().map_or(0, |last| last + 1)), Vec::new());
        active.iter().zip(moments).for_each(|(&band, &moments)| self.bands[band].push(moments));
        if (self.seen >> self.halvings) > (KEPT / self.bands.len().max(1)).max(128) {
            self.halvings += 1;
            self.bands
                .iter_mut()
                .for_each(|blocks| *blocks = blocks.iter().copied().step_by(2).collect());
        }
    }

    /// Adds the totals of a band over so many `samples`, and the mean square that rounding changed.
    pub fn add_total(&mut self, band: usize, totals: [f64; 2], samples: usize, rounding: f64) {
        self.totals.resize(self.totals.len().max(band + 1), [0.0; 4]);
        let own = [totals[0], totals[1], samples as f64, rounding * samples as f64];
        self.totals[band].iter_mut().zip(own).for_each(|(sum, x)| *sum += x);
    }

    /// The bands that have enough blocks.
    pub(super) fn bands(&mut self) -> Vec<Band> {
        let sampled =
            self.bands.iter_mut().enumerate().filter(|(_, blocks)| blocks.len() >= FEWEST);
        sampled.map(|(index, blocks)| Band::new(index, blocks)).collect()
    }
}
