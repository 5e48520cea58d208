//! A session's views: starting and ending them, and numbering what they send.

use std::{
    collections::{BTreeMap, HashMap},
    sync::Arc,
};

use ff_core::{Bytes, EngineError, Result, limits};
use ff_sync::{
    Document, ShapeType,
    wire::{self, Clock, Message, ResyncReason, ResyncRequest, Shape, ShapeDelta, ShapeSnapshot, VectorClockSync},
};
use ff_wire::jwt::Scope;
use tokio::sync::{OwnedSemaphorePermit, mpsc, watch};
use tokio_stream::{StreamExt, StreamMap, wrappers::ReceiverStream};
use tokio_util::task::AbortOnDropHandle;
use tracing::Instrument;

use super::{
    clock,
    commands::permanent,
    follower::{Follower, Update},
    pace::Pace,
};
use crate::caller::Caller;

/// For a slow client, a view holds at most this many updates and one page of the log.
const QUEUED_UPDATES: usize = 16;
/// Room for any shape's text form.
const ID_BYTES: usize = 2_048;

pub(super) struct Shapes {
    pub(super) pace: Pace,
    views: HashMap<String, View>,
    updates: StreamMap<String, ReceiverStream<Update>>,
    /// The handshake's clocks that no subscription has used yet.
    clocks: BTreeMap<String, Clock>,
    /// A snapshot is numbered above all else in the session, so that a client can tell it from what it replaces.
    highest_lsn: u64,
    log_name: Bytes,
}

struct View {
    shape: Arc<Shape>,
    fingerprint: u64,
    lsn: u64,
    next_part: u64,
    questions: watch::Sender<u64>,
    unanswered: Option<u64>,
    _follower: AbortOnDropHandle<()>,
    _place: OwnedSemaphorePermit,
}

/// Each method returns what to tell the client, if anything. An error ends the session.
impl Shapes {
    pub(super) async fn new(caller: &Caller, clocks: BTreeMap<String, Clock>) -> Result<Self> {
        let log_name = clock::log_name(&**caller.store()).await?;
        let highest_lsn = clocks.values().filter_map(clock::lsn).max().unwrap_or(0);
        let (pace, views, updates) = Default::default();
        Ok(Self { pace, views, updates, clocks, highest_lsn, log_name })
    }

    /// Subscribes to a shape whose id is its text form.
    pub(super) fn subscribe_by_text(&mut self, caller: &Caller, id: String) -> Result<Option<Message>> {
        match id.parse::<ShapeType>() {
            Ok(shape_type) => self.subscribe(caller, Arc::new(Shape::new(id, 0, shape_type, "", Vec::new()))),
            Err(error) => Ok(Some(refusal(&id, &error))),
        }
    }

    pub(super) fn subscribe(&mut self, caller: &Caller, shape: Arc<Shape>) -> Result<Option<Message>> {
        let id = shape.shape_id.clone();
        let unanswered = self.unsubscribe(&id);
        if let Err(error) = check(caller, &shape).and(limits::check_size("shapes", self.views.len() + 1, wire::SHAPES))
        {
            return Ok(Some(refusal(&id, &error)));
        }
        tracing::debug!(shape = ?id, description = ?shape.description, "a view began");
        let (_place, fingerprint) = (caller.app.open_stream()?, clock::fingerprint(&self.log_name, &shape, caller));
        let (lsn, resume) = self.clocks.remove(&id).and_then(|clock| clock::read(&clock, fingerprint)).unzip();
        let ((updates, receiver), questions) = (mpsc::channel(QUEUED_UPDATES), watch::Sender::new(0));
        let follower =
            Follower { caller: caller.clone(), shape: shape.clone(), updates, questions: questions.subscribe() };
        unanswered.inspect(|question| questions.send_modify(|asked| *asked = *question));
        let _follower = AbortOnDropHandle::new(tokio::spawn(follower.run(resume).in_current_span()));
        let lsn = lsn.unwrap_or(0);
        self.updates.insert(id.clone(), receiver.into());
        self.views.insert(id, View { shape, fingerprint, lsn, next_part: 0, questions, unanswered, _follower, _place });
        Ok(None)
    }

    /// Returns the question that the view still owed an answer to.
    pub(super) fn unsubscribe(&mut self, id: &str) -> Option<u64> {
        self.updates.remove(id);
        self.views.remove(id)?.unanswered
    }

