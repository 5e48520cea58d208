//! `ff show` and `ff steps`.

use anyhow::Result;
use clap::Args;
use ff_core::{Attempt, Execution, ExecutionId, ExecutionInfo, Wait};
use ff_wire as wire;

use super::flow;
use crate::{
    context::Context,
    output::{Details, Row, text},
};

/// Show an execution with its payload, result and attempts
#[derive(Args)]
pub struct Show {
    /// The execution
    id: ExecutionId,
    /// Print only its payload, whole and exact
    #[arg(long)]
    payload: bool,
}

/// List the steps that an execution has stored
#[derive(Args)]
pub struct Steps {
    /// The execution
    id: ExecutionId,
}

impl Show {
    pub async fn run(self, context: &Context) -> Result<()> {
        let info = match context.client().await?.info(self.id).await {
            Ok(info) => info,
            Err(error) => return Err(flow::advise(context, self.id, error).await),
        };
        if self.payload {
            context.out.refuse_json("the exact payload")?;
            context.out.value(&info.payload);
        } else {
            let details = details(&info);
            context.out.details(&wire::ExecutionInfo::from(info), &details);
        }
        Ok(())
    }
}

impl Steps {
    pub async fn run(self, context: &Context) -> Result<()> {
        let store = context.store().await?;
        let list = |page| async { Ok(store.list_steps(self.id, page).await?.map(wire::Step::from)) };
        context.out.listing("steps", None, list).await
    }
}

fn details(info: &ExecutionInfo) -> Details {
    let (it, mut details) = (&info.execution, Details::default());
    let lease = it.lease.as_ref().map(|lease| format!("{}, until {}", lease.worker, text::time(lease.expires_at)));
    details
        .field("id", it.id)
        .field("kind", &it.kind)
        .field("lane", &it.lane)
        .field("state", it.state)
        .optional("reason", it.reason)
        .optional("waits for", it.wait.as_ref().map(awaited))
        .optional("progress", it.progress.as_ref().map(text::progress))
        .optional("leased to", lease)
        .field("created", text::time(it.created_at))
        .optional("runs at", it.run_at.map(text::time))
        .optional("deadline", it.deadline_at.map(text::time))
        .optional("ended", it.ended_at.map(text::time));
    add_settings(&mut details, it);
    details
        .field("payload", text::preview(&info.payload))
        .optional("result", info.result.as_deref().map(text::preview))
        .optional("error", it.error.as_ref().map(|error| &error.message))
        .table(&info.attempts);
    details
}

fn add_settings(details: &mut Details, it: &Execution) {
    let (first, longest) = (text::duration(it.retry.initial_ms), text::duration(it.retry.max_ms));
    let attempts = text::count(it.retry.max_attempts, "attempt");
    details
        .optional("flow", it.flow_id)
        .optional("name", it.name.as_ref())
        .optional("parent", it.parent_id)
        .optional("priority", (it.priority != 0).then_some(it.priority))
        .field("tags", text::tags(&it.tags))
        .field("needs", text::list(&it.capabilities))
        .field(
            "retry",
            if it.retry.max_attempts > 1 { format!("{attempts}, {first} to {longest} apart") } else { attempts },
        )
        .optional("timeout", it.timeout_ms.map(text::duration))
        .optional("crashes", (it.reclaims > 0).then(|| format!("{} of {}", it.reclaims, it.max_reclaims)))
        .optional("quota", it.quota.as_ref().map(text::quota));
    macro_rules! add_options {
        ($($(#[$meta:meta])* $field:ident: $type:ty,)*) => {
            $(details.optional(&stringify!($field).replace('_', " "), option_text(&it.$field));)*
        };
    }
    ff_core::submission_fields!(shown => add_options! {
        budget: Option<String>, idempotency_key: Option<String>, unique_key: Option<String>,
    });
}

/// Text as it is and any other value as JSON, unless the option was not given.
fn option_text<T: Default + PartialEq + serde::Serialize>(value: &T) -> Option<String> {
    let json = serde_json::to_value(value).ok().filter(|_| !ff_core::is_default(value))?;
    Some(json.as_str().map_or_else(|| json.to_string(), str::to_owned))
}

fn awaited(wait: &Wait) -> String {
    let waitpoints = wait.condition.waitpoints();
    let what = match wait.condition {
        _ if wait.escalated => return "an operator, since its wait timed out".to_owned(),
        ff_core::Condition::Operator => "an operator".to_owned(),
        _ if waitpoints.is_empty() => format!("the timer {}", wait.name),
        _ => format!("a signal at {}", text::list(waitpoints)),
    };
    wait.timeout_at.map_or_else(|| what.clone(), |time| format!("{what}, until {}", text::time(time)))
}

impl Row for Attempt {
    const HEADER: &[&str] = &["ATTEMPT", "KIND", "WORKER", "STARTED", "TOOK", "OUTCOME", "ERROR"];

    fn cells(&self) -> Vec<String> {
        vec![
            self.index.to_string(),
            self.kind.to_string(),
            self.worker.clone(),
            text::time(self.started_at),
            text::or_dash(self.ended_at.map(|ended| text::rough_duration(ended.ms_since(self.started_at)))),
            text::or_dash(self.outcome),
            self.error.as_ref().map(|error| text::brief(&error.message)).unwrap_or_default(),
        ]
    }
}

impl Row for wire::Step {
    const HEADER: &[&str] = &["STEP", "STORED", "VALUE"];

    fn cells(&self) -> Vec<String> {
        let value = match (self.cause, &self.children, self.result.text()) {
            (Some(cause), ..) => format!("(a wait, ended by {cause})"),
            (_, Some(children), _) => format!("(children: {})", text::list(children.iter().map(|child| &child.name))),
            (.., Some(json)) => json.to_owned(),
            _ => "(not JSON)".to_owned(),
        };
        vec![self.name.clone(), text::time(self.recorded_at), text::brief(&value)]
    }
}
