use std::collections::BTreeMap;

use bytes::Bytes;
use serde::{Deserialize, Serialize};

use crate::{
    Appended, ClaimRequest, Claims, Ending, EngineError, Finish, Finished, FrameBatch, Handle, HandleKind, Member,
    Renewed, Resolution, Result, Spawn, StepValue, Suspend, Suspension, codec::envelope, limits, random_nonce,
};

carrier! {
    /// All that a worker has to say at one moment. The lists are applied in the order of these fields, and the claim
    /// sees what they released.
    #[derive(Default)]
    pub struct Exchange {}
    optional {
        /// Step results to store.
        steps: Vec<NewStep>,
        /// Output to append.
        frames: Vec<NewFrames>,
        /// Leases to extend.
        renewals: Vec<Handle>,
        /// Waits to enter.
        waits: Vec<NewWait>,
        /// Leases to give up.
        endings: Vec<Finish>,
        /// Work to take.
        claim: Option<ClaimRequest>,
        /// Makes the claim safe to repeat. Without it, leases whose reply is lost stay idle until they run out.
        claim_key: Option<ClaimKey>,
        /// Leaves [`Claimed::first_steps`](field@crate::Claimed::first_steps) out.
        without_steps: bool,
    }

    /// A step's result to store.
    pub struct NewStep {
        /// The lease.
        handle: Handle,
        /// Unique in its execution.
        name: String,
        /// The result in the [snapshot envelope](crate::codec::envelope).
        envelope: Bytes,
    }

    /// Output to append under one lease, all or none.
    pub struct NewFrames {
        /// The lease.
        handle: Handle,
        /// The frames.
        batch: FrameBatch,
    }

    /// A lease to give up until something has happened.
    pub struct NewWait {
        /// The lease.
        handle: Handle,
        /// What must happen.
        until: WaitFor,
    }
}

model! {
    /// Names a claim, so that the store answers a repeat with the same tasks.
    ///
    /// The store remembers the latest claim of each sender, so a sender has one in flight at a time.
    #[derive(Copy, Eq, Hash)]
    pub struct ClaimKey {
        /// A random number below 2^53.
        sender: u64,
        /// Rises after each answer. A claim with a lower number than the sender's latest takes nothing.
        sequence: u32,
    }
}

/// What a wait is for. Exhaustive, because every backend must act on each way.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum WaitFor {
    /// Signals, a time or an operator.
    Condition(Suspend),
    /// The end of children, which are spawned unless their step is stored.
    Children(Spawn),
}

/// The outcome of a wait. One that was over already comes with the value of its step.
pub type Waited = Suspension<(), StepValue>;

#[doc(hidden)]
impl Waited {
    /// As the answer to a wait for a condition.
    pub fn into_resolution(self) -> Result<Suspension<(), Resolution>> {
        match self {
            Self::Suspended(()) => Ok(Suspension::Suspended(())),
            Self::AlreadySatisfied(StepValue::Wait(resolution)) => Ok(Suspension::AlreadySatisfied(resolution)),
            Self::AlreadySatisfied(_) => unanswered(),
        }
    }

    /// As the answer to a wait for children under `handle`.
    pub fn into_children(self, handle: &Handle) -> Result<Suspension<Handle, Vec<Member>>> {
        match self {
            Self::Suspended(()) => Ok(Suspension::Suspended(handle.with_kind(HandleKind::Suspended))),
            Self::AlreadySatisfied(StepValue::Children(children)) => Ok(Suspension::AlreadySatisfied(children)),
            Self::AlreadySatisfied(_) => unanswered(),
        }
    }
}

/// An answer for each item of an [`Exchange`], in the same places.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each field answers the one of the same name")]
pub struct Exchanged {
    pub steps: Vec<Result<()>>,
    pub frames: Vec<Result<Appended>>,
    pub renewals: Vec<Result<Renewed>>,
    pub waits: Vec<Result<Waited>>,
    pub endings: Vec<Result<Finished>>,
    pub claim: Option<Result<Claims>>,
}

