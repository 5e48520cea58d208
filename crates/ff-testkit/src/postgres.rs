//! What is particular to running Postgres.

use std::os::unix::fs::{PermissionsExt, chown};
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::{fs, io};

use nix::unistd::Uid;

use crate::{Options, binaries, output_of};

/// Postgres refuses to run as root, so root runs it as this user and group.
const NOBODY: u32 = 65_534;

/// Creates a cluster under `dir`, and returns the folder of the programs that run it.
pub(crate) fn initialise(dir: &Path, options: &Options) -> io::Result<PathBuf> {
    let mut install = binaries::postgres()?;
    if Uid::effective().is_root() {
        chown(dir, Some(NOBODY), Some(NOBODY))?;
        if !open_to_all(&install.root) {
            let copy = dir.join("install");
            output_of(Command::new("cp").arg("-R").arg(&install.root).arg(&copy))?;
            output_of(Command::new("chmod").args(["-R", "a+rX"]).arg(&copy))?;
            install.root = copy;
        }
    }
    let bin = install.root.join(install.bin);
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
    psql.args(["-XAtqw", "-v", "ON_ERROR_STOP=1", "-h", "127.0.0.1", "-U", "postgres", "-d", "postgres"]);
    psql.args(["-p", &port.to_string()]).env("PGSSLMODE", "disable");
    psql.envs(options.password.iter().map(|password| ("PGPASSWORD", password)));
    output_of(psql.args(statements.iter().flat_map(|statement| ["-c", statement])))
}

/// Whether every user can reach `dir`.
pub(crate) fn open_to_all(dir: &Path) -> bool {
    dir.ancestors().all(|dir| dir.metadata().is_ok_and(|meta| meta.permissions().mode() & 0o001 != 0))
}

fn unprivileged(program: &Path, dir: &Path) -> Command {
    let mut command = Command::new(program);
    command.current_dir(dir).env("LC_ALL", "C");
    if Uid::effective().is_root() {
        command.uid(NOBODY).gid(NOBODY);
    }
    command
}