    /// Starts one view again from a snapshot, or all of them.
    pub(super) fn restart(&mut self, caller: &Caller, only: Option<&str>) -> Result<Vec<Message>> {
        let chosen = self.views.iter().filter(|(id, _)| only.is_none_or(|only| only == *id));
        let shapes: Vec<_> = chosen.map(|(_, view)| view.shape.clone()).collect();
        if let (Some(id), []) = (only, &shapes[..]) {
            return Ok(vec![unknown(id)]);
        }
        shapes.into_iter().filter_map(|shape| self.subscribe(caller, shape).transpose()).collect()
    }

    /// Has the view send its clock once it holds all that has happened until now.
    pub(super) fn ask(&mut self, id: &str, question: u64) -> Option<Message> {
        let Some(view) = self.views.get_mut(id) else { return Some(unknown(id)) };
        view.unanswered = Some(question);
        view.questions.send_replace(question);
        None
    }

    /// The next message of any view, when the client's pace allows. Safe to cancel.
    pub(super) async fn next(&mut self) -> Result<Message> {
        self.pace.wait().await;
        let Some((id, update)) = self.updates.next().await else { return std::future::pending().await };
        let Some(view) = self.views.get_mut(&id) else { return Ok(unknown(&id)) };
        let message = match update {
            Update::Restart => ResyncRequest::new(ResyncReason::CorruptedState, 0, id).into(),
            Update::Part { data, documents, more } => {
                let part = view.next_part;
                view.next_part = if more { part + 1 } else { 0 };
                view.lsn = if part == 0 { self.highest_lsn + 1 } else { view.lsn };
                self.pace.spend(documents);
                ShapeSnapshot::new(id, data, view.lsn, u64::from(documents)).part(part).more(more).into()
            }
            Update::Change { id: execution, operation, document } => {
                view.lsn += 1;
                self.pace.spend(1);
                ShapeDelta::new(id, wire::EXECUTIONS, execution.to_string(), operation, document, view.lsn).into()
            }
            Update::Clock { cursor, question } => {
                view.unanswered.take_if(|asked| Some(*asked) == question);
                let clock = clock::write(view.fingerprint, view.lsn, &cursor);
                VectorClockSync::new(clock, question.unwrap_or(0)).shape_id(id).into()
            }
            Update::Failed(error) => {
                self.unsubscribe(&id);
                return Ok(refusal(&id, &permanent(error)?));
            }
        };
        self.highest_lsn = self.highest_lsn.max(view.lsn);
        Ok(message)
    }
}

fn check(caller: &Caller, shape: &Shape) -> Result<()> {
    caller.check_any_scope(&[Scope::Read])?;
    limits::check_size("bytes in the shape_id", shape.shape_id.len(), ID_BYTES)?;
    limits::check_size("bytes in the description", shape.description.len(), ID_BYTES)?;
    limits::check_size("fields in the field_filter", shape.field_filter.len(), Document::FIELDS.len())?;
    limits::check_names("field", &shape.field_filter)?;
    shape.shape_type.validate()?;
    if let ShapeType::Lane(lane) = &shape.shape_type {
        caller.check_lane(lane)?;
    }
    let problem = if ["", wire::EXECUTIONS].contains(&shape.shape_id.as_str()) {
        format!("a shape_id cannot be empty or {:?}", wire::EXECUTIONS)
    } else if shape.tenant_id != 0 {
        "the tenant_id must be 0; a token's lanes decide what its bearer sees".to_owned()
    } else if let Some(field) = shape.field_filter.iter().find(|field| !Document::FIELDS.contains(&field.as_str())) {
        format!("{field:?} is not one of {}", Document::FIELDS.join(", "))
    } else {
        return Ok(());
    };
    Err(EngineError::invalid(problem))
}

fn refusal(id: &str, error: &EngineError) -> Message {
    let (id, no_documents) = (&id[..id.floor_char_boundary(ID_BYTES)], Bytes::from_static(b"\x90"));
    ShapeSnapshot::new(id, no_documents, 0, 0).error(error.to_string()).code(error.code()).into()
}

fn unknown(id: &str) -> Message {
    refusal(id, &EngineError::not_found("a subscription", "with this shape_id"))
}
