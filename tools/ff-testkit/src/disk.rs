//! A file system whose power can be cut.

use std::fs::{self, File};
use std::io;
use std::os::unix::fs::PermissionsExt;
use std::path::PathBuf;
use std::process::Command;

use tempfile::TempDir;

use crate::{output_of, wait_until};

const BYTES: u64 = 1 << 30;

/// An ext4 file system in a temporary file, which holds only what has reached the "disk". Needs root, and Linux.
pub struct Disk {
    dir: TempDir,
}

impl Disk {
    /// Creates and mounts it.
    pub fn mount() -> io::Result<Self> {
        let disk = Self { dir: tempfile::Builder::new().prefix("ff-disk-").tempdir_in("/tmp")? };
        File::create(disk.dir.path().join("image"))?.set_len(BYTES)?;
        fs::create_dir(disk.path())?;
        fs::set_permissions(disk.dir.path(), fs::Permissions::from_mode(0o755))?;
        disk.run("mkfs.ext4 -q -E lazy_itable_init=0,lazy_journal_init=0 image")?;
        disk.run("mount -o loop image mounted").map(|()| disk)
    }

    /// Where it is mounted.
    pub fn path(&self) -> PathBuf {
        self.dir.path().join("mounted")
    }

    /// Writes out all that the kernel holds back.
    pub fn sync(&self) -> io::Result<()> {
        self.run("sync --file-system mounted")
    }

    /// Records what a power cut would leave. Nothing may be writing.
    pub fn cut_power(&self) -> io::Result<()> {
        self.run("cp --sparse=always image left")
    }

    /// Mounts what the cut left, in the same place, once every file on it is closed.
    pub fn restore_power(&self) -> io::Result<()> {
        wait_until("every file is closed", || self.run("umount mounted").map(|()| true))?;
        self.run("mv left image").and_then(|()| self.run("mount -o loop image mounted"))
    }

    fn run(&self, line: &str) -> io::Result<()> {
        let (program, arguments) = line.split_once(' ').unwrap_or((line, ""));
        output_of(Command::new(program).args(arguments.split(' ')).current_dir(&self.dir)).map(drop)
    }
}

impl Drop for Disk {
    fn drop(&mut self) {
        // It fails when the mount did.
        let _ = self.run("umount --lazy mounted");
    }
}
