//! Spelling out the characters with which users' text could steer a terminal or disguise itself.

use std::fmt::Write;

use serde::Serialize;

/// Control characters, and those that reorder text or break its line.
fn is_unsafe(character: char) -> bool {
    character.is_control()
        || matches!(character, '\u{61c}' | '\u{200e}' | '\u{200f}' | '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

fn spell_out(text: &str, kept: &[char]) -> String {
    let mut safe = String::with_capacity(text.len());
    for character in text.chars() {
        if is_unsafe(character) && !kept.contains(&character) {
            safe.extend(character.escape_default());
        } else {
            safe.push(character);
        }
    }
    safe
}

/// Text that stays on one line.
pub fn line(text: &str) -> String {
    spell_out(text, &[])
}

/// Text that keeps its line breaks and tabs.
pub fn block(text: &str) -> String {
    spell_out(&text.replace("\r\n", "\n"), &['\n', '\t'])
}

/// One line of JSON. A payload is embedded as it was sent, so it may bring line breaks and C1 controls along.
pub fn json(value: &impl Serialize) -> String {
    let json = serde_json::to_string(value).expect("the API's shapes have string keys");
    let mut safe = String::with_capacity(json.len());
    for character in json.chars() {
        match character {
            // Inside a string JSON allows these only escaped, and outside one it allows none of the others.
            '\t' | '\n' | '\r' => safe.push(' '),
            _ if is_unsafe(character) => drop(write!(safe, "\\u{:04x}", u32::from(character))),
            _ => safe.push(character),
        }
    }
    safe
}

#[cfg(test)]
mod tests {
    use serde_json::{Value, value::RawValue};

    use super::*;

    #[test]
    fn controls_are_spelt_out_and_other_text_is_kept() {
        assert_eq!(line("é\x1b[2J\u{9b}\n\u{202e}漢\\"), "é\\u{1b}[2J\\u{9b}\\n\\u{202e}漢\\");
        assert_eq!(block("a\r\n\tb\rc\0"), "a\n\tb\\rc\\u{0}");
    }

    #[test]
    fn json_stays_on_one_line_and_means_the_same() {
        let sent = "{\r\n\t\"a\": \"\u{9b}\u{7f}\\n\u{2028}\"\n}";
        let printed = json(&serde_json::from_str::<&RawValue>(sent).unwrap());
        assert!(!printed.contains(is_unsafe), "{printed:?}");
        assert_eq!(serde_json::from_str::<Value>(&printed).unwrap(), serde_json::from_str::<Value>(sent).unwrap());
    }
}
