//! Every kind of operation, with how often it is chosen.

use ff_core::*;

use crate::{generator::Generator, inputs::*, operations::operation};

pub type Maker = fn(&mut Generator) -> crate::operations::Operation;

/// The first two, a submission and a claim, are also used whenever no lease is live.
pub const EXECUTIONS: &[(usize, Maker)] = &[
    (8, |g| operation!(create_executions(batch = g.i.several(3, Inputs::execution)))),
    (22, |g| operation!(try_claim(request = g.i.request().max(g.i.rng.u32(1..5))) | w | w.claim(request).await)),
    (1, |g| operation!(create_executions(batch = g.i.crowd()))),
    (4, |g| operation!(renew_batch(leases = vec![g.lease(), g.lease()]) | w | w.renew(leases).await)),
    (20, Generator::finish),
    (12, Generator::exchange),
    (1, |g| operation!(create_execution(again = g.i.template().id(g.started())))),
    (14, |g| {
        operation!(
            advance(ms = g.i.pick(&SPANS[..6]), maintained = g.i.rng.u8(..4) > 0) | w | {
                w.advance(ms, maintained).await
            }
        )
    }),
    (1, |g| {
        operation!(
            advance(ms = g.i.pick(&[30_000, 120_000, 3_600_000]), maintained = true) | w | {
                w.advance(ms, maintained).await
            }
        )
    }),
    (3, |g| operation!(cancel_execution(id = g.unfinished(), reason = "by an operator"))),
    (2, |g| operation!(change_priority(id = g.unfinished(), priority = g.i.rng.i32(-1..=1)))),
    (2, |g| operation!(revoke_lease(id = g.in_state(State::Active)))),
    (6, |g| {
        let step = g.i.maybe(0.2, |i| i.pick(&["p", "wait", "spawn"]));
        operation!(replay_execution(id = g.target(|execution| execution.state.is_final()), step = step))
    }),
    (2, |g| {
        operation!(change_tags(id = g.started(), change = TagChange::new().set(g.i.tags()).clear([g.i.pick(&NAMES)])))
    }),
    (2, |g| operation!(set_lane_paused(lane = g.i.pick(&LANES), paused = g.i.rng.u8(..5) == 0))),
    (3, |g| {
        let ClaimRequest { worker, lane, kinds, capabilities, lease_ms, .. } = g.i.request();
        let profile = WorkerProfile::new(worker, vec![lane]).kinds(kinds).capabilities(capabilities).ttl_ms(lease_ms);
        operation!(register_worker(profile = profile))
    }),
    (1, |g| operation!(deregister_worker(worker = g.i.pick(&WORKERS)))),
    (1, |g| {
        let retention = Retention::new().completed_ms(g.i.span()).other_ms(g.i.span() * 10);
        operation!(set_retention(retention = retention))
    }),
    (2, |g| operation!(put_schedule(schedule = g.i.schedule()))),
    (1, |g| operation!(set_schedule_paused(name = g.i.pick(&LIMITS), paused = g.i.rng.bool()))),
    (1, |g| operation!(delete_schedule(name = g.i.pick(&LIMITS)))),
    (1, |g| operation!(swap_checkpoint(key = "key", old = g.i.maybe(0.4, Inputs::data), new = Some(g.i.data())))),
];

pub const HANDLERS: &[(usize, Maker)] = &[
    (1, |g| {
        operation!(
            progress(lease = g.lease(), progress = Progress::new().percent(g.i.rng.u8(..110))) | w | {
                w.backend.progress(&w.held(lease), progress).await
            }
        )
    }),
    (4, |g| {
        operation!(
            record_step(lease = g.lease(), name = g.i.pick(&NAMES), value = g.i.data()) | w | {
                w.backend.record_step(&w.held(lease), name, value).await
            }
        )
    }),
    (5, |g| {
        operation!(
            append_frames(lease = g.streaming_lease(), batch = g.i.frames()) | w | {
                w.backend.append_frames(&w.held(lease), batch).await
            }
        )
    }),
    (6, |g| {
        let waitpoint = NewWaitpoint::new(g.i.word(&NAMES)).expires_in_ms(g.i.maybe(0.3, Inputs::lifetime));
        operation!(
            create_waitpoint(lease = g.lease(), waitpoint = waitpoint) | w | w.open_waitpoint(lease, waitpoint).await
        )
    }),
    (8, |g| {
        operation!(suspend(lease = g.lease(), wait = g.i.wait()) | w | w.backend.suspend(&w.held(lease), wait).await)
    }),
    (7, |g| {
        let waitpoint = g.i.rng.choice(&g.waitpoints).cloned().unwrap_or_else(|| (g.i.id(0), String::new()));
        operation!(
            deliver_signal(waitpoint = waitpoint, signal = g.i.signal()) | w | w.deliver(waitpoint, signal).await
        )
    }),
    (8, |g| {
        let id = g.target(|execution| execution.wait.is_some() || execution.state == State::Active);
        operation!(signal_execution(id = id, signal = g.i.signal().name(g.i.word(&NAMES))))
    }),
    (2, |g| operation!(resume_execution(id = g.in_state(State::Suspended)))),
    (1, |g| {
        let key = SigningKey::new(g.i.word(&NAMES), vec![g.i.rng.u8(..2); 32]);
        operation!(rotate_waitpoint_hmac_secret_all(key = key, grace_ms = g.i.span()))
    }),
    (1, |g| operation!(seed_waitpoint_hmac_secret(key = SigningKey::new("seed", vec![g.i.rng.u8(..2); 32])))),
];

