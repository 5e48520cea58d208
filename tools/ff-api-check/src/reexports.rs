//! Follows a `pub use` into another crate of the workspace, so that an item may move there and keep its released path.
//! Rustdoc lists such an item as one line, without its fields and methods.

use std::{collections::BTreeSet, fs, path::Path};

use anyhow::Result;
use serde_json::Value;

use crate::listing;

/// The lines that `package` would have if it defined what it re-exports. `own` are the lines that it does have.
pub fn items(documents: &Path, package: &str, own: &BTreeSet<String>) -> Result<BTreeSet<String>> {
    let document: Value = serde_json::from_slice(&fs::read(listing::json_of(documents, package))?)?;
    let index = document["index"].as_object().into_iter().flat_map(|items| items.values());
    let mut sources = BTreeSet::new();
    for import in index.map(|item| &item["inner"]["use"]) {
        let source = &document["paths"][import["id"].to_string()];
        if let (Some(name), Some(from)) = (import["name"].as_str(), source["path"][0].as_str())
            && source["crate_id"] != 0
            && listing::json_of(documents, from).exists()
        {
            sources.insert((from, name));
        }
    }
    let (mut lines, mut listed) = (BTreeSet::new(), ("", BTreeSet::new()));
    for (from, name) in sources {
        if listed.0 != from {
            listed = (from, listing::items(documents, from)?);
        }
        let paths = own.iter().filter_map(|line| line.strip_prefix("pub use "));
        for path in paths.filter(|path| path.rsplit("::").next() == Some(name)) {
            lines.extend(listed.1.iter().filter_map(|line| at_path(line, from, name, path)));
        }
    }
    Ok(lines)
}

/// If a line of the crate `from` is about the item `name`, the same line with that item at `path`.
fn at_path(line: &str, from: &str, name: &str, path: &str) -> Option<String> {
    let is_in_name = |letter: char| letter.is_alphanumeric() || letter == '_';
    let Some((before, own_path)) = line.split_once(&format!(" {from}::")) else {
        return line.split(|letter| !is_in_name(letter)).any(|word| word == name).then(|| line.to_owned());
    };
    let mut rest = own_path;
    loop {
        let (segment, after) = rest.split_at(rest.find(|letter| !is_in_name(letter)).unwrap_or(rest.len()));
        if segment == name {
            return Some(format!("{before} {path}{after}"));
        }
        rest = after.strip_prefix("::")?;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_lines_of_the_item_move_to_its_released_path() {
        let moved = |line| at_path(line, "new", "Permit", "old::jwt::Permit");
        assert_eq!(moved("pub struct new::Permit").unwrap(), "pub struct old::jwt::Permit");
        assert_eq!(moved("pub fn new::a::Permit::eq(&Permit)").unwrap(), "pub fn old::jwt::Permit::eq(&Permit)");
        assert_eq!(moved("impl Clone for Permit").unwrap(), "impl Clone for Permit");
        for other in ["pub fn new::Secret::issue(&Permit)", "pub struct new::Permits", "impl Clone for Secret"] {
            assert_eq!(moved(other), None, "{other}");
        }
    }
}
