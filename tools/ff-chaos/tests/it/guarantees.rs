//! Keeps the page of guarantees honest.

use std::{fs, path::Path};

fn append_sources(dir: &Path, all: &mut String) {
    for path in fs::read_dir(dir).unwrap().map(|entry| entry.unwrap().path()) {
        if path.is_dir() {
            append_sources(&path, all);
        } else if path.extension().is_some_and(|extension| extension == "rs") {
            all.push_str(&fs::read_to_string(path).unwrap());
        }
    }
}

#[test]
fn every_guarantee_names_tests_that_exist() {
    let (root, mut sources) = (Path::new(env!("CARGO_MANIFEST_DIR")).join("../.."), String::new());
    ["crates", "tools"].iter().for_each(|folder| append_sources(&root.join(folder), &mut sources));
    let page = fs::read_to_string(root.join("docs/guarantees.md")).unwrap();
    let tables = page.split("\n\n").filter(|block| block.starts_with("| Guarantee | Tests |"));
    let rows = tables.flat_map(|table| table.lines().skip(2));
    let tests: Vec<_> = rows.flat_map(|row| row.split('|').nth(2).unwrap().split(',')).collect();
    assert!(!tests.is_empty());
    for test in tests.iter().map(|test| test.trim().trim_matches('`')) {
        assert!(sources.contains(&format!("fn {test}(")), "there is no test {test:?}");
    }
}
