//! Bounds the memory of answers that are being built, and of those that clients have yet to read.
//!
//! An answer's size is known only once it is built. So few reads run at once, and one whose answer finds no room
//! drops it, waits for room and runs again. A write cannot run again, so its answer is always kept; instead the next
//! calls to that route wait while its answers are over the limit. Small answers are neither counted nor held up.

use std::{collections::HashMap, pin::pin, time::Duration};

use axum::{
    body::{Body, HttpBody},
    response::Response,
};
use ff_core::{Bytes, ContentionKind, EngineError, Result};
use tokio::{
    sync::{Semaphore, watch},
    time,
};
use tokio_util::sync::CancellationToken;

use super::Reply;

/// An answer up to this size goes straight into its socket's buffer.
const SMALL_BYTES: usize = 64 << 10;
/// How long a request waits for room before it is refused.
pub(super) const LONGEST_WAIT: Duration = Duration::from_secs(5);
const READS_AT_ONCE: usize = 16;
/// More than reads, since claims that arrive together share a commit.
const CLAIMS_AT_ONCE: usize = 64;
/// A call gives up its turn after this long, so that one slow part of a store does not stop calls to the rest.
const LONGEST_TURN: Duration = Duration::from_secs(2);

/// Whose answers count together against the limit: [`READS`], or the path of a route that writes.
type Account = &'static str;
const READS: Account = "reads";

pub(crate) struct AnswerRoom {
    limit: usize,
    held: watch::Sender<HashMap<Account, usize>>,
    reads: Semaphore,
    claims: Semaphore,
}

/// Bytes that count against an account until this is dropped.
pub(super) struct Share {
    held: watch::Sender<HashMap<Account, usize>>,
    account: Account,
    bytes: usize,
}

impl AnswerRoom {
    pub(crate) fn new(limit: usize) -> Self {
        let (reads, claims) = (Semaphore::new(READS_AT_ONCE), Semaphore::new(CLAIMS_AT_ONCE));
        Self { limit, held: watch::Sender::default(), reads, claims }
    }

    /// Runs a read that is safe to repeat, and counts its answer. `read` may cancel its token to end its turn early.
    pub(super) async fn read<T, F: Future<Output = Reply<T>>>(
        &self,
        longest_wait: Duration,
        size: fn(&T) -> usize,
        mut read: impl FnMut(CancellationToken) -> F,
    ) -> Reply<(T, Option<Share>)> {
        let mut reserved = None;
        loop {
            let turn = CancellationToken::new();
            let answer = in_turn(&self.reads, turn.clone(), read(turn)).await?;
            let bytes = size(&answer);
            if bytes <= SMALL_BYTES {
                return Ok((answer, None));
            }
            if let Some(share) = self.take(READS, bytes, reserved.is_some()) {
                return Ok((answer, Some(share)));
            }
            drop(answer);
            reserved = Some(self.wait_for(longest_wait, || self.take(READS, bytes, false)).await?);
        }
    }

    /// Runs a write once its route has room, and counts its answer.
    pub(super) async fn write(&self, route: Account, write: impl Future<Output = Reply<Response>>) -> Reply<Response> {
        if !self.has_room(route) {
            self.wait_for(LONGEST_WAIT, || self.has_room(route).then_some(())).await?;
        }
        let response = write.await?;
        let bytes = uncounted_bytes(&response);
        let account = response.extensions().get::<CountAgainst>().map_or(route, |other| other.0);
        attach(response, if bytes > SMALL_BYTES { self.take(account, bytes, true) } else { None }).await
    }

    /// Runs a store call that gathers work for a worker.
    pub(crate) async fn claim<T>(&self, claim: impl Future<Output = T>) -> T {
        in_turn(&self.claims, CancellationToken::new(), claim).await
    }

    /// For a write that can still be undone: refuses a large answer if its route has no room left.
    pub(crate) fn check(&self, route: Account, bytes: usize) -> Result<()> {
        if bytes <= SMALL_BYTES { Ok(()) } else { self.check_room(route) }
    }

    /// For one item of a batch, which must not make the others wait for room.
    pub(crate) fn check_room(&self, route: Account) -> Result<()> {
        if self.has_room(route) { Ok(()) } else { Err(no_room()) }
    }

    fn has_room(&self, account: Account) -> bool {
        self.held.borrow().get(account).is_none_or(|held| *held < self.limit)
    }

    /// An account under its limit takes any answer, so that none is too large ever to be sent.
    fn take(&self, account: Account, bytes: usize, even_if_full: bool) -> Option<Share> {
        let mut taken = false;
        self.held.send_if_modified(|held| {
            let held = held.entry(account).or_default();
            taken = even_if_full || *held < self.limit;
            *held += if taken { bytes } else { 0 };
            // Those who wait for room are woken only when bytes are released.
            false
        });
        taken.then(|| Share { held: self.held.clone(), account, bytes })
    }

    async fn wait_for<T>(&self, longest_wait: Duration, attempt: impl Fn() -> Option<T>) -> Result<T> {
        let mut releases = self.held.subscribe();
        let waiting = async {
            loop {
                if let Some(found) = attempt() {
                    return found;
                }
                let _ = releases.changed().await;
            }
        };
        time::timeout(longest_wait, waiting).await.map_err(|_| no_room())
    }
}

impl Drop for Share {
    fn drop(&mut self) {
        self.held.send_modify(|held| *held.entry(self.account).or_default() -= self.bytes);
    }
}

fn no_room() -> EngineError {
    EngineError::contention(ContentionKind::Busy, "too many large answers are in flight")
}

async fn in_turn<T>(turns: &Semaphore, ended: CancellationToken, work: impl Future<Output = T>) -> T {
    let (turn, mut work) = (turns.acquire().await, pin!(work));
    if let Some(Ok(done)) = ended.run_until_cancelled(time::timeout(LONGEST_TURN, &mut work)).await {
        return done;
    }
    drop(turn);
    work.await
}

/// Marks a write's response that counts against another account than its own route's.
#[derive(Clone)]
pub(crate) struct CountAgainst(pub(crate) Account);

/// Marks a response whose bytes carry their own shares.
#[derive(Clone)]
pub(super) struct Counted;

/// The size of a response that is whole in memory, unless it is [`Counted`].
pub(super) fn uncounted_bytes(response: &Response) -> usize {
    let whole = response.body().size_hint().exact().filter(|_| response.extensions().get::<Counted>().is_none());
    whole.map_or(0, |bytes| bytes as usize)
}

/// Makes a whole response keep `share` until it has been sent or abandoned.
pub(super) async fn attach(response: Response, share: Option<Share>) -> Reply<Response> {
    if share.is_none() {
        return Ok(response);
    }
    let (head, body) = response.into_parts();
    let bytes =
        axum::body::to_bytes(body, usize::MAX).await.map_err(|error| EngineError::transport("server", error))?;
    Ok(Response::from_parts(head, Body::from(holding(bytes, share))))
}

/// The bytes themselves own the share, because the connection takes them out of the body long before it has sent them.
pub(super) fn holding(bytes: Bytes, share: Option<Share>) -> Bytes {
    struct Holding {
        bytes: Bytes,
        _share: Option<Share>,
    }
    impl AsRef<[u8]> for Holding {
        fn as_ref(&self) -> &[u8] {
            &self.bytes
        }
    }
    Bytes::from_owner(Holding { bytes, _share: share })
}
