use crate::support::*;

on_every_store!(
    a_diamond_passes_results_by_name,
    a_quorum_runs_on_those_that_completed,
    replaying_a_failed_member_finishes_its_flow,
    a_flow_that_is_replayed_by_filter_passes_the_new_results_on,
    a_bad_graph_is_refused_by_name_and_leaves_nothing,
    parents_that_fill_every_slot_let_their_children_run,
    a_parent_sees_how_its_children_failed,
    cancelling_a_flow_stops_its_running_members,
);

async fn sum(task: Task, own: u64) -> TaskResult<u64> {
    Ok(own + task.upstreams().await?.all::<u64>()?.iter().sum::<u64>())
}

async fn a_diamond_passes_results_by_name(store: Store) {
    let bottom = |task: Task, (): ()| async move {
        let not_upstream = task.upstream::<u64>("top").await.unwrap_err().to_string();
        Ok((task.upstream::<u64>("left").await?, task.upstreams().await?.get::<u64>("right")?, not_upstream))
    };
    let flow = FlowBuilder::new()
        .member("bottom", Submit::new("bottom").after(["left", "right"]))
        .member("top", job("sum", 1))
        .members([("left", job("sum", 10).after(["top"])), ("right", job("sum", 20).after(["top"]))]);
    let id = store.client.submit_flow(flow).await.unwrap().id;
    let worker = start(store.worker().handle("sum", sum).handle("bottom", bottom));
    assert_eq!(store.client.wait_flow(id).await.unwrap().state, FlowState::Completed);
    let seen: (u64, u64, String) = store.client.member_result(id, "bottom").await.unwrap();
    assert_eq!(seen, (11, 21, "there is no upstream member or child called \"top\"".into()));
    worker.stop().await;
}

async fn a_quorum_runs_on_those_that_completed(store: Store) {
    let tally = |task: Task, (): ()| async move {
        Ok(task.upstreams().await?.completed::<u64>()?.iter().map(|(_, vote)| vote).sum::<u64>())
    };
    let flow = FlowBuilder::new()
        .members([("a", job("echo", 1)), ("b", Submit::new("hang")), ("c", job("echo", 4))])
        .member("tally", Submit::new("tally").after(["a", "b", "c"]).quorum(2).cancel_stragglers());
    let id = store.client.submit_flow(flow).await.unwrap().id;
    drain(store.worker().handle("echo", echo).handle("hang", hang).handle("tally", tally)).await;
    let flow = store.client.wait_flow(id).await.unwrap();
    assert_eq!((flow.state, flow.counts.cancelled), (FlowState::Completed, 1));
    assert_eq!(store.client.member_result::<u64>(id, "tally").await.unwrap(), 5);
}

async fn replaying_a_failed_member_finishes_its_flow(store: Store) {
    let second_time = |task: Task, (): ()| async move {
        if task.attempt() == 0 { Err(TaskError::permanent("broken")) } else { Ok(2) }
    };
    let worker = || store.worker().handle("fix", second_time).handle("sum", sum);
    let flow = FlowBuilder::new().member("first", Submit::new("fix")).member("last", job("sum", 1).after(["first"]));
    let id = store.client.submit_flow(flow).await.unwrap().id;
    drain(worker()).await;
    assert_eq!(store.client.wait_flow(id).await.unwrap().state, FlowState::Failed);
    assert_says(store.client.member_result::<u64>(id, "last").await.unwrap_err(), "skipped");

    store.client.replay(store.client.member(id, "first").await.unwrap()).await.unwrap();
    drain(worker()).await;
    assert_eq!(store.client.wait_flow(id).await.unwrap().state, FlowState::Completed);
    assert_eq!(store.client.member_result::<u64>(id, "last").await.unwrap(), 3);
}

