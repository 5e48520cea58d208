//! Budgets: usage, reservations and resets.

use std::collections::BTreeMap;

use ff_core::{
    Amounts, Budget, BudgetStatus, EngineError, Fence, Hint, Page, PageRequest, Reservation, ReserveOutcome, Result,
    StateKind, Timestamp, Usage, UsageOutcome, WhenSpent, limits,
};

use crate::{
    Ruling, Txn,
    control::wrong_state,
    lease::leased,
    record::{BudgetRecord, Exec, Spec, keys},
    storage::TimerClass,
    txn::both,
};

impl BudgetRecord {
    /// Applies a reset that is due. Every rule that reads a budget does this. If it were left to maintenance, a late
    /// reset would wipe usage that belongs to the new interval.
    fn rolled(mut self, now: Timestamp) -> Self {
        if let (Some(due), Some(interval)) =
            (self.next_reset_at.filter(|due| *due <= now), self.budget.reset_interval_ms)
        {
            self.usage.clear();
            self.next_reset_at = Some(due.plus_ms((now.ms_since(due) / interval + 1) * interval));
        }
        // A reset more than one interval away was planned before the clock went back.
        let latest = self.budget.reset_interval_ms.map(|interval| now.plus_ms(interval));
        self.next_reset_at = self.next_reset_at.min(latest);
        self
    }

    fn status(self, now: Timestamp) -> BudgetStatus {
        let Self { budget, usage, reserved, next_reset_at } = self.rolled(now);
        budget.status(usage, reserved, next_reset_at)
    }
}

fn amount(amounts: &Amounts, dimension: &str) -> u64 {
    amounts.get(dimension).copied().unwrap_or(0)
}

fn load(tx: &mut Txn<'_>, name: &str) -> Ruling<BudgetRecord> {
    let record = tx.get(&keys::budgets().at(name))?;
    let record = record.ok_or_else(|| EngineError::not_found("budget", format!("{name:?}")))?;
    Ok(roll(tx, record))
}

fn roll(tx: &mut Txn<'_>, record: BudgetRecord) -> BudgetRecord {
    if record.next_reset_at.is_some_and(|due| due <= tx.now) && record.budget.is_spent_by(&record.usage) {
        tx.hint(Hint::AnyWork);
    }
    record.rolled(tx.now)
}

fn save(tx: &mut Txn<'_>, record: &BudgetRecord) {
    let timer = record.next_reset_at.map(|time| TimerClass::Due.at(time));
    tx.put_timed(keys::budgets().at(&record.budget.name), record, timer);
}

/// What the execution's budget does to it, if that is spent. One that was set aside as damaged holds its work.
pub(crate) fn spent_budget(tx: &mut Txn<'_>, spec: &Spec) -> Ruling<Option<WhenSpent>> {
    let Some(name) = &spec.budget else { return Ok(None) };
    let Some(record) = tx.peek(&keys::budgets().at(name))? else { return Ok(Some(WhenSpent::Hold)) };
    let record = record.rolled(tx.now);
    Ok(record.budget.is_spent_by(&record.usage).then_some(record.budget.when_spent))
}

pub(crate) fn tend_budget(tx: &mut Txn<'_>, record: BudgetRecord) -> Ruling<()> {
    let record = roll(tx, record);
    save(tx, &record);
    Ok(())
}

/// Creates a checked budget, or changes one and keeps its usage.
pub fn create_budget(tx: &mut Txn<'_>, budget: &Budget) -> Ruling<()> {
    let next_reset_at = budget.reset_interval_ms.map(|interval| tx.now.plus_ms(interval));
    let record = match tx.get(&keys::budgets().at(&budget.name))?.map(|old| old.rolled(tx.now)) {
        Some(old) if old.budget.reset_interval_ms == budget.reset_interval_ms => {
            BudgetRecord { budget: budget.clone(), ..old }
        }
        Some(old) => BudgetRecord { budget: budget.clone(), next_reset_at, ..old },
        None => BudgetRecord { budget: budget.clone(), usage: Amounts::new(), reserved: Amounts::new(), next_reset_at },
    };
    save(tx, &record);
    tx.hint(Hint::AnyWork);
    Ok(())
}

/// Returns a budget's usage to zero.
pub fn reset_budget(tx: &mut Txn<'_>, name: &str) -> Ruling<()> {
    let record = load(tx, name)?;
    save(tx, &BudgetRecord { usage: Amounts::new(), ..record });
    tx.hint(Hint::AnyWork);
    Ok(())
}

/// A budget and its use.
pub fn get_budget_status(tx: &mut Txn<'_>, name: &str) -> Ruling<Option<BudgetStatus>> {
    Ok(tx.peek(&keys::budgets().at(name))?.map(|record| record.status(tx.now)))
}

/// Budgets by name.
pub fn list_budgets(tx: &mut Txn<'_>, request: &PageRequest) -> Ruling<Page<BudgetStatus>> {
    let page = tx.page(&keys::budgets(), request, |record| record.budget.name.clone().into_bytes())?;
    Ok(page.map(|record| record.status(tx.now)))
}

