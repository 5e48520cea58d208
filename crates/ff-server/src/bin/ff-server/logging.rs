//! The binary's log, on standard error.

use std::io::{IsTerminal, stderr};

use anyhow::Result;
use tracing_subscriber::{EnvFilter, Layer, filter::LevelFilter, fmt, layer::SubscriberExt, util::SubscriberInitExt};

/// These print what they send and receive at lower levels, tokens and passwords included.
const CHATTY: [&str; 3] = ["tungstenite=info", "tokio_tungstenite=info", "fred=info"];

/// Either of these turns traces on.
const COLLECTOR: [&str; 2] = ["OTEL_EXPORTER_OTLP_ENDPOINT", "OTEL_EXPORTER_OTLP_TRACES_ENDPOINT"];

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub enum LogFormat {
    Text,
    Json,
}

/// Keep it until the program ends.
pub struct Log {
    #[cfg(feature = "otlp")]
    _exporter: Option<crate::traces::Exporter>,
}

pub fn start(format: LogFormat) -> Result<Log> {
    let mut filter = EnvFilter::builder().with_default_directive(LevelFilter::INFO.into()).from_env_lossy();
    if filter.max_level_hint().is_none_or(|level| level > LevelFilter::INFO) {
        for directive in CHATTY {
            filter = filter.add_directive(directive.parse()?);
        }
    }
    let lines = fmt::layer().with_writer(stderr);
    let lines = match format {
        LogFormat::Text => lines.with_ansi(stderr().is_terminal()).boxed(),
        LogFormat::Json => lines.json().flatten_event(true).with_span_list(false).boxed(),
    };
    let wants_traces = COLLECTOR.iter().any(|name| std::env::var_os(name).is_some_and(|value| !value.is_empty()));
    #[cfg(feature = "otlp")]
    {
        let exporter = wants_traces.then(crate::traces::Exporter::start).transpose()?;
        let traces = exporter.as_ref().map(|exporter| exporter.layer());
        tracing_subscriber::registry().with(traces).with(lines.with_filter(filter)).try_init()?;
        Ok(Log { _exporter: exporter })
    }
    #[cfg(not(feature = "otlp"))]
    {
        tracing_subscriber::registry().with(lines.with_filter(filter)).try_init()?;
        if wants_traces {
            tracing::warn!("no traces are exported: this ff-server was built without the `otlp` feature");
        }
        Ok(Log {})
    }
}

/// Says why the server did not start, whatever the filter lets through.
pub fn report(format: LogFormat, error: &anyhow::Error) {
    // Some errors already quote their cause.
    let add = |said: String, cause: String| if said.contains(&cause) { said } else { format!("{said}: {cause}") };
    let message = error.chain().map(ToString::to_string).reduce(add).unwrap_or_default();
    match format {
        LogFormat::Text => eprintln!("ff-server: {message}"),
        LogFormat::Json => {
            let timestamp = ff_core::Timestamp::host_now();
            eprintln!("{}", serde_json::json!({ "timestamp": timestamp, "level": "ERROR", "message": message }));
        }
    }
}
