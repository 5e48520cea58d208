//! A loopback relay that breaks connections on demand.

use std::io::{self, Read, Write};
use std::net::{Ipv4Addr, Shutdown, TcpListener, TcpStream};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, Weak};
use std::thread;

use crate::loopback_address;

/// Which way bytes travel through a [`Proxy`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Direction {
    /// From the client to the server.
    Request,
    /// From the server to the client.
    Reply,
}

/// Relays TCP to a server on loopback, with faults. A chunk is what one read returns: usually one message.
pub struct Proxy {
    port: u16,
    url: String,
    state: Arc<Mutex<State>>,
}

#[derive(Default)]
struct State {
    links: Vec<Weak<Link>>,
    accepted: usize,
    refusing: bool,
    swallowing_requests: bool,
    swallowing_replies: bool,
    armed: Vec<(Direction, Fault)>,
    closed: bool,
}

/// A fault that strikes once.
#[derive(PartialEq)]
enum Fault {
    Corrupt,
    Repeat,
    LoseReplyTo(Vec<u8>),
}

struct Link {
    client: TcpStream,
    server: TcpStream,
    /// A stream that has lost bytes is never relayed again, since TCP has no holes.
    silent: AtomicBool,
    cut_at_reply: AtomicBool,
}

impl Proxy {
    /// Starts relaying to the server in `url`, whose host must be `127.0.0.1` or `localhost`, with a port.
    pub fn start(url: &str) -> io::Result<Self> {
        let (address, upstream) = loopback_address(url)?;
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0))?;
        let port = listener.local_addr()?.port();
        let mut url = url.to_owned();
        url.replace_range(address, &format!("127.0.0.1:{port}"));
        let state = Arc::<Mutex<State>>::default();
        let shared = state.clone();
        thread::spawn(move || {
            for client in listener.incoming().flatten().take_while(|_| !lock(&shared).closed) {
                // With the server down, the client sees its connection close.
                let _ = connect(client, upstream, &shared);
            }
        });
        Ok(Self { port, url, state })
    }

    /// The URL given to [`start`](Self::start), leading through the proxy.
    pub fn url(&self) -> String {
        self.url.clone()
    }

    /// The port that the proxy listens on.
    pub fn port(&self) -> u16 {
        self.port
    }

    /// How many connections clients have opened so far.
    pub fn connections(&self) -> usize {
        lock(&self.state).accepted
    }

    /// Closes every open connection. New ones work.
    pub fn cut(&self) {
        self.each_link(Link::close);
    }

    /// Closes every connection, and each new one until [`heal`](Self::heal).
    pub fn refuse(&self) {
        lock(&self.state).refusing = true;
        self.cut();
    }

    /// Makes every open connection swallow all bytes for good, without closing. New ones work.
    pub fn silence(&self) {
        self.each_link(|link| link.silent.store(true, Ordering::SeqCst));
    }

    /// Swallows all bytes both ways, on new connections too, until [`heal`](Self::heal).
    pub fn black_hole(&self) {
        let mut state = lock(&self.state);
        (state.swallowing_requests, state.swallowing_replies) = (true, true);
    }

    /// Delivers requests and swallows replies until [`heal`](Self::heal).
    pub fn drop_replies(&self) {
        lock(&self.state).swallowing_replies = true;
    }

    /// Delivers the next request that contains `marker`, and closes its connection in place of the reply.
    pub fn lose_reply_to(&self, marker: impl AsRef<[u8]>) {
        lock(&self.state).armed.push((Direction::Request, Fault::LoseReplyTo(marker.as_ref().to_vec())));
    }

    /// Flips the lowest bit in the last byte of the next chunk.
    pub fn corrupt_next(&self, direction: Direction) {
        lock(&self.state).armed.push((direction, Fault::Corrupt));
    }

    /// Sends the next chunk twice.
    pub fn repeat_next(&self, direction: Direction) {
        lock(&self.state).armed.push((direction, Fault::Repeat));
    }

    /// How many one-time faults have yet to strike.
    pub fn pending_faults(&self) -> usize {
        lock(&self.state).armed.len()
    }

    /// Ends all faults, and closes the connections that lost bytes.
    pub fn heal(&self) {
        let mut state = lock(&self.state);
        (state.refusing, state.swallowing_requests, state.swallowing_replies) = (false, false, false);
        state.armed.clear();
        let links = state.links.iter().filter_map(Weak::upgrade);
        links.filter(|link| link.silent.load(Ordering::SeqCst)).for_each(|link| link.close());
    }

    fn each_link(&self, act: impl Fn(&Link)) {
        lock(&self.state).links.iter().filter_map(Weak::upgrade).for_each(|link| act(&link));
    }
}

