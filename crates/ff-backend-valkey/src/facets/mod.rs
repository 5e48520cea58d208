//! One module for each facet of the trait, and the parts of them that take several calls.

mod admission;
mod availability;
mod checkpoints;
mod claiming;
mod control;
mod events;
mod exchange;
mod flows;
mod graphs;
mod leases;
mod lifecycle;
mod reads;
mod rooms;
mod schedules;
mod signals;
mod steps;
mod streams;
mod submitting;
mod writes;

use ff_core::{EngineError, Page, PageRequest, Result};
pub(crate) use flows::{flow_fields, policy_fields};
pub(crate) use leases::progress_fields;
pub(crate) use signals::wait_fields;

use crate::{
    ValkeyBackend,
    call::Call,
    wire::{FromReply, Raw},
};

/// The arguments of a listing by name: where it starts, and one more than it may return.
fn by_name(page: &PageRequest) -> Result<(Option<Raw<Vec<u8>>>, u32)> {
    Ok((page.after()?.map(Raw), page.limit + 1))
}

/// How many items of a numbered listing come before this page.
fn first_number(page: &PageRequest) -> Result<u64> {
    let Some(after) = page.after()? else { return Ok(0) };
    let last =
        after.try_into().map_err(|_| EngineError::invalid("the cursor is not one that this listing gave out"))?;
    Ok(u64::from(u32::from_be_bytes(last)) + 1)
}

/// A page of a numbered listing.
fn numbered<T>(items: Vec<T>, first: u64, request: &PageRequest, more: bool) -> Page<T> {
    let last = (more && request.limit > 0).then(|| (first as u32 + request.limit - 1).to_be_bytes());
    Page::continued(items, last.as_ref().map(|bytes| &bytes[..]))
}

/// A page of items that are sorted here by their names.
fn named<T>(mut items: Vec<T>, request: &PageRequest, name: fn(&T) -> &String) -> Page<T> {
    items.sort_unstable_by(|one, other| name(one).cmp(name(other)));
    Page::cut(items, request, |item| name(item).clone().into_bytes())
}

impl ValkeyBackend {
    /// What every partition has for a page of a listing by name.
    async fn gather<T: FromReply>(
        &self,
        function: &'static str,
        page: &PageRequest,
    ) -> Result<impl Iterator<Item = T>> {
        Ok(self.everywhere::<Vec<T>>(Call::read(function, by_name(page)?)).await?.into_iter().flatten())
    }

    /// One partition, or all.
    fn one_or_all(&self, partition: Option<u16>) -> std::ops::Range<u16> {
        partition.map_or(self.all(), |partition| partition..partition + 1)
    }
}
