//! What in a newer OpenAPI document would break a client that was written for an older one.

use serde_json::Value;

pub fn breaks(old: &Value, new: &Value) -> Vec<String> {
    let mut check = Check { documents: (old, new), entered: Vec::new(), found: Vec::new() };
    for (path, methods) in fields(&old["paths"]) {
        for (method, operation) in fields(methods) {
            check.operation(&format!("{method} {path}"), operation, &new["paths"][path][method]);
        }
    }
    check.found
}

#[derive(Clone, Copy, PartialEq)]
enum Sender {
    Client,
    Server,
}

struct Check<'a> {
    documents: (&'a Value, &'a Value),
    /// The references being followed, since a schema may hold itself.
    entered: Vec<&'a Value>,
    found: Vec<String>,
}

impl<'a> Check<'a> {
    fn report(&mut self, broken: bool, place: &str, what: &str) -> bool {
        self.found.extend(broken.then(|| format!("{place}: {what}")));
        broken
    }

    fn operation(&mut self, place: &str, old: &'a Value, new: &'a Value) {
        if self.report(new.is_null(), place, "removed") {
            return;
        }
        let still_admits = items(&new["security"]).is_empty()
            || (!items(&old["security"]).is_empty() && missing(&old["security"], &new["security"]).is_empty());
        self.report(!still_admits, place, "its security is stricter");

        let named = |operation: &'a Value, name: &Value| {
            items(&operation["parameters"]).iter().find(|it| it["name"] == *name).unwrap_or(&Value::Null)
        };
        for name in [old, new].iter().flat_map(|it| items(&it["parameters"])).map(|it| &it["name"]) {
            self.input(&format!("{place} {}", name.as_str().unwrap()), named(old, name), named(new, name), "/schema");
        }
        let body = "/content/application~1json/schema";
        self.input(&format!("{place} body"), &old["requestBody"], &new["requestBody"], body);

        for (status, response) in fields(&old["responses"]) {
            let (old, new) =
                (resolve(self.documents.0, response), resolve(self.documents.1, &new["responses"][status]));
            for (media_type, old) in fields(&old["content"]) {
                let (place, new) = (format!("{place} {status} {media_type}"), &new["content"][media_type]);
                if !self.report(new.is_null(), &place, "removed") {
                    ["schema", "x-data"]
                        .iter()
                        .for_each(|key| self.schema(&place, Sender::Server, &old[key], &new[key]));
                }
            }
        }
    }

    fn input(&mut self, place: &str, old: &'a Value, new: &'a Value, schema: &str) {
        self.report(new["required"] == true && old["required"] != true, place, "newly required");
        if let Some(old) = old.pointer(schema) {
            self.schema(place, Sender::Client, old, new.pointer(schema).unwrap_or(&Value::Null));
        }
    }

    fn schema(&mut self, place: &str, sender: Sender, old: &'a Value, new: &'a Value) {
        if !old.is_object() || self.report(new.is_null(), place, "removed") || self.entered.contains(&&old["$ref"]) {
            return;
        }
        let depth = self.entered.len();
        self.entered.extend(old.get("$ref"));
        self.resolved(place, sender, resolve(self.documents.0, old), resolve(self.documents.1, new));
        self.entered.truncate(depth);
    }

    fn resolved(&mut self, place: &str, sender: Sender, old: &'a Value, new: &'a Value) {
        let (written, read) = if sender == Sender::Client { (old, new) } else { (new, old) };
        let unread = !read["type"].is_null()
            && (written["type"].is_null() || !missing(&written["type"], &read["type"]).is_empty());
        self.report(unread, place, "type changed");
        for word in missing(&old["enum"], &new["enum"]) {
            self.report(true, &format!("{place} {word}"), "removed");
        }
        for field in missing(&read["required"], &written["required"]) {
            let what = if sender == Sender::Client { "newly required" } else { "no longer always sent" };
            self.report(true, &format!("{place}.{}", field.as_str().unwrap()), what);
        }
        for (name, field) in fields(&old["properties"]) {
            self.schema(&format!("{place}.{name}"), sender, field, &new["properties"][name]);
        }
        for key in ["items", "additionalProperties"] {
            self.schema(&format!("{place}[]"), sender, &old[key], &new[key]);
        }
        for key in ["allOf", "anyOf", "oneOf"] {
            for (index, part) in items(&old[key]).iter().enumerate() {
                self.schema(place, sender, part, &new[key][index]);
            }
        }
    }
}

fn resolve<'a>(document: &'a Value, value: &'a Value) -> &'a Value {
    value["$ref"].as_str().map_or(value, |reference| document.pointer(&reference[1..]).unwrap_or(&Value::Null))
}

fn fields(value: &Value) -> impl Iterator<Item = (&String, &Value)> {
    value.as_object().into_iter().flatten()
}

/// A list's items, or a lone value as a list of one.
fn items(value: &Value) -> &[Value] {
    match value {
        Value::Null => &[],
        Value::Array(items) => items,
        lone => std::slice::from_ref(lone),
    }
}

fn missing<'a>(wanted: &'a Value, among: &Value) -> Vec<&'a Value> {
    items(wanted).iter().filter(|item| !items(among).contains(item)).collect()
}
