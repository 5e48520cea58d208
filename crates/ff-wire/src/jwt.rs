//! The server's bearer tokens: JWTs signed with HMAC-SHA256.

use std::{collections::BTreeSet, fmt};

use ff_core::{EngineError, Result, Timestamp, ValidationKind, limits};
use jsonwebtoken::{Algorithm, DecodingKey, EncodingKey, Header, Validation, errors::ErrorKind};
use serde::{Deserialize, Serialize};

#[doc(inline)]
pub use crate::Scope;

/// How far an issuer's clock may be ahead of the server's.
const LEEWAY_SECONDS: u64 = 60;

/// What a token lets its bearer do.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Permit {
    /// What it may do.
    pub scopes: BTreeSet<Scope>,
    /// Until when, in whole seconds.
    pub expires_at: Timestamp,
    /// The lanes it is confined to; `None` for all.
    pub lanes: Option<BTreeSet<String>>,
    /// Who bears it, for the server's log.
    pub subject: Option<String>,
}

impl Permit {
    /// A permit for every lane.
    pub fn new(scopes: impl IntoIterator<Item = Scope>, expires_at: Timestamp) -> Self {
        Self { scopes: scopes.into_iter().collect(), expires_at, lanes: None, subject: None }
    }

    /// Confines it to these lanes.
    #[must_use]
    pub fn lanes(mut self, lanes: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.lanes = Some(lanes.into_iter().map(Into::into).collect());
        self
    }

    /// Names its bearer.
    #[must_use]
    pub fn subject(mut self, subject: impl Into<String>) -> Self {
        self.subject = Some(subject.into());
        self
    }

    /// Whether it has `scope`, as `admin` has every one.
    pub fn has(&self, scope: Scope) -> bool {
        self.scopes.contains(&scope) || self.scopes.contains(&Scope::Admin)
    }

    /// Whether it reaches `lane`.
    pub fn reaches(&self, lane: &str) -> bool {
        self.lanes.as_ref().is_none_or(|lanes| lanes.contains(lane))
    }
}

#[derive(Serialize, Deserialize)]
struct Claims {
    exp: serde_json::Number,
    #[serde(skip_serializing_if = "Option::is_none")]
    scope: Option<Words>,
    #[serde(skip_serializing_if = "Option::is_none")]
    scopes: Option<Words>,
    #[serde(skip_serializing_if = "Option::is_none")]
    lanes: Option<BTreeSet<String>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    sub: Option<String>,
}

/// Issuers write scopes both ways.
#[derive(Serialize, Deserialize)]
#[serde(untagged)]
enum Words {
    Spaced(String),
    Listed(Vec<String>),
}

impl Words {
    fn scopes(self) -> Vec<Scope> {
        match self {
            Self::Spaced(text) => text.split_whitespace().filter_map(|word| word.parse().ok()).collect(),
            Self::Listed(words) => words.iter().filter_map(|word| word.parse().ok()).collect(),
        }
    }
}

/// The value of `FF_AUTH_SECRET`, which signs and verifies tokens.
#[derive(Clone)]
pub struct Secret {
    signing: EncodingKey,
    verifying: DecodingKey,
    validation: Box<Validation>,
}

impl Secret {
    /// The length below which a secret can be guessed from a token.
    pub const STRONG_BYTES: usize = 32;

    /// Refuses an empty secret.
    pub fn new(secret: impl AsRef<[u8]>) -> Result<Self> {
        let secret = secret.as_ref();
        if secret.is_empty() {
            return Err(EngineError::configuration("the authentication secret is empty"));
        }
        let unusable = |error| EngineError::configuration(format!("the authentication secret is unusable: {error}"));
        let mut validation = Validation::new(Algorithm::HS256);
        // This softens `nbf` alone. `verify` holds `exp` to the millisecond, as streams and waits do.
        (validation.leeway, validation.validate_nbf) = (LEEWAY_SECONDS, true);
        let signing = EncodingKey::from_secret(secret).map_err(unusable)?;
        Ok(Self {
            signing,
            verifying: DecodingKey::from_secret(secret).map_err(unusable)?,
            validation: validation.into(),
        })
    }

