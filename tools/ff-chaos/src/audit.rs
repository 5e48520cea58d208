//! Reads the whole store into the history, once the faults have stopped.

use anyhow::Result;
use ff_chaos::history::{Record, Recorder, Stored};
use ff_core::{
    Cursor, EngineBackend, ExecutionId, ExecutionQuery, FlowQuery, StepValue, StreamQuery, all_pages,
    codec::envelope::{self, Json},
    limits,
};
use ff_sdk::Client;

use crate::load::{insist, pause};

pub async fn unfinished(client: &Client) -> Result<u64> {
    let lanes = insist(|| all_pages(|page| client.backend().list_lanes(page))).await?;
    Ok(lanes.iter().flat_map(|lane| &lane.counts).filter(|(state, _)| !state.is_final()).map(|(_, count)| count).sum())
}

/// Returns once no execution or flow is unfinished.
pub async fn drained(client: &Client) -> Result<()> {
    let (store, every_flow) = (client.backend(), FlowQuery::new());
    loop {
        if unfinished(client).await? == 0 {
            let flows = insist(|| all_pages(|page| store.list_flows(&every_flow, page))).await?;
            if flows.iter().all(|flow| flow.ended_at.is_some()) {
                return Ok(());
            }
        }
        pause(100).await;
    }
}

/// Records the log after `cursor`, and says how many events it has.
pub async fn log(store: &dyn EngineBackend, mut cursor: Cursor, recorder: &Recorder) -> Result<usize> {
    let mut count = 0;
    loop {
        let page = store.read_events(&cursor, limits::PAGE as u32).await?;
        if page.events.is_empty() {
            return Ok(count);
        }
        (count, cursor) = (count + page.events.len(), page.cursor);
        page.events.into_iter().for_each(|event| recorder.note(Record::Logged(event)));
    }
}

pub async fn contents(store: &dyn EngineBackend, recorder: &Recorder) -> Result<()> {
    let (every_execution, every_flow) = (ExecutionQuery::new(), FlowQuery::new());
    for execution in all_pages(|page| store.list_executions(&every_execution, page)).await? {
        stored(store, execution.id).await?.into_iter().for_each(|it| recorder.note(Record::Stored(Box::new(it))));
    }
    let flows = all_pages(|page| store.list_flows(&every_flow, page)).await?.into_iter().map(Record::Flow);
    let quotas = all_pages(|page| store.list_quotas(page)).await?.into_iter().map(Record::Quota);
    let budgets = all_pages(|page| store.list_budgets(page)).await?.into_iter().map(Record::Budget);
    let lanes = all_pages(|page| store.list_lanes(page)).await?.into_iter().map(Record::Lane);
    flows.chain(quotas).chain(budgets).chain(lanes).for_each(|record| recorder.note(record));
    Ok(())
}

/// Steps and frames that carry no mark, such as waits and tokens, are left out.
async fn stored(store: &dyn EngineBackend, id: ExecutionId) -> Result<Option<Stored>> {
    let Some(info) = store.read_execution_info(id).await? else { return Ok(None) };
    let (mut steps, mut streams) = (Vec::new(), Vec::new());
    if matches!(info.execution.kind.as_str(), "saga" | "reckless") {
        for step in store.read_steps(id).await? {
            if let StepValue::Result(bytes) = step.value {
                steps.push((step.name, envelope::decode::<Json, _>(&bytes)?));
            }
        }
        for attempt in &info.attempts {
            let frames = store.read_stream(&StreamQuery::new(id, attempt.index)).await?.frames;
            streams.push(frames.iter().map(|frame| serde_json::from_slice(&frame.payload)).collect::<Result<_, _>>()?);
        }
    }
    let answer = info.result.map(|result| serde_json::from_slice(&result)).transpose()?;
    Ok(Some(Stored { execution: info.execution, attempts: info.attempts, answer, steps, streams }))
}
