//! A run's live output. Frames written while an append is in flight go together in the next.

use ff_core::{FrameBatch, NewFrame, limits};

/// A writer waits while this much is unsent.
const BUFFER_BYTES: usize = 1 << 20;
const BUFFER_FRAMES: usize = limits::PAGE;

/// The frames that one run has written and the store has not acknowledged. `E` is the error of an append.
#[derive(Debug)]
pub struct OutputBuffer<E> {
    frames: Vec<NewFrame>,
    bytes: usize,
    sending: bool,
    batches: u32,
    error: Option<E>,
}

impl<E> Default for OutputBuffer<E> {
    fn default() -> Self {
        Self { frames: Vec::new(), bytes: 0, sending: false, batches: 0, error: None }
    }
}

impl<E: Clone> OutputBuffer<E> {
    /// Whether a writer may [`push`](Self::push) now.
    pub fn has_room(&self) -> bool {
        self.bytes < BUFFER_BYTES && self.frames.len() < BUFFER_FRAMES
    }

    /// Queues a frame. `true` means that nobody is sending yet, so the caller must, until
    /// [`next_batch`](Self::next_batch) gives nothing.
    pub fn push(&mut self, frame: NewFrame) -> Result<bool, E> {
        self.check()?;
        self.bytes += frame.payload.len();
        self.frames.push(frame);
        Ok(!std::mem::replace(&mut self.sending, true))
    }

    /// The batch to append, once the one before it is stored. Its sequence number makes it safe to repeat.
    pub fn next_batch(&mut self) -> Option<FrameBatch> {
        self.sending = !self.frames.is_empty();
        self.bytes = 0;
        self.batches += u32::from(self.sending);
        self.sending.then(|| FrameBatch::new(std::mem::take(&mut self.frames)).sequence(self.batches))
    }

    /// An append was refused. Nothing more is sent, so that readers never see output with a hole in it.
    pub fn fail(&mut self, error: E) {
        *self = Self { error: Some(error), ..Self::default() };
    }

    /// `None` while frames are on their way, and then whether all were stored.
    pub fn flushed(&self) -> Option<Result<(), E>> {
        (!self.sending).then(|| self.check())
    }

    fn check(&self) -> Result<(), E> {
        self.error.clone().map_or(Ok(()), Err)
    }
}