pub const FLOWS: &[(usize, Maker)] = &[
    (5, |g| operation!(submit_flow(graph = g.i.graph()))),
    (2, |g| operation!(create_flow(flow = g.i.flow()))),
    (7, |g| {
        let (flow, name) = (g.flow(FlowState::Draft).id, g.i.rng.u8(..9).to_string());
        operation!(add_execution_to_flow(flow = flow, member = g.i.member(name, flow.slot())))
    }),
    (2, |g| {
        let flow = g.flow(FlowState::Draft).id;
        operation!(set_edge_group_policy(flow = flow, member = g.member_of(flow), policy = g.i.policy(2)))
    }),
    (4, Generator::stage),
    (5, Generator::apply),
    (2, |g| operation!(start_flow(flow = g.flow(FlowState::Draft).id))),
    (4, |g| {
        operation!(
            wait_children(lease = g.lease(), spawn = g.i.spawn(lease.0.slot())) | w | {
                w.backend.wait_children(&w.held(lease), spawn).await
            }
        )
    }),
    (2, |g| operation!(cancel_flow_header(flow = g.flow(FlowState::Running).id, policy = g.i.pick(CancelPolicy::ALL)))),
    (1, |g| operation!(ack_cancel_member(flow = g.flow(FlowState::Cancelled).id, member = g.member_of(flow)))),
    (1, |g| operation!(advance_flow(flow = g.flow(FlowState::Cancelled).id))),
];

pub const ADMISSION: &[(usize, Maker)] = &[
    (2, |g| {
        let name = g.i.word(&LIMITS);
        operation!(create_quota_policy(policy = g.i.quota(name)))
    }),
    (1, |g| {
        let name = g.i.word(&LIMITS);
        operation!(create_budget(budget = g.i.budget(name)))
    }),
    (2, |g| operation!(reset_budget(name = g.i.pick(&LIMITS)))),
    (4, |g| {
        let reservation = Reservation::new(g.i.word(&["a", "b", "c", "d", "e"]), g.i.amounts());
        operation!(
            reserve_budget(lease = g.paying_lease(), reservation = reservation) | w | {
                w.backend.reserve_budget(&w.held(lease), reservation).await
            }
        )
    }),
    (4, |g| {
        operation!(
            report_usage(lease = g.paying_lease(), usage = g.i.usage()) | w | {
                w.backend.report_usage(&w.held(lease), usage).await
            }
        )
    }),
    (1, |g| operation!(report_usage_admin(budget = g.i.pick(&LIMITS), usage = g.i.usage()))),
    (3, |g| {
        operation!(
            claim_for_worker(request = g.i.request()) | w | {
                w.backend.claim_for_worker(&request).await.map(|grant| grant.map(|grant| w.granted(grant)))
            }
        )
    }),
    (2, |g| {
        operation!(
            issue_claim_grant(id = g.in_state(State::Waiting), claimant = g.i.claimant()) | w | {
                w.backend.issue_claim_grant(id, &claimant).await.map(|grant| w.granted(grant))
            }
        )
    }),
    (3, |g| {
        let now = g.i.now;
        let lost = |found: &Execution| found.lease.as_ref().map_or(found.reclaims > 0, |lease| lease.expires_at <= now);
        // Few leases are lost by chance, so half of the time a live one is revoked first.
        let revoke = g.i.rng.bool();
        let id = if revoke { g.in_state(State::Active) } else { g.target(|it| !it.state.is_final() && lost(it)) };
        operation!(
            issue_reclaim_grant(id = id, revoke = revoke, claimant = g.i.claimant()) | w | {
                if revoke {
                    drop(w.backend.revoke_lease(id).await);
                }
                w.backend.issue_reclaim_grant(id, &claimant).await.map(|grant| w.granted(grant))
            }
        )
    }),
    (6, |g| {
        let id = g.i.rng.choice(&g.grants).copied().unwrap_or_else(|| g.unfinished());
        operation!(
            redeem_grant(id = id, claimant = g.i.claimant()) | w | {
                w.backend.redeem_grant(&w.grant(id), &claimant).await.map(|task| w.leased(task))
            }
        )
    }),
    (1, |g| operation!(block_route(id = g.in_state(State::Waiting)))),
];

