//! What is particular to running Postgres.

use std::os::unix::fs::{PermissionsExt, chown};
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::{fs, io};

use nix::unistd::Uid;

use crate::{Options, Server, binaries, output_of};

/// Postgres refuses to run as root, so root runs it as this user and group.
const NOBODY: u32 = 65_534;

impl Server {
    /// Restarts Postgres with TLS of its own, which channel binding and `hostssl` need. Its build must have TLS.
    pub fn serve_certificate(&mut self, chain: &Path, key: &Path) -> io::Result<()> {
        for (from, name) in [(chain, "server.crt"), (key, "server.key")] {
            let to = self.dir().join("data").join(name);
            fs::copy(from, &to)?;
            fs::set_permissions(&to, fs::Permissions::from_mode(0o600))?;
            hand_over(&to)?;
        }
        self.query(&["ALTER SYSTEM SET ssl = on"])?;
        self.restart()
    }

    /// Whether the `psql` of the usual installation opens this URL, or what it complains of.
    pub fn psql_opens(url: &str) -> io::Result<()> {
        let install = binaries::postgres(None)?;
        output_of(Command::new(install.root.join(install.bin).join("psql")).args(["-Xw", "-c", "", "-d", url]))
            .map(drop)
    }
}

/// Gives `dir` to the user that runs servers.
pub(crate) fn hand_over(dir: &Path) -> io::Result<()> {
    if Uid::effective().is_root() { chown(dir, Some(NOBODY), Some(NOBODY)) } else { Ok(()) }
}

/// The folder of Postgres's programs. If their user cannot reach it, that of a copy under `dir`.
fn programs(dir: &Path, options: &Options) -> io::Result<PathBuf> {
    let mut install = binaries::postgres(options.program.clone())?;
    hand_over(dir)?;
    if Uid::effective().is_root() && !open_to_all(&install.root) {
        let copy = dir.join("install");
        output_of(Command::new("cp").arg("-R").arg(&install.root).arg(&copy))?;
        output_of(Command::new("chmod").args(["-R", "a+rX"]).arg(&copy))?;
        install.root = copy;
    }
    Ok(install.root.join(install.bin))
}

/// Like [`initialise`], as a standby of the server on `primary_port`.
pub(crate) fn copy_from(dir: &Path, primary_port: u16, options: &Options) -> io::Result<PathBuf> {
    let bin = programs(dir, options)?;
    let mut backup = unprivileged(&bin.join("pg_basebackup"), dir);
    backup.args(["--pgdata=data", "--write-recovery-conf", "--checkpoint=fast", "--no-sync"]);
    output_of(log_in(&mut backup, primary_port, options)).map(|_| bin)
}

/// Creates a cluster under `dir`, and returns the folder of the programs that run it.
pub(crate) fn initialise(dir: &Path, options: &Options) -> io::Result<PathBuf> {
    let bin = programs(dir, options)?;
    let mut initdb = unprivileged(&bin.join("initdb"), dir);
    initdb.args(["--pgdata=data", "--username=postgres", "--encoding=UTF8", "--no-locale", "--no-sync"]);
    match &options.password {
        Some(password) => {
            fs::write(dir.join("password"), password)?;
            fs::set_permissions(dir.join("password"), fs::Permissions::from_mode(0o644))?;
            initdb.args(["--auth=scram-sha-256", "--pwfile=password"])
        }
        None => initdb.arg("--auth=trust"),
    };
    output_of(&mut initdb)?;
    Ok(bin)
}

pub(crate) fn server(bin: &Path, dir: &Path, port: u16, options: &Options) -> Command {
    let mut command = unprivileged(&bin.join("postgres"), dir);
    command.args(["-D", "data", "-h", "127.0.0.1", "-k", "", "-p", &port.to_string()]);
    for (name, value) in &options.settings {
        command.arg("-c").arg(format!("{name}={value}"));
    }
    command
}

pub(crate) fn query(bin: &Path, port: u16, options: &Options, statements: &[&str]) -> io::Result<String> {
    let mut psql = Command::new(bin.join("psql"));
    psql.args(["-XAtq", "-v", "ON_ERROR_STOP=1", "-d", "postgres"]);
    output_of(log_in(&mut psql, port, options).args(statements.iter().flat_map(|statement| ["-c", statement])))
}

fn log_in<'c>(client: &'c mut Command, port: u16, options: &Options) -> &'c mut Command {
    client.args(["-w", "-h", "127.0.0.1", "-U", "postgres", "-p", &port.to_string()]).env("PGSSLMODE", "disable");
    client.envs(options.password.iter().map(|password| ("PGPASSWORD", password)))
}

/// Whether every user can reach `dir`.
pub(crate) fn open_to_all(dir: &Path) -> bool {
    dir.ancestors().all(|dir| dir.metadata().is_ok_and(|meta| meta.permissions().mode() & 0o001 != 0))
}

pub(crate) fn unprivileged(program: &Path, dir: &Path) -> Command {
    let mut command = Command::new(program);
    command.current_dir(dir).env("LC_ALL", "C");
    if Uid::effective().is_root() {
        command.uid(NOBODY).gid(NOBODY);
    }
    command
}
