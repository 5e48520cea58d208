//! One bounded stretch of a search. The API's listing takes seconds to fill a page of rare matches, and a page of the
//! dashboard must show something sooner.

use axum::response::Response;
use ff_wire::Search;

use super::answer;
use crate::web::{Call, Input, Query, Reply};

pub(super) async fn read(mut call: Call) -> Reply<Response> {
    let Query(search) = Query::<Search>::read(&mut call)?;
    let page = search.page();
    answer(call.list_executions(&search.filter()?, page).await?)
}
