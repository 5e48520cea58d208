//! Charging samples once.
//!
//! A charge and its watermarks cannot be written in one step. So the charge is noted beside the watermarks first, with
//! a dedup key, and whoever finds the note carries it out before anything else, however the samples are batched then.

use std::collections::{BTreeMap, HashMap};

use ff_core::{Amounts, EngineError, Result, Usage, limits, random_nonce};
use ff_sync::wire::{self, Sample, TimeseriesAck, TimeseriesPush, series_id};
use ff_wire::jwt::Scope;
use serde::{Deserialize, Serialize};

use super::{commands::permanent, ledger::Checkpoint};
use crate::caller::Caller;

type Watermarks = BTreeMap<u64, u64>;

/// What one client has been charged to one budget.
#[derive(Default, Serialize, Deserialize)]
struct Meter {
    watermarks: Watermarks,
    noted: Option<Charge>,
}

#[derive(Serialize, Deserialize)]
struct Charge {
    dedup_key: String,
    amounts: Amounts,
    /// The watermarks that it raises.
    raises: Watermarks,
}

/// `client` is the handshake's name. An error is the store's.
pub(super) async fn answer(caller: &Caller, client: &str, push: &TimeseriesPush) -> Result<TimeseriesAck> {
    let budget = &push.collection[..push.collection.floor_char_boundary(limits::NAME_BYTES)];
    let ack = |accepted| TimeseriesAck::new(budget, accepted, push.sample_count - accepted, push.max_ts.max(0) as u64);
    match charge(caller, if push.lite_id.is_empty() { client } else { &push.lite_id }, push).await {
        Ok(accepted) => Ok(ack(accepted)),
        Err(error) => permanent(error).map(|error| ack(0).error(error.to_string()).code(error.code())),
    }
}

async fn charge(caller: &Caller, client: &str, push: &TimeseriesPush) -> Result<u64> {
    caller.check_any_scope(&[Scope::Work])?;
    caller.check_unconfined()?;
    limits::check_name("lite_id", client)?;
    limits::check_name("budget", &push.collection)?;
    limits::check_size("samples in the push", push.sample_count.try_into().unwrap_or(usize::MAX), limits::BATCH)?;
    let (budget, samples) = (&push.collection, push.samples()?);
    let names = dimension_names(caller, push).await?;
    loop {
        let mut meter = Checkpoint::<Meter>::read(caller.store(), "usage", [client, budget]).await?;
        if meter.value.noted.is_some() {
            carry_out(caller, budget, &mut meter).await.or_else(|error| permanent(error).map(drop))?;
            continue;
        }
        let is_new = |sample: &&Sample| {
            let marks = [&meter.value.watermarks, &push.watermarks].map(|marks| marks.get(&sample.series));
            marks.into_iter().flatten().all(|mark| i128::from(sample.time) > i128::from(*mark))
        };
        let new: Vec<_> = samples.iter().filter(is_new).collect();
        if new.is_empty() {
            return Ok(0);
        }
        meter.value.noted = Some(sum(&new, &names)?);
        if meter.write().await? {
            return carry_out(caller, budget, &mut meter).await.map(|()| new.len() as u64);
        }
    }
}

/// Makes the noted charge, or drops it if the budget refuses it for good.
async fn carry_out(caller: &Caller, budget: &str, meter: &mut Checkpoint<Meter>) -> Result<()> {
    let Some(Charge { dedup_key, amounts, raises }) = meter.value.noted.take() else { return Ok(()) };
    let outcome = match caller.store().report_usage_admin(budget, Usage::new(amounts).dedup_key(dedup_key)).await {
        Ok(_) => {
            meter.value.watermarks.extend(raises);
            Ok(())
        }
        Err(error) => Err(permanent(error)?),
    };
    // If this write loses a race, the winner has stored the same change.
    meter.write().await?;
    outcome
}

async fn dimension_names(caller: &Caller, push: &TimeseriesPush) -> Result<HashMap<u64, String>> {
    limits::check_size("dimensions", push.dimensions.len(), limits::DIMENSIONS)?;
    limits::check_names("dimension", &push.dimensions)?;
    let status = caller.store().get_budget_status(&push.collection).await?;
    let known = status.ok_or_else(|| EngineError::not_found("budget", &push.collection))?.usage.into_keys();
    Ok(known.chain(push.dimensions.iter().cloned()).map(|name| (series_id(&name), name)).collect())
}

fn sum(samples: &[&Sample], names: &HashMap<u64, String>) -> Result<Charge> {
    let (mut amounts, mut raises) = (Amounts::new(), Watermarks::new());
    for &&Sample { series, time, amount, .. } in samples {
        let unknown = || EngineError::invalid(format!("the budget has no series {series}; name it in `dimensions`"));
        let name = names.get(&series).ok_or_else(unknown)?;
        if amount.fract() != 0.0 || !(0.0..=wire::SAMPLE_AMOUNT as f64).contains(&amount) {
            return Err(EngineError::invalid(format!("an amount is a whole number from 0 to 2^53, not {amount}")));
        }
        limits::check_range("a sample's time", time, 0..=i64::MAX)?;
        let total = amounts.entry(name.clone()).or_default();
        *total = total.saturating_add(amount as u64);
        let mark = raises.entry(series).or_default();
        *mark = time.unsigned_abs().max(*mark);
    }
    Ok(Charge { dedup_key: format!("sync/{:013x}{:013x}", random_nonce(), random_nonce()), amounts, raises })
}
