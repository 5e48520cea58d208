//! Values as people read them. Times and durations are written the way that options take them.

use std::fmt::Display;

use ff_core::{Progress, QuotaRef, Tags, Timestamp};

/// To the second, in UTC.
pub fn time(time: Timestamp) -> String {
    time.to_string().split_once('.').map_or_else(|| time.to_string(), |(seconds, _)| format!("{seconds}Z"))
}

/// Exactly, such as `1h30m`.
pub fn duration(ms: u64) -> String {
    let (mut text, mut left) = (String::new(), ms);
    for (unit, size) in [("d", 86_400_000), ("h", 3_600_000), ("m", 60_000), ("s", 1_000), ("ms", 1)] {
        if left >= size {
            text += &format!("{}{unit}", left / size);
            left %= size;
        }
    }
    if text.is_empty() { "0s".to_owned() } else { text }
}

/// A measured duration, without the digits that nobody reads.
pub fn rough_duration(ms: u64) -> String {
    let step = match ms {
        ..1_000 => 1,
        1_000..3_600_000 => 1_000,
        3_600_000..86_400_000 => 60_000,
        _ => 3_600_000,
    };
    duration(ms - ms % step)
}

/// A cell that may have nothing to say.
pub fn or_dash(value: Option<impl Display>) -> String {
    value.map(|value| value.to_string()).filter(|text| !text.is_empty()).unwrap_or_else(|| "-".to_owned())
}

pub fn list(items: impl IntoIterator<Item = impl Display>) -> String {
    items.into_iter().map(|item| item.to_string()).collect::<Vec<_>>().join(", ")
}

pub fn tags(tags: &Tags) -> String {
    list(tags.iter().map(|(key, value)| format!("{key}:{value}")))
}

pub fn quota(quota: &QuotaRef) -> String {
    quota.key.as_ref().map_or_else(|| quota.policy.clone(), |key| format!("{} (key {key})", quota.policy))
}

pub fn progress(progress: &Progress) -> String {
    let percent = progress.percent.map(|percent| format!("{percent}%"));
    list(percent.iter().chain(&progress.message).filter(|part| !part.is_empty()))
}

/// `number` and `noun`, in the plural unless it is one.
pub fn count(number: impl Display, noun: &str) -> String {
    let number = number.to_string();
    format!("{number} {noun}{}", if number == "1" { "" } else { "s" })
}

/// The first line, up to a width that suits a cell.
pub fn brief(text: &str) -> String {
    let text = text.trim_end();
    let kept: String = text.lines().next().unwrap_or_default().chars().take(80).collect();
    if kept.len() < text.len() { kept + "…" } else { kept }
}

/// The start of a payload or result.
pub fn preview(bytes: &[u8]) -> String {
    const SHOWN: usize = 1_000;
    match str::from_utf8(bytes) {
        Err(_) => format!("({} that are not text)", count(bytes.len(), "byte")),
        Ok(text) if text.len() <= SHOWN => text.to_owned(),
        Ok(text) => format!("{}… ({} bytes in all)", &text[..text.floor_char_boundary(SHOWN)], text.len()),
    }
}
