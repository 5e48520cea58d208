//! Programs spawn these futures, and no signature says that they may. The check is that this compiles.

use ff_server::{Listener, Server};

fn is_send(_: impl Future + Send) {}

#[test]
fn futures_are_send() {
    let _ = |server: Server, listener: Listener| is_send(server.serve(listener, async {}));
}
