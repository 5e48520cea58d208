//! Holds derived readers to what JSON Schema means. Left alone, serde skips unknown fields, reads an object from an
//! array of its values, and does not count `1500.0` as an integer, though Python and others write it so.
//! It also stops a list or map at its [limit](super::counts).

use std::fmt;

use serde::de::{
    self, DeserializeSeed, Deserializer, EnumAccess, IgnoredAny, MapAccess, SeqAccess, VariantAccess, Visitor,
};

use super::counts::{Counts, Limit};

/// How the error for an unknown field starts. Its path has the name.
pub(super) const UNKNOWN_FIELD: &str = "unknown field";

/// Above this, a float may not be the integer that was written.
const EXACT_FLOATS: f64 = (1_u64 << 53) as f64;

/// A deserializer, or any of the parts through which it reaches nested values.
pub(super) struct Exact<'c, T>(pub(super) T, pub(super) &'c Counts);

#[derive(PartialEq)]
enum Wanted {
    Any,
    Object,
    FieldName,
}

struct Visiting<'c, V> {
    visitor: V,
    wanted: Wanted,
    counts: &'c Counts,
}

fn any<V>(visitor: V, counts: &Counts) -> Visiting<'_, V> {
    Visiting { visitor, wanted: Wanted::Any, counts }
}

fn object<V>(visitor: V, counts: &Counts) -> Visiting<'_, V> {
    Visiting { visitor, wanted: Wanted::Object, counts }
}

fn field_name<V>(visitor: V, counts: &Counts) -> Visiting<'_, V> {
    Visiting { visitor, wanted: Wanted::FieldName, counts }
}

macro_rules! forward_requests {
    ($($method:ident($($argument:ident: $type:ty),*) $wrap:ident;)*) => {$(
        fn $method<V: Visitor<'de>>(self, $($argument: $type,)* visitor: V) -> Result<V::Value, Self::Error> {
            self.0.$method($($argument,)* $wrap(visitor, self.1))
        }
    )*};
    ($wrap:ident: $($method:ident)*) => { forward_requests! { $($method() $wrap;)* } };
}

impl<'de, D: Deserializer<'de>> Deserializer<'de> for Exact<'_, D> {
    type Error = D::Error;

    forward_requests! { any: deserialize_any deserialize_option deserialize_seq deserialize_map }
    forward_requests! { any: deserialize_i8 deserialize_i16 deserialize_i32 deserialize_i64 }
    forward_requests! { any: deserialize_u8 deserialize_u16 deserialize_u32 deserialize_u64 }
    forward_requests! { plain: deserialize_bool deserialize_f32 deserialize_f64 deserialize_unit deserialize_char }
    forward_requests! { plain: deserialize_str deserialize_string }
    forward_requests! { field_name: deserialize_identifier }
    forward_requests! { plain: deserialize_bytes deserialize_byte_buf }
    forward_requests! {
        deserialize_unit_struct(name: &'static str) plain;
        deserialize_newtype_struct(name: &'static str) any;
        deserialize_tuple(len: usize) any;
        deserialize_tuple_struct(name: &'static str, len: usize) any;
        deserialize_struct(name: &'static str, fields: &'static [&'static str]) object;
        deserialize_enum(name: &'static str, variants: &'static [&'static str]) any;
    }

    fn deserialize_ignored_any<V: Visitor<'de>>(self, _: V) -> Result<V::Value, D::Error> {
        Err(de::Error::custom(UNKNOWN_FIELD))
    }
}

fn plain<V>(visitor: V, _: &Counts) -> V {
    visitor
}

macro_rules! forward_values {
    ($($method:ident($($value:ident: $type:ty)?);)*) => {$(
        fn $method<E: de::Error>(self, $($value: $type)?) -> Result<V::Value, E> {
            self.visitor.$method($($value)?)
        }
    )*};
}

impl<V> Visiting<'_, V> {
    fn note(self, text: &str) -> V {
        if self.wanted == Wanted::FieldName {
            self.counts.enter_field(text);
        }
        self.visitor
    }
}

impl<'de, V: Visitor<'de>> Visitor<'de> for Visiting<'_, V> {
    type Value = V::Value;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.wanted == Wanted::Object { f.write_str("an object") } else { self.visitor.expecting(f) }
    }

    forward_values! {
        visit_bool(value: bool);
        visit_i64(value: i64);
        visit_u64(value: u64);
        visit_none();
        visit_unit();
    }

    fn visit_str<E: de::Error>(self, value: &str) -> Result<V::Value, E> {
        self.note(value).visit_str(value)
    }

    fn visit_borrowed_str<E: de::Error>(self, value: &'de str) -> Result<V::Value, E> {
        self.note(value).visit_borrowed_str(value)
    }

    fn visit_string<E: de::Error>(self, value: String) -> Result<V::Value, E> {
        self.note(&value).visit_string(value)
    }

    fn visit_f64<E: de::Error>(self, value: f64) -> Result<V::Value, E> {
        if value.fract() == 0.0 && value.abs() < EXACT_FLOATS {
            return self.visitor.visit_i64(value as i64);
        }
        self.visitor.visit_f64(value)
    }

    fn visit_some<D: Deserializer<'de>>(self, inner: D) -> Result<V::Value, D::Error> {
        self.visitor.visit_some(Exact(inner, self.counts))
    }

    fn visit_newtype_struct<D: Deserializer<'de>>(self, inner: D) -> Result<V::Value, D::Error> {
        self.visitor.visit_newtype_struct(Exact(inner, self.counts))
    }

    fn visit_seq<A: SeqAccess<'de>>(self, items: A) -> Result<V::Value, A::Error> {
        if self.wanted == Wanted::Object {
            return Err(de::Error::invalid_type(de::Unexpected::Seq, &self));
        }
        self.visitor.visit_seq(Counted::new(items, self.counts))
    }

    fn visit_map<A: MapAccess<'de>>(self, fields: A) -> Result<V::Value, A::Error> {
        if self.wanted == Wanted::Object {
            return self.visitor.visit_map(Exact(fields, self.counts));
        }
        self.visitor.visit_map(Counted::new(fields, self.counts))
    }

