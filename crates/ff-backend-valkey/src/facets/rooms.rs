//! How much more a quota admits, which only its home partition knows.

use std::collections::BTreeMap;

use ff_core::{Execution, QuotaRef, Reason, Result};

use crate::{ValkeyBackend, call::Call, stored::View};

impl ValkeyBackend {
    /// Describes executions. Outside its home, a partition cannot tell whether a quota has room.
    pub(super) async fn describe(&self, mut views: Vec<View>) -> Result<Vec<Execution>> {
        let away = |view: &View| {
            let unexplained = view.is_ready() && matches!(view.held, None | Some(Reason::NoCapableWorker));
            let quota = view.record.spec.quota().filter(|_| unexplained)?;
            (self.home_of(&quota.policy) != self.at(view.record.id.slot())).then_some(quota)
        };
        let quotas: Vec<_> = views.iter().map(away).collect();
        let mut rooms = self.rooms(&quotas).await?;
        for (view, quota) in views.iter_mut().zip(&quotas) {
            if quota.as_ref().is_some_and(|quota| !rooms.take(quota, 0)) {
                view.held = Some(Reason::Quota);
            }
        }
        Ok(views.into_iter().map(View::into_execution).collect())
    }

    /// Asks the homes of these quotas how much more may start.
    pub(super) async fn rooms(&self, quotas: &[Option<QuotaRef>]) -> Result<Rooms> {
        let mut rooms = Rooms::default();
        for quota in quotas.iter().flatten() {
            rooms.0.entry(quota.policy.clone()).or_default().1.insert(quota.key.clone().unwrap_or_default(), 0);
        }
        for (name, (whole, tenants)) in &mut rooms.0 {
            let call = Call::read("read_quota_room", (name, Vec::from_iter(tenants.keys())));
            let each: Vec<u32>;
            (*whole, each) = self.run(self.home_of(name), &call).await?.value.read()?;
            tenants.values_mut().zip(each).for_each(|(room, found)| *room = found);
        }
        Ok(rooms)
    }
}

/// By quota: how many more may start in all, and of each tenant.
#[derive(Default)]
pub(super) struct Rooms(BTreeMap<String, (u32, BTreeMap<String, u32>)>);

impl Rooms {
    /// Whether there is any room, of which it then takes `amount`.
    pub fn take(&mut self, quota: &QuotaRef, amount: u32) -> bool {
        let Some((whole, tenants)) = self.0.get_mut(&quota.policy) else { return false };
        let Some(own) = tenants.get_mut(quota.key.as_deref().unwrap_or("")) else { return false };
        let has_room = *whole > 0 && *own > 0;
        if has_room {
            (*whole, *own) = (whole.saturating_sub(amount), own.saturating_sub(amount));
        }
        has_room
    }
}
