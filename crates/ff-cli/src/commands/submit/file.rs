//! A file of executions: checked whole as it is opened, and then read again a batch at a time.

use anyhow::Result;
use ff_core::{EngineError, NewExecution};
use ff_wire as wire;
use serde_json::value::RawValue;

use crate::input::{
    Source,
    json_lines::{Holds, Numbered, Problems, ValueFile},
};

/// Large enough for full speed, and small enough for the bar to move and for workers to get their turn at the store.
const BATCH_LEN: usize = 2_000;
const BATCH_BYTES: usize = 4 << 20;

type Convert = Box<dyn Fn(&str) -> ff_core::Result<NewExecution>>;

pub struct ExecutionFile {
    file: ValueFile,
    convert: Convert,
    pub total: usize,
    /// Whether any execution names a quota or a budget.
    pub names_limits: bool,
}

impl ExecutionFile {
    /// A file of executions. Those that name no lane go to `lane`.
    pub fn of_executions(source: Source, lane: String) -> Result<Self> {
        let convert = move |object: &str| {
            let mut given: wire::NewExecution = wire::parse(object)?;
            given.lane.get_or_insert_with(|| lane.clone());
            NewExecution::try_from(given)
        };
        Self::check(ValueFile::open(source, Holds::Objects)?, Box::new(convert))
    }

    /// A file of payloads for `template`, which are JSON unless they are `raw`.
    pub fn of_payloads(source: Source, template: NewExecution, raw: bool) -> Result<Self> {
        let convert = move |line: &str| {
            let not_json = |error| EngineError::invalid(format!("not JSON (add --raw for plain text): {error}"));
            let payload = if raw { line } else { serde_json::from_str::<&RawValue>(line).map_err(not_json)?.get() };
            Ok(template.clone().payload(payload.to_owned()))
        };
        Self::check(ValueFile::open(source, if raw { Holds::Text } else { Holds::AnyJson })?, Box::new(convert))
    }

    fn check(mut file: ValueFile, convert: Convert) -> Result<Self> {
        let (mut total, mut names_limits, mut problems) = (0, false, Problems::default());
        for value in file.values()? {
            let (line, text) = value?;
            total += 1;
            match convert(&text).and_then(|execution| execution.validate().map(|()| execution)) {
                Ok(execution) => names_limits |= execution.quota.is_some() || execution.budget.is_some(),
                Err(error) => problems.add(line, error),
            }
        }
        file.refuse_any(&problems).map(|()| Self { file, convert, total, names_limits })
    }

    /// All of the executions in order, from the start.
    pub fn batches(&mut self) -> Result<impl Iterator<Item = Result<Vec<Numbered<NewExecution>>>>> {
        let (mut values, convert) = (self.file.values()?, &self.convert);
        let mut next_batch = move || {
            let (mut batch, mut bytes) = (Vec::new(), 0);
            while batch.len() < BATCH_LEN
                && bytes < BATCH_BYTES
                && let Some((line, text)) = values.next().transpose()?
            {
                let execution = convert(&text)?;
                // With --each, the tags are in no line's text.
                bytes += text.len() + execution.tags.iter().map(|(key, value)| key.len() + value.len()).sum::<usize>();
                batch.push((line, execution));
            }
            Ok((!batch.is_empty()).then_some(batch))
        };
        Ok(std::iter::from_fn(move || next_batch().transpose()))
    }

    pub fn refuse_any(&self, problems: &Problems) -> Result<()> {
        self.file.refuse_any(problems)
    }
}
