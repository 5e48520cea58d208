//! Wake-ups. A hint only says where to look; whoever waits for one also polls, so all of them may be lost.

use std::{
    collections::{BTreeSet, HashMap},
    sync::{Arc, Mutex, MutexGuard, PoisonError},
    time::Duration,
};

use tokio::sync::{broadcast, watch};
use uuid::Uuid;

use crate::{ExecutionId, limits};

/// Something may have changed.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Hint {
    /// This lane may have work to claim.
    Work(String),
    /// Any lane may have.
    AnyWork,
    /// Maintenance is due sooner than its next poll.
    Due,
    /// This execution's lease was taken from its worker.
    LeaseLost(ExecutionId),
    /// There are new events.
    Events,
    /// This execution has new output, or an attempt or the execution itself has ended.
    Activity(ExecutionId),
    /// Any execution may have.
    AnyActivity,
    /// Hints were lost: look at everything.
    Everything,
}

impl Hint {
    /// Whether someone waiting for `topic` should wake on this hint.
    pub fn covers(&self, topic: &Hint) -> bool {
        self == topic
            || matches!(
                (self, topic),
                (Self::Everything, _) | (Self::AnyWork, Self::Work(_)) | (Self::AnyActivity, Self::Activity(_))
            )
    }

    fn widened(&self) -> Option<Self> {
        match self {
            Self::Work(_) => Some(Self::AnyWork),
            Self::Activity(_) => Some(Self::AnyActivity),
            Self::LeaseLost(_) => Some(Self::Everything),
            _ => None,
        }
    }
}

/// Hints merged for one message. It stays under 8,000 bytes by widening many narrow hints into one.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct HintSet(BTreeSet<Hint>);

impl HintSet {
    const NARROW_HINTS: usize = 24;

    /// Adds a hint, unless a wider one already covers it.
    pub fn insert(&mut self, hint: Hint) {
        let Some(wide) = hint.widened() else {
            self.0.insert(hint);
            return;
        };
        if self.0.contains(&wide) || self.0.contains(&hint) {
            return;
        }
        if self.0.iter().filter(|held| held.widened().as_ref() == Some(&wide)).count() < Self::NARROW_HINTS {
            self.0.insert(hint);
        } else {
            self.0.retain(|held| held.widened().as_ref() != Some(&wide));
            self.0.insert(wide);
        }
    }

    /// Whether there is nothing to say.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// The hints.
    pub fn iter(&self) -> impl Iterator<Item = &Hint> {
        self.0.iter()
    }

    /// One hint a line: `w` and a lane, `W`, `d`, `l` and an id in hex, `e`, `a` and an id in hex, `A`, or `*`.
    pub fn encode(&self) -> String {
        let line = |hint: &Hint| match hint {
            Hint::Work(lane) => format!("w{lane}"),
            Hint::AnyWork => "W".into(),
            Hint::Due => "d".into(),
            Hint::LeaseLost(id) => format!("l{}", Uuid::from(*id).simple()),
            Hint::Events => "e".into(),
            Hint::Activity(id) => format!("a{}", Uuid::from(*id).simple()),
            Hint::AnyActivity => "A".into(),
            Hint::Everything => "*".into(),
        };
        self.iter().map(line).collect::<Vec<_>>().join("\n")
    }

    /// Reads [`encode`](Self::encode)'s text. A line from a later release reads as [`Hint::Everything`].
    pub fn decode(text: &str) -> Self {
        let hint = |line: &str| match line.split_at_checked(1)? {
            ("w", lane) => Some(Hint::Work(lane.to_owned())),
            ("W", _) => Some(Hint::AnyWork),
            ("d", _) => Some(Hint::Due),
            ("l", id) => id.parse().ok().map(Hint::LeaseLost),
            ("e", _) => Some(Hint::Events),
            ("a", id) => id.parse().ok().map(Hint::Activity),
            ("A", _) => Some(Hint::AnyActivity),
            _ => None,
        };
        Self(text.lines().map(|line| hint(line).unwrap_or(Hint::Everything)).collect())
    }
}

impl Extend<Hint> for HintSet {
    fn extend<I: IntoIterator<Item = Hint>>(&mut self, hints: I) {
        hints.into_iter().for_each(|hint| self.insert(hint));
    }
}

impl IntoIterator for HintSet {
    type Item = Hint;
    type IntoIter = std::collections::btree_set::IntoIter<Hint>;

    fn into_iter(self) -> Self::IntoIter {
        self.0.into_iter()
    }
}

/// Hands a backend's hints to the waiters in this process, so that none needs a connection of its own.
#[derive(Clone, Debug)]
pub struct HintHub {
    all: broadcast::Sender<Hint>,
    topics: Arc<Mutex<HashMap<Hint, watch::Sender<()>>>>,
}

impl Default for HintHub {
    fn default() -> Self {
        Self { all: broadcast::Sender::new(1024), topics: Arc::default() }
    }
}

impl HintHub {
    /// Wakes whoever waits for this hint.
    pub fn publish(&self, hint: Hint) {
        let topics = self.topics();
        if matches!(hint, Hint::AnyWork | Hint::AnyActivity | Hint::Everything) {
            topics.iter().filter(|(topic, _)| hint.covers(topic)).for_each(|(_, waiters)| waiters.send_replace(()));
        } else if let Some(waiters) = topics.get(&hint) {
            waiters.send_replace(());
        }
        // Sending fails only when nobody listens.
        let _ = self.all.send(hint);
    }

    /// Publishes each of `hints`.
    pub fn publish_all(&self, hints: impl IntoIterator<Item = Hint>) {
        hints.into_iter().for_each(|hint| self.publish(hint));
    }

    /// Every hint from now on. Treat lagging as [`Hint::Everything`].
    #[doc(hidden)]
    pub fn subscribe(&self) -> broadcast::Receiver<Hint> {
        self.all.subscribe()
    }

    /// Watches one topic. Start watching before looking at the store, so that no change falls in between.
    pub fn watch(&self, topic: Hint) -> Watch {
        let changes = self.topics().entry(topic.clone()).or_insert_with(|| watch::Sender::new(())).subscribe();
        Watch { hub: self.clone(), topic, changes: Some(changes) }
    }

    fn topics(&self) -> MutexGuard<'_, HashMap<Hint, watch::Sender<()>>> {
        self.topics.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// A subscription to one topic of a [`HintHub`].
#[derive(Debug)]
pub struct Watch {
    hub: HintHub,
    topic: Hint,
    changes: Option<watch::Receiver<()>>,
}

impl Watch {
    /// Returns once a hint has arrived since the last call, or after `longest` or the poll interval.
    pub async fn wait(&mut self, longest: Duration) {
        if let Some(changes) = &mut self.changes {
            let _ = tokio::time::timeout(longest.min(Duration::from_millis(limits::POLL_MS)), changes.changed()).await;
        }
    }
}

impl Drop for Watch {
    fn drop(&mut self) {
        let mut topics = self.hub.topics();
        // Dropped under the lock, so that the last watcher to leave sees a count of zero.
        self.changes = None;
        if topics.get(&self.topic).is_some_and(|waiters| waiters.receiver_count() == 0) {
            topics.remove(&self.topic);
        }
    }
}
