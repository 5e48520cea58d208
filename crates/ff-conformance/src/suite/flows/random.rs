//! Random graphs with random failures, cancellations, replays and crashes, against [`Model`].

use std::collections::BTreeMap;

use fastrand::Rng;

use super::{
    Graph,
    evaluator::{Model, Node},
    numbered,
};
use crate::prelude::*;

fn random_model(rng: &mut Rng) -> Model {
    // Long chains are what push a cascade past one step and onto the backlog.
    let (size, chained) = if rng.bool() { (rng.usize(2..10), 0.3) } else { (rng.usize(12..24), 0.95) };
    let stragglers = rng.bool();
    let node = |index: usize| {
        let chance =
            |upstream| if upstream + 1 == index { chained } else { 1.5 * (1.0 - chained) / index as f64 + 0.04 };
        let upstreams: Vec<_> = (0..index).filter(|upstream| rng.f64() < chance(*upstream)).collect();
        let join = match (upstreams.len(), rng.u8(..8)) {
            (1.., 0) => Join::AllDone,
            (2.., 1..=3) => Join::AnyOf,
            (inputs @ 2.., 4..=5) => Join::Quorum(rng.u32(1..=inputs as u32)),
            _ => Join::AllOf,
        };
        let cancels_stragglers = stragglers && matches!(join, Join::AnyOf | Join::Quorum(_));
        Node { upstreams, join, cancels_stragglers, state: State::Blocked, started: false, unneeded: false }
    };
    Model { nodes: (0..size).map(node).collect() }
}

fn members_of(model: &Model) -> Vec<NewMember> {
    numbered(model.nodes.len(), |index, name| {
        let node = &model.nodes[index];
        let stragglers = if node.cancels_stragglers { Stragglers::Cancel } else { Stragglers::Run };
        let member = NewMember::new(name, loose_job().max_reclaims(1));
        let after: Vec<_> = node.upstreams.iter().map(usize::to_string).collect();
        member.after(after).policy(EdgePolicy::new().join(node.join).stragglers(stragglers))
    })
}

/// Builds the graph by parts, as a producer that dies before its call number `dies_at`. Says whether it lived.
async fn build(g: &Graph<'_>, model: &Model, dies_at: usize) -> Result<bool> {
    let (mut calls, mut ids, mut revision) = (0..dies_at, Vec::new(), 0);
    for (member, node) in members_of(model).into_iter().zip(&model.nodes) {
        let Some(_) = calls.next() else { return Ok(false) };
        let id = g.s.add_execution_to_flow(g.id, member.after([])).await?;
        revision += 1;
        for upstream in &node.upstreams {
            revision = g.s.stage_dependency_edge(g.id, ids[*upstream], id, revision).await?;
            let Some(_) = calls.next() else { return Ok(false) };
            g.s.apply_dependency_to_child(g.id, ids[*upstream], id).await?;
        }
        ids.push(id);
    }
    g.s.start_flow(g.id).await.map(|()| true)
}

struct Run<'a> {
    g: Graph<'a>,
    seed: u64,
    model: Model,
    ids: Vec<ExecutionId>,
    leases: BTreeMap<usize, Claimed>,
    crashes: Vec<u32>,
    trace: Vec<String>,
}

