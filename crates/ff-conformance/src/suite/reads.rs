//! Looking at executions, lanes and workers.

use crate::prelude::*;

/// Reads a listing `limit` items at a time, and checks that no page is longer.
pub(super) async fn in_pages<T, F>(limit: u32, mut fetch: impl FnMut(PageRequest) -> F) -> Result<Vec<T>>
where
    F: Future<Output = Result<Page<T>>>,
{
    assert!(fetch(PageRequest::new().limit(0)).await?.items.is_empty(), "a limit of 0 gives an empty page");
    refused(fetch(PageRequest::new().limit(1_001)).await.map(drop), "limit_exceeded");
    refused(fetch(PageRequest::new().cursor("not a cursor")).await.map(drop), "invalid_input");
    let (mut items, mut cursor) = (Vec::new(), None);
    loop {
        let page = fetch(PageRequest::new().limit(limit).cursor(cursor)).await?;
        assert!(page.items.len() <= limit as usize, "a page of {} passes its limit of {limit}", page.items.len());
        items.extend(page.items);
        cursor = page.next_cursor;
        if cursor.is_none() {
            return Ok(items);
        }
    }
}

pub async fn the_reads_of_one_execution_agree(s: &Store) -> Verdict {
    let id = s.submit(job().payload("input").tags([("a", "b")])).await?;
    assert_eq!(s.read_execution_context(id).await?, ExecutionContext::new("input", "job", [("a", "b")]));
    assert_eq!(s.read_execution_state(id).await?, Some(State::Waiting));
    assert_eq!((s.get_execution_result(id).await?, s.resolve_execution_flow_id(id).await?), (None, None));
    assert_eq!(s.info(id).await?.execution, s.get(id).await?);
    assert_eq!(s.list_executions(&ExecutionQuery::new(), PageRequest::new()).await?.items, [s.get(id).await?]);
    s.succeed(&s.take().await?).await?;
    assert_eq!(s.get_execution_result(id).await?, Some(bytes("done")));
    Ok(())
}

pub async fn a_large_batch_keeps_its_order_as_its_members_part_ways(s: &Store) -> Verdict {
    let (earlier, kind) = (s.submit(job()).await?, |index: usize| ["a", "b"][index % 2]);
    s.advance(1);
    let batch = s.submit_all((0..600).map(|index| job_of(kind(index)))).await?;
    for id in batch.iter().step_by(7) {
        s.change_priority(*id, -1).await?;
        s.change_priority(*id, 0).await?;
    }
    for id in batch.iter().step_by(11) {
        s.change_priority(*id, 1).await?;
    }
    let mut all = [vec![earlier], batch.clone()].concat();
    for order in [Order::Oldest, Order::Newest] {
        let query = ExecutionQuery::new().order(order);
        let listed = in_pages(37, |page| s.list_executions(&query, page)).await?;
        assert_eq!(listed.iter().map(|execution| execution.id).collect::<Vec<_>>(), all, "{order:?}");
        all.reverse();
    }
    let urgent: Vec<_> = batch.into_iter().step_by(11).collect();
    all.sort_by_key(|id| !urgent.contains(id));
    assert_eq!(ids(&s.drain(request().max(37u32)).await?), all);
    Ok(())
}

pub async fn the_current_attempt_moves_on_before_the_next_one_starts(s: &Store) -> Verdict {
    let id = s.submit(job()).await?;
    let counters =
        async || Result::<_>::Ok((s.read_current_attempt_index(id).await?, s.read_total_attempt_count(id).await?));
    assert_eq!(counters().await?, (0, 0));
    let task = s.take().await?;
    assert_eq!(counters().await?, (0, 1));
    s.retry(&task).await?;
    assert_eq!(counters().await?, (1, 1));
    s.succeed(&s.take().await?).await?;
    assert_eq!(counters().await?, (1, 2));
    s.replay_execution(id, None).await?;
    assert_eq!(counters().await?, (2, 2));
    s.cancel_execution(id, "stop").await?;
    assert_eq!(counters().await?, (1, 2));
    Ok(())
}

pub async fn outcomes_come_in_the_order_asked(s: &Store) -> Verdict {
    let done = s.start(scattered_job(3)).await?;
    s.succeed(&done).await?;
    let failed = s.start(scattered_job(2)).await?;
    s.give_up(&failed).await?;
    let waiting = s.submit(scattered_job(1)).await?;
    let completed = Some(Outcome::new(done.id, State::Completed).result("done"));
    let error = Failure::new("gave up").class(FailureClass::Permanent);
    let failure = Some(Outcome::new(failed.id, State::Failed).error(error));
    let expected = [completed.clone(), None, Some(Outcome::new(waiting, State::Waiting)), failure, completed];
    assert_eq!(s.read_outcomes(&[done.id, new_id(), waiting, failed.id, done.id]).await?, expected);
    assert_eq!(s.read_outcomes(&[]).await?, []);
    Ok(())
}

