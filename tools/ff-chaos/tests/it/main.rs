//! The judges, on histories and figures that must fail, and a short chaos run on each store.

mod checker;
mod flatness;
mod guarantees;
mod runs;
mod story;
