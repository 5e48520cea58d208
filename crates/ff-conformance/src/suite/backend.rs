//! A backend's identity, set-up, wake-ups and shared values.

use crate::prelude::*;

pub async fn a_backend_says_what_it_is_and_supports_everything(s: &Store) -> Verdict {
    s.ping().await?;
    let capabilities = s.capabilities();
    assert_ne!(s.backend_label(), "unknown");
    assert_eq!(capabilities.backend, s.backend_label());
    assert_eq!(Vec::from_iter(capabilities.features), Feature::ALL);
    assert!(capabilities.partitions >= 1 && !capabilities.version.is_empty());
    assert_eq!(s.as_any().type_id(), s.connect().await.as_any().type_id());
    Ok(())
}

pub async fn preparing_again_changes_nothing(s: &Store) -> Verdict {
    let (other, task) = (s.connect().await, s.start(job()).await?);
    let token = s.create_waitpoint(&task.handle, NewWaitpoint::new("key")).await?;
    assert_eq!(tokio::try_join!(s.prepare(), other.prepare())?, (Prepared::NoOp, Prepared::NoOp));
    other.deliver_signal(&token, NewSignal::new()).await?;
    other.complete(&task.handle, Bytes::new()).await?;
    Ok(())
}

pub async fn only_the_stores_clock_decides(s: &Store) -> Verdict {
    // The host is years behind the store at first, and far ahead of it afterwards.
    for time in [at(0), Timestamp::from_millis(1_000_000_000_000)] {
        s.set_time(time);
        assert_eq!(s.now().await?, time);
        let task = s.start(job().deadline_at(time.plus_ms(HOUR))).await?;
        assert_eq!((task.claimed_at, task.expires_at), (time, time.plus_ms(LEASE)));
        s.pass(LEASE - 1).await?;
        s.succeed(&task).await?;
    }
    Ok(())
}

pub async fn shutting_down_keeps_what_was_written_and_ends_only_that_connection(s: &Store) -> Verdict {
    let other = s.connect().await;
    let id = other.create_execution(job()).await?.id;
    other.shutdown_prepare(LONG).await?;
    assert!(other.create_execution(job()).await.is_err() && other.describe_execution(id).await.is_err());
    assert_eq!(ids(&s.take_all().await?), [id]);
    Ok(())
}

pub async fn hints_reach_other_connections(s: &Store) -> Verdict {
    let (other, mut hints) = (s.connect().await, s.hints().subscribe());
    let work = || Hint::Work("default".into());
    while_waiting(hinted(&mut hints, work()), other.create_execution(job())).await.1?;
    let task = s.take().await?;
    let mut hints = s.hints().subscribe();
    other.append_frame(&task.handle, NewFrame::new("output")).await?;
    hinted(&mut hints, Hint::Activity(task.id)).await;
    let mut hints = s.hints().subscribe();
    other.change_tags(task.id, TagChange::new().set([("a", "b")])).await?;
    hinted(&mut hints, Hint::Events).await;
    let mut hints = s.hints().subscribe();
    other.delay(&task.handle, When::AfterMs(100)).await?;
    hinted(&mut hints, Hint::Due).await;
    Ok(())
}

pub async fn a_checkpoint_changes_only_from_the_expected_value(s: &Store) -> Verdict {
    let (empty, binary) = (Some(Bytes::new()), Some(Bytes::from_static(b"\0\xff")));
    assert!(!s.swap_checkpoint("key", empty.clone(), binary.clone()).await?);
    assert!(s.swap_checkpoint("key", None, empty.clone()).await?);
    assert!(!s.swap_checkpoint("key", None, binary.clone()).await?);
    assert_eq!((s.read_checkpoint("key").await?, s.read_checkpoint("other").await?), (empty.clone(), None));
    assert!(s.swap_checkpoint("key", empty, binary.clone()).await?);
    assert_eq!(s.read_checkpoint("key").await?, binary);
    assert!(s.swap_checkpoint("key", binary, None).await?);
    assert!(s.swap_checkpoint("key", None, None).await?);
    assert_eq!(s.read_checkpoint("key").await?, None);
    Ok(())
}

pub async fn one_of_two_racing_checkpoint_swaps_wins(s: &Store) -> Verdict {
    let other = s.connect().await;
    for round in 0..8 {
        let (old, new) = (s.read_checkpoint("key").await?, Some(bytes(&round.to_string())));
        let here = s.swap_checkpoint("key", old.clone(), new.clone());
        let (here, there) = tokio::try_join!(here, other.swap_checkpoint("key", old, new))?;
        assert_ne!(here, there);
    }
    Ok(())
}
