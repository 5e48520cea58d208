//! Random arguments. Names come from small pools, so that operations meet.

use fastrand::Rng;
use ff_core::*;

pub const LANES: [&str; 3] = ["default", "default", "side"];
pub const KINDS: [&str; 2] = ["x", "y"];
pub const NAMES: [&str; 3] = ["p", "q", "r"];
pub const LIMITS: [&str; 2] = ["one", "two"];
pub const WORKERS: [&str; 4] = ["w1", "w1", "w1", "w2"];
pub const SPANS: [u64; 8] = [0, 100, 500, 1_000, 2_000, 5_000, 30_000, 120_000];

pub struct Inputs {
    pub rng: Rng,
    pub now: Timestamp,
    /// Scales how often each optional field is given, so that some seeds are plain and others crowded.
    density: f64,
    ids: u16,
}

impl Inputs {
    pub fn new(seed: u64) -> Self {
        let density = [1.0, 0.4, 2.0][seed as usize % 3];
        Self { rng: Rng::with_seed(seed), now: Timestamp::default(), density, ids: 0 }
    }

    pub fn pick<T: Clone>(&mut self, pool: &[T]) -> T {
        pool[self.rng.usize(..pool.len())].clone()
    }

    pub fn word(&mut self, pool: &[&str]) -> String {
        self.pick(pool).to_owned()
    }

    pub fn maybe<T>(&mut self, chance: f64, make: impl FnOnce(&mut Self) -> T) -> Option<T> {
        (self.rng.f64() < chance * self.density).then(|| make(self))
    }

    pub fn several<T>(&mut self, most: usize, mut make: impl FnMut(&mut Self) -> T) -> Vec<T> {
        (0..self.rng.usize(1..=most)).map(|_| make(self)).collect()
    }

    pub fn span(&mut self) -> u64 {
        self.pick(&SPANS)
    }

    pub fn lifetime(&mut self) -> u64 {
        self.pick(&SPANS[3..])
    }

    /// Now and then too large to be kept inside an execution's own record.
    pub fn data(&mut self) -> Bytes {
        if self.rng.u8(..25) == 0 {
            return vec![b'z'; 600].into();
        }
        (0..self.rng.usize(..3)).map(|_| self.pick(&[0, b'a', 0xff])).collect()
    }

    /// Unique, and in no particular order.
    pub fn id(&mut self, slot: u8) -> ExecutionId {
        self.ids += 1;
        let mut bytes = [0; 16];
        bytes[12] = self.rng.u8(..);
        bytes[13..15].copy_from_slice(&self.ids.to_be_bytes());
        ExecutionId::from_bytes(bytes).in_slot(slot)
    }

    pub fn tags(&mut self) -> Tags {
        self.several(2, |i| (i.word(&NAMES), i.word(&KINDS))).into_iter().collect()
    }

    pub fn capabilities(&mut self, chance: f64) -> Vec<String> {
        self.maybe(chance, |i| i.several(2, |i| i.word(&["gpu", "arm"]))).unwrap_or_default()
    }

    fn quota_ref(&mut self) -> QuotaRef {
        QuotaRef::new(self.word(&LIMITS)).key(self.maybe(0.8, |i| i.word(&NAMES)))
    }

    /// Work without an id, a key or an absolute time.
    pub fn template(&mut self) -> NewExecution {
        let retry = RetryPolicy::new().max_attempts(self.rng.u32(1..4)).initial_ms(self.span());
        NewExecution::new(self.word(&KINDS))
            .lane(self.word(&LANES))
            .payload(self.data())
            .priority(self.maybe(0.2, |i| i.rng.i32(-1..=1)).unwrap_or(0))
            .delay_ms(self.maybe(0.1, Self::span))
            .timeout_ms(self.maybe(0.15, Self::lifetime))
            .tags(self.maybe(0.2, Self::tags).unwrap_or_default())
            .capabilities(self.capabilities(0.1))
            .retry(self.maybe(0.4, |_| retry).unwrap_or_default())
            .max_reclaims(self.maybe(0.3, |i| i.rng.u32(..3)))
            .quota(self.maybe(0.25, Self::quota_ref))
            .budget(self.maybe(0.3, |i| i.word(&LIMITS)))
    }

