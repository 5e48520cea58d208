-- Writes. Rows are updated by upsert, which finds them without a plan. Callers pass ids and keys in order, so that
-- two transactions which insert the same ones queue instead of deadlocking; the second gets a unique violation.

CREATE FUNCTION add_execution_ids(ids uuid[], families uuid[], slots integer[]) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    INSERT INTO execution_ids SELECT unnest(ids), unnest(families), unnest(slots);
END $$;

CREATE FUNCTION put_packs(
    uuid[], integer[], integer[], bigint[], bigint[], bigint[], smallint[], smallint[], uuid[], text[], text[],
    bytea[], bytea[], bytea[], bytea[]
) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    INSERT INTO packs
    SELECT family, part, slots, route, tenant, timer, rank, state, flow, lane, kind,
        CASE WHEN route IS NOT NULL THEN lane END, first_key, last_key, ids, records
    FROM (
        SELECT unnest($1) AS family, unnest($2) AS part, unnest($3) AS slots, unnest($4) AS route,
            unnest($5) AS tenant, unnest($6) AS timer, unnest($7) AS rank, unnest($8) AS state, unnest($9) AS flow,
            unnest($10) AS lane, unnest($11) AS kind, unnest($12) AS first_key, unnest($13) AS last_key,
            unnest($14) AS ids, unnest($15) AS records) AS given
    ON CONFLICT (family, part) DO UPDATE SET
        slots = excluded.slots, route = excluded.route, tenant = excluded.tenant, timer = excluded.timer,
        rank = excluded.rank, state = excluded.state, flow = excluded.flow, queued_in = excluded.queued_in,
        first_key = excluded.first_key, last_key = excluded.last_key, ids = excluded.ids, records = excluded.records;
END $$;

-- Removes executions, and the packs that they leave empty. All of them are locked.
CREATE FUNCTION remove_executions(removed uuid[], families uuid[], parts integer[]) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    DELETE FROM execution_ids WHERE id = ANY (removed);
    DELETE FROM packs WHERE ctid = ANY (ARRAY(
        SELECT (SELECT ctid FROM packs WHERE family = emptied.family AND part = emptied.part)
        FROM unnest(families, parts) AS emptied (family, part)));
END $$;

CREATE FUNCTION add_records(timers bigint[], keys bytea[], contents bytea[]) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    INSERT INTO records SELECT unnest(timers), unnest(keys), unnest(contents);
END $$;

CREATE FUNCTION put_records(timers bigint[], keys bytea[], contents bytea[]) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    INSERT INTO records SELECT unnest(timers), unnest(keys), unnest(contents)
    ON CONFLICT (key) DO UPDATE SET timer = excluded.timer, value = excluded.value;
END $$;

CREATE FUNCTION remove_records(keys bytea[]) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    DELETE FROM records WHERE key = ANY (keys);
END $$;

CREATE FUNCTION add_changes(bigint[], bigint[], bigint[], bigint[], smallint[], smallint[], text[], text[], bytea[])
RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    INSERT INTO changes (amount, timer, route, tenant, rank, state, lane, kind, first_key)
    SELECT unnest($1), unnest($2), unnest($3), unnest($4), unnest($5), unnest($6), unnest($7), unnest($8), unnest($9);
END $$;

CREATE FUNCTION add_events(times bigint[], sizes integer[], bodies bytea[]) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    INSERT INTO events (at, count, body) SELECT unnest(times), unnest(sizes), unnest(bodies);
END $$;