impl Drop for Proxy {
    fn drop(&mut self) {
        lock(&self.state).closed = true;
        self.refuse();
        // Wakes the accepting thread so that it sees the flag.
        let _ = TcpStream::connect((Ipv4Addr::LOCALHOST, self.port));
    }
}

impl Link {
    fn close(&self) {
        let _ = self.client.shutdown(Shutdown::Both);
        let _ = self.server.shutdown(Shutdown::Both);
    }

    fn relay(&self, direction: Direction, state: &Mutex<State>) -> io::Result<()> {
        let (mut from, mut to) = match direction {
            Direction::Request => (&self.client, &self.server),
            Direction::Reply => (&self.server, &self.client),
        };
        let mut buffer = vec![0; 64 * 1024];
        loop {
            let len = from.read(&mut buffer)?;
            if len == 0 || (direction == Direction::Reply && self.cut_at_reply.load(Ordering::SeqCst)) {
                return Ok(());
            }
            let chunk = &mut buffer[..len];
            let copies = self.apply_faults(direction, chunk, &mut lock(state));
            for _ in 0..copies {
                to.write_all(chunk)?;
            }
        }
    }

    /// Returns how many times to send the chunk.
    fn apply_faults(&self, direction: Direction, chunk: &mut [u8], state: &mut State) -> usize {
        if state.swallowing_requests || (state.swallowing_replies && direction == Direction::Reply) {
            self.silent.store(true, Ordering::SeqCst);
        }
        let only_replies_lost =
            direction == Direction::Request && state.swallowing_replies && !state.swallowing_requests;
        if self.silent.load(Ordering::SeqCst) && !only_replies_lost {
            return 0;
        }
        let strikes = |fault: &Fault| match fault {
            Fault::LoseReplyTo(marker) => marker.is_empty() || chunk.windows(marker.len()).any(|part| part == marker),
            Fault::Corrupt | Fault::Repeat => true,
        };
        let due = state.armed.iter().position(|(way, fault)| *way == direction && strikes(fault));
        match due.map(|index| state.armed.remove(index).1) {
            Some(Fault::Repeat) => return 2,
            Some(Fault::Corrupt) => chunk[chunk.len() - 1] ^= 1,
            Some(Fault::LoseReplyTo(_)) => self.cut_at_reply.store(true, Ordering::SeqCst),
            None => {}
        }
        1
    }
}

fn connect(client: TcpStream, upstream: u16, shared: &Arc<Mutex<State>>) -> io::Result<()> {
    let mut state = lock(shared);
    state.accepted += 1;
    if state.refusing {
        return Ok(());
    }
    let server = TcpStream::connect((Ipv4Addr::LOCALHOST, upstream))?;
    client.set_nodelay(true)?;
    server.set_nodelay(true)?;
    let link = Arc::new(Link { client, server, silent: false.into(), cut_at_reply: false.into() });
    state.links.retain(|link| link.strong_count() > 0);
    state.links.push(Arc::downgrade(&link));
    for direction in [Direction::Request, Direction::Reply] {
        let (link, shared) = (link.clone(), shared.clone());
        thread::spawn(move || {
            let _ = link.relay(direction, &shared);
            link.close();
        });
    }
    Ok(())
}

fn lock(state: &Mutex<State>) -> MutexGuard<'_, State> {
    state.lock().unwrap_or_else(PoisonError::into_inner)
}