    fn work_in(&mut self, slot: u8) -> NewExecution {
        self.template().id(self.id(slot)).deadline_at(self.maybe(0.1, |i| i.now.plus_ms(i.span())))
    }

    pub fn execution(&mut self) -> NewExecution {
        let mut work = self.work_in(0).idempotency_key(self.maybe(0.15, |i| i.word(&NAMES)));
        work.idempotency_window_ms = work.idempotency_key.as_ref().map(|_| self.lifetime());
        work.unique_key = self.maybe(0.15, |i| i.word(&NAMES));
        if work.unique_key.is_none() && work.delay_ms.is_none() {
            work.debounce = self.maybe(0.12, |i| Debounce::new(i.word(&NAMES), i.span()));
        }
        work.id = work.id.map(|id| id.in_slot(work.slot().unwrap_or(0)));
        work
    }

    /// Enough alike for a store to keep them together, until they part ways.
    pub fn crowd(&mut self) -> Vec<NewExecution> {
        let work = self.template().deadline_at(self.now.plus_ms(self.lifetime()));
        (0..self.rng.usize(32..40)).map(|_| work.clone().id(self.id(0))).collect()
    }

    pub fn member(&mut self, name: String, slot: u8) -> NewMember {
        NewMember::new(name, self.work_in(slot))
    }

    pub fn policy(&mut self, inputs: u32) -> EdgePolicy {
        let quorum = Join::Quorum(self.rng.u32(1..=inputs));
        match self.pick(&[Join::AllOf, Join::AllOf, Join::AllDone, Join::AnyOf, quorum]) {
            join @ (Join::AllOf | Join::AllDone) => EdgePolicy::new().join(join),
            join => EdgePolicy::new().join(join).stragglers(self.pick(Stragglers::ALL)),
        }
    }

    pub fn flow(&mut self) -> NewFlow {
        let flow = NewFlow::new().id(FlowId::from_bytes(*self.id(0).as_bytes())).name(self.word(&NAMES));
        flow.quota(self.maybe(0.1, Self::quota_ref)).budget(self.maybe(0.1, |i| i.word(&LIMITS)))
    }

    /// Small enough that no cascade reaches the bound of one step, which stores may draw differently.
    pub fn graph(&mut self) -> FlowGraph {
        let mut members = Vec::new();
        for index in 0..self.rng.usize(2..6) {
            let after: Vec<_> = (0..index).filter(|_| self.rng.bool()).map(|upstream| upstream.to_string()).collect();
            let policy = if after.is_empty() { EdgePolicy::new() } else { self.policy(after.len() as u32) };
            members.push(self.member(index.to_string(), 0).after(after).policy(policy));
        }
        FlowGraph::new(members).flow(self.flow())
    }

    pub fn spawn(&mut self, slot: u8) -> Spawn {
        let children: Vec<_> = (0..self.rng.usize(..3)).map(|index| self.member(index.to_string(), slot)).collect();
        Spawn::new(self.word(&["spawn", "spawn again", "p"]), children)
    }

    pub fn request(&mut self) -> ClaimRequest {
        let kinds = Vec::from_iter(self.maybe(0.2, |i| i.word(&KINDS)));
        let request = ClaimRequest::new(self.word(&LANES), self.word(&WORKERS)).kinds(kinds);
        request.capabilities(self.capabilities(0.6)).lease_ms(self.lifetime())
    }

    pub fn claimant(&mut self) -> Claimant {
        Claimant::new(self.word(&WORKERS)).capabilities(self.capabilities(0.6)).ttl_ms(self.lifetime())
    }

    pub fn ending(&mut self) -> Ending {
        match self.rng.u8(..12) {
            0..=4 => Ending::Complete(self.data()),
            5..=7 => {
                let failure = Failure::new("no").class(self.pick(&FailureClass::ALL[..4]));
                Ending::fail(failure, self.maybe(0.3, Self::span))
            }
            8 => Ending::Cancel("by the handler".into()),
            9 => Ending::Delay(When::AfterMs(self.span())),
            10 => Ending::Delay(When::At(self.now.plus_ms(self.span()).minus_ms(100))),
            _ => Ending::Release,
        }
    }

