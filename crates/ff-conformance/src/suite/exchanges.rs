//! A worker's one batched call.

use crate::prelude::*;

fn step(task: &Claimed, name: &str, value: impl IntoField<Bytes>) -> NewStep {
    NewStep::new(task.handle.clone(), name, value)
}

fn frames(task: &Claimed, frame: NewFrame) -> NewFrames {
    NewFrames::new(task.handle.clone(), FrameBatch::new(vec![frame]).sequence(1))
}

fn wait(task: &Claimed, name: &str) -> NewWait {
    NewWait::new(task.handle.clone(), WaitFor::Condition(wait_for(name)))
}

fn children(task: &Claimed, spawn: Spawn) -> NewWait {
    NewWait::new(task.handle.clone(), WaitFor::Children(spawn))
}

fn end(task: &Claimed, ending: Ending) -> Finish {
    Finish::new(task.handle.clone(), ending)
}

fn complete(task: &Claimed) -> Finish {
    end(task, Ending::Complete(bytes("done")))
}

fn claiming(max: u32) -> Exchange {
    Exchange::new().claim(request().max(max))
}

fn codes<T>(answers: &[Result<T>]) -> Vec<&'static str> {
    answers.iter().map(|answer| answer.as_ref().map_or_else(EngineError::code, |_| "ok")).collect()
}

/// The tasks that an exchange claims, all of whose items must succeed.
async fn claimed(s: &dyn EngineBackend, exchange: &Exchange) -> Result<Vec<Claimed>> {
    let answers = s.exchange(exchange).await?;
    assert!(answers.answers(exchange) && answers.errors().is_empty(), "{answers:?}");
    Ok(only_answer(answers.claim)?.tasks)
}

/// Starts one execution in each of the first slots, which on a partitioned store lie apart.
async fn scattered<const N: usize>(s: &Store) -> Result<[Claimed; N]> {
    s.submit_all((0..N).map(scattered_job)).await?;
    Ok(s.take_all().await?.try_into().expect("each is claimed"))
}

pub async fn an_exchange_answers_each_item_in_its_place(s: &Store) -> Verdict {
    // The second form is the one that a backend without an exchange of its own gets.
    for natively in [true, false] {
        let [a, b, c, d] = scattered(s).await?;
        s.signal_execution(c.id, signal("early")).await?;
        let next = s.submit(job()).await?;
        s.advance(SECOND);
        let exchange = claiming(5)
            .steps(vec![step(&a, "one", "1"), step(&d, "one", "1"), step(&a, "two", "2")])
            .frames(vec![frames(&d, NewFrame::new("last words"))])
            .renewals(vec![a.handle.clone()])
            .waits(vec![wait(&b, "late"), wait(&c, "early")])
            .endings(vec![complete(&d)]);
        let answers = match natively {
            true => s.exchange_natively(&exchange).await?,
            false => backend::exchange_by_single_operations(&**s, &exchange).await,
        };
        assert!(answers.answers(&exchange) && answers.errors().is_empty(), "{answers:?}");
        assert_eq!(only_answer(answers.frames)?, Appended::new(1, 1));
        assert_eq!(only_answer(answers.renewals)?.expires_at, s.time().plus_ms(LEASE));
        let [late, early] = answers.waits.try_into().expect("two waits");
        assert_eq!(late?, Suspension::Suspended(()));
        assert!(matches!(satisfied(early?), StepValue::Wait(ended) if ended.signals[0].name == "early"));
        assert_eq!(only_answer(answers.endings)?.state, State::Completed);
        assert_eq!(ids(&only_answer(answers.claim)?.tasks), [next]);

        let names: Vec<_> = s.read_steps(a.id).await?.into_iter().map(|step| step.name).collect();
        assert_eq!((names, s.read_steps(d.id).await?.len()), (vec!["one".to_owned(), "two".to_owned()], 1));
        assert_eq!([s.state(b.id).await?, s.state(c.id).await?], [State::Suspended, State::Active]);
    }
    assert!(s.exchange(&Exchange::new()).await?.answers(&Exchange::new()));
    Ok(())
}

