//! Where a partition's keys are. This is part of the stored layout.

use std::sync::{Arc, Mutex};

use bytes::Bytes;
use ff_core::Keyring;
use fred::util::redis_keyslot;

use crate::stored::Versioned;

/// A cluster's 16,384 hash slots, cut into one stripe for each partition that there can be.
const HASH_SLOTS_PER_STRIPE: u16 = 64;

pub(crate) struct Partition {
    /// The hash slot of its keys.
    pub hash_slot: u16,
    /// The two keys that every call declares: its `meta` hash, and one that never exists.
    pub keys: [Bytes; 2],
    /// Its signing keys as last read. Lua compares their version before it trusts what they verified.
    pub keyring: Mutex<Option<Arc<Versioned<Keyring>>>>,
}

impl Partition {
    /// Hashed by chance, sixteen partitions would often load one of three shards twice as much as another. So the
    /// tag is the first that falls into the partition's stripe, and the stripes are taken in an order that stays even.
    pub fn new(namespace: &str, number: u16) -> Self {
        let stripe_of = |text: &str| (redis_keyslot(text.as_bytes()) / HASH_SLOTS_PER_STRIPE) as u8;
        let stripe = stripe_of(namespace).wrapping_add((number as u8).reverse_bits());
        let mut tags = (0u32..).map(|salt| format!("{number}.{salt}"));
        let tag = tags.find(|tag| stripe_of(tag) == stripe).unwrap_or_default();
        let key = |name| format!("{namespace}:{{{tag}}}:{name}").into();
        Self { hash_slot: redis_keyslot(tag.as_bytes()), keys: [key("meta"), key("absent")], keyring: Mutex::default() }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn partitions_spread_evenly_over_three_shards() {
        for namespace in ["flowfabric", "other"] {
            let mut shards = [0; 3];
            for partition in (0..16).map(|number| Partition::new(namespace, number)) {
                assert!(partition.keys.iter().all(|key| redis_keyslot(key) == partition.hash_slot));
                shards[usize::from(partition.hash_slot) * 3 / 16_384] += 1;
            }
            shards.sort_unstable();
            assert_eq!(shards, [5, 5, 6]);
        }
    }
}
