//! The event log and its feeds.

use futures_util::StreamExt;

use crate::prelude::*;

async fn next(stream: &mut EventStream, count: usize) -> Result<Vec<Event>> {
    let events = tokio::time::timeout(LONG, stream.take(count).collect::<Vec<_>>()).await;
    events.unwrap_or_else(|_| panic!("fewer than {count} events arrived")).into_iter().collect()
}

async fn assert_quiet(stream: &mut EventStream) {
    let extra = tokio::time::timeout(MOMENT, stream.next()).await;
    assert!(extra.is_err(), "one event too many: {extra:?}");
}

fn lease(change: LeaseChange, epoch: u64) -> EventKind {
    EventKind::lease(change, "worker", epoch)
}

pub async fn the_lease_feed_tells_each_change_with_its_attempt_and_time(s: &Store) -> Verdict {
    let mut feed = s.shared().subscribe_lease_history(Subscription::new()).await?;
    let task = s.start(job()).await?;
    s.advance(1);
    s.renew(&task.handle).await?;
    s.pass(LEASE).await?;
    s.take().await?;
    s.revoke_lease(task.id).await?;
    let events = next(&mut feed, 5).await?;
    assert!(events.iter().all(|event| event.execution_id == task.id && event.lane == "default"));
    let expected = [
        (lease(LeaseChange::Acquired, 1), 0, at(0), State::Active),
        (lease(LeaseChange::Renewed, 1), 0, at(1), State::Active),
        (lease(LeaseChange::Expired, 1), 0, at(LEASE + 1), State::Waiting),
        (lease(LeaseChange::Reclaimed, 2), 1, at(LEASE + 1), State::Active),
        (lease(LeaseChange::Revoked, 2), 1, at(LEASE + 1), State::Waiting),
    ];
    let found: Vec<_> = events.into_iter().map(|event| (event.kind, event.attempt, event.at, event.state)).collect();
    assert_eq!(found, expected);
    assert_quiet(&mut feed).await;
    Ok(())
}

pub async fn the_completion_feed_tells_every_final_state(s: &Store) -> Verdict {
    let mut feed = s.connect().await.subscribe_completion(Subscription::new()).await?;
    s.retry(&s.start(job()).await?).await?;
    s.succeed(&s.take().await?).await?;
    s.cancel(&s.start(job()).await?.handle, "stop").await?;
    s.submit(job().deadline_at(at(1))).await?;
    s.pass(1).await?;
    let graph = FlowGraph::new(vec![member("a", &[]), member("b", &["a"])]);
    let flow = Some(s.submit_flow(graph.flow(NewFlow::new().id(FlowId::generate().in_slot(0)))).await?.id);
    s.give_up(&s.take().await?).await?;
    let found: Vec<_> = next(&mut feed, 5).await?.iter().map(|event| (event.state, event.flow_id)).collect();
    use State::*;
    assert_eq!(sorted(found), [(Completed, None), (Failed, flow), (Cancelled, None), (Expired, None), (Skipped, flow)]);
    assert_quiet(&mut feed).await;
    Ok(())
}

pub async fn the_signal_feed_tells_what_each_signal_did(s: &Store) -> Verdict {
    let mut feed = s.shared().subscribe_signal_delivery(Subscription::new()).await?;
    let task = s.start(job()).await?;
    let early = s.signal_execution(task.id, signal("early").idempotency_key("once")).await?.signal_id;
    s.signal_execution(task.id, signal("early").idempotency_key("once")).await?;
    s.suspend(&task.handle, wait_for("go")).await?;
    let go = s.signal_execution(task.id, signal("go")).await?.signal_id;
    use SignalEffect::*;
    let expected = [(Buffered, early, "early"), (Deduplicated, early, "early"), (Satisfied, go, "go")];
    let expected = expected.map(|(effect, signal_id, name)| EventKind::signal(effect, signal_id, name));
    assert_eq!(next(&mut feed, 3).await?.into_iter().map(|event| event.kind).collect::<Vec<_>>(), expected);
    assert_quiet(&mut feed).await;
    Ok(())
}

pub async fn the_tag_feed_tells_real_changes_and_a_filter_sees_its_tag_go(s: &Store) -> Verdict {
    let mut all = s.shared().subscribe_instance_tags(Subscription::new()).await?;
    let mut filtered = s.shared().subscribe(None, Subscription::new().tag(TagFilter::new("team", "red"))).await?;
    let id = s.submit(job().tags([("team", "blue")])).await?;
    for _ in 0..2 {
        s.change_tags(id, TagChange::new().set([("team", "red")])).await?;
    }
    s.change_tags(id, TagChange::new().clear(["team", "absent"])).await?;
    s.take().await?;
    let (key, value) = (String::from("team"), String::from("red"));
    let expected = [EventKind::tag_set(key.clone(), value.clone()), EventKind::tag_cleared(key, value)];
    for feed in [&mut all, &mut filtered] {
        assert_eq!(next(feed, 2).await?.into_iter().map(|event| event.kind).collect::<Vec<_>>(), expected);
        assert_quiet(feed).await;
    }
    Ok(())
}

