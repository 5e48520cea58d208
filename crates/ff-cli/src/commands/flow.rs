//! `ff flow`.

use anyhow::Result;
use clap::{Args, Subcommand, ValueHint};
use ff_core::{
    CancelPolicy, CancelWait, EngineError, Execution, ExecutionId, Flow, FlowGraph, FlowId, FlowQuery, FlowState,
    graph::FlowPlan, limits,
};
use ff_wire as wire;
use futures_util::TryFutureExt;
use serde::Serialize;
use tokio::time::Instant;

use super::{
    list,
    wait::{self, Patience},
};
use crate::{
    context::Context,
    exit::Exit,
    input::{self, Extent, Source},
    output::{Details, Row, text},
};

const EXAMPLE: &str = r#"Example file:
  {"name": "report", "nodes": [
    {"name": "fetch", "kind": "fetch", "payload": {"day": "2030-01-31"}},
    {"name": "render", "kind": "render", "after": ["fetch"]}
  ]}"#;
const MEMBERS_SHOWN: u32 = 50;

/// Submit, inspect and cancel graphs of executions
#[derive(Args)]
#[command(alias = "flows")]
pub struct Flows {
    #[command(subcommand)]
    action: Option<Action>,
    #[command(flatten)]
    extent: Option<Extent>,
}

#[derive(Subcommand)]
enum Action {
    /// Submit a JSON file as a flow, and print its id
    #[command(after_help = EXAMPLE)]
    Submit {
        /// The file, or - for standard input
        #[arg(value_hint = ValueHint::FilePath)]
        file: Source,
        /// The lane of nodes that name none
        #[arg(long, short, default_value = limits::DEFAULT_LANE)]
        lane: String,
        /// Wait for the end, and show the flow then
        #[arg(long, short)]
        wait: bool,
    },
    /// List flows, newest first
    List(Extent),
    /// Show a flow and its first members
    Show {
        /// The flow
        id: FlowId,
    },
    /// List all members of a flow
    Members {
        /// The flow
        id: FlowId,
    },
    /// Wait for a flow to end and show it; the exit code is 0 if it completed
    Wait {
        /// The flow
        id: FlowId,
        #[command(flatten)]
        patience: Patience,
    },
    /// Wait for one member, and print its result
    Result {
        /// The flow
        id: FlowId,
        /// The member's name
        name: String,
        #[command(flatten)]
        patience: Patience,
    },
    /// Cancel a flow
    Cancel {
        /// The flow
        id: FlowId,
        /// Which members go with it
        #[arg(long, default_value = "all_members", value_parser = input::one_of(CancelPolicy::ALL, CancelPolicy::as_str))]
        policy: CancelPolicy,
    },
}

impl Flows {
    pub async fn run(self, context: &Context) -> Result<()> {
        if self.action.is_some() && self.extent.is_some() {
            return Err(Exit::BadInput.because("--limit and --all go after `list`"));
        }
        match self.action.unwrap_or_else(|| Action::List(self.extent.unwrap_or_default())) {
            Action::Submit { file, lane, wait } => submit(context, read_graph(&file, &lane)?, wait).await,
            Action::List(extent) => {
                let (store, query) = (context.store().await?, FlowQuery::new());
                context.out.listing("flows", extent.limit(), |page| store.list_flows(&query, page)).await
            }
            Action::Show { id } => show(context, &context.client().await?.describe_flow(id).await?).await,
            Action::Members { id } => {
                let store = context.store().await?;
                context.client().await?.describe_flow(id).await?;
                let members = |page| store.list_flow_members(id, page).map_ok(|page| page.map(Member));
                context.out.listing("members", None, members).await
            }
            Action::Wait { id, patience } => wait_for(context, id, patience.deadline()).await,
            Action::Result { id, name, patience } => {
                let member = context.client().await?.member(id, &name).await?;
                wait::print_outcome(context, member, patience.deadline()).await
            }
            Action::Cancel { id, policy } => cancel(context, id, policy).await,
        }
    }
}

/// Adds advice to the `error` of a command on the execution `id`, if that is a flow's id: they look alike.
pub async fn advise(context: &Context, id: ExecutionId, error: EngineError) -> anyhow::Error {
    if let (EngineError::NotFound { .. }, Ok(store)) = (&error, context.store().await)
        && let Ok(Some(_)) = store.describe_flow(FlowId::from_bytes(*id.as_bytes())).await
    {
        return Exit::NotFound.because(format_args!("{id} is a flow, not an execution; see `ff flow --help`"));
    }
    error.into()
}

