//! How a throwaway server differs from the default one.

use std::path::PathBuf;

/// Settings for a [`Server`](crate::Server). The default has no password, no TLS and the store's usual durability.
#[derive(Clone, Default)]
#[must_use]
pub struct Options {
    pub(crate) password: Option<String>,
    pub(crate) settings: Vec<(String, String)>,
    pub(crate) database_settings: String,
    pub(crate) sentinel: bool,
    pub(crate) program: Option<PathBuf>,
    pub(crate) parent: Option<PathBuf>,
    #[cfg(feature = "tls")]
    pub(crate) client_certificates: bool,
    #[cfg(feature = "tls")]
    pub(crate) tls: bool,
}

impl Options {
    /// The default options.
    pub fn new() -> Self {
        Self::default()
    }

    /// Requires this password, which the server's URL then carries.
    pub fn password(mut self, password: &str) -> Self {
        self.password = Some(password.to_owned());
        self
    }

    /// Adds a Postgres parameter or a line of `valkey.conf`. A later one overrides an earlier one.
    pub fn setting(mut self, name: &str, value: impl ToString) -> Self {
        self.settings.push((name.to_owned(), value.to_string()));
        self
    }

    /// Adds to PgBouncer's line for its databases, such as `timezone=UTC`.
    pub fn database_setting(mut self, name: &str, value: &str) -> Self {
        self.database_settings.push_str(&format!(" {name}={value}"));
        self
    }

    /// Starts Valkey from this program, or Postgres from this folder of programs.
    pub fn program(mut self, path: impl Into<PathBuf>) -> Self {
        self.program = Some(path.into());
        self
    }

    /// Keeps the server's folder under this one, which every user must be able to reach.
    pub fn under(mut self, parent: impl Into<PathBuf>) -> Self {
        self.parent = Some(parent.into());
        self
    }

    /// Adds a setting that any other of its name overrides.
    pub(crate) fn or_setting(mut self, name: &str, value: impl ToString) -> Self {
        self.settings.insert(0, (name.to_owned(), value.to_string()));
        self
    }

    /// Lets a Valkey replica start at once.
    pub(crate) fn replicating(self) -> Self {
        self.or_setting("repl-diskless-sync-delay", 0)
    }

    /// Runs Valkey as a Sentinel. Name what it watches with `setting("sentinel", "monitor ...")`.
    pub fn sentinel(mut self) -> Self {
        self.sentinel = true;
        self
    }

    /// Serves TLS only, for `localhost` and `127.0.0.1`, under a new authority. Needs `openssl` on `PATH`.
    ///
    /// TLS ends in a relay in front of the store, since the builds installed under `target/` have none.
    #[cfg(feature = "tls")]
    pub fn tls(mut self) -> Self {
        self.tls = true;
        self
    }

    /// Like [`tls`](Self::tls), and admits only clients that show `client.pem` and `client.key` of the server's folder.
    #[cfg(feature = "tls")]
    pub fn client_certificates(mut self) -> Self {
        self.client_certificates = true;
        self.tls()
    }
}
