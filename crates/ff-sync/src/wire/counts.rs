//! A limit on the items of a frame or command, checked before any is built.
//!
//! One byte of MessagePack can be an empty text or map, which takes 24 bytes or more in memory.

use std::fmt;

use ff_core::{Result, limits};
use serde::de::{DeserializeSeed, Deserializer, MapAccess, SeqAccess, Visitor};

/// Far more than any message needs.
const ITEMS: usize = 100_000;

/// Refuses MessagePack with too many items. Any other fault is left for the reader to find.
pub(crate) fn check_items(bytes: &[u8]) -> Result<()> {
    let mut found = 0;
    if bytes.len() > ITEMS {
        let mut reader = rmp_serde::Deserializer::from_read_ref(bytes);
        reader.set_max_depth(super::pack::DEPTH);
        let _ = Counter(&mut found).deserialize(&mut reader);
    }
    limits::check_size("items in its lists and maps", found, ITEMS)
}

/// Counts lists, maps, entries and texts. Numbers in a list are free, since some clients write bytes that way.
struct Counter<'a>(&'a mut usize);

impl<'de> DeserializeSeed<'de> for Counter<'_> {
    type Value = ();

    fn deserialize<D: Deserializer<'de>>(self, reader: D) -> Result<(), D::Error> {
        reader.deserialize_any(self)
    }
}

macro_rules! count {
    ($($method:ident($($type:ty)?) $weight:literal;)*) => {$(
        fn $method<E>(self, $(_: $type)?) -> Result<(), E> {
            *self.0 += $weight;
            Ok(())
        }
    )*};
}

impl<'de> Visitor<'de> for Counter<'_> {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("any value")
    }

    count! {
        visit_u64(u64) 0;
        visit_i64(i64) 0;
        visit_f64(f64) 0;
        visit_bool(bool) 0;
        visit_unit() 0;
        visit_str(&str) 1;
        visit_bytes(&[u8]) 1;
    }

    /// An extension type.
    fn visit_newtype_struct<D: Deserializer<'de>>(self, inner: D) -> Result<(), D::Error> {
        inner.deserialize_any(self)
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<(), A::Error> {
        *self.0 += 1;
        while items.next_element_seed(Counter(self.0))?.is_some() {}
        Ok(())
    }

    fn visit_map<A: MapAccess<'de>>(self, mut entries: A) -> Result<(), A::Error> {
        *self.0 += 1;
        while entries.next_key_seed(Counter(self.0))?.is_some() {
            *self.0 += 1;
            entries.next_value_seed(Counter(self.0))?;
        }
        Ok(())
    }
}
