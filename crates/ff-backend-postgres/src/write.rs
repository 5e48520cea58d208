//! The statements that write a transaction's changes.

use ff_core::{Result, limits};
use ff_rules::storage::{Changes, RecordRow, RecordWrite, state_code};
use uuid::Uuid;

use crate::{
    families::{self, PackKey, PackRow, Repacked},
    load::flat_key,
    schema::checked_clock,
    session::{Context, Session, Statement},
    summary::{Group, Summary, summarise},
};

/// Postgres takes at most 1 GB in a message. Changes beyond this go in further statements.
const STATEMENT_BYTES: usize = 32 << 20;
/// Inside the caller's transaction all changes must fit one statement. If the call were dropped between two statements,
/// the caller could commit half of them.
const CALLER_STATEMENT_BYTES: usize = 256 << 20;
/// The fixed cost of a row, counted as so many bytes.
const ROW_BYTES: usize = 128;

struct Writer<'s> {
    context: &'s Context,
    statement_bytes: usize,
    statements: Vec<Statement>,
}

/// New ids and new records are written first. Only they can conflict with another transaction, and an early conflict
/// wastes less work.
pub(crate) fn statements(session: &Session<'_>, changes: &Changes, repacked: &Repacked<'_>) -> Result<Vec<Statement>> {
    let statement_bytes = if session.is_caller_owned() { CALLER_STATEMENT_BYTES } else { STATEMENT_BYTES };
    let mut writer = Writer { context: session.context, statement_bytes, statements: Vec::new() };
    let rows: Vec<_> = repacked.rows.iter().map(|row| (families::name(row), row)).collect();
    writer.call(
        "add_execution_ids",
        &families::new_ids(&rows),
        |_| 0,
        |call, ids| {
            call.column(ids, |new| Uuid::from(new.0)).column(ids, |new| new.1).column(ids, |new| new.2);
        },
    );
    writer.records(&changes.records);
    writer.call("put_packs_v2", &rows, |(_, row)| row.records.len(), bind_packs);
    if !changes.removed.is_empty() {
        let call = writer.open("remove_executions_v2", changes.removed.len() * ROW_BYTES);
        call.column(&changes.removed, |id| Uuid::from(*id));
        call.column(&repacked.emptied, |key| key.family).column(&repacked.emptied, |key| key.part).end_call();
    }
    writer.call("add_changes", &summarise(&changes.counts, &repacked.rows), |_| 0, bind_summaries);
    if let Some(through) = changes.trim_events {
        writer.open("trim_events", 0).bind(through.as_millis()).end_call();
    }
    writer.call(
        "add_events",
        &changes.events,
        |batch| batch.body.len(),
        |call, batches| {
            call.column(batches, |batch| batch.at.as_millis()).column(batches, |batch| batch.count as i32);
            call.column(batches, |batch| &batch.body[..]);
        },
    );
    if session.is_caller_owned() {
        let bytes = writer.statements.iter().map(|statement| statement.bytes).sum();
        limits::check_size("bytes submitted in one call within a transaction", bytes, CALLER_STATEMENT_BYTES - 1)?;
    }
    Ok(writer.statements)
}

impl Writer<'_> {
    fn records(&mut self, writes: &[RecordWrite]) {
        for (function, new) in [("add_records_v2", true), ("put_records_v2", false)] {
            let stored = writes.iter().filter(|write| write.new == new);
            let rows: Vec<_> = stored.filter_map(|write| Some((&write.key, write.row.as_ref()?))).collect();
            self.call(
                function,
                &rows,
                |(_, row): &(_, &RecordRow)| row.value.len(),
                |call, rows| {
                    call.column(rows, |(_, row)| row.timer.map(|timer| timer.0));
                    call.column(rows, |(key, _)| flat_key(&key.owner, &key.key))
                        .column(rows, |(_, row)| &row.value[..]);
                },
            );
        }
        let removed: Vec<_> = writes.iter().filter(|write| write.row.is_none()).map(|write| &write.key).collect();
        self.call(
            "remove_records_v2",
            &removed,
            |_| 0,
            |call, keys| {
                call.column(keys, |key| flat_key(&key.owner, &key.key));
            },
        );
    }

    /// Calls `function` for as many rows at a time as fit a statement, and not at all if there are none.
    fn call<R>(&mut self, function: &str, mut rows: &[R], size: fn(&R) -> usize, bind: fn(&mut Statement, &[R])) {
        while !rows.is_empty() {
            let (mut length, mut bytes) = (0, 0);
            while length < rows.len() && bytes < self.statement_bytes {
                (length, bytes) = (length + 1, bytes + ROW_BYTES + size(&rows[length]));
            }
            let call = self.open(function, bytes);
            bind(call, &rows[..length]);
            call.end_call();
            rows = &rows[length..];
        }
    }

    fn open(&mut self, function: &str, bytes: usize) -> &mut Statement {
        if self.statements.last().is_none_or(|statement| statement.bytes >= self.statement_bytes) {
            self.statements.push(Statement::default());
        }
        let last = self.statements.len() - 1;
        let statement = &mut self.statements[last];
        if statement.sql.is_empty() {
            statement.sql.push_str("SELECT ");
            checked_clock(self.context, statement).end_call();
        }
        statement.sql.push_str(", ");
        statement.bytes += bytes;
        statement.call(self.context, function)
    }
}

fn bind_packs(call: &mut Statement, rows: &[(PackKey, &PackRow<'_>)]) {
    call.column(rows, |(key, _)| key.family)
        .column(rows, |(key, _)| key.part)
        .column(rows, |(_, row)| row.member_bits)
        .column(rows, |(_, row)| row.indexed.queued.map(|(queue, _)| queue.route))
        .column(rows, |(_, row)| row.indexed.queued.map(|(queue, _)| queue.tenant))
        .column(rows, |(_, row)| row.indexed.timer.map(|timer| timer.0))
        .column(rows, |(_, row)| row.indexed.queued.map(|(_, rank)| rank))
        .column(rows, |(_, row)| state_code(row.indexed.state))
        .column(rows, |(_, row)| row.indexed.flow.map(Uuid::from))
        .column(rows, |(_, row)| row.origin.lane)
        .column(rows, |(_, row)| row.origin.kind)
        .column(rows, |(_, row)| &row.first_key[..])
        .column(rows, |(_, row)| &row.last_key[..])
        .column(rows, |(_, row)| &row.ids[..])
        .column(rows, |(_, row)| &row.records[..]);
}

fn bind_summaries(call: &mut Statement, rows: &[(Group<'_>, Summary)]) {
    call.column(rows, |(_, summary)| summary.amount)
        .column(rows, |(_, summary)| summary.timer.map(|timer| timer.0))
        .column(rows, |(group, _)| group.route)
        .column(rows, |(_, summary)| summary.place.map(|(tenant, ..)| tenant))
        .column(rows, |(_, summary)| summary.place.map(|(_, rank, _)| rank))
        .column(rows, |(group, _)| state_code(group.state))
        .column(rows, |(group, _)| group.lane)
        .column(rows, |(group, _)| group.kind)
        .column(rows, |(_, summary)| summary.place.as_ref().map(|(.., key)| &key[..]));
}
