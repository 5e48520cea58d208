//! Logging in, with the guarantees that `channel_binding` and `require_auth` ask for.

use bytes::BytesMut;
use ff_core::{EngineError, Result};
use postgres_protocol::{
    authentication::{
        md5_hash,
        sasl::{ChannelBinding, SCRAM_SHA_256, SCRAM_SHA_256_PLUS, ScramSha256},
    },
    message::frontend,
};
use sqlx::postgres::PgConnectOptions;
use tokio::io::{AsyncReadExt, AsyncWriteExt};

use super::tls::Channel;
use crate::{
    config::{Parameters, invalid},
    error::{Fault, from_server, transport},
};

const METHODS: [&str; 7] = ["none", "password", "md5", "scram-sha-256", "gss", "sspi", "oauth"];
const LONGEST_MESSAGE: u32 = 30_000;

// The codes of the server's authentication messages.
const OK: u32 = 0;
const CLEARTEXT: u32 = 3;
const MD5: u32 = 5;
const SASL: u32 = 10;
const SASL_CONTINUE: u32 = 11;
const SASL_FINAL: u32 = 12;

#[derive(Clone, Copy, PartialEq)]
enum Binding {
    Disable,
    Prefer,
    Require,
}

pub(super) struct Login {
    binding: Binding,
    allowed: Vec<&'static str>,
}

impl Login {
    pub fn take(url: &mut Parameters) -> Result<Self> {
        let choices = [("disable", Binding::Disable), ("prefer", Binding::Prefer), ("require", Binding::Require)];
        let binding = url.choose("channel_binding", &choices)?.unwrap_or(Binding::Disable);
        let listed = url.list("require_auth");
        let negated = listed.first().is_none_or(|method| method.starts_with('!'));
        let named = listed.iter().map(|method| if negated { method.strip_prefix('!') } else { Some(&**method) });
        let named: Option<Vec<_>> = named.map(|method| method.filter(|method| METHODS.contains(method))).collect();
        let advice = || format!("expected some of {}, either all or none after a !", METHODS.join(", "));
        let named = named.ok_or_else(|| invalid("require_auth", advice()))?;
        Ok(Self { binding, allowed: METHODS.into_iter().filter(|method| named.contains(method) != negated).collect() })
    }

    pub fn is_default(&self) -> bool {
        self.binding == Binding::Disable && self.allowed.len() == METHODS.len()
    }

    /// Reads nothing past the message that accepts the login.
    pub async fn run(&self, channel: &mut Channel, driver: &PgConnectOptions, password: &str) -> Result<(), Fault> {
        let user = driver.get_username();
        // sqlx relies on these settings, and sends them itself when it logs in.
        let fixed = [("user", user), ("DateStyle", "ISO, MDY"), ("client_encoding", "UTF8"), ("TimeZone", "UTC")];
        let optional = [
            ("database", driver.get_database()),
            ("application_name", driver.get_application_name()),
            ("options", driver.get_options()),
        ];
        let settings = fixed.into_iter().chain(optional.into_iter().filter_map(|(name, value)| Some((name, value?))));
        let mut message = BytesMut::new();
        frontend::startup_message(settings, &mut message)?;

        let (request, body) = exchange(channel, &mut message).await?;
        let offers = |mechanism: &str| body.split(|byte| *byte == 0).any(|name| name == mechanism.as_bytes());
        let method = match request {
            OK => "none",
            CLEARTEXT => "password",
            MD5 => "md5",
            SASL if offers(SCRAM_SHA_256) || offers(SCRAM_SHA_256_PLUS) => "scram-sha-256",
            _ => return Err(refused("the server asks for GSSAPI, SSPI or OAuth; give the role a password or sslcert")),
        };
        if !self.allowed.contains(&method) {
            return Err(refused(format!(
                "the server's method of authentication is {method}, which require_auth rules out"
            )));
        }
        let end_point = channel.end_point.take().filter(|_| self.binding != Binding::Disable);
        let (mechanism, binding) = match end_point {
            Some(hash) if request == SASL && offers(SCRAM_SHA_256_PLUS) => {
                (SCRAM_SHA_256_PLUS, ChannelBinding::tls_server_end_point(hash))
            }
            _ if self.binding == Binding::Require => {
                return Err(refused(
                    "channel_binding=require needs TLS and a SCRAM password, and the server does not offer to bind \
                     them; use channel_binding=prefer with sslmode=verify-full",
                ));
            }
            Some(_) => (SCRAM_SHA_256, ChannelBinding::unrequested()),
            None => (SCRAM_SHA_256, ChannelBinding::unsupported()),
        };
        match request {
            OK => return channel.check_client_certificate(),
            CLEARTEXT => frontend::password_message(password.as_bytes(), &mut message)?,
            MD5 => {
                let salt = body.try_into().map_err(|_| out_of_order())?;
                let hash = md5_hash(user.as_bytes(), password.as_bytes(), salt);
                frontend::password_message(hash.as_bytes(), &mut message)?;
            }
            _ => {
                let mut scram = ScramSha256::new(password.as_bytes(), binding);
                frontend::sasl_initial_response(mechanism, scram.message(), &mut message)?;
                scram.update(&expect(SASL_CONTINUE, exchange(channel, &mut message).await?)?)?;
                frontend::sasl_response(scram.message(), &mut message)?;
                // The server proves here that it knows the password and, with channel binding, that the certificate is
                // its own.
                scram.finish(&expect(SASL_FINAL, exchange(channel, &mut message).await?)?)?;
            }
        }
        expect(OK, exchange(channel, &mut message).await?)?;
        channel.check_client_certificate()
    }
}

/// Sends what `message` holds, and returns the code and the rest of the next authentication message.
async fn exchange(channel: &mut Channel, message: &mut BytesMut) -> Result<(u32, Vec<u8>), Fault> {
    let stream = &mut channel.stream;
    stream.write_all_buf(message).await?;
    stream.flush().await?;
    loop {
        let (tag, length) = (stream.read_u8().await?, stream.read_u32().await?);
        if !(4..=LONGEST_MESSAGE).contains(&length) {
            return Err(out_of_order());
        }
        let mut body = vec![0; length as usize - 4];
        stream.read_exact(&mut body).await?;
        match (tag, body.split_first_chunk()) {
            (b'R', Some((code, rest))) => return Ok((u32::from_be_bytes(*code), rest.to_vec())),
            (b'E', _) => {
                let field = |name| body.split(|byte| *byte == 0).find_map(|field| field.strip_prefix(&[name]));
                let [code, text] = [b'C', b'M'].map(|name| String::from_utf8_lossy(field(name).unwrap_or_default()));
                return Err(from_server(&code, &text));
            }
            // A notice.
            (b'N', _) => {}
            _ => return Err(out_of_order()),
        }
    }
}

fn expect(wanted: u32, (code, body): (u32, Vec<u8>)) -> Result<Vec<u8>, Fault> {
    if code == wanted { Ok(body) } else { Err(out_of_order()) }
}

fn out_of_order() -> Fault {
    Fault::Lost(transport("the server does not follow Postgres's protocol for logging in"))
}

fn refused(why: impl std::fmt::Display) -> Fault {
    Fault::Refused(EngineError::configuration(format!("postgres: {why}")))
}
