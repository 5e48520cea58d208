//! The OpenAPI document, made from the handlers' signatures.

use ff_wire::Problem;
use serde_json::{Map, Value, json};
use utoipa::{
    ToSchema,
    openapi::{RefOr, Schema},
};

use super::{
    routes::{Access, Documentation, Route},
    schemas::{SCHEMAS, amend, close_requests, name_maps, without_null},
};

/// Any route can meet a full server, a lost store or a body that it did not ask for.
const PROBLEMS: [(u16, &str); 10] = [
    (400, "Bad input."),
    (401, "The bearer token is missing, forged or expired."),
    (403, "The token does not allow this, or the Host or Origin is foreign."),
    (404, "Not found, or outside the token's lanes."),
    (408, "The body arrived too slowly."),
    (409, "The wrong state, or a spent lease."),
    (410, "The cursor is older than what is kept."),
    (413, "Over a limit."),
    (429, "The server is too busy."),
    (503, "The store is unreachable or full."),
];

/// One route's entry, as its input and output fill it in.
pub(crate) struct Operation<'a> {
    entry: Value,
    parameters: Vec<Value>,
    schemas: &'a mut Map<String, Value>,
}

impl Operation<'_> {
    /// A reference to `T`'s schema. A generic type has no name of its own, so its schema stands in place.
    pub(crate) fn schema<T: ToSchema>(&mut self) -> Value {
        let generic = std::any::type_name::<T>().contains('<');
        let name = Some(T::name()).filter(|name| !generic && name != "String");
        self.register(name.as_deref(), T::schema(), T::schemas)
    }

    fn register(
        &mut self,
        name: Option<&str>,
        schema: RefOr<Schema>,
        parts: fn(&mut Vec<(String, RefOr<Schema>)>),
    ) -> Value {
        let mut named = Vec::new();
        parts(&mut named);
        self.schemas.extend(named.into_iter().map(|(name, schema)| (name, json!(schema))));
        let Some(name) = name else { return json!(schema) };
        self.schemas.insert(name.to_owned(), json!(schema));
        json!({ "$ref": format!("{SCHEMAS}{name}") })
    }

    pub(crate) fn query<T: ToSchema>(&mut self) {
        let object = self.register(None, T::schema(), T::schemas);
        self.spread_into_query(&object);
    }

    fn spread_into_query(&mut self, object: &Value) {
        for (name, schema) in object["properties"].as_object().into_iter().flatten() {
            let required = object["required"].as_array().is_some_and(|required| required.contains(&json!(name)));
            let mut schema = without_null(schema);
            let description = schema.as_object_mut().and_then(|schema| schema.remove("description"));
            let description = description.unwrap_or_else(|| "".into());
            self.parameters.push(
                json!({ "name": name, "in": "query", "required": required, "description": description, "schema": schema }),
            );
        }
    }

    pub(crate) fn body<T: ToSchema>(&mut self, required: bool) {
        let schema = self.schema::<T>();
        self.entry["requestBody"] =
            json!({ "required": required, "content": { "application/json": { "schema": schema } } });
    }

    pub(crate) fn json_response<T: ToSchema>(&mut self, status: u16, description: &str) {
        let schema = self.schema::<T>();
        self.response(status, description, "application/json", json!({ "schema": schema }));
    }

    /// The derived schema of a generic list refers to its items by a name that it does not define.
    pub(crate) fn list_response<List: ToSchema, Item: ToSchema>(&mut self) {
        let mut schema = self.schema::<List>();
        schema["properties"]["items"]["items"] = self.schema::<Item>();
        self.response(200, "Done.", "application/json", json!({ "schema": schema }));
    }

    pub(crate) fn event_response<T: ToSchema>(&mut self) {
        let data = self.schema::<T>();
        let description = "Server-sent events. `x-data` is the schema of their data.";
        self.response(200, description, "text/event-stream", json!({ "x-data": data }));
    }

    /// Adds a response without a body.
    pub(crate) fn empty_response(&mut self, status: u16, description: &str) {
        self.entry["responses"][status.to_string()] = json!({ "description": description });
    }

    /// Adds one media type of a response.
    pub(crate) fn response(&mut self, status: u16, description: &str, media_type: &str, content: Value) {
        let response = &mut self.entry["responses"][status.to_string()];
        response["description"] = description.into();
        response["content"][media_type] = content;
    }
}

pub(super) fn document<'a>(routes: impl Iterator<Item = &'a Route>, wants_tokens: bool) -> Value {
    let (mut paths, mut schemas) = (json!({}), Map::new());
    for route in routes {
        if let Some(documentation) = &route.documentation {
            let mut entry = entry(route, documentation, &mut schemas);
            entry["security"] = security(if wants_tokens { route.access } else { Access::PUBLIC });
            paths[route.path][route.method.to_lowercase()] = entry;
        }
    }
    schemas.insert("Problem".to_owned(), json!(<Problem as utoipa::PartialSchema>::schema()));
    name_maps(&mut schemas);
    schemas.values_mut().chain([&mut paths]).for_each(amend);
    close_requests(&paths, &mut schemas);
    let problem = json!({ "application/problem+json": { "schema": { "$ref": format!("{SCHEMAS}Problem") } } });
    let response = |(status, text)| (format!("Problem{status}"), json!({ "description": text, "content": problem }));
    json!({
        "openapi": "3.1.0",
        "info": { "title": "FlowFabric", "version": env!("CARGO_PKG_VERSION") },
        "paths": paths,
        "components": {
            "schemas": schemas,
            "responses": Map::from_iter(PROBLEMS.map(response)),
            "securitySchemes": { "bearer": { "type": "http", "scheme": "bearer", "bearerFormat": "JWT" } },
        },
    })
}

fn entry(route: &Route, documentation: &Documentation, schemas: &mut Map<String, Value>) -> Value {
    let mut names = documentation.handler.rsplit("::");
    let (id, tag) = (names.next(), names.next());
    let entry = json!({ "operationId": id, "tags": [tag], "summary": documentation.summary });
    let in_braces = route.path.split('/').filter_map(|part| part.strip_prefix('{')?.strip_suffix('}'));
    let mut operation = Operation { entry, parameters: in_braces.map(path_parameter).collect(), schemas };
    (documentation.input)(&mut operation);
    (documentation.output)(&mut operation);

    let Operation { mut entry, parameters, .. } = operation;
    entry["parameters"] = parameters.into();
    for (status, _) in PROBLEMS {
        entry["responses"][status.to_string()] = json!({ "$ref": format!("#/components/responses/Problem{status}") });
    }
    if route.access.unconfined {
        entry["description"] = "Not for tokens that are confined to lanes.".into();
    }
    entry
}

fn security(access: Access) -> Value {
    match (access.needs_token, access.scopes) {
        (false, _) => json!([]),
        (true, []) => json!([{ "bearer": [] }]),
        (true, scopes) => scopes.iter().map(|scope| json!({ "bearer": [scope] })).collect(),
    }
}

fn path_parameter(name: &str) -> Value {
    let schema = match name {
        "id" | "member" | "downstream" => json!({ "type": "string", "format": "uuid" }),
        "attempt" => json!({ "type": "integer", "minimum": 0, "maximum": u32::MAX }),
        "feed" => json!({ "type": "string", "enum": ["leases", "completions", "signals", "tags", "all"] }),
        _ => json!({ "type": "string", "minLength": 1 }),
    };
    json!({ "name": name, "in": "path", "required": true, "schema": schema })
}
