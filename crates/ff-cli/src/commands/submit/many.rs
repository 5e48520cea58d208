//! Submitting a file: all of it is checked, then it is sent in batches.

use std::{
    collections::HashMap,
    io::{BufRead, BufReader, Seek, Write},
};

use anyhow::{Context as _, Result};
use ff_core::{Budget, EngineBackend, EngineError, QuotaPolicy, ValidationKind, limits};
use tempfile::SpooledTempFile;

use super::file::ExecutionFile;
use crate::{commands::wait::print_outcomes, context::Context, input::json_lines::Problems, output::text};

/// The ids to wait for go to a temporary file once they take more than this.
const ID_BYTES: usize = 4 << 20;

/// Submits a file in order, and prints the answers of each batch once it is stored, or with `wait` the results.
pub async fn submit(context: &Context, mut file: ExecutionFile, wait: bool) -> Result<()> {
    let (client, out, total) = (context.client().await?, &context.out, file.total);
    if file.names_limits {
        let problems = unknown_limits(context.store().await?, &mut file).await?;
        file.refuse_any(&problems)?;
    }
    let bar = out.progress(total as u64, "submitting");
    let (mut ids, mut done, mut duplicates, mut other_kinds) = (SpooledTempFile::new(ID_BYTES), 0, 0, 0);
    for batch in file.batches()? {
        let stopped = format!("stopped after {done} of {total}");
        let (numbers, batch): (Vec<_>, Vec<_>) = batch.with_context(|| stopped.clone())?.into_iter().unzip();
        let answers = client.submit_batch(batch).await.inspect_err(|_| bar.finish_and_clear());
        let unsure = answers.as_ref().is_err_and(EngineError::is_retryable);
        let answers = answers.with_context(|| {
            let (first, last) = (numbers[0], numbers[numbers.len() - 1]);
            let fate = if unsure { "may or may not have been stored" } else { "were refused" };
            format!("{stopped}; lines {first} to {last} {fate}, and later ones were not sent")
        })?;
        done += answers.len();
        if wait {
            let lines: String = answers.iter().map(|answer| format!("{}\n", answer.id)).collect();
            let kept = ids.write_all(lines.as_bytes());
            kept.with_context(|| format!("stopped after {done} of {total}; cannot keep their ids in TMPDIR"))?;
        } else {
            bar.suspend(|| out.answers(&answers, |answer| answer.id));
        }
        duplicates += answers.iter().filter(|answer| answer.duplicate).count();
        other_kinds += answers.iter().filter(|answer| answer.other_kind).count();
        bar.inc(answers.len() as u64);
    }
    bar.finish_and_clear();
    let repeated = if duplicates > 0 { format!("; {duplicates} more already existed") } else { String::new() };
    let clashes = if other_kinds > 0 { format!(", {other_kinds} of them with another kind") } else { String::new() };
    out.remark(format_args!("submitted {}{repeated}{clashes}", text::count(total - duplicates, "execution")));
    if !wait {
        return Ok(());
    }
    ids.rewind()?;
    print_outcomes(context, BufReader::new(ids).lines().map(|line| Ok(line?.parse()?)), None).await
}

#[derive(Clone, PartialEq, Eq, Hash)]
enum Limit {
    Quota(String),
    Budget(String),
}

/// The lines that name a quota or budget which does not exist. The store would refuse them only in their batch.
async fn unknown_limits(store: &dyn EngineBackend, file: &mut ExecutionFile) -> Result<Problems> {
    let (mut looked_up, mut problems) = (HashMap::new(), Problems::default());
    for batch in file.batches()? {
        // Every line could name another.
        if looked_up.len() > limits::BATCH {
            looked_up.clear();
        }
        for (line, execution) in batch? {
            let quota = execution.quota.map(|quota| Limit::Quota(quota.policy));
            for limit in quota.into_iter().chain(execution.budget.map(Limit::Budget)) {
                if !looked_up.contains_key(&limit) {
                    looked_up.insert(limit.clone(), limit.refusal(store).await?);
                }
                if let Some(refusal) = &looked_up[&limit] {
                    problems.add(line, refusal);
                    break;
                }
            }
        }
    }
    Ok(problems)
}

impl Limit {
    async fn refusal(&self, store: &dyn EngineBackend) -> Result<Option<EngineError>> {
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
