//! Creating flows and adding members.

use ff_core::{
    EdgeState, EngineError, ExecutionId, FlowId, FlowState, Member, NewFlow, NewMember, SubmittedFlow, graph::FlowPlan,
    limits,
};

use super::{edges, load, load_open, push_item, save, wrong_state};
use crate::{
    Ruling, Txn,
    record::{BacklogAction, Exec, FlowRecord, Membership, keys},
    submit, transition,
    txn::both,
};

pub(super) fn begin(tx: &mut Txn<'_>, id: FlowId, new: &NewFlow, state: FlowState) -> FlowRecord {
    tx.put(keys::listed_flow(tx.now, id), &id);
    FlowRecord::new(id, new, state, tx.now)
}

/// Adds an unfinished execution to a flow. Children are left out of the index of names.
pub(super) fn enrol(tx: &mut Txn<'_>, flow: &mut FlowRecord, execution: &mut Exec, member: Membership) {
    tx.put(keys::members(flow.id).at(flow.members.to_be_bytes()), &Member::new(&member.name, execution.id));
    if member.parent.is_none() {
        tx.put(keys::member_names(flow.id).at(&member.name), &execution.id);
    }
    flow.members += 1;
    flow.revision += 1;
    flow.counts.unfinished += 1;
    if !flow.lanes.contains(&execution.spec.lane) {
        flow.lanes.insert(execution.spec.lane.clone());
    }
    execution.member = Some(Box::new(member));
}

/// Creates a member, which is queued at once unless it is held or has inputs.
pub(super) fn create(
    tx: &mut Txn<'_>,
    flow: &mut FlowRecord,
    new: &NewMember,
    id: ExecutionId,
    mut member: Membership,
) -> Ruling<()> {
    let mut work = std::borrow::Cow::Borrowed(&new.execution);
    if work.quota.is_none() && flow.quota.is_some() {
        work.to_mut().quota.clone_from(&flow.quota);
    }
    if work.budget.is_none() && flow.budget.is_some() {
        work.to_mut().budget.clone_from(&flow.budget);
    }
    let known = submit::check_limits_exist(tx, work.quota.as_ref(), work.budget.as_ref());
    if let (Some(_), ()) = both(tx.stored(id), known)? {
        return Err(EngineError::conflict(format!("member {:?}: execution {id} exists already", new.name)).into());
    }
    let mut execution = submit::build(tx, &work, id);
    member.policy = new.policy;
    member.fired = !member.held && member.inputs == 0;
    if member.fired {
        let run_at = execution.run_at;
        transition::enqueue(&mut execution, run_at, tx.now);
    }
    enrol(tx, flow, &mut execution, member);
    edges::note_readiness(tx, &execution);
    tx.save(execution);
    Ok(())
}

/// Submits and starts a whole graph.
pub fn submit_flow(tx: &mut Txn<'_>, plan: &FlowPlan) -> Ruling<SubmittedFlow> {
    let (id, graph) = (plan.id, &plan.graph);
    let known = tx.each(&graph.members, |tx, member| {
        submit::check_limits_exist(tx, member.execution.quota.as_ref(), member.execution.budget.as_ref())
    });
    let known = both(known, submit::check_limits_exist(tx, graph.flow.quota.as_ref(), graph.flow.budget.as_ref()));
    let (existing, _) =
        both(tx.get(&keys::flow(id)), both(tx.need(plan.members.iter().map(|member| member.id)), known))?;
    if existing.is_some() {
        let members = tx.each(&plan.members, |tx, member| {
            Ok(tx.peek(&keys::member_names(id).at(&member.name))?.map(|id| Member::new(&member.name, id)))
        })?;
        return Ok(SubmittedFlow::new(id, true, members.into_iter().flatten().collect::<Vec<_>>()));
    }
    let mut flow = begin(tx, id, &graph.flow, FlowState::Running);
    let mut outputs = vec![0; plan.members.len()];
    for (downstream, upstreams) in plan.members.iter().zip(&plan.upstreams) {
        for &upstream in upstreams {
            outputs[upstream] += 1;
            edges::link(tx, &mut flow, plan.members[upstream].id, downstream.id, EdgeState::Pending);
        }
    }
    for ((new, named), outputs) in graph.members.iter().zip(&plan.members).zip(outputs) {
        let member = Membership { inputs: new.after.len() as u32, outputs, ..Membership::new(id, new.name.clone()) };
        create(tx, &mut flow, new, named.id, member)?;
    }
    save(tx, flow);
    Ok(SubmittedFlow::new(id, false, plan.members.clone()))
}

/// Creates a draft, unless the id is taken.
pub fn create_flow(tx: &mut Txn<'_>, id: FlowId, new: &NewFlow) -> Ruling<FlowId> {
    let known = submit::check_limits_exist(tx, new.quota.as_ref(), new.budget.as_ref());
    if let (None, ()) = both(tx.get(&keys::flow(id)), known)? {
        let flow = begin(tx, id, new, FlowState::Draft);
        save(tx, flow);
    }
    Ok(id)
}

/// Adds a prepared member, whose id is `id`.
pub fn add_execution_to_flow(tx: &mut Txn<'_>, flow: FlowId, new: &NewMember, id: ExecutionId) -> Ruling<ExecutionId> {
    tx.need([id])?;
    load(tx, flow)?;
    match tx.peek(&keys::member_names(flow).at(&new.name))? {
        Some(same) if same == id => return Ok(id),
        Some(_) => return Err(EngineError::conflict(format!("flow {flow} already has a member {:?}", new.name)).into()),
        None => {}
    }
    let mut flow = load_open(tx, flow)?;
    limits::check_size("members in the flow", flow.members as usize + 1, limits::FLOW_MEMBERS)?;
    let member = Membership { held: flow.state == FlowState::Draft, ..Membership::new(flow.id, new.name.clone()) };
    create(tx, &mut flow, new, id, member)?;
    save(tx, flow);
    Ok(id)
}

/// Lets a draft's members run.
pub fn start_flow(tx: &mut Txn<'_>, id: FlowId) -> Ruling<()> {
    let mut flow = load(tx, id)?;
    match flow.state {
        FlowState::Draft => {}
        FlowState::Cancelled => return Err(wrong_state(&flow, "it cannot be started").into()),
        _ => return Ok(()),
    }
    if let Some(unready) = tx.scan(&keys::unready(id), None, 1)?.items.pop()
        && let Some(member) = tx.execution(unready)?.member
    {
        let problem = match member.quorum().filter(|_| member.staged == 0) {
            Some(needed) => format!("needs a quorum of {needed} but comes after only {}", member.inputs),
            None => "has an edge that is staged but not applied".to_owned(),
        };
        return Err(EngineError::invalid(format!("member {:?} {problem}", member.name)).into());
    }
    flow.state = FlowState::Running;
    let members = flow.members;
    push_item(tx, &mut flow, BacklogAction::Start, members);
    save(tx, flow);
    Ok(())
}
