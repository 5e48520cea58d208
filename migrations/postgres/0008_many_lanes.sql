-- Folding changes and listing lanes, at a cost that is linear in the number of lanes.

-- Sequences events, and folds `changes` into the counts and floors. Reads are right without it, and quicker after it.
CREATE OR REPLACE FUNCTION settle() RETURNS void LANGUAGE plpgsql
SET search_path FROM CURRENT SET plan_cache_mode = force_generic_plan
SET enable_seqscan = off SET enable_bitmapscan = off SET jit = off AS $$
DECLARE
    seen    pg_snapshot;
    taken   tid[];
    lanes   text[];
    emptied tid[];
BEGIN
    IF NOT EXISTS (SELECT FROM unfolded) AND NOT EXISTS (SELECT FROM unsequenced) THEN
        RETURN;
    END IF;
    PERFORM FROM event_log FOR UPDATE;
    PERFORM sequence_events();
    SELECT pg_current_snapshot() INTO seen;
    -- What commits after this is left for the next time, and still lowers the floors that are set below.
    SELECT array_agg(place), array_agg(DISTINCT lane) INTO taken, lanes FROM unfolded;
    IF taken IS NULL THEN
        RETURN;
    END IF;

    -- This is read_routes for all the lanes at once. Calling it for each would read all the changes each time.
    WITH lowest AS (
        SELECT DISTINCT ON (lane, route) *
        FROM (
            SELECT floor.* FROM unnest(lanes) AS name, LATERAL (
                SELECT lane, route, tenant, rank, first_key FROM queue_floors WHERE lane = name OFFSET 0) AS floor
            UNION ALL
            SELECT lane, route, tenant, rank, first_key FROM changes WHERE ctid = ANY (taken) AND route IS NOT NULL
        ) AS known
        ORDER BY lane, route, tenant, rank, first_key),
    heads AS MATERIALIZED (
        SELECT lowest.lane, lowest.route, head.* FROM lowest LEFT JOIN LATERAL (
            SELECT tenant, rank, first_key FROM packs
            WHERE queued_in = lowest.lane AND route = lowest.route
                AND (tenant, rank, first_key) >= (lowest.tenant, lowest.rank, lowest.first_key)
            ORDER BY tenant, rank, first_key LIMIT 1) AS head ON true),
    gone AS (
        DELETE FROM queue_floors WHERE ctid = ANY (ARRAY(
            SELECT (SELECT ctid FROM queue_floors WHERE lane = heads.lane AND route = heads.route)
            FROM heads WHERE first_key IS NULL)))
    INSERT INTO queue_floors AS floor SELECT * FROM heads WHERE first_key IS NOT NULL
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

-- The counts of a page of lanes, by state. Those of the state `waiting` come with the key of their oldest.
CREATE OR REPLACE FUNCTION read_lanes(after_lane text, wanted integer, waiting smallint)
RETURNS TABLE (lane text, state smallint, amount bigint, oldest bytea) LANGUAGE plpgsql STABLE
SET search_path FROM CURRENT SET plan_cache_mode = force_generic_plan
SET enable_seqscan = off SET enable_bitmapscan = off SET jit = off AS $$
DECLARE
    names     bigint := wanted;
    last_lane text;
BEGIN
    -- Each round sums the next few lanes alone. If unfolded changes have emptied some, a longer round follows.
    WHILE wanted > 0 LOOP
        SELECT max(page.lane) INTO last_lane FROM (
            (SELECT DISTINCT ON (c.lane) c.lane FROM counts AS c WHERE c.lane > after_lane ORDER BY c.lane LIMIT names)
            UNION
            SELECT u.lane FROM unfolded AS u WHERE u.lane > after_lane
            ORDER BY 1 LIMIT names) AS page;
        EXIT WHEN last_lane IS NULL;
        -- The loop's variables are the columns of the result.
        FOR lane, state, amount, oldest IN
            SELECT t.lane, t.state, sum(t.amount), (array_agg(head.first_key ORDER BY head.first_key))[1]
            FROM totals AS t LEFT JOIN LATERAL (
                SELECT p.first_key FROM packs AS p
                WHERE t.state = waiting AND p.lane = t.lane AND p.kind = t.kind AND p.state = waiting
                ORDER BY p.first_key LIMIT 1) AS head ON true
            WHERE t.lane > after_lane AND t.lane <= last_lane
            GROUP BY t.lane, t.state ORDER BY t.lane
        LOOP
            wanted := wanted - (lane <> after_lane)::integer;
            EXIT WHEN wanted < 0;
            after_lane := lane;
            RETURN NEXT;
        END LOOP;
        after_lane := last_lane;
        names := names * 2;
    END LOOP;
END $$;
