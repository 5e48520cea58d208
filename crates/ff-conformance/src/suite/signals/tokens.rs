//! Waitpoints, their tokens, and the keys that sign them.

use ff_core::codec::token;

use super::{super::reads::in_pages, open};
use crate::prelude::*;

fn key(id: &str, byte: u8) -> SigningKey {
    SigningKey::new(id, vec![byte; 32])
}

/// Asserts the one refusal that tells nothing.
async fn assert_invalid(backend: &dyn EngineBackend, token: &str) {
    let message = refused(backend.deliver_signal(token, NewSignal::new()).await, "invalid_token");
    assert_eq!(message, EngineError::invalid_token().to_string());
}

pub async fn waitpoints_are_listed_without_their_tokens_and_looking_decides_nothing(s: &Store) -> Verdict {
    let (task, mut tokens) = (s.start(job()).await?, Vec::new());
    for key in ["a / ü?", "b", "c"] {
        tokens.push(open(s, &task, key).await?);
    }
    s.suspend(&task.handle, wait_for("b")).await?;
    let listed = in_pages(2, |page| s.list_pending_waitpoints(task.id, page)).await?;
    assert_eq!(listed.iter().map(|waitpoint| &waitpoint.key).collect::<Vec<_>>(), ["a / ü?", "b", "c"]);
    let shown = format!("{listed:?} {:?}", s.info(task.id).await?);
    for (waitpoint, token) in listed.iter().zip(&tokens) {
        assert!(token.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_.~".contains(&byte)), "it is URL-safe");
        assert_eq!(waitpoint.fingerprint, token::fingerprint(token));
        assert_eq!(waitpoint.key_id, token::parse(token).expect("it parses").key_id());
        assert!(!shown.contains(token.as_str()));
    }
    assert_eq!(s.deliver_signal(&tokens[1], NewSignal::new()).await?.effect, SignalEffect::Satisfied);
    assert_eq!(s.list_pending_waitpoints(task.id, PageRequest::new()).await?.items.len(), 2);
    s.cancel_execution(task.id, "stop").await?;
    assert_eq!(s.list_pending_waitpoints(task.id, PageRequest::new()).await?.items, []);
    Ok(())
}

pub async fn a_token_mailed_before_a_crash_still_works(s: &Store) -> Verdict {
    let mailed = open(s, &s.start(job()).await?, "go").await?;
    s.pass(LEASE).await?;
    let task = s.take().await?;
    assert_eq!(open(s, &task, "go").await?, mailed);
    s.suspend(&task.handle, wait_for("go")).await?;
    s.deliver_signal(&mailed, NewSignal::new()).await?;
    open(s, &s.take().await?, "go").await?;
    refused(s.deliver_signal(&mailed, NewSignal::new()).await, "waitpoint_closed");
    Ok(())
}

pub async fn a_forged_altered_or_expired_token_gets_one_answer(s: &Store) -> Verdict {
    let task = s.start(job()).await?;
    let good = s.create_waitpoint(&task.handle, NewWaitpoint::new("go").expires_in_ms(SECOND)).await?;
    let key_id = token::parse(&good).expect("it parses").key_id().to_owned();
    let forged = |id| Keyring::new(key(&key_id, 0)).sign(id, "go", 1);
    for bad in ["junk".into(), format!("{good}A"), good[1..].into(), forged(task.id), forged(new_id())] {
        assert_invalid(&**s, &bad).await;
    }
    for position in (0..good.len()).step_by(7) {
        let mut altered = good.clone();
        altered.replace_range(position..=position, if &good[position..=position] == "A" { "B" } else { "A" });
        assert_invalid(&**s, &altered).await;
    }
    assert_eq!(s.list_signals(task.id, PageRequest::new()).await?.items, []);
    s.advance(SECOND - 1);
    s.deliver_signal(&good, NewSignal::new()).await?;
    s.advance(1);
    assert_invalid(&**s, &good).await;
    assert_eq!(s.list_pending_waitpoints(task.id, PageRequest::new()).await?.items, []);
    Ok(())
}

pub async fn opening_an_expired_waitpoint_again_gives_a_new_token(s: &Store) -> Verdict {
    let (task, waitpoint) = (s.start(job()).await?, NewWaitpoint::new("go").expires_in_ms(SECOND));
    let first = s.create_waitpoint(&task.handle, waitpoint.clone()).await?;
    s.advance(SECOND);
    let second = s.create_waitpoint(&task.handle, waitpoint.clone()).await?;
    assert_eq!(s.create_waitpoint(&task.handle, waitpoint).await?, second);
    assert_eq!(s.list_pending_waitpoints(task.id, PageRequest::new()).await?.items.len(), 1);
    assert_invalid(&**s, &first).await;
    s.deliver_signal(&second, NewSignal::new()).await?;
    Ok(())
}

pub async fn a_token_dies_with_its_execution_even_if_the_id_is_used_again(s: &Store) -> Verdict {
    let task = s.start(job()).await?;
    let token = open(s, &task, "go").await?;
    s.succeed(&task).await?;
    s.pass(DAY).await?;
    assert_invalid(&**s, &token).await;
    open(s, &s.start(job().id(task.id)).await?, "go").await?;
    assert_invalid(&**s, &token).await;
    Ok(())
}

pub async fn seeding_never_replaces_a_key(s: &Store) -> Verdict {
    assert_eq!(s.seed_waitpoint_hmac_secret(key("mine", 1)).await?, Seeded::new(true, false));
    s.rotate_waitpoint_hmac_secret_all(key("mine", 1), 0).await?;
    assert_eq!(s.seed_waitpoint_hmac_secret(key("mine", 1)).await?, Seeded::new(true, true));
    let short = SigningKey::new("short", "tell-tale");
    assert!(!refused(s.seed_waitpoint_hmac_secret(short).await, "invalid_input").contains("tell-tale"));
    Ok(())
}

pub async fn after_a_rotation_old_tokens_work_for_the_grace_and_then_stop(s: &Store) -> Verdict {
    let (other, task) = (s.connect().await, s.start(scattered_job(3)).await?);
    s.rotate_waitpoint_hmac_secret_all(key("one", 1), 0).await?;
    let old = open(s, &task, "old").await?;
    other.deliver_signal(&old, NewSignal::new()).await?;
    let partitions = 0..s.capabilities().partitions;
    let rotated: Vec<_> = partitions.clone().map(|partition| Rotated::new(partition).previous_key_id("one")).collect();
    assert_eq!(s.rotate_waitpoint_hmac_secret_all(key("two", 2), SECOND).await?, rotated);
    let unchanged: Vec<_> = partitions.map(Rotated::new).collect();
    assert_eq!(s.rotate_waitpoint_hmac_secret_all(key("two", 2), SECOND).await?, unchanged);
    for taken in [key("two", 3), key("one", 1)] {
        refused(s.rotate_waitpoint_hmac_secret_all(taken, 0).await, "conflict");
    }
    let new = other.create_waitpoint(&task.handle, NewWaitpoint::new("new")).await?;
    s.advance(SECOND - 1);
    other.deliver_signal(&old, NewSignal::new()).await?;
    s.advance(1);
    assert_invalid(&*other, &old).await;
    other.deliver_signal(&new, NewSignal::new()).await?;
    s.rotate_waitpoint_hmac_secret_all(key("three", 3), 0).await?;
    assert_invalid(&*other, &new).await;
    Ok(())
}
