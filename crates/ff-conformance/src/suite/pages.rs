//! Pages of large items, which end at a number of bytes.

use crate::prelude::*;

/// Three of these pass the limit of a page, and two do not.
const LARGE: usize = 3 * limits::PAGE_BYTES / 8;

fn large(filler: u8) -> Bytes {
    vec![filler; LARGE].into()
}

/// Each page of a listing.
async fn pages<T>(limit: u32, fetch: impl AsyncFn(PageRequest) -> Result<Page<T>>) -> Result<Vec<Vec<T>>> {
    let (mut pages, mut cursor) = (Vec::new(), None);
    loop {
        let page = fetch(PageRequest::full(cursor).limit(limit)).await?;
        pages.push(page.items);
        cursor = page.next_cursor;
        if cursor.is_none() {
            return Ok(pages);
        }
    }
}

async fn step_names(s: &Store, id: ExecutionId, limit: u32) -> Result<Vec<Vec<String>>> {
    pages(limit, async |page| Ok(s.list_steps(id, page).await?.map(|step| step.name))).await
}

pub async fn steps_are_listed_a_page_at_a_time(s: &Store) -> Verdict {
    let task = s.start(job()).await?;
    assert_eq!(s.list_steps(task.id, PageRequest::new()).await?, Page::new(Vec::new(), None));
    for name in ["d", "é/?", "b", "a"] {
        s.record_step(&task.handle, name, bytes(name)).await?;
    }
    assert_eq!(step_names(s, task.id, 2).await?, [["d", "é/?"], ["b", "a"]]);
    assert_eq!(step_names(s, task.id, 3).await?, [&["d", "é/?", "b"][..], &["a"]]);
    assert_eq!(s.list_steps(task.id, PageRequest::new().limit(0_u32)).await?, Page::new(Vec::new(), None));
    let foreign = Page::<()>::continued(Vec::new(), Some(b"absent")).next_cursor;
    refused_naming(s.list_steps(task.id, PageRequest::full(foreign)).await, "invalid_input", &["cursor"]);
    refused(s.list_steps(task.id, PageRequest::new().limit(1_001_u32)).await, "limit_exceeded");
    refused(s.list_steps(new_id(), PageRequest::new()).await, "not_found");
    Ok(())
}

pub async fn a_page_of_steps_counts_results_and_the_signals_of_waits(s: &Store) -> Verdict {
    let task = s.start(job()).await?;
    s.record_step(&task.handle, "result", large(0xf0)).await?;
    for name in ["three", "two", "one"] {
        s.signal_execution(task.id, signal(name).payload(large(0xf1))).await?;
    }
    for name in ["one", "two", "three"] {
        satisfied(s.suspend(&task.handle, wait_for(name)).await?);
    }
    s.record_step(&task.handle, "small", bytes("1")).await?;
    assert_eq!(step_names(s, task.id, 100).await?, [&["result", "one", "two"][..], &["three", "small"]]);
    let all = s.read_steps(task.id).await?;
    assert!(all.len() == 5 && all[0].value == StepValue::Result(large(0xf0)));
    Ok(())
}

pub async fn a_page_of_signals_ends_at_its_bytes(s: &Store) -> Verdict {
    let id = s.submit(job()).await?;
    for filler in 0xf0..0xf4 {
        s.signal_execution(id, signal("go").payload(large(filler))).await?;
    }
    let fillers = pages(100, async |page| Ok(s.list_signals(id, page).await?.map(|signal| signal.payload[0])));
    assert_eq!(fillers.await?, [&[0xf0, 0xf1, 0xf2][..], &[0xf3]]);
    Ok(())
}

pub async fn the_latest_wait_is_found_behind_later_steps_of_any_size(s: &Store) -> Verdict {
    let (task, longest) = (s.start(job()).await?, "w".repeat(limits::NAME_BYTES));
    s.record_step(&task.handle, "before", bytes("1")).await?;
    assert_eq!(s.observe_signals(task.id).await?, None);
    for name in ["earlier", &longest] {
        s.signal_execution(task.id, signal(name).payload(bytes(name))).await?;
        satisfied(s.suspend(&task.handle, wait_for(name)).await?);
    }
    for (name, length) in [("small", 1), ("large", 100_000), ("empty", 0)] {
        s.record_step(&task.handle, name, vec![0; length].into()).await?;
        assert_eq!(s.observe_signals(task.id).await?.expect("it has waited").signals[0].payload, longest);
    }
    Ok(())
}

pub async fn results_end_a_page_of_outcomes_and_of_upstream_members(s: &Store) -> Verdict {
    let names = ["a", "b", "c", "d"];
    let members = names.iter().map(|name| member(name, &[])).chain([member("join", &names)]);
    let flow = s.submit_flow(FlowGraph::new(members.collect::<Vec<_>>())).await?;
    let tasks = s.take_all().await?;
    for (task, filler) in tasks.iter().zip(0xf0..) {
        s.complete(&task.handle, large(filler)).await?;
    }
    let filler = |outcome: Outcome| outcome.result.map_or(0, |result| result[0]);
    let fillers = |outcomes: Vec<Option<Outcome>>| Vec::from_iter(outcomes.into_iter().flatten().map(filler));
    assert_eq!(fillers(s.read_first_outcomes(&ids(&tasks)).await?), [0xf0, 0xf1, 0xf2]);
    assert_eq!(fillers(s.read_outcomes(&ids(&tasks)).await?), [0xf0, 0xf1, 0xf2, 0xf3]);

    let join = s.find_flow_member(flow.id, "join").await?.expect("it is a member");
    let upstream = pages(100, async |page| Ok(s.read_upstream(join, page).await?.map(filler))).await?;
    assert_eq!((upstream[0].len(), sorted(upstream.concat())), (3, vec![0xf0, 0xf1, 0xf2, 0xf3]));
    Ok(())
}

pub async fn large_results_from_many_partitions_come_in_the_order_asked(s: &Store) -> Verdict {
    let mut asked = Vec::new();
    for (index, result) in [bytes("small"), large(0xf1), large(0xf2), bytes("last")].into_iter().enumerate() {
        let task = s.start(scattered_job(index)).await?;
        s.complete(&task.handle, result).await?;
        asked.extend([task.id, task.id]);
    }
    let read = s.read_outcomes(&asked).await?.into_iter().flatten();
    let found = Vec::from_iter(read.map(|outcome| (outcome.id, outcome.result.map_or(0, |result| result[0]))));
    assert_eq!(found, Vec::from_iter(asked.iter().copied().zip(*b"ss\xf1\xf1\xf2\xf2ll")));
    assert!((1..=5).contains(&s.read_first_outcomes(&asked).await?.len()));
    Ok(())
}

pub async fn a_page_of_schedules_ends_at_its_bytes(s: &Store) -> Verdict {
    for name in ["d", "c", "b", "a"] {
        s.put_schedule(Schedule::new(name, loose_job().payload(large(0xf0))).every_ms(HOUR)).await?;
    }
    let names = pages(100, async |page| Ok(s.list_schedules(page).await?.map(|status| status.schedule.name)));
    assert_eq!(names.await?, [&["a", "b", "c"][..], &["d"]]);
    Ok(())
}
