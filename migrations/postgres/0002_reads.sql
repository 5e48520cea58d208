-- Reads that take no locks. Joins are written as lateral subqueries behind OFFSET 0 or LIMIT, which fixes their order.

CREATE FUNCTION read_executions(wanted uuid[]) RETURNS SETOF packs LANGUAGE plpgsql STABLE AS $$
BEGIN
    RETURN QUERY
    SELECT pack.*
    FROM (SELECT family, bit_or(slot) AS slots FROM execution_ids WHERE id = ANY (wanted) GROUP BY family) AS place,
    LATERAL (SELECT * FROM packs WHERE family = place.family AND slots & place.slots <> 0 OFFSET 0) AS pack;
END $$;

-- Volatile, like scan_records, so that it sees what was committed while the same statement waited for its locks.
CREATE FUNCTION read_records(wanted bytea[]) RETURNS SETOF records LANGUAGE plpgsql VOLATILE AS $$
BEGIN
    RETURN QUERY SELECT * FROM records WHERE key = ANY (wanted);
END $$;

CREATE FUNCTION scan_records(lows bytea[], highs bytea[], limits integer[], reversed boolean[], keys_only boolean[])
RETURNS TABLE (request bigint, key bytea, value bytea) LANGUAGE plpgsql VOLATILE AS $$
BEGIN
    RETURN QUERY
    SELECT scan.number, hit.key, CASE WHEN scan.bare THEN ''::bytea ELSE hit.value END
    FROM unnest(lows, highs, limits, reversed, keys_only) WITH ORDINALITY AS scan (low, high, most, back, bare, number),
    LATERAL (
        (SELECT r.key, r.value FROM records AS r
         WHERE NOT scan.back AND r.key >= scan.low AND r.key < scan.high ORDER BY r.key LIMIT scan.most)
        UNION ALL
        (SELECT r.key, r.value FROM records AS r
         WHERE scan.back AND r.key >= scan.low AND r.key < scan.high ORDER BY r.key DESC LIMIT scan.most)
    ) AS hit;
END $$;

-- The first pack of each route of a lane.
CREATE FUNCTION read_routes(of_lane text) RETURNS SETOF packs LANGUAGE plpgsql STABLE AS $$
BEGIN
    RETURN QUERY
    SELECT head.*
    FROM (
        SELECT DISTINCT ON (route) *
        FROM (
            SELECT route, tenant, rank, first_key FROM queue_floors WHERE lane = of_lane
            UNION ALL
            SELECT route, tenant, rank, first_key FROM unfolded WHERE lane = of_lane AND route IS NOT NULL) AS known
        ORDER BY route, tenant, rank, first_key) AS floor,
    LATERAL (
        SELECT * FROM packs
        WHERE queued_in = of_lane AND route = floor.route
            AND (tenant, rank, first_key) >= (floor.tenant, floor.rank, floor.first_key)
        ORDER BY tenant, rank, first_key LIMIT 1) AS head;
END $$;

-- Like lock_ready, for a scheduler that only looks. As many packs as the executions it wants are sure to hold them.
CREATE FUNCTION read_ready(
    lanes text[], limits integer[], firsts integer[], lasts integer[], routes bigint[], tenants bigint[]
) RETURNS SETOF packs LANGUAGE plpgsql STABLE AS $$
BEGIN
    RETURN QUERY
    SELECT head.* FROM unnest(lanes, limits, firsts, lasts) AS search (lane, most, first, last), LATERAL (
        SELECT next.*
        FROM unnest(routes[search.first:search.last], tenants[search.first:search.last]) AS queue (route, tenant),
        LATERAL (
            SELECT * FROM packs WHERE queued_in = search.lane AND route = queue.route AND tenant = queue.tenant
            ORDER BY rank, first_key LIMIT search.most) AS next
        ORDER BY rank, first_key LIMIT search.most) AS head;
END $$;

-- Packs that between them hold a page of a listing. The caller sorts their members and cuts the page.
CREATE FUNCTION list_executions(
    of_lane text, of_kind text, of_state smallint, low bytea, high bytea, newest_first boolean, wanted integer
) RETURNS SETOF packs LANGUAGE plpgsql STABLE AS $$
DECLARE
    shelves totals[] := ARRAY(
        SELECT totals FROM totals
        WHERE lane = coalesce(of_lane, lane) AND kind = coalesce(of_kind, kind) AND state = coalesce(of_state, state));
    bound bytea;
