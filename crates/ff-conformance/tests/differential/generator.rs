//! Chooses the next operation. It looks at the reference store, so that most operations have a fitting target.

use ff_core::*;

use crate::{
    inputs::*,
    operations::{Held, Operation, Said, operation},
    repertoire::*,
    world::World,
};

pub struct Generator {
    pub i: Inputs,
    made: usize,
    /// Chosen more often in this seed, so that its operations build on each other.
    focus: &'static [(usize, Maker)],
    executions: Vec<Execution>,
    flows: Vec<Flow>,
    pub waitpoints: Vec<(ExecutionId, String)>,
    pub grants: Vec<ExecutionId>,
    staged: Vec<(FlowId, ExecutionId, ExecutionId)>,
    last_endings: Vec<(Held, Ending)>,
    last_exchange: Said,
    pub streamed: Option<ExecutionId>,
}

impl Generator {
    pub fn new(seed: u64) -> Self {
        let (executions, flows, waitpoints, grants, staged, last_endings, streamed) = Default::default();
        let focus = [HANDLERS, FLOWS, ADMISSION, &[]][seed as usize % 4];
        Self {
            i: Inputs::new(seed),
            made: 0,
            focus,
            executions,
            flows,
            waitpoints,
            grants,
            staged,
            last_endings,
            last_exchange: Said::default(),
            streamed,
        }
    }

    /// The next operation, of which `left` are to come. The first define the limits, and the last reads everything.
    pub async fn next(&mut self, reference: &World, left: usize) -> Operation {
        let (backend, query, flows) = (&reference.backend, ExecutionQuery::new(), FlowQuery::new());
        self.i.now = backend.now().await.unwrap();
        self.executions.clear();
        for state in [None, Some(State::Active), Some(State::Suspended), Some(State::Failed), Some(State::Completed)] {
            let (query, page) = (query.clone().state(state), PageRequest::new().limit(state.map_or(14, |_| 4)));
            self.executions.extend(backend.list_executions(&query, page).await.unwrap().items);
        }
        self.flows = backend.list_flows(&flows, PageRequest::new().limit(6)).await.unwrap().items;
        let recent = |id: &ExecutionId| self.executions.iter().any(|execution| execution.id == *id);
        self.waitpoints = reference.tokens.keys().filter(|(id, _)| recent(id)).cloned().collect();
        let grants = reference.grants.values().filter(|grant| grant.expires_at >= self.i.now);
        self.grants = grants.map(|grant| grant.execution_id).collect();
        self.made += 1;
        match (self.made, left) {
            (1 | 2, _) => operation!(create_quota_policy(policy = self.i.quota(LIMITS[self.made % 2].into()))),
            (3 | 4, _) => operation!(create_budget(budget = self.i.budget(LIMITS[self.made % 2].into()))),
            (_, 1) => operation!(read_everything() | w | read_everything(&*w.backend).await),
            _ if !self.executions.iter().any(|found| is_held(found, self.i.now)) && self.i.rng.u8(..3) > 0 => {
                EXECUTIONS[self.i.rng.usize(..4).min(1)].1(self)
            }
            _ => {
                let makers = [EXECUTIONS, HANDLERS, FLOWS, ADMISSION, READS, self.focus, self.focus].concat();
                let weighted: Vec<_> = makers.into_iter().flat_map(|(weight, maker)| vec![maker; weight]).collect();
                self.i.pick(&weighted)(self)
            }
        }
    }

    /// Usually an execution that fits, sometimes any, and now and then one that does not exist.
    pub fn target(&mut self, fits: impl Fn(&Execution) -> bool) -> ExecutionId {
        let any = self.i.rng.u8(..10) == 0 || !self.executions.iter().any(&fits);
        let pool = self.executions.iter().filter(|execution| any || fits(execution)).map(|execution| execution.id);
        let chosen = self.i.rng.choice(pool.collect::<Vec<_>>()).filter(|_| self.i.rng.u8(..50) > 0);
        chosen.unwrap_or_else(|| self.i.id(0))
    }

    pub fn in_state(&mut self, state: State) -> ExecutionId {
        self.target(|execution| execution.state == state)
    }

    pub fn unfinished(&mut self) -> ExecutionId {
        self.target(|execution| !execution.state.is_final())
    }

    pub fn started(&mut self) -> ExecutionId {
        self.target(|execution| execution.attempts_started > 0)
    }

