//! Without authentication, a web page in the operator's browser must not be able to call the server: neither across
//! origins, nor by pointing a name of its own at loopback.

use std::net::IpAddr;

use axum::http::{header, request::Parts, uri::Authority};
use ff_core::Result;

use crate::caller::forbidden;

pub(super) fn check_local(head: &Parts) -> Result<()> {
    let host = match head.headers.get(header::HOST) {
        Some(host) => Some(host.to_str().unwrap_or_default()),
        None => head.uri.authority().map(Authority::as_str),
    };
    let port = host.map(loopback_port);
    if port == Some(None) {
        return Err(forbidden("without FF_AUTH_SECRET the server answers only to localhost and loopback addresses"));
    }
    let Some(origin) = head.headers.get(header::ORIGIN) else { return Ok(()) };
    let origin = origin.to_str().unwrap_or_default();
    let authority = origin.strip_prefix("http://").or_else(|| origin.strip_prefix("https://"));
    if port.is_some() && authority.map(loopback_port) == port {
        return Ok(());
    }
    Err(forbidden("without FF_AUTH_SECRET the server refuses requests from other origins"))
}

/// The port of an authority on loopback, 0 if it names none.
fn loopback_port(authority: &str) -> Option<u16> {
    let parsed: Authority = authority.parse().ok().filter(|_| !authority.contains('@'))?;
    let host = parsed.host().trim_start_matches('[').trim_end_matches(']');
    let local = host.eq_ignore_ascii_case("localhost") || host.parse().is_ok_and(|ip: IpAddr| ip.is_loopback());
    local.then(|| parsed.port_u16().unwrap_or(0))
}
