//! The test kit's own tests: other tests prove nothing if a fault does not strike.

mod proxy;
mod servers;

use ff_testkit::golden::check_in;
use ff_testkit::with_fresh_namespace;

#[test]
fn a_blob_changes_only_with_its_version() {
    let dir = tempfile::tempdir().unwrap();
    let check =
        |version, bytes: &[u8], write| check_in(dir.path(), "x", version, bytes, write).map_err(|e| e.to_string());
    assert!(check(1, b"old", false).unwrap_err().contains("cargo xtask golden"));
    assert_eq!(check(1, b"old", true), Ok(()));
    assert!(check(1, b"new", true).unwrap_err().contains("refusing to change"));
    assert_eq!(check(2, b"new", true), Ok(()));
    assert_eq!((check(1, b"old", false), check(2, b"new", false)), (Ok(()), Ok(())));
}

#[test]
fn namespaces_differ_and_join_any_query() {
    assert_ne!(with_fresh_namespace("valkey://h"), with_fresh_namespace("valkey://h"));
    assert!(with_fresh_namespace("valkey://h").starts_with("valkey://h?namespace=t"));
    assert!(with_fresh_namespace("valkey://h?a=b").starts_with("valkey://h?a=b&namespace=t"));
}
