//! Judges whether a figure stayed level through a soak.

/// How far a figure may move: by this share of where it stood, plus its own slack.
const TOLERANCE: f64 = 0.10;

/// The way in which a figure must not move.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Worse {
    /// As memory and storage do.
    Rising,
    /// As throughput does.
    Falling,
}

/// Where a figure stood once the run had warmed up, and at its end.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Trend {
    /// The median of the second quarter of the samples. The first quarter fills caches and the retention window.
    pub early: f64,
    /// The median of the last quarter.
    pub late: f64,
}

impl Trend {
    /// `None` for fewer than four samples.
    pub fn of(samples: &[f64]) -> Option<Self> {
        let quarter = samples.len() / 4;
        Some(Self {
            early: median(&samples[quarter..2 * quarter])?,
            late: median(&samples[samples.len() - quarter..])?,
        })
    }

    /// Whether it got worse by no more than a tenth plus `slack`.
    pub fn is_flat(self, worse: Worse, slack: f64) -> bool {
        let change = if worse == Worse::Rising { self.late - self.early } else { self.early - self.late };
        change <= self.early * TOLERANCE + slack
    }
}

fn median(samples: &[f64]) -> Option<f64> {
    let mut sorted = samples.to_vec();
    sorted.sort_by(f64::total_cmp);
    sorted.get(sorted.len() / 2).copied()
}
