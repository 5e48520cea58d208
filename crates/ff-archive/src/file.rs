//! The archive file: a header, length-prefixed items, a zero length, and the SHA-256 of all that.

use std::{
    io::{self, ErrorKind},
    path::{Path, PathBuf},
};

use ff_core::portable::Item;
use sha2::{Digest, Sha256};
use tempfile::TempPath;
use tokio::{
    fs::File,
    io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader, BufWriter},
};

use crate::{Error, Result, version1};

const MAGIC: &[u8; 4] = b"FFAR";
/// Raise it in each release whose items gain a field, which an earlier release would drop or take for damage.
const VERSION: u8 = 2;
/// The largest item is the resolution of a wait, which holds its signals.
const ITEM_BYTES: usize = 256 << 20;
const BUFFER_BYTES: usize = 1 << 20;
/// What one transaction of an import takes.
const BATCH_ITEMS: usize = 1_000;
const BATCH_BYTES: usize = 4 << 20;

fn at(path: &Path) -> impl FnOnce(io::Error) -> Error {
    move |cause| Error::File { path: path.to_owned(), cause }
}

/// Writes under a temporary name, which is removed if this is dropped unfinished.
pub(crate) struct Writer {
    path: PathBuf,
    temporary: TempPath,
    file: BufWriter<File>,
    hash: Sha256,
}

impl Writer {
    pub async fn create(path: &Path) -> Result<Self> {
        if path.symlink_metadata().is_ok() {
            return Err(at(path)(io::Error::new(ErrorKind::AlreadyExists, "it exists already; name a new file")));
        }
        let (file, temporary) =
            tempfile::Builder::new().suffix(".partial").tempfile_in(folder(path)).map_err(at(path))?.into_parts();
        let file = BufWriter::with_capacity(BUFFER_BYTES, File::from_std(file));
        let mut writer = Self { path: path.to_owned(), temporary, file, hash: Sha256::new() };
        writer.put(MAGIC).await?;
        writer.put(&[VERSION]).await.map(|()| writer)
    }

    pub async fn write(&mut self, items: &[Item]) -> Result<()> {
        for item in items {
            let bytes = rmp_serde::to_vec_named(item).map_err(io::Error::other).map_err(at(&self.path))?;
            if bytes.len() > ITEM_BYTES {
                return Err(at(&self.path)(io::Error::other("a record is too large for an archive; copy instead")));
            }
            self.put(&(bytes.len() as u32).to_le_bytes()).await?;
            self.put(&bytes).await?;
        }
        Ok(())
    }

    pub async fn finish(mut self) -> Result<()> {
        self.put(&0_u32.to_le_bytes()).await?;
        let Self { path, temporary, mut file, hash } = self;
        let persist = async {
            file.write_all(&hash.finalize()).await?;
            file.flush().await?;
            file.get_ref().sync_all().await?;
            temporary.persist_noclobber(&path)?;
            // The new name is durable only once its folder is. Not every system can open one.
            match File::open(folder(&path)).await {
                Ok(folder) => folder.sync_all().await,
                Err(_) => Ok(()),
            }
        };
        persist.await.map_err(at(&path))
    }

    async fn put(&mut self, bytes: &[u8]) -> Result<()> {
        self.hash.update(bytes);
        self.file.write_all(bytes).await.map_err(at(&self.path))
    }
}

fn folder(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

pub(crate) struct Reader {
    path: PathBuf,
    file: BufReader<File>,
    hash: Sha256,
    version: u8,
    ended: bool,
}

impl Reader {
    pub async fn open(path: &Path) -> Result<Self> {
        let file = BufReader::with_capacity(BUFFER_BYTES, File::open(path).await.map_err(at(path))?);
        let mut reader = Self { path: path.to_owned(), file, hash: Sha256::new(), version: 0, ended: false };
        if !reader.file.fill_buf().await.map_err(at(path))?.starts_with(MAGIC) {
            return Err(reader.unreadable("this is not a FlowFabric archive"));
        }
        match reader.take(MAGIC.len() + 1).await?[MAGIC.len()] {
            version @ 1..=VERSION => Ok(Self { version, ..reader }),
            other => Err(reader.unreadable(format!(
                "the archive has version {other} and this release reads up to {VERSION}; upgrade to import it"
            ))),
        }
    }

    /// The next items. The checksum is at the end, so no item is known to be sound until this has returned `None`.
    pub async fn next(&mut self) -> Result<Option<Vec<Item>>> {
        let (mut items, mut bytes) = (Vec::new(), 0);
        while !self.ended && items.len() < BATCH_ITEMS && bytes < BATCH_BYTES {
            let length = self.take(4).await?.iter().rev().fold(0, |length, byte| length << 8 | usize::from(*byte));
            match length {
                0 => self.check_end().await?,
                1..=ITEM_BYTES => {
                    let item = self.take(length).await?;
                    let item =
                        if self.version == 1 { version1::read(&item) } else { rmp_serde::from_slice(&item).ok() };
                    items.push(item.ok_or_else(|| self.damaged())?);
                }
                _ => return Err(self.damaged()),
            }
            bytes += length;
        }
        Ok(Some(items).filter(|items| !items.is_empty()))
    }

    async fn check_end(&mut self) -> Result<()> {
        let expected = self.hash.clone().finalize();
        let sound = self.take(expected.len()).await? == expected[..];
        self.ended = sound && self.file.fill_buf().await.map_err(at(&self.path))?.is_empty();
        if self.ended { Ok(()) } else { Err(self.damaged()) }
    }

    /// Grows with what is really there, so a damaged length allocates nothing by itself.
    async fn take(&mut self, length: usize) -> Result<Vec<u8>> {
        let mut bytes = Vec::with_capacity(length.min(BUFFER_BYTES));
        (&mut self.file).take(length as u64).read_to_end(&mut bytes).await.map_err(at(&self.path))?;
        if bytes.len() < length {
            return Err(self.unreadable("the archive is cut short or damaged; export it again"));
        }
        self.hash.update(&bytes);
        Ok(bytes)
    }

    fn damaged(&self) -> Error {
        self.unreadable("the archive is damaged; export it again")
    }

    fn unreadable(&self, detail: impl Into<String>) -> Error {
        Error::Unreadable { path: self.path.clone(), detail: detail.into() }
    }
}
