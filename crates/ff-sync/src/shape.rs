//! Which executions a live view holds.

use std::{fmt, str::FromStr};

use ff_core::{EngineError, FlowId, Result, Tags, limits};
use serde::{Deserialize, Serialize};

/// Which executions a live view holds. In text: `lane:NAME`, `flow:ID` or `tag:KEY:VALUE`.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[non_exhaustive]
pub enum ShapeType {
    /// Those of a lane.
    Lane(String),
    /// A flow's members and their children.
    Flow(FlowId),
    /// Those with a tag.
    Tag {
        /// Its key.
        key: String,
        /// Its value.
        value: String,
    },
}

impl ShapeType {
    /// The executions of a lane.
    pub fn lane(name: impl Into<String>) -> Self {
        Self::Lane(name.into())
    }

    /// The executions with a tag.
    pub fn tag(key: impl Into<String>, value: impl Into<String>) -> Self {
        Self::Tag { key: key.into(), value: value.into() }
    }

    /// Checks the names.
    pub fn validate(&self) -> Result<()> {
        match self {
            Self::Lane(lane) => limits::check_name("lane", lane),
            Self::Flow(_) => Ok(()),
            Self::Tag { key, value } => limits::check_name("tag key", key).and(limits::check_text("tag value", value)),
        }
    }

    /// Whether it holds an execution with this lane, flow and tags.
    pub fn holds(&self, lane: &str, flow: Option<FlowId>, tags: &Tags) -> bool {
        match self {
            Self::Lane(own) => own == lane,
            Self::Flow(own) => flow == Some(*own),
            Self::Tag { key, value } => tags.get(key) == Some(value),
        }
    }
}

/// A tag's key ends at the first colon, so its own are written `%3A`, and `%` is written `%25`.
impl fmt::Display for ShapeType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Lane(lane) => write!(f, "lane:{lane}"),
            Self::Flow(flow) => write!(f, "flow:{flow}"),
            Self::Tag { key, value } => write!(f, "tag:{}:{value}", key.replace('%', "%25").replace(':', "%3A")),
        }
    }
}

impl FromStr for ShapeType {
    type Err = EngineError;

    fn from_str(text: &str) -> Result<Self> {
        let shape = match text.split_once(':').map(|(family, rest)| (family, rest, rest.split_once(':'))) {
            Some(("lane", lane, _)) => Self::lane(lane),
            Some(("flow", flow, _)) => Self::Flow(flow.parse()?),
            Some(("tag", _, Some((key, value)))) => Self::tag(key.replace("%3A", ":").replace("%25", "%"), value),
            _ => {
                let shown = &text[..text.floor_char_boundary(64)];
                return Err(EngineError::invalid(format!("{shown:?} is not lane:NAME, flow:ID or tag:KEY:VALUE")));
            }
        };
        shape.validate().map(|()| shape)
    }
}
