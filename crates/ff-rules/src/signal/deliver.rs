//! Delivering signals.

use ff_core::{
    Delivery, EngineError, ExecutionId, NewSignal, Page, PageRequest, ResumeCause, Signal, SignalEffect, SignalId,
    StateKind, codec::token, limits,
};

use super::wait;
use crate::{
    Ruling, Txn,
    control::unfinished,
    event::EventBody,
    record::{Envelope, Exec, SignalRecord, WaitpointRecord, keys},
};

/// Verifies a token and delivers a checked signal, which gets the id `signal_id`.
pub fn deliver_signal(tx: &mut Txn<'_>, token: &str, signal: &NewSignal, signal_id: SignalId) -> Ruling<Delivery> {
    token::parse(token).ok_or_else(EngineError::invalid_token)?;
    let claims = tx.peek(&keys::keyring())?.ok_or_else(EngineError::invalid_token)?.verify(token, tx.now)?;
    let execution = tx.find(claims.execution_id.into())?.ok_or_else(EngineError::invalid_token)?;
    let waitpoint = tx.peek(&keys::waitpoints(execution.id).at(&claims.waitpoint))?;
    let waitpoint = waitpoint.filter(|waitpoint| waitpoint.nonce == claims.nonce && !waitpoint.is_expired(tx.now));
    deliver(tx, execution, Some(waitpoint.ok_or_else(EngineError::invalid_token)?), signal, signal_id)
}

/// Delivers a checked, named signal by execution id.
pub fn signal_execution(
    tx: &mut Txn<'_>,
    id: ExecutionId,
    signal: &NewSignal,
    signal_id: SignalId,
) -> Ruling<Delivery> {
    let execution = tx.execution(id)?;
    deliver(tx, execution, None, signal, signal_id)
}

fn deliver(
    tx: &mut Txn<'_>,
    execution: Exec,
    waitpoint: Option<WaitpointRecord>,
    signal: &NewSignal,
    signal_id: SignalId,
) -> Ruling<Delivery> {
    let id = execution.id;
    let at = waitpoint.as_ref().map_or("", |waitpoint| &waitpoint.key);
    let name = signal.name.clone().unwrap_or_else(|| at.to_owned());
    if let Some(key) = &signal.idempotency_key {
        let key = keys::signal_keys(id).at(at).at([0]).at(key);
        if let Some(first) = tx.peek(&key)? {
            tx.emit(id, None, EventBody::Signal(SignalEffect::Deduplicated, first, name));
            tx.save(execution);
            return Ok(Delivery::new(first, SignalEffect::Deduplicated));
        }
        tx.put(key, &signal_id);
    }
    if waitpoint.as_ref().is_some_and(|waitpoint| waitpoint.closed_by.is_some() || execution.state.is_final()) {
        return Err(EngineError::state(StateKind::WaitpointClosed, "this waitpoint takes no more signals").into());
    }
    let mut execution = unfinished(execution)?;
    limits::check_size("signals to the execution", execution.signals as usize + 1, limits::SIGNALS)?;
    let (number, waitpoint) = (execution.signals, waitpoint.map(|waitpoint| waitpoint.key));
    execution.signals += 1;
    let envelope = Envelope { number, name: name.clone(), waitpoint, source: signal.source.clone() };
    tx.append(keys::inbox(id).at(number.to_be_bytes()), &envelope);
    let record = SignalRecord { id: signal_id, envelope, received_at: tx.now, payload: signal.payload.clone() };
    tx.put(keys::signals(id).at(number.to_be_bytes()), &record);

    let awaited = execution.wait.as_ref().filter(|wait| !wait.escalated);
    let effect = match awaited.map_or(Ok(None), |wait| wait::signals_meeting(tx, &execution, &wait.condition))? {
        Some(numbers) => wait::wake(tx, execution, ResumeCause::Signals, numbers).map(|()| SignalEffect::Satisfied)?,
        None => {
            tx.save(execution);
            SignalEffect::Buffered
        }
    };
    tx.emit(id, None, EventBody::Signal(effect, signal_id, name));
    Ok(Delivery::new(signal_id, effect))
}

pub(super) fn public_signal(record: SignalRecord) -> Signal {
    let Envelope { name, waitpoint, source, .. } = record.envelope;
    Signal::new(record.id, name, record.received_at).waitpoint(waitpoint).source(source).payload(record.payload)
}

/// Every signal that an execution has received, in order.
pub fn list_signals(tx: &mut Txn<'_>, id: ExecutionId, request: &PageRequest) -> Ruling<Page<Signal>> {
    tx.execution(id)?;
    Ok(tx.page_by_bytes(&keys::signals(id), request)?.map(public_signal))
}
