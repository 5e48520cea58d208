//! What is particular to running Valkey.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::{fs, io, path};

use crate::{Options, binaries, free_port};

/// Writes the configuration under `dir`, and returns the program that runs it.
pub(crate) fn initialise(dir: &Path, port: u16, options: &Options) -> io::Result<PathBuf> {
    let mut lines = vec!["bind 127.0.0.1".to_owned(), format!("port {port}")];
    if !options.sentinel {
        lines.extend(["save \"\"", "appendonly yes", "appendfsync everysec"].map(String::from));
    }
    if let Some(password) = &options.password {
        lines.push(format!("requirepass {}", quoted(password)));
        lines.extend((!options.sentinel).then(|| format!("masterauth {}", quoted(password))));
    }
    if options.settings.iter().any(|(name, _)| name == "cluster-enabled") {
        lines.push(format!("cluster-port {}", free_port()?));
    }
    lines.extend(options.settings.iter().map(|(name, value)| format!("{name} {value}")));
    fs::write(dir.join("valkey.conf"), lines.join("\n") + "\n")?;
    path::absolute(options.program.clone().map_or_else(binaries::valkey, Ok)?)
}

pub(crate) fn server(program: &Path, dir: &Path, options: &Options) -> Command {
    let mut command = Command::new(program);
    command.current_dir(dir).env("LC_ALL", "C").arg("valkey.conf").args(options.sentinel.then_some("--sentinel"));
    command
}

/// Any text as one word of `valkey.conf`.
pub(crate) fn quoted(text: &str) -> String {
    format!("\"{}\"", text.bytes().map(|byte| format!("\\x{byte:02x}")).collect::<String>())
}
