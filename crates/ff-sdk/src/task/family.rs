//! A task's upstream members and its children.

use ff_core::{EngineError, Member, NewMember, Outcome, Spawn, StepValue, WaitFor, all_pages};
use ff_worker::{JournalError, StepKind};
use serde::de::DeserializeOwned;

use super::Task;
use crate::{Error, Outcomes, Result, Submit, TaskResult, TraceContext, flow::decode_result};

/// Fewer than a page, so that a call with large results still ends within the store's timeout.
const OUTCOMES_AT_ONCE: usize = 100;

impl Task {
    /// The JSON result of the upstream member `name`, which must have completed.
    pub async fn upstream<T: DeserializeOwned>(&self, name: &str) -> TaskResult<T> {
        let unknown = || Error::UnknownMember { name: name.into() };
        let flow = self.flow_id().ok_or_else(unknown)?;
        let id = self.read(|| self.backend().find_flow_member(flow, name)).await?.ok_or_else(unknown)?;
        let member = [Member::new(name, id)];
        let edge = self.read(|| self.backend().describe_edge(id, self.id()));
        let (edge, outcomes) = tokio::try_join!(edge, self.outcomes_of(&member))?;
        Ok(decode_result(edge.and(outcomes.first()).ok_or_else(unknown)?)?)
    }

    /// Every upstream member. After an any-of, quorum or all-done join, some may have no result.
    pub async fn upstreams(&self) -> TaskResult<Outcomes> {
        let outcomes = self.read(|| all_pages(|page| self.backend().read_upstream(self.id(), page))).await?;
        Ok(Outcomes::new(outcomes))
    }

    /// Spawns named children as the step `step`, and waits without a worker until all have ended.
    ///
    /// They are spawned once, however often the handler runs. One that names no lane runs in this task's.
    pub async fn children(
        &self,
        step: impl Into<String>,
        children: impl IntoIterator<Item = (impl Into<String>, Submit)>,
    ) -> TaskResult<Outcomes> {
        let member = |(name, work): (_, Submit)| {
            NewMember::new(Into::<String>::into(name), TraceContext::inherit(work.into_child(self.lane())))
        };
        let spawn = Spawn::new(step.into(), children.into_iter().map(member).collect::<Vec<_>>());
        Ok(Outcomes::new(self.spawn_and_wait(spawn).await?))
    }

    /// Spawns one child as the step `name`, waits for it without a worker, and returns its JSON result.
    pub async fn child<T: DeserializeOwned>(&self, name: &str, work: Submit) -> TaskResult<T> {
        Ok(self.children(name, [(name, work)]).await?.get(name)?)
    }

    async fn spawn_and_wait(&self, mut spawn: Spawn) -> Result<Vec<Outcome>> {
        // Ids are given now, so that a repeated call is the same call.
        spawn.prepare(self.id())?;
        let name = spawn.step.clone();
        let (mut entry, stored) = self.entry(&name, StepKind::Children).await?;
        let known = match stored {
            Some(StepValue::Children(members)) => Some(self.outcomes_of(&members).await?),
            _ => None,
        };
        // A child may have been replayed since the step was stored, and is then waited for again.
        let outcomes = match known.filter(|outcomes| outcomes.iter().all(|outcome| outcome.state.is_final())) {
            Some(outcomes) => outcomes,
            None => match entry.wait(WaitFor::Children(spawn)).await? {
                StepValue::Children(members) => self.outcomes_of(&members).await?,
                _ => return Err(entry.error(JournalError::Changed)),
            },
        };
        entry.keep();
        Ok(outcomes)
    }

    async fn outcomes_of(&self, members: &[Member]) -> Result<Vec<Outcome>> {
        let mut outcomes = Vec::with_capacity(members.len());
        for page in members.chunks(OUTCOMES_AT_ONCE) {
            let ids: Vec<_> = page.iter().map(|member| member.id).collect();
            for (outcome, member) in self.read(|| self.backend().read_outcomes(&ids)).await?.into_iter().zip(page) {
                let outcome = outcome.ok_or_else(|| EngineError::not_found("execution", member.id))?;
                outcomes.push(outcome.name(&member.name));
            }
        }
        Ok(outcomes)
    }
}
