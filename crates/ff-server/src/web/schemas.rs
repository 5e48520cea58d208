//! Corrections to derived schemas, where they say something else than the server does.

use std::collections::BTreeSet;

use ff_core::{Amounts, Tags};
use serde_json::{Map, Value, json};
use utoipa::PartialSchema;

pub(super) const SCHEMAS: &str = "#/components/schemas/";

/// The derive gives every alias of a map this one name, so a field's own name has to tell which it is. A field that
/// is not listed keeps a reference to nothing, which the tests refuse.
const ANY_MAP: &str = "BTreeMap";
const MAP_FIELDS: [(&str, &str); 5] =
    [("tags", "Tags"), ("set", "Tags"), ("usage", "Amounts"), ("reserved", "Amounts"), ("amounts", "Amounts")];

pub(super) fn name_maps(schemas: &mut Map<String, Value>) {
    schemas.retain(|name, _| !matches!(name.as_str(), ANY_MAP | "String" | "u64"));
    schemas.insert("Tags".to_owned(), json!(Tags::schema()));
    schemas.insert("Amounts".to_owned(), json!(Amounts::schema()));
    schemas.values_mut().for_each(name_map_fields);
}

fn name_map_fields(schema: &mut Value) {
    for (field, name) in MAP_FIELDS {
        if let Some(field) = schema.pointer_mut(&format!("/properties/{field}")) {
            retarget(field, name);
        }
    }
    for_each_part(schema, name_map_fields);
}

fn retarget(schema: &mut Value, name: &str) {
    if schema.as_str().and_then(|target| target.strip_prefix(SCHEMAS)) == Some(ANY_MAP) {
        *schema = format!("{SCHEMAS}{name}").into();
    }
    for_each_part(schema, |part| retarget(part, name));
}

pub(super) fn amend(schema: &mut Value) {
    if let Some(fields) = schema.as_object_mut() {
        // What is unsigned may not fit the signed format of its width.
        if fields.contains_key("minimum") {
            match fields.get("format").and_then(Value::as_str) {
                Some("int32") => fields["format"] = "int64".into(),
                Some("int64") => fields["format"] = "uint64".into(),
                _ => {}
            }
        }
        // `oneOf` would refuse null where the other choice takes it too.
        let choices = fields.get("oneOf").and_then(Value::as_array);
        if choices.is_some_and(|choices| choices.iter().any(|choice| choice["type"] == "null")) {
            let choices = fields.remove("oneOf");
            fields.insert("anyOf".to_owned(), choices.into());
        }
    }
    for_each_part(schema, amend);
}

/// A query string has no null: an optional parameter is left out instead.
pub(super) fn without_null(schema: &Value) -> Value {
    let mut choices = schema["oneOf"].as_array().into_iter().flatten();
    let mut schema = choices.find(|choice| choice["type"] != "null").unwrap_or(schema).clone();
    if let Some(kind) = schema["type"].as_array().and_then(|kinds| kinds.first()) {
        schema["type"] = kind.clone();
    }
    schema
}

/// Says of every object in a request that it takes no other fields.
pub(super) fn close_requests(paths: &Value, schemas: &mut Map<String, Value>) {
    let operations = children(paths).flat_map(children);
    let (mut pending, mut closed) = (Vec::new(), BTreeSet::new());
    operations.for_each(|operation| close(&mut operation["requestBody"].clone(), &mut pending));
    while let Some(name) = pending.pop() {
        if let Some(schema) = schemas.get_mut(&name).filter(|_| closed.insert(name)) {
            close(schema, &mut pending);
        }
    }
}

fn children(value: &Value) -> impl Iterator<Item = &Value> {
    value.as_object().into_iter().flat_map(Map::values)
}

fn close(schema: &mut Value, referenced: &mut Vec<String>) {
    referenced.extend(schema.get("$ref").and_then(|target| target.as_str()?.strip_prefix(SCHEMAS)).map(str::to_owned));
    if schema.get("type").is_some_and(|kind| kind == "object") && schema.get("additionalProperties").is_none() {
        schema["additionalProperties"] = false.into();
    }
    for_each_part(schema, |part| close(part, referenced));
}

fn for_each_part(value: &mut Value, visit: impl FnMut(&mut Value)) {
    match value {
        Value::Object(fields) => fields.values_mut().for_each(visit),
        Value::Array(parts) => parts.iter_mut().for_each(visit),
        _ => {}
    }
}
