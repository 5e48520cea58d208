//! The suite, on one partition and on several.

use std::collections::BTreeMap;

use ff_conformance::{Connection, Harness, RecordKind, async_trait};
use ff_core::{ExecutionId, StoreUrl};
use ff_testkit::{valkey_primaries, valkey_query, with_fresh_namespace};

/// A fresh namespace.
pub struct Deployment {
    pub url: String,
    server: String,
    namespace: String,
}

/// A key, and the primary that has it.
pub struct Key {
    node: String,
    pub name: String,
}

impl Key {
    /// Runs a command whose first argument is this key.
    pub fn query(&self, command: &str, rest: &[&[u8]]) -> Vec<Vec<u8>> {
        valkey_query(&self.node, &[&[command.as_bytes(), self.name.as_bytes()], rest].concat()).unwrap()
    }

    /// An entry of a stream cannot be changed, so the stream is written again.
    fn damage_entries(&self) {
        let rows = self.query("XRANGE", &[b"-", b"+"]);
        self.query("DEL", &[]);
        for entry in rows.chunks(3) {
            self.query("XADD", &[&entry[0], &entry[1], b"\xc1\xc1"]);
        }
    }

    fn size(&self) -> u64 {
        let command = match &self.query("TYPE", &[])[0][..] {
            b"hash" => "HLEN",
            b"zset" => "ZCARD",
            b"list" => "LLEN",
            _ => "XLEN",
        };
        str::from_utf8(&self.query(command, &[])[0]).unwrap().parse().unwrap()
    }
}

impl Deployment {
    pub fn on(server: &str, partitions: u16) -> Self {
        let url = format!("{}&partitions={partitions}", with_fresh_namespace(server));
        let namespace = StoreUrl::parse(&url).unwrap().take_namespace().unwrap();
        Self { url, server: server.to_owned(), namespace }
    }

    /// Its keys that hold data and whose names, without the prefix and any `v2:`, match `pattern`.
    pub fn keys(&self, pattern: &str) -> Vec<Key> {
        let mut keys = self.all_keys(&format!("v2:{pattern}"));
        let holds_data = |key: &Key| !key.name.contains("}:v2:") && key.query("TYPE", &[]) != [b"string"];
        keys.extend(self.all_keys(pattern).into_iter().filter(holds_data));
        keys
    }

    /// Its keys whose names, without the prefix, match `pattern`. The strings among them keep 0.1.0 out.
    pub fn all_keys(&self, pattern: &str) -> Vec<Key> {
        let on_node = |node: String| {
            let names = valkey_query(&node, &["KEYS", &format!("{}:{{*}}:{pattern}", self.namespace)]).unwrap();
            names.into_iter().map(move |name| Key { node: node.clone(), name: String::from_utf8(name).unwrap() })
        };
        valkey_primaries(&self.server).into_iter().flat_map(on_node).collect()
    }
}

#[async_trait]
impl Harness for Deployment {
    async fn connect(&self) -> Connection {
        let url = format!("{}&test_clock=true&timeout_ms=120000", self.url);
        Connection::new(ff_backend_valkey::connect(&url).await.unwrap())
    }

    async fn damage(&self, id: ExecutionId) {
        let holder = self.keys("executions").into_iter().find(|key| key.query("HEXISTS", &[id.as_bytes()]) == [b"1"]);
        holder.expect("the execution is stored").query("HSET", &[id.as_bytes(), b"\xc1\xc1"]);
    }

    async fn damage_records(&self, kind: RecordKind, name: &str) -> bool {
        let (keys, field_start) = match kind {
            RecordKind::Quota => ("quotas", ""),
            RecordKind::QuotaPolicy => ("quota_policies", ""),
            RecordKind::Tenant => ("tenants:*", ""),
            RecordKind::Budget => ("budgets", ""),
            RecordKind::Flow => ("flows", ""),
            RecordKind::Edge => ("f:*:edges", ""),
            RecordKind::BacklogItem => ("f:*:backlog", ""),
            RecordKind::SubmissionKey => ("keys", ""),
            RecordKind::Schedule => ("schedules", ""),
            RecordKind::Worker => ("workers", ""),
            RecordKind::Attempt => ("x:*[0-9a-f]", "attempt:"),
            RecordKind::Step => ("x:*[0-9a-f]", "step:"),
            RecordKind::Signal => ("x:*[0-9a-f]", "signal:"),
            RecordKind::Waitpoint => ("x:*[0-9a-f]", "waitpoint:"),
            RecordKind::Retention => ("meta", "retention"),
            RecordKind::Keyring => ("meta", "keyring"),
            RecordKind::Events => {
                self.keys("events").iter().for_each(Key::damage_entries);
                return true;
            }
            // The rest are members of sorted sets, with nothing to decode.
            _ => return true,
        };
        for key in self.keys(keys) {
            let is_meant =
                |field: &&Vec<u8>| field.starts_with(field_start.as_bytes()) && field.ends_with(name.as_bytes());
            for field in key.query("HKEYS", &[]).iter().filter(is_meant) {
                key.query("HSET", &[field, b"\xc1\xc1"]);
            }
        }
        true
    }

    async fn stored(&self) -> BTreeMap<String, u64> {
        let keys = self.keys("*").into_iter().filter(|key| !key.name.ends_with("}:v2:meta"));
        keys.map(|key| (key.name.clone(), key.size().max(1))).collect()
    }

    async fn clean_up(&self) {
        for key in self.all_keys("*") {
            key.query("UNLINK", &[]);
        }
    }
}

mod one_partition {
    use super::Deployment;

    ff_conformance::conformance!(Deployment::on(&ff_testkit::valkey_url(), 1), ignore = "needs Valkey");
    ff_conformance::conformance_at_scale!(Deployment::on(&ff_testkit::valkey_url(), 1), ignore = "needs Valkey");
}

mod four_partitions {
    use super::Deployment;

    ff_conformance::conformance!(Deployment::on(&ff_testkit::valkey_url(), 4), ignore = "needs Valkey");
}
