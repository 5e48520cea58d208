//! Usage samples.

use ff_core::Usage;
use ff_server::{Config, Scope};
use ff_sync::wire::*;
use serde_json::json;
use sha2::{Digest, Sha256};

use super::{
    amounts, charged, create_budget,
    peer::{Peer, hello, next},
};
use crate::support::{Store, TestServer, confined_token, on_every_store, token};

on_every_store!(a_sample_is_charged_once_however_it_is_batched, a_charge_that_a_crash_left_half_done_is_made_once);

fn samples(samples: &[(&str, i64, f64)]) -> TimeseriesPush {
    let samples: Vec<_> =
        samples.iter().map(|(name, time, amount)| Sample::new(series_id(name), *time, *amount)).collect();
    TimeseriesPush::from_samples("till", "llm", &samples)
}

/// The accepted and the rejected.
async fn counts(peer: &mut Peer, push: TimeseriesPush) -> (u64, u64) {
    let max_ts = push.max_ts;
    peer.send(push).await;
    let ack = next!(peer, TimeseriesAck);
    assert_eq!((ack.collection.as_str(), ack.lsn, ack.error), ("llm", max_ts.unsigned_abs(), None));
    (ack.accepted, ack.rejected)
}

async fn a_sample_is_charged_once_however_it_is_batched(store: Store) {
    let (one, other) =
        (TestServer::start(&store, Config::default()).await, TestServer::start(&store, Config::default()).await);
    create_budget(&one.client).await;
    let (mut first, mut second) = (Peer::open(&one.url, hello("")).await, Peer::open(&other.url, hello("")).await);
    let early = samples(&[("tokens", 10, 1.0), ("tokens", 20, 2.0), ("tokens", 20, 4.0)]);
    let (here, there) = tokio::join!(counts(&mut first, early.clone()), counts(&mut second, early.clone()));
    assert_eq!((here.0 + there.0, here.1 + there.1), (3, 3));

    let later = samples(&[("tokens", 20, 2.0), ("tokens", 21, 8.0), ("cents", 5, 100.0)]).dimensions(["cents"]);
    assert_eq!(counts(&mut second, later).await, (2, 1));
    let mut known = samples(&[("cents", 30, 1_000.0), ("cents", 31, 200.0)]);
    known.watermarks.insert(series_id("cents"), 30);
    assert_eq!(counts(&mut first, known).await, (1, 1));
    assert_eq!(charged(&one.client).await, amounts([("cents", 300), ("tokens", 15)]));

    let mut neighbours = early;
    neighbours.lite_id = "kiosk".into();
    assert_eq!(counts(&mut first, neighbours).await, (3, 0));
}

/// Also freezes the checkpoint, which outlives the release that wrote it.
async fn a_charge_that_a_crash_left_half_done_is_made_once(store: Store) {
    let server = TestServer::start(&store, Config::default()).await;
    let backend = server.client.backend();
    create_budget(&server.client).await;
    let mut peer = Peer::open(&server.url, hello("")).await;
    for (meter, was_charged) in [("till", false), ("cart", true)] {
        let hash: String =
            Sha256::digest(format!("4:{meter}llm"))[..16].iter().map(|byte| format!("{byte:02x}")).collect();
        let raises = std::collections::BTreeMap::from([(series_id("tokens"), 10)]);
        let record = rmp_serde::to_vec(&(json!({}), (meter, amounts([("tokens", 1)]), raises))).unwrap();
        assert!(backend.swap_checkpoint(&format!("sync/usage/{hash}"), None, Some(record.into())).await.unwrap());
        if was_charged {
            backend.report_usage_admin("llm", Usage::new(amounts([("tokens", 1)])).dedup_key(meter)).await.unwrap();
        }
        let mut again = samples(&[("tokens", 10, 1.0), ("tokens", 11, 100.0)]);
        again.lite_id = meter.into();
        assert_eq!(counts(&mut peer, again).await, (1, 1));
    }
    assert_eq!(charged(&server.client).await, amounts([("tokens", 202)]));
}

#[tokio::test]
async fn a_refused_push_charges_nothing_and_moves_no_watermark() {
    let server = TestServer::authenticated().await;
    create_budget(&server.client).await;
    let (worker, good) = (token(&[Scope::Work]), ("tokens", 9, 1.0));
    let changed = |change: fn(&mut TimeseriesPush)| {
        let mut push = samples(&[good]);
        change(&mut push);
        push
    };
    for (token, push, code) in [
        (&token(&[Scope::Submit]), samples(&[good]), "forbidden"),
        (&confined_token(&["default"]), samples(&[good]), "forbidden"),
        (&worker, changed(|push| push.collection = "missing".into()), "not_found"),
        (&worker, changed(|push| push.val_block.clear()), "invalid_input"),
        (&worker, changed(|push| push.lite_id.clear()), "invalid_input"),
        (&worker, samples(&[good, ("unnamed", 9, 1.0)]), "invalid_input"),
        (&worker, samples(&[good, ("tokens", 10, 0.5)]), "invalid_input"),
        (&worker, samples(&[good, ("tokens", 10, -1.0)]), "invalid_input"),
        (&worker, samples(&[good, ("tokens", 10, f64::NAN)]), "invalid_input"),
        (&worker, samples(&[("tokens", 9, SAMPLE_AMOUNT as f64); 1_024]), "invalid_input"),
    ] {
        let (mut peer, count) = (Peer::open(&server.url, hello(token)).await, push.sample_count);
        peer.send(push).await;
        let ack = next!(peer, TimeseriesAck);
        assert_eq!((ack.accepted, ack.rejected, ack.code.as_str()), (0, count, code), "{ack:?}");
    }
    assert_eq!(counts(&mut Peer::open(&server.url, hello(&worker)).await, samples(&[good])).await, (1, 0));
    assert_eq!(charged(&server.client).await, amounts([("tokens", 1)]));
}
