//! Each limit: what is at it is accepted, and what is past it is refused, with both sizes, before any write.

use std::fmt::Debug;

use futures_util::{StreamExt, TryStreamExt, stream};

use crate::prelude::*;

#[track_caller]
pub(super) fn one_too_many<T: Debug>(result: Result<T>, limit: usize) {
    refused_naming(result, "limit_exceeded", &[&limit.to_string(), &(limit + 1).to_string()]);
}

fn filler(length: usize) -> Bytes {
    vec![0xa5; length].into()
}

fn enveloped(result: &[u8]) -> Bytes {
    codec::envelope::wrap(codec::envelope::CodecId::Json, result).into()
}

fn names(count: usize) -> Vec<String> {
    (0..count).map(|index| index.to_string()).collect()
}

fn tags(count: usize) -> Tags {
    names(count).into_iter().map(|name| (name, String::new())).collect()
}

/// Makes `count` calls, many at a time.
pub(super) async fn many<T, F: Future<Output = Result<T>>>(count: usize, call: impl FnMut(usize) -> F) -> Result<()> {
    stream::iter(0..count).map(call).buffer_unordered(64).try_for_each(async |_| Ok(())).await
}

pub async fn payloads_results_steps_and_signals_hold_4_mib(s: &Store) -> Verdict {
    const MOST: usize = limits::PAYLOAD_BYTES;
    let (full, over) = (filler(MOST), filler(MOST + 1));
    let task = s.start(job().payload(full.clone())).await?;
    let before = s.stored().await;
    one_too_many(s.submit(job().payload(over.clone())).await, MOST);
    one_too_many(s.record_step(&task.handle, "step", enveloped(&over)).await, MOST);
    one_too_many(s.signal_execution(task.id, signal("go").payload(over.clone())).await, MOST);
    one_too_many(s.complete(&task.handle, over).await, MOST);
    assert_eq!(s.stored().await, before);
    s.record_step(&task.handle, "step", enveloped(&full)).await?;
    assert!(s.read_steps(task.id).await?[0].value == StepValue::Result(enveloped(&full)));
    s.signal_execution(task.id, signal("go").payload(full.clone())).await?;
    assert!(satisfied(s.suspend(&task.handle, wait_for("go")).await?).signals[0].payload == full);
    s.complete(&task.handle, full.clone()).await?;
    assert!(task.payload == full && s.get_execution_result(task.id).await? == Some(full));
    Ok(())
}

pub async fn a_frame_holds_256_kib(s: &Store) -> Verdict {
    let task = s.start(job()).await?;
    let append = |length| s.append_frame(&task.handle, NewFrame::new(filler(length)));
    one_too_many(append(limits::FRAME_BYTES + 1).await, limits::FRAME_BYTES);
    assert_eq!(append(limits::FRAME_BYTES).await?, Appended::new(1, 1));
    Ok(())
}

pub async fn error_text_is_cut_at_16_kib_between_characters(s: &Store) -> Verdict {
    let (long, kept) = ("€".repeat(6_000), "€".repeat(limits::ERROR_BYTES / 3));
    let (failed, by_handler, by_operator) = (s.start(job()).await?, s.start(job()).await?, s.submit(job()).await?);
    s.fail(&failed.handle, Failure::new(&long)).await?;
    s.cancel(&by_handler.handle, &long).await?;
    s.cancel_execution(by_operator, &long).await?;
    for id in [failed.id, by_handler.id, by_operator] {
        assert!(s.get(id).await?.error.is_some_and(|error| error.message == kept));
    }
    Ok(())
}

pub async fn names_hold_256_bytes_and_no_control_character(s: &Store) -> Verdict {
    let longest = "é".repeat(limits::NAME_BYTES / 2);
    s.create_budget(budget(9)).await?;
    let task = s.start(job().budget("budget")).await?;
    let uses = async |name: &str| {
        let everywhere = [
            s.submit(job_of(name)).await.map(drop),
            s.submit(job().lane(name)).await.map(drop),
            s.submit(job().tags([(name, "")])).await.map(drop),
            s.submit(job().tags([("key", name)])).await.map(drop),
            s.submit(job().capabilities([name])).await.map(drop),
            s.submit(loose_job().idempotency_key(name)).await.map(drop),
            s.submit(loose_job().unique_key(name)).await.map(drop),
            s.try_claim(&ClaimRequest::new(name, "w")).await.map(drop),
            s.try_claim(&ClaimRequest::new("empty", name)).await.map(drop),
            s.register_worker(WorkerProfile::new(name, ["lane"])).await,
            s.set_lane_paused(name, true).await,
            s.find(ExecutionQuery::new().lane(name)).await.map(drop),
            s.change_tags(task.id, TagChange::new().set([(name, name)])).await,
            s.record_step(&task.handle, name, Bytes::new()).await,
            s.create_waitpoint(&task.handle, NewWaitpoint::new(name)).await.map(drop),
            s.signal_execution(task.id, signal(name)).await.map(drop),
            s.append_frame(&task.handle, NewFrame::new("").channel(name)).await.map(drop),
            s.report_usage(&task.handle, Usage::new([(name, 1)]).dedup_key(name)).await.map(drop),
            s.create_quota_policy(QuotaPolicy::new(name)).await,
            s.create_budget(Budget::new(name, [(name, Limit::new())])).await,
            s.put_schedule(Schedule::new(name, loose_job()).every_ms(HOUR)).await.map(drop),
            s.submit_flow(FlowGraph::new(vec![NewMember::new(name, loose_job())])).await.map(drop),
            s.swap_checkpoint(name, None, Some(Bytes::new())).await.map(drop),
        ];
        everywhere.map(|answer| answer.map_err(|error| error.code()))
    };
    let before = s.stored().await;
    assert_eq!(uses(&format!("{longest}x")).await, [Err("limit_exceeded"); 23]);
    for control in ["a\0", "a\n", "a\u{85}"] {
        assert_eq!(uses(control).await, [Err("invalid_input"); 23], "{control:?}");
    }
    assert_eq!(s.stored().await, before);
    assert_eq!(uses(&longest).await, [Ok(()); 23]);
    Ok(())
}

