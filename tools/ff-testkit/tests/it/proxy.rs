use std::io::{ErrorKind, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::time::Duration;

use ff_testkit::{Direction, Proxy};

struct Wire {
    listener: TcpListener,
    proxy: Proxy,
}

impl Wire {
    fn new() -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let proxy = Proxy::start(&format!("x://u:p@{}/db?a=b", listener.local_addr().unwrap())).unwrap();
        Self { listener, proxy }
    }

    /// The two ends of a connection that has carried bytes both ways.
    fn connect(&self) -> (TcpStream, TcpStream) {
        let client = TcpStream::connect(("127.0.0.1", self.proxy.port())).unwrap();
        let (server, _) = self.listener.accept().unwrap();
        assert_eq!((pass(&client, b"a", &server, 1), pass(&server, b"b", &client, 1)), (b"a".into(), b"b".into()));
        (client, server)
    }
}

fn pass(mut from: &TcpStream, bytes: &[u8], to: &TcpStream, expected_len: u64) -> Vec<u8> {
    from.write_all(bytes).unwrap();
    to.set_read_timeout(Some(Duration::from_secs(30))).unwrap();
    let mut received = Vec::new();
    to.take(expected_len).read_to_end(&mut received).unwrap();
    received
}

fn is_swallowed(mut from: &TcpStream, mut to: &TcpStream) -> bool {
    from.write_all(b"x").unwrap();
    to.set_read_timeout(Some(Duration::from_millis(200))).unwrap();
    to.read(&mut [0]).is_err_and(|error| error.kind() == ErrorKind::WouldBlock)
}

fn is_closed(mut end: &TcpStream) -> bool {
    end.set_read_timeout(Some(Duration::from_secs(30))).unwrap();
    end.read(&mut [0]).map_or_else(|error| error.kind() == ErrorKind::ConnectionReset, |len| len == 0)
}

#[test]
fn only_the_address_of_the_url_changes() {
    let wire = Wire::new();
    assert_eq!(wire.proxy.url(), format!("x://u:p@127.0.0.1:{}/db?a=b", wire.proxy.port()));
    assert!(Proxy::start("x://localhost/no-port").is_err());
}

#[test]
fn a_cut_or_silence_spares_later_connections() {
    let wire = Wire::new();
    let (client, server) = wire.connect();
    wire.proxy.cut();
    assert!(is_closed(&client) && is_closed(&server));
    let (client, server) = wire.connect();
    wire.proxy.silence();
    assert!(is_swallowed(&client, &server) && is_swallowed(&server, &client));
    wire.connect();
    assert_eq!(wire.proxy.connections(), 3);
}

#[test]
fn lasting_faults_end_with_healing() {
    let wire = Wire::new();
    let (client, server) = wire.connect();
    wire.proxy.drop_replies();
    assert!(is_swallowed(&server, &client));
    assert_eq!(pass(&client, b"q", &server, 1), b"q");
    wire.proxy.black_hole();
    assert!(is_swallowed(&client, &server));
    wire.proxy.heal();
    assert!(is_closed(&client));
    wire.proxy.refuse();
    assert!(is_closed(&TcpStream::connect(("127.0.0.1", wire.proxy.port())).unwrap()));
    wire.proxy.heal();
    wire.connect();
}

#[test]
fn one_time_faults_strike_once() {
    let wire = Wire::new();
    let (client, server) = wire.connect();
    wire.proxy.corrupt_next(Direction::Request);
    wire.proxy.repeat_next(Direction::Reply);
    wire.proxy.lose_reply_to("COMMIT");
    assert_eq!(pass(&client, b"ab", &server, 2), b"ac");
    assert_eq!(pass(&server, b"ab", &client, 4), b"abab");
    assert_eq!(pass(&client, b"BEGIN", &server, 5), b"BEGIN");
    assert_eq!(pass(&server, b"ok", &client, 2), b"ok");
    assert_eq!(pass(&client, b"COMMIT;", &server, 7), b"COMMIT;");
    assert_eq!(pass(&server, b"ok", &client, 2), b"");
    assert_eq!(wire.proxy.pending_faults(), 0);
}
