//! Subscriptions and their documents.

use ff_core::{EngineError, ExecutionId, Timestamp, limits};
use rusqlite::{Connection, OptionalExtension, params};

use super::Done;
use crate::{
    Document, Notice, ShapeType,
    wire::{self, Clock, pack},
};

pub(crate) struct Subscription {
    /// Never used again, so that a shape that was dropped and taken up again is seen to be empty.
    pub(crate) number: i64,
    pub(crate) shape: ShapeType,
    pub(crate) clock: Option<Clock>,
}

/// What the server has sent for a view.
pub(crate) enum Change {
    Part { documents: Vec<Document>, first: bool, last: bool },
    Put(Box<Document>),
    Delete(ExecutionId),
    Clock(Clock),
}

pub(crate) fn subscribe(db: &Connection, shape: &ShapeType) -> Done<()> {
    db.execute("INSERT INTO views (shape) VALUES (?1) ON CONFLICT DO NOTHING", [shape.to_string()])?;
    let count: u32 = db.query_row("SELECT count(*) FROM views", [], |row| row.get(0))?;
    Ok(limits::check_size("views in an outbox", count as usize, wire::SHAPES)?)
}

pub(crate) fn unsubscribe(db: &Connection, shape: &ShapeType) -> Done<bool> {
    db.execute("DELETE FROM documents WHERE view = (SELECT number FROM views WHERE shape = ?1)", [shape.to_string()])?;
    Ok(db.execute("DELETE FROM views WHERE shape = ?1", [shape.to_string()])? > 0)
}

pub(crate) fn subscriptions(db: &Connection) -> Done<Vec<Subscription>> {
    let mut all = db.prepare_cached("SELECT number, shape, clock FROM views ORDER BY number")?;
    let subscription = |row: rusqlite::Result<(i64, String, Option<Vec<u8>>)>| {
        let (number, shape, clock) = row?;
        Ok(Subscription { number, shape: shape.parse()?, clock: clock.and_then(|clock| pack::read(&clock).ok()) })
    };
    all.query_map([], |row| row.try_into())?.map(subscription).collect()
}

/// A view's number, its visible generation and when it was synced.
fn find(db: &Connection, shape: &ShapeType) -> Done<(i64, i64, Option<i64>)> {
    let mut view = db.prepare_cached("SELECT number, generation, synced_at FROM views WHERE shape = ?1")?;
    let found = view.query_row([shape.to_string()], |row| row.try_into()).optional()?;
    Ok(found.ok_or_else(|| EngineError::not_found("the view", shape))?)
}

pub(crate) fn synced_at(db: &Connection, shape: &ShapeType) -> Done<Option<Timestamp>> {
    Ok(find(db, shape)?.2.map(Timestamp::from_millis))
}

pub(crate) fn get(db: &Connection, shape: &ShapeType, id: ExecutionId) -> Done<Option<Document>> {
    let (view, generation, _) = find(db, shape)?;
    let mut one = db.prepare_cached("SELECT body FROM documents WHERE (view, generation, id) = (?1, ?2, ?3)")?;
    let body: Option<Vec<u8>> = one.query_row(params![view, generation, id.as_bytes()], |row| row.get(0)).optional()?;
    Ok(body.as_deref().map(Document::decode).transpose()?)
}

pub(crate) fn list(db: &Connection, shape: &ShapeType, after: Option<ExecutionId>, limit: u32) -> Done<Vec<Document>> {
    let (view, generation, _) = find(db, shape)?;
    let sql = "SELECT body FROM documents WHERE view = ?1 AND generation = ?2 AND id > ?3 ORDER BY id LIMIT ?4";
    let (mut later, after) = (db.prepare_cached(sql)?, after.map_or(Vec::new(), |id| id.as_bytes().to_vec()));
    let bodies = later.query_map(params![view, generation, after, limit], |row| row.get::<_, Vec<u8>>(0))?;
    bodies.map(|body| Ok(Document::decode(&body?)?)).collect()
}

/// Changes nothing if the view has been unsubscribed meanwhile.
pub(crate) fn apply(db: &Connection, view: i64, shape: ShapeType, change: Change) -> Done<Option<Notice>> {
    let mut visible = db.prepare_cached("SELECT generation FROM views WHERE number = ?1")?;
    let Some(generation) = visible.query_row([view], |row| row.get::<_, i64>(0)).optional()? else { return Ok(None) };
    let now = Timestamp::host_now().as_millis();
    let put = |generation, document: &Document| -> Done<usize> {
        let mut put = db.prepare_cached("REPLACE INTO documents VALUES (?1, ?2, ?3, ?4)")?;
        Ok(put.execute(params![view, generation, document.id.as_bytes(), document.encode(&[])?])?)
    };
    let clear =
        |generation: i64| db.execute("DELETE FROM documents WHERE view = ?1 AND generation = ?2", [view, generation]);
    Ok(match change {
        Change::Part { documents, first, last } => {
            if first {
                clear(generation + 1)?;
            }
            documents.iter().try_for_each(|document| put(generation + 1, document).map(drop))?;
            if last {
                clear(generation)?;
                let sql =
                    "UPDATE views SET generation = generation + 1, clock = NULL, synced_at = ?2 WHERE number = ?1";
                db.execute(sql, [view, now])?;
            }
            last.then_some(Notice::Replaced { shape })
        }
        Change::Put(document) => put(generation, &document).map(|_| Some(Notice::Changed { shape, document }))?,
        Change::Delete(id) => {
            let mut delete = db.prepare_cached("DELETE FROM documents WHERE (view, generation, id) = (?1, ?2, ?3)")?;
            (delete.execute(params![view, generation, id.as_bytes()])? > 0).then_some(Notice::Removed { shape, id })
        }
        Change::Clock(clock) => {
            let mut keep = db.prepare_cached("UPDATE views SET clock = ?2, synced_at = ?3 WHERE number = ?1")?;
            keep.execute(params![view, pack::to_vec(&clock)?, now]).map(|_| None)?
        }
    })
}
