//! Damage to the records beside executions. Each harms only itself, is reported, and lifts no limit.

use crate::{RecordKind, prelude::*};

/// Damages records, or ends the test if this store's harness cannot.
macro_rules! damage {
    ($s:ident, $kind:ident) => {
        damage!($s, $kind, "")
    };
    ($s:ident, $kind:ident, $name:expr) => {
        if !$s.damage_records(RecordKind::$kind, $name).await {
            return Ok(());
        }
    };
}

/// Lets maintenance finish, and asserts that it reported something with these words.
async fn assert_reported(s: &Store, words: &str) -> Result<()> {
    let mut reports = Vec::new();
    // A pass that meets damage leaves its report, and perhaps a recount, to later passes.
    for _ in 0..3 {
        reports.extend(s.maintain_until_idle().await?.into_iter().flat_map(|pass| pass.set_aside));
    }
    assert!(reports.iter().any(|report| report.contains(words)), "nothing about {words:?} in {reports:?}");
    Ok(())
}

/// Asserts that other work in the lane is submitted, seen, claimed and completed, and that nothing else is offered.
async fn assert_lane_goes_on(s: &Store) -> Result<()> {
    let id = s.submit(job_of("other")).await?;
    s.find(ExecutionQuery::new()).await?;
    let tasks = s.take_all().await?;
    assert_eq!(ids(&tasks), [id]);
    s.succeed_all(&tasks).await
}

fn of_tenant(key: &str, index: usize) -> NewExecution {
    scattered_job(index).quota(QuotaRef::new("quota").key(key)).priority(index as i32 % 2)
}

async fn quota_counts(s: &Store) -> Result<(u64, u64)> {
    let status = s.get_quota_status("quota").await?.ok_or_else(|| QuotaPolicy::unknown("quota"))?;
    Ok((status.active, status.waiting))
}

/// Completes the `running` tasks and all that follow, never more than `most` at once, and counts those that followed.
async fn run_out(s: &Store, mut running: Vec<Claimed>, most: usize) -> Result<usize> {
    let mut followed = 0;
    while !running.is_empty() {
        assert!(running.len() <= most, "{} ran at once", running.len());
        s.succeed_all(&running).await?;
        running = s.take_all().await?;
        followed += running.len();
    }
    Ok(followed)
}

pub async fn a_damaged_quota_is_rebuilt_and_keeps_its_cap(s: &Store) -> Verdict {
    s.create_quota_policy(cap(2)).await?;
    s.submit_all((0..8).map(|index| of_tenant(["a", "b"][index / 4], index))).await?;
    let running = s.take_all().await?;
    damage!(s, Quota);
    assert_eq!(all_pages(|page| s.list_quotas(page)).await?[0].policy, cap(2));
    assert_lane_goes_on(s).await?;
    s.submit(of_tenant("c", 0)).await?;
    assert_reported(s, "quota \"quota\"").await?;
    assert!(s.idle().await?);
    assert_eq!(quota_counts(s).await?, (2, 7));
    assert_eq!(run_out(s, running, 2).await?, 7);
    assert_eq!(quota_counts(s).await?, (0, 0));
    Ok(())
}

pub async fn a_damaged_quota_takes_its_rate_for_used_up(s: &Store) -> Verdict {
    s.create_quota_policy(QuotaPolicy::new("quota").rate(Rate::new(2, MINUTE))).await?;
    s.submit_all((0..6).map(|_| capped())).await?;
    s.succeed_all(&s.take_all().await?).await?;
    damage!(s, Quota);
    assert_lane_goes_on(s).await?;
    assert_reported(s, "quota \"quota\"").await?;
    assert!(s.idle().await?);
    s.pass(MINUTE).await?;
    assert_eq!(s.take_all().await?.len(), 2);
    Ok(())
}

pub async fn a_quota_whose_policy_is_lost_holds_its_work_until_it_is_put_again(s: &Store) -> Verdict {
    s.create_quota_policy(cap(2)).await?;
    s.submit_all((0..4).map(|index| of_tenant("a", index))).await?;
    let first = s.take().await?;
    damage!(s, Quota);
    damage!(s, QuotaPolicy);
    assert_lane_goes_on(s).await?;
    assert_reported(s, "held until it is put again").await?;
    assert!(s.idle().await?);
    s.create_quota_policy(cap(2)).await?;
    s.maintain_until_idle().await?;
    let mut running = s.take_all().await?;
    running.push(first);
    assert_eq!((running.len(), run_out(s, running, 2).await?), (2, 2));
    Ok(())
}

