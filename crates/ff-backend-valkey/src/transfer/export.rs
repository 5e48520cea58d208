//! Walking a deployment, a bounded part at a time.

use ff_core::{
    Bytes, EngineError, ExecutionId, FlowId, Member, PageRequest, Result, Timestamp, all_pages,
    backend::{Admission, Flows, Reads, Schedules},
    portable::{BudgetUsage, Item},
};
use tokio::sync::mpsc::Sender;

use super::items::{self, Row};
use crate::{
    ValkeyBackend,
    stored::{Record, StoredFlow, StoredLoad},
    wire::{Document, FromReply, Pairs, unexpected},
};

const AT_ONCE: usize = 256;
/// A schedule holds a payload.
const SCHEDULES_AT_ONCE: u32 = 16;

struct Export<'a> {
    store: &'a ValkeyBackend,
    out: &'a Sender<Vec<Item>>,
}

impl ValkeyBackend {
    /// Sends every item of the deployment, which nothing may change meanwhile. It stops early if nobody receives.
    #[doc(hidden)]
    pub async fn export(&self, out: Sender<Vec<Item>>) -> Result<()> {
        let exported = Box::pin(Export { store: self, out: &out }.everything()).await;
        if out.is_closed() { Ok(()) } else { exported }
    }
}

impl Export<'_> {
    async fn send(&self, items: Vec<Item>) -> Result<()> {
        if items.is_empty() {
            return Ok(());
        }
        self.out.send(items).await.map_err(|_| EngineError::conflict("nobody receives the export"))
    }

    async fn everything(&self) -> Result<()> {
        let store = self.store;
        let mut settings = Vec::from_iter(store.stored_retention().await?.map(Item::Retention));
        settings.push(Item::Keyring(store.keys(0, None).await?.ring.value));
        let lanes = all_pages(|page| store.list_lanes(page)).await?;
        settings.extend(lanes.into_iter().filter(|lane| lane.paused).map(|lane| Item::Paused(lane.name)));
        self.send(settings).await?;
        self.quotas().await?;
        self.budgets().await?;
        self.schedules().await?;
        for partition in store.all() {
            self.set(partition, "checkpoints", None, |key, value| Ok(Some(Item::Checkpoint(key, value)))).await?;
            self.flows(partition).await?;
            self.executions(partition).await?;
        }
        Ok(())
    }

    async fn set<T: FromReply>(
        &self,
        partition: u16,
        set: &str,
        quota: Option<&str>,
        item: impl Fn(String, T) -> Result<Option<Item>>,
    ) -> Result<()> {
        let mut cursor = String::from("0");
        loop {
            let (next, Pairs(found)): (String, _) =
                self.store.read(partition, "export_set", (cursor, set, quota)).await?;
            let items = found.into_iter().filter_map(|(name, value)| item(name, value).transpose());
            let items = items.collect::<Result<_>>()?;
            self.send(items).await?;
            if next == "0" {
                return Ok(());
            }
            cursor = next;
        }
    }

    async fn quotas(&self) -> Result<()> {
        for status in all_pages(|page| self.store.list_quotas(page)).await? {
            let (name, home) = (status.policy.name.clone(), self.store.home_of(&status.policy.name));
            let rate_log = |key, Document(load): Document<StoredLoad>| {
                Some(load.admitted()).filter(|log| !log.is_empty()).map(|log| Item::RateLog(name.clone(), key, log))
            };
            let whole = rate_log(None, self.store.read(home, "read_quota", (&name,)).await?);
            self.send([Item::Quota(status.policy)].into_iter().chain(whole).collect()).await?;
            self.set(home, "tenants", Some(&name), |key, load| Ok(rate_log(Some(key), load))).await?;
        }
        Ok(())
    }

    async fn budgets(&self) -> Result<()> {
        let mut request = Some(PageRequest::new());
        while let Some(page) = request {
            let page = self.store.list_budgets(page).await?.map(|status| {
                let (budget, usage, next_reset_at) = (status.budget, status.usage, status.next_reset_at);
                Item::Budget(BudgetUsage { budget, usage, reserved: status.reserved, next_reset_at })
            });
            request = page.next_cursor.map(|cursor| PageRequest::new().cursor(cursor));
            self.send(page.items).await?;
        }
        let usage_key = |timer: String, until: Timestamp| {
            let names = timer.get(1..).and_then(|names| names.split_once('\t'));
            let (budget, key) = names.ok_or_else(|| unexpected("a dedup key"))?;
            Ok(Some(Item::UsageKey(budget.to_owned(), key.to_owned(), until)))
        };
        for partition in self.store.all() {
            self.set(partition, "usage_keys", None, usage_key).await?;
        }
        Ok(())
    }

    async fn schedules(&self) -> Result<()> {
        let mut cursor = None;
        loop {
            let page = self.store.list_schedules(PageRequest::new().limit(SCHEDULES_AT_ONCE).cursor(cursor)).await?;
            let page = page.map(|status| Item::Schedule(Box::new(status)));
            self.send(page.items).await?;
            cursor = page.next_cursor;
            if cursor.is_none() {
                return Ok(());
            }
        }
    }

    async fn flows(&self, partition: u16) -> Result<()> {
        let mut start: Option<(Timestamp, FlowId)> = None;
        loop {
            let flows: Vec<Document<StoredFlow>> = self.store.read(partition, "list_flows", (start, AT_ONCE)).await?;
            if flows.is_empty() {
                return Ok(());
            }
            for Document(flow) in flows {
                let flow = items::flow(flow)?;
                start = Some((flow.created_at, flow.id));
                self.flow(flow.id, Item::Flow(Box::new(flow))).await?;
            }
        }
    }

    async fn flow(&self, id: FlowId, flow: Item) -> Result<()> {
        let (mut items, mut numbers, mut cursor) = (vec![flow], 0.., None);
        loop {
            let page = self.store.list_flow_members(id, PageRequest::full(cursor)).await?;
            for (member, number) in page.items.into_iter().zip(&mut numbers) {
                items.push(Item::FlowMember(id, number, Member::new(member.name.unwrap_or_default(), member.id)));
            }
            self.send(std::mem::take(&mut items)).await?;
            cursor = page.next_cursor;
            if cursor.is_none() {
                return Ok(());
            }
        }
    }

    async fn executions(&self, partition: u16) -> Result<()> {
        let mut start: Option<(Timestamp, ExecutionId)> = None;
        loop {
            let found: Vec<(ExecutionId, Bytes, Vec<Option<Timestamp>>)> =
                self.store.read(partition, "export_executions", (start, AT_ONCE)).await?;
            if found.is_empty() {
                return Ok(());
            }
            let (mut items, mut owners) = (Vec::new(), Vec::new());
            for (id, packed, held_keys) in found {
                let record = Record::unpack(id, &packed)?;
                start = Some((record.created_at, id));
                owners.extend((record.rare.has_side || record.rare.member.is_some()).then_some(id));
                items::execution(record, &held_keys, &mut items)?;
            }
            self.send(items).await?;
            self.belongings(partition, owners).await?;
        }
    }

    async fn belongings(&self, partition: u16, owners: Vec<ExecutionId>) -> Result<()> {
        let (mut items, mut bytes) = (Vec::new(), 0);
        for id in owners {
            let (mut part, mut cursor) = (Some(1u32), None::<Bytes>);
            while part.is_some() {
                let rows: Vec<Row>;
                (rows, part, cursor) = self.store.read(partition, "export_belongings", (id, part, cursor)).await?;
                bytes += rows.iter().map(|row| row.bytes).sum::<usize>();
                items.extend(rows.into_iter().map(|row| Item::Of(id, row.belonging)));
                if items.len() >= AT_ONCE || bytes >= ff_core::limits::PAYLOAD_BYTES {
                    self.send(std::mem::take(&mut items)).await?;
                    bytes = 0;
                }
            }
        }
        self.send(items).await
    }
}
