//! The sync endpoint. `docs/sync-protocol.md` specifies it.
//!
//! All that must outlive a connection is in the store's checkpoints, so a client may come back to any server.

mod clock;
mod commands;
mod follower;
mod handshake;
mod ledger;
mod pace;
mod session;
mod shapes;
mod socket;
mod usage;

use axum::{
    extract::{FromRequestParts, WebSocketUpgrade},
    response::Response,
};
use ff_core::EngineError;
use ff_sync::wire::{BODY_BYTES, HEADER_BYTES};
use tracing::{Instrument, field::Empty};

use self::socket::Socket;
use crate::web::{Access, Call, Reply, Routes};

/// Kept small, because every connection has this buffer and most connections are idle.
const READ_BUFFER_BYTES: usize = 32 << 10;

pub(crate) fn add_to(routes: &mut Routes) {
    // The token comes in the handshake, since a browser cannot set a WebSocket's headers.
    routes.add_page("GET /v1/sync", Access::PUBLIC, upgrade);
}

async fn upgrade(mut call: Call) -> Reply<Response> {
    let upgrade = WebSocketUpgrade::from_request_parts(&mut call.head, &()).await;
    let upgrade = upgrade.map_err(|refusal| EngineError::invalid(format!("this route is a WebSocket: {refusal}")))?;
    let (app, longest) = (call.app.clone(), HEADER_BYTES + BODY_BYTES);
    let place = app.open_stream()?;
    let upgrade = upgrade.read_buffer_size(READ_BUFFER_BYTES).max_frame_size(longest).max_message_size(longest);
    Ok(upgrade.on_upgrade(move |socket| {
        let tasks = app.tasks.clone();
        let serve = async move {
            let mut socket = Socket::new(socket, app.config.client_timeout);
            let Err(end) = session::serve(&app, &mut socket).await;
            socket.close(end).await;
            drop(place);
        };
        tasks.track_future(serve.instrument(tracing::info_span!("sync", session = Empty, subject = Empty)))
    }))
}
