//! Blobs that freeze a byte format.
//!
//! A blob is kept as hex in `tests/golden/NAME.vVERSION.hex` of the crate under test. `cargo xtask golden` runs the
//! tests with `golden` in their name and lets them write missing files. Nothing rewrites a file that exists, so bytes
//! can change only together with their format's version.

use std::path::{Path, PathBuf};
use std::{env, fs, io};

/// The variable that lets [`check`] write a missing blob.
pub const WRITE_VAR: &str = "FF_GOLDEN_WRITE";

/// Panics unless `bytes` are the blob stored for this name and format version.
#[track_caller]
pub fn check(name: &str, version: u32, bytes: &[u8]) {
    if let Err(error) = check_in(&folder(), name, version, bytes, env::var_os(WRITE_VAR).is_some()) {
        panic!("{error}");
    }
}

/// Reads a stored blob, for a layout that is still read but no longer written.
#[track_caller]
pub fn read(name: &str, version: u32) -> Vec<u8> {
    load(&file(&folder(), name, version)).unwrap_or_else(|error| panic!("golden blob {name} v{version}: {error}"))
}

/// [`check`] on any folder, with the outcome as a value.
pub fn check_in(dir: &Path, name: &str, version: u32, bytes: &[u8], write_missing: bool) -> io::Result<()> {
    let path = file(dir, name, version);
    match load(&path) {
        Ok(stored) if stored == bytes => Ok(()),
        Ok(_) => Err(io::Error::other(format!(
            "refusing to change {}: the bytes differ but the format is still version {version}. \
             Restore them, or raise the version. They are now:\n{}",
            path.display(),
            hex(bytes)
        ))),
        Err(error) if error.kind() != io::ErrorKind::NotFound => Err(error),
        Err(_) if write_missing => fs::create_dir_all(dir).and_then(|()| fs::write(&path, hex(bytes))),
        Err(_) => Err(io::Error::other(format!("{} is missing: run `cargo xtask golden`", path.display()))),
    }
}

fn folder() -> PathBuf {
    PathBuf::from(env::var_os("CARGO_MANIFEST_DIR").unwrap_or_default()).join("tests/golden")
}

fn file(dir: &Path, name: &str, version: u32) -> PathBuf {
    dir.join(format!("{name}.v{version}.hex"))
}

fn load(path: &Path) -> io::Result<Vec<u8>> {
    let text = fs::read_to_string(path)?;
    text.split_whitespace().map(|byte| u8::from_str_radix(byte, 16).map_err(io::Error::other)).collect()
}

fn hex(bytes: &[u8]) -> String {
    let line = |row: &[u8]| row.iter().map(|byte| format!("{byte:02x}")).collect::<Vec<_>>().join(" ") + "\n";
    bytes.chunks(16).map(line).collect()
}
