//! Everything that a worker says to the store, in one transaction. Each single operation is an exchange of one item.

use ff_core::{
    Appended, ClaimKey, ClaimRequest, Claims, Ending, ExecutionId, Fence, Finished, FrameBatch, Member, NewStep,
    Renewed, Result, Spawn, StepValue, Suspend, Suspension, WaitFor, Waited, codec::handle::BackendTag, limits,
};

use crate::{Ruling, Txn, finish, flow, lease, receipt, signal, step, stream};

/// One checked item of an exchange.
#[derive(Clone, Debug)]
pub struct Item(Checked);

#[derive(Clone, Debug)]
enum Checked {
    Write(Fence, Write),
    Claim(Box<Claim>),
}

#[derive(Clone, Debug)]
enum Write {
    Step(NewStep),
    Frames(FrameBatch),
    Renewal,
    Wait(Suspend),
    Children(Spawn, Vec<Member>),
    Ending(Ending, u32),
}

/// The claim of an exchange.
#[derive(Clone, Debug)]
pub struct Claim {
    /// Whose handles it issues.
    pub backend: BackendTag,
    /// What it asks for.
    pub request: ClaimRequest,
    /// Makes it safe to repeat.
    pub key: Option<ClaimKey>,
    /// Whether tasks come with their first steps.
    pub with_steps: bool,
}

/// The answer to one item.
#[derive(Debug)]
#[allow(missing_docs, reason = "each variant answers the item of the same name")]
pub enum Answer {
    Step(()),
    Frames(Appended),
    Renewal(Renewed),
    Wait(Waited),
    Ending(Finished),
    Claim(Claims),
}

#[allow(missing_docs, reason = "each function checks the item that it is named after")]
impl Item {
    pub fn step(fence: Fence, step: NewStep) -> Result<Self> {
        step.validate().map(|()| Self(Checked::Write(fence, Write::Step(step))))
    }

    pub fn frames(fence: Fence, batch: FrameBatch) -> Result<Self> {
        batch.validate().map(|_| Self(Checked::Write(fence, Write::Frames(batch))))
    }

    pub fn renewal(fence: Fence) -> Self {
        Self(Checked::Write(fence, Write::Renewal))
    }

    pub fn wait(fence: Fence, until: WaitFor) -> Result<Self> {
        let write = match until {
            WaitFor::Condition(wait) => wait.validate().map(|()| Write::Wait(wait))?,
            WaitFor::Children(mut spawn) => {
                let children = spawn.prepare(fence.execution_id)?;
                Write::Children(spawn, children)
            }
        };
        Ok(Self(Checked::Write(fence, write)))
    }

    pub fn ending(fence: Fence, mut ending: Ending) -> Result<Self> {
        ending.prepare()?;
        let digest = ending.digest();
        Ok(Self(Checked::Write(fence, Write::Ending(ending, digest))))
    }

    pub fn claim(claim: Claim) -> Result<Self> {
        claim.request.validate()?;
        claim.key.as_ref().map_or(Ok(()), ClaimKey::validate)?;
        Ok(Self(Checked::Claim(Box::new(claim))))
    }

    /// The execution that it writes to, or else the lane that it claims from.
    pub fn target(&self) -> (Option<ExecutionId>, Option<&str>) {
        match &self.0 {
            Checked::Write(fence, _) => (Some(fence.execution_id), None),
            Checked::Claim(claim) => (None, Some(&claim.request.lane)),
        }
    }
}

/// Applies the items in order. An item that is already an error keeps it.
///
/// An item that is refused gets its own answer if it has written nothing. Otherwise it refuses the whole exchange, and
/// the caller must try the items in smaller parts.
pub fn exchange(tx: &mut Txn<'_>, items: &[Result<Item>]) -> Ruling<Vec<Result<Answer>>> {
    let checked = || items.iter().flatten();
    // The claim's first reads depend on nothing, so they share the load of the executions.
    if let Some(Item(Checked::Claim(claim))) = checked().last() {
        receipt::load_ahead(tx, claim, items.len() > 1);
    }
    tx.need(checked().filter_map(|item| item.target().0))?;
    tx.each(items, |tx, item| match item {
        Err(error) => Ok(Err(error.clone())),
        Ok(Item(Checked::Write(fence, write))) => tx.own_answer(|tx| apply(tx, *fence, write)),
        Ok(Item(Checked::Claim(claim))) => {
            // A claim must not choose from half-made state, or it would lock work that it then does not take.
            tx.end_stage()?;
            tx.own_answer(|tx| take(tx, claim).map(Answer::Claim))
        }
    })
}

fn take(tx: &mut Txn<'_>, claim: &Claim) -> Ruling<Claims> {
    let mut claims = receipt::claim_once(tx, claim)?;
    let resumed = claims.tasks.iter_mut().filter(|task| claim.with_steps && task.steps > 0);
    tx.each(resumed.take(limits::TASKS_WITH_STEPS), |tx, task| {
        // A step that cannot be read is for its own handler to find out.
        task.first_steps =
            tx.own_answer(|tx| step::first_steps(tx, task.id))?.ok().filter(|page| !page.items.is_empty());
        Ok(())
    })?;
    Ok(claims)
}

fn apply(tx: &mut Txn<'_>, fence: Fence, write: &Write) -> Ruling<Answer> {
    fn waited<T>(outcome: Suspension<(), T>, value: fn(T) -> StepValue) -> Answer {
        Answer::Wait(match outcome {
            Suspension::Suspended(()) => Suspension::Suspended(()),
            Suspension::AlreadySatisfied(found) => Suspension::AlreadySatisfied(value(found)),
        })
    }
    Ok(match write {
        Write::Step(new) => Answer::Step(step::record_step(tx, fence, &new.name, &new.envelope)?),
        Write::Frames(batch) => Answer::Frames(stream::append_frames(tx, fence, batch)?),
        Write::Renewal => Answer::Renewal(lease::renew(tx, fence)?),
        Write::Wait(wait) => waited(signal::suspend(tx, fence, wait)?, StepValue::Wait),
        Write::Children(spawn, children) => {
            waited(flow::wait_children(tx, fence, spawn, children)?, StepValue::Children)
        }
        Write::Ending(ending, digest) => Answer::Ending(finish::finish(tx, fence, ending, *digest)?),
    })
}
