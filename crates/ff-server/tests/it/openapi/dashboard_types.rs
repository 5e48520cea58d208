//! Writes the dashboard's JSDoc types from the schemas of the routes that it calls.

use std::{collections::BTreeMap, env, fs, path::Path};

use serde_json::Value;

use crate::support::TestServer;

const HEADER: &str = "\
// Written by `cargo xtask golden` from the server's schemas; do not edit. It has each type that a script imports.
// A field whose type allows null may also be missing from an answer.
";

/// Turns schemas into TypeScript, and keeps the definition of each named one that it meets.
struct Types<'a> {
    schemas: &'a Value,
    defined: BTreeMap<String, String>,
}

impl Types<'_> {
    fn define(&mut self, name: &str) {
        // The entry is made first, since a schema may refer to itself.
        if !self.defined.contains_key(name) {
            self.defined.insert(name.to_owned(), String::new());
            let text = self.of(self.schemas.get(name).unwrap_or_else(|| panic!("the server has no shape {name}")));
            self.defined.insert(name.to_owned(), text);
        }
    }

    fn of(&mut self, schema: &Value) -> String {
        if let Some(name) = schema["$ref"].as_str().and_then(|target| target.rsplit('/').next()) {
            self.define(name);
            return name.to_owned();
        }
        if let Some(words) = schema["enum"].as_array() {
            return Vec::from_iter(words.iter().map(Value::to_string)).join(" | ");
        }
        for (keyword, operator) in [("oneOf", " | "), ("anyOf", " | "), ("allOf", " & ")] {
            if let Some(parts) = schema[keyword].as_array() {
                return Vec::from_iter(parts.iter().map(|part| self.of(part))).join(operator);
            }
        }
        let kinds = schema["type"].as_array().map_or(std::slice::from_ref(&schema["type"]), Vec::as_slice);
        let of_kind = |kind: &Value| match kind.as_str() {
            None => "unknown".to_owned(),
            Some("integer") => "number".to_owned(),
            Some("array") => format!("Array<{}>", self.of(&schema["items"])),
            Some("object") => self.of_object(schema),
            Some(same_name) => same_name.to_owned(),
        };
        Vec::from_iter(kinds.iter().map(of_kind)).join(" | ")
    }

    fn of_object(&mut self, schema: &Value) -> String {
        if let Some(fields) = schema["properties"].as_object() {
            let fields = fields.iter().map(|(name, field)| format!("{name}: {}", self.of(field)));
            return format!("{{ {} }}", Vec::from_iter(fields).join(", "));
        }
        let values = self.of(&schema["additionalProperties"]);
        match &schema["propertyNames"] {
            keys if keys["enum"].is_array() => format!("Partial<Record<{}, {values}>>", self.of(keys)),
            _ => format!("Record<string, {values}>"),
        }
    }
}

/// The names in each `@import { … } from "…/types.js"` under `path`.
fn imported(path: &Path) -> Vec<String> {
    if let Ok(entries) = fs::read_dir(path) {
        return entries.flat_map(|entry| imported(&entry.unwrap().path())).collect();
    }
    let text = fs::read_to_string(path).unwrap();
    let imports = text.lines().filter(|line| line.contains("@import") && line.contains("/types.js"));
    let names = imports.flat_map(|line| line.split(['{', '}']).nth(1).unwrap().split(','));
    names.map(|name| name.trim().to_owned()).collect()
}

#[tokio::test]
async fn the_golden_types_of_the_dashboard_are_current() {
    let assets = Path::new(env!("CARGO_MANIFEST_DIR")).join("assets");
    let server = TestServer::open().await;
    let document = server.api().get("/dashboard/openapi.json").await.ok();
    let mut types = Types { schemas: &document["components"]["schemas"], defined: BTreeMap::new() };
    // These two have no name in the document.
    let lanes = &document["paths"]["/v1/lanes"]["get"]["responses"]["200"]["content"]["application/json"]["schema"];
    let listing = types.of(lanes).replace("Lane", "T");
    types.defined.insert("Counts".to_owned(), r#"Lane["counts"]"#.to_owned());
    imported(&assets).iter().filter(|name| *name != "Listing").for_each(|name| types.define(name));

    let lines: String =
        types.defined.iter().flat_map(|(name, text)| ["/** @typedef {", text, "} ", name, " */\n"]).collect();
    let text =
        format!("{HEADER}\n/**\n * @template T\n * @typedef {{{listing}}} Listing\n */\n\n{lines}\nexport {{}};\n");
    let file = assets.join("lib/types.js");
    if env::var_os(ff_testkit::golden::WRITE_VAR).is_some() {
        fs::write(&file, &text).unwrap();
    }
    assert!(fs::read_to_string(file).unwrap() == text, "assets/lib/types.js is out of date: run `cargo xtask golden`");
}
