//! Progress belongs to the attempt that reported it.

use crate::prelude::*;

pub async fn a_new_attempt_shows_no_progress_and_a_resumed_one_keeps_it(s: &Store) -> Verdict {
    let most = Progress::new().percent(80).message("nearly");
    let mut task = s.start(job().timeout_ms(2 * LEASE).retry(RetryPolicy::new().max_attempts(9))).await?;
    for way in ["retry", "later retry", "crash", "revoke", "timeout", "replay", "release", "delay", "suspend"] {
        s.progress(&task.handle, most.clone()).await?;
        match way {
            "retry" => drop(s.retry(&task).await?),
            "later retry" => drop(s.fail(&task.handle, Failure::new("again")).await?),
            "crash" => s.pass(LEASE).await?,
            "revoke" => s.revoke_lease(task.id).await?,
            "timeout" => {
                for _ in 0..3 {
                    s.advance(LEASE / 2);
                    s.renew(&task.handle).await?;
                }
                s.pass(LEASE / 2).await?;
            }
            "replay" => {
                s.give_up(&task).await?;
                assert_eq!(s.get(task.id).await?.progress.as_ref(), Some(&most), "an ending shows how far it got");
                s.replay_execution(task.id, None).await?;
            }
            "release" => drop(s.finish(&task.handle, Ending::Release).await?),
            "delay" => drop(s.finish(&task.handle, Ending::Delay(When::AfterMs(SECOND))).await?),
            _ => {
                s.suspend(&task.handle, wait_for("go")).await?;
                s.signal_execution(task.id, signal("go")).await?;
            }
        }
        let kept = ["release", "delay", "suspend"].contains(&way).then(|| most.clone());
        assert_eq!(s.get(task.id).await?.progress, kept, "after the {way}");
        s.pass(HOUR).await?;
        task = s.take().await?;
        assert_eq!(s.get(task.id).await?.progress, kept, "under the lease after the {way}");
    }
    Ok(())
}