pub async fn a_damaged_tenant_is_rebuilt_and_keeps_its_cap(s: &Store) -> Verdict {
    s.create_quota_policy(cap(2).per_key(true)).await?;
    s.submit_all((0..7).map(|index| of_tenant("hurt", index))).await?;
    let first = s.take().await?;
    damage!(s, Tenant, "hurt");
    let sound = s.submit(of_tenant("sound", 0)).await?;
    let tasks = s.take_all().await?;
    assert_eq!(ids(&tasks), [sound]);
    s.succeed_all(&tasks).await?;
    assert_reported(s, "tenant \"hurt\"").await?;
    assert_eq!(quota_counts(s).await?, (1, 6));
    let mut running = s.take_all().await?;
    running.push(first);
    assert_eq!((running.len(), run_out(s, running, 2).await?), (2, 5));
    assert_eq!(quota_counts(s).await?, (0, 0));
    Ok(())
}

pub async fn a_recount_is_exact_while_work_goes_on(s: &Store) -> Verdict {
    s.create_quota_policy(cap(9)).await?;
    let work = s.submit_all((0..2_100).map(|index| of_tenant(&format!("{}.", index % 600), 0))).await?;
    s.issue_claim_grant(work[0], &claimant("scheduler")).await?;
    damage!(s, Tenant, "0.");
    for round in 1..=9 {
        s.cancel_execution(work[10 * round], "early in the listing").await?;
        s.cancel_execution(work[work.len() - round], "late in the listing").await?;
        s.submit(of_tenant(&format!("{round} is new"), 0)).await?;
        s.maintain().await?;
    }
    s.maintain_until_idle().await?;
    assert_eq!(quota_counts(s).await?, (1, 2_090));
    s.create_quota_policy(cap(5_000)).await?;
    s.maintain_until_idle().await?;
    assert_eq!(s.take_all().await?.len(), 2_090);
    Ok(())
}

pub async fn a_damaged_child_wakes_its_parent_and_frees_its_slot(s: &Store) -> Verdict {
    s.create_quota_policy(cap(1).per_key(true)).await?;
    let parent = s.start(job_of("parent")).await?;
    let child = NewMember::new("child", loose_job().quota(QuotaRef::new("quota").key("a")));
    s.wait_children(&parent.handle, Spawn::new("spawn", vec![child])).await?;
    let child = s.take().await?;
    let next = s.submit(of_tenant("a", 1)).await?;
    s.damage(child.id).await;
    s.advance(LEASE);
    assert_reported(s, &child.id.to_string()).await?;
    let set_aside = s.get(child.id).await?;
    assert_eq!((set_aside.state, set_aside.parent_id), (State::Failed, Some(parent.id)));
    assert_eq!(quota_counts(s).await?, (0, 1));
    assert_eq!(sorted(ids(&s.take_all().await?)), sorted([parent.id, next]));
    Ok(())
}

pub async fn a_damaged_parent_takes_its_children_with_it(s: &Store) -> Verdict {
    let parent = s.start(job_of("parent")).await?;
    s.wait_children(&parent.handle, spawn("spawn", &["child"])).await?;
    s.damage(parent.id).await;
    s.cancel_execution(parent.id, "it is damaged").await?;
    assert_reported(s, &parent.id.to_string()).await?;
    assert_eq!(s.counts().await?, [(State::Failed, 1), (State::Cancelled, 1)]);
    Ok(())
}

pub async fn a_damaged_budget_holds_its_work_until_it_is_put_again(s: &Store) -> Verdict {
    s.create_budget(budget(9)).await?;
    s.create_budget(Budget::new("sound", [("tokens", Limit::new().hard(1))])).await?;
    s.submit_all((0..4).map(|index| scattered_job(index).budget("budget"))).await?;
    damage!(s, Budget, "budget");
    assert_eq!(all_pages(|page| s.list_budgets(page)).await?.len(), 1);
    assert_lane_goes_on(s).await?;
    assert_reported(s, "budget \"budget\"").await?;
    assert!(s.idle().await?);
    s.create_budget(budget(9)).await?;
    assert_eq!(s.take_all().await?.len(), 4);
    Ok(())
}

async fn flow_state(s: &Store, id: FlowId) -> Result<Option<(FlowState, FlowCounts)>> {
    Ok(s.describe_flow(id).await?.map(|flow| (flow.state, flow.counts)))
}

