use ff_core::codec::token::{Claims, fingerprint, parse, sign};
use proptest::prelude::*;
use uuid::Uuid;

const SECRET: &[u8] = b"correct horse";
const ALPHABET: &str = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_";

fn claims(waitpoint: &str) -> Claims {
    Claims::new("k1", Uuid::from_u128(7), 9, waitpoint)
}

fn verified(token: &str) -> Option<Claims> {
    parse(token)?.verify(SECRET)
}

#[test]
fn another_secret_does_not_verify() {
    assert_eq!(verified(&sign(&claims("approval"), b"another")), None);
}

#[test]
fn any_altered_character_is_refused() {
    // Three lengths, since base64 has spare bits in its last character for two of them.
    for waitpoint in ["a", "ab", "abc"] {
        let token = sign(&claims(waitpoint), SECRET);
        for (at, original) in token.char_indices() {
            let replacements = if at + 1 == token.len() { ALPHABET } else { "Az_+/=" };
            for other in replacements.chars().filter(|other| *other != original) {
                assert_eq!(verified(&format!("{}{other}{}", &token[..at], &token[at + 1..])), None);
            }
            assert_eq!(verified(&token[..at]), None);
        }
        for suffix in ["A", "=", "==", "\n", "AAAA"] {
            assert_eq!(verified(&format!("{token}{suffix}")), None);
        }
    }
}

#[test]
fn the_longest_names_fit() {
    let claims = Claims::new("k".repeat(256), Uuid::from_u128(7), 9, "w".repeat(256));
    assert_eq!(verified(&sign(&claims, SECRET)), Some(claims));
}

#[test]
fn a_fingerprint_is_the_start_of_the_sha256() {
    assert_eq!(fingerprint("abc"), "ba7816bf8f01cfea");
}

#[test]
fn debug_output_holds_no_signature() {
    let token = parse(&sign(&claims("approval"), SECRET)).unwrap();
    assert_eq!(format!("{token:?}"), r#"Unverified { key_id: "k1", .. }"#);
}

proptest! {
    #![proptest_config(crate::seeded())]

    #[test]
    fn round_trips_in_url_safe_text(key_id: String, id: u128, nonce: u64, waitpoint: String, secret: Vec<u8>) {
        let claims = Claims::new(key_id, Uuid::from_u128(id), nonce, waitpoint);
        let token = sign(&claims, &secret);
        prop_assert!(token.chars().all(|c| ALPHABET.contains(c)));
        let unverified = parse(&token).unwrap();
        prop_assert_eq!((unverified.key_id(), unverified.execution_id()), (&*claims.key_id, claims.execution_id));
        prop_assert_eq!(unverified.verify(&secret), Some(claims));
    }

    #[test]
    fn noise_is_refused(noise in "AQ[A-Za-z0-9_-]{0,120}|\\PC*") {
        prop_assert_eq!(verified(&noise), None);
    }
}