pub async fn a_missing_execution_is_none_or_the_same_not_found(s: &Store) -> Verdict {
    let id = new_id();
    assert_eq!((s.describe_execution(id).await?, s.read_execution_info(id).await?), (None, None));
    assert_eq!((s.read_execution_state(id).await?, s.get_execution_result(id).await?), (None, None));
    assert_eq!(s.resolve_execution_flow_id(id).await?, None);
    assert_eq!(s.list_edges(id, Direction::Upstream, PageRequest::new()).await?.items, []);
    let answers = [
        s.read_execution_context(id).await.map(drop),
        s.read_current_attempt_index(id).await.map(drop),
        s.read_total_attempt_count(id).await.map(drop),
        s.read_stream(&StreamQuery::new(id, 0)).await.map(drop),
        s.read_steps(id).await.map(drop),
        s.cancel_execution(id, "stop").await,
        s.change_priority(id, 1).await,
        s.change_tags(id, TagChange::new()).await,
        s.revoke_lease(id).await,
        s.replay_execution(id, None).await,
        s.resume_execution(id).await,
        s.signal_execution(id, signal("go")).await.map(drop),
        s.issue_claim_grant(id, &claimant("w")).await.map(drop),
        s.issue_reclaim_grant(id, &claimant("w")).await.map(drop),
        s.block_route(id).await,
    ];
    for (index, answer) in answers.into_iter().enumerate() {
        let expected = EngineError::not_found("execution", id);
        let found = answer.map_err(|error| (error.code(), error.to_string()));
        assert_eq!(found, Err((expected.code(), expected.to_string())), "call {index}");
    }
    Ok(())
}

pub async fn executions_are_listed_by_time_and_id_in_either_direction(s: &Store) -> Verdict {
    let mut batches: Vec<Vec<_>> = (0..3).map(|_| (0..5).map(scattered_job).collect()).collect();
    let mut oldest_first = Vec::new();
    while let Some(batch) = batches.pop() {
        oldest_first.extend(s.submit_all(batch.into_iter().map(|work| work.tags([("a", "b")]))).await?);
        s.advance(1);
    }
    let all = ExecutionQuery::new;
    for query in [all(), all().lane("default"), all().state(State::Waiting), all().tag(TagFilter::new("a", "b"))] {
        let newest = in_pages(4, |page| s.list_executions(&query, page)).await?;
        assert_eq!(newest.iter().rev().map(|execution| execution.id).collect::<Vec<_>>(), oldest_first, "{query:?}");
        let query = query.order(Order::Oldest);
        let oldest = in_pages(5, |page| s.list_executions(&query, page)).await?;
        assert_eq!(oldest.iter().map(|execution| execution.id).collect::<Vec<_>>(), oldest_first, "{query:?}");
    }
    Ok(())
}

pub async fn a_cursor_keeps_its_place_while_the_listing_changes(s: &Store) -> Verdict {
    let work = s.submit_all([job(), job(), job(), job()]).await?;
    let query = ExecutionQuery::new().state(State::Waiting);
    let first = s.list_executions(&query, PageRequest::new().limit(2)).await?;
    s.cancel_execution(work[2], "the cursor's own item goes").await?;
    s.submit(job()).await?;
    let rest = s.list_executions(&query, PageRequest::full(first.next_cursor)).await?;
    assert_eq!(rest.map(|execution| execution.id).items, [work[1], work[0]]);
    Ok(())
}

pub async fn a_listing_covers_one_partition_or_all(s: &Store) -> Verdict {
    let partitions = s.capabilities().partitions;
    let work = s.submit_all((0..20).map(scattered_job)).await?;
    for partition in 0..partitions {
        let expected: Vec<_> = work.iter().copied().filter(|id| id.partition(partitions) == partition).collect();
        assert_eq!(s.find(ExecutionQuery::new().partition(partition).order(Order::Oldest)).await?, expected);
    }
    refused(s.find(ExecutionQuery::new().partition(partitions)).await, "invalid_input");
    Ok(())
}