impl Run<'_> {
    fn story(&self) -> String {
        format!("FF_SEED={} after {:?} in {:#?}", self.seed, self.trace, self.model)
    }

    fn pick(&self, rng: &mut Rng, fits: impl Fn(State) -> bool) -> Option<usize> {
        rng.choice(Vec::from_iter((0..self.ids.len()).filter(|index| fits(self.model.nodes[*index].state))))
    }

    fn set(&mut self, index: usize, state: State, why: &str) {
        self.trace.push(format!("{why} {index}"));
        self.model.nodes[index].state = state;
        self.model.resolve();
    }

    /// Works the backlog off, after which the store must agree with the model in everything.
    async fn compare(&self) -> Result<()> {
        self.g.s.maintain_until_idle().await?;
        let states: Vec<_> = self.model.nodes.iter().map(|node| node.state.as_str()).collect();
        let expected = format!("{}: {}", self.model.flow_state(), states.join(" "));
        assert_eq!(self.g.states().await?, expected, "{}", self.story());
        Ok(())
    }

    /// Whatever the backlog, the store offers nothing that the model still holds.
    async fn claim(&mut self, most: u32) -> Result<()> {
        for task in self.g.s.claim_batch(&request().max(most), Duration::ZERO).await? {
            let index = self.ids.iter().position(|id| *id == task.id).expect("only this flow has work");
            assert_eq!(self.model.nodes[index].state, State::Waiting, "{index} started early: {}", self.story());
            self.model.nodes[index].started = true;
            self.set(index, State::Active, "claim");
            self.leases.insert(index, task);
        }
        Ok(())
    }

    async fn finish(&mut self, index: usize, succeeds: bool) -> Result<()> {
        // An ending that races with being found unneeded may come first or second, and either is right.
        if self.model.nodes[index].unneeded || self.model.nodes.iter().any(|node| node.cancels_stragglers) {
            self.compare().await?;
        }
        let (s, task) = (self.g.s, &self.leases[&index]);
        let finished = if succeeds { s.succeed(task).await? } else { s.give_up(task).await? };
        self.set(index, finished.state, if succeeds { "complete" } else { "fail" });
        Ok(())
    }

    async fn crash(&mut self) -> Result<()> {
        self.compare().await?;
        self.g.s.pass(LEASE).await?;
        for index in 0..self.ids.len() {
            if self.model.nodes[index].state == State::Active {
                self.crashes[index] += 1;
                self.set(index, if self.crashes[index] > 1 { State::Failed } else { State::Waiting }, "crash");
            }
        }
        Ok(())
    }

    async fn replay(&mut self, index: usize) -> Result<()> {
        self.compare().await?;
        self.g.s.replay_execution(self.ids[index], None).await?;
        self.crashes[index] = 0;
        self.model.nodes[index].started = false;
        self.set(index, State::Blocked, "replay");
        self.compare().await
    }

    async fn act(&mut self, rng: &mut Rng) -> Result<()> {
        let active = self.pick(rng, |state| state == State::Active);
        let unfinished = self.pick(rng, |state| !state.is_final());
        let ended = self.pick(rng, |state| state.is_final() && state != State::Skipped);
        match (rng.u8(..20), active, unfinished, ended) {
            (0..=9, Some(index), ..) => self.finish(index, rng.u8(..4) > 0).await,
            (10, Some(_), ..) => self.crash().await,
            (11, _, Some(index), _) => {
                self.g.s.cancel_execution(self.ids[index], "random").await?;
                self.set(index, State::Cancelled, "cancel");
                Ok(())
            }
            (12..=13, .., Some(index)) | (_, _, None, Some(index)) => self.replay(index).await,
            (14, ..) => self.compare().await,
            _ => self.claim(rng.u32(1..4)).await,
        }
    }

    async fn run_to_the_end(&mut self) -> Result<()> {
        loop {
            self.compare().await?;
            self.claim(100).await?;
            match self.model.nodes.iter().position(|node| node.state == State::Active) {
                Some(index) => self.finish(index, true).await?,
                None => break,
            }
        }
        assert_ne!(self.model.flow_state(), FlowState::Running, "a member is stuck: {}", self.story());
        Ok(())
    }

    async fn cancel_flow(&mut self) -> Result<()> {
        self.compare().await?;
        self.g.s.cancel_flow_header(self.g.id, CancelPolicy::AllMembers).await?;
        assert!(self.g.s.idle().await?, "{}", self.story());
        self.g.s.maintain_until_idle().await?;
        let end = |node: &Node| if node.state.is_final() { node.state } else { State::Cancelled }.as_str();
        let states: Vec<_> = self.model.nodes.iter().map(end).collect();
        assert_eq!(self.g.states().await?, format!("cancelled: {}", states.join(" ")), "{}", self.story());
        Ok(())
    }
}

async fn play(s: &Store, seed: u64) -> Result<()> {
    let mut rng = Rng::with_seed(seed);
    let mut model = random_model(&mut rng);
    let g = if rng.u8(..3) > 0 {
        Graph::submit(s, members_of(&model)).await?
    } else {
        let g = Graph { s, id: s.create_flow(NewFlow::new()).await? };
        if !build(&g, &model, rng.usize(..5 * model.nodes.len())).await? {
            assert!(s.idle().await?, "FF_SEED={seed}: a member of a draft started");
            s.pass(HOUR).await?;
            let flow = g.flow().await?;
            let found = (flow.state, flow.counts.cancelled, flow.ended_at.is_some());
            assert_eq!(found, (FlowState::Cancelled, flow.members, true), "FF_SEED={seed}");
            return Ok(());
        }
        g
    };
    model.resolve();
    let ids: Vec<_> = all_pages(|page| s.list_flow_members(g.id, page)).await?.iter().map(|member| member.id).collect();
    let mut run = Run { g, seed, model, crashes: vec![0; ids.len()], ids, leases: BTreeMap::new(), trace: Vec::new() };
    for _ in 0..rng.usize(10..50) {
        run.act(&mut rng).await?;
    }
    if rng.u8(..5) == 0 && run.model.flow_state() == FlowState::Running {
        return run.cancel_flow().await;
    }
    run.run_to_the_end().await
}

pub async fn random_graphs_end_as_an_independent_evaluator_says(s: &Store) -> Verdict {
    for seed in crate::seeds(16) {
        play(s, seed).await.inspect_err(|_| eprintln!("FF_SEED={seed}"))?;
    }
    Ok(())
}
