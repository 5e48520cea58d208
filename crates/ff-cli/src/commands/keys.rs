//! `ff token` and `ff rotate-key`.

use anyhow::Result;
use clap::Args;
use ff_core::{Rotated, SigningKey, Timestamp};
use ff_wire::jwt::{Permit, Scope, Secret};
use serde_json::json;

use crate::{
    context::Context,
    exit::Exit,
    input::{self, time::Millis},
    output::text,
};

const ROTATION_TRIES: usize = 3;

/// Make a bearer token for a server, signed with FF_AUTH_SECRET
///
/// It needs the server's secret, and no store. Clients of the server read the token from FF_TOKEN.
#[derive(Args)]
#[command(after_help = "Example:\n  export FF_TOKEN=$(ff token --scope read,work --lane video --expires-in 90d)")]
pub struct Token {
    /// What it allows; repeatable, or with commas
    #[arg(long = "scope", short, value_name = "SCOPE", required = true, value_delimiter = ',')]
    #[arg(value_parser = input::one_of(Scope::ALL, Scope::as_str))]
    scopes: Vec<Scope>,
    /// Confine it to this lane; repeatable
    #[arg(long = "lane", short, value_name = "LANE")]
    lanes: Vec<String>,
    /// How long it works
    #[arg(long, value_name = "DURATION", default_value = "30d")]
    expires_in: Millis,
    /// Who bears it, for the server's log
    #[arg(long, value_name = "NAME")]
    subject: Option<String>,
}

/// Replace the key that signs signal tokens with a new random one
#[derive(Args)]
pub struct RotateKey {
    /// How long the signal tokens given out so far go on working; 0 ends them now
    #[arg(long, value_name = "DURATION", default_value = "7d")]
    grace: Millis,
}

impl Token {
    pub async fn run(self, context: &Context) -> Result<()> {
        // Not an option, which every user of the machine could read.
        let secret = std::env::var_os("FF_AUTH_SECRET").filter(|secret| !secret.is_empty());
        let secret = secret.ok_or_else(|| Exit::BadInput.because("set FF_AUTH_SECRET to the server's secret"))?;
        if self.expires_in == Millis(0) {
            return Err(Exit::BadInput.because("--expires-in must be more than 0"));
        }
        // A token's expiry is in whole seconds.
        let expiry_ms = Timestamp::host_now().plus_ms(self.expires_in.0 + 999).as_millis();
        let mut permit = Permit::new(self.scopes, Timestamp::from_millis(expiry_ms - expiry_ms % 1_000));
        permit.subject = self.subject;
        permit.lanes = (!self.lanes.is_empty()).then(|| self.lanes.into_iter().collect());
        let token = Secret::new(secret.as_encoded_bytes())?.issue(&permit)?;
        let Permit { scopes, lanes, expires_at, .. } = permit;
        context
            .out
            .answer(&json!({"token": token, "scopes": scopes, "lanes": lanes, "expires_at": expires_at}), &token);
        context.out.remark(format_args!("it expires at {}", text::time(expires_at)));
        Ok(())
    }
}

impl RotateKey {
    pub async fn run(self, context: &Context) -> Result<()> {
        let (store, key, Millis(grace_ms)) = (context.store().await?, SigningKey::generate()?, self.grace);
        let is_done = |partition: &Rotated| partition.error.is_none();
        let mut partitions = store.rotate_waitpoint_hmac_secret_all(key.clone(), grace_ms).await?;
        for _ in 1..ROTATION_TRIES {
            if partitions.iter().all(is_done) {
                break;
            }
            let again = store.rotate_waitpoint_hmac_secret_all(key.clone(), grace_ms).await?;
            partitions.iter_mut().zip(again).filter(|(old, _)| !is_done(old)).for_each(|(old, new)| *old = new);
        }
        if let Some(Rotated { partition, error: Some(error), .. }) = partitions.iter().find(|it| !is_done(it)) {
            let left = partitions.iter().filter(|it| !is_done(it)).count();
            return Err(Exit::Unusable.because(format_args!(
                "{left} of {} partitions keep their old key, so run this again; partition {partition}: {error}",
                partitions.len()
            )));
        }
        let older = match grace_ms {
            0 => "no longer work".to_owned(),
            ms => format!("work for at most {} more", text::duration(ms)),
        };
        let said = format!("signing with the key {}; older signal tokens {older}", key.id);
        context.out.answer(&json!({"key_id": key.id, "items": partitions}), said);
        Ok(())
    }
}