pub async fn a_refused_item_of_an_exchange_harms_no_other(s: &Store) -> Verdict {
    let [a, b, c, spent] = scattered(s).await?;
    s.succeed(&spent).await?;
    s.record_step(&a.handle, "taken", bytes("first")).await?;
    let next = s.submit(job()).await?;
    let huge = Bytes::from(vec![0; limits::PAYLOAD_BYTES + 7]);
    // Its first child is sound, so a store that has made that one must take it back.
    let unknown_quota = NewMember::new("second", loose_job().quota(QuotaRef::new("unknown")));
    let half_sound = Spawn::new("spawn", vec![member("first", &[]), unknown_quota]);
    let exchange = claiming(5)
        .steps(vec![
            step(&a, "taken", "other"),
            step(&a, "huge", huge.clone()),
            step(&spent, "s", ""),
            step(&a, "fine", ""),
        ])
        .frames(vec![frames(&a, NewFrame::new("{").mode(FrameMode::Summary)), frames(&b, NewFrame::new("fine"))])
        .renewals(vec![Handle::from_bytes(HandleKind::Fresh, "junk"), b.handle.clone()])
        .waits(vec![children(&a, half_sound), wait(&a, "taken"), wait(&b, "fine")])
        .endings(vec![end(&a, Ending::Complete(huge)), complete(&c)]);
    let answers = s.exchange(&exchange).await?;
    assert_eq!(codes(&answers.steps), ["conflict", "limit_exceeded", "stale_lease", "ok"]);
    assert_eq!(codes(&answers.frames), ["invalid_input", "ok"]);
    assert_eq!(codes(&answers.renewals), ["corruption", "ok"]);
    assert!(answers.waits[0].as_ref().is_err_and(|error| error.to_string().contains("unknown")));
    assert_eq!(codes(&answers.waits[1..]), ["conflict", "ok"]);
    assert_eq!(codes(&answers.endings), ["limit_exceeded", "ok"]);
    assert_eq!(ids(&only_answer(answers.claim)?.tasks), [next]);
    assert_eq!((s.read_steps(a.id).await?.len(), s.get(a.id).await?.flow_id), (2, None));
    assert_eq!(s.counts().await?, [(State::Active, 2), (State::Suspended, 1), (State::Completed, 2)]);

    let bad_claim = Exchange::new().endings(vec![complete(&a)]).claim(request().lease_ms(1));
    let answers = s.exchange(&bad_claim).await?;
    refused_naming(only_answer(answers.claim), "invalid_input", &["lease_ms"]);
    assert_eq!(codes(&answers.endings), ["ok"]);
    Ok(())
}

pub async fn a_claim_sees_the_members_and_children_that_its_exchange_released(s: &Store) -> Verdict {
    let chain = vec![member("first", &[]), member("second", &["first"]), member("third", &["second"])];
    s.submit_flow(FlowGraph::new(chain)).await?;
    let kinds = |tasks: &[Claimed]| sorted(tasks.iter().map(|task| task.kind.clone()));
    let first = s.take().await?;
    let second = claimed(&**s, &claiming(5).endings(vec![complete(&first)])).await?;
    assert_eq!(kinds(&second), ["second"]);

    let spawning = claiming(5).waits(vec![children(&second[0], spawn("both", &["left", "right"]))]);
    let spawned = claimed(&**s, &spawning).await?;
    assert_eq!(kinds(&spawned), ["left", "right"]);
    let resumed = claimed(&**s, &claiming(5).endings(spawned.iter().map(complete).collect::<Vec<_>>())).await?;
    assert_eq!((ids(&resumed), resumed[0].handle.kind()), (ids(&second), HandleKind::Resumed));

    // What the claim does not take stays ready for others.
    let other_kind = Exchange::new().endings(vec![complete(&resumed[0])]).claim(request().kinds(["other"]));
    assert_eq!(claimed(&**s, &other_kind).await?, []);
    assert_eq!(kinds(&s.take_all().await?), ["third"]);
    assert_eq!(s.counts().await?, [(State::Active, 1), (State::Completed, 4)]);
    Ok(())
}

