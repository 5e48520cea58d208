//! The queue of commands, which are numbered without gaps.

use ff_core::{EngineError, ExecutionId, NewExecution};
use rusqlite::{Connection, OptionalExtension, Row, params};

use super::{Done, rejections};
use crate::{
    Command, Rejection,
    wire::{self, DeltaReject},
};

pub(crate) struct Queued {
    pub(crate) execution: ExecutionId,
    /// Empty if it was damaged. The server then rejects it, which keeps both sides counting alike.
    pub(crate) delta: Vec<u8>,
    pub(crate) checksum: u32,
}

fn queued(row: &Row<'_>) -> rusqlite::Result<Queued> {
    let (execution, delta, checksum): (_, Vec<u8>, i64) = row.try_into()?;
    let delta = if i64::from(wire::checksum(&delta)) == checksum { delta } else { Vec::new() };
    Ok(Queued { execution: ExecutionId::from_bytes(execution), checksum: wire::checksum(&delta), delta })
}

/// Returns each command's execution.
pub(crate) fn append(db: &Connection, batch: &[Command]) -> Done<Vec<ExecutionId>> {
    let last = "SELECT coalesce((SELECT max(number) FROM commands), settled) FROM client";
    let mut number: i64 = db.prepare_cached(last)?.query_row([], |row| row.get(0))?;
    let mut insert = db.prepare_cached("INSERT INTO commands VALUES (?1, ?2, ?3, ?4, ?5)")?;
    let mut holder = db.prepare_cached("SELECT execution, delta FROM commands WHERE key = ?1")?;
    let mut append = |command: &Command| {
        let id = command.execution_id().ok_or_else(|| EngineError::invalid("the submission has no id"))?;
        let mut key = None;
        if let Command::Submit(NewExecution { lane, kind, idempotency_key: Some(given), .. }) = command {
            let name = format!("{lane}\n{given}");
            let first: Option<(_, Vec<u8>)> = holder.query_row([&name], |row| row.try_into()).optional()?;
            match first.map(|(first, delta)| (first, Command::decode(&delta))) {
                // It is queued without the key, so that the server's rejection tells of the clash.
                Some((_, Ok(Command::Submit(first)))) if first.kind != *kind => {}
                Some((first, _)) => return Ok(ExecutionId::from_bytes(first)),
                None => key = Some(name),
            }
        }
        let delta = command.encode()?;
        number += 1;
        insert.execute(params![number, id.as_bytes(), delta, wire::checksum(&delta), key])?;
        Ok(id)
    };
    batch.iter().map(&mut append).collect()
}

/// The commands after number `after`: at most `count`, and no more once they hold `bytes`.
pub(crate) fn read(db: &Connection, after: i64, count: usize, mut bytes: usize) -> Done<Vec<Queued>> {
    let sql = "SELECT execution, delta, checksum FROM commands WHERE number > ?1 ORDER BY number";
    let mut later = db.prepare_cached(sql)?;
    let (mut rows, mut batch) = (later.query([after])?, Vec::new());
    while batch.len() < count
        && bytes > 0
        && let Some(row) = rows.next()?
    {
        let command = queued(row)?;
        bytes = bytes.saturating_sub(command.delta.len());
        batch.push(command);
    }
    Ok(batch)
}

/// Extends the digest at number `after` to number `through`, if there are such commands.
pub(super) fn digest(db: &Connection, after: i64, mut digest: u32, through: i64) -> Done<Option<u32>> {
    let sql = "SELECT execution, delta, checksum FROM commands WHERE number > ?1 AND number <= ?2 ORDER BY number";
    let mut reached = after;
    for command in db.prepare(sql)?.query_map([after, through], queued)? {
        (reached, digest) = (reached + 1, wire::extend_digest(digest, command?.checksum));
    }
    Ok((reached == through).then_some(digest))
}

/// Keeps the command with this number as a rejection.
pub(crate) fn reject(db: &Connection, number: i64, answer: &DeltaReject) -> Done<Rejection> {
    let sql = "SELECT execution, delta, checksum FROM commands WHERE number = ?1";
    let Queued { execution, delta, .. } = db.prepare_cached(sql)?.query_row([number], queued)?;
    if delta.is_empty() {
        let reason = format!("a command for execution {execution} was damaged in the outbox's file");
        return rejections::add(db, None, None, "corruption", &reason, None);
    }
    rejections::add(db, None, Some(delta), &answer.code, &answer.reason, answer.duplicate_of)
}

/// Deletes the answered commands.
pub(crate) fn settle(db: &Connection, through: i64, digest: u32) -> Done<()> {
    db.prepare_cached("DELETE FROM commands WHERE number <= ?1")?.execute([through])?;
    db.prepare_cached("UPDATE client SET settled = ?1, digest = ?2")?.execute(params![through, digest])?;
    Ok(())
}
