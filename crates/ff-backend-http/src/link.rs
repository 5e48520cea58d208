//! Requests to one server: its URL, token, TLS and errors.

use std::{
    collections::BTreeMap,
    error::Error,
    fmt,
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
    time::{Duration, Instant},
};

use ff_core::{Bytes, EngineError, PageRequest, Result, StoreUrl, limits, with_tls_remedy};
use reqwest::{
    Client, Method, RequestBuilder, Response, StatusCode,
    header::{AUTHORIZATION, CONTENT_TYPE, HeaderMap, HeaderValue},
};
use rustls::{
    ClientConfig, RootCertStore,
    pki_types::{CertificateDer, pem::PemObject},
};
use serde::{Serialize, de::DeserializeOwned};
use tokio::sync::RwLock;
use url::{Host, Url};

use crate::{
    foreign::{self, ForeignAnswer},
    wire::{Items, Paging, ServerInfo},
};

/// A large batch is sent in parts of about this size, well within the server's limit on a body.
pub(crate) const PART_BYTES: usize = 8 << 20;
/// Shorter than the server keeps an idle connection, so that no request meets one that is closing.
const IDLE: Duration = Duration::from_secs(15);
/// A `GET` changes nothing, so after a foreign answer it is repeated, once after each of these.
const READ_PAUSES: [Duration; 2] = [Duration::from_millis(50), Duration::from_millis(250)];

#[derive(Clone)]
pub(crate) struct Link(Arc<Inner>);

struct Inner {
    base: Url,
    shown: StoreUrl,
    calls: Client,
    /// A connection is driven by the runtime that opened it. Workers renew from a runtime that handlers cannot
    /// block, so renewals must never use a connection of the other calls.
    renewals: Client,
    timeout: Duration,
    /// Each call in flight holds a read lock.
    in_flight: RwLock<()>,
    closed: AtomicBool,
    /// Whether the first answer had the header of [`foreign::has_nosniff`]. If so, one without it is foreign.
    expects_nosniff: AtomicBool,
}

impl Link {
    pub(crate) fn open(url: &str) -> Result<Self> {
        let mut shown = StoreUrl::parse(url)?;
        let token: Option<String> = shown.take("token")?.or_else(|| std::env::var("FF_TOKEN").ok());
        let ca_file: Option<String> = shown.take("ca_file")?;
        let timeout_ms = shown.take("timeout_ms")?.unwrap_or(30_000);
        limits::check_duration("the URL's option timeout_ms", timeout_ms, 1)?;
        let base = shown.expose().clone();
        check_rest(&base, ca_file.is_some())?;

        let tls = tls_config(&base, ca_file.as_deref())?;
        let headers = bearer(token.as_deref().map(str::trim).filter(|token| !token.is_empty()))?;
        let client = || {
            let builder = Client::builder()
                .tls_backend_preconfigured(tls.clone())
                .default_headers(headers.clone())
                .redirect(reqwest::redirect::Policy::none())
                .connect_timeout(Duration::from_secs(10))
                .pool_idle_timeout(IDLE);
            if is_loopback(&base) { builder.no_proxy() } else { builder }.build().map_err(EngineError::configuration)
        };
        let (calls, renewals, timeout) = (client()?, client()?, Duration::from_millis(timeout_ms));
        let (in_flight, closed, expects_nosniff) = Default::default();
        Ok(Self(Arc::new(Inner { base, shown, calls, renewals, timeout, in_flight, closed, expects_nosniff })))
    }

    /// The first call. It fails for good on a foreign answer, which later calls report as worth retrying.
    pub(crate) async fn connect(&self) -> Result<ServerInfo> {
        let answer = self.get("server").send().await.map_err(ForeignAnswer::at_connecting)?;
        self.0.expects_nosniff.store(foreign::has_nosniff(&answer.headers), Relaxed);
        self.parse(&answer).map_err(ForeignAnswer::at_connecting)
    }

