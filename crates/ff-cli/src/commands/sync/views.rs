//! Views: those that an outbox keeps, and `ff watch`.

use anyhow::Result;
use clap::Args;
use ff_core::{EngineError, ExecutionId, FlowId, TagFilter, Timestamp, limits};
use ff_sync::{Backlog, Document, Notice, Outbox, ShapeType, View};
use serde::Serialize;
use serde_json::json;

use super::run::Link;
use crate::{
    context::Context,
    input,
    output::{Details, Output, Row, Table, text},
};

#[derive(Args)]
#[group(required = true, multiple = false)]
pub struct Shape {
    /// The executions of this lane
    #[arg(long, short)]
    lane: Option<String>,
    /// The members of this flow
    #[arg(long, value_name = "ID")]
    flow: Option<FlowId>,
    /// The executions with this tag
    #[arg(long, short, value_name = "KEY:VALUE", value_parser = input::tag)]
    tag: Option<TagFilter>,
}

impl From<Shape> for ShapeType {
    fn from(Shape { lane, flow, tag }: Shape) -> Self {
        let other = flow.map(Self::Flow).or(tag.map(|tag| Self::tag(tag.key, tag.value)));
        other.unwrap_or_else(|| Self::lane(lane.unwrap_or_default()))
    }
}

/// Print a lane, flow or tag as it is, and then each change
///
/// It needs a server, and goes on through lost connections. A later line about an execution replaces the earlier ones.
#[derive(Args)]
pub struct Watch {
    #[command(flatten)]
    shape: Shape,
    #[command(flatten)]
    link: Link,
}

impl Watch {
    pub async fn run(self, context: &Context) -> Result<()> {
        let (out, outbox, mut table) = (&context.out, Outbox::in_memory().await?, Table::default());
        let view = outbox.subscribe(self.shape.into()).await?;
        let tell = async |notice| {
            match notice {
                Notice::Replaced { shape, .. } => {
                    // People see a new header instead.
                    table = Table::default();
                    if out.is_json() {
                        out.rows(&mut table, &[Change::Reset]);
                    }
                    let count = each_page(&view, |page| {
                        out.rows(&mut table, &Vec::from_iter(page.into_iter().map(Change::Put)))
                    })
                    .await?;
                    out.remark(format_args!("watching {shape}, which holds {}", text::count(count, "execution")));
                }
                Notice::Changed { document, .. } => out.rows(&mut table, &[Change::Put(*document)]),
                Notice::Removed { id, .. } => out.rows(&mut table, &[Change::Delete { id }]),
                Notice::ViewRefused { error, .. } => return Err(error.into()),
                _ => {}
            }
            Ok(())
        };
        tokio::select! {
            ended = self.link.drive(&outbox, context, None, tell) => ended,
            () = out.closed() => Ok(()),
        }
    }
}

#[derive(Serialize)]
#[serde(tag = "change", rename_all = "snake_case")]
#[allow(clippy::large_enum_variant, reason = "most are documents")]
enum Change {
    /// Forget all that came before.
    Reset,
    Put(Document),
    Delete {
        id: ExecutionId,
    },
}

impl Row for Change {
    const HEADER: &[&str] = Document::HEADER;

    fn cells(&self) -> Vec<String> {
        match self {
            Self::Reset => Vec::new(),
            Self::Put(document) => document.cells(),
            Self::Delete { id } => vec![id.to_string(), "gone".to_owned()],
        }
    }
}

impl Row for Document {
    const HEADER: &[&str] = &["ID", "STATE", "LANE", "KIND", "NAME", "PRIORITY", "ATTEMPT", "TAGS", "ERROR"];

    fn cells(&self) -> Vec<String> {
        vec![
            self.id.to_string(),
            // As wide as the longest, so that later rows keep to the columns.
            format!("{:9}", self.state),
            self.lane.clone(),
            self.kind.clone(),
            text::or_dash(self.name.as_ref()),
            self.priority.to_string(),
            self.attempt.to_string(),
            text::brief(&text::tags(&self.tags)),
            self.error.as_ref().map(|error| text::brief(&error.message)).unwrap_or_default(),
        ]
    }
}

/// Returns how many there were.
async fn each_page(view: &View, mut take: impl FnMut(Vec<Document>)) -> Result<usize> {
    let (mut after, mut count) = (None, 0);
    loop {
        let page = view.list(after, limits::PAGE as u32).await?;
        let Some(last) = page.last() else { return Ok(count) };
        (after, count) = (Some(last.id), count + page.len());
        take(page);
    }
}

pub async fn subscribe(outbox: &Outbox, out: &Output, shape: ShapeType) -> Result<()> {
    let shape = outbox.subscribe(shape).await?.shape().to_string();
    out.answer(&json!({"shape": shape}), format_args!("the outbox keeps {shape}; `ff sync run` fills it"));
    Ok(())
}

pub async fn unsubscribe(outbox: &Outbox, out: &Output, shape: ShapeType) -> Result<()> {
    if !outbox.unsubscribe(&shape).await? {
        return Err(EngineError::not_found("the view", shape).into());
    }
    out.answer(&json!({"shape": shape.to_string()}), format_args!("the outbox no longer keeps {shape}"));
    Ok(())
}

pub async fn show(outbox: &Outbox, out: &Output, shape: ShapeType) -> Result<()> {
    let view = outbox.views().await?.into_iter().find(|view| *view.shape() == shape);
    let (view, mut table) = (view.ok_or_else(|| EngineError::not_found("the view", shape))?, Table::default());
    let count = each_page(&view, |page| out.rows(&mut table, &page)).await?;
    match view.synced_at().await? {
        Some(time) => out.remark(format_args!("{}, as of {}", text::count(count, "execution"), text::time(time))),
        None => out.note("this view has not been synced yet; `ff sync run` fills it"),
    }
    Ok(())
}

#[derive(Serialize)]
struct Status {
    #[serde(flatten)]
    backlog: Backlog,
    views: Vec<Kept>,
}

#[derive(Serialize)]
struct Kept {
    shape: String,
    synced_at: Option<Timestamp>,
}

impl Row for Kept {
    const HEADER: &[&str] = &["VIEW", "SYNCED"];

    fn cells(&self) -> Vec<String> {
        vec![self.shape.clone(), self.synced_at.map_or_else(|| "never".to_owned(), text::time)]
    }
}

pub async fn status(outbox: &Outbox, out: &Output) -> Result<()> {
    let (mut status, mut details) =
        (Status { backlog: outbox.backlog().await?, views: Vec::new() }, Details::default());
    for view in outbox.views().await? {
        status.views.push(Kept { shape: view.shape().to_string(), synced_at: view.synced_at().await? });
    }
    let Backlog { commands, samples, rejections, .. } = status.backlog;
    details.field("commands", commands).field("samples", samples).field("rejections", rejections).table(&status.views);
    out.details(&status, &details);
    Ok(())
}
