//! Runs one benchmark step on one peer. `cargo xtask bench --peers` calls it.
//!
//! usage: peers-rust PEER URL STEP COUNT PAYLOAD_BYTES

mod apalis;
mod bullmq;
mod graphile;
// The same file times FlowFabric.
#[path = "../../ff-bench/src/method.rs"]
mod method;

use anyhow::{Result, bail};

use crate::method::Request;

#[tokio::main]
async fn main() -> Result<()> {
    let request = Request::parse(std::env::args().skip(1))?;
    let figures = match request.engine.as_str() {
        "apalis-sqlite" => method::run(apalis::Apalis::connect(&request.url).await?, &request).await?,
        "bullmq-official" => method::run(bullmq::Bullmq::connect(&request.url).await?, &request).await?,
        "graphile_worker" => method::run(graphile::Graphile::connect(&request.url).await?, &request).await?,
        other => bail!("unknown peer {other:?}"),
    };
    method::report(&figures)
}
