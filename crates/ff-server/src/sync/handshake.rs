//! A session's first two messages.

use std::{sync::Arc, time::Duration};

use ff_core::{EngineError, Result, limits, random_nonce};
use ff_sync::wire::{self, Clock, Handshake, HandshakeAck, Message, Token};
use tokio::time::timeout;

use super::{
    ledger::Ledger,
    socket::{End, Socket},
};
use crate::{app::App, caller::Caller};

/// How long a client may take to send its handshake. Until then it holds a stream without having shown a token.
const LONGEST_WAIT: Duration = Duration::from_secs(10);

pub(super) async fn greet(app: &Arc<App>, socket: &mut Socket) -> Result<(Handshake, Caller, Ledger), End> {
    let waiting = timeout(app.config.client_timeout.min(LONGEST_WAIT), first_message(socket));
    let waited = app.closing.run_until_cancelled(waiting).await.ok_or_else(End::shutdown)?;
    let hello = waited.map_err(|_| End::policy("no Handshake came"))??;
    let version = hello.wire_version.clamp(1, wire::VERSION);
    let refusal = |error: &EngineError| {
        let ack = HandshakeAck::new(false, "", Clock::new()).server_wire_version(version);
        ack.error(error.to_string()).code(error.code())
    };
    let caller = match authenticate(app, &hello.jwt_token).and_then(|caller| check(&hello).map(|()| caller)) {
        Ok(caller) => caller,
        Err(error) => return socket.send(refusal(&error)).await.and(Err(End::policy(error))),
    };
    let Some((ledger, clock)) = Ledger::open(&caller, &hello.lite_id, hello.epoch).await? else {
        let error = EngineError::conflict("the epoch is not above this client's last; take a new lite_id");
        return socket.send(refusal(&error).fork_detected(true)).await.and(Err(End::policy(error)));
    };
    let session = format!("{:013x}", random_nonce());
    tracing::Span::current().record("session", &session).record("subject", caller.permit.subject.as_deref());
    tracing::debug!(client_version = ?hello.client_version, "a sync session began");
    socket.send(HandshakeAck::new(true, session, clock).server_wire_version(version)).await?;
    Ok((hello, caller, ledger))
}

pub(super) fn authenticate(app: &Arc<App>, token: &Token) -> Result<Caller> {
    Caller::authenticate(app, Some(token.0.trim()).filter(|token| !token.is_empty()))
}

async fn first_message(socket: &mut Socket) -> Result<Handshake, End> {
    loop {
        match socket.receive().await? {
            Some((Message::Handshake(hello), _)) => return Ok(hello),
            Some((other, _)) => return Err(End::protocol(format!("expected a Handshake, not {}", other.name()))),
            None => {}
        }
    }
}

fn check(hello: &Handshake) -> Result<()> {
    limits::check_text("lite_id", &hello.lite_id)?;
    limits::check_text("client_version", &hello.client_version)?;
    limits::check_size("shapes", hello.subscribed_shapes.len(), wire::SHAPES)?;
    limits::check_size("clocks", hello.vector_clock.len(), wire::SHAPES)
}
