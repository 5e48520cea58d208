//! Servers, and proxies before them, that refuse commands.

use std::sync::{Arc, Mutex};

use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::{TcpListener, TcpStream},
};

use crate::servers::*;

#[tokio::test]
#[ignore = "needs Valkey"]
async fn a_server_without_functions_is_refused_at_once_with_the_command_that_it_lacks() {
    for command in ["FCALL", "FUNCTION"] {
        let server = Server::valkey(Options::new().setting("rename-command", format!("{command} \"\""))).unwrap();
        let error = refusal(&with(&server.url(), "timeout_ms=3600000")).await;
        assert_says(&error, "configuration", &format!("unknown command '{command}'; FlowFabric needs FCALL"));
    }
    let server = Server::valkey(Options::new()).unwrap();
    for (denied, words) in [("-function", "'function|load'"), ("-fcall", "'fcall'")] {
        server.query(&["ACL", "SETUSER", "app", "on", ">secret", "~*", "&*", "+@all", denied]).unwrap();
        assert_says(&refusal(&format!("valkey://app:secret@{}", server.address())).await, "forbidden", words);
    }
}

/// A proxy that gives the next function call the answer in `next`, if there is one, in place of the server's.
async fn answering_proxy(server: &Server, next: Arc<Mutex<Option<&'static str>>>) -> String {
    let (listener, address) = (TcpListener::bind("127.0.0.1:0").await.unwrap(), server.address());
    let url = format!("valkey://{}", listener.local_addr().unwrap());
    let relay = move |mut client: TcpStream| {
        let (address, next) = (address.clone(), Arc::clone(&next));
        async move {
            let (mut store, mut asked, mut answered) =
                (TcpStream::connect(address).await?, vec![0; 65_536], vec![0; 65_536]);
            loop {
                tokio::select! {
                    read = client.read(&mut asked) => {
                        let bytes = &asked[..read?];
                        let is_call = bytes.windows(5).any(|word| word == b"FCALL");
                        let answer = next.lock().unwrap().take_if(|_| is_call);
                        match answer {
                            _ if bytes.is_empty() => return std::io::Result::Ok(()),
                            Some(answer) => client.write_all(answer.as_bytes()).await?,
                            None => store.write_all(bytes).await?,
                        }
                    }
                    read = store.read(&mut answered) => match read? {
                        0 => return Ok(()),
                        length => client.write_all(&answered[..length]).await?,
                    },
                }
            }
        }
    };
    tokio::spawn(async move {
        while let Ok((client, _)) = listener.accept().await {
            tokio::spawn(relay(client));
        }
    });
    url
}

#[tokio::test]
#[ignore = "needs Valkey"]
async fn once_connected_an_answer_that_is_not_understood_is_retryable_and_loses_no_result() {
    let (server, next) = (Server::valkey(Options::new()).unwrap(), Arc::new(Mutex::new(None)));
    let backend = open(&answering_proxy(&server, Arc::clone(&next)).await).await;
    for answer in [
        "-ERR upstream failure\r\n",
        "-ERR unknown command 'FCALL', with args beginning with: 'AUTH' 'secret'\r\n",
        "-DENIED running in protected mode\r\n",
        "-no upstream host\r\n",
        "+OK\r\n",
        "$-1\r\n",
        "HTTP/1.1 502 Bad Gateway\r\n\r\n",
    ] {
        let id = backend.create_execution(job()).await.unwrap().id;
        *next.lock().unwrap() = Some(answer);
        let claiming = backend.try_claim(&request()).await.unwrap_err();
        let task = backend.claim(&request(), PATIENCE).await.unwrap().unwrap();
        *next.lock().unwrap() = Some(answer);
        for error in [claiming, backend.complete(&task.handle, "done".into()).await.unwrap_err()] {
            assert!(error.is_retryable() && !error.to_string().contains("secret"), "{answer:?}: {error}");
        }
        backend.complete(&task.handle, "done".into()).await.unwrap();
        assert_eq!(backend.get_execution_result(id).await.unwrap(), Some("done".into()));
    }
}

#[tokio::test]
#[ignore = "needs Valkey"]
async fn a_volatile_policy_is_accepted_and_evicts_nothing_of_ours() {
    let server = Server::valkey(Options::new()).unwrap();
    for policy in ["volatile-lru", "volatile-lfu", "volatile-random", "volatile-ttl"] {
        server.query(&["CONFIG", "SET", "maxmemory-policy", policy]).unwrap();
        let backend = open(&with(&server.url(), &format!("namespace={policy}"))).await;
        backend.register_worker(WorkerProfile::new("worker", ["default"])).await.unwrap();
        run_one(&backend).await;
        let id = backend.create_execution(NewExecution::new("job").idempotency_key("once")).await.unwrap().id;
        server.query(&["CONFIG", "SET", "maxmemory", "1"]).unwrap();
        assert_says(&backend.create_execution(job()).await.unwrap_err(), "store_full", "maxmemory");
        assert_eq!(backend.read_execution_state(id).await.unwrap(), Some(State::Waiting));
        server.query(&["CONFIG", "SET", "maxmemory", "0"]).unwrap();
    }
    assert_eq!(statistic(&server, "evicted_keys:"), 0);
    assert!(server.query(&["INFO", "keyspace"]).unwrap().contains(",expires=0,"));
}

/// The volatile policies are safe only while this holds.
#[test]
fn the_library_has_no_command_that_gives_a_key_a_time_to_live() {
    let library = include_str!(concat!(env!("OUT_DIR"), "/library.lua"));
    assert!(library.contains("'HSET'"), "commands are spelled as this test expects");
    for word in "EXPIRE EXPIREAT SETEX GETEX RESTORE 'EX 'PX 'EXAT 'PXAT".split(' ') {
        assert!(!library.contains(&format!("{word}'")), "{word}");
    }
}

#[tokio::test]
#[ignore = "needs Valkey"]
async fn ping_fails_for_as_long_as_the_server_takes_no_new_work() {
    let server = Server::valkey(Options::new()).unwrap();
    let backend = open(&with(&server.url(), "timeout_ms=1000")).await;
    let absent = ff_testkit::free_port().unwrap();
    for (fault, cure, words) in [
        ("CONFIG SET maxmemory 1", "CONFIG SET maxmemory 0", "maxmemory"),
        ("CONFIG SET min-replicas-to-write 1", "CONFIG SET min-replicas-to-write 0", "fewer replicas"),
        (&format!("REPLICAOF 127.0.0.1 {absent}"), "REPLICAOF NO ONE", "is a replica"),
    ] {
        server.query(&Vec::from_iter(fault.split(' '))).unwrap();
        eventually(words, async || backend.ping().await.is_err_and(|error| error.to_string().contains(words))).await;
        server.query(&Vec::from_iter(cure.split(' '))).unwrap();
        persist(async || backend.ping().await).await;
    }
}
