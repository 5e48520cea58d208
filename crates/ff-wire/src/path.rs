//! Users' names in paths.

use ff_core::{Result, limits};

/// Clients resolve the segments `.` and `..` however they are escaped, so those two names are followed by this
/// character, which no name holds.
const AFTER_DOTS: char = '\x7f';

/// A name as one segment of a path.
pub fn segment(what: &str, name: &str) -> Result<String> {
    limits::check_name(what, name)?;
    let name = if matches!(name, "." | "..") { &format!("{name}{AFTER_DOTS}") } else { name };
    Ok(url::form_urlencoded::byte_serialize(name.as_bytes()).collect::<String>().replace('+', "%20"))
}

/// The name that a path's segment stands for, once its percent signs are decoded.
pub fn name_in_path(segment: &str) -> &str {
    segment.strip_suffix(AFTER_DOTS).filter(|name| matches!(*name, "." | "..")).unwrap_or(segment)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_stays_one_segment() {
        assert_eq!(segment("lane", "a/b c+%?#é").unwrap(), "a%2Fb%20c%2B%25%3F%23%C3%A9");
        assert_eq!(segment("lane", "..").unwrap(), "..%7F");
        assert_eq!(["..\x7f", "a\x7f"].map(name_in_path), ["..", "a\x7f"]);
    }
}
