-- One edge.
--
-- Keys: flow_of, flows, f:ID:edges.
-- Arguments: the upstream's id; the downstream's id.
-- Replies: its state, or nothing.

call.register('describe_edge', call.READS, edges.find)