    /// A request to `/v1/` and `path`, whose names have been through [`segment`](crate::wire::segment).
    pub(crate) fn request(&self, method: Method, path: &str) -> Request<'_> {
        self.request_through(&self.0.calls, method, path)
    }

    pub(crate) fn get(&self, path: &str) -> Request<'_> {
        self.request(Method::GET, path)
    }

    pub(crate) fn list(&self, path: &str, page: PageRequest) -> Request<'_> {
        self.get(path).query(&Paging::new().at(page))
    }

    pub(crate) fn post(&self, path: &str, body: &impl Serialize) -> Request<'_> {
        self.request(Method::POST, path).json(body)
    }

    /// Posts `{field: items}`, and returns an answer for each item. A batch that is too large for a proxy is sent in
    /// halves, so that only an item that is too large alone gets that error.
    pub(crate) async fn post_batch<T: Serialize, A: DeserializeOwned>(
        &self,
        path: &str,
        field: &str,
        items: &[T],
    ) -> Result<Vec<Result<A>>> {
        let (mut answers, mut parts) = (Vec::with_capacity(items.len()), vec![items]);
        while let Some(part) = parts.pop() {
            match self.post(path, &BTreeMap::from([(field, part)])).read::<Items<A>>().await {
                Ok(answered) => answers.extend(answered.items.into_iter().map(Ok)),
                Err(error) if !ForeignAnswer::is_too_large(&error) => return Err(error),
                Err(_) if part.len() > 1 => parts.extend([&part[part.len() / 2..], &part[..part.len() / 2]]),
                Err(error) => answers.extend(part.iter().map(|_| Err(error.clone()))),
            }
        }
        Ok(answers)
    }

    pub(crate) fn put(&self, path: &str, body: &impl Serialize) -> Request<'_> {
        self.request(Method::PUT, path).json(body)
    }

    pub(crate) fn renewal(&self, path: &str, body: &impl Serialize) -> Request<'_> {
        self.request_through(&self.0.renewals, Method::POST, path).json(body)
    }

    fn request_through(&self, client: &Client, method: Method, path: &str) -> Request<'_> {
        let mut url = self.0.base.clone();
        url.set_path(&format!("{}/v1/{path}", self.0.base.path().trim_end_matches('/')));
        let is_read = method == Method::GET;
        Request {
            link: self,
            builder: client.request(method, url),
            timeout: self.0.timeout,
            is_read,
            may_lack_route: false,
        }
    }

    /// Refuses new calls, and waits for those in flight.
    pub(crate) async fn close(&self, grace: Duration) {
        self.0.closed.store(true, Relaxed);
        let _ = tokio::time::timeout(grace, self.0.in_flight.write()).await;
    }

    /// The request's URL is left out: it may hold a signal token.
    pub(crate) fn unreachable(&self, error: reqwest::Error) -> EngineError {
        let error = error.without_url();
        let cause = std::iter::successors(Some(&error as &dyn Error), |error| (*error).source()).last();
        let cause = with_tls_remedy(cause.unwrap_or(&error));
        EngineError::transport("http", format!("no answer from {}: {cause}", self.0.shown))
    }

    async fn refusal(&self, response: Response, may_lack_route: bool) -> EngineError {
        let status = response.status();
        match response.bytes().await {
            Ok(body) => match foreign::own_problem(&body) {
                Some(problem) if !(may_lack_route && problem.code == "unknown_route") => problem.into(),
                _ => self.foreign(status),
            },
            Err(error) => self.unreachable(error),
        }
    }

    fn parse<T: DeserializeOwned>(&self, answer: &Received) -> Result<T> {
        serde_json::from_slice(&answer.body).map_err(|error| {
            // The error's own text may quote the body, and so a secret.
            tracing::debug!(cause = ?error.classify(), column = error.column(), "cannot read an answer");
            self.foreign(answer.status)
        })
    }

    fn foreign(&self, status: StatusCode) -> EngineError {
        EngineError::transport("http", ForeignAnswer { server: self.0.shown.to_string(), status })
    }
}

impl fmt::Debug for Link {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.shown.fmt(f)
    }
}

/// A successful answer, read whole.
struct Received {
    status: StatusCode,
    headers: HeaderMap,
    body: Bytes,
}

pub(crate) struct Request<'a> {
    link: &'a Link,
    builder: RequestBuilder,
    timeout: Duration,
    is_read: bool,
    /// The server's own `unknown_route` is then reported as any other program's 404 is.
    may_lack_route: bool,
}

