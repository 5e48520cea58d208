//! Output streams.

use ff_core::{
    Appended, EngineError, ExecutionId, Fence, Frame, FrameBatch, FrameMode, Hint, StreamPage, StreamQuery, Summary,
    limits,
};

use crate::{
    Ruling, Txn,
    lease::leased,
    record::{FrameRecord, SummaryRecord, keys},
    storage::TimerClass,
    txn::both,
};

/// Appends a checked batch.
pub(crate) fn append_frames(tx: &mut Txn<'_>, fence: Fence, batch: &FrameBatch) -> Ruling<Appended> {
    let mut execution = leased(tx, fence)?;
    let id = execution.id;
    let (Some(lease), Some(attempt)) = (&mut execution.lease, &mut execution.attempt) else {
        return Err(EngineError::corruption(format!("execution {id} is leased without an attempt")).into());
    };
    let stream = &mut attempt.stream;
    if batch.sequence.is_some_and(|sequence| sequence <= lease.frame_sequence) {
        return Ok(Appended::new(stream.last_id, stream.durable));
    }
    lease.frame_sequence = batch.sequence.unwrap_or(lease.frame_sequence);
    let patches = batch.patches();
    if !patches.is_empty() {
        let stored = stored_summary(tx, id, attempt.index)?;
        let version = stored.as_ref().map_or(0, |stored| stored.version) + patches.len() as u64;
        let json = Summary::merge(stored.as_ref().map(|stored| &*stored.json), &patches)?;
        tx.put(keys::summaries(id).at(attempt.index.to_be_bytes()), &SummaryRecord { version, json });
    }
    for frame in &batch.frames {
        stream.last_id += 1;
        stream.durable += u64::from(expiry_ms(frame.mode).is_none());
        stream.largest = stream.largest.max(frame.payload.len() as u32);
        let (channel, payload) = (frame.channel.clone(), frame.payload.clone());
        let record = FrameRecord { id: stream.last_id, at: tx.now, mode: frame.mode, channel, payload };
        store(tx, id, attempt.index, &record);
    }
    limits::check_size("durable frames of the attempt", stream.durable as usize, limits::DURABLE_FRAMES)?;
    let appended = Appended::new(stream.last_id, stream.durable);
    tx.hint(Hint::Activity(id));
    tx.save(execution);
    Ok(appended)
}

pub(crate) fn store(tx: &mut Txn<'_>, id: ExecutionId, attempt: u32, frame: &FrameRecord) {
    let expiry = expiry_ms(frame.mode).map(|ttl_ms| TimerClass::Due.at(frame.at.plus_ms(ttl_ms)));
    tx.put_timed(keys::frames(id).at(attempt.to_be_bytes()).at(frame.id.to_be_bytes()), frame, expiry);
}

fn expiry_ms(mode: FrameMode) -> Option<u64> {
    match mode {
        FrameMode::BestEffort { ttl_ms } => Some(ttl_ms),
        FrameMode::Durable | FrameMode::Summary => None,
    }
}

/// Reads a range of frames.
pub fn read_stream(tx: &mut Txn<'_>, query: &StreamQuery) -> Ruling<StreamPage> {
    let (id, index) = (query.execution_id, query.attempt.to_be_bytes());
    let execution = tx.execution(id)?;
    let (state, started) = (execution.state, execution.attempts_started());
    let attempt = match execution.attempt {
        Some(latest) if latest.index == query.attempt => latest,
        _ if query.attempt < started => tx.expect(&keys::attempts(id).at(index))?,
        _ => return Ok(StreamPage::new(Vec::new(), query.after, state.is_final(), started, state)),
    };
    let last = attempt.stream.last_id.min(query.until.unwrap_or(u64::MAX));
    let (mut frames, mut next_after) = (Vec::new(), query.after);
    if query.after < last && query.limit > 0 {
        let limit = query.limit.min((limits::REPLY_BYTES / attempt.stream.largest.max(1) as usize) as u32);
        let prefix = keys::frames(id).at(index);
        let mut scan = prefix.range(Some(&query.after.to_be_bytes()), limit);
        scan.to = [&prefix.raw.key[..], &(last + 1).to_be_bytes()].concat();
        let found = tx.scan_with(&prefix, scan)?;
        next_after = found.next.and(found.items.last()).map_or(last, |frame| frame.id);
        let wanted = |frame: &FrameRecord| {
            expiry_ms(frame.mode).is_none_or(|ttl_ms| !query.durable_only && frame.at.plus_ms(ttl_ms) > tx.now)
        };
        let public =
            |frame: FrameRecord| Frame::new(frame.id, frame.at, frame.payload).mode(frame.mode).channel(frame.channel);
        frames = found.items.into_iter().filter(wanted).map(public).collect();
    }
    let closed = attempt.ended.is_some() && next_after >= attempt.stream.last_id;
    Ok(StreamPage::new(frames, next_after, closed, started, state))
}

/// An attempt's summary.
pub fn read_summary(tx: &mut Txn<'_>, id: ExecutionId, attempt: u32) -> Ruling<Option<Summary>> {
    let (execution, summary) = both(tx.find(id), stored_summary(tx, id, attempt))?;
    Ok(execution.and(summary).map(|stored| Summary::from_json(stored.version, stored.json)).transpose()?)
}

fn stored_summary(tx: &mut Txn<'_>, id: ExecutionId, attempt: u32) -> Ruling<Option<SummaryRecord>> {
    tx.peek(&keys::summaries(id).at(attempt.to_be_bytes()))
}
