//! Reading large records a bounded number of bytes at a time: first their sizes, then as many as fit.

use ff_core::{Page, PageRequest, limits::count_in_page};
use serde::de::DeserializeOwned;

use super::{Ruling, Txn};
use crate::{record::keys::Key, storage::Scan};

impl Txn<'_> {
    /// Each key of a scan, without `prefix`, and the size of its record.
    pub(crate) fn sizes<T>(&mut self, prefix: &Key<T>, scan: Scan) -> Ruling<Vec<(Vec<u8>, usize)>> {
        let found = self.scan_raw(Scan { keys_only: true, ..scan })?.items.into_iter();
        let size = |bytes: &[u8]| bytes.try_into().map_or(0, u32::from_be_bytes) as usize;
        Ok(found.map(|(mut key, bytes)| (key.split_off(prefix.raw.key.len()), size(&bytes))).collect())
    }

    /// Like [`page`](Self::page), for records that may be large.
    pub(crate) fn page_by_bytes<T: DeserializeOwned>(
        &mut self,
        prefix: &Key<T>,
        request: &PageRequest,
    ) -> Ruling<Page<T>> {
        let after = request.after()?;
        let sizes = self.sizes(prefix, prefix.range(after.as_deref(), request.limit + 1))?;
        let count = count_in_page(sizes.iter().map(|(_, size)| *size)).min(request.limit as usize);
        let last = sizes[..count].last().filter(|_| count < sizes.len());
        Ok(Page::continued(self.scan(prefix, after.as_deref(), count)?.items, last.map(|(key, _)| &key[..])))
    }
}
