//! Walking a deployment, a bounded part at a time.

use bytes::Bytes;
use ff_core::{
    EngineError, ExecutionId, FlowId, Result,
    portable::{Belonging, Item},
};
use serde::de::DeserializeOwned;

use super::convert;
use crate::{
    Ruling, Txn,
    record::{
        AttemptRecord, Blob, BudgetRecord, Envelope, Exec, FrameRecord, QuotaRecord, ScheduleRecord, SignalRecord,
        StepRecord, SummaryRecord, TenantRecord, WaitpointRecord,
        keys::{self, Key, RecordKind},
    },
    storage::{Listing, RecordKey, Scan, Search},
    submit,
};

const EXECUTIONS: u32 = 256;
/// A part ends once the payloads and results of its executions pass this.
const BYTES: usize = 8 << 20;
/// Records of each execution that are read with it.
const FIRST_RECORDS: u32 = 8;
/// Any of them can be 4 MiB.
const RECORDS: u32 = 64;

/// Something that is left to export.
#[derive(Clone, Debug)]
pub struct Part(Rest);

#[derive(Clone, Debug)]
enum Rest {
    /// With the name of the quota or budget that owns them, if one does.
    Records(Scan, String),
    Executions(Listing),
}

impl Part {
    /// A whole deployment. Export the parts in order, each followed at once by the parts that it yields.
    pub fn everything() -> Vec<Self> {
        let [after, before] = Listing::bounds(None, None);
        let all =
            Listing { lane: None, kind: None, state: None, after, before, newest_first: false, limit: EXECUTIONS };
        vec![
            Self::under(&keys::retention(), ""),
            Self::under(&keys::keyring(), ""),
            Self::under(&keys::paused(), ""),
            Self::under(&keys::quotas(), ""),
            Self::under(&keys::budgets(), ""),
            Self::under(&keys::schedules(), ""),
            Self::under(&keys::checkpoints(), ""),
            Self::under(&keys::flow_list(), ""),
            Self(Rest::Executions(all)),
        ]
    }

    fn under<T>(prefix: &Key<T>, owner: &str) -> Self {
        Self(Rest::Records(prefix.range(None, RECORDS), owner.to_owned()))
    }
}

#[derive(Default)]
struct Found {
    items: Vec<Item>,
    parts: Vec<Part>,
}

/// The items of one part, and the parts that follow from it.
pub fn export(tx: &mut Txn<'_>, part: &Part) -> Ruling<(Vec<Item>, Vec<Part>)> {
    let mut found = Found::default();
    match &part.0 {
        Rest::Records(scan, owner) => records(tx, scan.clone(), owner, &mut found)?,
        Rest::Executions(listing) => executions(tx, listing, &mut found)?,
    }
    Ok((found.items, found.parts))
}

fn executions(tx: &mut Txn<'_>, listing: &Listing, found: &mut Found) -> Ruling<()> {
    let (ids, mut after, mut bytes) = (tx.search(Search::Listed(listing.clone()))?, None, 0);
    tx.each(ids, |tx, id| {
        let Some(execution) = tx.loaded(*id).filter(|_| bytes < BYTES) else { return Ok(()) };
        bytes += execution.payload.size() + execution.result.as_ref().map_or(0, Blob::size);
        after = Some((execution.spec.created_at.as_millis(), *id));
        tx.find(*id)?.map_or(Ok(()), |execution| execution_items(tx, execution, found))
    })?;
    found.parts.extend(after.map(|after| Part(Rest::Executions(Listing { after, ..listing.clone() }))));
    Ok(())
}

fn execution_items(tx: &mut Txn<'_>, execution: Exec, found: &mut Found) -> Ruling<()> {
    let (id, spec, has_records) = (execution.id, execution.spec.clone(), execution.may_have_records());
    if execution.lease.is_some() {
        return Err(EngineError::conflict(format!("execution {id} is leased; stop the workers first")).into());
    }
    let has_frames = execution.attempt.as_ref().is_some_and(|attempt| attempt.stream.last_id > 0);
    let may_be_large = has_frames || execution.steps + execution.signals > 0;
    found.items.push(Item::Execution(id, Box::new(convert::to_item(execution))));
    let keys = tx.each(submit::named_keys(&spec), |tx, (kind, name)| {
        let record = tx.peek(&keys::submission_key(&spec.lane, kind, &name))?.filter(|record| record.owner == id);
        found.items.extend(record.map(|record| Item::Key(spec.lane.clone(), kind, name, record.into())));
        Ok(())
    });
    if has_records {
        let scan = Scan { to: vec![RecordKind::Flow as u8], ..keys::payload(id).range(None, FIRST_RECORDS) };
        if may_be_large {
            found.parts.push(Part(Rest::Records(scan, String::new())));
        } else {
            records(tx, scan, "", found)?;
        }
    }
    keys.map(drop)
}

fn records(tx: &mut Txn<'_>, scan: Scan, owner: &str, found: &mut Found) -> Ruling<()> {
    let scanned = tx.scan_raw(scan.clone())?;
    tx.each(scanned.items, |tx, (key, value)| {
        let record = Record { key: RecordKey { owner: scan.owner, key }, value };
        if record.is(RecordKind::FlowList) || record.is(RecordKind::UsageKey) {
            return looked_up(tx, &record, owner, found);
        }
        found.items.extend(record.belonging()?.map(|own| Item::Of(ExecutionId::from_bytes(scan.owner), own)));
        Ok(record.deployment_items(found)?)
    })?;
    let rest = scanned.next.map(|last| Scan { from: [&last[..], &[0]].concat(), limit: RECORDS, ..scan });
    found.parts.extend(rest.map(|scan| Part(Rest::Records(scan, owner.to_owned()))));
    Ok(())
}

