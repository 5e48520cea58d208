//! Everything that a deployment's reads tell, by name.

use std::collections::BTreeMap;

use ff_core::*;
use serde_json::{Value, json};

use crate::stores::Backend;

pub async fn observe(backend: &Backend) -> BTreeMap<String, Value> {
    let mut seen = BTreeMap::new();
    let lanes = all_pages(|page| backend.list_lanes(page)).await.unwrap();
    let lanes: Vec<_> = lanes.into_iter().map(|lane| json!([lane.name, lane.paused, lane.counts])).collect();
    let tagged = ExecutionQuery::new().tag(TagFilter::new("customer", "Zoë: <b>"));
    let deployment = json!({
        "lanes": lanes,
        "retention": backend.read_retention().await.unwrap(),
        "quotas": all_pages(|page| backend.list_quotas(page)).await.unwrap(),
        "budgets": all_pages(|page| backend.list_budgets(page)).await.unwrap(),
        "schedules": all_pages(|page| backend.list_schedules(page)).await.unwrap(),
        "checkpoint": backend.read_checkpoint("client").await.unwrap(),
        "tagged": all_pages(|page| backend.list_executions(&tagged, page)).await.unwrap().len(),
    });
    seen.insert("deployment".to_owned(), deployment);
    let (any_flow, any_execution) = (FlowQuery::new(), ExecutionQuery::new());
    for flow in all_pages(|page| backend.list_flows(&any_flow, page)).await.unwrap() {
        let members = all_pages(|page| backend.list_flow_members(flow.id, page)).await.unwrap();
        let members: Vec<_> = members.into_iter().map(|member| member.id).collect();
        let top = backend.find_flow_member(flow.id, "top").await.unwrap();
        seen.insert(format!("flow {}", flow.id), json!({ "flow": flow, "members": members, "top": top }));
    }
    for listed in all_pages(|page| backend.list_executions(&any_execution, page)).await.unwrap() {
        seen.insert(format!("{} {}", listed.kind, listed.id), execution(backend, &listed).await);
    }
    seen
}

async fn execution(backend: &Backend, &Execution { id, attempts_started, .. }: &Execution) -> Value {
    let mut output = Vec::new();
    for attempt in 0..attempts_started {
        let stream = backend.read_stream(&StreamQuery::new(id, attempt)).await.unwrap();
        output.push(json!([stream, backend.read_summary(id, attempt).await.unwrap()]));
    }
    json!({
        "info": backend.read_execution_info(id).await.unwrap(),
        "steps": backend.read_steps(id).await.unwrap(),
        "signals": all_pages(|page| backend.list_signals(id, page)).await.unwrap(),
        "waitpoints": all_pages(|page| backend.list_pending_waitpoints(id, page)).await.unwrap(),
        "upstream": all_pages(|page| backend.list_edges(id, Direction::Upstream, page)).await.unwrap(),
        "downstream": all_pages(|page| backend.list_edges(id, Direction::Downstream, page)).await.unwrap(),
        "output": output,
    })
}
