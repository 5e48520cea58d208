//! What the W3C Trace Context specification lets a service pass on.

use crate::limits;

/// The length of a `tracestate` that the specification asks every service to carry.
const STATE_BYTES: usize = 512;
const STATE_ENTRIES: usize = 32;
/// Entries longer than this are the first to go from a `tracestate` that is too long.
const LONG_ENTRY_BYTES: usize = 128;
const PADDING: [char; 2] = [' ', '\t'];

/// Drops a malformed `traceparent` together with its `tracestate`, and cuts a `tracestate` to what can be kept.
pub fn clean(traceparent: &mut Option<String>, tracestate: &mut Option<String>) {
    *traceparent = traceparent.as_deref().and_then(valid_parent).map(str::to_owned);
    *tracestate = traceparent.as_ref().and(tracestate.as_deref()).and_then(valid_state);
}

/// A well-formed `traceparent`, without the white space around it.
pub fn valid_parent(traceparent: &str) -> Option<&str> {
    let traceparent = traceparent.trim_matches(PADDING);
    let hex = |text: &str, len| text.len() == len && text.bytes().all(|b| matches!(b, b'0'..=b'9' | b'a'..=b'f'));
    let id = |text: &str, len| hex(text, len) && text.bytes().any(|byte| byte != b'0');
    let [version, trace, parent, flags, ref later @ ..] = traceparent.splitn(5, '-').collect::<Vec<_>>()[..] else {
        return None;
    };
    // Only later versions may have more fields.
    let fits = later.is_empty() || (version != "00" && limits::check_name("traceparent", traceparent).is_ok());
    let valid = hex(version, 2) && version != "ff" && id(trace, 32) && id(parent, 16) && hex(flags, 2) && fits;
    valid.then_some(traceparent)
}

/// The entries of a `tracestate` that are well formed and fit. If that is all of them, the text is unchanged.
pub fn valid_state(tracestate: &str) -> Option<String> {
    let tracestate = tracestate.trim_matches(PADDING);
    let sent = tracestate.split(',').map(|entry| entry.trim_matches(PADDING)).filter(|entry| !entry.is_empty());
    let mut kept: Vec<&str> = Vec::new();
    for entry in sent.clone() {
        let is_new = |key| kept.iter().all(|earlier| key_of(earlier) != Some(key));
        if kept.len() < STATE_ENTRIES && key_of(entry).is_some_and(is_new) {
            kept.push(entry);
        }
    }
    if !kept.is_empty() && tracestate.len() <= STATE_BYTES && kept.len() == sent.count() {
        return Some(tracestate.to_owned());
    }
    while kept.iter().map(|entry| entry.len() + 1).sum::<usize>() > STATE_BYTES + 1 {
        kept.remove(kept.iter().rposition(|entry| entry.len() > LONG_ENTRY_BYTES).unwrap_or(kept.len() - 1));
    }
    (!kept.is_empty()).then(|| kept.join(","))
}

/// The key of a well-formed entry.
fn key_of(entry: &str) -> Option<&str> {
    let (key, value) = entry.split_once('=')?;
    let plain = |letter: char| letter.is_ascii_lowercase() || letter.is_ascii_digit();
    let key_is_valid = key.starts_with(plain) && key.chars().all(|letter| plain(letter) || "_-*/@".contains(letter));
    let value_is_valid = !value.is_empty() && value.bytes().all(|byte| matches!(byte, b' '..=b'~') && byte != b'=');
    (key_is_valid && value_is_valid).then_some(key)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_tracestate_loses_only_malformed_and_repeated_entries() {
        for (sent, kept) in [
            ("a=1 ,\t, t@b=x y", Some("a=1 ,\t, t@b=x y")),
            ("a=1,B=2,c,d=,e=é,f=1=2,g=\n,a=3, h=4", Some("a=1,h=4")),
            ("garbage", None),
            (" , ", None),
        ] {
            assert_eq!(valid_state(sent).as_deref(), kept, "{sent:?}");
        }
    }

    #[test]
    fn a_long_tracestate_loses_whole_entries_and_the_long_ones_first() {
        let entries = |count: usize, bytes: usize| -> String {
            (0..count).map(|n| format!("k{n:02}={}", "v".repeat(bytes - 4))).collect::<Vec<_>>().join(",")
        };
        assert_eq!(entries(3, 170).len(), 512);
        assert_eq!(valid_state(&entries(3, 170)), Some(entries(3, 170)));
        assert_eq!(valid_state(&entries(6, 100)), Some(entries(5, 100)));
        assert_eq!(valid_state(&entries(33, 5)), Some(entries(32, 5)));
        assert_eq!(valid_state(&format!("long={},{}", "v".repeat(200), entries(4, 100))), Some(entries(4, 100)));
    }
}
