-- A member's edges in one direction, by the id at the other end.
--
-- Keys: flow_of, flows, f:ID:up or f:ID:down, f:ID:edges.
-- Arguments: the member's id; 'up' or 'down'; the id after which to start, if any; how many.
-- Replies: a list of {id at the other end, state}.

call.register('list_edges', call.READS, edges.list)
