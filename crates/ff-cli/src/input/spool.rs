//! A private copy of a file's text, which can be read many times and takes little memory.
//!
//! A pipe can be read only once, and a file could change between being checked and being used.

use std::io::{self, BufRead, BufReader, Read, Seek, Write};

use anyhow::{Context, Result};
use ff_wire::TextDecoder;
use tempfile::SpooledTempFile;

use super::Source;

/// A longer text goes to a temporary file, which has no name and so cannot be left behind.
const MEMORY_BYTES: usize = 4 << 20;
const PIECE_BYTES: usize = 64 << 10;

/// The text in UTF-8, without its byte-order mark.
pub struct Spool {
    copy: SpooledTempFile,
    /// Without the Ctrl-Z with which DOS tools end a file.
    length: u64,
    /// Whether text follows any LF. If none does, lines end in a bare CR, as old Mac tools write them.
    has_line_feeds: bool,
}

impl Spool {
    pub fn of(source: &Source) -> Result<Self> {
        let mut spool = Self { copy: SpooledTempFile::new(MEMORY_BYTES), length: 0, has_line_feeds: false };
        let (mut file, mut piece, mut decoder) = (source.open()?, Vec::new(), None);
        let (mut written, mut after_line_feed) = (0, false);
        loop {
            let read = file.by_ref().take(PIECE_BYTES as u64).read_to_end(&mut piece);
            let is_last = read.map_err(|error| source.refuse(error))? < PIECE_BYTES;
            let decoder = decoder.get_or_insert_with(|| TextDecoder::for_start(&piece));
            let (text, rest) = decoder.decode(&piece, is_last).map_err(|error| source.refuse(error))?;
            let text = if written == 0 { text.trim_start_matches('\u{feff}') } else { &text };
            spool.copy.write_all(text.as_bytes()).with_context(|| {
                format!("cannot copy the input to {}; set TMPDIR to a folder with room", std::env::temp_dir().display())
            })?;

            let kept = text.trim_end_matches('\x1a');
            if !kept.is_empty() {
                spool.length = written + kept.len() as u64;
            }
            let visible = kept.trim_end();
            spool.has_line_feeds |= !visible.is_empty() && (after_line_feed || visible.contains('\n'));
            after_line_feed |= text.contains('\n');
            written += text.len() as u64;
            if is_last {
                return Ok(spool);
            }
            piece = rest.to_vec();
        }
    }

    /// The text from its start, with lines that end in LF or CR LF.
    pub fn read(&mut self) -> io::Result<impl BufRead + use<'_>> {
        self.copy.rewind()?;
        let text = LineEnds { text: (&mut self.copy).take(self.length), are_bare: !self.has_line_feeds };
        Ok(BufReader::with_capacity(PIECE_BYTES, text))
    }
}

struct LineEnds<R> {
    text: R,
    are_bare: bool,
}

impl<R: Read> Read for LineEnds<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let length = self.text.read(buffer)?;
        if self.are_bare {
            buffer[..length].iter_mut().filter(|byte| **byte == b'\r').for_each(|byte| *byte = b'\n');
        }
        Ok(length)
    }
}
