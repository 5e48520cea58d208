use ff_core::{EngineError, FrameMode, Handle, Result, State, Timestamp};

use super::{Base64, Json, bytes, convert_all, transfer};

shape! {
    /// Output to append.
    pub struct NewFrame {}
    optional {
        /// Up to 256 KiB.
        payload: Json,
        /// A payload that is not JSON.
        payload_base64: Option<Base64>,
        /// How it is kept.
        mode: FrameMode,
        /// Tells kinds of output apart, such as `stderr`.
        channel: Option<String>,
    }

    /// Frames to append in one step.
    pub struct FrameBatch {
        /// The lease.
        handle: Handle,
        /// The frames, in order.
        frames: Vec<NewFrame>,
        /// Rises with each batch under one lease, from 1, which makes appending safe to repeat.
        sequence: Option<u32>,
    }

    /// Stored output.
    pub struct Frame {
        /// Its place in its attempt's stream, from 1.
        id: u64,
        /// When it was appended.
        at: Timestamp,
        /// How it is kept.
        mode: FrameMode,
        /// Its kind of output.
        channel: Option<String>,
    }
    optional {
        /// Its content.
        payload: Json,
        /// The exact bytes, unless `payload` is that.
        payload_base64: Option<Base64>,
    }

    /// A stretch of one attempt's stream.
    pub struct StreamPage {
        /// The frames, in order.
        frames: Vec<Frame>,
        /// The `after` to go on from.
        next_after: u64,
        /// Nothing will ever follow `next_after`.
        closed: bool,
        /// The execution's attempts ever started.
        attempts_started: u32,
        /// The execution's state.
        state: State,
    }

    /// An attempt's summary frames, folded.
    pub struct FoldedSummary {
        /// `null` if it has none.
        #[cfg_attr(feature = "openapi", schema(value_type = Option<ff_core::Summary>))]
        summary: Option<Summary>,
    }

    /// A summary whose numbers keep their digits.
    pub struct Summary {
        /// How many frames were folded.
        version: u64,
        /// The document.
        document: Json,
    }
}

impl From<ff_core::Summary> for Summary {
    fn from(summary: ff_core::Summary) -> Self {
        Self::new(summary.version, Json::from_bytes(summary.json().as_bytes()))
    }
}

impl TryFrom<Summary> for ff_core::Summary {
    type Error = EngineError;

    fn try_from(summary: Summary) -> Result<Self> {
        Self::from_json(summary.version, summary.document.text().unwrap_or("null"))
    }
}

/// The data of an output event, whose `type` is also the event's.
#[derive(Clone, Debug, serde::Serialize)]
#[cfg_attr(feature = "openapi", derive(utoipa::ToSchema))]
#[serde(tag = "type", rename_all = "snake_case")]
#[non_exhaustive]
#[allow(missing_docs, reason = "the variants describe their fields")]
pub enum OutputData {
    /// Output of `attempt`.
    Frame {
        attempt: u32,
        #[serde(flatten)]
        frame: Frame,
        /// The payload, if it is UTF-8 but not JSON.
        #[serde(skip_serializing_if = "Option::is_none")]
        text: Option<String>,
    },
    /// Another `attempt` has started, so drop the output so far.
    Reset { attempt: u32 },
    /// The execution has ended in `state`.
    End { state: State },
}

impl OutputData {
    /// A frame, with its exact bytes if writing it on one line would change them.
    pub fn frame(attempt: u32, frame: ff_core::Frame) -> Self {
        let (bytes, mut frame) = (frame.payload.clone(), Frame::from(frame));
        let text = str::from_utf8(&bytes).ok().filter(|_| frame.payload.text().is_none()).map(str::to_owned);
        if bytes.contains(&b'\n') || bytes.contains(&b'\r') {
            frame.payload_base64 = Some(Base64(bytes));
        }
        Self::Frame { attempt, frame, text }
    }
}

impl From<ff_core::NewFrame> for NewFrame {
    fn from(frame: ff_core::NewFrame) -> Self {
        let (payload, payload_base64) = bytes::for_request(frame.payload);
        Self { payload, payload_base64, mode: frame.mode, channel: frame.channel }
    }
}

impl TryFrom<NewFrame> for ff_core::NewFrame {
    type Error = EngineError;

    fn try_from(from: NewFrame) -> Result<Self> {
        Ok(
            transfer!(from => Self::new(bytes::from_request("payload", from.payload, from.payload_base64)?); mode, channel),
        )
    }
}

impl FrameBatch {
    /// The request that appends `batch`.
    pub fn of(handle: Handle, batch: ff_core::FrameBatch) -> Self {
        Self::new(handle, batch.frames.into_iter().map(Into::into).collect(), batch.sequence)
    }
}

impl TryFrom<FrameBatch> for ff_core::FrameBatch {
    type Error = EngineError;

    fn try_from(batch: FrameBatch) -> Result<Self> {
        let frames: Vec<ff_core::NewFrame> = convert_all("frames", batch.frames)?;
        Ok(Self::new(frames).sequence(batch.sequence))
    }
}

impl From<ff_core::Frame> for Frame {
    fn from(frame: ff_core::Frame) -> Self {
        let (payload, payload_base64) = bytes::for_reply(frame.payload);
        Self { payload, payload_base64, ..Self::new(frame.id, frame.at, frame.mode, frame.channel) }
    }
}

impl From<Frame> for ff_core::Frame {
    fn from(from: Frame) -> Self {
        let payload = bytes::from_reply(from.payload, from.payload_base64).unwrap_or_default();
        transfer!(from => Self::new(from.id, from.at, payload); mode, channel)
    }
}

impl From<ff_core::StreamPage> for StreamPage {
    fn from(page: ff_core::StreamPage) -> Self {
        let frames = page.frames.into_iter().map(Into::into).collect();
        Self::new(frames, page.next_after, page.closed, page.attempts_started, page.state)
    }
}

impl From<StreamPage> for ff_core::StreamPage {
    fn from(page: StreamPage) -> Self {
        let frames: Vec<ff_core::Frame> = page.frames.into_iter().map(Into::into).collect();
        Self::new(frames, page.next_after, page.closed, page.attempts_started, page.state)
    }
}
