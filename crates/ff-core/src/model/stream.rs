use bytes::Bytes;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::summary::parse_patch;
use crate::{ExecutionId, Result, Timestamp, limits};

/// How a frame is kept. Exhaustive, because every backend must act on each way.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "openapi", derive(utoipa::ToSchema))]
#[serde(rename_all = "snake_case")]
pub enum FrameMode {
    /// As long as its execution.
    #[default]
    Durable,
    /// Like a durable frame, and its payload, a JSON merge patch, is folded into the attempt's summary.
    Summary,
    /// For a while.
    BestEffort {
        /// How long.
        ttl_ms: u64,
    },
}

carrier! {
    /// Output to append.
    pub struct NewFrame {
        /// Up to 256 KiB.
        payload: Bytes,
    }
    optional {
        /// How it is kept.
        mode: FrameMode,
        /// Tells kinds of output apart, such as `stderr`.
        channel: Option<String>,
    }

    /// Frames to append in one step.
    pub struct FrameBatch {
        /// The frames, in order.
        frames: Vec<NewFrame>,
    }
    optional {
        /// Rises with each batch under one lease, from 1. A batch whose number is not above the last is dropped,
        /// which makes appending safe to repeat.
        sequence: Option<u32>,
    }

    /// Stored output.
    pub struct Frame {
        /// Its place in its attempt's stream, from 1.
        id: u64,
        /// When it was appended.
        at: Timestamp,
        /// Its bytes.
        payload: Bytes,
    }
    optional {
        /// How it is kept.
        mode: FrameMode,
        /// Its kind of output.
        channel: Option<String>,
    }

    /// A stretch of one attempt's stream.
    pub struct StreamPage {
        /// The frames, in order.
        frames: Vec<Frame>,
        /// Where to go on from. It is past frames that were filtered out or dropped.
        next_after: u64,
        /// Nothing will ever follow `next_after`: the attempt has ended, or the execution ended without it.
        closed: bool,
        /// The execution's attempts ever started.
        attempts_started: u32,
        /// The execution's state.
        state: crate::State,
    }
}

model! {
    /// Which frames to read.
    pub struct StreamQuery {
        /// The execution.
        execution_id: ExecutionId,
        /// The attempt.
        attempt: u32,
    }
    optional {
        /// Only frames with a higher id.
        after: u64,
        /// Only frames up to this id.
        until: Option<u64>,
        /// Leave out best-effort frames.
        durable_only: bool,
    }
    preset {
        /// The most frames to return, up to 1,000, which is the default.
        #[serde(default = "full_page")]
        limit: u32 = full_page(),
    }

    /// A stream after an append.
    #[derive(Copy, Eq)]
    pub struct Appended {
        /// The id of its last frame.
        entry_id: u64,
        /// How many durable and summary frames it has.
        frame_count: u64,
    }
}

fn full_page() -> u32 {
    limits::PAGE as u32
}

impl FrameBatch {
    /// Checks the frames and returns the summary patches among them, with long numbers rounded.
    pub fn validate(&self) -> Result<Vec<Value>> {
        limits::check_size("frames in the batch", self.frames.len(), limits::BATCH)?;
        limits::check_range("the sequence", self.sequence.unwrap_or(1), 1..=u32::MAX)?;
        let mut patches = Vec::new();
        for frame in &self.frames {
            limits::check_size("bytes in the frame", frame.payload.len(), limits::FRAME_BYTES)?;
            limits::check_names("channel", &frame.channel)?;
            match frame.mode {
                FrameMode::Durable => {}
                FrameMode::BestEffort { ttl_ms } => limits::check_duration("ttl_ms", ttl_ms, 1)?,
                FrameMode::Summary => patches.push(parse_patch(&frame.payload)?),
            }
        }
        Ok(patches)
    }

    /// The payloads of its summary frames, for [`Summary::merge`](crate::Summary::merge).
    pub fn patches(&self) -> Vec<Bytes> {
        self.frames.iter().filter(|frame| frame.mode == FrameMode::Summary).map(|frame| frame.payload.clone()).collect()
    }
}

impl StreamQuery {
    /// Checks the limit.
    pub fn validate(&self) -> Result<()> {
        limits::check_size("frames in a page", self.limit as usize, limits::PAGE)
    }
}
