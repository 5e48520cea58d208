//! Whole deployments: moved between stores, and kept from earlier releases.

mod directions;
mod keys;
mod options;
mod refusals;
mod released;
mod sample;
mod send;
mod stores;
