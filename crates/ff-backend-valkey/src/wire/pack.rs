//! Arguments for Lua, in the MessagePack that its `cmsgpack` reads. That has no `bin`, so bytes go as `str`.

use std::collections::BTreeMap;

use bytes::Bytes;
use ff_core::{ExecutionId, Fence, FlowId, SignalId, Timestamp};
use rmp::encode::{self, ByteBuf};

pub(crate) type Buffer = ByteBuf;

/// A value that Lua can be given. Numbers become doubles there.
pub(crate) trait Pack {
    fn pack(&self, out: &mut ByteBuf);

    /// Whether it is Lua's `nil`.
    fn is_nil(&self) -> bool {
        false
    }

    fn packed(&self) -> Vec<u8> {
        let mut out = ByteBuf::new();
        self.pack(&mut out);
        out.into_vec()
    }
}

/// Writing to memory cannot fail.
fn written<T, E>(_: Result<T, E>) {}

macro_rules! pack_with {
    ($($($type:ty),* => |$value:ident, $out:ident| $body:expr;)*) => {$($(
        impl Pack for $type {
            fn pack(&self, $out: &mut ByteBuf) {
                let $value = self;
                $body;
            }
        }
    )*)*};
}

pack_with! {
    bool => |value, out| written(encode::write_bool(out, *value));
    i64 => |value, out| written(encode::write_sint(out, *value));
    u16, u32, i32 => |value, out| i64::from(*value).pack(out);
    // `cmsgpack` reads anything above `i64::MAX` as negative.
    u64, usize => |value, out| i64::try_from(*value).unwrap_or(i64::MAX).pack(out);
    Timestamp => |value, out| value.as_millis().pack(out);
    str, String => |value, out| Raw(value.as_bytes()).pack(out);
    Bytes => |value, out| Raw(value).pack(out);
    ExecutionId, FlowId, SignalId => |value, out| Raw(value.as_bytes()).pack(out);
    Fence => |fence, out| (fence.execution_id, fence.attempt_id, fence.lease_id, fence.lease_epoch).pack(out);
}

/// Bytes that become a Lua string.
pub(crate) struct Raw<T>(pub T);

impl<T: AsRef<[u8]>> Pack for Raw<T> {
    fn pack(&self, out: &mut ByteBuf) {
        let bytes = self.0.as_ref();
        written(encode::write_str_len(out, bytes.len() as u32));
        out.as_mut_vec().extend_from_slice(bytes);
    }
}

impl<T: Pack + ?Sized> Pack for &T {
    fn pack(&self, out: &mut ByteBuf) {
        (**self).pack(out);
    }

    fn is_nil(&self) -> bool {
        (**self).is_nil()
    }
}

impl<T: Pack> Pack for Option<T> {
    fn pack(&self, out: &mut ByteBuf) {
        match self {
            Some(value) => value.pack(out),
            None => written(encode::write_nil(out)),
        }
    }

    fn is_nil(&self) -> bool {
        self.as_ref().is_none_or(Pack::is_nil)
    }
}

impl<T: Pack> Pack for [T] {
    fn pack(&self, out: &mut ByteBuf) {
        written(encode::write_array_len(out, self.len() as u32));
        self.iter().for_each(|item| item.pack(out));
    }
}

impl<T: Pack> Pack for Vec<T> {
    fn pack(&self, out: &mut ByteBuf) {
        self[..].pack(out);
    }
}

/// A list of keys and values in turn, because a Lua table would forget their order.
impl<T: Pack> Pack for BTreeMap<String, T> {
    fn pack(&self, out: &mut ByteBuf) {
        written(encode::write_array_len(out, 2 * self.len() as u32));
        for (key, value) in self {
            key.pack(out);
            value.pack(out);
        }
    }
}

impl Pack for () {
    fn pack(&self, out: &mut ByteBuf) {
        written(encode::write_array_len(out, 0));
    }
}

macro_rules! tuples {
    ($(($($index:tt $type:ident)*))*) => {$(
        impl<$($type: Pack),*> Pack for ($($type,)*) {
            fn pack(&self, out: &mut ByteBuf) {
                written(encode::write_array_len(out, [$($index),*].len() as u32));
                $(self.$index.pack(out);)*
            }
        }
    )*};
}

tuples! {
    (0 A)
    (0 A 1 B)
    (0 A 1 B 2 C)
    (0 A 1 B 2 C 3 D)
    (0 A 1 B 2 C 3 D 4 E)
    (0 A 1 B 2 C 3 D 4 E 5 F)
    (0 A 1 B 2 C 3 D 4 E 5 F 6 G)
}

/// A Lua list, packed as it grows.
#[derive(Default)]
pub(crate) struct List {
    count: u32,
    items: ByteBuf,
}

impl List {
    pub fn push(&mut self, item: impl Pack) {
        item.pack(&mut self.items);
        self.count += 1;
    }

    pub fn is_empty(&self) -> bool {
        self.count == 0
    }
}

impl Pack for List {
    fn pack(&self, out: &mut ByteBuf) {
        written(encode::write_array_len(out, self.count));
        out.as_mut_vec().extend_from_slice(self.items.as_slice());
    }
}

/// The large payloads of a call. Each is an argument of its own, which spares both sides some copying.
#[derive(Clone, Default)]
pub(crate) struct Blobs(Vec<Bytes>);

/// What `call.bytes` reads in Lua.
pub(crate) enum Blob {
    Inline(Bytes),
    Apart(usize),
}

impl Blobs {
    const INLINE_BYTES: usize = 1_024;

    pub fn add(&mut self, bytes: &Bytes) -> Blob {
        if bytes.len() <= Self::INLINE_BYTES {
            return Blob::Inline(bytes.clone());
        }
        // The ticks of a schedule share one payload.
        if !self.0.last().is_some_and(|last| std::ptr::eq(&last[..], &bytes[..])) {
            self.0.push(bytes.clone());
        }
        Blob::Apart(self.0.len())
    }

    pub fn as_slice(&self) -> &[Bytes] {
        &self.0
    }
}

impl Pack for Blob {
    fn pack(&self, out: &mut ByteBuf) {
        match self {
            Self::Inline(bytes) => bytes.pack(out),
            Self::Apart(number) => number.pack(out),
        }
    }
}

/// A Lua table with named fields.
#[derive(Default)]
pub(crate) struct Table {
    count: u32,
    fields: ByteBuf,
}

impl Table {
    /// Adds a field, unless its value is `None`.
    #[must_use]
    pub fn with(mut self, name: &str, value: impl Pack) -> Self {
        if !value.is_nil() {
            name.pack(&mut self.fields);
            value.pack(&mut self.fields);
            self.count += 1;
        }
        self
    }

    /// Adds a field if it is true.
    #[must_use]
    pub fn flag(self, name: &str, value: bool) -> Self {
        self.with(name, value.then_some(true))
    }

    /// Adds a field if it is above zero.
    #[must_use]
    pub fn count(self, name: &str, value: u64) -> Self {
        self.with(name, (value > 0).then_some(value))
    }

    pub fn is_empty(&self) -> bool {
        self.count == 0
    }
}

impl Pack for Table {
    fn pack(&self, out: &mut ByteBuf) {
        written(encode::write_map_len(out, self.count));
        out.as_mut_vec().extend_from_slice(self.fields.as_slice());
    }
}
