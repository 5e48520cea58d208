//! Quotas, budgets and grants.

mod budgets;
mod grants;
mod quotas;

pub use {budgets::*, grants::*, quotas::*};

use crate::prelude::*;

/// The slots held and the executions waiting under the quota called `quota`.
async fn quota_use(s: &Store) -> Result<(u64, u64)> {
    let status = s.get_quota_status("quota").await?.expect("the quota exists");
    Ok((status.active, status.waiting))
}
