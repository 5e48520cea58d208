//! MessagePack as the protocol writes it: maps with named fields, and ids and times as text.

use ff_core::{EngineError, Result};
use rmp_serde::{Deserializer, Serializer, encode};
use serde::{Serialize, de::DeserializeOwned};

pub(crate) use super::counts::check_items;

/// Unknown fields are skipped by recursion, which must not exhaust the stack.
pub(super) const DEPTH: usize = 32;
const COMPLAINT_BYTES: usize = 300;

pub(crate) fn write(out: &mut Vec<u8>, value: &impl Serialize) -> Result<(), encode::Error> {
    value.serialize(&mut Serializer::new(out).with_struct_map().with_human_readable())
}

pub(crate) fn to_vec(value: &impl Serialize) -> Result<Vec<u8>> {
    let mut out = Vec::with_capacity(256);
    write(&mut out, value).map_err(EngineError::invalid)?;
    Ok(out)
}

/// Reads one value that fills `bytes`, and ignores unknown fields.
pub(crate) fn read<T: DeserializeOwned>(mut bytes: &[u8]) -> Result<T, String> {
    let value = T::deserialize(&mut reader(&mut bytes)).map_err(complaint)?;
    ended(bytes).map(|()| value)
}

/// Like [`read`], but refuses an unknown field by name.
pub(crate) fn read_strictly<T: DeserializeOwned>(mut bytes: &[u8]) -> Result<T, String> {
    let mut unknown = None;
    let note = |path: serde_ignored::Path<'_>| {
        unknown.get_or_insert_with(|| path.to_string().replace("?.", ""));
    };
    let value = serde_ignored::deserialize(&mut reader(&mut bytes), note).map_err(complaint)?;
    match unknown {
        Some(field) => Err(complaint(format!("unknown field {field:?}"))),
        None => ended(bytes).map(|()| value),
    }
}

type Reader<'a, 'b> = Deserializer<
    rmp_serde::decode::ReadReader<&'a mut &'b [u8]>,
    rmp_serde::config::HumanReadableConfig<rmp_serde::config::DefaultConfig>,
>;

fn reader<'a, 'b>(bytes: &'a mut &'b [u8]) -> Reader<'a, 'b> {
    let mut reader = Deserializer::new(bytes).with_human_readable();
    reader.set_max_depth(DEPTH);
    reader
}

fn ended(rest: &[u8]) -> Result<(), String> {
    if rest.is_empty() { Ok(()) } else { Err(format!("{} unexpected bytes follow the value", rest.len())) }
}

/// Serde quotes the value that it refuses, however long.
fn complaint(error: impl ToString) -> String {
    let text = error.to_string();
    text[..text.floor_char_boundary(COMPLAINT_BYTES)].to_owned()
}

pub(crate) fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}
