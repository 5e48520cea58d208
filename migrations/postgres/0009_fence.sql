-- Keeps processes of 0.1.0 out, since they would take newer records for damage, and lets every call of a later
-- process check that it may still use this schema.

-- A transaction that has begun with the old functions ends before any newer record is written.
LOCK TABLE packs, records IN ACCESS EXCLUSIVE MODE;

-- Each call of 0.1.0 uses one of these functions. They go on as NAME_v2, and the old name refuses. Renaming makes
-- the server parse prepared statements again.
DO $$
DECLARE
    old record;
BEGIN
    FOR old IN
        SELECT oid::regprocedure::text AS signature, proname::text AS name,
            pg_get_function_arguments(oid) AS arguments, pg_get_function_result(oid) AS result
        FROM pg_proc
        WHERE pronamespace = (SELECT oid FROM pg_namespace WHERE nspname = current_schema) AND proname IN (
            'read_executions', 'lock_executions', 'list_executions', 'read_records', 'lock_records', 'scan_records',
            'read_events', 'put_packs', 'remove_executions', 'add_records', 'put_records',
            'remove_records')
    LOOP
        EXECUTE format('ALTER FUNCTION %s RENAME TO %I', old.signature, old.name || '_v2');
        EXECUTE format(
            'CREATE FUNCTION %I(%s) RETURNS %s LANGUAGE plpgsql AS %L', old.name, old.arguments, old.result,
            $body$BEGIN
                RAISE 'a later release of FlowFabric has migrated this schema; upgrade this program'
                USING ERRCODE = '42000';
            END$body$);
    END LOOP;
END $$;

-- Whether a process that does not know the migration may go on using the schema.
ALTER TABLE flowfabric_migrations ADD compatible boolean NOT NULL DEFAULT false;

-- The server's time, for a process that knows `known` migrations and connected to the deployment that was created at
-- the microsecond `deployment`. It refuses any other.
CREATE FUNCTION checked_clock(deployment bigint, known integer) RETURNS timestamptz LANGUAGE plpgsql VOLATILE
SET search_path FROM CURRENT AS $$
DECLARE
    created  bigint;
    required integer;
BEGIN
    SELECT min(extract(epoch FROM applied_at) * 1000000) FILTER (WHERE version = 1),
        max(version) FILTER (WHERE NOT compatible)
    INTO created, required FROM flowfabric_migrations;
    IF required > known THEN
        RAISE 'the schema is at version %, newer than the % that this release knows: upgrade FlowFabric',
            required, known USING ERRCODE = '42000';
    ELSIF created IS DISTINCT FROM deployment THEN
        RAISE 'the schema is not the one that this program connected to: it was created again, or replaced. '
            'Restart this program' USING ERRCODE = '42000';
    END IF;
    RETURN clock_timestamp();
END $$;
