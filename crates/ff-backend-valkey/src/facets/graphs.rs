//! Submitting a whole graph: a small one in one call, and a large one in parts that nobody sees until it is committed.

use std::{
    ops::Range,
    time::{Duration, Instant},
};

use ff_core::{EngineError, ExecutionId, Member, Result, SubmittedFlow, graph::FlowPlan, limits};
use sha2::{Digest, Sha256};

use super::flows::{flow_fields, member_options};
use crate::{
    ValkeyBackend,
    call::Call,
    wire::{Raw, Submission},
};

const MEMBERS_AT_ONCE: usize = 500;
const EDGES_AT_ONCE: usize = 2_000;
const BYTES_AT_ONCE: usize = 8 << 20;
const EDGE_BYTES: usize = 32;
/// How long to wait for another caller that is submitting the same flow. Lua gives up on a dead one sooner.
const RIVAL_PATIENCE: Duration = Duration::from_secs(15);
const RIVAL_PAUSE: Duration = Duration::from_millis(50);

struct Graph {
    plan: FlowPlan,
    /// The ids of each edge's upstream and downstream in turn.
    edges: Vec<u8>,
    /// For each member, how many depend on it.
    outputs: Vec<u32>,
}

impl Graph {
    fn new(plan: FlowPlan) -> Self {
        let (mut edges, mut outputs) = (Vec::new(), vec![0; plan.members.len()]);
        for (downstream, upstreams) in plan.members.iter().zip(&plan.upstreams) {
            for &upstream in upstreams {
                outputs[upstream] += 1;
                edges.extend_from_slice(plan.members[upstream].id.as_bytes());
                edges.extend_from_slice(downstream.id.as_bytes());
            }
        }
        Self { plan, edges, outputs }
    }

    /// The members that go in one call, from `first` on.
    fn part_from(&self, first: usize) -> Range<usize> {
        let mut bytes = 0;
        let fits = self.plan.graph.members[first..].iter().take(MEMBERS_AT_ONCE).take_while(|member| {
            bytes += member.execution.payload.len();
            bytes <= BYTES_AT_ONCE
        });
        first..first + fits.count()
    }

    fn submission(&self, part: Range<usize>) -> Submission {
        let mut submission = Submission::default();
        for place in part {
            let (new, outputs) = (&self.plan.graph.members[place], self.outputs[place]);
            let options = member_options(new).count("inputs", new.after.len() as u64).count("outputs", outputs.into());
            submission.add(self.plan.members[place].id, &new.execution, options);
        }
        submission
    }

    /// Equal for repeats of one submission, which may therefore go on where another stopped.
    fn digest(&self) -> Raw<Vec<u8>> {
        let hash = Sha256::new().chain_update(&self.edges);
        let hash = self.plan.members.iter().fold(hash, |hash, member| hash.chain_update(member.id.as_bytes()));
        Raw(hash.finalize()[..16].to_vec())
    }
}

impl ValkeyBackend {
    pub(super) async fn submit_graph(&self, plan: FlowPlan) -> Result<SubmittedFlow> {
        let (graph, started) = (Graph::new(plan), Instant::now());
        let is_small =
            graph.part_from(0).end == graph.plan.members.len() && graph.edges.len() <= EDGES_AT_ONCE * EDGE_BYTES;
        let mut in_parts = !is_small;
        let duplicate = loop {
            let submitted =
                if in_parts { self.submit_in_parts(&graph).await } else { self.submit_at_once(&graph).await };
            match submitted {
                Err(EngineError::Contention { .. }) if started.elapsed() < RIVAL_PATIENCE => {
                    // Only a submission in parts can take over from a caller that has died.
                    in_parts = true;
                    tokio::time::sleep(RIVAL_PAUSE).await;
                }
                submitted => break submitted?,
            }
        };
        let FlowPlan { id, members, .. } = graph.plan;
        if !duplicate {
            return Ok(SubmittedFlow::new(id, false, members));
        }
        let mut known = Vec::new();
        for page in members.chunks(limits::PAGE) {
            let names: Vec<_> = page.iter().map(|member| &member.name).collect();
            let ids: Vec<Option<ExecutionId>> =
                self.read(self.at(id.slot()), "find_flow_members", (id, &names)).await?;
            known.extend(names.into_iter().zip(ids).filter_map(|(name, id)| Some(Member::new(name, id?))));
        }
        Ok(SubmittedFlow::new(id, true, known))
    }

    /// Says whether the flow existed already.
    async fn submit_at_once(&self, graph: &Graph) -> Result<bool> {
        let (id, Submission { specs, items, blobs, .. }) =
            (graph.plan.id, graph.submission(0..graph.plan.members.len()));
        let call =
            Call::write("submit_flow", (flow_fields(id, &graph.plan.graph.flow), specs, items, Raw(&graph.edges)));
        self.run(self.at(id.slot()), &call.with(blobs)).await?.value.read()
    }

    /// Says whether the flow existed already.
    async fn submit_in_parts(&self, graph: &Graph) -> Result<bool> {
        let (id, partition, digest) = (graph.plan.id, self.at(graph.plan.id.slot()), graph.digest());
        let begin = Call::write("begin_graph", (flow_fields(id, &graph.plan.graph.flow), &digest));
        loop {
            match self.run(partition, &begin).await?.value.read::<String>()?.as_str() {
                "duplicate" => return Ok(true),
                "clearing" => {}
                _ => break,
            }
        }
        if let Err(error) = self.send_parts(graph, &digest).await {
            // What cannot be removed now is removed by maintenance, unless a repeat of this call completes it.
            if !error.is_retryable() || error.code() == "store_full" {
                while self.write(partition, "abandon_graph", (id, &digest)).await.unwrap_or(false) {}
            }
            return Err(error);
        }
        // The flow is submitted, so if this fails it is left to maintenance.
        while self.write(partition, "advance_flow", (id,)).await.unwrap_or(false) {}
        Ok(false)
    }

    async fn send_parts(&self, graph: &Graph, digest: &Raw<Vec<u8>>) -> Result<()> {
        let (id, members, mut first) = (graph.plan.id, graph.plan.members.len(), 0);
        let partition = self.at(id.slot());
        while first < members {
            let part = graph.part_from(first);
            let Submission { specs, items, blobs, .. } = graph.submission(part.clone());
            self.run(partition, &Call::write("add_graph_members", (id, digest, first, specs, items)).with(blobs))
                .await?;
            first = part.end;
        }
        for (index, edges) in graph.edges.chunks(EDGES_AT_ONCE * EDGE_BYTES).enumerate() {
            self.write::<()>(partition, "add_graph_edges", (id, digest, index * EDGES_AT_ONCE, Raw(edges))).await?;
        }
        self.write(partition, "commit_graph", (id, digest, members, graph.edges.len() / EDGE_BYTES)).await
    }
}
