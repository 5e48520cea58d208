//! Exports spans over OTLP, as the standard `OTEL_` variables say.

use anyhow::{Context, Result};
use opentelemetry::{Key, trace::TracerProvider};
use opentelemetry_otlp::SpanExporter;
use opentelemetry_sdk::{
    Resource,
    resource::{EnvResourceDetector, ResourceDetector},
    trace::SdkTracerProvider,
};
use tracing_subscriber::{
    Layer, Registry,
    filter::{LevelFilter, dynamic_filter_fn},
};

/// Sends the last spans when it is dropped.
pub struct Exporter(SdkTracerProvider);

impl Exporter {
    /// Call it outside the runtime: the exporter blocks, on a thread of its own.
    pub fn start() -> Result<Self> {
        // The exporter's HTTP client takes its cryptography from the process's default.
        let _ = rustls::crypto::aws_lc_rs::default_provider().install_default();
        let spans = SpanExporter::builder().with_http().build().context("cannot export traces")?;
        let resource = Resource::builder().with_service_name(service_name());
        Ok(Self(SdkTracerProvider::builder().with_resource(resource.build()).with_batch_exporter(spans).build()))
    }

    /// Requests, and the store calls made within them. Those of maintenance and idle waits would drown the rest.
    pub fn layer(&self) -> impl Layer<Registry> + use<> {
        let wanted = dynamic_filter_fn(|span, context| {
            let within_request = || span.target().starts_with("ff_") && context.lookup_current().is_some();
            let is_request = span.target().starts_with("ff_server") && span.name() == "request";
            span.is_span() && (is_request || within_request())
        });
        let layer = tracing_opentelemetry::layer().with_tracer(self.0.tracer("ff-server"));
        layer.with_location(false).with_threads(false).with_filter(wanted.with_max_level_hint(LevelFilter::DEBUG))
    }
}

/// `OTEL_SERVICE_NAME` wins over `service.name` in `OTEL_RESOURCE_ATTRIBUTES`. An empty value counts as none.
fn service_name() -> String {
    let attribute = EnvResourceDetector::new().detect().get(&Key::from_static_str("service.name"));
    let names = [std::env::var("OTEL_SERVICE_NAME").ok(), attribute.map(|name| name.to_string())];
    names.into_iter().flatten().find(|name| !name.is_empty()).unwrap_or_else(|| "ff-server".to_owned())
}

impl Drop for Exporter {
    fn drop(&mut self) {
        if let Err(error) = self.0.shutdown() {
            tracing::warn!(%error, "the last traces were not exported");
        }
    }
}
