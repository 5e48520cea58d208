//! Reading what a program writes, in bounded memory.

use std::{io, time::Duration};

use ff_core::{Bytes, limits};
use ff_sdk::{Task, TaskError, TaskResult};
use tokio::{
    io::{AsyncRead, AsyncReadExt},
    sync::watch,
    time::{Instant, sleep_until},
};

use crate::commands::follow::STDERR_CHANNEL;

/// How long a process that the program left behind can hold its pipes open. A `tee` needs a moment to finish.
const LINGER: Duration = Duration::from_secs(2);
const CHUNK_BYTES: usize = 64 << 10;
/// Standard error beyond this is not stored, so that a program in a loop cannot fill the store.
const STREAMED_BYTES: usize = 16 << 20;
/// The end of standard error that goes in the attempt's error.
const TAIL_BYTES: usize = 2 << 10;

pub struct Pipe<R> {
    pub reader: R,
    /// When the program exited.
    pub exit: watch::Receiver<Option<Instant>>,
}

impl<R: AsyncRead + Unpin> Pipe<R> {
    /// Appends what comes next, and says whether anything did. What is already in the pipe is never cut off.
    async fn read(&mut self, bytes: &mut Vec<u8>) -> io::Result<bool> {
        let given_up = async {
            let exit = self.exit.wait_for(Option::is_some).await.ok().and_then(|exit| *exit);
            sleep_until(exit.unwrap_or_else(Instant::now) + LINGER).await;
        };
        let mut chunk = (&mut self.reader).take(CHUNK_BYTES as u64);
        bytes.reserve(CHUNK_BYTES);
        tokio::select! {
            biased;
            read = chunk.read_buf(bytes) => Ok(read? > 0),
            () = given_up => Ok(false),
        }
    }

    /// All of standard output.
    pub async fn result(mut self) -> TaskResult<Bytes> {
        let mut result = Vec::new();
        while self.read(&mut result).await? {
            if result.len() > limits::PAYLOAD_BYTES {
                let limit = limits::PAYLOAD_BYTES;
                return Err(TaskError::permanent(format!(
                    "the program wrote more than a result's limit of {limit} bytes"
                )));
            }
        }
        result.shrink_to_fit();
        Ok(result.into())
    }

    /// Streams standard error as the task's output, and returns its end.
    pub async fn stream(mut self, task: &Task) -> TaskResult<String> {
        let output = task.output().channel(STDERR_CHANNEL);
        let (mut unsent, mut tail) = (Vec::new(), Vec::new());
        let (mut bytes, mut frames, mut is_full, mut is_open) = (0, 0, false, true);
        while is_open {
            is_open = self.read(&mut unsent).await?;
            let whole = if is_open { whole_characters(&unsent) } else { unsent.len() };
            let frame: Vec<u8> = unsent.drain(..whole).collect();
            tail.extend_from_slice(&frame);
            tail.drain(..tail.len().saturating_sub(TAIL_BYTES));
            if frame.is_empty() || is_full {
                continue;
            }
            (bytes, frames) = (bytes + frame.len(), frames + 1);
            is_full = bytes > STREAMED_BYTES || frames == limits::DURABLE_FRAMES;
            let frame = if is_full { b"\n[ff work: the rest of standard error is not kept]\n".into() } else { frame };
            // A program that is being stopped must still be able to write, or it could not clean up.
            if let Err(error) = output.write(frame).await
                && !task.is_stopped()
            {
                return Err(error);
            }
        }
        Ok(String::from_utf8_lossy(&tail).trim().to_owned())
    }
}

/// The length without a last character whose remaining bytes are yet to come, so that each frame of text is text.
fn whole_characters(bytes: &[u8]) -> usize {
    let last = bytes.utf8_chunks().last().map(|chunk| chunk.invalid()).unwrap_or_default();
    let is_cut_short = str::from_utf8(last).is_err_and(|error| error.error_len().is_none());
    bytes.len() - if is_cut_short { last.len() } else { 0 }
}

#[test]
fn only_an_unfinished_character_is_held_back() {
    let cases: [(&[u8], _); 5] = [(b"", 0), (b"a\xc3\xa9", 3), (b"a\xc3", 1), (b"\xffa\xf0\x9f\x98", 2), (b"a\xff", 2)];
    for (bytes, whole) in cases {
        assert_eq!(whole_characters(bytes), whole, "{bytes:?}");
    }
}