/// Calls `$action` with the name of each list that [`Exchange`] and [`Exchanged`] share, in their order.
macro_rules! for_each_list {
    ($action:ident) => {
        $action!(steps);
        $action!(frames);
        $action!(renewals);
        $action!(waits);
        $action!(endings);
    };
}

/// An item of an exchange's lists.
#[doc(hidden)]
pub trait LeasedWrite {
    /// The lease that it is made under.
    fn handle(&self) -> &Handle;

    /// About how many bytes of the user's data it carries.
    fn bytes(&self) -> usize {
        0
    }
}

impl LeasedWrite for NewStep {
    fn handle(&self) -> &Handle {
        &self.handle
    }

    fn bytes(&self) -> usize {
        self.envelope.len()
    }
}

impl LeasedWrite for NewFrames {
    fn handle(&self) -> &Handle {
        &self.handle
    }

    fn bytes(&self) -> usize {
        self.batch.frames.iter().map(|frame| frame.payload.len()).sum()
    }
}

impl LeasedWrite for Handle {
    fn handle(&self) -> &Handle {
        self
    }
}

impl LeasedWrite for NewWait {
    fn handle(&self) -> &Handle {
        &self.handle
    }

    fn bytes(&self) -> usize {
        // A child costs the store about as much as this many bytes do, whatever its payload.
        const CHILD_BYTES: usize = 1 << 10;
        match &self.until {
            WaitFor::Condition(_) => 0,
            WaitFor::Children(spawn) => {
                spawn.children.iter().map(|child| CHILD_BYTES + child.execution.payload.len()).sum()
            }
        }
    }
}

impl LeasedWrite for Finish {
    fn handle(&self) -> &Handle {
        &self.handle
    }

    fn bytes(&self) -> usize {
        match &self.ending {
            Ending::Complete(result) => result.len(),
            Ending::Fail { failure, .. } => failure.message.len(),
            Ending::Cancel(reason) => reason.len(),
            Ending::Delay(_) | Ending::Release => 0,
        }
    }
}

impl NewStep {
    /// Checks the name and the size.
    pub fn validate(&self) -> Result<()> {
        limits::check_payload("step result", self.envelope.get(envelope::HEADER_LEN..).unwrap_or_default())?;
        limits::check_name("step name", &self.name)
    }
}

impl ClaimKey {
    /// The first key of a new sender.
    pub fn generate() -> Self {
        Self::new(random_nonce(), 0)
    }

    /// The key for the sender's next claim.
    #[must_use]
    pub fn next(self) -> Self {
        match self.sequence.checked_add(1) {
            Some(sequence) => Self { sequence, ..self },
            None => Self::new(self.sender ^ 1, 0),
        }
    }

    /// Checks the range.
    pub fn validate(&self) -> Result<()> {
        limits::check_range("the claim key's sender", self.sender, 0..=(1 << 53) - 1)
    }
}

impl Exchange {
    /// The items of its lists, in the order in which they are applied.
    #[doc(hidden)]
    pub fn writes(&self) -> Vec<&dyn LeasedWrite> {
        let mut writes: Vec<&dyn LeasedWrite> = Vec::with_capacity(self.len());
        macro_rules! gather {
            ($list:ident) => {
                writes.extend(self.$list.iter().map(|item| item as &dyn LeasedWrite))
            };
        }
        for_each_list!(gather);
        writes
    }

    /// How many items its lists hold.
    pub fn len(&self) -> usize {
        self.steps.len() + self.frames.len() + self.renewals.len() + self.waits.len() + self.endings.len()
    }

    /// Whether it says nothing and claims nothing.
    pub fn is_empty(&self) -> bool {
        self.len() == 0 && self.claim.is_none()
    }

    /// Checks the number of items. Whatever else is wrong is an item's own answer.
    pub fn validate(&self) -> Result<()> {
        limits::check_size("leases in the batch", self.len(), limits::BATCH)
    }

