//! The primary keys of the `packs` table. A new pack starts a family, and every row that later splits from it stays in
//! that family. `execution_ids` stores an execution's family and bit, so a split never has to update it.

use ff_core::ExecutionId;
use ff_sql::packs::{self, Lineage};
use uuid::Uuid;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct PackKey {
    pub family: Uuid,
    /// The member bits that the row had when it was created. Packs only ever split, so no other row of the family has
    /// the same.
    pub part: i32,
}

pub(crate) type Pack = packs::Pack<PackKey>;
pub(crate) type PackRow<'a> = packs::PackRow<'a, PackKey>;
pub(crate) type Repacked<'a> = packs::Repacked<'a, PackKey>;

pub(crate) fn name(row: &PackRow<'_>) -> PackKey {
    match row.lineage {
        Lineage::Same(key) => key,
        Lineage::SplitFrom(key) => PackKey { family: key.family, part: row.member_bits },
        Lineage::New => PackKey { family: Uuid::now_v7(), part: row.member_bits },
    }
}

/// Each new execution with its family and bit. They are sorted by id, so that two transactions which insert the same
/// ids cannot deadlock.
pub(crate) fn new_ids(rows: &[(PackKey, &PackRow<'_>)]) -> Vec<(ExecutionId, Uuid, i32)> {
    let new = rows.iter().filter(|(_, row)| matches!(row.lineage, Lineage::New));
    let mut ids: Vec<_> = new.flat_map(|(key, row)| row.members().map(|(id, bit)| (id, key.family, bit))).collect();
    ids.sort_unstable();
    ids
}
