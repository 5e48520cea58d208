//! The routes of the API. A module's name is its OpenAPI tag, and a handler's name its operation id.

mod admission;
mod batches;
mod control;
mod deployment;
mod events;
mod exchange;
mod executions;
mod flows;
mod grants;
mod output;
mod schedules;
mod signal_links;
mod signals;
mod tasks;
pub(crate) mod trace;
mod workers;

use crate::web::Routes;

pub(crate) fn add_to(routes: &mut Routes) {
    executions::add_to(routes);
    batches::add_to(routes);
    control::add_to(routes);
    workers::add_to(routes);
    tasks::add_to(routes);
    exchange::add_to(routes);
    signals::add_to(routes);
    signal_links::add_to(routes);
    output::add_to(routes);
    flows::add_to(routes);
    admission::add_to(routes);
    grants::add_to(routes);
    schedules::add_to(routes);
    events::add_to(routes);
    deployment::add_to(routes);
}
