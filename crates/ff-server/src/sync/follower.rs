//! Reads one view from the store: its snapshot, then the event log. It reads no further than its client has taken.

use std::{
    collections::{HashMap, HashSet},
    convert::Infallible,
    sync::Arc,
    time::{Duration, Instant},
};

use ff_core::{
    Cursor, EngineError, Event, EventKind, Execution, ExecutionId, ExecutionQuery, LeaseChange, Page, PageRequest,
    Result, SignalEffect, TagFilter, Timestamp, limits,
};
use ff_sync::{
    Document, ShapeType,
    wire::{Operation, Shape},
};
use futures_util::{StreamExt, TryStreamExt, stream};
use tokio::sync::{mpsc, watch};

use super::{commands::permanent, pace::Lag};
use crate::caller::Caller;

const PART_DOCUMENTS: u32 = 500;
/// A part must cross a slow link well within the idle timeout.
const PART_BYTES: usize = 128 << 10;
const PARALLEL_READS: usize = 4;
/// Lets the events of a busy store gather, so that a view does not read them one by one.
const BATCHING_DELAY: Duration = Duration::from_millis(10);
/// How often a client hears of progress through events that are not its own.
const PROGRESS_INTERVAL: Duration = Duration::from_secs(10);

pub(super) enum Update {
    /// The view cannot be continued, and a snapshot follows.
    Restart,
    Part {
        data: Vec<u8>,
        documents: u16,
        more: bool,
    },
    Change {
        id: ExecutionId,
        operation: Operation,
        document: Vec<u8>,
    },
    /// Every change before `cursor` has been sent. That includes all changes made before the client asked `question`.
    Clock {
        cursor: Cursor,
        question: Option<u64>,
    },
    Failed(EngineError),
}

pub(super) struct Follower {
    pub(super) caller: Caller,
    pub(super) shape: Arc<Shape>,
    pub(super) updates: mpsc::Sender<Update>,
    pub(super) questions: watch::Receiver<u64>,
}

impl Follower {
    pub(super) async fn run(mut self, resume: Option<Cursor>) {
        let Err(error) = self.serve(resume).await;
        self.send(Update::Failed(error)).await;
    }

    async fn serve(&mut self, mut resume: Option<Cursor>) -> Result<Infallible> {
        let mut question = None;
        loop {
            let cursor = match resume.take() {
                Some(cursor) => cursor,
                None => self.snapshot().await?,
            };
            self.follow(cursor, &mut question).await?;
            self.send(Update::Restart).await;
        }
    }

    async fn send(&self, update: Update) {
        // The receiver is dropped only together with this task.
        let _ = self.updates.send(update).await;
    }

    /// Returns where the log stood before the first read, so that what changes meanwhile follows as deltas.
    async fn snapshot(&self) -> Result<Cursor> {
        let start = self.caller.store().read_events(&Cursor::default(), 1).await?.cursor;
        let (mut request, mut part, mut documents) = (PageRequest::new().limit(PART_DOCUMENTS), Vec::new(), 0);
        loop {
            let page = self.list(request.clone()).await?;
            for execution in page.items.into_iter().filter(|execution| self.caller.permit.reaches(&execution.lane)) {
                if u32::from(documents) == PART_DOCUMENTS || part.len() >= PART_BYTES {
                    self.send(snapshot_part(&std::mem::take(&mut part), std::mem::take(&mut documents), true)).await;
                }
                part.extend(Document::from(execution).encode(&self.shape.field_filter)?);
                documents += 1;
            }
            request.cursor = page.next_cursor;
            if request.cursor.is_none() {
                self.send(snapshot_part(&part, documents, false)).await;
                return Ok(start);
            }
        }
    }

    async fn list(&self, page: PageRequest) -> Result<Page<Execution>> {
        let query = match &self.shape.shape_type {
            ShapeType::Lane(lane) => ExecutionQuery::new().lane(lane),
            ShapeType::Tag { key, value } => ExecutionQuery::new().tag(TagFilter::new(key, value)),
            ShapeType::Flow(flow) => {
                return match self.caller.store().list_flow_members(*flow, page).await {
                    // The flow may not exist yet, or may have been trimmed.
                    Err(EngineError::NotFound { .. }) => Ok(Page::new(Vec::new(), None)),
                    members => members,
                };
            }
            _ => return Err(EngineError::invalid("this server does not know the shape_type")),
        };
        self.caller.list_executions(&query, page).await
    }