pub async fn a_claim_takes_the_quota_slot_that_its_exchange_freed(s: &Store) -> Verdict {
    for (name, per_key) in [("whole", false), ("each", true)] {
        s.create_quota_policy(QuotaPolicy::new(name).max_concurrent(1).per_key(per_key)).await?;
        // A quota lives in the partition of its name. Elsewhere a freed slot has to travel there and back.
        let at_home = |_| loose_job().id(new_id().in_slot(slot_for_key(name))).quota(QuotaRef::new(name).key("key"));
        let work = s.submit_all((0..3).map(at_home)).await?;
        let mut tasks = s.take_all().await?;
        for next in [&work[1..2], &work[2..], &[]] {
            tasks = claimed(&**s, &claiming(5).endings(vec![complete(&tasks[0])])).await?;
            assert_eq!(ids(&tasks), next);
        }
        assert_eq!(s.get_quota_status(name).await?.map(|quota| (quota.active, quota.waiting)), Some((0, 0)));
    }
    Ok(())
}

pub async fn work_that_an_exchange_hands_back_keeps_its_place_and_its_events(s: &Store) -> Verdict {
    let [urgent, plain] = [s.start(job().priority(2)).await?, s.start(job()).await?];
    let between = s.submit(job().priority(1)).await?;
    let cursor = s.cursor().await?;
    let retry = Ending::fail(Failure::new("again"), Some(0));
    let tasks = claimed(&**s, &claiming(2).endings(vec![end(&plain, Ending::Release), end(&urgent, retry)])).await?;
    assert_eq!((ids(&tasks), tasks[0].attempt), (vec![urgent.id, between], 1));
    assert_eq!(s.counts().await?, [(State::Waiting, 1), (State::Active, 2)]);
    let events = s.events_after(&cursor).await?;
    let states: Vec<_> =
        events.iter().filter(|event| event.execution_id == urgent.id).map(|event| event.state).collect();
    assert_eq!(states, [State::Waiting, State::Active]);
    refused(s.renew(&urgent.handle).await, "stale_lease");
    assert_eq!(ids(&s.take_all().await?), [plain.id]);
    Ok(())
}

pub async fn a_repeated_exchange_changes_nothing_and_returns_the_same_tasks(s: &Store) -> Verdict {
    let [a, b, c] = scattered(s).await?;
    s.submit_all((0..7).map(scattered_job)).await?;
    let key = ClaimKey::generate();
    let exchange = claiming(3)
        .claim_key(key)
        .steps(vec![step(&a, "one", "1")])
        .frames(vec![frames(&a, NewFrame::new("once"))])
        .waits(vec![wait(&b, "never")])
        .endings(vec![complete(&c)]);
    let handles = |tasks: &[Claimed]| sorted(tasks.iter().map(|task| task.handle.as_bytes().to_vec()));
    let first = claimed(&**s, &exchange).await?;
    assert_eq!(first.len(), 3);
    s.advance(SECOND);
    for backend in [s.shared(), s.connect().await] {
        let repeated = claimed(&*backend, &exchange).await?;
        assert_eq!(handles(&repeated), handles(&first));
        // The caller dates the leases from its latest request, so the store must too.
        assert!(repeated.iter().all(|task| task.expires_at == at(SECOND + LEASE)), "{repeated:?}");
    }
    assert_eq!(s.read_stream(&StreamQuery::new(a.id, 0)).await?.frames.len(), 1);
    assert_eq!(
        s.counts().await?,
        [(State::Waiting, 4), (State::Active, 4), (State::Suspended, 1), (State::Completed, 1)]
    );

    let next = claimed(&**s, &claiming(4).claim_key(key.next())).await?;
    assert!(next.len() == 4 && next.iter().all(|task| !ids(&first).contains(&task.id)), "{next:?}");
    Ok(())
}