async fn a_flow_that_is_replayed_by_filter_passes_the_new_results_on(store: Store) {
    let fetch = |task: Task, (): ()| async move { Ok(100 * task.attempt()) };
    let worker = || store.worker().handle("fetch", fetch).handle("sum", sum);
    let flow = FlowBuilder::new()
        .member("fetch", Submit::new("fetch"))
        .members([("render", job("sum", 10).after(["fetch"])), ("mail", job("sum", 1).after(["render"]))]);
    let id = store.client.submit_flow(flow).await.unwrap().id;
    for expected in [11, 111] {
        drain(worker()).await;
        assert_eq!(store.client.member_result::<u64>(id, "mail").await.unwrap(), expected);
        assert_eq!(store.client.backend().replay_matching(&ExecutionQuery::new()).await.unwrap().changed, 3);
    }
}

async fn a_bad_graph_is_refused_by_name_and_leaves_nothing(store: Store) {
    let after = |name| Submit::new("sum").after([name]);
    let start = || FlowBuilder::new().member("start", Submit::new("sum"));
    for (flow, complaint) in [
        (start().member("a", after("b")).member("b", after("a")), r#"cycle: "a" -> "b" -> "a""#),
        (start().member("a", after("ghost")), r#""ghost", which is not in the flow"#),
        (start().member("start", Submit::new("sum")), r#""start" is used twice"#),
        (start().member("a", after("start").quorum(2)), r#""a" needs a quorum of 2"#),
        (start().budget("missing"), r#"no budget "missing""#),
    ] {
        assert_says(store.client.submit_flow(flow).await.unwrap_err(), complaint);
    }
    assert_eq!(store.client.list(&ExecutionQuery::new(), PageRequest::new()).await.unwrap().items, []);
}

async fn parents_that_fill_every_slot_let_their_children_run(store: Store) {
    let leaves = Tally::default();
    let tree = leaves.lend(|task, depth: u32, leaves| async move {
        if depth == 0 {
            return Ok(leaves.add("leaf").min(1));
        }
        let halves = ["left", "right"].map(|half| (half, job("tree", depth - 1)));
        let total = task.children("split", halves).await?.all::<usize>()?.iter().sum();
        if task.attempt() == 0 { Err(TaskError::retry_after(ms(0), "once more")) } else { Ok(total) }
    });
    let roots = store.submit_many(2, |_| job("tree", 3).lane("forest")).await;
    drain(store.worker().lanes(["forest"]).concurrency(2).handle("tree", tree)).await;
    for root in roots {
        assert_eq!(store.client.result::<usize>(root).await.unwrap(), 8);
    }
    assert_eq!(leaves.get("leaf"), 16);
}

async fn a_parent_sees_how_its_children_failed(store: Store) {
    let parent = |task: Task, (): ()| async move {
        assert_eq!(task.children("none", Vec::<(String, Submit)>::new()).await?.iter().len(), 0);
        let fine = task.child::<u64>("fine", job("echo", 8)).await?;
        Ok((fine, task.child::<u64>("broken", job("echo", "eight")).await.unwrap_err().to_string()))
    };
    let id = store.submit(Submit::new("parent")).await;
    drain(store.worker().handle("parent", parent).handle("echo", echo)).await;
    let (fine, broken): (u64, String) = store.client.result(id).await.unwrap();
    assert_eq!(fine, 8);
    assert_says(broken, "failed (the payload does not decode as u64");
}

async fn cancelling_a_flow_stops_its_running_members(store: Store) {
    let flow = FlowBuilder::new().member("a", Submit::new("hang")).member("b", Submit::new("hang").after(["a"]));
    let flow = store.client.submit_flow(flow).await.unwrap();
    let worker = start(store.worker().lease(hours(1)).grace(hours(1)).handle("hang", hang));
    store.reaches(flow.members[0].id, State::Active).await;
    store.client.cancel_flow(flow.id).await.unwrap();
    let ended = store.client.wait_flow(flow.id).await.unwrap();
    assert_eq!((ended.state, ended.counts.unfinished, ended.counts.completed), (FlowState::Cancelled, 0, 0));
    worker.stop().await;
}