pub async fn a_damaged_flow_is_rebuilt_runs_in_order_and_is_trimmed(s: &Store) -> Verdict {
    let members = vec![member("a", &[]), member("b", &["a"]), member("c", &["b"])];
    let flow = s.submit_flow(FlowGraph::new(members)).await?;
    s.succeed(&s.take().await?).await?;
    damage!(s, Flow);
    assert_eq!(s.list_flows(&FlowQuery::new(), PageRequest::new()).await?.items.len(), 1);
    for member in &flow.members[1..] {
        let tasks = s.take_all().await?;
        assert_eq!(ids(&tasks), [member.id]);
        s.succeed_all(&tasks).await?;
    }
    assert_reported(s, &flow.id.to_string()).await?;
    assert_eq!(flow_state(s, flow.id).await?, Some((FlowState::Completed, FlowCounts::new().completed(3))));
    damage!(s, Flow);
    for _ in 0..2 {
        s.pass(DAY).await?;
    }
    assert_eq!((flow_state(s, flow.id).await?, s.counts().await?), (None, vec![]));
    Ok(())
}

pub async fn a_damaged_flow_stays_a_draft_or_cancelled(s: &Store) -> Verdict {
    let cancelled = s.submit_flow(FlowGraph::new(vec![member("a", &[]), member("b", &["a"])])).await?.id;
    let spared = s.take().await?;
    s.cancel_flow(cancelled, CancelPolicy::NotRunning, CancelWait::Indefinitely).await?;
    let draft = s.create_flow(NewFlow::new()).await?;
    let held = s.add_execution_to_flow(draft, member("held", &[])).await?;
    damage!(s, Flow);
    s.retry(&spared).await?;
    s.advance_flow(draft).await?;
    assert_lane_goes_on(s).await?;
    assert_eq!(flow_state(s, cancelled).await?, Some((FlowState::Cancelled, FlowCounts::new().cancelled(2))));
    s.start_flow(draft).await?;
    assert_eq!(ids(&s.take_all().await?), [held]);
    Ok(())
}

pub async fn a_damaged_edge_is_rebuilt_and_counts_once(s: &Store) -> Verdict {
    let members = vec![member("a", &[]), member("b", &[]), member("join", &["a", "b"])];
    let flow = s.submit_flow(FlowGraph::new(members)).await?;
    let tasks = s.take_all().await?;
    s.succeed(&tasks[0]).await?;
    damage!(s, Edge);
    assert_eq!(s.read_upstream(flow.members[2].id, PageRequest::new()).await?.items.len(), 2);
    s.replay_execution(tasks[0].id, None).await?;
    s.succeed(&s.take().await?).await?;
    assert_reported(s, "the edge from").await?;
    assert_lane_goes_on(s).await?;
    s.succeed(&tasks[1]).await?;
    assert_eq!(ids(&s.take_all().await?), [flow.members[2].id]);
    Ok(())
}

pub async fn a_damaged_backlog_leaves_no_member_waiting(s: &Store) -> Verdict {
    let link = |index: usize| {
        member(&index.to_string(), &[]).after(Vec::from_iter(index.checked_sub(1).map(|i| i.to_string())))
    };
    let flow = s.submit_flow(FlowGraph::new(Vec::from_iter((0..20).map(link)))).await?;
    s.give_up(&s.take().await?).await?;
    damage!(s, BacklogItem);
    assert_reported(s, "backlog").await?;
    assert_eq!(flow_state(s, flow.id).await?, Some((FlowState::Failed, FlowCounts::new().failed(1).skipped(19))));
    Ok(())
}

pub async fn a_damaged_key_is_reported_and_fails_no_batch(s: &Store) -> Verdict {
    let keyed = || loose_job().idempotency_key("key");
    s.submit(keyed()).await?;
    damage!(s, SubmissionKey);
    let again = s.submit_all([keyed(), job()]).await?;
    assert_eq!(s.submit(keyed()).await?, again[0]);
    assert_reported(s, "key").await?;
    Ok(())
}

pub async fn a_damaged_schedule_stops_no_other_and_can_be_put_again(s: &Store) -> Verdict {
    let schedule = |name| Schedule::new(name, NewExecution::new(name)).every_ms(MINUTE);
    for name in ["a hurt", "b hurt", "c", "d"] {
        s.put_schedule(schedule(name)).await?;
    }
    damage!(s, Schedule, "hurt");
    let listed = super::reads::in_pages(1, |page| s.list_schedules(page)).await?;
    assert_eq!(listed.iter().map(|status| &status.schedule.name).collect::<Vec<_>>(), ["c", "d"]);
    s.put_schedule(schedule("a hurt")).await?;
    s.advance(MINUTE);
    assert_reported(s, "schedule \"b hurt\"").await?;
    assert_eq!(sorted(s.take_all().await?.into_iter().map(|task| task.kind)), ["a hurt", "c", "d"]);
    Ok(())
}

