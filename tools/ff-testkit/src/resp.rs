//! Just enough of a Valkey client to set servers up and look inside them.

use std::io::{self, BufRead, BufReader, Write};
use std::net::{Ipv4Addr, TcpStream};
use std::time::Duration;

use percent_encoding::percent_decode_str;

use crate::loopback_address;

/// Runs one command on the server of a plain loopback URL. The reply's values come in one flat list.
pub fn valkey_query(url: &str, words: &[impl AsRef<[u8]>]) -> io::Result<Vec<Vec<u8>>> {
    let (address, port) = loopback_address(url)?;
    let login = url[..address.start].split_once("://").and_then(|(_, login)| login.strip_suffix('@')?.split_once(':'));
    let password = login.map(|(_, password)| percent_decode_str(password).decode_utf8_lossy());
    query(port, password.as_deref(), words)
}

/// The URLs of the primaries behind a plain, cluster or Sentinel URL on loopback. Panics if it cannot ask.
pub fn valkey_primaries(url: &str) -> Vec<String> {
    primaries(url).unwrap_or_else(|error| panic!("cannot find the primaries: {error}"))
}

fn primaries(url: &str) -> io::Result<Vec<String>> {
    let (address, port) = loopback_address(url)?;
    let at = |port: &str| format!("{}127.0.0.1:{port}", &url[..address.start]);
    if let Some(name) = url.split(['?', '&']).find_map(|option| option.strip_prefix("sentinel=")) {
        let reply = text(query(port, None, &["SENTINEL", "GET-MASTER-ADDR-BY-NAME", name])?);
        return Ok(reply.lines().skip(1).map(at).collect());
    }
    if !text(valkey_query(url, &["INFO", "cluster"])?).contains("cluster_enabled:1") {
        return Ok(vec![at(&port.to_string())]);
    }
    let nodes = text(valkey_query(url, &["CLUSTER", "NODES"])?);
    // A line is an id, `host:port@bus`, six more fields, and the slots that the node serves.
    let serving = nodes.lines().filter(|line| line.split(' ').count() > 8);
    Ok(serving.filter_map(|line| line.split([':', '@']).nth(1)).map(at).collect())
}

pub(crate) fn query(port: u16, password: Option<&str>, words: &[impl AsRef<[u8]>]) -> io::Result<Vec<Vec<u8>>> {
    let stream = TcpStream::connect((Ipv4Addr::LOCALHOST, port))?;
    stream.set_read_timeout(Some(Duration::from_secs(60)))?;
    let mut connection = BufReader::new(stream);
    if let Some(password) = password {
        call(&mut connection, &["AUTH", password])?;
    }
    call(&mut connection, words)
}

/// The values, a line each.
pub(crate) fn text(values: Vec<Vec<u8>>) -> String {
    String::from_utf8_lossy(&values.join(&b'\n')).into_owned()
}

fn call(connection: &mut BufReader<TcpStream>, words: &[impl AsRef<[u8]>]) -> io::Result<Vec<Vec<u8>>> {
    let mut request = format!("*{}\r\n", words.len()).into_bytes();
    for word in words.iter().map(AsRef::as_ref) {
        request.extend([format!("${}\r\n", word.len()).as_bytes(), word, b"\r\n"].concat());
    }
    connection.get_mut().write_all(&request)?;
    let mut values = Vec::new();
    read_reply(connection, &mut values).map(|()| values)
}

/// Reads one RESP2 reply. A null is an empty value.
fn read_reply(reader: &mut impl BufRead, values: &mut Vec<Vec<u8>>) -> io::Result<()> {
    let mut line = String::new();
    reader.read_line(&mut line)?;
    let (kind, rest) = line.trim_end().split_at_checked(1).ok_or(io::ErrorKind::UnexpectedEof)?;
    match (kind, rest.parse::<usize>()) {
        ("-", _) => return Err(io::Error::other(rest.to_owned())),
        ("$", Ok(len)) => {
            let mut bytes = vec![0; len + 2];
            reader.read_exact(&mut bytes)?;
            bytes.truncate(len);
            values.push(bytes);
        }
        ("*", Ok(count)) => (0..count).try_for_each(|_| read_reply(reader, values))?,
        ("$" | "*", Err(_)) => values.push(Vec::new()),
        _ => values.push(rest.into()),
    }
    Ok(())
}
