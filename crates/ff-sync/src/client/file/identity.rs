//! Who the client is, and whether the server's record of that name is really its own.

use rusqlite::Connection;

use super::{Done, commands};
use crate::{
    client::random_name,
    wire::{self, Clock},
};

#[derive(Clone)]
pub(crate) struct Identity {
    /// Empty for an outbox in memory.
    pub(crate) lite_id: String,
    pub(crate) epoch: i64,
    greeted_epoch: i64,
    /// A command's number less this is its mutation id.
    pub(crate) base: i64,
    pub(crate) settled: i64,
    pub(crate) digest: u32,
}

pub(super) fn create(db: &Connection, named: bool) -> Done<()> {
    db.execute("INSERT INTO client (lite_id) VALUES (?1)", [if named { random_name() } else { String::new() }])?;
    Ok(())
}

/// Raises the epoch for a new connection.
pub(crate) fn begin(db: &Connection) -> Done<Identity> {
    db.execute("UPDATE client SET base = settled, digest = 0, greeted_epoch = 0 WHERE lite_id = ''", [])?;
    let sql = "UPDATE client SET epoch = epoch + 1 RETURNING lite_id, epoch, greeted_epoch, base, settled, digest";
    let (lite_id, epoch, greeted_epoch, base, settled, digest) = db.query_row(sql, [], |row| row.try_into())?;
    Ok(Identity { lite_id, epoch, greeted_epoch, base, settled, digest })
}

/// Says whether the commands that the server has answered are this file's, and [renews](renew) the identity if not.
///
/// The epoch alone misses a copy that has raised its own past the original's, whose next commands the server would
/// then take for repeats. It also misses a store that was replaced or restored.
pub(crate) fn confirm(db: &Connection, own: &Identity, server: &Clock) -> Done<bool> {
    let counter = |name| server.get(name).and_then(|count| i64::try_from(*count).ok()).unwrap_or(0);
    let answered = own.base.saturating_add(counter(wire::EXECUTIONS));
    let agreed = counter(wire::EPOCH) >= own.greeted_epoch
        && commands::digest(db, own.settled, own.digest, answered)?.map(i64::from) == Some(counter(wire::DIGEST));
    if agreed {
        db.execute("UPDATE client SET greeted_epoch = ?1", [own.epoch])?;
    } else {
        renew(db)?;
    }
    Ok(agreed)
}

/// Takes a new name, under which the unanswered commands count from 1 and the views start from snapshots.
pub(crate) fn renew(db: &Connection) -> Done<()> {
    let sql = "UPDATE client SET lite_id = ?1, meter = ?1, epoch = 0, greeted_epoch = 0, base = settled, digest = 0";
    db.execute(sql, [random_name()])?;
    db.execute("UPDATE views SET clock = NULL", [])?;
    Ok(())
}
