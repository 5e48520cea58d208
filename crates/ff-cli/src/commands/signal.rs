//! `ff signal`.

use anyhow::Result;
use clap::Args;
use ff_core::{NewSignal, SignalEffect};
use ff_wire as wire;

use crate::{context::Context, exit::Exit, input::Payload};

/// Send a signal to an execution, by its id or with a signal token
#[derive(Args)]
#[command(after_help = "Example:\n  ff signal 0199c82c-c000-7c5e-8a3b-5d1f2e4a6b70 approval '{\"approved\": true}'")]
pub struct Signal {
    /// The execution's id, or a signal token or the link that holds it
    #[arg(value_name = "ID|TOKEN")]
    target: String,
    /// The signal's name; with a token, that of its waitpoint unless given
    name: Option<String>,
    #[command(flatten)]
    payload: Payload,
    /// Sending this key again changes nothing
    #[arg(long, value_name = "KEY")]
    idempotency_key: Option<String>,
    /// Who sends it
    #[arg(long, value_name = "NAME")]
    source: Option<String>,
}

impl Signal {
    pub async fn run(self, context: &Context) -> Result<()> {
        // A mistyped id is still told from a token, so that it gets the error of an id.
        let is_id = self.target.chars().filter(|it| !it.is_ascii_hexdigit() && *it != '-').count() <= 2;
        let forgot_name = self.name.as_ref().map_or(is_id, |name| name.starts_with(['{', '[', '"']));
        if forgot_name {
            return Err(
                Exit::BadInput.because("the signal needs a name, before its payload: ff signal ID NAME PAYLOAD")
            );
        }
        let signal = NewSignal::new().name(self.name).payload(self.payload.read()?);
        let signal = signal.idempotency_key(self.idempotency_key).source(self.source);
        let delivery = if is_id {
            let id = self.target.parse()?;
            context.client().await?.signal(id, signal).await?
        } else {
            let token = self.target.trim_end_matches('/').rsplit('/').next().unwrap_or_default();
            context.client().await?.signal_by_token(token, signal).await?
        };
        let effect = match delivery.effect {
            SignalEffect::Satisfied => "delivered; the execution resumes",
            SignalEffect::Deduplicated => "already delivered under this key; nothing changed",
            _ => "delivered; it is kept until a wait of the execution takes it",
        };
        context.out.answer(&wire::Delivery::from(delivery), effect);
        Ok(())
    }
}
