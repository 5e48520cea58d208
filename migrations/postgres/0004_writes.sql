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

CREATE FUNCTION add_counts(amounts bigint[], states smallint[], lanes text[], kinds text[])
RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    INSERT INTO count_changes (amount, state, lane, kind)
    SELECT unnest(amounts), unnest(states), unnest(lanes), unnest(kinds);
END $$;

CREATE FUNCTION add_events(times bigint[], sizes integer[], bodies bytea[]) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    INSERT INTO events (at, count, body) SELECT unnest(times), unnest(sizes), unnest(bodies);
END $$;

-- Gives positions to the events that have committed. The lock on event_log is the last that any transaction takes.
CREATE FUNCTION sequence_events() RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    given bigint;
    batch record;
BEGIN
    PERFORM FROM events WHERE position < 0 ORDER BY position DESC LIMIT 1;
    IF NOT FOUND THEN
        RETURN;
    END IF;
    SELECT last INTO given FROM event_log FOR UPDATE;
    FOR batch IN SELECT position, count FROM events WHERE position < 0 ORDER BY position LOOP
        given := given + batch.count;
        UPDATE events SET position = given WHERE position = batch.position;
    END LOOP;
    UPDATE event_log SET last = given WHERE last <> given;
END $$;

-- Deletes a bounded run of the first batches, up to the first one written after `through`.
CREATE FUNCTION trim_events(through bigint) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    first_gone bigint;
    last_gone  bigint;
BEGIN
    SELECT trimmed INTO first_gone FROM event_log FOR UPDATE;
    PERFORM sequence_events();
    SELECT max(position) INTO last_gone
    FROM (
        SELECT position, max(at) OVER (ORDER BY position) AS latest FROM events WHERE position > first_gone
        ORDER BY position LIMIT 1000) AS head
    WHERE latest <= through;
    IF last_gone IS NOT NULL THEN
        DELETE FROM events WHERE position > first_gone AND position <= last_gone;
        UPDATE event_log SET trimmed = last_gone;
    END IF;
END $$;

-- Sequences events and folds the changes of counts. Reads are right without it, and quicker after it.
CREATE FUNCTION settle() RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    emptied tid[];
BEGIN
    PERFORM FROM event_log FOR UPDATE;
    PERFORM sequence_events();
    WITH taken AS (DELETE FROM count_changes WHERE serial > 0 RETURNING *),
    folded AS (
        INSERT INTO counts
        SELECT lane, kind, state, sum(amount) FROM taken GROUP BY lane, kind, state HAVING sum(amount) <> 0
        ON CONFLICT (lane, kind, state) DO UPDATE SET amount = counts.amount + excluded.amount
        RETURNING ctid AS place, amount)
    SELECT array_agg(place) INTO emptied FROM folded WHERE amount = 0;
    DELETE FROM counts WHERE ctid = ANY (emptied);
END $$;