pub async fn damage_to_a_pause_a_worker_or_an_index_changes_nothing_else(s: &Store) -> Verdict {
    s.create_quota_policy(cap(1)).await?;
    let limited = s.submit(capped().tags([("colour", "red")])).await?;
    s.submit(job().lane("paused")).await?;
    s.set_lane_paused("paused", true).await?;
    s.announce().await?;
    s.register_worker(WorkerProfile::new("sound", ["default"])).await?;
    damage!(s, Worker, "worker");
    damage!(s, Pause);
    damage!(s, Index);
    assert_eq!(s.find(ExecutionQuery::new().tag(TagFilter::new("colour", "red"))).await?, [limited]);
    assert_eq!(all_pages(|page| s.list_workers(page)).await?.len(), 1);
    assert!(all_pages(|page| s.list_lanes(page)).await?.iter().any(|lane| lane.name == "paused" && lane.paused));
    assert_eq!(s.drain(ClaimRequest::new("paused", "worker")).await?, []);
    let mut tasks = s.take_all().await?;
    s.maintain_until_idle().await?;
    tasks.extend(s.take_all().await?);
    assert_eq!(ids(&tasks), [limited]);
    s.announce().await?;
    assert_eq!(all_pages(|page| s.list_workers(page)).await?.len(), 2);
    Ok(())
}

pub async fn a_damaged_retention_trims_nothing_until_it_is_set_again(s: &Store) -> Verdict {
    s.set_retention(Retention::new().completed_ms(365 * DAY)).await?;
    s.succeed(&s.start(job()).await?).await?;
    s.submit(job().delay_ms(DAY)).await?;
    damage!(s, Retention);
    s.connect().await.ping().await?;
    s.advance(30 * DAY);
    assert_reported(s, "retention").await?;
    assert_eq!(s.counts().await?, [(State::Waiting, 1), (State::Completed, 1)]);
    s.set_retention(Retention::new()).await?;
    s.maintain_until_idle().await?;
    assert_eq!(s.counts().await?, [(State::Waiting, 1)]);
    Ok(())
}

pub async fn a_damaged_keyring_refuses_tokens_until_a_key_is_rotated_in(s: &Store) -> Verdict {
    let task = s.start(job()).await?;
    let token = s.create_waitpoint(&task.handle, NewWaitpoint::new("old")).await?;
    damage!(s, Keyring);
    let other = s.connect().await;
    refused(other.deliver_signal(&token, NewSignal::new()).await, "corruption");
    assert_lane_goes_on(s).await?;
    other.rotate_waitpoint_hmac_secret_all(SigningKey::generate()?, 0).await?;
    refused(other.deliver_signal(&token, NewSignal::new()).await, "invalid_token");
    let token = other.create_waitpoint(&task.handle, NewWaitpoint::new("new")).await?;
    other.deliver_signal(&token, NewSignal::new()).await?;
    Ok(())
}

pub async fn damage_to_what_hangs_on_an_execution_harms_no_other(s: &Store) -> Verdict {
    s.retry(&s.start(job().payload(vec![0; 600])).await?).await?;
    let task = s.take().await?;
    s.record_step(&task.handle, "step", bytes("value")).await?;
    let token = s.create_waitpoint(&task.handle, NewWaitpoint::new("go")).await?;
    s.signal_execution(task.id, signal("unread")).await?;
    s.suspend(&task.handle, wait_for("go").timeout_ms(MINUTE)).await?;
    damage!(s, Attempt);
    damage!(s, Step);
    damage!(s, Signal);
    damage!(s, Waitpoint);
    refused(s.read_execution_info(task.id).await, "corruption");
    refused(s.read_steps(task.id).await, "corruption");
    refused(s.list_signals(task.id, PageRequest::new()).await, "corruption");
    refused(s.deliver_signal(&token, NewSignal::new()).await, "invalid_token");
    assert_lane_goes_on(s).await?;
    s.pass(MINUTE).await?;
    assert_eq!(s.state(task.id).await?, State::Failed);
    s.pass(7 * DAY).await?;
    assert_eq!(s.counts().await?, []);
    Ok(())
}

pub async fn damaged_events_are_never_skipped_and_hold_up_no_later_ones(s: &Store) -> Verdict {
    let before = s.cursor().await?;
    s.succeed(&s.start(job()).await?).await?;
    let after = s.cursor().await?;
    damage!(s, Events);
    refused(s.events_after(&before).await, "corruption");
    assert_lane_goes_on(s).await?;
    assert_eq!(s.events_after(&after).await?.len(), 3);
    s.pass(DAY).await?;
    refused(s.events_after(&before).await, "cursor_expired");
    Ok(())
}
