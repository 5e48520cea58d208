//! Submitting a file: all of it is checked, then it is sent in batches.

use std::collections::HashMap;

use anyhow::{Context as _, Result};
use ff_backend_http::wire;
use ff_core::{Budget, EngineBackend, EngineError, NewExecution, QuotaPolicy, ValidationKind};
use serde_json::value::RawValue;

use crate::{
    commands::wait::print_outcomes,
    context::Context,
    input::{
        Source,
        json_lines::{self, Numbered},
    },
    output::text,
};

/// Large enough for full speed, and small enough for the bar to move and for workers to get their turn at the store.
const BATCH_LEN: usize = 2_000;
const BATCH_BYTES: usize = 4 << 20;

pub type Lines = Vec<Numbered<NewExecution>>;

/// A file of executions. Those that name no lane go to `lane`.
pub fn read_executions(file: &Source, lane: &str) -> Result<Lines> {
    let text = file.text()?;
    json_lines::convert(file, json_lines::objects(file, &text)?, |object| {
        let mut given: wire::NewExecution = wire::parse(object)?;
        given.lane.get_or_insert_with(|| lane.to_owned());
        let execution = NewExecution::try_from(given)?;
        execution.validate().map(|()| execution)
    })
}

/// A file of payloads for `template`, which are JSON unless they are `raw`.
pub fn read_payloads(file: &Source, template: &NewExecution, raw: bool) -> Result<Lines> {
    let text = file.text()?;
    // An array on one line is one payload, but a bracket alone on its line is none.
    let is_pretty = !raw && matches!(text.trim_start().lines().next().map(str::trim_end), Some("[" | "{"));
    let payloads = if is_pretty { json_lines::objects(file, &text)? } else { json_lines::lines(&text) };
    json_lines::convert(file, payloads, |line| {
        let not_json = |error| EngineError::invalid(format!("not JSON (add --raw for plain text): {error}"));
        let payload = if raw { line } else { serde_json::from_str::<&RawValue>(line).map_err(not_json)?.get() };
        let execution = template.clone().payload(payload.to_owned());
        execution.validate().map(|()| execution)
    })
}

/// Submits `lines` in order, and prints the answers of each batch once it is stored, or with `wait` the results.
pub async fn submit(context: &Context, file: &Source, lines: Lines, wait: bool) -> Result<()> {
    let (client, out, total) = (context.client().await?, &context.out, lines.len());
    json_lines::refuse_any(file, &unknown_limits(context.store().await?, &lines).await?)?;
    let bar = out.progress(total as u64, "submitting");
    let (mut ids, mut duplicates, mut rest) = (Vec::with_capacity(total), 0, lines.into_iter());
    while let len @ 1.. = batch_len(rest.as_slice()) {
        let (numbers, batch): (Vec<_>, Vec<_>) = rest.by_ref().take(len).unzip();
        let answers = client.submit_batch(batch).await.inspect_err(|_| bar.finish_and_clear());
        let unsure = answers.as_ref().is_err_and(EngineError::is_retryable);
        let answers = answers.with_context(|| {
            let (done, first, last) = (ids.len(), numbers[0], numbers[len - 1]);
            let fate = if unsure { "may or may not have been stored" } else { "were refused" };
            format!("stopped after {done} of {total}; lines {first} to {last} {fate}, and later ones were not sent")
        })?;
        if !wait {
            bar.suspend(|| out.answers(&answers, |answer| answer.id));
        }
        duplicates += answers.iter().filter(|answer| answer.duplicate).count();
        ids.extend(answers.iter().map(|answer| answer.id));
        bar.inc(len as u64);
    }
    bar.finish_and_clear();
    let repeated = if duplicates > 0 { format!("; {duplicates} more already existed") } else { String::new() };
    out.remark(format_args!("submitted {}{repeated}", text::count(total - duplicates, "execution")));
    if wait { print_outcomes(context, &ids, None).await } else { Ok(()) }
}

fn batch_len(lines: &[Numbered<NewExecution>]) -> usize {
    let mut bytes = 0;
    let has_room = |(_, execution): &&Numbered<NewExecution>| {
        let before = bytes;
        bytes +=
            execution.payload.len() + execution.tags.iter().map(|(key, value)| key.len() + value.len()).sum::<usize>();
        before < BATCH_BYTES
    };
    lines.iter().take(BATCH_LEN).take_while(has_room).count()
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Limit<'a> {
    Quota(&'a str),
    Budget(&'a str),
}

/// The lines that name a quota or budget which does not exist. The store would refuse them only in their batch.
async fn unknown_limits(store: &dyn EngineBackend, lines: &Lines) -> Result<Vec<Numbered<String>>> {
    let (mut looked_up, mut problems) = (HashMap::new(), Vec::new());
    for (line, execution) in lines {
        let quota = execution.quota.as_ref().map(|quota| Limit::Quota(&quota.policy));
        for limit in quota.into_iter().chain(execution.budget.as_deref().map(Limit::Budget)) {
            let refusal = match looked_up.get(&limit) {
                Some(refusal) => refusal,
                None => looked_up.entry(limit).or_insert(limit.refusal(store).await?),
            };
            if let Some(refusal) = refusal {
                problems.push((*line, refusal.to_string()));
                break;
            }
        }
    }
    Ok(problems)
}

impl Limit<'_> {
    async fn refusal(self, store: &dyn EngineBackend) -> Result<Option<EngineError>> {
        let (missing, refusal) = match self {
            Self::Quota(name) => {
                (store.get_quota_status(name).await.map(|it| it.is_none()), QuotaPolicy::unknown(name))
            }
            Self::Budget(name) => (store.get_budget_status(name).await.map(|it| it.is_none()), Budget::unknown(name)),
        };
        match missing {
            // A token that may only submit leaves the check to the store.
            Err(EngineError::Validation { kind: ValidationKind::Forbidden, .. }) => Ok(None),
            missing => Ok(missing?.then_some(refusal)),
        }
    }
}
