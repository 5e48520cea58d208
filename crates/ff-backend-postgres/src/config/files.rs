//! libpq's files: services, passwords, and the certificates in `~/.postgresql`.

use std::{
    env, fs,
    path::{Path, PathBuf},
};

use ff_core::{EngineError, Result};

use super::parameters::variable;

/// The file of this name under the home folder, if there is one.
pub(crate) fn at_home(name: &str) -> Option<PathBuf> {
    env::home_dir().map(|home| home.join(name)).filter(|path| path.is_file())
}

/// The options of a service, from the first file that has its section.
pub(super) fn service(name: &str) -> Result<Vec<(String, String)>> {
    let own = variable("PGSERVICEFILE").map(PathBuf::from).or_else(|| at_home(".pg_service.conf"));
    let shared = variable("PGSYSCONFDIR").map(|folder| Path::new(&folder).join("pg_service.conf"));
    let heading = format!("[{name}]");
    for text in own.into_iter().chain(shared).filter_map(|path| fs::read_to_string(path).ok()) {
        let mut lines = text.lines().map(str::trim).filter(|line| !line.is_empty() && !line.starts_with('#'));
        if lines.any(|line| line == heading) {
            let pair = |line: &str| match line.split_once('=') {
                Some((name, value)) if name != "service" => Ok((name.to_owned(), value.to_owned())),
                _ => Err(EngineError::configuration(format!("each line of the service {name:?} must set an option"))),
            };
            return lines.take_while(|line| !line.starts_with('[')).map(pair).collect();
        }
    }
    Err(EngineError::configuration(format!("no service file defines {name:?}; name the file in PGSERVICEFILE")))
}

/// The lines of the password file, each as its host, port, database, user and password.
pub(super) struct Passwords(Vec<Vec<String>>);

impl Passwords {
    pub fn read(passfile: Option<String>) -> Self {
        let files = passfile.map(PathBuf::from).into_iter().chain(at_home(".pgpass"));
        let texts = files.filter_map(|path| {
            let text = read_private(&path);
            text.inspect_err(|error| tracing::warn!(%error, file = %path.display(), "a password file is not used")).ok()
        });
        let text = texts.collect::<Vec<_>>().join("\n");
        Self(text.lines().filter(|line| !line.starts_with('#')).map(fields).collect())
    }

    pub fn find(&self, wanted: [&str; 4]) -> Option<String> {
        let matches = |line: &&Vec<String>| line.iter().zip(wanted).all(|(field, want)| field == "*" || field == want);
        self.0
            .iter()
            .filter(matches)
            .find_map(|line| line.get(4..).filter(|rest| !rest.is_empty()))
            .map(|p| p.join(":"))
    }
}

fn read_private(path: &Path) -> std::io::Result<String> {
    #[cfg(unix)]
    if std::os::unix::fs::MetadataExt::mode(&fs::metadata(path)?) & 0o077 != 0 {
        return Err(std::io::Error::other("other users can reach it; run chmod 600"));
    }
    fs::read_to_string(path)
}

/// Splits at each `:` that no backslash escapes.
fn fields(line: &str) -> Vec<String> {
    let (mut fields, mut field, mut characters) = (Vec::new(), String::new(), line.chars());
    while let Some(character) = characters.next() {
        match character {
            ':' => fields.push(std::mem::take(&mut field)),
            '\\' => field.push(characters.next().unwrap_or('\\')),
            _ => field.push(character),
        }
    }
    fields.push(field);
    fields
}
