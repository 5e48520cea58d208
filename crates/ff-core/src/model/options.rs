//! What an execution keeps of its submission.

use serde::{Deserialize, Serialize};

use crate::*;

macro_rules! execution_options {
    ($($(#[$meta:meta])* $field:ident: $type:ty,)*) => {
        /// A submission's options, with defaults filled in. Each store turns this into its own layout and back, and
        /// archives hold it as it is. The fields mean what they do in [`NewExecution`].
        #[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
        #[serde(default, deny_unknown_fields)]
        #[allow(missing_docs)]
        pub struct ExecutionOptions {
            pub lane: String,
            pub kind: String,
            pub capabilities: Vec<String>,
            pub retry: RetryPolicy,
            pub timeout_ms: Option<u64>,
            pub max_reclaims: u32,
            pub quota: Option<QuotaRef>,
            pub budget: Option<String>,
            pub idempotency_key: Option<String>,
            pub unique_key: Option<String>,
            pub debounce_key: Option<String>,
            $(#[serde(skip_serializing_if = "crate::is_default")] pub $field: $type,)*
        }

        #[doc(hidden)]
        impl From<&NewExecution> for ExecutionOptions {
            fn from(new: &NewExecution) -> Self {
                Self {
                    lane: new.lane.clone(),
                    kind: new.kind.clone(),
                    capabilities: new.capabilities.clone(),
                    retry: new.retry,
                    timeout_ms: new.timeout_ms,
                    max_reclaims: new.max_reclaims.unwrap_or(limits::DEFAULT_MAX_RECLAIMS),
                    quota: new.quota.clone(),
                    budget: new.budget.clone(),
                    idempotency_key: new.idempotency_key.clone(),
                    unique_key: new.unique_key.clone(),
                    debounce_key: new.debounce.as_ref().map(|debounce| debounce.key.clone()),
                    $($field: Clone::clone(&new.$field),)*
                }
            }
        }
    };
}
submission_fields!(kept => execution_options! {});

/// The three kinds of key that a submission can carry. Stores keep the numbers, and archives the names.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[allow(missing_docs)]
pub enum KeyKind {
    Idempotency = 1,
    Unique = 2,
    Debounce = 3,
}

impl KeyKind {
    /// The names under which an execution's keys may be stored. The last is how release 0.1.0 stored a debounce key.
    pub fn names(kind: &str, [idempotency, unique, debounce]: [&Option<String>; 3]) -> [(Self, Option<String>); 4] {
        [
            (Self::Idempotency, idempotency.clone()),
            (Self::Unique, unique.clone()),
            (Self::Debounce, debounce.as_ref().map(|key| Self::burst_name(kind, key))),
            (Self::Debounce, debounce.clone()),
        ]
    }

    /// The name of a debounce key, which includes the execution's kind. No key holds a tab, so none equals this.
    pub fn burst_name(kind: &str, key: &str) -> String {
        format!("{kind}\t{key}")
    }
}

/// Whether a field can be left out.
pub fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}