    pub fn lease(&mut self) -> Held {
        let now = self.i.now;
        Held(self.target(|execution| is_held(execution, now)), usize::from(self.i.rng.u8(..15) == 0))
    }

    pub fn streaming_lease(&mut self) -> Held {
        let lease = self.lease();
        self.streamed = Some(lease.0);
        lease
    }

    pub fn paying_lease(&mut self) -> Held {
        Held(self.target(|execution| execution.state == State::Active && execution.budget.is_some()), 0)
    }

    pub fn flow(&mut self, state: FlowState) -> Flow {
        let any = self.i.rng.u8(..4) == 0 || self.flows.iter().all(|flow| flow.state != state);
        let pool: Vec<_> = self.flows.iter().filter(|flow| any || flow.state == state).cloned().collect();
        self.i.rng.choice(pool).unwrap_or_else(|| Flow::new(FlowId::from_bytes([0; 16]), state, self.i.now))
    }

    pub fn member_of(&mut self, flow: FlowId) -> ExecutionId {
        self.target(|execution| execution.flow_id == Some(flow))
    }

    pub fn stage(&mut self) -> Operation {
        let Flow { id, revision, .. } = self.flow(FlowState::Draft);
        let up = self.member_of(id);
        let down = self.target(|execution| execution.flow_id == Some(id) && execution.id != up);
        self.staged.push((id, up, down));
        let revision = revision + u64::from(self.i.rng.u8(..10) == 0);
        operation!(stage_dependency_edge(flow = id, upstream = up, downstream = down, revision = revision))
    }

    pub fn apply(&mut self) -> Operation {
        let Some((flow, up, down)) = self.staged.pop() else { return self.stage() };
        operation!(apply_dependency_to_child(flow = flow, upstream = up, downstream = down))
    }

    /// Now and then it is the last one again, as after a lost reply.
    pub fn exchange(&mut self) -> Operation {
        fn some<T>(g: &mut Generator, chance: f64, item: fn(&mut Generator) -> T) -> Vec<T> {
            std::iter::from_fn(|| (g.i.rng.f64() < chance).then(|| item(g))).take(3).collect()
        }
        if self.i.rng.u8(..6) > 0 {
            let wait = |g: &mut Self| {
                let lease = g.lease();
                let of_children = g.i.rng.u8(..3) == 0;
                (
                    lease,
                    if of_children {
                        WaitFor::Children(g.i.spawn(lease.0.slot()))
                    } else {
                        WaitFor::Condition(g.i.wait())
                    },
                )
            };
            self.last_exchange = Said {
                steps: some(self, 0.4, |g| (g.lease(), g.i.pick(&NAMES), g.i.data())),
                frames: some(self, 0.2, |g| (g.streaming_lease(), g.i.frames())),
                renewals: some(self, 0.2, Self::lease),
                waits: some(self, 0.25, wait),
                endings: some(self, 0.6, |g| (g.lease(), g.i.ending())),
                claim: self.i.maybe(0.8, |i| i.request().max(i.rng.u32(1..5))),
                sequence: self.made as u32,
            };
        }
        operation!(exchange(said = self.last_exchange.clone()) | w | w.exchange(said).await)
    }

    pub fn finish(&mut self) -> Operation {
        if self.i.rng.u8(..8) > 0 {
            self.last_endings = (0..self.i.rng.usize(1..3)).map(|_| (self.lease(), self.i.ending())).collect();
        }
        operation!(finish_batch(endings = self.last_endings.clone()) | w | w.finish(endings).await)
    }
}

fn is_held(execution: &Execution, now: Timestamp) -> bool {
    execution.lease.as_ref().is_some_and(|lease| lease.expires_at > now)
}

async fn read_everything(backend: &dyn EngineBackend) -> Result<Vec<String>> {
    let (query, flows, mut lines) = (ExecutionQuery::new(), FlowQuery::new(), Vec::new());
    for Execution { id, attempts_started, .. } in all_pages(|page| backend.list_executions(&query, page)).await? {
        lines.push(format!("{:?}", backend.read_execution_info(id).await?));
        if attempts_started > 0 {
            lines.push(format!("{:?}", backend.read_steps(id).await?));
            lines.push(format!("{:?}", backend.read_stream(&StreamQuery::new(id, 0)).await?));
        }
    }
    lines.push(format!("{:?}", all_pages(|page| backend.list_flows(&flows, page)).await?));
    Ok(lines)
}