BEGIN
    -- Narrow the range to where enough whole packs lie within it.
    IF newest_first THEN
        SELECT first_key INTO bound
        FROM (
            SELECT first_key, sum(size) OVER (ORDER BY first_key DESC) AS total
            FROM unnest(shelves) AS shelf, LATERAL (
                SELECT first_key, length(ids) / 16 AS size FROM packs
                WHERE lane = shelf.lane AND kind = shelf.kind AND state = shelf.state
                    AND first_key > low AND first_key < high AND last_key < high
                ORDER BY first_key DESC LIMIT wanted) AS head
        ) AS heads
        WHERE total >= wanted ORDER BY first_key DESC LIMIT 1;
        low := coalesce(bound, low);
    ELSE
        SELECT last_key INTO bound
        FROM (
            SELECT last_key, sum(size) OVER (ORDER BY last_key) AS total
            FROM unnest(shelves) AS shelf, LATERAL (
                SELECT last_key, length(ids) / 16 AS size FROM packs
                WHERE lane = shelf.lane AND kind = shelf.kind AND state = shelf.state
                    AND first_key > low AND first_key < high
                ORDER BY first_key LIMIT wanted) AS head
        ) AS heads
        WHERE total >= wanted ORDER BY last_key LIMIT 1;
        high := least(bound, high);
    END IF;
    -- A pack that begins below the range and reaches into it was created in the same millisecond.
    RETURN QUERY
    SELECT pack.* FROM unnest(shelves) AS shelf, LATERAL (
        SELECT * FROM packs
        WHERE lane = shelf.lane AND kind = shelf.kind AND state = shelf.state
            AND first_key >= substring(low FOR 8) AND first_key <= high AND last_key >= low
        OFFSET 0) AS pack;
END $$;

CREATE FUNCTION read_due_records(low bigint, high bigint, wanted integer)
RETURNS TABLE (key bytea, timer bigint) LANGUAGE plpgsql STABLE AS $$
BEGIN
    RETURN QUERY
    SELECT r.key, r.timer FROM records AS r WHERE r.timer BETWEEN low AND high ORDER BY r.timer, r.key LIMIT wanted;
END $$;

-- The first timer of each class among executions, and the first from each of `lows` on among records.
CREATE FUNCTION read_earliest_timers(lows bigint[]) RETURNS SETOF bigint LANGUAGE plpgsql STABLE AS $$
BEGIN
    RETURN QUERY
    SELECT timer FROM first_timers
    UNION
    SELECT head.timer FROM unnest(lows) AS low,
    LATERAL (SELECT timer FROM records WHERE timer >= low ORDER BY timer LIMIT 1) AS head;
END $$;

CREATE FUNCTION read_earliest_event() RETURNS bigint LANGUAGE plpgsql STABLE AS $$
BEGIN
    RETURN coalesce(
        (SELECT at FROM events WHERE position > (SELECT trimmed FROM event_log) ORDER BY position LIMIT 1),
        (SELECT at FROM unsequenced ORDER BY position LIMIT 1));
END $$;

-- The counts of a page of lanes, by kind and state. Those of the state `waiting` come with the key of their oldest.
CREATE FUNCTION read_lanes(after_lane text, wanted integer, waiting smallint)
RETURNS TABLE (lane text, state smallint, amount bigint, oldest bytea) LANGUAGE plpgsql STABLE AS $$
BEGIN
    RETURN QUERY
    SELECT shelf.lane, shelf.state, shelf.amount, CASE WHEN shelf.state = waiting THEN (
        SELECT p.first_key FROM packs AS p WHERE p.lane = shelf.lane AND p.kind = shelf.kind AND p.state = waiting
        ORDER BY p.first_key LIMIT 1) END
    FROM (SELECT t.*, dense_rank() OVER (ORDER BY t.lane) AS number FROM totals AS t WHERE t.lane > after_lane) AS shelf
    WHERE shelf.number <= wanted;
END $$;

-- The ends of the log, beside each batch (of at most 1,000) that holds one of the wanted events, or alone.
CREATE FUNCTION read_events(after_position bigint, wanted integer)
RETURNS TABLE (trimmed bigint, last bigint, batch_end bigint, at bigint, count integer, body bytea)
LANGUAGE plpgsql STABLE AS $$
BEGIN
    RETURN QUERY
    SELECT log.trimmed, log.last, batch.position, batch.at, batch.count, batch.body
    FROM event_log AS log LEFT JOIN LATERAL (
        SELECT * FROM events AS e
        WHERE e.position > greatest(after_position, 0) AND e.position < least(after_position, log.last) + wanted + 1000
            AND e.position - e.count - wanted < after_position
        ORDER BY e.position OFFSET 0) AS batch ON true;
END $$;
