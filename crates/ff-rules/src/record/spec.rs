//! An execution's options, as the SQL stores keep them.

use ff_core::*;
use serde::{Deserialize, Serialize};

use super::short_hash;

/// `$fixed` are the options that every stored spec has. Those from `submission_fields!` follow, and may be missing.
macro_rules! spec {
    ({ $($fixed:ident: $fixed_type:ty,)* } $($(#[$meta:meta])* $field:ident: $type:ty,)*) => {
        /// What never changes once an execution has started. Before that, a debounced submission may replace it.
        #[derive(Clone, Debug, Default, Serialize, Deserialize)]
        pub struct Spec {
            pub lane: String,
            pub kind: String,
            pub created_at: Timestamp,
            /// This and `tenant` are hashes that place it in the ready index.
            pub route: i64,
            pub tenant: i64,
            $(pub $fixed: $fixed_type,)*
            $(#[serde(default)] pub $field: $type,)*
        }

        impl Spec {
            pub(crate) fn new(options: ExecutionOptions, created_at: Timestamp) -> Self {
                let (route, tenant) = hashes(&options);
                let ExecutionOptions { lane, kind, $($fixed,)* $($field,)* } = options;
                Self { lane, kind, created_at, route, tenant, $($fixed,)* $($field,)* }
            }

            pub(crate) fn options(&self) -> ExecutionOptions {
                let Self { lane, kind, $($fixed,)* $($field,)* .. } = self.clone();
                ExecutionOptions { lane, kind, $($fixed,)* $($field,)* }
            }
        }
    };
}

submission_fields!(kept => spec! {{
    capabilities: Vec<String>,
    retry: RetryPolicy,
    timeout_ms: Option<u64>,
    max_reclaims: u32,
    quota: Option<QuotaRef>,
    budget: Option<String>,
    idempotency_key: Option<String>,
    unique_key: Option<String>,
    debounce_key: Option<String>,
}});

impl Spec {
    pub(crate) fn key_names(&self) -> [(KeyKind, Option<String>); 4] {
        KeyKind::names(&self.kind, [&self.idempotency_key, &self.unique_key, &self.debounce_key])
    }
}

/// The hashes of its route and its tenant.
fn hashes(options: &ExecutionOptions) -> (i64, i64) {
    let policy = options.quota.as_ref().map_or("", |quota| &quota.policy);
    let route = [&options.lane, &options.kind, policy, options.budget.as_deref().unwrap_or("")];
    let tenant = options.quota.as_ref().map_or(0, |quota| short_hash([quota.key.as_deref().unwrap_or("")]));
    (short_hash(route.into_iter().chain(options.capabilities.iter().map(String::as_str))), tenant)
}
