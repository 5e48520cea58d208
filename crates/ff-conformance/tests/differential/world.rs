//! One store under test, what it has handed out, and how its answers are made comparable.

use std::{collections::BTreeMap, fmt::Debug, sync::Arc, time::Duration};

use ff_core::*;

use crate::{operations::Operation, stores};

const START_MS: i64 = 1_925_424_000_000;

pub struct World {
    pub backend: Arc<dyn EngineBackend>,
    /// Handles, tokens and grants differ between stores, so operations name them by their execution.
    pub handles: BTreeMap<ExecutionId, Vec<Handle>>,
    pub tokens: BTreeMap<(ExecutionId, String), String>,
    pub grants: BTreeMap<ExecutionId, Grant>,
    pub cursor: Cursor,
    url: String,
    signal_ids: Vec<String>,
}

impl World {
    pub async fn open(server: &str) -> Self {
        let (backend, url) = stores::create(server).await;
        backend.test_clock().unwrap().freeze(Timestamp::from_millis(START_MS));
        backend.rotate_waitpoint_hmac_secret_all(SigningKey::new("first", vec![0; 32]), 0).await.unwrap();
        let cursor = backend.read_events(&Cursor::default(), 1).await.unwrap().cursor;
        let (handles, tokens, grants, signal_ids) = Default::default();
        Self { backend, handles, tokens, grants, cursor, url, signal_ids }
    }

    pub async fn close(self) {
        self.backend.shutdown_prepare(Duration::from_secs(60)).await.unwrap();
        stores::remove(&self.url).await;
    }

    /// The handle that an execution was given `back` leases ago, or a damaged one if there is none.
    pub fn handle(&self, id: ExecutionId, back: usize) -> Handle {
        let handle = self.handles.get(&id).and_then(|handles| handles.get(handles.len().saturating_sub(1 + back)));
        handle.cloned().unwrap_or_else(|| Handle::from_bytes(HandleKind::Fresh, "none"))
    }

    pub fn keep(&mut self, task: &Claimed) {
        self.handles.entry(task.id).or_default().push(task.handle.clone());
    }

    pub fn grant(&self, id: ExecutionId) -> Grant {
        self.grants.get(&id).cloned().unwrap_or_else(|| Grant::new(id, 1, GrantKind::Fresh, Timestamp::MAX))
    }

    /// Plays an operation. The first line is its outcome; the rest are its events and what they changed.
    pub async fn play(&mut self, operation: &Operation) -> Vec<String> {
        let mut lines = vec![operation.run(self).await];
        if let Err(error) = self.observe(&mut lines).await {
            lines.push(format!("reading afterwards: {}", error.code()));
        }
        lines.iter().map(|line| self.without_chance(line)).collect()
    }

    async fn observe(&mut self, lines: &mut Vec<String>) -> Result<()> {
        let mut events = Vec::new();
        loop {
            let page = self.backend.read_events(&self.cursor, limits::PAGE as u32).await?;
            self.cursor = page.cursor;
            if page.events.is_empty() {
                break;
            }
            events.extend(page.events);
        }
        // Only the order within an execution is promised.
        events.sort_by_key(|event| event.execution_id);
        events.iter_mut().for_each(|event| event.cursor = Cursor::default());
        lines.extend(events.iter().map(|event| format!("{event:?}")));
        for events in events.chunk_by(|one, other| one.execution_id == other.execution_id) {
            lines.push(shown(self.backend.read_execution_info(events[0].execution_id).await));
        }
        let mut flows: Vec<_> = events.iter().filter_map(|event| event.flow_id).collect();
        flows.dedup();
        for flow in flows {
            lines.push(shown(self.backend.describe_flow(flow).await));
        }
        Ok(())
    }

    /// Blanks what is random. Signal ids are numbered instead, so that a duplicate must still name the same signal.
    fn without_chance(&mut self, line: &str) -> String {
        let mut line = line.to_owned();
        for field in ["grant_id: ", "fingerprint: "] {
            line = replace_values(&line, field, |_| "_".into());
        }
        for field in ["signal_id: ", "Signal { id: "] {
            line = replace_values(&line, field, |id| {
                if !self.signal_ids.iter().any(|known| known == id) {
                    self.signal_ids.push(id.to_owned());
                }
                format!("#{}", self.signal_ids.iter().take_while(|known| *known != id).count())
            });
        }
        shortened(&line)
    }
}

/// An answer as text, with only the code of an error, unless that is one that no store should give here.
pub fn shown<T: Debug>(answer: Result<T>) -> String {
    format!("{:?}", answer.map_err(|error| if error.is_retryable() { error.to_string() } else { error.code().into() }))
}

/// Drops the zeros that the generator's ids start with, and most of its large payloads.
pub fn shortened(line: &str) -> String {
    line.replace("00000000-0000-0000-0000-", "~").replace(&"z".repeat(100), "Z")
}

fn replace_values(line: &str, field: &str, mut replace: impl FnMut(&str) -> String) -> String {
    let mut parts = line.split(field);
    let head = parts.next().unwrap_or_default().to_owned();
    parts.fold(head, |done, part| {
        let (value, rest) = part.split_at(part.find([',', ' ']).unwrap_or(part.len()));
        format!("{done}{field}{}{rest}", replace(value))
    })
}
