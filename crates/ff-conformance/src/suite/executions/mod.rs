//! Executions and leases.

mod claims;
mod control;
mod endings;
mod leases;
mod progress;
mod submission;

pub use {claims::*, control::*, endings::*, leases::*, progress::*, submission::*};