    /// Returns when the log no longer has what follows the cursor, or the client falls further and further behind.
    async fn follow(&mut self, mut cursor: Cursor, question: &mut Option<(u64, Timestamp)>) -> Result<()> {
        let (app, mut lag) = (self.caller.app.clone(), Lag::new());
        let mut told = Instant::now();
        self.send(Update::Clock { cursor: cursor.clone(), question: None }).await;
        loop {
            let page = tokio::select! {
                biased;
                Ok(()) = self.questions.changed() => {
                    let asked = *self.questions.borrow_and_update();
                    *question = Some((asked, app.store.now().await?));
                    continue;
                }
                // Only a read that began after the client's question can answer it, and it must not wait for events.
                page = app.store.read_events(&cursor, limits::PAGE as u32), if question.is_some() => page.map(Arc::new),
                page = app.event_log.page_after(cursor.clone()), if question.is_none() => page,
            };
            let page = match page {
                Ok(page) => page,
                Err(error) => return permanent(error).map(drop),
            };
            let changes = self.changes(&page.events).await?;
            let changed = !changes.is_empty();
            for (at, change) in changes {
                if lag.has_grown(at, app.config.client_timeout) {
                    return Ok(());
                }
                self.send(change).await;
            }
            cursor = page.cursor.clone();
            // A busy log may never give an empty page.
            let answered = question.take_if(|(_, asked_at)| page.events.iter().all(|event| event.at > *asked_at));
            if changed || answered.is_some() || told.elapsed() > PROGRESS_INTERVAL {
                told = Instant::now();
                self.send(Update::Clock { cursor: cursor.clone(), question: answered.map(|(asked, _)| asked) }).await;
            }
            if page.events.len() < limits::PAGE {
                tokio::time::sleep(BATCHING_DELAY).await;
            }
        }
    }

    /// An event lacks most of a document, so the rest is read from the execution as it is now.
    async fn changes(&self, events: &[Event]) -> Result<Vec<(Timestamp, Update)>> {
        let own: Vec<_> = events.iter().filter_map(|event| Some((event, self.operation(event)?))).collect();
        let present = own.iter().filter(|(_, operation)| *operation != Operation::Delete);
        let ids: HashSet<_> = present.map(|(event, _)| event.execution_id).collect();
        let describe = |id| async move {
            Ok::<_, EngineError>((id, self.caller.store().describe_execution(id).await?.map(Document::from)))
        };
        let now: HashMap<_, _> = stream::iter(ids).map(describe).buffer_unordered(PARALLEL_READS).try_collect().await?;

        let (mut changes, mut latest) = (Vec::new(), HashMap::new());
        for (event, mut operation) in own {
            let id = event.execution_id;
            let document = match now.get(&id) {
                _ if operation == Operation::Delete => Vec::new(),
                Some(Some(now)) => {
                    if event.kind == EventKind::Changed && event.at == now.created_at && !latest.contains_key(&id) {
                        operation = Operation::Insert;
                    }
                    as_of(event, now.clone()).encode(&self.shape.field_filter)?
                }
                // It has been trimmed, and an event that says so follows.
                _ => continue,
            };
            if latest.insert(id, document.clone()).as_ref() != Some(&document) {
                changes.push((event.at, Update::Change { id, operation, document }));
            }
        }
        Ok(changes)
    }

    fn operation(&self, event: &Event) -> Option<Operation> {
        let shape = &self.shape.shape_type;
        let inside = shape.holds(&event.lane, event.flow_id, &event.tags);
        let is_own_key = |changed: &String| matches!(shape, ShapeType::Tag { key, .. } if key == changed);
        match &event.kind {
            _ if !self.caller.permit.reaches(&event.lane) => None,
            // The event does not say what the tag was before.
            EventKind::TagSet { key, .. } if is_own_key(key) => {
                Some(if inside { Operation::Insert } else { Operation::Delete })
            }
            EventKind::TagCleared { key, value, .. } if *shape == ShapeType::tag(key, value) => Some(Operation::Delete),
            _ if !inside => None,
            EventKind::Removed => Some(Operation::Delete),
            EventKind::Lease { change: LeaseChange::Renewed, .. }
            | EventKind::Signal { effect: SignalEffect::Buffered | SignalEffect::Deduplicated, .. } => None,
            _ => Some(Operation::Update),
        }
    }
}

/// Sets the fields that an event carries back to their values at that event. Later events update them again.
fn as_of(event: &Event, mut document: Document) -> Document {
    if document.state != event.state {
        (document.state, document.attempt) = (event.state, event.attempt);
        (document.ended_at, document.error) = (event.state.is_final().then_some(event.at), None);
    }
    document.tags.clone_from(&event.tags);
    document
}

fn snapshot_part(encoded: &[u8], documents: u16, more: bool) -> Update {
    const ARRAY_16: u8 = 0xdc;
    Update::Part { data: [&[ARRAY_16][..], &documents.to_be_bytes(), encoded].concat(), documents, more }
}
