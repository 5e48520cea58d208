//! An execution's options, as Lua keeps them.
//!
//! Those that many executions share are in the [`Spec`], whose layout is fixed. Each other one is a field of the
//! record, under its own name and only if it is given. Lua finds text there as it is, and any other value as a string
//! of MessagePack. It copies that string unchanged, and a rule that needs the value calls `cmsgpack.unpack` on it.
//! That cannot read an id or raw bytes inside the value.

use std::any::{Any, TypeId};

use ff_core::{Bytes, ExecutionOptions, QuotaRef, RetryPolicy, is_default, submission_fields};
use serde::{Deserialize, Deserializer, Serialize, de};

use crate::wire::{Buffer, Pack, Raw, Table};

macro_rules! record_fields {
    ($($(#[$meta:meta])* $field:ident: $type:ty,)*) => {
        /// The list that Lua has as `KEPT_OPTIONS`.
        pub(crate) const KEPT_OPTIONS: &[&str] = &[$(stringify!($field)),*];

        /// Adds the options that are not in the spec.
        pub(crate) fn with_options(fields: Table, options: &ExecutionOptions) -> Table {
            fields
                .with("idempotency_key", &options.idempotency_key)
                .with("unique_key", &options.unique_key)
                .with("debounce_key", &options.debounce_key)
                $(.with(stringify!($field), write(&options.$field)))*
        }
    };
}
submission_fields!(kept => record_fields! {});

type Text = Option<String>;

fn write<T: Any + Default + PartialEq + Serialize>(value: &T) -> Option<Raw<Vec<u8>>> {
    match (value as &dyn Any).downcast_ref::<Text>() {
        Some(text) => text.clone().map(|text| Raw(text.into_bytes())),
        None if is_default(value) => None,
        None => Some(Raw(rmp_serde::to_vec_named(value).expect("options always fit MessagePack"))),
    }
}

pub(super) fn read<'de, D: Deserializer<'de>, T: Any + de::DeserializeOwned>(deserializer: D) -> Result<T, D::Error> {
    if TypeId::of::<T>() == TypeId::of::<Text>() {
        return T::deserialize(deserializer);
    }
    rmp_serde::from_slice(&Bytes::deserialize(deserializer)?).map_err(de::Error::custom)
}

/// The list of `lua/lib/record/spec.lua`. Zero and the empty string mean that an option is not given.
#[derive(Deserialize)]
pub(crate) struct Spec {
    pub lane: String,
    pub kind: String,
    capabilities: Vec<String>,
    max_attempts: u32,
    initial_ms: u64,
    max_ms: u64,
    max_reclaims: u32,
    timeout_ms: u64,
    quota: String,
    tenant: String,
    budget: String,
}

impl Spec {
    pub fn pack(options: &ExecutionOptions, out: &mut Buffer) {
        let quota = options.quota.as_ref();
        let fields: [&dyn Pack; 11] = [
            &options.lane,
            &options.kind,
            &options.capabilities,
            &options.retry.max_attempts,
            &options.retry.initial_ms,
            &options.retry.max_ms,
            &options.max_reclaims,
            &options.timeout_ms.unwrap_or(0),
            &quota.map_or("", |quota| &quota.policy),
            &quota.and_then(|quota| quota.key.as_deref()).unwrap_or(""),
            &options.budget.as_deref().unwrap_or(""),
        ];
        fields[..].pack(out);
    }

    pub fn timeout_ms(&self) -> Option<u64> {
        Some(self.timeout_ms).filter(|ms| *ms > 0)
    }

    pub fn quota(&self) -> Option<QuotaRef> {
        given(&self.quota).map(|policy| QuotaRef::new(policy).key(given(&self.tenant)))
    }

    pub fn budget(&self) -> Option<String> {
        given(&self.budget)
    }
}

fn given(name: &str) -> Option<String> {
    (!name.is_empty()).then(|| name.to_owned())
}

impl From<Spec> for ExecutionOptions {
    fn from(spec: Spec) -> Self {
        Self {
            retry: RetryPolicy::new().max_attempts(spec.max_attempts).initial_ms(spec.initial_ms).max_ms(spec.max_ms),
            timeout_ms: spec.timeout_ms(),
            max_reclaims: spec.max_reclaims,
            quota: spec.quota(),
            budget: spec.budget(),
            lane: spec.lane,
            kind: spec.kind,
            capabilities: spec.capabilities,
            ..Self::default()
        }
    }
}

#[cfg(test)]
mod tests {
    use ff_core::{NewExecution, State, Timestamp};

    use super::*;

    fn assert_read_back<T: Any + Default + PartialEq + Serialize + de::DeserializeOwned + std::fmt::Debug>(value: T) {
        let packed = write(&value).unwrap().packed();
        assert_eq!(read::<_, T>(&mut rmp_serde::Deserializer::from_read_ref(&packed)).unwrap(), value);
        assert!(write(&T::default()).is_none());
    }

    #[test]
    fn an_option_of_any_type_is_read_back_from_a_lua_string() {
        assert_eq!(write(&Some("ключ".to_owned())).unwrap().0, "ключ".as_bytes());
        assert_read_back(Some("ключ".to_owned()));
        assert_read_back(Some(u64::MAX));
        assert_read_back(Some(State::Failed));
        assert_read_back(Some(Timestamp::from_millis(7)));
        assert_read_back(vec![QuotaRef::new("api"), QuotaRef::new("mail").key("tenant")]);
        assert_read_back(Some(Box::new(NewExecution::new("alert").payload(&b"\xff\x00"[..]))));
    }
}
