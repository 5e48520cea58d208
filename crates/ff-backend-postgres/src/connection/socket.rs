//! The socket to a server, with the URL's TCP settings.

use std::{io, time::Duration};

use ff_core::Result;
use socket2::{SockRef, TcpKeepalive};
use tokio::{
    io::{AsyncRead, AsyncWrite},
    net::TcpStream,
};

use super::Endpoint;
use crate::config::{Parameters, invalid};

pub(super) trait Stream: AsyncRead + AsyncWrite + Send + Unpin {}

impl<S: AsyncRead + AsyncWrite + Send + Unpin> Stream for S {}

pub(super) struct Tcp {
    keepalive: Option<TcpKeepalive>,
    user_timeout: Option<Duration>,
}

impl Tcp {
    pub fn take(url: &mut Parameters) -> Result<Self> {
        let enabled = url.take::<i32>("keepalives")?.map(|number| number != 0);
        // Zero stands for the system's default.
        let mut positive = |name| Ok::<_, ff_core::EngineError>(url.take::<u32>(name)?.filter(|number| *number > 0));
        let (idle, interval) = (positive("keepalives_idle")?, positive("keepalives_interval")?);
        let (count, user_timeout) = (positive("keepalives_count")?, positive("tcp_user_timeout")?);
        if user_timeout.is_some() && !cfg!(target_os = "linux") {
            return Err(invalid("tcp_user_timeout", "only Linux has it; use timeout_ms"));
        }
        let seconds = |number: u32| Duration::from_secs(number.into());
        let mut keepalive = idle.map(seconds).into_iter().fold(TcpKeepalive::new(), TcpKeepalive::with_time);
        keepalive = interval.map(seconds).into_iter().fold(keepalive, TcpKeepalive::with_interval);
        keepalive = count.into_iter().fold(keepalive, TcpKeepalive::with_retries);
        Ok(Self {
            keepalive: enabled.unwrap_or(idle.or(interval).or(count).is_some()).then_some(keepalive),
            user_timeout: user_timeout.map(|ms| Duration::from_millis(ms.into())),
        })
    }

    pub fn is_default(&self) -> bool {
        self.keepalive.is_none() && self.user_timeout.is_none()
    }

    pub async fn connect(&self, to: &Endpoint) -> io::Result<Box<dyn Stream>> {
        let (host, port) = (to.driver.get_host(), to.driver.get_port());
        #[cfg(unix)]
        if to.is_socket() {
            return Ok(Box::new(tokio::net::UnixStream::connect(format!("{host}/.s.PGSQL.{port}")).await?));
        }
        let stream = match to.ip {
            Some(ip) => TcpStream::connect((ip, port)).await?,
            None => TcpStream::connect((host, port)).await?,
        };
        stream.set_nodelay(true)?;
        if let Some(keepalive) = &self.keepalive {
            let set = SockRef::from(&stream).set_tcp_keepalive(keepalive);
            set.map_err(|error| io::Error::other(format!("the system refuses the keepalives options: {error}")))?;
        }
        #[cfg(target_os = "linux")]
        if self.user_timeout.is_some() {
            SockRef::from(&stream).set_tcp_user_timeout(self.user_timeout)?;
        }
        Ok(Box::new(stream))
    }
}