    /// Sorts the items into smaller exchanges by `part_of`, and puts the claim in the part `claim_part`.
    #[doc(hidden)]
    pub fn split<K: Ord + Clone>(
        &self,
        mut part_of: impl FnMut(&dyn LeasedWrite) -> K,
        claim_part: K,
    ) -> (BTreeMap<K, Self>, Split<K>) {
        let (mut parts, mut lists) = (BTreeMap::<K, Self>::new(), Vec::new());
        macro_rules! sort {
            ($list:ident) => {
                let keys: Vec<_> = self.$list.iter().map(|item| part_of(item)).collect();
                for (key, item) in keys.iter().zip(&self.$list) {
                    parts.entry(key.clone()).or_default().$list.push(item.clone());
                }
                lists.push(keys);
            };
        }
        for_each_list!(sort);
        if self.claim.is_some() {
            let part = parts.entry(claim_part.clone()).or_default();
            (part.claim, part.claim_key, part.without_steps) = (self.claim.clone(), self.claim_key, self.without_steps);
        }
        (parts, Split { lists, claim: self.claim.as_ref().map(|_| claim_part) })
    }
}

/// Which part each item of an exchange went to.
#[doc(hidden)]
#[derive(Debug)]
pub struct Split<K> {
    lists: Vec<Vec<K>>,
    claim: Option<K>,
}

impl<K: Ord> Split<K> {
    /// Puts the answers of the parts in the places of the whole.
    pub fn join(self, answers: impl IntoIterator<Item = (K, Exchanged)>) -> Exchanged {
        let (mut parts, mut lists) = (BTreeMap::from_iter(answers), self.lists.into_iter());
        let mut whole = Exchanged::default();
        macro_rules! gather {
            ($list:ident) => {
                parts.values_mut().for_each(|part| part.$list.reverse());
                let answer = |key| parts.get_mut(&key).and_then(|part| part.$list.pop()).unwrap_or_else(unanswered);
                whole.$list = lists.next().into_iter().flatten().map(answer).collect();
            };
        }
        for_each_list!(gather);
        whole.claim = self.claim.map(|key| parts.remove(&key).and_then(|part| part.claim).unwrap_or_else(unanswered));
        whole
    }
}

impl Exchanged {
    /// The same error for every item of `exchange`.
    pub fn failed(exchange: &Exchange, error: &EngineError) -> Self {
        let mut answers = Self { claim: exchange.claim.as_ref().map(|_| Err(error.clone())), ..Self::default() };
        macro_rules! fill {
            ($list:ident) => {
                answers.$list = vec![Err(error.clone()); exchange.$list.len()]
            };
        }
        for_each_list!(fill);
        answers
    }

    /// Whether it has exactly one answer for each item of `exchange`.
    pub fn answers(&self, exchange: &Exchange) -> bool {
        let mut fits = self.claim.is_some() == exchange.claim.is_some();
        macro_rules! compare {
            ($list:ident) => {
                fits &= self.$list.len() == exchange.$list.len()
            };
        }
        for_each_list!(compare);
        fits
    }

    /// The errors among its answers.
    pub fn errors(&self) -> Vec<&EngineError> {
        let mut errors = Vec::new();
        macro_rules! gather {
            ($list:ident) => {
                errors.extend(self.$list.iter().filter_map(|answer| answer.as_ref().err()))
            };
        }
        for_each_list!(gather);
        gather!(claim);
        errors
    }
}

/// The answer to an exchange of one item, from its list or its claim.
#[doc(hidden)]
pub fn only_answer<T>(answers: impl IntoIterator<Item = Result<T>>) -> Result<T> {
    answers.into_iter().next().unwrap_or_else(unanswered)
}

fn unanswered<T>() -> Result<T> {
    Err(EngineError::corruption("the store did not answer each item of a batch"))
}
