//! Rust clients behind a proxy that sometimes answers in the server's place.

use std::{
    collections::HashSet,
    io,
    net::SocketAddr,
    sync::{Arc, Mutex},
    time::Duration,
};

use ff_core::{ClaimRequest, Cursor, Ending, Exchange, Finish, NewExecution, NewStep, Progress};
use ff_sdk::prelude::*;
use futures_util::future::join_all;
use tokio::{
    io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader},
    net::{TcpListener, TcpStream},
    time::timeout,
};

use crate::support::{PATIENCE, TestServer};

/// A status line with any further headers, and a body.
type Page = (&'static str, &'static str);

const PAGES: [Page; 12] = [
    ("404 Not Found", "<html>default backend</html>"),
    ("200 OK", "<html>Please sign in</html>"),
    ("200 OK", "{}"),
    ("200 OK\r\nX-Content-Type-Options: nosniff", r#"{"status":"ok","version":[]}"#),
    ("204 No Content", ""),
    ("302 Found\r\nLocation: /login", ""),
    ("400 Bad Request", "no"),
    ("401 Unauthorized", r#"{"message":"Unauthorized"}"#),
    ("403 Forbidden", r#"{"code":"forbidden","detail":"blocked"}"#),
    ("404 Not Found", r#"{"title":"Not Found","status":404,"code":"no_route","detail":"","retryable":false}"#),
    ("413 Payload Too Large", "<html>too large</html>"),
    ("502 Bad Gateway", "<html>bad gateway</html>"),
];

/// A URL of `server` at which `intercept` may answer a request, given its method, its path and its body's length.
async fn proxy(server: &TestServer, intercept: impl Fn(&str, usize) -> Option<Page> + Send + Sync + 'static) -> String {
    let (listener, server) = (TcpListener::bind("127.0.0.1:0").await.unwrap(), server.address);
    let (url, intercept) = (format!("http://{}", listener.local_addr().unwrap()), Arc::new(intercept));
    tokio::spawn(async move {
        while let Ok((client, _)) = listener.accept().await {
            let intercept = intercept.clone();
            tokio::spawn(async move { relay(client, server, &*intercept).await });
        }
    });
    url
}

/// Serves one request and closes, so that each request meets `intercept`.
async fn relay(
    client: TcpStream,
    server: SocketAddr,
    intercept: impl Fn(&str, usize) -> Option<Page>,
) -> io::Result<()> {
    let (mut client, mut head) = (BufReader::new(client), String::new());
    while client.read_line(&mut head).await? > 2 {}
    let length = head.lines().find_map(|line| line.strip_prefix("content-length: ")?.parse().ok()).unwrap_or(0);
    let route = head.split(" HTTP/").next().unwrap().split('?').next().unwrap();
    if let Some((status, body)) = intercept(route, length) {
        client.read_exact(&mut vec![0; length]).await?;
        let answer = format!("HTTP/1.1 {status}\r\nConnection: close\r\nContent-Length: {}\r\n\r\n{body}", body.len());
        return client.write_all(answer.as_bytes()).await;
    }
    let closing = if route == "GET /v1/sync" { "" } else { "Connection: close\r\n" };
    let mut server = TcpStream::connect(server).await?;
    server.write_all(format!("{}\r\n{closing}\r\n", head.trim_end()).as_bytes()).await?;
    tokio::io::copy_bidirectional(&mut client, &mut server).await.map(drop)
}

#[tokio::test]
async fn at_connecting_a_foreign_answer_means_a_wrong_url() {
    let server = TestServer::open().await;
    for page in PAGES {
        let error = Client::connect(&proxy(&server, move |_, _| Some(page)).await).await.unwrap_err();
        assert_eq!(error.code(), if page.0.starts_with('5') { "transport" } else { "configuration" }, "{page:?}");
        assert!(error.to_string().contains(&page.0[..3]), "{error}");
    }
    assert!(!Client::connect(&format!("{}/wrong", server.url)).await.unwrap_err().is_retryable());
}

#[tokio::test]
async fn once_connected_a_foreign_answer_is_neither_a_success_nor_a_refusal() {
    let server = TestServer::open().await;
    let (id, request) = (server.client.submit(Submit::new("a")).await.unwrap(), ClaimRequest::new("default", "w"));
    let handle = server.client.backend().claim(&request, Duration::ZERO).await.unwrap().unwrap().handle;
    let check = async |page: Page| {
        let url = proxy(&server, move |route, _| (route != "GET /v1/server").then_some(page)).await;
        let backend = ff_sdk::open(&url).await.unwrap();
        for (call, error) in [
            ("submit", backend.create_executions(vec![NewExecution::new("a")]).await.err()),
            ("claim", backend.try_claim(&request).await.err()),
            ("renew", backend.renew_batch(std::slice::from_ref(&handle)).await.err()),
            ("progress", backend.progress(&handle, Progress::new()).await.err()),
            ("cancel", backend.cancel_execution(id, "").await.err()),
            ("describe", backend.describe_execution(id).await.err()),
            ("events", backend.read_events(&Cursor::default(), 1).await.err()),
        ] {
            assert!(error.as_ref().is_some_and(|error| error.is_retryable()), "{call} under {page:?}: {error:?}");
        }
    };
    join_all(PAGES.map(check)).await;
}

#[tokio::test]
async fn a_proxys_limit_on_bodies_stops_only_the_item_that_is_over_it() {
    let server = TestServer::open().await;
    let url = proxy(&server, |_, bytes| (bytes > 10_000).then_some(("413 Payload Too Large", ""))).await;
    let backend = ff_sdk::open(&url).await.unwrap();
    let texts = [6_000, 6_000, 12_000, 6_000].map(|bytes| format!("\"{}\"", "x".repeat(bytes)));
    let check = |errors: Vec<Option<ff_core::EngineError>>| {
        let [None, None, Some(error), None] = &errors[..] else { panic!("{errors:?}") };
        assert!(error.is_retryable() && error.to_string().contains("raise the proxy's limit"), "{error}");
    };
    let work = texts.iter().map(|text| NewExecution::new("a").payload(ff_core::Bytes::from(text.clone())));
    check(backend.create_each(work.collect()).await.unwrap().into_iter().map(Result::err).collect());

    server.client.submit(Submit::new("a")).await.unwrap();
    let tasks = backend.try_claim(&ClaimRequest::new("default", "w").max(4_u32)).await.unwrap().tasks;
    let finishes =
        tasks.into_iter().zip(texts).map(|(task, text)| Finish::new(task.handle, Ending::Complete(text.into())));
    check(backend.finish_batch(finishes.collect()).await.unwrap().into_iter().map(Result::err).collect());
}

#[tokio::test]
async fn an_exchange_that_is_too_large_is_sent_in_parts_and_in_order() {
    let server = TestServer::open().await;
    let url = proxy(&server, |_, bytes| (bytes > 10_000).then_some(("413 Payload Too Large", ""))).await;
    let (backend, request) = (ff_sdk::open(&url).await.unwrap(), ClaimRequest::new("default", "w"));
    let id = server.client.submit(Submit::new("a")).await.unwrap();
    let handle = backend.try_claim(&request).await.unwrap().tasks.remove(0).handle;
    let sizes = [5_000, 12_000, 5_000, ff_core::limits::PAYLOAD_BYTES + 100];
    let steps = sizes.iter().enumerate().map(|(n, size)| NewStep::new(handle.clone(), n.to_string(), vec![0; *size]));
    let exchange = Exchange::new().steps(steps.collect::<Vec<_>>()).claim(request);
    let answers = backend.exchange(&exchange.endings(vec![Finish::new(handle, Ending::Release)])).await.unwrap();
    let errors: Vec<_> = answers.steps.iter().map(|answer| answer.as_ref().err().map(EngineError::code)).collect();
    assert_eq!(errors, [None, Some("transport"), None, Some("limit_exceeded")]);
    let task = answers.claim.unwrap().unwrap().tasks.remove(0);
    assert_eq!((task.id, task.steps), (id, 2));
}

#[tokio::test]
async fn a_server_without_the_exchange_is_asked_once_and_then_gets_single_calls() {
    const UNKNOWN: &str = r#"{"title":"Not Found","status":404,"code":"unknown_route","detail":"","retryable":false}"#;
    let server = TestServer::open().await;
    // The answers of a server of 0.1.0, and of an application that has one mounted.
    for body in [UNKNOWN, ""] {
        let routes = Arc::new(Mutex::new(Vec::new()));
        let seen = routes.clone();
        let intercept = move |route: &str, _: usize| {
            seen.lock().unwrap().extend(route.strip_prefix("POST /v1/").map(str::to_owned));
            (route == "POST /v1/exchange").then_some(("404 Not Found", body))
        };
        let backend = ff_sdk::open(&proxy(&server, intercept).await).await.unwrap();
        let id = server.client.submit(Submit::new("a")).await.unwrap();
        let claimed = backend.exchange(&Exchange::new().claim(ClaimRequest::new("default", "w"))).await.unwrap();
        let finish = Finish::new(claimed.claim.unwrap().unwrap().tasks.remove(0).handle, Ending::Complete("1".into()));
        assert!(backend.exchange(&Exchange::new().endings(vec![finish])).await.unwrap().errors().is_empty());
        assert_eq!(server.client.result::<u32>(id).await.unwrap(), 1);
        assert_eq!(*routes.lock().unwrap(), ["exchange", "claims", "tasks/finish"]);
    }
}

#[tokio::test]
async fn a_worker_makes_one_request_for_each_round() {
    const JOBS: usize = 40;
    let server = TestServer::open().await;
    let routes = Arc::new(Mutex::new(Vec::new()));
    let seen = routes.clone();
    let record = move |route: &str, _: usize| {
        seen.lock().unwrap().push(route.to_owned());
        None
    };
    let client = Client::connect(&proxy(&server, record).await).await.unwrap();
    let work = server.client.backend().create_executions(vec![NewExecution::new("job"); JOBS]).await.unwrap();
    let worker = Worker::new(client).concurrency(1).prefetch(0).lease(seconds(600)).maintenance(false);
    let worker = worker
        .handle("job", |task: Task, (): ()| async move { task.step("only", || async { TaskResult::Ok(1) }).await });
    let last = server.client.result::<u32>(work[JOBS - 1].id);
    tokio::select! {
        ended = worker.run_until(std::future::pending::<()>()) => panic!("the worker ended: {ended:?}"),
        result = timeout(PATIENCE, last) => assert_eq!(result.unwrap().unwrap(), 1),
    }

    // The first claim, and for each job its step, and then its ending together with the next claim.
    let routes = routes.lock().unwrap();
    let (exchanges, others): (Vec<_>, Vec<_>) = routes.iter().partition(|route| *route == "POST /v1/exchange");
    let is_setup = |route: &&String| ["GET /v1/server", "GET /v1/hints", "POST /v1/workers"].contains(&route.as_str());
    assert!(others.iter().all(is_setup), "{others:?}");
    // A few more claims may follow the last job.
    assert!((1 + 2 * JOBS..2 * JOBS + 10).contains(&exchanges.len()), "{}", exchanges.len());
}

#[tokio::test]
async fn work_and_its_readers_go_on_through_foreign_answers() {
    let server = TestServer::open().await;
    let run = async |(number, page): (usize, Page)| {
        // The first call to each route is answered by the proxy.
        let spared = ["GET /v1/server", "POST /v1/executions/batch"].map(String::from);
        let (seen, lane) = (Mutex::new(HashSet::from(spared)), number.to_string());
        let url = proxy(&server, move |route, _| seen.lock().unwrap().insert(route.to_owned()).then_some(page)).await;
        let client = Client::connect(&url).await.unwrap();
        let worker = Worker::new(client.clone()).lanes([&lane]).handle("job", |task: Task, (): ()| async move {
            let half = task.step("half", || async { TaskResult::Ok(21) }).await?;
            task.output().write("working").await?;
            TaskResult::Ok(half * 2)
        });
        let start = server.client.backend().read_events(&Cursor::default(), 1).await.unwrap().cursor;
        let id = client.submit(Submit::new("job").lane(&lane)).await.unwrap();
        let read = async {
            let (result, output) = tokio::join!(client.result::<u32>(id), client.follow(id).collect::<Vec<_>>());
            assert_eq!(result.unwrap(), 42, "{page:?}");
            assert!(matches!(output[..], [Ok(OutputEvent::Frame { .. }), Ok(OutputEvent::End { .. })]), "{output:?}");
            let mut events = client.subscribe(Feed::Completions, Subscription::new().cursor(start)).await.unwrap();
            while events.next().await.unwrap().unwrap().execution_id != id {}
        };
        tokio::select! {
            ended = worker.run_until(std::future::pending::<()>()) => panic!("{page:?} ended the worker: {ended:?}"),
            () = read => {}
        }
        assert_eq!(server.client.describe(id).await.unwrap().attempts_started, 1, "{page:?}");
        assert_eq!(server.client.backend().read_steps(id).await.unwrap().len(), 1, "{page:?}");

        let outbox = ff_sync::Outbox::in_memory().await.unwrap();
        let synced = outbox.submit(Submit::new("synced")).await.unwrap();
        crate::sync::catch_up(&outbox, &url).await;
        assert_eq!(server.client.describe(synced).await.unwrap().kind, "synced");
    };
    timeout(PATIENCE, join_all(PAGES.into_iter().enumerate().map(run))).await.unwrap();
}
