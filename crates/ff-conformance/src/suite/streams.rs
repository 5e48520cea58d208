//! Live output.

use serde_json::json;

use crate::prelude::*;

fn frames(texts: &[&str]) -> FrameBatch {
    FrameBatch::new(texts.iter().map(|text| NewFrame::new(bytes(text))).collect::<Vec<_>>())
}

fn fleeting(text: &str, ttl_ms: u64) -> NewFrame {
    NewFrame::new(bytes(text)).mode(FrameMode::BestEffort { ttl_ms })
}

fn patch(json: &str) -> NewFrame {
    NewFrame::new(bytes(json)).mode(FrameMode::Summary)
}

/// A page's payloads, joined, where it goes on from, and whether it is closed.
fn gist(page: StreamPage) -> (String, u64, bool) {
    (page.frames.iter().map(|frame| String::from_utf8_lossy(&frame.payload)).collect(), page.next_after, page.closed)
}

pub async fn frames_are_numbered_and_come_back_as_sent(s: &Store) -> Verdict {
    let task = s.start(job()).await?;
    let binary = Bytes::from_static(b"\0\xff\n");
    assert_eq!(s.append_frame(&task.handle, NewFrame::new(binary.clone())).await?, Appended::new(1, 1));
    s.advance(5);
    let batch = FrameBatch::new(vec![NewFrame::new("").channel("stderr"), fleeting("typing", HOUR)]);
    assert_eq!(s.append_frames(&task.handle, batch).await?, Appended::new(3, 2));
    assert_eq!(s.append_frames(&task.handle, frames(&[])).await?, Appended::new(3, 2));
    let typing = Frame::new(3, at(5), "typing").mode(FrameMode::BestEffort { ttl_ms: HOUR });
    let expected = vec![Frame::new(1, at(0), binary), Frame::new(2, at(5), "").channel("stderr"), typing];
    let page = s.read_stream(&StreamQuery::new(task.id, 0)).await?;
    assert_eq!(page, StreamPage::new(expected, 3, false, 1, State::Active));
    Ok(())
}

pub async fn a_range_of_frames_is_closed_only_at_the_streams_end(s: &Store) -> Verdict {
    let task = s.start(job()).await?;
    s.append_frames(&task.handle, frames(&["a", "b", "c", "d", "e", "f", "g", "h", "i", "j", "k"])).await?;
    s.succeed(&task).await?;
    let all = || StreamQuery::new(task.id, 0);
    for (query, text, next_after, closed) in [
        (all().after(1).until(3), "bc", 3, false),
        (all().after(8).limit(2), "ij", 10, false),
        (all().after(9).limit(2), "jk", 11, true),
        (all().after(2).limit(0), "", 2, false),
        (all().after(11), "", 11, true),
        (all().after(8).until(u64::MAX), "ijk", 11, true),
    ] {
        assert_eq!(gist(s.read_stream(&query).await?), (text.into(), next_after, closed), "{query:?}");
    }
    assert_eq!(s.read_stream(&all().after(u64::MAX)).await?.frames, []);
    Ok(())
}

pub async fn a_repeated_batch_is_appended_once(s: &Store) -> Verdict {
    let task = s.start(job()).await?;
    let first = s.append_frames(&task.handle, frames(&["a", "b"]).sequence(1)).await?;
    assert_eq!(s.append_frames(&task.handle, frames(&["a", "b"]).sequence(1)).await?, first);
    s.append_frames(&task.handle, frames(&["c"]).sequence(2)).await?;
    s.append_frames(&task.handle, frames(&["a", "b"]).sequence(1)).await?;
    s.finish(&task.handle, Ending::Release).await?;
    s.append_frames(&s.take().await?.handle, frames(&["d"]).sequence(1)).await?;
    assert_eq!(gist(s.read_stream(&StreamQuery::new(task.id, 0)).await?), ("abcd".into(), 4, false));
    Ok(())
}

pub async fn a_retry_starts_a_new_stream_instead_of_joining_two_halves(s: &Store) -> Verdict {
    let task = s.start(job()).await?;
    let read = async |attempt| s.read_stream(&StreamQuery::new(task.id, attempt)).await.map(gist);
    s.append_frames(&task.handle, FrameBatch::new(vec![NewFrame::new("half"), patch("{}")])).await?;
    s.retry(&task).await?;
    assert_eq!((read(0).await?, read(1).await?), (("half{}".into(), 2, true), (String::new(), 0, false)));
    let second = s.take().await?;
    assert_eq!(s.append_frame(&second.handle, NewFrame::new("whole")).await?, Appended::new(1, 1));
    assert_eq!((read(0).await?, read(1).await?), (("half{}".into(), 2, true), ("whole".into(), 1, false)));
    assert!(s.read_summary(task.id, 0).await?.is_some() && s.read_summary(task.id, 1).await?.is_none());
    s.succeed(&second).await?;
    assert_eq!(read(2).await?, (String::new(), 0, true));
    Ok(())
}

pub async fn a_stream_stays_open_through_a_suspension_and_closes_on_a_crash(s: &Store) -> Verdict {
    let task = s.start(job()).await?;
    let query = StreamQuery::new(task.id, 0);
    s.append_frame(&task.handle, NewFrame::new("a")).await?;
    s.suspend(&task.handle, wait_for("go")).await?;
    assert!(!s.read_stream(&query).await?.closed);
    s.resume_execution(task.id).await?;
    s.append_frame(&s.take().await?.handle, NewFrame::new("b")).await?;
    s.pass(LEASE).await?;
    assert_eq!(gist(s.read_stream(&query).await?), ("ab".into(), 2, true));
    Ok(())
}

