-- Upkeep after writes. The lock on event_log guards all of it, and is the last that any transaction takes.

-- Records that the rows of every writer that had ended by `seen` have been dealt with.
CREATE FUNCTION move_bookmark(of_name text, seen pg_snapshot) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    own     xid8   := pg_current_xact_id();
    next    xid8   := pg_snapshot_xmax(seen);
    -- A snapshot leaves out its own transaction, which may yet write.
    running xid8[] := ARRAY(SELECT pg_snapshot_xip(seen) UNION SELECT own WHERE own < next);
BEGIN
    UPDATE bookmarks SET lows = running || next, highs = running || '9223372036854775807'::xid8, writer = own
    WHERE name = of_name;
END $$;

-- Gives positions to the events that have committed.
CREATE FUNCTION sequence_events() RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    given bigint;
    seen  pg_snapshot;
    batch record;
BEGIN
    PERFORM FROM unsequenced LIMIT 1;
    IF NOT FOUND THEN
        RETURN;
    END IF;
    SELECT last INTO given FROM event_log FOR UPDATE;
    SELECT pg_current_snapshot() INTO seen;
    FOR batch IN SELECT position, count FROM unsequenced ORDER BY position LOOP
        given := given + batch.count;
        UPDATE events SET position = given WHERE position = batch.position;
    END LOOP;
    IF FOUND THEN
        UPDATE event_log SET last = given;
        PERFORM move_bookmark('events', seen);
    END IF;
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

-- Sequences events, and folds `changes` into the counts and floors. Reads are right without it, and quicker after it.
CREATE FUNCTION settle() RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    seen    pg_snapshot;
    taken   tid[];
    lanes   text[];
    emptied tid[];
BEGIN
    PERFORM FROM event_log FOR UPDATE;
    PERFORM sequence_events();
    SELECT pg_current_snapshot() INTO seen;
    -- What commits after this is left for the next time, and still lowers the floors that are set below.
    SELECT array_agg(place), array_agg(DISTINCT lane) INTO taken, lanes FROM unfolded;
    IF taken IS NULL THEN
        RETURN;
    END IF;

    WITH heads AS MATERIALIZED (
        SELECT head.lane, route, tenant, rank, first_key FROM unnest(lanes) AS name, read_routes(name) AS head),
    gone AS (
        DELETE FROM queue_floors WHERE lane = ANY (lanes) AND (lane, route) NOT IN (SELECT lane, route FROM heads))
    INSERT INTO queue_floors AS floor SELECT * FROM heads
    ON CONFLICT (lane, route) DO UPDATE SET tenant = excluded.tenant, rank = excluded.rank, first_key = excluded.first_key
    WHERE floor <> excluded;

    WITH heads AS MATERIALIZED (SELECT * FROM first_timers),
    gone AS (DELETE FROM timer_floors WHERE class NOT IN (SELECT class FROM heads))
    INSERT INTO timer_floors AS floor SELECT * FROM heads
    ON CONFLICT (class) DO UPDATE SET timer = excluded.timer WHERE floor <> excluded;

    WITH gone AS (DELETE FROM changes WHERE ctid = ANY (taken) RETURNING *),
    folded AS (
        INSERT INTO counts
        SELECT lane, kind, state, sum(amount) FROM gone GROUP BY lane, kind, state HAVING sum(amount) <> 0
        ON CONFLICT (lane, kind, state) DO UPDATE SET amount = counts.amount + excluded.amount
        RETURNING ctid AS place, amount)
    SELECT array_agg(place) INTO emptied FROM folded WHERE amount = 0;
    DELETE FROM counts WHERE ctid = ANY (emptied);
    PERFORM move_bookmark('changes', seen);
END $$;
