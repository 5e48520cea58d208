//! Reading what Lua returns: integers, strings, lists, and `false` for nothing.

use bytes::Bytes;
use ff_core::{
    EdgeState, EngineError, ExecutionId, FlowId, FlowState, GrantKind, Reason, ReserveOutcome, Result, ResumeCause,
    SignalEffect, SignalId, State, Timestamp, UsageOutcome,
};
use fred::types::Resp3Frame;
use serde::{Serialize, de::DeserializeOwned};

/// A reply, or a part of one, that has not been read yet.
pub(crate) struct Reply(Resp3Frame);

impl From<Resp3Frame> for Reply {
    fn from(frame: Resp3Frame) -> Self {
        Self(frame)
    }
}

impl Reply {
    pub fn read<T: FromReply>(self) -> Result<T> {
        T::from_reply(self)
    }

    pub fn is_nothing(&self) -> bool {
        matches!(self.0, Resp3Frame::Null)
    }

    /// Turns a refusal, which is the list of nothing, a code and a message, into its error.
    pub fn unless_refused(self) -> Result<Self> {
        if !matches!(&self.0, Resp3Frame::Array { data, .. } if matches!(data[..], [Resp3Frame::Null, ..])) {
            return Ok(self);
        }
        let ((), code, message): ((), String, Bytes) = self.read()?;
        let error = EngineError::from_code(&code, String::from_utf8_lossy(&message));
        Err(error.unwrap_or_else(|| unexpected("an error code")))
    }

    /// The bytes in all of its strings.
    pub fn size(&self) -> usize {
        fn size(frame: &Resp3Frame) -> usize {
            match frame {
                Resp3Frame::Array { data, .. } => data.iter().map(size).sum(),
                Resp3Frame::BlobString { data, .. } => data.len(),
                _ => 0,
            }
        }
        size(&self.0)
    }

    /// The items of a list.
    pub fn items(self) -> Result<Items> {
        match self.0 {
            Resp3Frame::Array { data, .. } => Ok(Items(data.into_iter())),
            // fred takes any short list that starts with the word "message" for a push, and puts a word before it.
            Resp3Frame::Push { mut data, .. } => Ok(Items(data.split_off(1).into_iter())),
            _ => Err(unexpected("a list")),
        }
    }
}

/// The rest of a list. Past its end it yields nothing, as a Lua table does.
pub(crate) struct Items(std::vec::IntoIter<Resp3Frame>);

impl Items {
    pub fn take<T: FromReply>(&mut self) -> Result<T> {
        Reply(self.0.next().unwrap_or(Resp3Frame::Null)).read()
    }

    /// The next item if it is a list.
    pub fn take_if_list<T: FromReply>(&mut self) -> Result<Option<T>> {
        let is_list = matches!(self.0.as_slice(), [Resp3Frame::Array { .. }, ..]);
        if is_list { self.take() } else { Ok(None) }
    }

    pub fn is_empty(&self) -> bool {
        self.0.len() == 0
    }
}

pub(crate) fn unexpected(wanted: &str) -> EngineError {
    EngineError::corruption(format!("the store answered with something that is not {wanted}"))
}

pub(crate) trait FromReply: Sized {
    fn from_reply(reply: Reply) -> Result<Self>;
}

macro_rules! read_with {
    ($($($type:ty),* => |$reply:ident| $body:expr;)*) => {$($(
        impl FromReply for $type {
            fn from_reply($reply: Reply) -> Result<Self> {
                $body
            }
        }
    )*)*};
}

read_with! {
    Reply => |reply| Ok(reply);
    () => |_reply| Ok(());
    bool => |reply| Ok(!matches!(reply.0, Resp3Frame::Null | Resp3Frame::Number { data: 0, .. }));
    Bytes => |reply| match reply.0 {
        Resp3Frame::BlobString { data, .. } | Resp3Frame::SimpleString { data, .. } => Ok(data),
        _ => Err(unexpected("a string")),
    };
    String => |reply| String::from_utf8(reply.read::<Bytes>()?.into()).map_err(|_| unexpected("text"));
    u8, u16, u32, u64, i64, usize => |reply| match reply.0 {
        Resp3Frame::Number { data, .. } => Self::try_from(i128::from(data)).ok(),
        Resp3Frame::BlobString { data, .. } => str::from_utf8(&data).ok().and_then(|text| text.parse().ok()),
        _ => None,
    }.ok_or_else(|| unexpected("a number in range"));
    Timestamp => |reply| reply.read().map(Timestamp::from_millis);
    EdgeState, FlowState, GrantKind, Reason, ReserveOutcome, ResumeCause, SignalEffect, State, UsageOutcome => |reply| {
        reply.read::<String>()?.parse().map_err(|_| unexpected("a word that this release knows"))
    };
    ExecutionId, FlowId, SignalId => |reply| {
        reply.read::<Bytes>()?[..].try_into().map(Self::from_bytes).map_err(|_| unexpected("an id"))
    };
}

impl<T: FromReply> FromReply for Option<T> {
    fn from_reply(reply: Reply) -> Result<Self> {
        if reply.is_nothing() { Ok(None) } else { reply.read().map(Some) }
    }
}

impl<T: FromReply> FromReply for Vec<T> {
    fn from_reply(reply: Reply) -> Result<Self> {
        reply.items()?.0.map(|item| Reply(item).read()).collect()
    }
}

/// A string that holds MessagePack.
pub(crate) struct Document<T>(pub T);

impl<T: Serialize> Document<T> {
    pub fn encode(&self) -> Bytes {
        rmp_serde::to_vec(&self.0).expect("stored shapes always fit MessagePack").into()
    }
}

impl<T: DeserializeOwned> FromReply for Document<T> {
    fn from_reply(reply: Reply) -> Result<Self> {
        ff_rules::version::decode(&reply.read::<Bytes>()?).map(Self).map_err(|why| why.error("a stored record"))
    }
}

/// A list that holds pairs one after the other, as `HGETALL` answers.
pub(crate) struct Pairs<A, B>(pub Vec<(A, B)>);

impl<A: FromReply, B: FromReply> FromReply for Pairs<A, B> {
    fn from_reply(reply: Reply) -> Result<Self> {
        let (mut items, mut pairs) = (reply.items()?, Vec::new());
        while !items.is_empty() {
            pairs.push((items.take()?, items.take()?));
        }
        Ok(Self(pairs))
    }
}

macro_rules! tuples {
    ($(($($type:ident)*))*) => {$(
        impl<$($type: FromReply),*> FromReply for ($($type,)*) {
            fn from_reply(reply: Reply) -> Result<Self> {
                let mut items = reply.items()?;
                Ok(($(items.take::<$type>()?,)*))
            }
        }
    )*};
}

tuples! { (A B) (A B C) (A B C D) (A B C D E) (A B C D E F) }
