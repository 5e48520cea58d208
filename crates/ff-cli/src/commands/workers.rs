//! `ff workers`.

use anyhow::Result;
use clap::Args;
use ff_core::LiveWorker;

use crate::{
    context::Context,
    output::{Row, text},
};

/// List the live workers and what they take
#[derive(Args)]
pub struct Workers {}

impl Workers {
    pub async fn run(self, context: &Context) -> Result<()> {
        let store = context.store().await?;
        context.out.listing("live workers", None, |page| store.list_workers(page)).await
    }
}

impl Row for LiveWorker {
    const HEADER: &[&str] = &["WORKER", "SEEN", "CONCURRENCY", "LANES", "CAPABILITIES", "KINDS"];

    fn cells(&self) -> Vec<String> {
        let it = &self.profile;
        vec![
            it.id.clone(),
            text::time(self.seen_at),
            text::or_dash(it.concurrency),
            text::list(&it.lanes),
            text::or_dash(Some(text::list(&it.capabilities))),
            if it.kinds.is_empty() { "(any)".to_owned() } else { text::list(&it.kinds) },
        ]
    }
}
