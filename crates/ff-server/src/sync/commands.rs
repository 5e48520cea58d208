//! Applying pushes once and in order: apply, save the ledger, answer.
//!
//! After a crash between the first two steps, the commands are applied again, which their ids and keys make harmless.

use std::{
    collections::VecDeque,
    time::{Duration, Instant},
};

use ff_core::{EngineError, NewExecution, Result, Submitted, ValidationKind};
use ff_sync::{
    Command,
    wire::{self, Compensation, DeltaPush, DeltaReject, Message, ResyncReason, ResyncRequest},
};
use ff_wire::jwt::Scope;

use super::{
    ledger::{Ledger, rejection},
    socket::End,
};
use crate::caller::Caller;

/// Signals and cancellations take a write each, so a long line of them is answered in parts.
const ROUND: Duration = Duration::from_millis(200);
const DEFAULT_REASON: &str = "cancelled by a sync client";

/// Takes pushes from the front of `queue`, at least one, and returns the answer to each.
pub(super) async fn apply(
    caller: &Caller,
    ledger: &mut Ledger,
    queue: &mut VecDeque<DeltaPush>,
) -> Result<Vec<Message>, End> {
    let (started, before) = (Instant::now(), ledger.answered());
    let mut round = Round { caller, ledger, submissions: Vec::new() };
    let mut taken = Vec::new();
    while let Some(push) = queue.pop_front() {
        let (id, checksum, expected) = (push.mutation_id, wire::checksum(&push.delta), round.ledger.answered() + 1);
        let fault = if id > expected {
            Some(ResyncReason::SequenceGap { expected, received: id })
        } else {
            (![0, checksum].contains(&push.checksum)).then_some(ResyncReason::ChecksumMismatch { mutation_id: id })
        };
        taken.push((id, fault.map(|reason| ResyncRequest::new(reason, id.min(expected), wire::EXECUTIONS))));
        if fault.is_none() && id == expected {
            round.ledger.advance(checksum);
            if round.take(&push).await? && started.elapsed() > ROUND {
                break;
            }
        }
    }
    round.submit().await?;
    if ledger.answered() > before {
        ledger.save().await?;
    }
    Ok(taken.into_iter().map(|(id, resync)| resync.map_or_else(|| ledger.answer(id), Message::from)).collect())
}

struct Round<'a> {
    caller: &'a Caller,
    ledger: &'a mut Ledger,
    /// The latest pushes, which go to the store as one batch.
    submissions: Vec<(u64, NewExecution)>,
}

impl Round<'_> {
    /// Says whether it went to the store.
    async fn take(&mut self, push: &DeltaPush) -> Result<bool> {
        let id = push.mutation_id;
        match admit(self.caller, push) {
            Ok(Command::Submit(execution)) => self.submissions.push((id, execution)),
            Ok(command) => {
                self.submit().await?;
                if let Err(error) = act(self.caller, &command).await {
                    self.ledger.reject(rejection(id, &permanent(error)?));
                }
                return Ok(true);
            }
            Err(error) => {
                tracing::debug!(peer_id = push.peer_id, mutation_id = id, code = error.code(), "refused a command");
                self.ledger.reject(rejection(id, &error));
            }
        }
        Ok(false)
    }

    /// The store refuses a batch whole, so a refused one is halved until the submissions at fault stand alone.
    async fn submit(&mut self) -> Result<()> {
        let submissions = std::mem::take(&mut self.submissions);
        let mut parts = Vec::from_iter(Some(&submissions[..]).filter(|all| !all.is_empty()));
        while let Some(part) = parts.pop() {
            let batch = part.iter().map(|(_, execution)| execution.clone()).collect();
            match (self.caller.store().create_executions(batch).await, part) {
                (Ok(answers), _) => {
                    self.caller.app.metrics.submitted(answers.iter().filter(|answer| !answer.duplicate).count());
                    for ((id, execution), answer) in part.iter().zip(answers) {
                        if answer.other_kind || execution.id.is_some_and(|own| own != answer.id) {
                            let rejection = duplicate(self.caller, *id, execution, answer).await?;
                            self.ledger.reject(rejection);
                        }
                    }
                }
                (Err(error), [(id, _)]) => self.ledger.reject(rejection(*id, &permanent(error)?)),
                (Err(error), _) => {
                    permanent(error)?;
                    let (earlier, later) = part.split_at(part.len() / 2);
                    parts.extend([later, earlier]);
                }
            }
        }
        Ok(())
    }
}

/// Passes up an error that is the store's and not the command's, so that the command is sent again.
pub(super) fn permanent(error: EngineError) -> Result<EngineError> {
    match error {
        EngineError::Unavailable { .. } | EngineError::Validation { kind: ValidationKind::Configuration, .. } => {
            Err(error)
        }
        _ if error.is_retryable() => Err(error),
        _ => Ok(error),
    }
}

/// The scopes are those of the HTTP routes that do the same.
fn admit(caller: &Caller, push: &DeltaPush) -> Result<Command> {
    if push.collection != wire::EXECUTIONS {
        return Err(EngineError::invalid(format!("a push's collection is {:?}", wire::EXECUTIONS)));
    }
    let command = Command::decode(&push.delta)?;
    if !push.document_id.is_empty() && Some(push.document_id.parse()?) != command.execution_id() {
        return Err(EngineError::invalid("the document_id is not the command's execution"));
    }
    caller.check_any_scope(&[if matches!(command, Command::Cancel { .. }) { Scope::Admin } else { Scope::Submit }])?;
    if let Command::Submit(execution) = &command {
        caller.check_lane(&execution.lane)?;
    }
    command.validate().map(|()| command)
}

async fn act(caller: &Caller, command: &Command) -> Result<()> {
    match (command, command.to_signal()) {
        (Command::Signal { execution_id, .. }, Some(signal)) => {
            caller.check_execution(*execution_id).await?;
            caller.store().signal_execution(*execution_id, signal).await.map(drop)
        }
        (Command::Cancel { execution_id, reason, .. }, _) => {
            caller.check_execution(*execution_id).await?;
            caller
                .store()
                .cancel_execution(*execution_id, if reason.is_empty() { DEFAULT_REASON } else { reason })
                .await
        }
        _ => Err(EngineError::invalid("this server does not know the command")),
    }
}

/// The client has given out an id that will never exist, or asked for a handler that will not run, so it must be told.
async fn duplicate(caller: &Caller, id: u64, execution: &NewExecution, answer: Submitted) -> Result<DeltaReject> {
    let (first, first_id) = (answer.id, answer.id.to_string());
    let (field, key) = match (&execution.idempotency_key, &execution.unique_key) {
        _ if execution.id == Some(first) => ("id", first_id.as_str()),
        (Some(key), None) => ("idempotency_key", key.as_str()),
        (Some(key), Some(_))
            if caller
                .store()
                .describe_execution(first)
                .await?
                .is_some_and(|first| first.idempotency_key.as_ref() == Some(key)) =>
        {
            ("idempotency_key", key.as_str())
        }
        (_, key) => ("unique_key", key.as_deref().unwrap_or_default()),
    };
    let hint = Compensation::UniqueViolation { field: field.to_owned(), conflicting_value: key.to_owned() };
    let kind = if answer.other_kind { ", and is of another kind" } else { "" };
    let error = EngineError::conflict(format!("execution {first} already has this {field}{kind}"));
    Ok(rejection(id, &error).compensation(hint).duplicate_of(first))
}
