//! Executions and leases.

mod claims;
mod control;
mod endings;
mod leases;
mod submission;

pub use {claims::*, control::*, endings::*, leases::*, submission::*};