pub async fn a_tail_wakes_for_a_frame_and_for_the_end(s: &Store) -> Verdict {
    let (other, task) = (s.connect().await, s.start(job()).await?);
    let query = StreamQuery::new(task.id, 0);
    assert_eq!(gist(s.tail_stream(&query, MOMENT).await?), (String::new(), 0, false));
    let readers = futures_util::future::try_join_all((0..20).map(|_| s.tail_stream(&query, LONG)));
    let (pages, appended) = while_waiting(readers, other.append_frame(&task.handle, NewFrame::new("a"))).await;
    appended?;
    assert!(pages?.into_iter().all(|page| gist(page) == ("a".into(), 1, false)));
    let query = query.after(1);
    let (page, cancelled) = while_waiting(s.tail_stream(&query, LONG), other.cancel_execution(task.id, "stop")).await;
    cancelled?;
    assert_eq!(gist(page?), (String::new(), 1, true));
    Ok(())
}

pub async fn best_effort_frames_can_be_left_out_and_go_after_their_time(s: &Store) -> Verdict {
    let task = s.start(job()).await?;
    let batch = vec![NewFrame::new("A"), fleeting("b", 2 * SECOND), fleeting("c", SECOND), NewFrame::new("D")];
    s.append_frames(&task.handle, FrameBatch::new([batch, vec![fleeting("e", SECOND)]].concat())).await?;
    let all = StreamQuery::new(task.id, 0);
    assert_eq!(gist(s.read_stream(&all.clone().durable_only(true)).await?), ("AD".into(), 5, false));
    s.pass(SECOND - 1).await?;
    assert_eq!(gist(s.read_stream(&all).await?).0, "AbcDe");
    s.pass(1).await?;
    assert_eq!(gist(s.read_stream(&all).await?), ("AbD".into(), 5, false));
    assert_eq!(s.append_frame(&task.handle, NewFrame::new("F")).await?, Appended::new(6, 3));
    s.succeed(&task).await?;
    s.pass(SECOND).await?;
    assert_eq!(gist(s.read_stream(&all).await?), ("ADF".into(), 6, true));
    Ok(())
}

pub async fn summary_frames_fold_as_merge_patches(s: &Store) -> Verdict {
    let task = s.start(job()).await?;
    assert_eq!(s.read_summary(task.id, 0).await?, None);
    let first = r#"{"big": 9007199254740993, "gone": 1, "list": [1, 2], "nested": {"a": 1, "b": 2}, "nul": "\u0000"}"#;
    s.append_frame(&task.handle, patch(first)).await?;
    let later = [patch(r#"{"gone": null, "list": []}"#), patch(r#"{"nested": {"a": null, "c": {"d": null}}}"#)];
    for _ in 0..2 {
        s.append_frames(&task.handle, FrameBatch::new(later.to_vec()).sequence(1)).await?;
    }
    let document = json!({"big": 9_007_199_254_740_993_u64, "list": [], "nested": {"b": 2, "c": {}}, "nul": "\0"});
    assert_eq!(s.read_summary(task.id, 0).await?, Some(Summary::new(3, document)));
    s.append_frame(&task.handle, patch("[null]")).await?;
    assert_eq!(s.read_summary(task.id, 0).await?, Some(Summary::new(4, json!([null]))));

    // Numbers keep their digits, also while later patches are folded in around them.
    let numbers = "[123456789012345678901234567890,-0.123456789012345678901234567890,1.10,1E+2,-0,1e400]";
    s.append_frame(&task.handle, patch(&format!(r#"{{"a": {{"b": {numbers}}}, "c": 1}}"#))).await?;
    s.append_frame(&task.handle, patch(r#"{"a": {"d": 18446744073709551616}, "c": null}"#)).await?;
    let summary = s.read_summary(task.id, 0).await?.expect("it has a summary");
    assert_eq!(summary.json(), format!(r#"{{"a":{{"b":{numbers},"d":18446744073709551616}}}}"#));
    Ok(())
}

pub async fn racing_summary_patches_are_all_folded(s: &Store) -> Verdict {
    let (other, task) = (s.connect().await, s.start(job()).await?);
    let backends = [&**s, &*other].into_iter().cycle().take(8).enumerate();
    let appends =
        backends.map(|(key, backend)| backend.append_frame(&task.handle, patch(&format!("{{\"{key}\": 1}}"))));
    let appended = futures_util::future::try_join_all(appends).await?;
    assert_eq!(sorted(appended.iter().map(|appended| appended.entry_id)), Vec::from_iter(1..=8));
    let summary = s.read_summary(task.id, 0).await?.expect("it has a summary");
    assert_eq!((summary.version, summary.document.as_object().map(|keys| keys.len())), (8, Some(8)));
    Ok(())
}

pub async fn a_batch_with_one_bad_frame_appends_nothing(s: &Store) -> Verdict {
    let task = s.start(job()).await?;
    let half = |key: &str| patch(&json!({ key: "x".repeat(limits::FRAME_BYTES / 2) }).to_string());
    for (bad, code) in
        [(patch("not json"), "invalid_input"), (fleeting("x", 0), "invalid_input"), (half("b"), "limit_exceeded")]
    {
        refused(s.append_frames(&task.handle, FrameBatch::new(vec![half("a"), bad]).sequence(1)).await, code);
    }
    assert_eq!(s.read_summary(task.id, 0).await?, None);
    assert_eq!(s.append_frames(&task.handle, frames(&["a"]).sequence(1)).await?, Appended::new(1, 1));
    Ok(())
}