    fn condition(&mut self, depth: u8) -> Condition {
        let name = self.maybe(0.2, |i| i.word(&NAMES));
        match self.rng.u8(..8) {
            0 if depth == 0 => Condition::Operator,
            1 if depth == 0 => Condition::Timeout,
            2 if depth < 2 => Condition::All(self.several(2, |i| i.condition(depth + 1))),
            3 | 4 => {
                let waitpoints = self.several(3, |i| i.word(&NAMES));
                Condition::count(self.rng.u32(1..3), self.pick(Distinct::ALL), waitpoints, name)
            }
            _ => match name {
                Some(name) => Condition::named_signal(self.word(&NAMES), name),
                None => Condition::signal(self.word(&NAMES)),
            },
        }
    }

    pub fn wait(&mut self) -> Suspend {
        let wait = Suspend::new(self.word(&["wait", "wait again", "wait more", "p"]), self.condition(0));
        if self.rng.bool() { wait.timeout_ms(self.span()).on_timeout(self.pick(OnTimeout::ALL)) } else { wait }
    }

    pub fn signal(&mut self) -> NewSignal {
        let signal = NewSignal::new().payload(self.data()).source(self.maybe(0.7, |i| i.word(&KINDS)));
        signal.idempotency_key(self.maybe(0.3, |i| i.word(&KINDS))).name(self.maybe(0.3, |i| i.word(&NAMES)))
    }

    pub fn frames(&mut self) -> FrameBatch {
        let frames = self.several(3, |i| match i.rng.u8(..3) {
            0 => NewFrame::new(i.data()).channel(i.maybe(0.3, |i| i.word(&NAMES))),
            1 => NewFrame::new(i.data()).mode(FrameMode::BestEffort { ttl_ms: i.lifetime() }),
            _ => NewFrame::new(i.word(&[r#"{"a":{"b":1}}"#, r#"{"a":null,"c":[]}"#, "7"])).mode(FrameMode::Summary),
        });
        FrameBatch::new(frames).sequence(self.maybe(0.5, |i| i.rng.u32(1..4)))
    }

    pub fn quota(&mut self, name: String) -> QuotaPolicy {
        let rate = self.rng.bool().then(|| Rate::new(self.rng.u32(1..5), self.lifetime()));
        let cap = self.pick(&[None, Some(0), Some(1), Some(1), Some(2), Some(5)]);
        QuotaPolicy::new(name).max_concurrent(cap).rate(rate).per_key(self.rng.bool())
    }

    pub fn budget(&mut self, name: String) -> Budget {
        let limit = Limit::new().soft(self.rng.u64(..6)).hard(self.rng.u64(6..20));
        let budget = Budget::new(name, [("tokens", limit)]).when_spent(self.pick(WhenSpent::ALL));
        budget.reset_interval_ms(self.maybe(0.4, Self::lifetime))
    }

    pub fn amounts(&mut self) -> Amounts {
        let amount = |i: &mut Self| if i.rng.u8(..30) == 0 { limits::AMOUNT - 5 } else { i.rng.u64(..7) };
        self.several(2, |i| (i.word(&["tokens", "tokens", "cents"]), amount(i))).into_iter().collect()
    }

    pub fn usage(&mut self) -> Usage {
        Usage::new(self.amounts()).dedup_key(self.maybe(0.4, |i| i.word(&["a", "b", "c", "d", "e"])))
    }

    pub fn schedule(&mut self) -> Schedule {
        let schedule = Schedule::new(self.word(&LIMITS), self.template()).overlap(self.pick(Overlap::ALL));
        let schedule = schedule.catch_up(self.pick(&[CatchUp::None, CatchUp::Latest, CatchUp::All(2)]));
        if self.rng.bool() { schedule.every_ms(self.pick(&[7_000, 30_000])) } else { schedule.cron("*/20 * * * * *") }
    }

    pub fn query(&mut self) -> ExecutionQuery {
        ExecutionQuery::new()
            .lane(self.maybe(0.3, |i| i.word(&LANES)))
            .kind(self.maybe(0.3, |i| i.word(&KINDS)))
            .state(self.maybe(0.4, |i| i.pick(State::ALL)))
            .tag(self.maybe(0.2, |i| TagFilter::new(i.word(&NAMES), i.word(&KINDS))))
            .created_from(self.maybe(0.2, |i| i.now.minus_ms(i.span())))
            .created_before(self.maybe(0.2, |i| i.now.minus_ms(i.span())))
            .order(self.pick(Order::ALL))
    }
}