pub async fn tags_capabilities_and_reservations_number_64(s: &Store) -> Verdict {
    one_too_many(s.submit(job().tags(tags(65))).await, 64);
    one_too_many(s.submit(job().capabilities(names(65))).await, 64);
    one_too_many(s.try_claim(&request().capabilities(names(65))).await, 64);
    s.create_budget(budget(100)).await?;
    let id = s.submit(job().tags(tags(64)).capabilities(names(64)).budget("budget")).await?;
    one_too_many(s.change_tags(id, TagChange::new().set([("extra", "")])).await, 64);
    s.change_tags(id, TagChange::new().set([("extra", "")]).clear(["0"])).await?;
    let task = s.drain(request().capabilities(names(64))).await?.remove(0);
    let reserve = |key: usize| s.reserve_budget(&task.handle, Reservation::new(key.to_string(), tokens(1)));
    many(64, reserve).await?;
    one_too_many(reserve(64).await, 64);
    Ok(())
}

pub async fn a_batch_holds_10_000_and_a_page_1_000(s: &Store) -> Verdict {
    const MOST: usize = limits::BATCH;
    let task = s.start(job()).await?;
    one_too_many(s.create_executions(vec![loose_job(); MOST + 1]).await, MOST);
    one_too_many(s.try_claim(&request().max(MOST as u32 + 1)).await, MOST);
    one_too_many(s.renew_batch(&vec![task.handle.clone(); MOST + 1]).await, MOST);
    one_too_many(s.finish_batch(vec![Finish::new(task.handle.clone(), Ending::Release); MOST + 1]).await, MOST);
    let append = |count| s.append_frames(&task.handle, FrameBatch::new(vec![NewFrame::new(""); count]));
    one_too_many(append(MOST + 1).await, MOST);
    assert_eq!(append(MOST).await?, Appended::new(MOST as u64, MOST as u64));
    let query = StreamQuery::new(task.id, 0);
    assert_eq!(s.read_stream(&query).await?.frames.len(), limits::PAGE);
    one_too_many(s.read_stream(&query.limit(1_001)).await, limits::PAGE);
    one_too_many(s.read_outcomes(&[task.id; 1_001]).await, limits::PAGE);
    one_too_many(s.scan_eligible_executions(&request().max(1_001)).await, limits::PAGE);
    Ok(())
}

pub async fn a_flow_past_100_000_members_or_1_000_000_edges_is_refused(s: &Store) -> Verdict {
    let members = names(limits::FLOW_MEMBERS + 1).into_iter().map(|name| NewMember::new(name, loose_job()));
    one_too_many(s.submit_flow(FlowGraph::new(members.collect::<Vec<_>>())).await, limits::FLOW_MEMBERS);
    let dense = member("dense", &[]).after(vec![String::new(); limits::FLOW_EDGES + 1]);
    one_too_many(s.submit_flow(FlowGraph::new(vec![dense])).await, limits::FLOW_EDGES);
    Ok(())
}

pub async fn priorities_leases_and_conditions_keep_to_their_ranges(s: &Store) -> Verdict {
    let task = s.start(job()).await?;
    for priority in [-1001, 1001] {
        refused_naming(s.submit(job().priority(priority)).await, "invalid_input", &["1000", "1001"]);
        refused_naming(s.change_priority(task.id, priority).await, "invalid_input", &["1000", "1001"]);
    }
    for (edge, past) in [(100, 99), (HOUR, HOUR + 1)] {
        let id = s.submit(job()).await?;
        let sizes = [&edge.to_string()[..], &past.to_string()];
        refused_naming(s.try_claim(&request().lease_ms(past)).await, "invalid_input", &sizes);
        refused_naming(s.issue_claim_grant(id, &claimant("w").ttl_ms(past)).await, "invalid_input", &sizes);
        assert_eq!(s.drain(request().lease_ms(edge)).await?[0].expires_at, at(edge));
    }
    let nested = |depth| (1..depth).fold(Condition::signal("go"), |inner, _| Condition::All(vec![inner]));
    one_too_many(s.suspend(&task.handle, Suspend::new("wait", nested(5))).await, limits::CONDITION_DEPTH);
    suspended(s.suspend(&task.handle, Suspend::new("wait", nested(4))).await?);
    assert_eq!(s.signal_execution(task.id, signal("go")).await?.effect, SignalEffect::Satisfied);
    Ok(())
}
