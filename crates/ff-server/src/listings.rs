//! Listings as a caller may see them. A store's cursor spells out the last item it looked at, so a confined caller
//! is given only cursors made from its own items.

use ff_core::{
    Execution, ExecutionQuery, Flow, FlowQuery, Lane, LiveWorker, Order, Page, PageRequest, Result, ScheduleStatus,
    all_pages, creation_key, limits,
};

use crate::caller::Caller;

impl Caller {
    /// The queries that together cover what `query` matches within the caller's lanes.
    pub(crate) fn confine(&self, query: &ExecutionQuery) -> Result<Vec<ExecutionQuery>> {
        self.check_lanes(&query.lane)?;
        Ok(match (&query.lane, &self.permit.lanes) {
            (None, Some(lanes)) => lanes.iter().map(|lane| query.clone().lane(lane)).collect(),
            _ => vec![query.clone()],
        })
    }

    pub(crate) async fn list_executions(&self, query: &ExecutionQuery, page: PageRequest) -> Result<Page<Execution>> {
        let queries = self.confine(query)?;
        if let [only] = &queries[..] {
            return self.store().list_executions(only, page).await;
        }
        let key = |execution: &Execution| creation_key(execution.created_at, execution.id.as_bytes());
        let compare = |a: &Vec<u8>, b: &Vec<u8>| if query.order == Order::Oldest { a.cmp(b) } else { b.cmp(a) };
        let (mut items, mut horizons) = (Vec::new(), Vec::new());
        for query in &queries {
            let part = self.store().list_executions(query, page.clone()).await?;
            horizons.extend(PageRequest::new().cursor(part.next_cursor).after()?);
            items.extend(part.items);
        }
        // Beyond the nearest cursor, some lane has not been read yet.
        let horizon = horizons.into_iter().min_by(compare);
        items.retain(|item| horizon.as_ref().is_none_or(|horizon| compare(&key(item), horizon).is_le()));
        items.sort_by(|a, b| compare(&key(a), &key(b)));
        if items.len() > page.limit as usize {
            return Ok(Page::cut(items, &page, key));
        }
        Ok(Page::continued(items, horizon.as_deref()))
    }

    pub(crate) async fn list_flows(&self, query: &FlowQuery, page: PageRequest) -> Result<Page<Flow>> {
        if !self.is_confined() {
            return self.store().list_flows(query, page).await;
        }
        page.after()?;
        let (mut items, mut cursor) = (Vec::new(), page.cursor.clone());
        loop {
            let part = self.store().list_flows(query, PageRequest::full(cursor)).await?;
            items.extend(part.items.into_iter().filter(|flow| self.sees_flow(flow)));
            cursor = part.next_cursor;
            if cursor.is_none() || items.len() > page.limit as usize {
                return Ok(Page::cut(items, &page, |flow| creation_key(flow.created_at, flow.id.as_bytes())));
            }
        }
    }

    pub(crate) async fn list_lanes(&self, page: PageRequest) -> Result<Page<Lane>> {
        if !self.is_confined() {
            return self.store().list_lanes(page).await;
        }
        let mut lanes = all_pages(|page| self.store().list_lanes(page)).await?;
        lanes.retain(|lane| self.permit.reaches(&lane.name));
        by_name(lanes, &page, |lane| &lane.name)
    }

    pub(crate) async fn list_workers(&self, page: PageRequest) -> Result<Page<LiveWorker>> {
        if !self.is_confined() {
            return self.store().list_workers(page).await;
        }
        let mut workers = all_pages(|page| self.store().list_workers(page)).await?;
        workers.retain(|worker| !worker.profile.lanes.is_empty() && self.check_lanes(&worker.profile.lanes).is_ok());
        by_name(workers, &page, |worker| &worker.profile.id)
    }

    pub(crate) async fn list_schedules(&self, page: PageRequest) -> Result<Page<ScheduleStatus>> {
        if !self.is_confined() {
            return self.store().list_schedules(page).await;
        }
        page.after()?;
        let (mut items, mut bytes, mut cursor) = (Vec::new(), 0, page.cursor.clone());
        loop {
            let part = self.store().list_schedules(PageRequest::full(cursor)).await?;
            for status in part.items.into_iter().filter(|status| self.permit.reaches(&status.schedule.execution.lane)) {
                if items.len() == page.limit as usize || bytes >= limits::PAGE_BYTES {
                    let last = items.last().map(|last: &ScheduleStatus| last.schedule.name.clone());
                    return Ok(Page::continued(items, last.as_ref().map(String::as_bytes)));
                }
                bytes += status.schedule.execution.payload.len();
                items.push(status);
            }
            cursor = part.next_cursor;
            if cursor.is_none() {
                return Ok(Page::new(items, None));
            }
        }
    }
}

fn by_name<T>(mut items: Vec<T>, page: &PageRequest, name: fn(&T) -> &String) -> Result<Page<T>> {
    if let Some(after) = page.after()? {
        items.retain(|item| name(item).as_bytes() > &after[..]);
    }
    Ok(Page::cut(items, page, |item| name(item).clone().into_bytes()))
}
