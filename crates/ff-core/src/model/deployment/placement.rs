//! Making the ids of new work, so that it avoids the partitions that are down.

use crate::{ExecutionId, FlowGraph, FlowId, NewExecution, NewFlow, backend::Lifecycle, random_nonce};

/// Gives new work ids in the partitions that can take it. Work whose id or key decides its partition stays there.
#[derive(Clone, Debug, Default)]
pub struct Placement {
    /// Empty if any slot will do.
    live_slots: Vec<u8>,
}

impl Placement {
    /// For the partitions that `backend` can reach now.
    pub async fn of(backend: &(impl Lifecycle + ?Sized)) -> Self {
        let down = backend.down_partitions().await;
        if down.is_empty() { Self::default() } else { Self::avoiding(&down, backend.capabilities().partitions) }
    }

    fn avoiding(down: &[u16], partitions: u16) -> Self {
        let is_live = |slot: &u8| !down.contains(&(u16::from(*slot) % partitions.max(1)));
        Self { live_slots: (0..=u8::MAX).filter(is_live).collect() }
    }

    fn pick_slot(&self) -> Option<u8> {
        let count = self.live_slots.len() as u64;
        (count > 0).then(|| self.live_slots[(random_nonce() % count) as usize])
    }

    /// Returns the execution's id, which it makes if there is none.
    pub fn execution(&self, work: &mut NewExecution) -> ExecutionId {
        if work.id.is_none() && work.slot().is_none() {
            work.id = self.pick_slot().map(|slot| ExecutionId::generate().in_slot(slot));
        }
        work.assign_id()
    }

    /// Returns the flow's id, which it makes if there is none.
    pub fn flow(&self, flow: &mut NewFlow) -> FlowId {
        *flow.id.get_or_insert_with(|| {
            let id = FlowId::generate();
            self.pick_slot().map_or(id, |slot| id.in_slot(slot))
        })
    }

    /// The same for a whole graph, whose members get ids too. A member that has one decides the partition.
    pub fn graph(&self, graph: &mut FlowGraph) -> FlowId {
        if let (None, Some(given)) = (graph.flow.id, graph.members.iter().find_map(|member| member.execution.id)) {
            graph.flow.id = Some(FlowId::generate().in_slot(given.slot()));
        }
        let id = self.flow(&mut graph.flow);
        for member in &mut graph.members {
            member.execution.id.get_or_insert_with(|| ExecutionId::generate().in_slot(id.slot()));
        }
        id
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;
    use crate::slot_for_key;

    #[test]
    fn only_work_without_an_id_or_key_avoids_a_partition() {
        let placement = Placement::avoiding(&[0, 2], 4);
        let used = (0..200).map(|_| placement.execution(&mut NewExecution::new("k")).partition(4));
        assert_eq!(used.collect::<BTreeSet<_>>(), [1, 3].into());
        assert!((0..200).all(|_| placement.flow(&mut NewFlow::new()).partition(4) % 2 == 1));

        let given = ExecutionId::generate().in_slot(0);
        assert_eq!(placement.execution(&mut NewExecution::new("k").id(given)), given);
        for key in (0..20).map(|number| number.to_string()) {
            let id = placement.execution(&mut NewExecution::new("k").unique_key(key.clone()));
            assert_eq!(id.slot(), slot_for_key(&key));
        }
    }
}
