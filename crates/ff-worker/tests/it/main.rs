//! The worker's rules, on a virtual clock and with no store.

mod journal;
mod machine;
mod output;
mod script;
