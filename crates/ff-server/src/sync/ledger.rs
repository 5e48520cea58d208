//! What the store remembers of clients.

use std::{collections::VecDeque, sync::Arc};

use ff_core::{Bytes, EngineBackend, EngineError, Result};
use ff_sync::wire::{self, Clock, DeltaAck, DeltaReject, Message};
use serde::{Deserialize, Serialize, de::DeserializeOwned};
use sha2::{Digest, Sha256};

use super::socket::End;
use crate::caller::Caller;

/// A whole window of rejections must fit in a checkpoint.
const REASON_BYTES: usize = 512;

/// A value in a checkpoint, which is written only if nobody else has changed it since it was read.
pub(super) struct Checkpoint<T> {
    store: Arc<dyn EngineBackend>,
    key: String,
    stored: Option<Bytes>,
    pub(super) value: T,
}

impl<T: Default + Serialize + DeserializeOwned> Checkpoint<T> {
    pub(super) async fn read(store: &Arc<dyn EngineBackend>, family: &str, names: [&str; 2]) -> Result<Self> {
        // The names are hashed, since together they may be too long for a key.
        let hash = Sha256::digest(format!("{}:{}{}", names[0].len(), names[0], names[1]));
        let key = format!("sync/{family}/{}", hash[..16].iter().map(|byte| format!("{byte:02x}")).collect::<String>());
        let stored = store.read_checkpoint(&key).await?;
        let value = stored.as_deref().map(rmp_serde::from_slice).transpose();
        let value = value.map_err(|_| EngineError::corruption(format!("the checkpoint {key} is damaged")))?;
        Ok(Self { store: store.clone(), key, stored, value: value.unwrap_or_default() })
    }

    /// Says whether it was written.
    pub(super) async fn write(&mut self) -> Result<bool> {
        let bytes = Some(Bytes::from(rmp_serde::to_vec_named(&self.value).map_err(EngineError::corruption)?));
        let expected = std::mem::replace(&mut self.stored, bytes.clone());
        self.store.swap_checkpoint(&self.key, expected, bytes).await
    }
}

#[derive(Default, Serialize, Deserialize)]
struct Record {
    epoch: Option<u64>,
    /// The last command that was applied or rejected.
    answered: u64,
    digest: u32,
    /// The rejections that the client may not have seen, in order.
    rejections: VecDeque<DeltaReject>,
    /// The last rejection that was dropped for lack of room.
    forgotten: u64,
}

/// One client's commands. Changes count once they are [saved](Self::save).
pub(super) struct Ledger(Storage);

enum Storage {
    Named(Checkpoint<Record>),
    Anonymous(Record),
}

impl Ledger {
    /// Takes the client over from any earlier session, and returns the clock to greet it with.
    /// Returns `None` if the client's history differs from the one stored here.
    pub(super) async fn open(caller: &Caller, lite_id: &str, epoch: u64) -> Result<Option<(Self, Clock)>> {
        let (ledger, last_epoch) = loop {
            if lite_id.is_empty() {
                break (Self(Storage::Anonymous(Record::default())), None);
            }
            // With the subject in the key, knowing a client's name does not let another bearer take its place.
            let subject = caller.permit.subject.as_deref().unwrap_or_default();
            let mut checkpoint = Checkpoint::<Record>::read(caller.store(), "client", [subject, lite_id]).await?;
            let last_epoch = checkpoint.value.epoch.replace(epoch);
            if last_epoch.is_some_and(|last| epoch <= last) {
                return Ok(None);
            }
            if checkpoint.write().await? {
                break (Self(Storage::Named(checkpoint)), last_epoch);
            }
        };
        let mut clock = ledger.clock();
        clock.insert(wire::EPOCH.to_owned(), last_epoch.unwrap_or(0));
        Ok(Some((ledger, clock)))
    }

    fn record(&self) -> &Record {
        let (Storage::Named(Checkpoint { value: record, .. }) | Storage::Anonymous(record)) = &self.0;
        record
    }

    fn record_mut(&mut self) -> &mut Record {
        let (Storage::Named(Checkpoint { value: record, .. }) | Storage::Anonymous(record)) = &mut self.0;
        record
    }

    pub(super) fn answered(&self) -> u64 {
        self.record().answered
    }

    pub(super) fn clock(&self) -> Clock {
        let Record { answered, digest, .. } = *self.record();
        Clock::from([(wire::EXECUTIONS.to_owned(), answered), (wire::DIGEST.to_owned(), digest.into())])
    }

    /// Counts the next command, which has this checksum.
    pub(super) fn advance(&mut self, checksum: u32) {
        let record = self.record_mut();
        (record.answered, record.digest) = (record.answered + 1, wire::extend_digest(record.digest, checksum));
    }

    pub(super) fn reject(&mut self, rejection: DeltaReject) {
        let Record { rejections, forgotten, .. } = self.record_mut();
        let place = rejections.partition_point(|earlier| earlier.mutation_id < rejection.mutation_id);
        rejections.insert(place, rejection);
        if rejections.len() > wire::WINDOW {
            *forgotten = rejections.pop_front().map_or(0, |oldest| oldest.mutation_id);
        }
    }

    /// The answer to a counted command, which is the same each time.
    pub(super) fn answer(&self, mutation_id: u64) -> Message {
        let Record { rejections, forgotten, answered, .. } = self.record();
        match rejections.binary_search_by_key(&mutation_id, |rejection| rejection.mutation_id) {
            Ok(place) => rejections[place].clone().into(),
            Err(_) if mutation_id > *forgotten => DeltaAck::new(mutation_id, *answered).into(),
            Err(_) if mutation_id == 0 => rejection(0, &EngineError::invalid("commands are numbered from 1")).into(),
            Err(_) => {
                let reason = "it was answered before, and the answer is no longer kept";
                DeltaReject::new(mutation_id, reason).code("answer_forgotten").into()
            }
        }
    }

    /// Drops the rejections that the client says it has stored.
    pub(super) async fn confirm(&mut self, through: u64) -> Result<(), End> {
        let rejections = &mut self.record_mut().rejections;
        let seen = rejections.partition_point(|rejection| rejection.mutation_id <= through);
        rejections.drain(..seen);
        if seen == 0 { Ok(()) } else { self.save().await }
    }

    pub(super) async fn save(&mut self) -> Result<(), End> {
        let Storage::Named(checkpoint) = &mut self.0 else { return Ok(()) };
        if checkpoint.write().await? {
            Ok(())
        } else {
            Err(End::policy("a later connection has taken this client over"))
        }
    }
}

pub(super) fn rejection(mutation_id: u64, error: &EngineError) -> DeltaReject {
    let reason = error.to_string();
    DeltaReject::new(mutation_id, &reason[..reason.floor_char_boundary(REASON_BYTES)]).code(error.code())
}
