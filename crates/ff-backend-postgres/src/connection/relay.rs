//! Handing sqlx a connection that is already logged in.
//!
//! sqlx connects to a loopback port that is open for that one connection. Any local process could connect first, so
//! sqlx proves itself with a random user name. The password never passes this way.

use std::{io, net::Ipv4Addr};

use sqlx::postgres::{PgConnectOptions, PgSslMode};
use tokio::{
    io::{AsyncReadExt, AsyncWriteExt, copy, split},
    net::{TcpListener, TcpStream},
    task::JoinSet,
};
use uuid::Uuid;

use super::socket::Stream;
use crate::error::Fault;

const AUTHENTICATION_OK: &[u8] = b"R\0\0\0\x08\0\0\0\0";
/// Postgres's own limit.
const LONGEST_STARTUP_MESSAGE: u32 = 10_000;

/// `server` has just accepted the login, and is about to send its settings.
pub(super) async fn open<T, F>(
    server: Box<dyn Stream>,
    driver: &PgConnectOptions,
    connect: &impl Fn(PgConnectOptions) -> F,
) -> Result<T, Fault>
where
    F: Future<Output = sqlx::Result<T>>,
{
    let (listener, secret) = (TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).await?, Uuid::new_v4().to_string());
    let local = driver.clone().host("localhost").hostaddr(Ipv4Addr::LOCALHOST).port(listener.local_addr()?.port());
    let connecting = connect(local.ssl_mode(PgSslMode::Disable).username(&secret).password(""));
    let relaying = async {
        tokio::spawn(pass_bytes(accept(listener, &secret).await?, server));
        Ok::<_, Fault>(())
    };
    Ok(tokio::try_join!(async { Ok(connecting.await?) }, relaying)?.0)
}

/// The first client that knows the secret. One that stays silent holds up no other.
async fn accept(listener: TcpListener, secret: &str) -> io::Result<TcpStream> {
    let mut greetings = JoinSet::new();
    loop {
        tokio::select! {
            accepted = listener.accept() => drop(greetings.spawn(read_startup(accepted?.0))),
            Some(greeting) = greetings.join_next() => {
                if let Ok(Ok((mut client, message))) = greeting
                    && message.split(|byte| *byte == 0).any(|field| field == secret.as_bytes())
                {
                    client.set_nodelay(true)?;
                    client.write_all(AUTHENTICATION_OK).await?;
                    return Ok(client);
                }
            }
        }
    }
}

async fn read_startup(mut client: TcpStream) -> io::Result<(TcpStream, Vec<u8>)> {
    let length = client.read_u32().await?.clamp(4, LONGEST_STARTUP_MESSAGE);
    let mut message = vec![0; length as usize - 4];
    client.read_exact(&mut message).await?;
    Ok((client, message))
}

/// Ends with either side, so that dropping a connection never waits for a server that has gone silent.
async fn pass_bytes(mut client: TcpStream, server: Box<dyn Stream>) {
    let ((mut from_client, mut to_client), (mut from_server, mut to_server)) = (client.split(), split(server));
    // sqlx sees any failure as the end of its connection.
    tokio::select! {
        biased;
        _ = copy(&mut from_server, &mut to_client) => {}
        _ = copy(&mut from_client, &mut to_server) => {}
    }
}
