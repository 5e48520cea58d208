//! Who is calling, and the checks that keep a confined token inside its lanes.
//!
//! A lane that the caller names is refused as forbidden. Anything reached by id is not found instead, exactly as if
//! it did not exist.

use std::{sync::Arc, time::Duration};

use ff_core::{
    EngineBackend, EngineError, ExecutionId, Fence, Flow, FlowId, Handle, Result, Timestamp, ValidationKind, all_pages,
};
use ff_wire::jwt::{Permit, Scope};

use crate::{Authentication, app::App};

#[derive(Clone)]
pub(crate) struct Caller {
    pub(crate) app: Arc<App>,
    pub(crate) permit: Permit,
}

pub(crate) fn forbidden(detail: impl std::fmt::Display) -> EngineError {
    EngineError::validation(ValidationKind::Forbidden, detail)
}

impl Caller {
    /// The bearer of `token`, which counts only when authentication is on.
    pub(crate) fn authenticate(app: &Arc<App>, token: Option<&str>) -> Result<Self> {
        let permit = match (&app.config.authentication, token) {
            (Authentication::Loopback | Authentication::External, _) => {
                Permit::new(Scope::ALL.iter().copied(), Timestamp::MAX)
            }
            (Authentication::Bearer(secret), Some(token)) => secret.verify(token)?,
            (Authentication::Bearer(_), None) => {
                let detail = "this server needs `Authorization: Bearer` and a token; clients read it from FF_TOKEN";
                return Err(EngineError::validation(ValidationKind::Unauthenticated, detail));
            }
        };
        Ok(Self { app: app.clone(), permit })
    }

    /// The caller of a public route, who has no scope and no lane.
    pub(crate) fn anonymous(app: &Arc<App>) -> Self {
        Self { app: app.clone(), permit: Permit::new([], Timestamp::MAX).lanes(Vec::<String>::new()) }
    }

    /// The whole store: check with the methods below before each use.
    pub(crate) fn store(&self) -> &Arc<dyn EngineBackend> {
        &self.app.store
    }

    pub(crate) fn is_confined(&self) -> bool {
        self.permit.lanes.is_some()
    }

    /// How long the token stays valid.
    pub(crate) fn time_left(&self) -> Duration {
        Duration::from_millis(self.permit.expires_at.ms_since(Timestamp::host_now()))
    }

    pub(crate) fn check_any_scope(&self, scopes: &[Scope]) -> Result<()> {
        if scopes.is_empty() || scopes.iter().any(|scope| self.permit.has(*scope)) {
            return Ok(());
        }
        let needed = scopes.iter().map(|scope| scope.as_str()).collect::<Vec<_>>().join(" or ");
        Err(forbidden(format!("this needs a token with the scope {needed}")))
    }

    /// For what all lanes share, such as quotas, budgets and settings.
    pub(crate) fn check_unconfined(&self) -> Result<()> {
        if self.is_confined() { Err(forbidden("this concerns every lane, and the token is confined")) } else { Ok(()) }
    }

    pub(crate) fn check_lane(&self, lane: &str) -> Result<()> {
        if self.permit.reaches(lane) {
            return Ok(());
        }
        Err(forbidden(format!("the token does not reach the lane {:?}", &lane[..lane.floor_char_boundary(256)])))
    }

    pub(crate) fn check_lanes<'a>(&self, lanes: impl IntoIterator<Item = &'a String>) -> Result<()> {
        lanes.into_iter().try_for_each(|lane| self.check_lane(lane))
    }

    /// Whether the execution is within reach. The store is asked only for a confined caller.
    pub(crate) async fn sees(&self, id: ExecutionId) -> Result<bool> {
        if !self.is_confined() {
            return Ok(true);
        }
        Ok(self.store().describe_execution(id).await?.is_some_and(|execution| self.permit.reaches(&execution.lane)))
    }

    pub(crate) async fn check_execution(&self, id: ExecutionId) -> Result<()> {
        if self.sees(id).await? { Ok(()) } else { Err(EngineError::not_found("execution", id)) }
    }

    /// A flow is within reach when all of its members are. One without members belongs to no lane.
    pub(crate) fn sees_flow(&self, flow: &Flow) -> bool {
        !self.is_confined() || (!flow.lanes.is_empty() && flow.lanes.iter().all(|lane| self.permit.reaches(lane)))
    }

    pub(crate) async fn check_flow(&self, id: FlowId) -> Result<()> {
        if !self.is_confined() || self.store().describe_flow(id).await?.is_some_and(|flow| self.sees_flow(&flow)) {
            return Ok(());
        }
        Err(EngineError::not_found("flow", id))
    }

    /// Anyone can rewrite the lane inside a handle, so the execution's own is what counts.
    pub(crate) async fn check_handle(&self, handle: &Handle) -> Result<()> {
        self.check_fence(handle.fence()?).await
    }

    pub(crate) async fn check_fence(&self, fence: Fence) -> Result<()> {
        if !self.is_confined() || self.app.leased_lanes.get(&fence).is_some_and(|lane| self.permit.reaches(&lane)) {
            return Ok(());
        }
        self.check_execution(fence.execution_id).await
    }

    /// Worker ids are shared by all lanes, so a confined caller may not take over one that serves others.
    pub(crate) async fn check_worker(&self, id: &str) -> Result<()> {
        if !self.is_confined() {
            return Ok(());
        }
        let workers = all_pages(|page| self.store().list_workers(page)).await?;
        match workers.iter().find(|worker| worker.profile.id == id) {
            Some(worker) if self.check_lanes(&worker.profile.lanes).is_err() => {
                Err(forbidden("a worker outside the token's lanes has this id"))
            }
            _ => Ok(()),
        }
    }
}