/// Reads a listing to its end in pages of three. Cursors, and where a filtered page ends, are each store's own.
macro_rules! listing {
    ($name:ident($($argument:ident = $value:expr),*)) => {
        operation!($name($($argument = $value),*) |w| {
            all_pages(|page| w.backend.$name($($argument,)* page.limit(3))).await
        })
    };
}

pub const READS: &[(usize, Maker)] = &[
    (3, |g| {
        operation!(
            list_executions(query = g.i.query()) | w | {
                all_pages(|page| w.backend.list_executions(&query, page.limit(20))).await
            }
        )
    }),
    (2, |g| operation!(describe_execution(id = g.unfinished()))),
    (1, |g| operation!(read_outcomes(ids = [g.started(), g.started()]) | w | w.backend.read_outcomes(&ids).await)),
    (3, |g| {
        operation!(
            scan_eligible_executions(request = g.i.request().max(6)) | w | {
                w.backend.scan_eligible_executions(&request).await
            }
        )
    }),
    (2, |g| {
        operation!(
            list_steps(id = g.in_state(State::Active)) | w | {
                all_pages(|page| w.backend.list_steps(id, page.limit(2))).await
            }
        )
    }),
    (2, |g| {
        let query = StreamQuery::new(g.streamed.unwrap_or_else(|| g.started()), g.i.rng.u32(..4) / 3)
            .after(g.i.rng.u64(..3))
            .limit(g.i.rng.u32(..4));
        let query = query.until(g.i.maybe(0.3, |i| i.rng.u64(..5))).durable_only(g.i.rng.bool());
        operation!(read_stream(query = query) | w | w.backend.read_stream(&query).await)
    }),
    (2, |g| operation!(read_summary(id = g.streamed.unwrap_or_else(|| g.started()), attempt = 0))),
    (1, |g| operation!(find_flow_member(flow = g.flow(FlowState::Running).id, name = g.i.pick(&["0", "3"])))),
    (1, |g| {
        let flow = g.flow(FlowState::Running).id;
        operation!(
            describe_edge(upstream = g.member_of(flow), downstream = g.member_of(flow)) | w | {
                w.backend.describe_edge(upstream, downstream).await.map(|edge| (edge,))
            }
        )
    }),
    (1, |g| listing!(read_upstream(member = g.target(|found| found.reason == Some(Reason::Dependencies))))),
    (1, |g| {
        operation!(observe_signals(id = g.started()) | w | w.backend.observe_signals(id).await.map(|seen| (seen,)))
    }),
    (1, |g| operation!(get_quota_status(name = g.i.pick(&LIMITS)))),
    (1, |g| operation!(get_budget_status(name = g.i.pick(&LIMITS)))),
    (1, |_| operation!(read_retention())),
    (1, |g| operation!(get_schedule(name = g.i.pick(&LIMITS)))),
    (2, |_| operation!(read_checkpoint(key = "key"))),
    (1, |g| listing!(list_signals(id = g.in_state(State::Suspended)))),
    (3, |g| listing!(list_pending_waitpoints(id = g.in_state(State::Active)))),
    (1, |g| listing!(list_flow_members(flow = g.flow(FlowState::Running).id))),
    (2, |g| listing!(list_edges(id = g.target(|found| found.flow_id.is_some()), direction = g.i.pick(Direction::ALL)))),
    (2, |_| listing!(list_lanes())),
    (2, |_| listing!(list_quotas())),
    (2, |_| listing!(list_budgets())),
    (1, |_| listing!(list_workers())),
    (1, |_| listing!(list_schedules())),
];
