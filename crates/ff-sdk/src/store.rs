//! Picks the backend from a URL.

use std::sync::Arc;

use ff_core::{EngineBackend, EngineError, Prepared, Result};
use futures_util::FutureExt;

/// The checkpoint that is set while `ff-archive` fills a store.
#[doc(hidden)]
pub const IMPORT_MARKER: &str = "flowfabric/import";

/// The checkpoint in which `ff-server` names the event log. `ff-archive` carries no events, so it removes this from a
/// store that it fills, lest a sync view resume by the source's name.
#[doc(hidden)]
pub const SYNC_LOG_KEY: &str = "sync/log";

/// Opens the backend that `url` names, without the tracing that a [`Client`](crate::Client) adds.
pub async fn open(url: &str) -> Result<Arc<dyn EngineBackend>> {
    let feature = feature_for(url)?;
    // The drivers' futures are nested so deeply that callers' own would pass the compiler's recursion limit.
    let backend = connect(feature, url).boxed().await?;
    // A server has checked its own store.
    if feature != "http" {
        refuse_partial_import(&*backend).await?;
    }
    Ok(backend)
}

pub(crate) async fn refuse_partial_import(backend: &dyn EngineBackend) -> Result<()> {
    match backend.read_checkpoint(IMPORT_MARKER).await? {
        None => Ok(()),
        Some(_) => Err(EngineError::configuration(
            "an import or copy into this store is running or did not finish; if it was interrupted, \
             remove the store or take another namespace, and start it again",
        )),
    }
}

#[allow(unused_variables, reason = "every backend can be switched off")]
async fn connect(feature: &str, url: &str) -> Result<Arc<dyn EngineBackend>> {
    match feature {
        #[cfg(feature = "http")]
        "http" => Ok(Arc::new(ff_backend_http::connect(url).await?)),
        #[cfg(feature = "postgres")]
        "postgres" => Ok(Arc::new(ff_backend_postgres::connect(url).await?)),
        #[cfg(feature = "sqlite")]
        "sqlite" => Ok(Arc::new(ff_backend_sqlite::connect(url).await?)),
        #[cfg(feature = "valkey")]
        "valkey" => Ok(Arc::new(ff_backend_valkey::connect(url).await?)),
        feature => Err(EngineError::configuration(format!("this URL needs the `{feature}` feature of ff-sdk"))),
    }
}

/// Installs or upgrades what the engine needs in the store. Safe to repeat, and to run from many processes.
///
/// Only Postgres needs it. The other stores are prepared when they are opened.
pub async fn migrate(url: &str) -> Result<Prepared> {
    match feature_for(url)? {
        // Opening it would refuse the very schema that is to be brought up to date.
        #[cfg(feature = "postgres")]
        "postgres" => ff_backend_postgres::migrate(url).await,
        "http" => open(url).await?.prepare().await,
        feature => {
            // Preparing comes first, since a Valkey partition that was lost refuses even reads.
            let backend = connect(feature, url).boxed().await?;
            let prepared = backend.prepare().await?;
            refuse_partial_import(&*backend).await.map(|()| prepared)
        }
    }
}

fn feature_for(url: &str) -> Result<&'static str> {
    match url.split_once(':').map(|(scheme, _)| scheme).unwrap_or_default() {
        "sqlite" => Ok("sqlite"),
        "postgres" | "postgresql" => Ok("postgres"),
        "http" | "https" => Ok("http"),
        // Valkey's backend knows its own variants, such as those for TLS and Sentinel.
        scheme if scheme.starts_with("valkey") || scheme.starts_with("redis") => Ok("valkey"),
        // The URL is not repeated, as it may hold a password.
        _ => Err(EngineError::invalid(
            "the store URL must start with sqlite://, postgres://, valkey://, redis://, http:// or their TLS forms",
        )),
    }
}
