//! Reading files and bodies as people save them.

use std::borrow::Cow;

use ff_core::{EngineError, Result};

/// The text in `bytes`, without its byte-order mark: UTF-8, or UTF-16 or UTF-32 in either order.
///
/// Without a mark the encoding is told from the first character, which in JSON is ASCII. A legacy code page is not
/// guessed: the error names the line.
pub fn decode_text(bytes: &[u8]) -> Result<Cow<'_, str>> {
    Ok(match TextDecoder::for_start(bytes).decode(bytes, true)?.0 {
        Cow::Borrowed(text) => Cow::Borrowed(text.trim_start_matches('\u{feff}')),
        Cow::Owned(mut text) => {
            text.drain(..text.len() - text.trim_start_matches('\u{feff}').len());
            Cow::Owned(text)
        }
    })
}

/// Decodes as [`decode_text`] does, a piece at a time. It keeps the byte-order mark.
#[derive(Debug)]
pub struct TextDecoder {
    encoding: Encoding,
    /// Line ends in the pieces so far.
    lines: usize,
}

#[derive(Clone, Copy, Debug)]
enum Encoding {
    Utf8,
    Utf16(fn([u8; 2]) -> u16),
    Utf32(fn([u8; 4]) -> u32),
}

impl TextDecoder {
    /// For the text that begins with `start`, which must have four bytes unless it is the whole text.
    pub fn for_start(start: &[u8]) -> Self {
        let encoding = match start {
            [0xFF, 0xFE, 0, 0, ..] | [1..=0x7F, 0, 0, 0, ..] => Encoding::Utf32(u32::from_le_bytes),
            [0, 0, 0xFE, 0xFF, ..] | [0, 0, 0, 1..=0x7F, ..] => Encoding::Utf32(u32::from_be_bytes),
            [0xFF, 0xFE, ..] | [1..=0x7F, 0, ..] => Encoding::Utf16(u16::from_le_bytes),
            [0xFE, 0xFF, ..] | [0, 1..=0x7F, ..] => Encoding::Utf16(u16::from_be_bytes),
            _ => Encoding::Utf8,
        };
        Self { encoding, lines: 0 }
    }

    /// The text in `piece`, and the bytes of a character that it cuts short, which must begin the next piece.
    pub fn decode<'a>(&mut self, piece: &'a [u8], is_last: bool) -> Result<(Cow<'a, str>, &'a [u8])> {
        let (name, (text, used)) = match self.encoding {
            Encoding::Utf8 => ("UTF-8", utf8(piece)),
            Encoding::Utf16(unit) => ("UTF-16", utf16(piece, unit)),
            Encoding::Utf32(unit) => ("UTF-32", utf32(piece, unit)),
        };
        let rest = &piece[used..];
        if is_last && rest.is_empty() {
            return Ok((text, rest));
        }
        self.lines += text.matches('\n').count();
        // No character has more than four bytes, so four that make none are damage.
        if is_last || rest.len() >= 4 {
            let line = self.lines + 1;
            return Err(EngineError::invalid(format!("line {line} is not valid {name}; save the text as UTF-8")));
        }
        Ok((text, rest))
    }
}

/// The characters before the first that is damaged or cut short, and how many bytes they took.
type Valid<'a> = (Cow<'a, str>, usize);

fn utf8(bytes: &[u8]) -> Valid<'_> {
    let text = str::from_utf8(bytes).or_else(|error| str::from_utf8(&bytes[..error.valid_up_to()])).unwrap_or_default();
    (text.into(), text.len())
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Valid<'_> {
    let units = bytes.as_chunks().0.iter().copied().map(unit);
    let text: String = char::decode_utf16(units).map_while(Result::ok).collect();
    let used = 2 * text.chars().map(char::len_utf16).sum::<usize>();
    (text.into(), used)
}

fn utf32(bytes: &[u8], unit: fn([u8; 4]) -> u32) -> Valid<'_> {
    let text: String = bytes.as_chunks().0.iter().copied().map(unit).map_while(char::from_u32).collect();
    let used = 4 * text.chars().count();
    (text.into(), used)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn byte_by_byte(bytes: &[u8]) -> Result<String> {
        let (mut decoder, mut piece, mut text) = (TextDecoder::for_start(bytes), Vec::new(), String::new());
        for (index, byte) in bytes.iter().enumerate() {
            piece.push(*byte);
            let (more, rest) = decoder.decode(&piece, index + 1 == bytes.len())?;
            text += &more;
            piece = rest.to_vec();
        }
        Ok(text)
    }

    #[test]
    fn every_unicode_encoding_reads_the_same_with_or_without_a_mark() {
        let text = "{\"kind\":\"é😀\"}\r\n";
        for marked in [text.to_owned(), format!("\u{feff}{text}")] {
            let encodings: [Vec<u8>; 5] = [
                marked.clone().into(),
                marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
                marked.encode_utf16().flat_map(u16::to_be_bytes).collect(),
                marked.chars().map(u32::from).flat_map(u32::to_le_bytes).collect(),
                marked.chars().map(u32::from).flat_map(u32::to_be_bytes).collect(),
            ];
            encodings.iter().for_each(|bytes| assert_eq!(decode_text(bytes).unwrap(), text));
            encodings.iter().for_each(|bytes| assert_eq!(byte_by_byte(bytes).unwrap(), marked));
        }
    }

    #[test]
    fn damaged_text_is_refused_with_its_line() {
        assert!(decode_text(b"{}\n{\"caf\xe9\"}").unwrap_err().to_string().starts_with("line 2 is not valid UTF-8"));
        assert!(decode_text(b"\xff\xfe{\0\n\0}").unwrap_err().to_string().starts_with("line 2 is not valid UTF-16"));
        assert!(byte_by_byte(b"1\n2\n\xe9\n4\n5\n").unwrap_err().to_string().starts_with("line 3 is not"));
    }
}
