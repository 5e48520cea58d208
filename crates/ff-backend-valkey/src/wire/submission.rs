//! New executions, in the specs and items of `lua/lib/submit.lua`.

use std::collections::HashMap;

use ff_core::{ExecutionId, ExecutionOptions, NewExecution, Tags, limits};

use super::{
    Blobs, Pack, Raw, Table,
    pack::{Buffer, List},
};
use crate::stored::{Spec, with_options};

#[derive(Default)]
pub(crate) struct Submission {
    /// What many executions share, each once.
    pub specs: List,
    pub items: List,
    pub blobs: Blobs,
    numbers: HashMap<Vec<u8>, u32>,
    /// The spec of the last item and its number, which the next one is likely to share.
    last: (Buffer, u32),
    scratch: Buffer,
}

impl Submission {
    /// Adds a prepared execution. `options` has what a flow's member adds to its own.
    pub fn add(&mut self, id: ExecutionId, new: &NewExecution, options: Table) {
        let kept = ExecutionOptions::from(new);
        let (spec, payload) = (self.spec_number(&kept), self.blobs.add(&new.payload));
        let debounce = new.debounce.as_ref();
        let window = new.idempotency_window_ms.unwrap_or(limits::DEFAULT_IDEMPOTENCY_WINDOW_MS);
        let options = with_options(options, &kept)
            .with("run_at", new.run_at)
            .with("delay_ms", new.delay_ms.or(debounce.map(|debounce| debounce.window_ms)))
            .with("deadline_at", new.deadline_at)
            .with("tags", packed_tags(&new.tags))
            .with("idempotency_window_ms", new.idempotency_key.as_ref().map(|_| window))
            .flag("window_named", new.idempotency_window_ms.is_some());
        if options.is_empty() {
            self.items.push((id, spec, new.priority, payload));
        } else {
            self.items.push((id, spec, new.priority, payload, options));
        }
    }

    /// Adds an execution's spec unless it is there, and returns its number.
    pub fn spec_number(&mut self, options: &ExecutionOptions) -> u32 {
        self.scratch.as_mut_vec().clear();
        Spec::pack(options, &mut self.scratch);
        if self.scratch != self.last.0 {
            let (spec, next) = (self.scratch.as_slice(), self.numbers.len() as u32 + 1);
            self.last.1 = *self.numbers.entry(spec.to_vec()).or_insert(next);
            if self.last.1 == next {
                self.specs.push(Raw(spec));
            }
            std::mem::swap(&mut self.scratch, &mut self.last.0);
        }
        self.last.1
    }
}

/// Tags as the one string that Lua keeps them in, if there are any.
pub(crate) fn packed_tags(tags: &Tags) -> Option<Raw<Vec<u8>>> {
    (!tags.is_empty()).then(|| Raw(tags.packed()))
}
