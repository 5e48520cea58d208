//! Query strings.

use ff_core::{Cursor, Direction, ExecutionId, ExecutionQuery, Order, PageRequest, Result, State, Timestamp, limits};

use super::transfer;

/// Declares the query of a listing: its own fields, `limit` and `cursor`.
macro_rules! listing {
    ($($(#[$meta:meta])* pub struct $name:ident $required:tt optional { $($optional:tt)* })*) => {$(
        shape! {
            $(#[$meta])*
            pub struct $name $required
            optional {
                $($optional)*
                /// The most items to return, up to 1,000; 100 unless given.
                limit: Option<u32>,
                /// The `next_cursor` of the page before.
                cursor: Option<String>,
            }
        }

        impl $name {
            /// The page that it asks for.
            pub fn page(&self) -> PageRequest {
                let cursor = self.cursor.clone().filter(|cursor| !cursor.is_empty());
                PageRequest::new().limit(self.limit.unwrap_or(limits::DEFAULT_PAGE)).cursor(cursor)
            }

            /// The same query for `page`.
            #[must_use]
            pub fn at(mut self, page: PageRequest) -> Self {
                (self.limit, self.cursor) = (Some(page.limit), page.cursor);
                self
            }
        }
    )*};
}

listing! {
    /// Which part of a listing to return.
    pub struct Paging {}
    optional {}

    /// Which executions to list.
    pub struct Search {}
    optional {
        /// In this lane.
        lane: Option<String>,
        /// In this state.
        state: Option<State>,
        /// Of this kind.
        kind: Option<String>,
        /// With this tag, written `key:value` and split at the first colon.
        tag: Option<String>,
        /// For a key that holds a colon: the value, which makes all of `tag` the key.
        tag_value: Option<String>,
        /// Created at or after this.
        created_from: Option<Timestamp>,
        /// Created before this.
        created_before: Option<Timestamp>,
        /// In this partition.
        partition: Option<u16>,
        /// Which end to start from.
        order: Order,
    }

    /// Which flows to list.
    pub struct FlowSearch {}
    optional {
        /// In this partition.
        partition: Option<u16>,
    }

    /// Which edges to list.
    pub struct EdgeSearch {
        /// Those into or out of the member.
        direction: Direction,
    }
    optional {}
}

shape! {
    /// How long a read may wait.
    pub struct LongPoll {}
    optional {
        /// Up to an hour.
        wait_ms: u64,
    }

    /// Something to look up by name.
    pub struct Named {
        /// Its name.
        name: String,
    }

    /// Which frames to read.
    pub struct FrameRange {}
    optional {
        /// Only frames with a higher id.
        after: u64,
        /// Only frames up to this id.
        until: Option<u64>,
        /// Leave out best-effort frames.
        durable_only: bool,
        /// The most frames to return, up to 1,000, which is the default.
        limit: Option<u32>,
        /// How long to wait for a frame, or for the stream to close.
        wait_ms: u64,
    }

    /// Where a feed starts and what it lets through.
    pub struct FeedQuery {}
    optional {
        /// Start after this; from now unless given.
        cursor: Cursor,
        /// Only executions with this tag, written `key:value`.
        tag: Option<String>,
    }

    /// A stretch of the event log.
    pub struct EventRange {}
    optional {
        /// Start after this. Without it, the answer has no events and the present cursor.
        cursor: Cursor,
        /// The most events to return, up to 1,000; 100 unless given.
        limit: Option<u32>,
    }
}

impl Search {
    /// The filter, without the paging.
    pub fn filter(self) -> Result<ExecutionQuery> {
        let tag = match (self.tag, self.tag_value) {
            (key, Some(value)) => Some(ff_core::TagFilter::new(key.unwrap_or_default(), value)),
            (tag, None) => tag.map(|tag| tag.parse()).transpose()?,
        };
        Ok(
            transfer!(self => ExecutionQuery::new().tag(tag); lane, state, kind, created_from, created_before, partition, order),
        )
    }
}

impl From<ExecutionQuery> for Search {
    fn from(query: ExecutionQuery) -> Self {
        let (tag, tag_value) = query.tag.map(|tag| (tag.key, tag.value)).unzip();
        transfer!(query => Self { tag, tag_value, ..Self::new() }; lane, state, kind, created_from, created_before, partition, order)
    }
}

impl FrameRange {
    /// This range of one attempt's stream.
    pub fn of(&self, id: ExecutionId, attempt: u32) -> ff_core::StreamQuery {
        let query = ff_core::StreamQuery::new(id, attempt).limit(self.limit.unwrap_or(limits::PAGE as u32));
        transfer!(self => query; after, until, durable_only)
    }
}

impl From<&ff_core::StreamQuery> for FrameRange {
    fn from(query: &ff_core::StreamQuery) -> Self {
        transfer!(query => Self { limit: Some(query.limit), ..Self::new() }; after, until, durable_only)
    }
}