    fn visit_enum<A: EnumAccess<'de>>(self, choice: A) -> Result<V::Value, A::Error> {
        self.visitor.visit_enum(Exact(choice, self.counts))
    }
}

impl<'de, S: DeserializeSeed<'de>> DeserializeSeed<'de> for Exact<'_, S> {
    type Value = S::Value;

    fn deserialize<D: Deserializer<'de>>(self, inner: D) -> Result<S::Value, D::Error> {
        self.0.deserialize(Exact(inner, self.1))
    }
}

/// The items of a list, or the entries of a map. Those past its limit are only counted, for the error.
struct Counted<'c, A> {
    items: A,
    counts: &'c Counts,
    limit: Limit,
    found: usize,
}

impl<'c, A> Counted<'c, A> {
    fn new(items: A, counts: &'c Counts) -> Self {
        Self { items, counts, limit: counts.begin_list(), found: 0 }
    }

    fn next<T, E: de::Error>(
        &mut self,
        read: impl FnOnce(&mut A) -> Result<Option<T>, E>,
        skip: impl Fn(&mut A) -> Result<bool, E>,
    ) -> Result<Option<T>, E> {
        if self.found == self.limit.most {
            while skip(&mut self.items)? {
                self.found += 1;
            }
            return self.counts.check(self.limit, self.found).map(|()| None);
        }
        let Some(item) = read(&mut self.items)? else { return Ok(None) };
        self.found += 1;
        self.counts.add_item(self.limit).map(|()| Some(item))
    }
}

impl<'de, A: SeqAccess<'de>> SeqAccess<'de> for Counted<'_, A> {
    type Error = A::Error;

    fn next_element_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<Option<S::Value>, A::Error> {
        let seed = Exact(seed, self.counts);
        self.next(|items| items.next_element_seed(seed), |items| Ok(items.next_element::<IgnoredAny>()?.is_some()))
    }
}

impl<'de, A: MapAccess<'de>> MapAccess<'de> for Counted<'_, A> {
    type Error = A::Error;

    fn next_key_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<Option<S::Value>, A::Error> {
        self.next(|map| map.next_key_seed(seed), |map| Ok(map.next_entry::<IgnoredAny, IgnoredAny>()?.is_some()))
    }

    fn next_value_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<S::Value, A::Error> {
        self.items.next_value_seed(Exact(seed, self.counts))
    }
}

impl<'de, A: MapAccess<'de>> MapAccess<'de> for Exact<'_, A> {
    type Error = A::Error;

    fn next_key_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<Option<S::Value>, A::Error> {
        self.0.next_key_seed(Exact(seed, self.1))
    }

    fn next_value_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<S::Value, A::Error> {
        self.0.next_value_seed(Exact(seed, self.1))
    }
}

impl<'c, 'de, A: EnumAccess<'de>> EnumAccess<'de> for Exact<'c, A> {
    type Error = A::Error;
    type Variant = Exact<'c, A::Variant>;

    fn variant_seed<S: DeserializeSeed<'de>>(self, seed: S) -> Result<(S::Value, Self::Variant), A::Error> {
        self.0.variant_seed(seed).map(|(name, content)| (name, Exact(content, self.1)))
    }
}

impl<'de, A: VariantAccess<'de>> VariantAccess<'de> for Exact<'_, A> {
    type Error = A::Error;

    fn unit_variant(self) -> Result<(), A::Error> {
        self.0.unit_variant()
    }

    fn newtype_variant_seed<S: DeserializeSeed<'de>>(self, seed: S) -> Result<S::Value, A::Error> {
        self.0.newtype_variant_seed(Exact(seed, self.1))
    }

    forward_requests! {
        tuple_variant(len: usize) any;
        struct_variant(fields: &'static [&'static str]) object;
    }
}
