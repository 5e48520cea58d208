use ff_core::Timestamp;

const CLASS_SHIFT: u32 = 48;

/// What a timer's instant means. Retention is applied when trimming, so that changing it needs no rewrite.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum TimerClass {
    /// Something must happen then.
    Due,
    /// It completed then.
    Completed,
    /// It ended in another way then.
    Ended,
    /// Another record's timer was set at that time: see `maintain/clock.rs`. The time is stored as its distance from
    /// the highest possible one, so that the latest stamp sorts first.
    Stamp,
}

impl TimerClass {
    /// Every class.
    pub const ALL: [Self; 4] = [Self::Due, Self::Completed, Self::Ended, Self::Stamp];

    /// The timer of this class at `time`.
    pub fn at(self, time: Timestamp) -> Timer {
        Timer((self as i64) << CLASS_SHIFT | time.as_millis())
    }

    /// The first `limit` timers of this class up to `time`.
    pub fn through(self, time: Timestamp, limit: u32) -> TimerRange {
        TimerRange { first: self.at(Timestamp::default()), last: self.at(time), limit }
    }
}

/// A class and an instant in one number, so that one index serves all maintenance.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Timer(pub i64);

impl Timer {
    /// The timer of something that is partly trimmed. It sorts before all other trimming, so that it is continued
    /// first, and it does not delay the class `Due`.
    pub(crate) const TRIMMING: Self = Self((TimerClass::Completed as i64) << CLASS_SHIFT);

    /// The timer of a stamp that is made at `time`.
    pub(crate) fn stamp(time: Timestamp) -> Self {
        TimerClass::Stamp.at(counted_back(time))
    }

    /// When it was made, if it is a stamp's.
    pub(crate) fn stamped_at(self) -> Option<Timestamp> {
        (self.class() == TimerClass::Stamp).then(|| counted_back(self.time()))
    }

    /// Its class.
    pub fn class(self) -> TimerClass {
        match self.0 >> CLASS_SHIFT {
            0 => TimerClass::Due,
            1 => TimerClass::Completed,
            2 => TimerClass::Ended,
            _ => TimerClass::Stamp,
        }
    }

    /// Its instant.
    pub fn time(self) -> Timestamp {
        Timestamp::from_millis(self.0 & ((1 << CLASS_SHIFT) - 1))
    }
}

fn counted_back(time: Timestamp) -> Timestamp {
    Timestamp::from_millis(Timestamp::MAX.as_millis() - time.as_millis())
}

/// The earliest timers between two, both included.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct TimerRange {
    /// The lowest.
    pub first: Timer,
    /// The highest.
    pub last: Timer,
    /// How many at most.
    pub limit: u32,
}
