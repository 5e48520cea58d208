use std::collections::BTreeMap;

use super::default_lane;
use crate::*;

/// Searchable labels.
pub type Tags = BTreeMap<String, String>;

/// The one list of a submission's fields, apart from `kind`, `lane`, `id` and `payload`.
///
/// `submission_fields!(WHICH => name! { tokens })` calls the macro `name` with those tokens and then some of the
/// fields, written as in a struct. The caller needs `use ff_core::*` for their types. `WHICH` is one of these:
///
/// | Word | Fields | They go into |
/// |---|---|---|
/// | `all` | Every block | `NewExecution`, HTTP bodies and sync commands |
/// | `kept` | `kept` and `shown` | `ExecutionOptions`, and so every store and the archive |
/// | `shown` | `shown` | `Execution` and `ff show` |
///
/// A field's default must mean that it is not used, because earlier records lack it. The SQL stores keep fields by
/// position, so a new one goes at the very end, in another pair of blocks if need be. Check it in `validate` below.
#[doc(hidden)]
#[macro_export]
macro_rules! submission_fields {
    ($which:ident => $then:ident! $tokens:tt) => {
        $crate::select_fields! { $which $then $tokens
            // Each store handles these by hand: they have fixed places in its records, or are not stored as given.
            by_hand {
                /// From -1000 to 1000. Higher runs first.
                priority: i32,
                /// Start no sooner than this long from now.
                delay_ms: Option<u64>,
                /// Start no sooner than this.
                run_at: Option<Timestamp>,
                /// Expire if not finished by this.
                deadline_at: Option<Timestamp>,
                /// How long each attempt may run, not counting the time it holds no lease.
                timeout_ms: Option<u64>,
                /// Submitting this key again within its window returns the first execution.
                idempotency_key: Option<String>,
                /// That window, for all of which the execution is kept. Without it, 24 hours or until it is trimmed.
                idempotency_window_ms: Option<u64>,
                /// While an execution with this key is unfinished, submitting the key returns it.
                unique_key: Option<String>,
                /// Collapses a burst of submissions into one execution.
                debounce: Option<Debounce>,
                /// Searchable labels.
                tags: Tags,
                /// A worker needs all of these.
                capabilities: Vec<String>,
                /// What follows a failure.
                retry: RetryPolicy,
                /// Crashes to survive before failing as a crash loop; 10 unless given.
                max_reclaims: Option<u32>,
                /// The quota that admits it.
                quota: Option<QuotaRef>,
                /// The budget that it spends.
                budget: Option<String>,
            }
            kept {
                /// The submitter's W3C `traceparent`.
                traceparent: Option<String>,
                /// The submitter's W3C `tracestate`.
                tracestate: Option<String>,
            }
            shown {}
        }
    };
}

macro_rules! new_execution {
    ($($fields:tt)*) => {
        carrier! {
            /// Work to submit. Its keys are scoped to its lane.
            pub struct NewExecution {
                /// Which handler runs it.
                kind: String,
            }
            optional {
                /// Submitting an id again returns the first execution. With a key, it must be in [`slot`](Self::slot).
                id: Option<ExecutionId>,
                /// The handler's input.
                payload: Bytes,
                $($fields)*
            }
            preset {
                /// Its queue.
                #[serde(default = "default_lane")]
                lane: String = default_lane(),
            }
        }
    };
}
submission_fields!(all => new_execution! {});

model! {
    /// Until the execution first starts, each submission of its kind and key restarts its delay, and replaces its
    /// payload and all its options but the id and keys.
    pub struct Debounce {
        /// Names the burst.
        key: String,
        /// The quiet time after which it runs.
        window_ms: u64,
    }

    /// What a submission led to.
    #[derive(Copy, Eq)]
    pub struct Submitted {
        /// The execution.
        id: ExecutionId,
        /// Whether it existed already.
        duplicate: bool,
    }
    optional {
        /// It existed already with another kind, so the handler that was asked for will not run.
        #[serde(skip_serializing_if = "std::ops::Not::not")]
        other_kind: bool,
    }
}

