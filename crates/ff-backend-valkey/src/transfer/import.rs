//! Taking a deployment's items in.

use std::collections::BTreeMap;

use ff_core::{
    Result,
    backend::{Admission, Control, Lifecycle},
    portable::{BudgetUsage, Item},
};

use super::{KEY_KINDS, pieces::Pieces};
use crate::{
    ValkeyBackend,
    call::Call,
    stored::{Amount, StoredBudget, Versioned},
    wire::Table,
};

impl ValkeyBackend {
    /// Stores the next items of a deployment. If it fails some may be stored, and repeating it is safe.
    #[doc(hidden)]
    pub async fn import(&self, items: Vec<Item>) -> Result<()> {
        let mut waiting: BTreeMap<u16, Pieces> = BTreeMap::new();
        for item in items {
            // An item that is stored at once never depends on one that is still waiting in a batch.
            let Some(partition) = self.import_or_place(&item).await? else { continue };
            let pieces = waiting.entry(partition).or_default();
            match &item {
                Item::RateLog(quota, key, admitted) => {
                    let admitted: Vec<_> =
                        admitted.iter().flat_map(|(at, count)| [at.as_millis(), (*count).into()]).collect();
                    pieces.push(("rate_log", quota, key, admitted));
                }
                Item::UsageKey(budget, key, until) => pieces.push(("usage_key", budget, key, until)),
                Item::Checkpoint(key, value) => pieces.push(("checkpoint", key, value)),
                Item::Flow(flow) => pieces.flow(flow),
                Item::FlowMember(flow, number, member) => pieces.push(("member", flow, number, member.id)),
                Item::Execution(id, execution) => pieces.execution(*id, execution)?,
                Item::Key(lane, kind, key, record) => {
                    let kind = KEY_KINDS.iter().find(|(known, _)| known == kind).map(|(_, name)| name);
                    pieces.push(("key", kind, lane, key, record.owner, record.until));
                }
                Item::Of(id, belonging) => pieces.belonging(*id, belonging),
                _ => {}
            }
            if pieces.is_full() {
                self.run(partition, &std::mem::take(pieces).into_call()).await?;
            }
        }
        for (partition, pieces) in waiting {
            self.run(partition, &pieces.into_call()).await?;
        }
        Ok(())
    }

    /// Stores an item that has a function of its own, and for any other says which partition it goes to.
    async fn import_or_place(&self, item: &Item) -> Result<Option<u16>> {
        match item {
            Item::Retention(retention) => self.set_retention(*retention).await?,
            Item::Keyring(ring) => {
                self.everywhere::<()>(Call::write("swap_keyring", (false, Versioned::encode(ring)))).await?;
            }
            Item::Paused(lane) => self.set_lane_paused(lane, true).await?,
            Item::Quota(policy) => self.create_quota_policy(policy.clone()).await?,
            Item::Budget(BudgetUsage { budget, usage, next_reset_at, .. }) => {
                let usage =
                    usage.iter().fold(Table::default(), |table, (name, used)| table.with(name, Amount::from(*used)));
                let call = Call::write("create_budget", (StoredBudget::definition(budget), usage, next_reset_at));
                self.run(self.home_of(&budget.name), &call).await?.carried?;
            }
            Item::Schedule(status) => drop(self.swap_schedule(None, status).await?),
            Item::RateLog(name, ..) | Item::UsageKey(name, ..) | Item::Checkpoint(name, _) => {
                return Ok(Some(self.home_of(name)));
            }
            Item::Flow(flow) => return Ok(Some(self.at(flow.id.slot()))),
            Item::FlowMember(flow, ..) => return Ok(Some(self.at(flow.slot()))),
            Item::Key(.., record) => return Ok(Some(self.at(record.owner.slot()))),
            Item::Execution(id, _) | Item::Of(id, _) => return Ok(Some(self.at(id.slot()))),
        }
        Ok(None)
    }
}
