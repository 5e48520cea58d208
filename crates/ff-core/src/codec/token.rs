//! The signed token that lets its bearer signal one waitpoint.
//!
//! A token is unpadded base64url of a version byte, the claims, and an HMAC-SHA256 of both.

use std::fmt;

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use hmac::{Hmac, KeyInit, Mac};
use sha2::{Digest, Sha256};
use uuid::Uuid;

use super::handle::{Reader, put_str};

const VERSION: u8 = 0x01;
const SIGNATURE_LEN: usize = 32;
/// Tokens come from strangers. Two names of 256 bytes make one of about 770 characters.
const MAX_TOKEN_LEN: usize = 4096;

/// What a token asserts.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Claims {
    /// Names the secret that signed the token.
    pub key_id: String,
    /// The execution that waits.
    pub execution_id: Uuid,
    /// Tells apart waitpoints that reuse a key.
    pub nonce: u64,
    /// The waitpoint's key.
    pub waitpoint: String,
}

impl Claims {
    /// Claims from their parts.
    pub fn new(key_id: impl Into<String>, execution_id: Uuid, nonce: u64, waitpoint: impl Into<String>) -> Self {
        Self { key_id: key_id.into(), execution_id, nonce, waitpoint: waitpoint.into() }
    }
}

/// A well-formed token whose signature has not been checked. It gives away only what finding the secret takes.
#[derive(Clone)]
#[doc(hidden)]
pub struct Unverified {
    claims: Claims,
    signature: [u8; SIGNATURE_LEN],
}

impl Unverified {
    /// The secret that the token says signed it.
    pub fn key_id(&self) -> &str {
        &self.claims.key_id
    }

    /// The execution that the token says it is for.
    pub fn execution_id(&self) -> Uuid {
        self.claims.execution_id
    }

    /// The claims, if `secret` signed them. The comparison takes constant time.
    pub fn verify(self, secret: &[u8]) -> Option<Claims> {
        mac(&body(&self.claims), secret).verify_slice(&self.signature).ok().map(|()| self.claims)
    }
}

impl fmt::Debug for Unverified {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Unverified").field("key_id", &self.claims.key_id).finish_non_exhaustive()
    }
}

/// Makes the token for `claims`. The same claims and secret always give the same token.
#[doc(hidden)]
pub fn sign(claims: &Claims, secret: &[u8]) -> String {
    let mut bytes = body(claims);
    let signature = mac(&bytes, secret).finalize().into_bytes();
    bytes.extend_from_slice(&signature);
    URL_SAFE_NO_PAD.encode(bytes)
}

/// Reads a token's structure. Each token has one spelling, so no altered character goes unnoticed.
#[doc(hidden)]
pub fn parse(token: &str) -> Option<Unverified> {
    if token.len() > MAX_TOKEN_LEN {
        return None;
    }
    let bytes = URL_SAFE_NO_PAD.decode(token).ok()?;
    let mut reader = Reader(bytes.strip_prefix(&[VERSION])?);
    let claims = Claims {
        execution_id: Uuid::from_bytes(reader.array("execution id").ok()?),
        nonce: u64::from_le_bytes(reader.array("nonce").ok()?),
        key_id: reader.str("key id").ok()?.to_owned(),
        waitpoint: reader.str("waitpoint").ok()?.to_owned(),
    };
    Some(Unverified { claims, signature: reader.0.try_into().ok()? })
}

/// Sixteen hex digits that identify a token in listings and logs without revealing it.
pub fn fingerprint(token: &str) -> String {
    Sha256::digest(token).iter().take(8).map(|byte| format!("{byte:02x}")).collect()
}

fn body(claims: &Claims) -> Vec<u8> {
    let mut out = vec![VERSION];
    out.extend(claims.execution_id.as_bytes());
    out.extend(claims.nonce.to_le_bytes());
    put_str(&mut out, &claims.key_id);
    put_str(&mut out, &claims.waitpoint);
    out
}

fn mac(body: &[u8], secret: &[u8]) -> Hmac<Sha256> {
    Hmac::new_from_slice(secret).expect("HMAC takes a key of any length").chain_update(body)
}