pub async fn the_log_tells_every_change_of_state_once(s: &Store) -> Verdict {
    let cursor = s.cursor().await?;
    let id = s.submit(job().delay_ms(1).tags([("a", "b")])).await?;
    s.pass(1).await?;
    s.change_priority(id, 1).await?;
    s.suspend(&s.take().await?.handle, wait_for("go")).await?;
    s.resume_execution(id).await?;
    s.take().await?;
    s.cancel_execution(id, "stop").await?;
    s.set_retention(Retention::new().other_ms(1)).await?;
    s.pass(1).await?;
    let events = s.events_after(&cursor).await?;
    assert!(events.iter().all(|event| event.has_tag(&TagFilter::new("a", "b"))));
    let expected = [
        (EventKind::Changed, State::Delayed),
        (EventKind::Changed, State::Waiting),
        (EventKind::Changed, State::Waiting),
        (lease(LeaseChange::Acquired, 1), State::Active),
        (EventKind::Changed, State::Suspended),
        (EventKind::Changed, State::Waiting),
        (lease(LeaseChange::Acquired, 2), State::Active),
        (lease(LeaseChange::Revoked, 2), State::Cancelled),
        (EventKind::Completion, State::Cancelled),
        (EventKind::Removed, State::Cancelled),
    ];
    assert_eq!(events.into_iter().map(|event| (event.kind, event.state)).collect::<Vec<_>>(), expected);
    Ok(())
}

pub async fn resuming_from_any_cursor_yields_exactly_the_later_events(s: &Store) -> Verdict {
    let start = s.cursor().await?;
    s.submit_all((0..6).map(scattered_job)).await?;
    s.succeed_all(&s.take_all().await?).await?;
    let key = |event: &Event| (event.execution_id, event.state);
    let events = s.events_after(&start).await?;
    assert_eq!(events.len(), 18);
    for (index, event) in events.iter().enumerate() {
        let later = s.events_after(&event.cursor).await?;
        assert_eq!(sorted(later.iter().map(key)), sorted(events[index + 1..].iter().map(key)), "after {index}");
    }
    let (mut cursor, mut paged) = (start.clone(), Vec::new());
    while paged.len() < events.len() {
        let page = s.read_events(&cursor, 4).await?;
        assert!((1..=4).contains(&page.events.len()));
        paged.extend(page.events.iter().map(key));
        cursor = page.cursor;
    }
    assert_eq!(sorted(paged), sorted(events.iter().map(key)));
    let nothing = s.read_events(&start, 0).await?;
    assert_eq!((nothing.events.len(), s.events_after(&nothing.cursor).await?.len()), (0, 18));
    Ok(())
}

pub async fn the_empty_cursor_means_from_now(s: &Store) -> Verdict {
    s.submit(job()).await?;
    assert_eq!(s.read_events(&Cursor::default(), 10).await?.events, []);
    let mut feed = s.shared().subscribe(None, Subscription::new()).await?;
    let later = s.submit(job()).await?;
    assert_eq!(next(&mut feed, 1).await?[0].execution_id, later);
    assert_quiet(&mut feed).await;
    Ok(())
}

pub async fn a_slow_reader_misses_nothing(s: &Store) -> Verdict {
    let mut feed = s.shared().subscribe(None, Subscription::new()).await?;
    let work = s.submit_all((0..2_100).map(|_| job())).await?;
    assert_eq!(next(&mut feed, 2_100).await?.iter().map(|event| event.execution_id).collect::<Vec<_>>(), work);
    Ok(())
}

pub async fn a_reader_beside_racing_writers_sees_each_event_once(s: &Store) -> Verdict {
    let (other, mut feed) = (s.connect().await, s.shared().subscribe(None, Subscription::new()).await?);
    let writer = async |backend: &dyn EngineBackend| {
        let mut written = Vec::new();
        for index in 0..15 {
            written.push(backend.create_execution(scattered_job(index)).await?.id);
        }
        Ok(written)
    };
    let writers = futures_util::future::try_join_all([&**s, &*other, &**s, &*other].map(writer));
    let (written, events) = tokio::try_join!(writers, next(&mut feed, 60))?;
    assert_eq!(sorted(events.iter().map(|event| event.execution_id)), sorted(written.concat()));
    assert_quiet(&mut feed).await;
    Ok(())
}

pub async fn a_cursor_older_than_the_log_is_an_error_and_not_a_gap(s: &Store) -> Verdict {
    let old = s.cursor().await?;
    s.submit(job()).await?;
    let caught_up = s.cursor().await?;
    s.pass(DAY - 1).await?;
    assert_eq!(s.events_after(&old).await?.len(), 1);
    s.pass(HOUR).await?;
    refused(s.read_events(&old, 10).await, "cursor_expired");
    refused(s.shared().subscribe_completion(Subscription::new().cursor(old)).await.map(drop), "cursor_expired");
    let (now, later) = (s.cursor().await?, s.submit(job()).await?);
    for cursor in [caught_up, now] {
        assert_eq!(s.events_after(&cursor).await?.iter().map(|event| event.execution_id).collect::<Vec<_>>(), [later]);
    }
    Ok(())
}

pub async fn a_short_or_foreign_cursor_is_refused(s: &Store) -> Verdict {
    let own = s.cursor().await?.as_bytes().to_vec();
    let foreign = [&[if own[0] == 2 { 3 } else { 2 }][..], &[0; 8]].concat();
    for bad in [own[..own.len() - 1].to_vec(), vec![0x7f], foreign] {
        refused_naming(s.read_events(&Cursor::from_bytes(bad), 1).await, "invalid_input", &["cursor"]);
    }
    Ok(())
}
