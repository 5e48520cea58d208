//! The jobs of the mix, as a caller sees them: what it submits, what it does next, and what it may then expect.

use std::time::Duration;

use anyhow::{Context, Result};
use ff_chaos::history::{DIMENSION, Promise, Record, Recorder};
use ff_core::{StateKind, TagChange};
use ff_sdk::{Node, prelude::*};

use super::{LANES, METER, Mix, RECKLESS_LANE, handlers::work, insist, pause};

pub(super) const CAP: &str = "cap";
pub(super) const RATE: &str = "rate";
const BURST: usize = 6;

/// One job. Each try of each call goes through a door picked at random.
pub(super) struct Job {
    pub number: u64,
    pub mix: Mix,
    pub doors: Vec<Client>,
    pub recorder: Recorder,
}

impl Job {
    pub const KINDS: u64 = 14;

    pub async fn run(&self, kind: u64) -> Result<()> {
        let n = self.number;
        match kind {
            0 => self.completes(work("sum", n), n).await,
            1 => self.completes(work("slow", n).delay(Duration::from_millis(200)), n).await,
            2 => {
                self.completes(work("flaky", n).max_attempts(2).backoff(Duration::from_millis(100), seconds(1)), n)
                    .await
            }
            3 | 4 if self.mix == Mix::Everything => self.completes(work("saga", 1).budget(METER), 1).await,
            3 | 4 => self.completes(work("saga", 0), 0).await,
            5 => self.burst(work("sum", n).quota_for(CAP, format!("tenant {}", n % 2)), n).await,
            6 => self.burst(work("sum", n).quota(RATE), n).await,
            7 => self.reckless().await,
            8 => self.approval().await,
            9 => self.replay().await,
            10 => self.abandon().await,
            11 => self.children().await,
            12 => self.flow().await,
            _ => self.cancelled_flow().await,
        }
    }

    fn door(&self) -> &Client {
        &self.doors[fastrand::usize(..self.doors.len())]
    }

    fn expect(&self, promise: Promise) {
        self.recorder.note(Record::Submitted(promise));
    }

    async fn submit(&self, work: Submit) -> Result<ExecutionId> {
        let work = work.idempotency_key(format!("job {}", self.number));
        Ok(insist(|| self.door().submit(work.clone())).await?)
    }

    async fn completes(&self, work: Submit, value: u64) -> Result<()> {
        self.expect(Promise::completes(self.submit(work).await?, value));
        Ok(())
    }

    async fn burst(&self, work: Submit, value: u64) -> Result<()> {
        let batch: Vec<_> = (0..BURST).map(|_| work.clone().id(ExecutionId::generate())).collect();
        let submitted = insist(|| self.door().submit_batch(batch.clone())).await?;
        submitted.iter().for_each(|execution| self.expect(Promise::completes(execution.id, value)));
        Ok(())
    }

    /// More executions than their budget has room for.
    async fn reckless(&self) -> Result<()> {
        let mut work = work("reckless", 0).lane(RECKLESS_LANE);
        if self.mix == Mix::Everything {
            // A spent budget fails its work, so that nothing waits for a reset.
            let budget = Budget::new(format!("pot {}", self.number), [(DIMENSION, Limit::new().hard(3))]);
            insist(|| self.door().put_budget(budget.clone().when_spent(WhenSpent::Fail))).await?;
            work = work.budget(budget.name);
        }
        let batch: Vec<_> = (0..BURST).map(|_| work.clone().id(ExecutionId::generate())).collect();
        for execution in insist(|| self.door().submit_batch(batch.clone())).await? {
            self.expect(Promise::ends(execution.id, &[State::Completed, State::Failed]));
        }
        Ok(())
    }

    async fn approval(&self) -> Result<()> {
        let id = self.submit(work("approval", 0)).await?;
        self.expect(Promise::completes(id, 123));
        let digit = |signal: Signal, digit: &'static str| signal.bytes(digit).idempotency_key(digit);
        insist(|| self.door().signal(id, digit(Signal::named("digit"), "2"))).await?;
        let mut output = self.door().follow(id);
        let token = loop {
            if let OutputEvent::Frame { frame, .. } = output.next().await.context("the output has no token")?? {
                break String::from_utf8(frame.payload.into())?;
            }
        };
        insist(|| self.door().signal_by_token(&token, digit(Signal::new(), "1"))).await?;
        pause(fastrand::u64(..300)).await;
        insist(|| self.door().signal(id, digit(Signal::named("digit"), "3"))).await?;
        Ok(())
    }

