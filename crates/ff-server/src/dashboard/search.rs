//! One bounded stretch of a search. The API's listing takes seconds to fill a page of rare matches, and a page of the
//! dashboard must show something sooner.

use ff_core::{Execution, Page};
use ff_wire::Search;

use crate::web::{Call, Query, Reply};

pub(super) async fn read(call: Call, Query(search): Query<Search>) -> Reply<Page<Execution>> {
    let page = search.page();
    Ok(call.list_executions(&search.filter()?, page).await?)
}
