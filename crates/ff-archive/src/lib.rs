//! Moves a whole deployment between any two stores, directly or through an archive file.
//!
//! The deployment's workers and servers must be stopped, and the target must be empty. Each function tells `report`
//! how far it has come, and returns the number of executions that it carried.

mod error;
mod file;
mod source;
mod store;
mod target;
mod version1;

use std::path::Path;

pub use ff_core;
use ff_core::portable::Item;

pub use crate::error::{Error, Result};
use crate::{
    file::{Reader, Writer},
    source::Source,
    store::Batches,
    target::Target,
};

/// How far a move has come.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Progress {
    /// Executions carried so far.
    pub executions: u64,
    /// Executions in the deployment.
    pub total: u64,
}

impl Progress {
    fn of(total: u64) -> Self {
        Self { executions: 0, total }
    }

    fn add(&mut self, items: &[Item]) -> Self {
        self.executions += items.iter().filter(|item| matches!(item, Item::Execution(..))).count() as u64;
        *self
    }
}

/// Writes the deployment at `url` to a new file, which appears only once it is whole.
///
/// The file holds payloads and signing keys, so on Unix only its owner may read it.
pub async fn export(url: &str, file: impl AsRef<Path>, mut report: impl FnMut(Progress)) -> Result<u64> {
    let mut writer = Writer::create(file.as_ref()).await?;
    let source = Source::open(url).await?;
    let mut progress = Progress::of(source.executions());
    let (out, carried) = (&mut writer, &mut progress);
    let write = |mut batches: Batches| async move {
        while let Some(items) = batches.recv().await {
            report(carried.add(&items));
            out.write(&items).await?;
        }
        Ok(())
    };
    source.drain_into(write).await?;
    writer.finish().await?;
    Ok(progress.executions)
}

/// Fills the empty store at `url` from an archive, which is checked whole before anything is written.
pub async fn import(file: impl AsRef<Path>, url: &str, mut report: impl FnMut(Progress)) -> Result<u64> {
    let (mut trial, mut counted) = (Reader::open(file.as_ref()).await?, Progress::of(0));
    while let Some(items) = trial.next().await? {
        counted.add(&items);
    }
    let (mut reader, mut progress) = (Reader::open(file.as_ref()).await?, Progress::of(counted.executions));
    let target = Target::claim(url).await?;
    while let Some(items) = reader.next().await? {
        report(progress.add(&items));
        target.store(items).await?;
    }
    target.finish().await?;
    Ok(progress.executions)
}

/// Copies the deployment at `from` into the empty store at `to`. The original stays.
pub async fn copy(from: &str, to: &str, mut report: impl FnMut(Progress)) -> Result<u64> {
    if from == to {
        return Err(Error::NotEmpty);
    }
    let source = Source::open(from).await?;
    let (target, mut progress) = (Target::claim(to).await?, Progress::of(source.executions()));
    let (out, carried) = (&target, &mut progress);
    let store = |mut batches: Batches| async move {
        while let Some(items) = batches.recv().await {
            report(carried.add(&items));
            out.store(items).await?;
        }
        Ok(())
    };
    source.drain_into(store).await?;
    target.finish().await?;
    Ok(progress.executions)
}

#[cfg(doctest)]
#[doc = include_str!("../../../docs/moving.md")]
struct Manual;