pub async fn a_repeated_claim_returns_only_live_leases_and_a_late_one_takes_nothing(s: &Store) -> Verdict {
    let work = s.submit_all([job(), job(), job(), job()]).await?;
    let key = ClaimKey::generate();
    let first = claiming(2).claim_key(key);
    assert_eq!(ids(&claimed(&**s, &first).await?), work[..2]);
    s.cancel_execution(work[0], "moot").await?;
    assert_eq!(ids(&claimed(&**s, &first).await?), work[1..2]);

    // A key is its worker's own, so nobody else gets those leases by it.
    let other_worker = Exchange::new().claim(ClaimRequest::new(limits::DEFAULT_LANE, "other")).claim_key(key);
    assert_eq!(ids(&claimed(&**s, &other_worker).await?), work[2..3]);

    assert_eq!(ids(&claimed(&**s, &claiming(1).claim_key(key.next())).await?), work[3..]);
    s.submit(job()).await?;
    assert_eq!(claimed(&**s, &first).await?, []);
    Ok(())
}

pub async fn racing_repeats_of_a_claim_lease_one_batch(s: &Store) -> Verdict {
    let other = s.connect().await;
    s.submit_all((0..40).map(|_| job())).await?;
    let mut key = ClaimKey::generate();
    for round in 1..=5 {
        let exchange = claiming(4).claim_key(key);
        let (one, two) = tokio::try_join!(claimed(&**s, &exchange), claimed(&*other, &exchange))?;
        assert_eq!((one.len(), sorted(ids(&one))), (4, sorted(ids(&two))));
        assert_eq!(s.counts().await?, [(State::Waiting, 40 - 4 * round), (State::Active, 4 * round)]);
        key = key.next();
    }
    Ok(())
}

pub async fn the_receipt_of_a_claim_is_not_kept_for_long(s: &Store) -> Verdict {
    let mut sizes = Vec::new();
    for key in [None, Some(ClaimKey::generate())] {
        s.submit(job()).await?;
        s.succeed_all(&claimed(&**s, &claiming(1).claim_key(key)).await?).await?;
        s.pass(8 * DAY).await?;
        s.pass(2 * DAY).await?;
        sizes.push(s.stored().await);
    }
    assert_eq!(sizes[0], sizes[1]);
    Ok(())
}

pub async fn claimed_tasks_come_with_their_first_steps(s: &Store) -> Verdict {
    let [few, large, fresh] = [s.start(job()).await?, s.start(job()).await?, s.start(job()).await?];
    s.signal_execution(few.id, signal("approval").payload("yes")).await?;
    satisfied(s.suspend(&few.handle, wait_for("approval")).await?);
    let steps = vec![
        step(&few, "just now", "2"),
        step(&large, "small", "1"),
        step(&large, "large", vec![0; limits::FIRST_STEPS_BYTES + 1]),
    ];
    let releases = |tasks: &[Claimed]| tasks.iter().map(|task| end(task, Ending::Release)).collect::<Vec<_>>();
    let tasks = claimed(&**s, &claiming(3).steps(steps).endings(releases(&[few, large, fresh]))).await?;
    assert_eq!(tasks[0].first_steps, Some(Page::new(s.read_steps(tasks[0].id).await?, None)));
    assert_eq!((tasks[0].steps, &tasks[2].first_steps), (2, &None));

    let first = tasks[1].first_steps.clone().expect("its small step fits");
    let rest = s.list_steps(tasks[1].id, PageRequest::full(first.next_cursor)).await?;
    assert_eq!((first.items.len(), rest.next_cursor), (1, None));
    assert!([first.items, rest.items].concat() == s.read_steps(tasks[1].id).await?);

    let bare = claimed(&**s, &claiming(3).endings(releases(&tasks)).without_steps(true)).await?;
    assert_eq!(
        bare.iter().map(|task| (task.steps, task.first_steps.is_some())).collect::<Vec<_>>(),
        [(2, false), (2, false), (0, false)]
    );
    Ok(())
}
