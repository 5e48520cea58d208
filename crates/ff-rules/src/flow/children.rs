//! Spawning children and waiting for them.

use ff_core::{EngineError, Fence, FlowId, FlowState, Member, NewFlow, Spawn, Suspension, limits};

use super::{build, load, save};
use crate::{
    Ruling, Txn,
    lease::{self, LeaseState},
    record::{Exec, FlowRecord, Membership, StoredStep, keys},
    step,
};

/// Spawns prepared children, which are `children`, unless their step is stored, and waits for all that are open.
pub fn wait_children(
    tx: &mut Txn<'_>,
    fence: Fence,
    spawn: &Spawn,
    children: &[Member],
) -> Ruling<Suspension<(), Vec<Member>>> {
    let digest = spawn.digest();
    let LeaseState::Live(mut parent) = lease::leased_unless_repeated(tx, fence, digest)? else {
        return Ok(Suspension::Suspended(()));
    };
    let children = match step::find(tx, &parent, &spawn.step)? {
        Some(StoredStep::Children(stored)) => stored,
        Some(_) => return Err(step::name_taken(&spawn.step).into()),
        None => {
            step::check_room(&parent)?;
            if !children.is_empty() {
                create(tx, &mut parent, spawn, children)?;
            }
            step::append(tx, &mut parent, &spawn.step, StoredStep::Children(children.to_vec()));
            children.to_vec()
        }
    };
    if parent.member.as_ref().is_none_or(|member| member.open_children == 0) {
        tx.save(*parent);
        return Ok(Suspension::AlreadySatisfied(children));
    }
    lease::set_suspended(tx, *parent, fence, digest);
    Ok(Suspension::Suspended(()))
}

fn create(tx: &mut Txn<'_>, parent: &mut Exec, spawn: &Spawn, children: &[Member]) -> Ruling<()> {
    tx.need(children.iter().map(|child| child.id))?;
    let mut flow = match &parent.member {
        Some(member) => load(tx, member.flow)?,
        None => found_flow(tx, parent)?,
    };
    limits::check_size("members in the flow", flow.members as usize + children.len(), limits::FLOW_MEMBERS)?;
    let excused = parent.member.as_ref().is_some_and(|member| member.excused);
    tx.each(spawn.children.iter().zip(children), |tx, (new, child)| {
        tx.put(keys::children(parent.id).at(child.id.as_bytes()), &child.id);
        let member = Membership { parent: Some(parent.id), excused, ..Membership::new(flow.id, new.name.clone()) };
        build::create(tx, &mut flow, new, child.id, member)
    })?;
    if let Some(member) = &mut parent.member {
        member.children += children.len() as u32;
        member.open_children += children.len() as u32;
    }
    save(tx, flow);
    Ok(())
}

/// Makes a parent outside any flow the first member of one, named after its kind and sharing its budget.
fn found_flow(tx: &mut Txn<'_>, parent: &mut Exec) -> Ruling<FlowRecord> {
    let id = FlowId::from_bytes(*parent.id.as_bytes());
    if tx.get(&keys::flow(id))?.is_some() {
        return Err(EngineError::conflict(format!("a flow already has the id of execution {id}")).into());
    }
    let kind = parent.spec.kind.clone();
    let mut flow =
        build::begin(tx, id, &NewFlow::new().name(&kind).budget(parent.spec.budget.clone()), FlowState::Running);
    build::enrol(tx, &mut flow, parent, Membership { fired: true, ..Membership::new(id, kind) });
    Ok(flow)
}
