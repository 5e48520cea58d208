//! Users' bytes in JSON: as a JSON value where they are one, and as base64 otherwise.

use base64::{
    Engine,
    engine::general_purpose::{STANDARD, STANDARD_NO_PAD},
};
use ff_core::{Bytes, EngineError, Result};
use serde::{Deserialize, Deserializer, Serialize, Serializer, de};
use serde_json::value::RawValue;

/// Any JSON value, kept as the exact text that was sent. The default is no value at all, which is not `null`.
#[derive(Clone, Debug, Default)]
pub struct Json(Option<Box<RawValue>>);

impl Json {
    /// The value that `bytes` hold, less the white space around it; no value if they are not JSON.
    pub fn from_bytes(bytes: &[u8]) -> Self {
        Self(serde_json::from_slice(bytes).ok())
    }

    /// The value's text.
    pub fn text(&self) -> Option<&str> {
        self.0.as_deref().map(RawValue::get)
    }

    fn into_bytes(self) -> Option<Bytes> {
        self.0.map(|raw| String::from(Box::<str>::from(raw)).into())
    }
}

impl PartialEq for Json {
    fn eq(&self, other: &Self) -> bool {
        self.text() == other.text()
    }
}

impl Serialize for Json {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.0.serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Json {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Box::deserialize(deserializer).map(|raw| Self(Some(raw)))
    }
}

/// Bytes written as base64. The URL-safe alphabet, line breaks and missing padding are read too.
#[derive(Clone, PartialEq, Eq)]
#[cfg_attr(feature = "openapi", derive(utoipa::ToSchema), schema(value_type = String, format = Byte))]
pub struct Base64(pub Bytes);

// It also carries signing secrets.
impl std::fmt::Debug for Base64 {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "Base64({} bytes)", self.0.len())
    }
}

impl Serialize for Base64 {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(&STANDARD.encode(&self.0))
    }
}

impl<'de> Deserialize<'de> for Base64 {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let text = String::deserialize(deserializer)?;
        let leniently = |_| {
            let plain = text.replace(['\r', '\n'], "").replace('-', "+").replace('_', "/");
            STANDARD_NO_PAD.decode(plain.trim_end_matches('='))
        };
        let bytes = STANDARD.decode(&text).or_else(leniently);
        bytes.map(|bytes| Self(bytes.into())).map_err(|error| de::Error::custom(format!("not base64 ({error})")))
    }
}

#[cfg(feature = "openapi")]
impl utoipa::PartialSchema for Json {
    fn schema() -> utoipa::openapi::RefOr<utoipa::openapi::Schema> {
        let any = utoipa::openapi::ObjectBuilder::new().schema_type(utoipa::openapi::schema::SchemaType::AnyValue);
        any.description(Some("Any JSON value, kept as the exact text that was sent.")).into()
    }
}

#[cfg(feature = "openapi")]
impl utoipa::ToSchema for Json {}

/// The one form in which a request sends `bytes` unchanged.
pub(super) fn for_request(bytes: Bytes) -> (Json, Option<Base64>) {
    if bytes.is_empty() {
        return Default::default();
    }
    match for_reply(bytes) {
        (_, Some(exact)) => (Json::default(), Some(exact)),
        exact => exact,
    }
}

/// The JSON form if there is one, with no bytes shown as `null`; and base64 unless that form is exact.
pub(super) fn for_reply(bytes: Bytes) -> (Json, Option<Base64>) {
    let json = Json::from_bytes(if bytes.is_empty() { b"null" } else { &bytes });
    let exact = json.text().is_some_and(|text| text.len() == bytes.len());
    (json, (!exact).then_some(Base64(bytes)))
}

/// The bytes of a request's `field`; empty if it has neither form.
pub(super) fn from_request(field: &str, json: Json, base64: Option<Base64>) -> Result<Bytes> {
    if json.0.is_some() && base64.is_some() {
        return Err(EngineError::invalid(format!("give only one of {field} and {field}_base64")));
    }
    Ok(from_reply(json, base64).unwrap_or_default())
}

pub(super) fn from_reply(json: Json, base64: Option<Base64>) -> Option<Bytes> {
    base64.map(|base64| base64.0).or_else(|| json.into_bytes())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_form_gives_the_same_bytes_back() {
        for bytes in
            [&b""[..], b"null", b"1.10", b"{ \"a\":\n1e400 }", b"[1]\n", b" 1", b"text", b"\xff\x00", b"\"\xff\""]
        {
            let (json, base64) = for_request(Bytes::from_static(bytes));
            assert_eq!(from_request("payload", json, base64).unwrap(), bytes);
            let (json, base64) = for_reply(Bytes::from_static(bytes));
            assert_eq!(from_reply(json, base64).unwrap(), bytes);
        }
    }

    #[test]
    fn a_reply_shows_padded_json_in_both_forms() {
        let (json, base64) = for_reply(Bytes::from_static(b"[1]\n"));
        assert_eq!((json.text(), base64), (Some("[1]"), Some(Base64(Bytes::from_static(b"[1]\n")))));
    }

    #[test]
    fn base64_is_read_in_its_common_spellings() {
        for text in [r#""+/8=""#, r#""+/8""#, r#""-_8""#, r#""+/\r\n8=\n""#] {
            assert_eq!(serde_json::from_str::<Base64>(text).unwrap().0, &b"\xfb\xff"[..]);
        }
    }
}
