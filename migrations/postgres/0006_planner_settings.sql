-- A queue's tables go from empty to huge and back between two runs of ANALYZE, so statistics are of no use. Each
-- function carries settings that leave the planner one plan, and make it once. They last for the call alone, and so
-- neither reach the caller's own queries nor need a session.
DO $$
DECLARE
    name text;
BEGIN
    FOREACH name IN ARRAY ARRAY[
        'read_executions', 'read_records', 'scan_records', 'read_routes', 'read_ready', 'list_executions',
        'read_due_records', 'read_earliest_timers', 'read_earliest_event', 'read_lanes', 'read_events',
        'lock_executions', 'lock_records', 'lock_heads', 'lock_ready', 'lock_due',
        'remove_executions', 'remove_records', 'sequence_events', 'trim_events', 'settle'
    ] LOOP
        EXECUTE format(
            'ALTER FUNCTION %I SET search_path FROM CURRENT SET plan_cache_mode = force_generic_plan
                SET enable_seqscan = off SET enable_bitmapscan = off SET jit = off', name);
    END LOOP;
    FOREACH name IN ARRAY ARRAY[
        'add_execution_ids', 'put_packs', 'add_records', 'put_records', 'add_changes', 'add_events'
    ] LOOP
        EXECUTE format(
            'ALTER FUNCTION %I SET search_path FROM CURRENT SET plan_cache_mode = force_generic_plan', name);
    END LOOP;
END $$;
