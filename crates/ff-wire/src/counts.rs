//! Limits on the lists and maps of a request, checked as it is parsed.
//!
//! An item of 13 bytes of JSON can take 500 in memory, so checking the parsed request would come too late.

use std::cell::{Cell, RefCell};

use ff_core::{EngineError, limits};
use serde::de;

/// Items in all of a request's lists and maps, apart from edges and children. It leaves room for every field of a full batch.
const ALL_ITEMS: usize = 2_000_000;

/// What a list's items are called, and how many it may hold.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Limit {
    what: &'static str,
    pub(super) most: usize,
}

const EDGES: Limit = Limit { what: "edges in the flow", most: limits::FLOW_EDGES };
const CHILDREN: Limit = Limit { what: "children", most: limits::BATCH };
/// An exchange has a list of children in each of its waits.
const ALL_CHILDREN: Limit = Limit { what: "children in all of its waits", most: limits::FLOW_MEMBERS };
/// For a field that is not named below, so that a new one is bounded too.
const ANY_LIST: Limit = Limit { what: "items in the list", most: limits::BATCH };

fn limit_of(field: &str) -> Limit {
    let (what, most) = match field {
        "after" => return EDGES,
        "nodes" => ("members in the flow", limits::FLOW_MEMBERS),
        "executions" => ("executions in the batch", limits::BATCH),
        "children" => return CHILDREN,
        "frames" => ("frames in the batch", limits::BATCH),
        "handles" | "items" | "steps" | "renewals" | "waits" | "endings" => ("leases in the batch", limits::BATCH),
        "kinds" => ("kinds", limits::BATCH),
        "lanes" => ("lanes", limits::BATCH),
        "ids" => ("executions to read", limits::PAGE),
        "tags" | "set" => ("tags", limits::TAGS),
        "clear" => ("tags to clear", limits::TAGS),
        "capabilities" => ("capabilities", limits::CAPABILITIES),
        "amounts" | "limits" | "usage" => ("dimensions", limits::DIMENSIONS),
        _ => return ANY_LIST,
    };
    Limit { what, most }
}

/// What one request has held so far.
#[derive(Default)]
pub(super) struct Counts {
    /// That of the field whose name was read last, and whose value therefore comes next.
    next: Cell<Option<Limit>>,
    edges: Cell<usize>,
    children: Cell<usize>,
    others: Cell<usize>,
    /// Serde's errors are only text, so the kind of this one is kept here.
    refusal: RefCell<Option<EngineError>>,
}

impl Counts {
    pub(super) fn enter_field(&self, name: &str) {
        self.next.set(Some(limit_of(name)));
    }

    /// The limit of the list or map that begins now.
    pub(super) fn begin_list(&self) -> Limit {
        self.next.take().unwrap_or(ANY_LIST)
    }

    /// Counts one item towards the limits that span lists.
    pub(super) fn add_item<E: de::Error>(&self, list: Limit) -> Result<(), E> {
        let all = Limit { what: "items in all of its lists and maps", most: ALL_ITEMS };
        let (count, limit) = match list {
            _ if list == EDGES => (&self.edges, EDGES),
            _ if list == CHILDREN => (&self.children, ALL_CHILDREN),
            _ => (&self.others, all),
        };
        count.set(count.get() + 1);
        self.check(limit, count.get())
    }

    pub(super) fn check<E: de::Error>(&self, limit: Limit, found: usize) -> Result<(), E> {
        limits::check_size(limit.what, found, limit.most).map_err(|refusal| {
            let error = E::custom(&refusal);
            self.refusal.replace(Some(refusal));
            error
        })
    }

    /// The limit that ended the parsing, if one did.
    pub(super) fn into_refusal(self) -> Option<EngineError> {
        self.refusal.into_inner()
    }
}
