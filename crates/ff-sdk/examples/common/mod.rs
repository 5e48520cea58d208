//! Finding files, and carrying their names in payloads whether or not they are UTF-8.

use std::{
    ffi::OsStr,
    fs,
    os::unix::ffi::OsStrExt,
    path::{Path, PathBuf},
};

use anyhow::{Context, Result, bail};
use ff_sdk::prelude::*;

/// The folder on the command line, or else `default` in the repository.
pub fn folder_argument(program: &str, default: &str) -> Result<PathBuf> {
    match &std::env::args_os().skip(1).collect::<Vec<_>>()[..] {
        [] => {
            let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("../..").join(default).canonicalize()?;
            let nearby = folder.strip_prefix(std::env::current_dir()?).ok().filter(|path| *path != Path::new(""));
            Ok(nearby.unwrap_or(&folder).to_owned())
        }
        [folder] if folder != "-h" && folder != "--help" => Ok(folder.into()),
        _ => bail!("usage: {program} [DIR]    (FF_URL names the store)"),
    }
}

/// The regular files under `root` in byte order, without the SQLite file `store` in the current folder and its
/// journals. Links below `root` are not followed. Also says whether every folder could be read.
pub fn files_under(root: &Path, store: &str) -> Result<(Vec<PathBuf>, bool)> {
    let root_type = fs::metadata(root).with_context(|| format!("cannot read {}", root.display()))?.file_type();
    let here = std::env::current_dir()?.canonicalize()?;
    let is_store = |path: &Path| {
        let suffix = path.file_name().and_then(|name| name.to_str()?.strip_prefix(store));
        matches!(suffix, Some("" | "-wal" | "-shm" | "-journal"))
            && path.canonicalize().is_ok_and(|path| path.parent() == Some(&here))
    };
    let (mut files, mut complete, mut pending) = (Vec::new(), true, vec![(root.to_owned(), root_type)]);
    while let Some((path, file_type)) = pending.pop() {
        if file_type.is_dir() {
            let listed = fs::read_dir(&path).and_then(|mut entries| {
                entries.try_for_each(|entry| entry.and_then(|e| e.file_type().map(|t| pending.push((e.path(), t)))))
            });
            if let Err(error) = listed {
                eprintln!("{}: {error}", path.display());
                complete = false;
            }
        } else if file_type.is_file() && !is_store(&path) {
            files.push(path);
        }
    }
    files.sort_by(|a, b| a.as_os_str().cmp(b.as_os_str()));
    Ok((files, complete))
}

/// A payload that names `path` for a worker in any folder.
pub fn path_payload(path: &Path) -> Result<Vec<u8>> {
    Ok(std::path::absolute(path)?.into_os_string().into_encoded_bytes())
}

/// The path in a task's payload.
pub fn path_of(task: &Task) -> &Path {
    Path::new(OsStr::from_bytes(task.payload()))
}
