//! Programs spawn these futures, and no signature says that they may. The check is that this compiles.

use ff_sync::Syncer;

fn is_send(_: impl Future + Send) {}

#[test]
fn futures_are_send() {
    let _ = |syncer: &Syncer| is_send(syncer.run());
}