    /// Makes a token.
    pub fn issue(&self, permit: &Permit) -> Result<String> {
        limits::check_names("lane", permit.lanes.iter().flatten())?;
        let scope = permit.scopes.iter().map(|scope| scope.as_str()).collect::<Vec<_>>().join(" ");
        let claims = Claims {
            exp: permit.expires_at.as_millis().unsigned_abs().div_ceil(1_000).into(),
            scope: Some(Words::Spaced(scope)),
            scopes: None,
            lanes: permit.lanes.clone(),
            sub: permit.subject.clone(),
        };
        jsonwebtoken::encode(&Header::new(Algorithm::HS256), &claims, &self.signing).map_err(EngineError::configuration)
    }

    /// Checks a token's signature and expiry. Scopes that FlowFabric does not know are ignored.
    pub fn verify(&self, token: &str) -> Result<Permit> {
        let refuse = |why| EngineError::validation(ValidationKind::Unauthenticated, format!("the bearer token {why}"));
        let claims: Claims = match jsonwebtoken::decode(token, &self.verifying, &self.validation) {
            Ok(data) => data.claims,
            Err(error) => {
                return Err(refuse(match error.kind() {
                    ErrorKind::ExpiredSignature => "has expired",
                    ErrorKind::ImmatureSignature => {
                        "is not valid yet; compare the clocks of its issuer and this server"
                    }
                    ErrorKind::InvalidAudience => "has an `aud` claim, so it is meant for another service",
                    _ => "is not an HS256 JWT with an `exp`, signed with this server's secret",
                }));
            }
        };
        let expires_at = Timestamp::from_millis((claims.exp.as_f64().unwrap_or(0.0) * 1_000.0) as i64);
        if expires_at <= Timestamp::host_now() {
            return Err(refuse("has expired"));
        }
        let scopes = claims.scope.into_iter().chain(claims.scopes).flat_map(Words::scopes).collect();
        Ok(Permit { scopes, expires_at, lanes: claims.lanes, subject: claims.sub })
    }
}

impl fmt::Debug for Secret {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Secret").finish_non_exhaustive()
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    const SECRET: &str = "0123456789abcdef0123456789abcdef";
    const YEAR_2100: i64 = 4_102_444_800;

    fn verify(claims: serde_json::Value) -> Result<Permit> {
        let secret = Secret::new(SECRET).unwrap();
        secret.verify(&jsonwebtoken::encode(&Header::default(), &claims, &secret.signing).unwrap())
    }

    #[test]
    fn a_token_verifies_under_its_own_secret_only() {
        let permit = Permit::new([Scope::Work], Timestamp::from_millis(YEAR_2100 * 1_000)).lanes(["a"]).subject("me");
        let token = Secret::new(SECRET).unwrap().issue(&permit).unwrap();
        assert_eq!(Secret::new(SECRET).unwrap().verify(&token).unwrap(), permit);
        assert_eq!(Secret::new(SECRET.to_uppercase()).unwrap().verify(&token).unwrap_err().code(), "unauthenticated");
    }

    #[test]
    fn scopes_are_read_as_other_issuers_write_them() {
        for (claim, value) in [("scope", json!("read openid work")), ("scopes", json!(["read", "work"]))] {
            assert_eq!(
                verify(json!({"exp": YEAR_2100, claim: value})).unwrap().scopes,
                [Scope::Read, Scope::Work].into()
            );
        }
    }

    #[test]
    fn an_issuers_clock_may_be_a_little_ahead_but_an_expiry_is_exact() {
        let now = Timestamp::host_now().as_millis() / 1_000;
        for start in [json!(now), json!(now as f64 + 0.999), json!(now + 30)] {
            verify(json!({"exp": YEAR_2100, "nbf": start, "iat": start})).unwrap();
        }
        let refusal = |claims| verify(claims).unwrap_err().to_string();
        assert!(refusal(json!({"exp": YEAR_2100, "nbf": now + 3_600})).contains("not valid yet"));
        assert!(refusal(json!({"exp": now - 1})).contains("expired"));
    }

    #[test]
    fn a_token_needs_a_future_expiry_and_well_formed_lanes() {
        for claims in [json!({"scope": "admin"}), json!({"exp": 1}), json!({"exp": YEAR_2100, "lanes": "a"})] {
            assert_eq!(verify(claims).unwrap_err().code(), "unauthenticated");
        }
    }
}
