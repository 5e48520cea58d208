use crate::*;

words! {
    /// Where an execution stands.
    pub enum State {
        /// Ready for a worker, unless its reason holds it back.
        Waiting = "waiting",
        /// Not to run before its `run_at`.
        Delayed = "delayed",
        /// Waiting for its dependencies or for its flow to start, or parked by a scheduler.
        Blocked = "blocked",
        /// Leased to a worker.
        Active = "active",
        /// Waiting for a signal, a time or its children, without a worker.
        Suspended = "suspended",
        /// Ended with a result.
        Completed = "completed",
        /// Ended with an error.
        Failed = "failed",
        /// Ended on request.
        Cancelled = "cancelled",
        /// Ended by its deadline.
        Expired = "expired",
        /// Never run, because its dependencies could not be met.
        Skipped = "skipped",
    }

    /// Why an unfinished execution is not running.
    pub enum Reason {
        /// Upstream members have not ended, or the flow is a draft.
        Dependencies = "dependencies",
        /// Its children have not all ended.
        Children = "children",
        /// It waits for a signal or an operator.
        Signal = "signal",
        /// It waits out the delay before its next attempt.
        Retry = "retry",
        /// Its quota is used up.
        Quota = "quota",
        /// Its budget is spent.
        Budget = "budget",
        /// Its lane is paused.
        Paused = "paused",
        /// A scheduler parked it until a capable worker appears.
        Route = "route",
        /// No live worker takes its lane, kind and capabilities.
        NoCapableWorker = "no_capable_worker",
    }

    /// Why an attempt was started.
    pub enum AttemptKind {
        /// It is the first.
        Initial = "initial",
        /// The one before failed.
        Retry = "retry",
        /// The one before lost its lease.
        Reclaim = "reclaim",
        /// An operator reopened the execution.
        Replay = "replay",
    }

    /// How an attempt ended.
    pub enum AttemptOutcome {
        /// With a result.
        Completed = "completed",
        /// With an error, or past its timeout.
        Failed = "failed",
        /// The execution was cancelled.
        Cancelled = "cancelled",
        /// The execution expired.
        Expired = "expired",
        /// Its lease ran out.
        Crashed = "crashed",
        /// An operator took its lease away.
        Revoked = "revoked",
    }

    /// The order of a listing, by creation time and then id.
    #[derive(Default)]
    pub enum Order {
        /// Newest first.
        #[default]
        Newest = "newest",
        /// Oldest first.
        Oldest = "oldest",
    }
}

impl State {
    /// Whether only a replay leads out of this state.
    pub fn is_final(self) -> bool {
        matches!(self, Self::Completed | Self::Failed | Self::Cancelled | Self::Expired | Self::Skipped)
    }
}

