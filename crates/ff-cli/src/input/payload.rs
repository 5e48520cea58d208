//! A payload, from the command line or a file.

use anyhow::Result;
use clap::{Args, ValueHint};
use ff_core::{Bytes, limits};
use serde_json::value::RawValue;

use super::{Source, decode};
use crate::exit::Exit;

#[derive(Args)]
pub struct Payload {
    /// The payload, as JSON
    #[arg(value_name = "PAYLOAD", allow_negative_numbers = true)]
    payload: Option<String>,
    /// The same as an option, which is what many people try first
    #[arg(long = "payload", hide = true, allow_negative_numbers = true, conflicts_with_all = ["payload", "payload_file"])]
    named_payload: Option<String>,
    /// Read the payload from a file, or from standard input with -
    #[arg(long, value_name = "FILE", value_hint = ValueHint::FilePath, conflicts_with = "payload")]
    payload_file: Option<Source>,
    /// The payload is any text or bytes, and is sent exactly as it is
    #[arg(long)]
    raw: bool,
}

impl Payload {
    pub fn is_raw(&self) -> bool {
        self.raw
    }

    pub fn read(self) -> Result<Bytes> {
        const ADVICE: &str = "add --raw to send it as it is";
        match (self.payload.or(self.named_payload), self.payload_file) {
            (Some(text), _) if self.raw => Ok(text.into()),
            (Some(text), _) => json(&text)
                .map_err(|error| Exit::BadInput.because(format_args!("the payload is not JSON ({error}); {ADVICE}"))),
            (None, Some(file)) if self.raw => Ok(read_file(&file)?.into()),
            (None, Some(file)) => {
                let text =
                    decode(&read_file(&file)?).map_err(|error| file.refuse(format_args!("{error}, or {ADVICE}")))?;
                json(&text).map_err(|error| file.refuse(format_args!("not JSON ({error}); {ADVICE}")))
            }
            (None, None) if self.raw => Err(Exit::BadInput.because("--raw needs a payload or --payload-file")),
            (None, None) => Ok(Bytes::new()),
        }
    }
}

/// Stops reading a file that no encoding could make a payload of. UTF-32 takes four bytes for one.
fn read_file(file: &Source) -> Result<Vec<u8>> {
    let (most, limit) = (5 * limits::PAYLOAD_BYTES, limits::PAYLOAD_BYTES);
    let too_large = || file.refuse(format_args!("bytes in the payload: found over {most}, the limit is {limit}"));
    file.bytes(most)?.ok_or_else(too_large)
}

/// The value's exact text, less the white space around it.
fn json(text: &str) -> serde_json::Result<Bytes> {
    serde_json::from_str::<&RawValue>(text).map(|value| value.get().to_owned().into())
}
