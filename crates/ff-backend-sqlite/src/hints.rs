//! Wake-ups between processes. SQLite has no way to push, so each commit leaves its hints in a small table, and an
//! idle writer polls a counter in shared memory that only other connections' commits change.

use std::time::Duration;

use ff_core::{Hint, HintHub, HintSet};
use rusqlite::{Connection, Result, params};

const KEPT: i64 = 64;
const SHORTEST_PAUSE: Duration = Duration::from_millis(1);
const LONGEST_PAUSE: Duration = Duration::from_millis(60);

pub(crate) struct HintRelay {
    hub: HintHub,
    data_version: i64,
    last_seen: i64,
    pause: Duration,
}

impl HintRelay {
    pub fn new(db: &Connection, hub: HintHub) -> Result<Self> {
        let data_version = data_version(db)?;
        let last_seen = db.query_row("SELECT coalesce(max(number), 0) FROM commit_hints", [], |row| row.get(0))?;
        Ok(Self { hub, data_version, last_seen, pause: LONGEST_PAUSE })
    }

    /// How long the writer may sleep: briefly while other processes are active, longer as they fall quiet.
    pub fn pause(&self) -> Duration {
        self.pause
    }

    /// Publishes what other processes have left since the last look.
    pub fn receive(&mut self, db: &Connection) -> Result<()> {
        let version = data_version(db)?;
        if version == self.data_version {
            self.pause = (self.pause + self.pause / 16).min(LONGEST_PAUSE);
            return Ok(());
        }
        let mut newer = db.prepare_cached("SELECT number, body FROM commit_hints WHERE number > ?1 ORDER BY number")?;
        for left in newer.query_map([self.last_seen], |row| <(i64, String)>::try_from(row))? {
            let (number, body) = left?;
            if number != self.last_seen + 1 {
                self.hub.publish(Hint::Everything);
            }
            self.hub.publish_all(HintSet::decode(&body));
            self.last_seen = number;
        }
        (self.data_version, self.pause) = (version, SHORTEST_PAUSE);
        Ok(())
    }

    /// Leaves hints in the open transaction, which must have begun with [`receive`](Self::receive).
    pub fn leave(&self, db: &Connection, hints: &HintSet) -> Result<()> {
        let number = self.last_seen + 1;
        db.prepare_cached("INSERT OR REPLACE INTO commit_hints VALUES (?1, ?2)")?
            .execute(params![number, hints.encode()])?;
        db.prepare_cached("DELETE FROM commit_hints WHERE number <= ?1")?.execute([number - KEPT]).map(drop)
    }

    /// Publishes hints here, once the transaction that left them has committed.
    pub fn committed(&mut self, hints: HintSet) {
        self.last_seen += 1;
        self.hub.publish_all(hints);
    }
}

fn data_version(db: &Connection) -> Result<i64> {
    db.prepare_cached("PRAGMA data_version")?.query_row([], |row| row.get(0))
}
