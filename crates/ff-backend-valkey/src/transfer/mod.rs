//! Giving a whole deployment out and taking one in, as the items of [`ff_core::portable`].

mod export;
mod import;
mod items;
mod pieces;

use ff_core::KeyKind;

/// The keys that a submission can carry, with Lua's names for them.
const KEY_KINDS: [(KeyKind, &str); 3] =
    [(KeyKind::Idempotency, "idempotency_key"), (KeyKind::Unique, "unique_key"), (KeyKind::Debounce, "debounce_key")];
