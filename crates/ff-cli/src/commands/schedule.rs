//! `ff schedule`.

use anyhow::Result;
use clap::{ArgGroup, Args, Subcommand};
use ff_core::{CatchUp, EngineError, NewExecution, Overlap, Schedule, ScheduleStatus, limits};
use ff_wire as wire;
use futures_util::TryFutureExt;

use super::submit::Template;
use crate::{
    context::Context,
    input::{
        self, Payload,
        time::{Millis, ms},
    },
    output::{Details, Row, text},
};

const EXAMPLES: &str = "\
Examples:
  ff schedule set digest send-digest --cron '0 9 * * MON-FRI' --time-zone Europe/Berlin
  ff schedule set poll fetch '{\"feed\": \"news\"}' --every 5m --overlap skip";

/// Submit work on a timetable
#[derive(Args)]
#[command(alias = "schedules")]
pub struct Schedules {
    #[command(subcommand)]
    action: Option<Action>,
}

#[derive(Subcommand)]
enum Action {
    /// List schedules
    List,
    /// Show a schedule and its next runs
    Show(Named),
    /// Create or replace a schedule; any running worker or server fires it
    #[command(after_help = EXAMPLES)]
    Set(Box<Definition>),
    /// Stop its ticks; none is owed for the pause
    Pause(Named),
    /// Start them again, from now
    Resume(Named),
    /// Remove a schedule; its executions stay
    Delete(Named),
}

#[derive(Args)]
struct Named {
    /// The schedule
    name: String,
}

#[derive(Args)]
#[command(group(ArgGroup::new("timing").args(["cron", "every"]).required(true)))]
struct Definition {
    /// The schedule
    name: String,
    /// Which handler runs its executions
    kind: String,
    #[command(flatten)]
    payload: Payload,
    /// Their queue
    #[arg(long, short, default_value = limits::DEFAULT_LANE)]
    lane: String,
    /// Five fields, six with seconds first, or @daily and its kin
    #[arg(long, value_name = "EXPRESSION")]
    cron: Option<String>,
    /// The IANA zone of --cron [default: UTC]
    #[arg(long, value_name = "ZONE", conflicts_with = "every")]
    time_zone: Option<String>,
    /// An interval, counted from now
    #[arg(long, value_name = "DURATION")]
    every: Option<Millis>,
    /// What a tick does while the last one's execution is unfinished
    #[arg(long, value_name = "ACTION", default_value = "allow", value_parser = input::one_of(Overlap::ALL, Overlap::as_str))]
    overlap: Overlap,
    /// Which missed ticks fire after downtime: none, latest, or the latest N
    #[arg(long, value_name = "WHICH", default_value = "latest", value_parser = catch_up)]
    catch_up: CatchUp,
    /// Store it paused
    #[arg(long)]
    paused: bool,
    /// Resume it if it is paused; without this, a pause stays
    #[arg(long, conflicts_with = "paused")]
    resume: bool,
    #[command(flatten)]
    template: Template,
}

fn catch_up(text: &str) -> Result<CatchUp, &'static str> {
    match text {
        "none" => Ok(CatchUp::None),
        "latest" => Ok(CatchUp::Latest),
        number => number.parse().map(CatchUp::All).map_err(|_| "expected none, latest or a number of ticks"),
    }
}

impl Definition {
    fn schedule(self) -> Result<Schedule> {
        let execution = NewExecution::new(self.kind).lane(self.lane).payload(self.payload.read()?);
        let schedule = Schedule::new(self.name, self.template.apply(execution)?);
        let schedule = schedule.cron(self.cron).time_zone(self.time_zone).every_ms(ms(self.every));
        let schedule = schedule.overlap(self.overlap).catch_up(self.catch_up);
        Ok(if self.paused || self.resume { schedule.paused(self.paused) } else { schedule })
    }
}

impl Schedules {
    pub async fn run(self, context: &Context) -> Result<()> {
        let (client, out) = (context.client().await?, &context.out);
        let status = match self.action.unwrap_or(Action::List) {
            Action::List => {
                let fetch =
                    |page| client.backend().list_schedules(page).map_ok(|page| page.map(wire::ScheduleStatus::from));
                return out.listing("schedules", None, fetch).await;
            }
            Action::Delete(Named { name }) => {
                if !client.delete_schedule(&name).await? {
                    return Err(EngineError::not_found("schedule", name).into());
                }
                out.answer(&wire::Changed::new(true), format_args!("deleted {name}"));
                return Ok(());
            }
            Action::Show(Named { name }) => client.schedule(&name).await?,
            Action::Set(definition) => client.put_schedule(definition.schedule()?).await?,
            Action::Pause(Named { name }) => client.pause_schedule(&name).await?,
            Action::Resume(Named { name }) => client.resume_schedule(&name).await?,
        };
        print(context, status);
        Ok(())
    }
}

fn print(context: &Context, status: ScheduleStatus) {
    let (work, mut details) = (status.schedule.execution.clone(), Details::default());
    let status = wire::ScheduleStatus::from(status);
    let catch_up = match status.catch_up {
        CatchUp::None => "none".to_owned(),
        CatchUp::All(most) => format!("the latest {most}"),
        _ => "latest".to_owned(),
    };
    details
        .field("name", &status.name)
        .field("timing", timing(&status))
        .field("state", if status.paused { "paused" } else { "active" })
        .field("kind", &work.kind)
        .field("lane", &work.lane)
        .field("payload", text::preview(&work.payload))
        .field("tags", text::tags(&work.tags))
        .field("overlap", status.overlap)
        .field("catch up", catch_up)
        .optional("last tick", status.last_tick.map(text::time))
        .optional("last execution", status.last_execution)
        .field("next runs", status.next_runs.iter().map(|run| text::time(*run) + "\n").collect::<String>());
    context.out.details(&status, &details);
}

fn timing(status: &wire::ScheduleStatus) -> String {
    match &status.cron {
        Some(cron) => format!("{cron} ({})", status.time_zone.as_deref().unwrap_or("UTC")),
        None => format!("every {}", text::duration(status.every_ms.unwrap_or(0))),
    }
}

impl Row for wire::ScheduleStatus {
    const HEADER: &[&str] = &["SCHEDULE", "TIMING", "LANE", "KIND", "LAST TICK", "NEXT RUN"];

    fn cells(&self) -> Vec<String> {
        let next = self.next_runs.first().copied().map(text::time);
        vec![
            self.name.clone(),
            timing(self),
            text::or_dash(self.execution.lane.as_ref()),
            self.execution.kind.clone(),
            text::or_dash(self.last_tick.map(text::time)),
            if self.paused { "paused".to_owned() } else { text::or_dash(next) },
        ]
    }
}
