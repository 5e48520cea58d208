//! What the server has refused.

use ff_core::{EngineError, ExecutionId};
use rusqlite::{Connection, OptionalExtension, Row, params};

use super::{Done, commands, samples};
use crate::{Command, Rejected, Rejection, wire::pack};

fn rejection(row: &Row<'_>) -> rusqlite::Result<Rejection> {
    let (number, budget, body, code, reason, duplicate_of): (i64, Option<String>, Option<Vec<u8>>, _, _, Option<_>) =
        row.try_into()?;
    let what = body.and_then(|body| match budget {
        Some(budget) => pack::read(&body).ok().map(|amounts| Rejected::Usage { budget, amounts }),
        None => Command::decode(&body).ok().map(Box::new).map(Rejected::Command),
    });
    let (what, duplicate_of) = (what.unwrap_or(Rejected::Damaged), duplicate_of.map(ExecutionId::from_bytes));
    Ok(Rejection { number: number.unsigned_abs(), what, code, reason, duplicate_of })
}

pub(super) fn add(
    db: &Connection,
    budget: Option<&str>,
    body: Option<Vec<u8>>,
    code: &str,
    reason: &str,
    duplicate_of: Option<ExecutionId>,
) -> Done<Rejection> {
    let mut insert = db.prepare_cached("INSERT INTO rejections VALUES (NULL, ?1, ?2, ?3, ?4, ?5) RETURNING *")?;
    Ok(insert.query_row(params![budget, body, code, reason, duplicate_of.map(|id| *id.as_bytes())], rejection)?)
}

pub(crate) fn list(db: &Connection, after: u64, limit: u32) -> Done<Vec<Rejection>> {
    let mut later = db.prepare_cached("SELECT * FROM rejections WHERE number > ?1 ORDER BY number LIMIT ?2")?;
    let rows = later.query_map(params![i64::try_from(after).unwrap_or(i64::MAX), limit], rejection)?;
    Ok(rows.collect::<rusqlite::Result<_>>()?)
}

pub(crate) fn take(db: &Connection, number: u64) -> Done<Rejection> {
    let mut delete = db.prepare_cached("DELETE FROM rejections WHERE number = ?1 RETURNING *")?;
    let taken = delete.query_row([number.cast_signed()], rejection).optional()?;
    Ok(taken.ok_or_else(|| EngineError::not_found("rejection", number))?)
}

pub(crate) fn requeue(db: &Connection, number: u64) -> Done<()> {
    match take(db, number)?.what {
        Rejected::Command(command) => commands::append(db, &[*command]).map(drop),
        Rejected::Usage { budget, amounts } => samples::record(db, &budget, amounts),
        Rejected::Damaged => Err(EngineError::corruption(format!("rejection {number} is damaged; dismiss it")).into()),
    }
}
