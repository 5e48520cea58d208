//! How rows of the `packs` table are named. A new pack founds a family, which the rows that split from it share, so
//! `execution_ids` never has to change.

use ff_core::ExecutionId;
use ff_sql::packs::{self, Lineage};
use uuid::Uuid;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct PackKey {
    pub family: Uuid,
    /// The slots that it began with.
    pub part: i32,
}

pub(crate) type Pack = packs::Pack<PackKey>;
pub(crate) type PackRow<'a> = packs::PackRow<'a, PackKey>;
pub(crate) type Repacked<'a> = packs::Repacked<'a, PackKey>;

pub(crate) fn name(row: &PackRow<'_>) -> PackKey {
    match row.lineage {
        Lineage::Same(key) => key,
        Lineage::SplitFrom(key) => PackKey { family: key.family, part: row.slots },
        Lineage::New => PackKey { family: Uuid::now_v7(), part: row.slots },
    }
}

/// Each new execution with its family and slot, in order.
pub(crate) fn new_ids(rows: &[(PackKey, &PackRow<'_>)]) -> Vec<(ExecutionId, Uuid, i32)> {
    let new = rows.iter().filter(|(_, row)| matches!(row.lineage, Lineage::New));
    let mut ids: Vec<_> = new.flat_map(|(key, row)| row.members().map(|(id, slot)| (id, key.family, slot))).collect();
    ids.sort_unstable();
    ids
}
