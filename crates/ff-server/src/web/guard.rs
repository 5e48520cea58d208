//! Without authentication, a web page in the operator's browser must not be able to call the server: neither across
//! origins, nor by pointing a name of its own at loopback.

use std::net::IpAddr;

use axum::http::{Method, header, request::Parts, uri::Authority};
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

/// An application that checks callers itself may go by cookies, which a browser also sends with another site's
/// forms. A request of JSON from elsewhere has passed the application's own CORS rules, and is let through.
pub(super) fn check_not_forged(head: &Parts) -> Result<()> {
    let text = |name: &str| head.headers.get(name).and_then(|value| value.to_str().ok()).unwrap_or_default();
    let from_elsewhere = ["cross-site", "same-site"].contains(&text("sec-fetch-site"));
    if head.method == Method::POST && from_elsewhere && !text("content-type").starts_with("application/json") {
        return Err(forbidden("a POST from another site must have the content type application/json"));
    }
    Ok(())
}

/// The port of an authority on loopback, 0 if it names none.
fn loopback_port(authority: &str) -> Option<u16> {
    let parsed: Authority = authority.parse().ok().filter(|_| !authority.contains('@'))?;
    let host = parsed.host().trim_start_matches('[').trim_end_matches(']');
    let local = host.eq_ignore_ascii_case("localhost") || host.parse().is_ok_and(|ip: IpAddr| ip.is_loopback());
    local.then(|| parsed.port_u16().unwrap_or(0))
}