macro_rules! execution {
    ($($(#[$meta:meta])* $field:ident: $type:ty,)*) => {
        model! {
            /// An execution, without its payload, result and attempts.
            pub struct Execution {
                /// Its id.
                id: ExecutionId,
                /// Its queue.
                lane: String,
                /// Its handler.
                kind: String,
                /// Where it stands.
                state: State,
                /// When it was submitted.
                created_at: Timestamp,
            }
            optional {
                /// Why it is not running.
                #[serde(deserialize_with = "super::words::known_word")]
                reason: Option<Reason>,
                /// Higher runs first.
                priority: i32,
                /// Its labels.
                tags: Tags,
                /// What a worker needs.
                capabilities: Vec<String>,
                /// While it is delayed, until when.
                run_at: Option<Timestamp>,
                /// When it expires.
                deadline_at: Option<Timestamp>,
                /// When it ended.
                ended_at: Option<Timestamp>,
                /// The current attempt, from 0: the open one, else the next, or the last once it has ended.
                attempt: u32,
                /// Attempts ever started.
                attempts_started: u32,
                /// Leases lost to expiry since it was submitted or replayed.
                reclaims: u32,
                /// The latest failure, or why it was cancelled, expired or skipped. Cleared on completion and replay.
                error: Option<Failure>,
                /// What its handler last reported.
                progress: Option<Progress>,
                /// Its lease, while it is active.
                lease: Option<Lease>,
                /// What it waits for, while it is suspended for anything but children.
                wait: Option<Wait>,
                /// Its flow.
                flow_id: Option<FlowId>,
                /// Its name in the flow, or among its parent's children.
                name: Option<String>,
                /// The execution that spawned it.
                parent_id: Option<ExecutionId>,
                /// What follows a failure.
                retry: RetryPolicy,
                /// How long each attempt may run.
                timeout_ms: Option<u64>,
                /// Crashes it survives.
                max_reclaims: u32,
                /// Its quota.
                quota: Option<QuotaRef>,
                /// Its budget.
                budget: Option<String>,
                /// The idempotency key it was submitted with.
                idempotency_key: Option<String>,
                /// The unique key it was submitted with.
                unique_key: Option<String>,
                $($(#[$meta])* $field: $type,)*
            }
        }

        impl ExecutionOptions {
            /// The description of an execution with these options, for its store to complete.
            pub fn describe(self, id: ExecutionId, state: State, created_at: Timestamp) -> Execution {
                Execution::new(id, self.lane, self.kind, state, created_at)
                    .capabilities(self.capabilities)
                    .retry(self.retry)
                    .timeout_ms(self.timeout_ms)
                    .max_reclaims(self.max_reclaims)
                    .quota(self.quota)
                    .budget(self.budget)
                    .idempotency_key(self.idempotency_key)
                    .unique_key(self.unique_key)
                    $(.$field(self.$field))*
            }
        }
    };
}
submission_fields!(shown => execution! {});

model! {
    /// Who holds an execution.
    pub struct Lease {
        /// The worker instance.
        worker: String,
        /// Rises with each lease.
        epoch: u64,
        /// When it runs out unless renewed.
        expires_at: Timestamp,
    }

    /// One try at an execution. It spans the leases between which the execution was suspended or delayed.
    pub struct Attempt {
        /// Counts from 0.
        index: u32,
        /// Why it was started.
        kind: AttemptKind,
        /// The worker that held it last.
        worker: String,
        /// When it was first leased.
        started_at: Timestamp,
    }
    optional {
        /// When it ended.
        ended_at: Option<Timestamp>,
        /// How it ended.
        outcome: Option<AttemptOutcome>,
        /// Why, unless it completed.
        error: Option<Failure>,
    }

    /// How far a handler has come.
    #[derive(Default, Eq)]
    pub struct Progress {}
    optional {
        /// From 0 to 100.
        percent: Option<u8>,
        /// For people; at most 16 KiB.
        message: Option<String>,
    }

    /// One tag to match. Written `key:value`, split at the first colon.
    #[derive(Eq)]
    pub struct TagFilter {
        /// The key.
        key: String,
        /// The value.
        value: String,
    }

    /// Which executions to list. Every given field must match.
    #[derive(Default)]
    pub struct ExecutionQuery {}
    optional {
        /// In this lane.
        lane: Option<String>,
        /// In this state.
        state: Option<State>,
        /// Of this kind.
        kind: Option<String>,
        /// With this tag.
        tag: Option<TagFilter>,
        /// Created at or after this.
        created_from: Option<Timestamp>,
        /// Created before this.
        created_before: Option<Timestamp>,
        /// In this partition.
        partition: Option<u16>,
        /// Which end to start from.
        order: Order,
    }

    /// Tags to set and to clear, in one step.
    #[derive(Default)]
    pub struct TagChange {}
    optional {
        /// Added or overwritten.
        set: Tags,
        /// Removed.
        clear: Vec<String>,
    }
}

carrier! {
    /// Everything about an execution.
    pub struct ExecutionInfo {
        /// Its description.
        execution: Execution,
        /// Every attempt, in order.
        attempts: Vec<Attempt>,
        /// Its input.
        payload: Bytes,
    }
    optional {
        /// Its output, once completed.
        result: Option<Bytes>,
    }

    /// What a handler is given.
    pub struct ExecutionContext {
        /// The input.
        payload: Bytes,
        /// The handler.
        kind: String,
        /// The labels.
        tags: Tags,
    }

    /// How an execution has ended, or that it has not.
    pub struct Outcome {
        /// The execution.
        id: ExecutionId,
        /// Its state.
        state: State,
    }
    optional {
        /// Its name in its flow, or among its parent's children.
        name: Option<String>,
        /// Its output, once completed.
        result: Option<Bytes>,
        /// Its latest failure.
        error: Option<Failure>,
    }
}

impl Progress {
    /// Checks the range and the size.
    pub fn validate(&self) -> Result<()> {
        limits::check_range("percent", self.percent.unwrap_or(0), 0..=100)?;
        let length = self.message.as_ref().map_or(0, String::len);
        limits::check_size("bytes in the progress message", length, limits::ERROR_BYTES)
    }
}

impl TagFilter {
    /// Whether `tags` has this tag.
    pub fn matches(&self, tags: &Tags) -> bool {
        tags.get(&self.key) == Some(&self.value)
    }
}

impl std::str::FromStr for TagFilter {
    type Err = EngineError;

    fn from_str(text: &str) -> Result<Self> {
        let parts = text.split_once(':').map(|(key, value)| Self::new(key, value));
        parts.ok_or_else(|| EngineError::invalid(format!("the tag {text:?} is not written key:value")))
    }
}

impl ExecutionQuery {
    /// Checks the names, and the partition against the deployment's count.
    pub fn validate(&self, partitions: u16) -> Result<()> {
        limits::check_names("lane", &self.lane)?;
        limits::check_names("kind", &self.kind)?;
        if let Some(tag) = &self.tag {
            limits::check_name("tag key", &tag.key)?;
            limits::check_text("tag value", &tag.value)?;
        }
        limits::check_range("the partition", self.partition.unwrap_or(0), 0..=partitions.saturating_sub(1))
    }
}

impl TagChange {
    /// Checks the names. The store checks the resulting number of tags.
    pub fn validate(&self) -> Result<()> {
        limits::check_tags(&self.set)?;
        limits::check_size("tags to clear", self.clear.len(), limits::TAGS)?;
        limits::check_names("tag key", &self.clear)?;
        match self.clear.iter().find(|key| self.set.contains_key(*key)) {
            Some(key) => Err(EngineError::invalid(format!("the tag {key:?} is both set and cleared"))),
            None => Ok(()),
        }
    }
}