impl NewExecution {
    /// Checks every field that can be checked without the store.
    pub fn validate(&self) -> Result<()> {
        limits::check_name("kind", &self.kind)?;
        limits::check_name("lane", &self.lane)?;
        limits::check_payload("payload", &self.payload)?;
        limits::check_range("the priority", self.priority, limits::PRIORITY)?;
        limits::check_duration("delay_ms", self.delay_ms, 0)?;
        limits::check_duration("timeout_ms", self.timeout_ms, 1)?;
        limits::check_duration("idempotency_window_ms", self.idempotency_window_ms, 1)?;
        limits::check_names("idempotency key", &self.idempotency_key)?;
        limits::check_names("unique key", &self.unique_key)?;
        limits::check_names("budget", &self.budget)?;
        limits::check_names("traceparent", &self.traceparent)?;
        limits::check_size("bytes in the tracestate", self.tracestate.as_ref().map_or(0, String::len), 512)?;
        limits::check_tags(&self.tags)?;
        limits::check_capabilities(&self.capabilities)?;
        self.retry.validate()?;
        self.quota.as_ref().map_or(Ok(()), QuotaRef::validate)?;
        if let Some(debounce) = &self.debounce {
            limits::check_name("debounce key", &debounce.key)?;
            limits::check_duration("the debounce window_ms", debounce.window_ms, 0)?;
        }
        self.refuse_contradictions()
    }

    fn refuse_contradictions(&self) -> Result<()> {
        let starts = [self.delay_ms.is_some(), self.run_at.is_some(), self.debounce.is_some()];
        let problem = if starts.into_iter().filter(|given| *given).count() > 1 {
            "give only one of delay_ms, run_at and debounce"
        } else if self.unique_key.is_some() && self.debounce.is_some() {
            "give only one of unique_key and debounce"
        } else if self.idempotency_window_ms.is_some() && self.idempotency_key.is_none() {
            "idempotency_window_ms needs an idempotency_key"
        } else if self.id.zip(self.slot()).is_some_and(|(id, slot)| id.slot() != slot) {
            "a key decides the last byte of the id: leave the id out, or move it to the key's slot"
        } else {
            return Ok(());
        };
        Err(EngineError::invalid(problem))
    }

    /// The id slot that its unique, debounce or idempotency key decides, in that order.
    pub fn slot(&self) -> Option<u8> {
        let debounce = self.debounce.as_ref().map(|debounce| &debounce.key);
        self.unique_key.as_ref().or(debounce).or(self.idempotency_key.as_ref()).map(|key| slot_for_key(key))
    }

    /// Gives it an id unless it has one, which makes submitting it safe to repeat.
    pub fn assign_id(&mut self) -> ExecutionId {
        let slot = self.slot();
        *self.id.get_or_insert_with(|| {
            let id = ExecutionId::generate();
            slot.map_or(id, |slot| id.in_slot(slot))
        })
    }

    /// Validates it, sorts its capabilities and assigns its id.
    pub fn prepare(&mut self) -> Result<ExecutionId> {
        self.validate()?;
        self.capabilities.sort_unstable();
        self.capabilities.dedup();
        Ok(self.assign_id())
    }

    /// Prepares a whole batch and returns its ids. An error in a batch of several names the item.
    pub fn prepare_batch(batch: &mut [Self]) -> Result<Vec<ExecutionId>> {
        limits::check_size("executions in the batch", batch.len(), limits::BATCH)?;
        let several = batch.len() > 1;
        let prepare = |(index, execution): (usize, &mut Self)| {
            execution.prepare().map_err(|error| match error {
                EngineError::Validation { kind, detail } if several => {
                    EngineError::validation(kind, format!("execution {index} of the batch: {detail}"))
                }
                other => other,
            })
        };
        batch.iter_mut().enumerate().map(prepare).collect()
    }

    /// When it may first run, if it is submitted at `now`.
    pub fn start_time(&self, now: Timestamp) -> Timestamp {
        let delay = self.delay_ms.or(self.debounce.as_ref().map(|debounce| debounce.window_ms));
        self.run_at.unwrap_or_else(|| now.plus_ms(delay.unwrap_or(0)))
    }
}