    async fn replay(&self) -> Result<()> {
        let id = self.submit(work("broken", 7)).await?;
        self.expect(Promise::completes(id, 7));
        self.door().outcome(id).await?;
        insist(|| self.door().backend().change_tags(id, TagChange::new().set([("mended", "yes")]))).await?;
        let replay = || {
            self.recorder.note(Record::Replaying { id });
            self.door().replay(id)
        };
        match insist(replay).await {
            // An earlier try went through.
            Err(EngineError::State { kind: StateKind::NotFinished, .. }) => Ok(()),
            answer => Ok(answer?),
        }
    }

    /// Work that waits in vain, until it expires or is cancelled.
    async fn abandon(&self) -> Result<()> {
        let expires = self.number.is_multiple_of(2);
        let id = self.submit(work("unanswered", if expires { 300 } else { 0 })).await?;
        self.expect(Promise::ends(id, &[if expires { State::Expired } else { State::Cancelled }]));
        if !expires {
            pause(fastrand::u64(..400)).await;
            insist(|| self.door().cancel(id, "abandoned")).await?;
        }
        Ok(())
    }

    async fn children(&self) -> Result<()> {
        let id = self.submit(work("parent", 3)).await?;
        self.expect(Promise { children: 3, ..Promise::completes(id, 3) });
        Ok(())
    }

    async fn submit_flow<const N: usize>(&self, members: [(&str, Node); N]) -> Result<(FlowId, [ExecutionId; N])> {
        let flow = FlowBuilder::new().id(FlowId::generate()).members(members);
        let flow = insist(|| self.door().submit_flow(flow.clone())).await?;
        let ids: Vec<_> = flow.members.iter().map(|member| member.id).collect();
        Ok((flow.id, ids.try_into().ok().context("the flow has other members than were submitted")?))
    }

    /// A diamond with a quorum, a failure that spreads, and a straggler.
    async fn flow(&self) -> Result<()> {
        let members = [
            ("root", member("sum", 1).into()),
            ("left", member("sum", 10).after(["root"])),
            ("right", member("sum", 100).after(["root"])),
            ("broken", member("broken", 0).after(["root"])),
            ("skipped", member("sum", 0).after(["left", "broken"])),
            ("quorum", member("sum", 0).after(["left", "right", "broken"]).quorum(2)),
            ("straggler", member("unanswered", 0).into()),
            ("any", member("sum", 1_000).after(["quorum", "straggler"]).any_of().cancel_stragglers()),
        ];
        let (_, [root, left, right, broken, skipped, quorum, straggler, any]) = self.submit_flow(members).await?;
        self.expect(Promise::completes(root, 1));
        self.expect(Promise::completes(left, 11).after(1, &[root]));
        self.expect(Promise::completes(right, 101).after(1, &[root]));
        self.expect(Promise::ends(broken, &[State::Failed]).after(1, &[root]));
        self.expect(Promise::ends(skipped, &[State::Skipped]).after(2, &[left, broken]));
        self.expect(Promise::completes(quorum, 112).after(2, &[left, right, broken]));
        self.expect(Promise::ends(straggler, &[State::Cancelled]));
        self.expect(Promise::completes(any, 1_112).after(1, &[quorum, straggler]));
        Ok(())
    }

    async fn cancelled_flow(&self) -> Result<()> {
        let members = [("first", member("unanswered", 0).into()), ("second", member("sum", 0).after(["first"]))];
        let (flow, [first, second]) = self.submit_flow(members).await?;
        self.expect(Promise::ends(first, &[State::Cancelled]));
        self.expect(Promise::ends(second, &[State::Cancelled, State::Skipped]).after(1, &[first]));
        pause(fastrand::u64(..400)).await;
        insist(|| self.door().cancel_flow(flow)).await?;
        Ok(())
    }
}

fn member(kind: &str, input: u64) -> Submit {
    work(kind, input).lane(LANES[1])
}
