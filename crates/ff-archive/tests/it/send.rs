//! Programs spawn these futures, and no signature says that they may. The check is that this compiles.

use std::path::Path;

use ff_archive::{copy, export, import};

fn is_send(_: impl Future + Send) {}

#[test]
fn futures_are_send() {
    let _ = |url: &str, file: &Path| is_send(export(url, file, |_| {}));
    let _ = |file: &Path, url: &str| is_send(import(file, url, |_| {}));
    let _ = |from: &str, to: &str| is_send(copy(from, to, |_| {}));
}