/// Adds the items that need a second record to be read.
fn looked_up(tx: &mut Txn<'_>, record: &Record, budget: &str, found: &mut Found) -> Ruling<()> {
    if record.is(RecordKind::FlowList) {
        let id: FlowId = record.read()?;
        found.items.extend(tx.peek(&keys::flow(id))?.map(|flow| Item::Flow(Box::new(flow.into()))));
        return records(tx, keys::members(id).range(None, RECORDS), "", found);
    }
    let until = tx.row(&record.key, false)?.and_then(|row| row.timer);
    found.items.extend(until.map(|until| Item::UsageKey(budget.to_owned(), record.name(), until.time())));
    Ok(())
}

struct Record {
    key: RecordKey,
    value: Bytes,
}

impl Record {
    fn is(&self, kind: RecordKind) -> bool {
        self.key.key.first() == Some(&(kind as u8))
    }

    fn damaged(&self) -> EngineError {
        EngineError::corruption(format!("{} is damaged", self.key))
    }

    fn read<T: DeserializeOwned>(&self) -> Result<T> {
        rmp_serde::from_slice(&self.value).map_err(|_| self.damaged())
    }

    fn name(&self) -> String {
        String::from_utf8_lossy(&self.key.key[1..]).into_owned()
    }

    fn number(&self) -> Result<u32> {
        self.key.key[1..].first_chunk().map(|bytes| u32::from_be_bytes(*bytes)).ok_or_else(|| self.damaged())
    }

    /// `None` for records that are derived, not carried, or not an execution's.
    fn belonging(&self) -> Result<Option<Belonging>> {
        Ok(Some(match () {
            () if self.is(RecordKind::Payload) => Belonging::Payload(self.read()?),
            () if self.is(RecordKind::Result) => Belonging::Result(self.read()?),
            () if self.is(RecordKind::Attempt) => Belonging::Attempt(self.read::<AttemptRecord>()?.into()),
            () if self.is(RecordKind::Step) => Belonging::Step(self.number()?, self.read::<StepRecord>()?.into()),
            () if self.is(RecordKind::Signal) => Belonging::Signal(self.read::<SignalRecord>()?.into()),
            () if self.is(RecordKind::Inbox) => Belonging::Unread(self.read::<Envelope>()?.into()),
            () if self.is(RecordKind::SignalKey) => {
                let name = self.name();
                let (waitpoint, key) = name.split_once('\0').ok_or_else(|| self.damaged())?;
                Belonging::SignalKey(waitpoint.to_owned(), key.to_owned(), self.read()?)
            }
            () if self.is(RecordKind::Waitpoint) => Belonging::Waitpoint(self.read::<WaitpointRecord>()?.into()),
            () if self.is(RecordKind::Frame) => Belonging::Frame(self.number()?, self.read::<FrameRecord>()?.into()),
            () if self.is(RecordKind::Summary) => {
                Belonging::Summary(self.number()?, self.read::<SummaryRecord>()?.into())
            }
            () if self.is(RecordKind::Downstream) => {
                self.read().map(|(downstream, state)| Belonging::Edge(downstream, state))?
            }
            () if self.is(RecordKind::DamagedExecution) => Belonging::Damaged(self.read()?),
            () => return Ok(None),
        }))
    }

    fn deployment_items(&self, Found { items, parts }: &mut Found) -> Result<()> {
        match () {
            () if self.is(RecordKind::Retention) => items.push(Item::Retention(self.read()?)),
            () if self.is(RecordKind::Keyring) => items.push(Item::Keyring(self.read()?)),
            () if self.is(RecordKind::Paused) => items.push(Item::Paused(self.read()?)),
            () if self.is(RecordKind::Schedule) => {
                items.push(Item::Schedule(Box::new(self.read::<ScheduleRecord>()?.0)))
            }
            () if self.is(RecordKind::Checkpoint) => items.push(Item::Checkpoint(self.name(), self.read()?)),
            () if self.is(RecordKind::FlowMember) => {
                items.push(Item::FlowMember(FlowId::from_bytes(self.key.owner), self.number()?, self.read()?));
            }
            () if self.is(RecordKind::Budget) => {
                items.push(Item::Budget(self.read::<BudgetRecord>()?.into()));
                parts.push(Part::under(&keys::usage_keys(&self.name()), &self.name()));
            }
            () if self.is(RecordKind::Quota) => {
                let QuotaRecord { policy, load, .. } = self.read()?;
                items.push(Item::Quota(policy));
                items.extend((!load.admitted.is_empty()).then(|| Item::RateLog(self.name(), None, load.admitted)));
                parts.push(Part::under(&keys::tenants(&self.name()), ""));
            }
            () if self.is(RecordKind::Tenant) => {
                let TenantRecord { policy, key, load, .. } = self.read()?;
                items.extend((!load.admitted.is_empty()).then(|| Item::RateLog(policy, Some(key), load.admitted)));
            }
            () => {}
        }
        Ok(())
    }
}
