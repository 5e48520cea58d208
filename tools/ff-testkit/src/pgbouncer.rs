//! What is particular to running PgBouncer.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::{fs, io};

use crate::{Options, binaries, postgres};

/// Writes the configuration under `dir`, and returns the program that runs it.
pub(crate) fn initialise(dir: &Path, port: u16, postgres_port: u16, options: &Options) -> io::Result<PathBuf> {
    let mut lines = vec![
        format!("[databases]\n* = host=127.0.0.1 port={postgres_port}{}", options.database_settings),
        format!("[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {port}\nunix_socket_dir ="),
        format!(
            "auth_file = users.txt\nauth_type = {}",
            options.password.as_ref().map_or("trust", |_| "scram-sha-256")
        ),
        "pool_mode = transaction\nmax_client_conn = 500\nadmin_users = postgres".to_owned(),
        // Handing out server connections in turn exposes whatever relies on getting the same one again.
        "server_round_robin = 1\nmin_pool_size = 3".to_owned(),
    ];
    lines.extend(options.settings.iter().map(|(name, value)| format!("{name} = {value}")));
    fs::write(dir.join("pgbouncer.ini"), lines.join("\n") + "\n")?;
    let password = options.password.as_deref().unwrap_or_default().replace('"', "\"\"");
    fs::write(dir.join("users.txt"), format!("\"postgres\" \"{password}\"\n"))?;
    postgres::hand_over(dir)?;
    binaries::pgbouncer()
}

pub(crate) fn server(program: &Path, dir: &Path) -> Command {
    let mut command = postgres::unprivileged(program, dir);
    command.arg("pgbouncer.ini");
    command
}
