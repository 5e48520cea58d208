use base64::{Engine, engine::general_purpose::URL_SAFE_NO_PAD};
use serde::{Deserialize, Serialize};

use crate::{EngineError, Result, Timestamp, limits};

model! {
    /// Which part of a listing to return.
    #[serde(default)]
    pub struct PageRequest {}
    optional {
        /// The `next_cursor` of the page before.
        cursor: Option<String>,
    }
    preset {
        /// The most items to return, up to 1,000; 100 unless given.
        limit: u32 = limits::DEFAULT_PAGE,
    }
}

impl Default for PageRequest {
    fn default() -> Self {
        Self::new()
    }
}

impl PageRequest {
    /// The largest page, after `cursor`.
    pub fn full(cursor: Option<String>) -> Self {
        Self { cursor, limit: limits::PAGE as u32 }
    }

    /// Checks the limit and returns the sort key after which the page starts.
    pub fn after(&self) -> Result<Option<Vec<u8>>> {
        limits::check_size("items in a page", self.limit as usize, limits::PAGE)?;
        self.cursor.as_ref().map(|cursor| URL_SAFE_NO_PAD.decode(cursor).map_err(|_| foreign_cursor())).transpose()
    }

    /// Like [`after`](Self::after), for listings whose key is a [`creation_key`].
    pub fn after_creation(&self) -> Result<Option<(Timestamp, [u8; 16])>> {
        let split = |key: Vec<u8>| {
            let (time, id) = key.split_first_chunk()?;
            Some((Timestamp::from_millis(i64::from_be_bytes(*time)), id.try_into().ok()?))
        };
        self.after()?.map(|key| split(key).ok_or_else(foreign_cursor)).transpose()
    }
}

fn foreign_cursor() -> EngineError {
    EngineError::invalid("the cursor is not one that this listing gave out")
}

/// The sort key of listings ordered by creation.
pub fn creation_key(created_at: Timestamp, id: &[u8; 16]) -> Vec<u8> {
    [&created_at.as_millis().to_be_bytes()[..], id].concat()
}

/// Part of a listing. A filtered page may be short, or empty, and still have a `next_cursor`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(feature = "openapi", derive(utoipa::ToSchema))]
#[non_exhaustive]
pub struct Page<T> {
    /// The items.
    pub items: Vec<T>,
    /// Where the next page starts; `None` at the end.
    pub next_cursor: Option<String>,
}

impl<T> Page<T> {
    /// A page from its parts.
    pub fn new(items: Vec<T>, next_cursor: Option<String>) -> Self {
        Self { items, next_cursor }
    }

    /// A page that continues after the sort key `after`, if any.
    pub fn continued(items: Vec<T>, after: Option<&[u8]>) -> Self {
        Self::new(items, after.map(|key| URL_SAFE_NO_PAD.encode(key)))
    }

    /// The page for `request`, from sorted items of which there is at least one too many if more follow.
    pub fn cut(mut items: Vec<T>, request: &PageRequest, key: impl Fn(&T) -> Vec<u8>) -> Self {
        let more = items.len() > request.limit as usize;
        items.truncate(request.limit as usize);
        let after = items.last().filter(|_| more).map(key);
        Self::continued(items, after.as_deref())
    }

    /// Converts the items.
    pub fn map<U>(self, convert: impl FnMut(T) -> U) -> Page<U> {
        Page::new(self.items.into_iter().map(convert).collect(), self.next_cursor)
    }
}

/// Reads a listing to its end.
pub async fn all_pages<T, F>(mut fetch: impl FnMut(PageRequest) -> F) -> Result<Vec<T>>
where
    F: Future<Output = Result<Page<T>>>,
{
    let (mut items, mut cursor) = (Vec::new(), None);
    loop {
        let page = fetch(PageRequest::full(cursor)).await?;
        items.extend(page.items);
        cursor = page.next_cursor;
        if cursor.is_none() {
            return Ok(items);
        }
    }
}