pub async fn a_search_matches_every_field_given(s: &Store) -> Verdict {
    let mut work = Vec::new();
    for bits in 0..16 {
        let pick = |bit: usize| ["x", "y"][bits >> bit & 1];
        let delay = (bits >> 3 == 1).then_some(HOUR);
        work.push(s.submit(job_of(pick(0)).lane(pick(1)).tags([("tag", pick(2))]).delay_ms(delay)).await?);
        s.advance(1);
    }
    for fields in 0..16 {
        let given = |bit: usize| fields >> bit & 1 == 1;
        let query = ExecutionQuery::new().kind(given(0).then(|| "y".to_owned())).lane(given(1).then(|| "y".to_owned()));
        let query = query.tag(given(2).then(|| TagFilter::new("tag", "y"))).state(given(3).then_some(State::Delayed));
        let matching =
            |bits: std::ops::Range<usize>| bits.rev().filter(|bits| bits & fields == fields).map(|bits| work[bits]);
        assert_eq!(s.find(query.clone()).await?, matching(0..16).collect::<Vec<_>>(), "{query:?}");
        let query = query.created_from(at(3)).created_before(at(15));
        assert_eq!(s.find(query.clone()).await?, matching(3..15).collect::<Vec<_>>(), "{query:?}");
    }
    assert_eq!(s.find(ExecutionQuery::new().lane("absent")).await?, []);
    Ok(())
}

pub async fn lanes_are_listed_by_name_with_their_counts(s: &Store) -> Verdict {
    s.submit_all((0..3).map(|index| scattered_job(index).lane("b"))).await?;
    s.advance(SECOND);
    s.submit_all([job().lane("b").priority(9), job().lane("b").delay_ms(HOUR), job().lane("a").delay_ms(HOUR)]).await?;
    s.set_lane_paused("c", true).await?;
    s.set_lane_paused("d", true).await?;
    s.set_lane_paused("d", false).await?;
    s.advance(SECOND);
    let counts = std::collections::BTreeMap::from_iter;
    let expected = [
        Lane::new("a").counts(counts(vec![(State::Delayed, 1)])),
        Lane::new("b").counts(counts(vec![(State::Waiting, 4), (State::Delayed, 1)])).oldest_waiting_ms(2 * SECOND),
        Lane::new("c").paused(true),
    ];
    assert_eq!(in_pages(2, |page| s.list_lanes(page)).await?, expected);
    Ok(())
}

pub async fn suspended_executions_are_listed_with_their_reasons(s: &Store) -> Verdict {
    let (waiter, parent) = (s.start(job()).await?, s.start(job()).await?);
    s.suspend(&waiter.handle, wait_for("approval").timeout_ms(HOUR)).await?;
    s.wait_children(&parent.handle, spawn("spawn", &["child"])).await?;
    let query = ExecutionQuery::new().order(Order::Oldest);
    let listed = in_pages(1, |page| s.list_suspended(&query, page)).await?;
    let wait = Wait::new("approval", Condition::signal("approval"), at(0), OnTimeout::Fail).timeout_at(at(HOUR));
    let found: Vec<_> = listed.into_iter().map(|execution| (execution.id, execution.reason, execution.wait)).collect();
    assert_eq!(found, [(waiter.id, Some(Reason::Signal), Some(wait)), (parent.id, Some(Reason::Children), None)]);
    Ok(())
}

pub async fn workers_are_listed_while_they_are_alive(s: &Store) -> Verdict {
    let profile = |id| WorkerProfile::new(id, ["one", "two"]).kinds(["k"]).capabilities(["gpu"]).concurrency(8);
    for id in ["c", "a", "d", "b"] {
        s.register_worker(profile(id)).await?;
    }
    s.deregister_worker("d").await?;
    s.deregister_worker("never registered").await?;
    let all = ["a", "b", "c"].map(|id| LiveWorker::new(profile(id), at(0)));
    assert_eq!(in_pages(2, |page| s.list_workers(page)).await?, all);
    s.advance(LEASE - 1);
    s.register_worker(profile("c")).await?;
    s.advance(1);
    assert_eq!(in_pages(1, |page| s.list_workers(page)).await?, [LiveWorker::new(profile("c"), at(LEASE - 1))]);
    Ok(())
}

pub async fn tags_are_set_and_cleared_in_any_state_and_searches_follow(s: &Store) -> Verdict {
    let task = s.start(job().tags([("keep", "1"), ("change", "old"), ("drop", "1")])).await?;
    s.change_tags(task.id, TagChange::new().set([("change", "new")]).clear(["drop", "absent"])).await?;
    s.succeed(&task).await?;
    s.change_tags(task.id, TagChange::new().set([("a:b", "c")])).await?;
    refused(s.change_tags(task.id, TagChange::new().set([("x", "1")]).clear(["x"])).await, "invalid_input");
    let tags: Tags = [("keep", "1"), ("change", "new"), ("a:b", "c")].into_field();
    assert_eq!(s.get(task.id).await?.tags, tags);
    for (key, value, matches) in [("change", "new", 1), ("change", "old", 0), ("drop", "1", 0), ("a", "b:c", 0)] {
        assert_eq!(s.find(ExecutionQuery::new().tag(TagFilter::new(key, value))).await?.len(), matches, "{key}");
    }
    Ok(())
}