fn budget_of(execution: &Exec) -> Result<String> {
    execution.spec.budget.clone().ok_or_else(|| wrong_state(StateKind::NoBudget, execution, "it names no budget"))
}

/// Holds checked amounts under a lease.
pub fn reserve_budget(tx: &mut Txn<'_>, fence: Fence, reservation: &Reservation) -> Ruling<ReserveOutcome> {
    let mut execution = leased(tx, fence)?;
    let name = budget_of(&execution)?;
    let (record, settled) = both(load(tx, &name), tx.get(&keys::usage_keys(&name).at(&reservation.key)))?;
    let Some(lease) = execution.lease.as_mut().filter(|_| settled.is_none()) else {
        return Ok(ReserveOutcome::AlreadySettled);
    };
    if lease.reservations.contains_key(&reservation.key) {
        return Ok(ReserveOutcome::Reserved);
    }
    limits::check_size("open reservations", lease.reservations.len() + 1, limits::DIMENSIONS)?;
    let fits = |(dimension, wanted): (&String, &u64)| {
        let hard = record.budget.limits.get(dimension).and_then(|limit| limit.hard).unwrap_or(limits::AMOUNT);
        amount(&record.usage, dimension).saturating_add(amount(&record.reserved, dimension)).saturating_add(*wanted)
            <= hard
    };
    if !reservation.amounts.iter().all(fits) {
        return Ok(ReserveOutcome::Refused);
    }
    lease.reservations.insert(reservation.key.clone(), reservation.amounts.clone());
    tx.save(execution);
    Ok(ReserveOutcome::Reserved)
}

/// Records checked usage under a lease, and settles the reservation with its key.
pub fn report_usage(tx: &mut Txn<'_>, fence: Fence, usage: &Usage) -> Ruling<UsageOutcome> {
    let mut execution = leased(tx, fence)?;
    let outcome = report_usage_admin(tx, &budget_of(&execution)?, usage)?;
    if let (Some(lease), Some(key)) = (&mut execution.lease, &usage.dedup_key)
        && lease.reservations.remove(key).is_some()
    {
        tx.save(execution);
    }
    Ok(outcome)
}

/// Records checked usage.
pub fn report_usage_admin(tx: &mut Txn<'_>, name: &str, usage: &Usage) -> Ruling<UsageOutcome> {
    let key = usage.dedup_key.as_ref().map(|key| keys::usage_keys(name).at(key));
    let (mut record, seen) = both(load(tx, name), key.as_ref().map_or(Ok(None), |key| tx.get(key)))?;
    if seen.is_some() {
        return Ok(UsageOutcome::AlreadyApplied);
    }
    let mut outcome = UsageOutcome::Ok;
    for (dimension, added) in &usage.usage {
        let total = amount(&record.usage, dimension).saturating_add(*added);
        limits::check_range(&format!("the usage of {dimension:?}"), total, 0..=limits::AMOUNT)?;
        record.usage.insert(dimension.clone(), total);
        let limit = record.budget.limits.get(dimension).copied().unwrap_or_default();
        let breaches = [(limit.soft, UsageOutcome::SoftBreach), (limit.hard, UsageOutcome::HardBreach)];
        let passed = breaches.into_iter().filter(|(limit, _)| limit.is_some_and(|limit| total > limit));
        outcome = passed.map(|(_, breach)| breach).fold(outcome, Ord::max);
    }
    limits::check_size("dimensions used", record.usage.len(), limits::PAGE)?;
    if let Some(key) = key {
        tx.put_timed(key, &(), Some(TimerClass::Due.at(tx.now.plus_ms(limits::USAGE_DEDUP_MS))));
    }
    save(tx, &record);
    Ok(outcome)
}

/// Keeps each budget's reserved amounts equal to the sum over its leases, however those ended.
pub(crate) fn reconcile_reservations(tx: &mut Txn<'_>) -> Ruling<()> {
    let mut changes: BTreeMap<String, BTreeMap<String, i128>> = BTreeMap::new();
    for (before, after) in tx.moves() {
        for (execution, sign) in [(before, -1), (after, 1)] {
            let Some((lease, budget)) =
                execution.and_then(|found| found.lease.as_ref().zip(found.spec.budget.as_ref()))
            else {
                continue;
            };
            for (dimension, held) in lease.reservations.values().flatten() {
                *changes.entry(budget.clone()).or_default().entry(dimension.clone()).or_default() +=
                    sign * i128::from(*held);
            }
        }
    }
    changes.retain(|_, deltas| deltas.values().any(|delta| *delta != 0));
    let reconciled = tx.each(changes, |tx, (name, deltas)| {
        let Some(mut record) = tx.get(&keys::budgets().at(name))? else { return Ok(()) };
        for (dimension, delta) in deltas {
            let held = u64::try_from(i128::from(amount(&record.reserved, &dimension)) + delta).unwrap_or(0);
            record.reserved.insert(dimension, held);
        }
        record.reserved.retain(|_, held| *held > 0);
        save(tx, &record);
        Ok(())
    });
    reconciled.map(drop)
}
