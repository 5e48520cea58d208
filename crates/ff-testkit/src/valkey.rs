//! What is particular to running Valkey.

use std::io::{self, BufRead, BufReader, Write};
use std::net::{Ipv4Addr, TcpStream};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Duration;
use std::{fs, path};

use crate::{Options, binaries, free_port};

/// Writes the configuration under `dir`, and returns the program that runs it.
pub(crate) fn initialise(dir: &Path, port: u16, options: &Options) -> io::Result<PathBuf> {
    let mut lines = vec!["bind 127.0.0.1".to_owned(), format!("port {port}")];
    if !options.sentinel {
        lines.extend(["save \"\"", "appendonly yes", "appendfsync everysec"].map(String::from));
    }
    if let Some(password) = &options.password {
        let escaped: String = password.bytes().map(|byte| format!("\\x{byte:02x}")).collect();
        lines.push(format!("requirepass \"{escaped}\""));
    }
    if options.settings.iter().any(|(name, _)| name == "cluster-enabled") {
        lines.push(format!("cluster-port {}", free_port()?));
    }
    lines.extend(options.settings.iter().map(|(name, value)| format!("{name} {value}")));
    fs::write(dir.join("valkey.conf"), lines.join("\n") + "\n")?;
    path::absolute(binaries::valkey()?)
}

pub(crate) fn server(program: &Path, dir: &Path, options: &Options) -> Command {
    let mut command = Command::new(program);
    command.current_dir(dir).env("LC_ALL", "C").arg("valkey.conf").args(options.sentinel.then_some("--sentinel"));
    command
}

pub(crate) fn query(port: u16, options: &Options, words: &[&str]) -> io::Result<String> {
    let stream = TcpStream::connect((Ipv4Addr::LOCALHOST, port))?;
    stream.set_read_timeout(Some(Duration::from_secs(60)))?;
    let mut connection = BufReader::new(stream);
    if let Some(password) = &options.password {
        call(&mut connection, &["AUTH", password])?;
    }
    call(&mut connection, words)
}

fn call(connection: &mut BufReader<TcpStream>, words: &[&str]) -> io::Result<String> {
    let arguments: String = words.iter().map(|word| format!("${}\r\n{word}\r\n", word.len())).collect();
    connection.get_mut().write_all(format!("*{}\r\n{arguments}", words.len()).as_bytes())?;
    read_reply(connection)
}

/// Reads one RESP2 reply, with an array's values a line each.
fn read_reply(reader: &mut impl BufRead) -> io::Result<String> {
    let mut line = String::new();
    reader.read_line(&mut line)?;
    let (kind, rest) = line.trim_end().split_at_checked(1).ok_or(io::ErrorKind::UnexpectedEof)?;
    match (kind, rest.parse::<usize>()) {
        ("-", _) => Err(io::Error::other(rest.to_owned())),
        ("$", Ok(len)) => {
            let mut bytes = vec![0; len + 2];
            reader.read_exact(&mut bytes)?;
            Ok(String::from_utf8_lossy(&bytes[..len]).into_owned())
        }
        ("*", Ok(count)) => Ok((0..count).map(|_| read_reply(reader)).collect::<io::Result<Vec<_>>>()?.join("\n")),
        ("$" | "*", Err(_)) => Ok(String::new()),
        _ => Ok(rest.to_owned()),
    }
}