fn read_graph(file: &Source, lane: &str) -> Result<FlowGraph> {
    let text = file.text()?;
    let checked = wire::parse(&text).and_then(|mut graph: wire::FlowGraph| {
        graph.nodes.iter_mut().for_each(|node| _ = node.lane.get_or_insert_with(|| lane.to_owned()));
        FlowPlan::new(graph.try_into()?)
    });
    Ok(checked.map_err(|error| file.refuse(error))?.graph)
}

async fn submit(context: &Context, graph: FlowGraph, wait: bool) -> Result<()> {
    let flow = wire::SubmittedFlow::from(context.client().await?.submit_flow(graph).await?);
    if flow.duplicate {
        context.out.remark(format_args!("flow {} already exists, so no new one was made", flow.id));
    } else if wait {
        context.out.remark(format_args!("submitted {}", flow.id));
    }
    if wait {
        return wait_for(context, flow.id, None).await;
    }
    context.out.answer(&flow, flow.id);
    Ok(())
}

async fn wait_for(context: &Context, id: FlowId, deadline: Option<Instant>) -> Result<()> {
    let client = context.client().await?;
    let flow = wait::until(deadline, client.wait_flow(id), client.describe_flow(id)).await?;
    show(context, &flow).await?;
    match flow.state {
        _ if flow.ended_at.is_none() => Err(Exit::TimedOut.because(format_args!("timed out: flow {id} has not ended"))),
        FlowState::Completed => Ok(()),
        state => Err(Exit::Failed.because(format_args!("flow {id} ended as {state}"))),
    }
}

async fn cancel(context: &Context, id: FlowId, policy: CancelPolicy) -> Result<()> {
    let client = context.client().await?;
    let cancellation = client.cancel_flow_with(id, policy, CancelWait::Indefinitely).await?;
    if cancellation.state != FlowState::Cancelled {
        return Err(Exit::Refused.because(format_args!("flow {id} has already ended as {}", cancellation.state)));
    }
    let flow = wire::CancelledFlow::new(client.describe_flow(id).await?, cancellation.already_ended);
    context.out.answer(&flow, format_args!("cancelled {id}"));
    Ok(())
}

async fn show(context: &Context, flow: &Flow) -> Result<()> {
    let mut details = Details::default();
    details
        .field("id", flow.id)
        .optional("name", flow.name.as_ref())
        .field("state", flow.state)
        .field("members", counts(flow))
        .field("created", text::time(flow.created_at))
        .optional("ended", flow.ended_at.map(text::time))
        .field("tags", text::tags(&flow.tags))
        .optional("quota", flow.quota.as_ref().map(text::quota))
        .optional("budget", flow.budget.as_ref());
    if !context.out.is_json() {
        let page = ff_core::PageRequest::new().limit(MEMBERS_SHOWN);
        details.table(&context.store().await?.list_flow_members(flow.id, page).await?.map(Member).items);
    }
    context.out.details(flow, &details);
    if flow.members > MEMBERS_SHOWN {
        context.out.remark(format_args!("`ff flow members {}` lists all {}", flow.id, flow.members));
    }
    Ok(())
}

fn counts(flow: &Flow) -> String {
    let it = flow.counts;
    let ended = [(it.completed, "completed"), (it.failed, "failed"), (it.cancelled, "cancelled")];
    let counts =
        ended.into_iter().chain([(it.expired, "expired"), (it.skipped, "skipped"), (it.unfinished, "unfinished")]);
    text::list(counts.filter(|(count, _)| *count > 0).map(|(count, word)| format!("{count} {word}")))
}

impl Row for Flow {
    const HEADER: &[&str] = &["ID", "NAME", "STATE", "CREATED", "MEMBERS"];

    fn cells(&self) -> Vec<String> {
        let name = text::or_dash(self.name.as_ref());
        vec![self.id.to_string(), name, self.state.to_string(), text::time(self.created_at), counts(self)]
    }
}

#[derive(Serialize)]
struct Member(Execution);

impl Row for Member {
    const HEADER: &[&str] = &["MEMBER", "ID", "LANE", "KIND", "STATE", "NOTE"];

    fn cells(&self) -> Vec<String> {
        let Self(it) = self;
        let name = text::or_dash(it.name.as_ref());
        vec![name, it.id.to_string(), it.lane.clone(), it.kind.clone(), it.state.to_string(), list::note(it)]
    }
}
