//! The packs that one transaction has loaded.

use std::{collections::BTreeSet, hash::Hash, ops::Deref};

use ff_core::ExecutionId;
use ff_rules::storage::View;
use rustc_hash::FxHashMap;

use super::Pack;

/// The index of a loaded pack, and that of a member within it.
pub type Place = (usize, usize);

/// Derefs to the packs, in the order in which they were first held.
pub struct LoadedPacks<K> {
    packs: Vec<Pack<K>>,
    pack_at: FxHashMap<K, usize>,
    /// The places of those members that have been put into the view.
    member_at: FxHashMap<ExecutionId, Place>,
}

impl<K> Default for LoadedPacks<K> {
    fn default() -> Self {
        Self { packs: Vec::new(), pack_at: FxHashMap::default(), member_at: FxHashMap::default() }
    }
}

impl<K> Deref for LoadedPacks<K> {
    type Target = [Pack<K>];

    fn deref(&self) -> &[Pack<K>] {
        &self.packs
    }
}

impl<K: Copy + Eq + Hash> LoadedPacks<K> {
    /// Adds a pack unless it is loaded already, and returns its index.
    pub fn hold(&mut self, pack: Pack<K>) -> usize {
        *self.pack_at.entry(pack.key).or_insert_with(|| {
            self.packs.push(pack);
            self.packs.len() - 1
        })
    }

    pub fn index_of(&self, key: K) -> Option<usize> {
        self.pack_at.get(&key).copied()
    }

    pub fn place_of(&self, id: ExecutionId) -> Option<Place> {
        self.member_at.get(&id).copied()
    }

    /// Puts a member into the view.
    pub fn show(&mut self, (pack, member): Place, view: &mut View) -> ExecutionId {
        let row = self.packs[pack].row(member);
        self.member_at.insert(row.id, (pack, member));
        view.put_execution(row);
        row.id
    }

    /// Puts those members of a pack that are wanted into the view.
    pub fn show_wanted(&mut self, pack: usize, wanted: &BTreeSet<ExecutionId>, view: &mut View) {
        for member in 0..self.packs[pack].members.len() {
            if wanted.contains(&self.packs[pack].members[member].id) {
                self.show((pack, member), view);
            }
        }
    }
}
