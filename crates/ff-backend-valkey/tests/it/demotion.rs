//! A plain URL whose address comes to lead to a new primary.

use std::{
    io,
    net::{Shutdown, TcpListener, TcpStream},
    sync::{
        Arc,
        atomic::{AtomicU16, Ordering},
    },
    thread,
};

use crate::servers::*;

/// A URL whose new connections go to the port in `target`, while open ones stay, as with a host name.
fn movable_url(target: Arc<AtomicU16>) -> String {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("valkey://{}", listener.local_addr().unwrap());
    thread::spawn(move || {
        for client in listener.incoming().flatten() {
            let Ok(server) = TcpStream::connect(("127.0.0.1", target.load(Ordering::SeqCst))) else { return };
            for (mut from, mut to) in [(client.try_clone().unwrap(), server.try_clone().unwrap()), (server, client)] {
                thread::spawn(move || {
                    let _ = io::copy(&mut from, &mut to);
                    let _ = to.shutdown(Shutdown::Both);
                });
            }
        }
    });
    url
}

#[tokio::test]
#[ignore = "needs Valkey"]
async fn reads_follow_confirmed_writes_to_the_new_primary() {
    for during_a_wait in [false, true] {
        let old = Server::valkey(Options::new()).unwrap();
        let network = Proxy::start(&old.url()).unwrap();
        let new = old.replica_through(network.port(), Options::new()).unwrap();
        let target = Arc::new(AtomicU16::new(old.port()));
        let backend = open(&with(&movable_url(target.clone()), "wait_replicas=1&timeout_ms=60000")).await;
        run_one(&backend).await;
        let fail_over = || {
            new.promote().unwrap();
            target.store(new.port(), Ordering::SeqCst);
            old.query(&["REPLICAOF", "127.0.0.1", &new.port().to_string()]).unwrap();
        };

        if during_a_wait {
            network.black_hole();
            let (cut_short, ()) = tokio::join!(backend.create_execution(job()), async {
                eventually("it waits", async || statistic(&old, "blocked_clients:") == 1).await;
                fail_over();
            });
            assert!(cut_short.unwrap_err().is_retryable());
        } else {
            fail_over();
        }
        let id = backend.create_execution(job()).await.unwrap().id;
        old.query(&["CONFIG", "RESETSTAT"]).unwrap();
        assert_eq!(backend.read_execution_state(id).await.unwrap(), Some(State::Waiting));
        assert_eq!(statistic(&old, "cmdstat_fcall:calls="), 0, "during a wait: {during_a_wait}");
    }
}
