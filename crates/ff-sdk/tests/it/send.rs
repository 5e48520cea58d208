//! Programs spawn these futures, and no signature says that they may. The check is that this compiles.

use ff_sdk::{Client, Worker};

fn is_send(_: impl Future + Send) {}

#[test]
fn futures_are_send() {
    let _ = |url: &str| is_send(Client::connect(url));
    let _ = |worker: Worker| is_send(worker.run());
}