impl Request<'_> {
    pub(crate) fn query(self, query: &impl Serialize) -> Self {
        Self { builder: self.builder.query(query), ..self }
    }

    fn json(self, body: &impl Serialize) -> Self {
        Self { builder: self.builder.header(CONTENT_TYPE, "application/json").json(body), ..self }
    }

    /// For calls whose work grows with what is stored.
    pub(crate) fn long_running(self) -> Self {
        Self { timeout: self.timeout.max(Duration::from_secs(3_600)), ..self }
    }

    /// The response, once its head has arrived.
    async fn open(self) -> Result<Response> {
        let link = self.link;
        if link.0.closed.load(Relaxed) {
            return Err(EngineError::transport("http", "the backend has been shut down"));
        }
        let response = self.builder.send().await.map_err(|error| link.unreachable(error))?;
        if !response.status().is_success() {
            return Err(link.refusal(response, self.may_lack_route).await);
        }
        if link.0.expects_nosniff.load(Relaxed) && !foreign::has_nosniff(response.headers()) {
            return Err(link.foreign(response.status()));
        }
        Ok(response)
    }

    /// A stream of server-sent events, once its head has arrived.
    pub(crate) async fn events(self) -> Result<Response> {
        let (link, response) = (self.link, self.open().await?);
        let media_type = response.headers().get(CONTENT_TYPE).map(HeaderValue::as_bytes).unwrap_or_default();
        if media_type.starts_with(b"text/event-stream") { Ok(response) } else { Err(link.foreign(response.status())) }
    }

    async fn send(self) -> Result<Received> {
        let (link, timeout, started) = (self.link, self.timeout, Instant::now());
        let _in_flight = link.0.in_flight.try_read();
        let call = async {
            let mut response = self.open().await?;
            let (status, headers) = (response.status(), std::mem::take(response.headers_mut()));
            Ok(Received { status, headers, body: response.bytes().await.map_err(|error| link.unreachable(error))? })
        };
        let late = |_| EngineError::Timeout { op: "the call to the server", elapsed: started.elapsed() };
        tokio::time::timeout(timeout, call).await.map_err(late)?
    }

    /// For a route that answers `{}`.
    pub(crate) async fn done(self) -> Result<()> {
        let (link, answer) = (self.link, self.send().await?);
        foreign::is_acknowledgement(&answer.headers, &answer.body)
            .then_some(())
            .ok_or_else(|| link.foreign(answer.status))
    }

    pub(crate) async fn read<T: DeserializeOwned>(self) -> Result<T> {
        let link = self.link;
        for pause in READ_PAUSES {
            let Some(builder) = self.is_read.then(|| self.builder.try_clone()).flatten() else { break };
            match (Self { builder, ..self }).send().await.and_then(|answer| link.parse(&answer)) {
                Err(error) if ForeignAnswer::status_of(&error).is_some() => {}
                answer => return answer,
            }
            tokio::time::sleep(pause).await;
        }
        link.parse(&self.send().await?)
    }

    /// Like [`read`](Self::read), with `None` if there is no such route. An older server may say so itself, or the
    /// application that it is mounted in, or a gateway that lists the routes it lets through.
    pub(crate) async fn read_if_routed<T: DeserializeOwned>(self) -> Result<Option<T>> {
        match (Self { may_lack_route: true, ..self }).read().await {
            Err(error) if ForeignAnswer::status_of(&error) == Some(StatusCode::NOT_FOUND) => Ok(None),
            other => other.map(Some),
        }
    }

    /// Like [`read`](Self::read), with `None` for what is not found.
    pub(crate) async fn find<T: DeserializeOwned>(self) -> Result<Option<T>> {
        match self.read().await {
            Err(EngineError::NotFound { .. }) => Ok(None),
            other => other.map(Some),
        }
    }
}

fn check_rest(url: &Url, has_ca_file: bool) -> Result<()> {
    let problem = if !matches!(url.scheme(), "http" | "https") {
        "a server's URL starts with http:// or https://".to_owned()
    } else if let Some((option, _)) = url.query_pairs().next() {
        // A token pasted without its name would be the option's name.
        let option = &option[..option.floor_char_boundary(16)];
        format!("a server's URL has no option {option:?}; it takes token, ca_file and timeout_ms")
    } else if !url.username().is_empty() || url.password().is_some() {
        "a server's URL has no user or password; set FF_TOKEN, or add ?token=".to_owned()
    } else if has_ca_file && url.scheme() == "http" {
        "ca_file goes with https:// only".to_owned()
    } else {
        return Ok(());
    };
    Err(EngineError::invalid(problem))
}

fn bearer(token: Option<&str>) -> Result<HeaderMap> {
    let Some(token) = token else { return Ok(HeaderMap::new()) };
    let mut value = HeaderValue::try_from(format!("Bearer {token}"))
        .map_err(|_| EngineError::invalid("the token holds a character that no token has"))?;
    value.set_sensitive(true);
    Ok(HeaderMap::from_iter([(AUTHORIZATION, value)]))
}

fn is_loopback(url: &Url) -> bool {
    match url.host() {
        Some(Host::Ipv4(address)) => address.is_loopback(),
        Some(Host::Ipv6(address)) => address.is_loopback(),
        host => host == Some(Host::Domain("localhost")),
    }
}

fn tls_config(url: &Url, ca_file: Option<&str>) -> Result<ClientConfig> {
    let mut roots = RootCertStore::empty();
    if let Some(file) = ca_file {
        let certificates: Vec<_> = CertificateDer::pem_file_iter(file)
            .and_then(Iterator::collect)
            .map_err(|error| EngineError::configuration(format!("cannot read the ca_file {file}: {error}")))?;
        if roots.add_parsable_certificates(certificates).0 == 0 {
            return Err(EngineError::configuration(format!("the ca_file {file} holds no PEM certificate")));
        }
    } else if url.scheme() == "https" {
        roots.add_parsable_certificates(rustls_native_certs::load_native_certs().certs);
    }
    let provider = Arc::new(rustls::crypto::aws_lc_rs::default_provider());
    let versions = ClientConfig::builder_with_provider(provider).with_safe_default_protocol_versions();
    Ok(versions.map_err(EngineError::configuration)?.with_root_certificates(roots).with_no_client_auth())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_bad_url_is_refused_without_showing_its_secrets() {
        for url in ["http://localhost?token=hunter2&namespace=a", "http://me:hunter2@localhost", "ftp://localhost"] {
            let error = Link::open(url).unwrap_err();
            assert_eq!(error.code(), "invalid_input");
            assert!(!error.to_string().contains("hunter2"), "{error}");
        }
    }
}
