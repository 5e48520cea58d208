--
-- PostgreSQL database dump
--


-- Dumped from database version 15.18 (Debian 15.18-0+deb12u1)
-- Dumped by pg_dump version 15.18 (Debian 15.18-0+deb12u1)

SET statement_timeout = 0;
SET lock_timeout = 0;
SET idle_in_transaction_session_timeout = 0;
SET client_encoding = 'UTF8';
SET standard_conforming_strings = on;
SELECT pg_catalog.set_config('search_path', '', false);
SET check_function_bodies = false;
SET xmloption = content;
SET client_min_messages = warning;
SET row_security = off;

--
-- Name: flowfabric; Type: SCHEMA; Schema: -; Owner: -
--

CREATE SCHEMA flowfabric;


--
-- Name: add_changes(bigint[], bigint[], bigint[], bigint[], smallint[], smallint[], text[], text[], bytea[]); Type: FUNCTION; Schema: flowfabric; Owner: -
--

CREATE FUNCTION flowfabric.add_changes(bigint[], bigint[], bigint[], bigint[], smallint[], smallint[], text[], text[], bytea[]) RETURNS void
    LANGUAGE plpgsql
    SET search_path TO 'flowfabric', 'pg_temp'
    SET plan_cache_mode TO 'force_generic_plan'
    AS $_$
BEGIN
    INSERT INTO changes (amount, timer, route, tenant, rank, state, lane, kind, first_key)
    SELECT unnest($1), unnest($2), unnest($3), unnest($4), unnest($5), unnest($6), unnest($7), unnest($8), unnest($9);
END $_$;


--
-- Name: add_events(bigint[], integer[], bytea[]); Type: FUNCTION; Schema: flowfabric; Owner: -
--

CREATE FUNCTION flowfabric.add_events(times bigint[], sizes integer[], bodies bytea[]) RETURNS void
    LANGUAGE plpgsql
    SET search_path TO 'flowfabric', 'pg_temp'
    SET plan_cache_mode TO 'force_generic_plan'
    AS $$
BEGIN
    INSERT INTO events (at, count, body) SELECT unnest(times), unnest(sizes), unnest(bodies);
END $$;


--
-- Name: add_execution_ids(uuid[], uuid[], integer[]); Type: FUNCTION; Schema: flowfabric; Owner: -
--

CREATE FUNCTION flowfabric.add_execution_ids(ids uuid[], families uuid[], slots integer[]) RETURNS void
    LANGUAGE plpgsql
    SET search_path TO 'flowfabric', 'pg_temp'
    SET plan_cache_mode TO 'force_generic_plan'
    AS $$
BEGIN
    INSERT INTO execution_ids SELECT unnest(ids), unnest(families), unnest(slots);
END $$;


--
-- Name: add_records(bigint[], bytea[], bytea[]); Type: FUNCTION; Schema: flowfabric; Owner: -
--

CREATE FUNCTION flowfabric.add_records(timers bigint[], keys bytea[], contents bytea[]) RETURNS void
    LANGUAGE plpgsql
    SET search_path TO 'flowfabric', 'pg_temp'
    SET plan_cache_mode TO 'force_generic_plan'
    AS $$
BEGIN
    INSERT INTO records SELECT unnest(timers), unnest(keys), unnest(contents);
END $$;


SET default_tablespace = '';

SET default_table_access_method = heap;

--
-- Name: packs; Type: TABLE; Schema: flowfabric; Owner: -
--

CREATE TABLE flowfabric.packs (
    family uuid NOT NULL,
    part integer NOT NULL,
    slots integer NOT NULL,
    route bigint,
    tenant bigint,
    timer bigint,
    rank smallint,
    state smallint NOT NULL,
    flow uuid,
    lane text NOT NULL COLLATE pg_catalog."C",
    kind text NOT NULL COLLATE pg_catalog."C",
    queued_in text COLLATE pg_catalog."C",
    first_key bytea NOT NULL,
    last_key bytea NOT NULL,
    ids bytea NOT NULL,
    records bytea NOT NULL
)
WITH (toast_tuple_target='8160', autovacuum_vacuum_scale_factor='0.01', autovacuum_vacuum_threshold='1000', vacuum_index_cleanup='on');
ALTER TABLE ONLY flowfabric.packs ALTER COLUMN records SET STORAGE EXTERNAL;


--
-- Name: list_executions(text, text, smallint, bytea, bytea, boolean, integer); Type: FUNCTION; Schema: flowfabric; Owner: -
--

CREATE FUNCTION flowfabric.list_executions(of_lane text, of_kind text, of_state smallint, low bytea, high bytea, newest_first boolean, wanted integer) RETURNS SETOF flowfabric.packs
    LANGUAGE plpgsql STABLE
    SET search_path TO 'flowfabric', 'pg_temp'
    SET plan_cache_mode TO 'force_generic_plan'
    SET enable_seqscan TO 'off'
    SET enable_bitmapscan TO 'off'
    SET jit TO 'off'
    AS $$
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


--
-- Name: lock_due(bigint, bigint, integer); Type: FUNCTION; Schema: flowfabric; Owner: -
--

CREATE FUNCTION flowfabric.lock_due(low bigint, high bigint, wanted integer) RETURNS SETOF flowfabric.packs
    LANGUAGE plpgsql
    SET search_path TO 'flowfabric', 'pg_temp'
    SET plan_cache_mode TO 'force_generic_plan'
    SET enable_seqscan TO 'off'
    SET enable_bitmapscan TO 'off'
    SET jit TO 'off'
    AS $$
DECLARE
    -- A FOR loop would fetch ahead, and lock what it fetched.
    due  CURSOR FOR
         SELECT * FROM packs WHERE timer BETWEEN low AND high ORDER BY timer, first_key FOR UPDATE SKIP LOCKED;
    pack packs;
BEGIN
    SELECT greatest(timer, low) INTO low FROM first_timers WHERE class = low >> 48;
    OPEN due;
    WHILE wanted > 0 LOOP
        FETCH due INTO pack;
        EXIT WHEN NOT FOUND;
        RETURN NEXT pack;
        wanted := wanted - length(pack.ids) / 16;
    END LOOP;
    CLOSE due;
END $$;


--
-- Name: lock_executions(uuid[], boolean); Type: FUNCTION; Schema: flowfabric; Owner: -
--

CREATE FUNCTION flowfabric.lock_executions(wanted uuid[], may_wait boolean) RETURNS SETOF flowfabric.packs
    LANGUAGE plpgsql
    SET search_path TO 'flowfabric', 'pg_temp'
    SET plan_cache_mode TO 'force_generic_plan'
    SET enable_seqscan TO 'off'
    SET enable_bitmapscan TO 'off'
    SET jit TO 'off'
    AS $$
DECLARE
    families uuid[];
    masks    integer[];
    missing  bigint;
    pack     packs;
    locking  refcursor;
BEGIN
    SELECT array_agg(family), array_agg(slots), sum(size) INTO families, masks, missing
    FROM (
        SELECT family, bit_or(slot) AS slots, count(*) AS size FROM execution_ids WHERE id = ANY (wanted)
        GROUP BY family ORDER BY family) AS places;
    IF families IS NULL THEN
        RETURN;
    ELSIF may_wait THEN
        OPEN locking FOR
        SELECT held.* FROM unnest(families, masks) AS place (family, slots), LATERAL (
            SELECT * FROM packs WHERE family = place.family AND slots & place.slots <> 0
            ORDER BY part FOR UPDATE) AS held;
    ELSE
        OPEN locking FOR
        SELECT held.* FROM unnest(families, masks) AS place (family, slots), LATERAL (
            SELECT * FROM packs WHERE family = place.family AND slots & place.slots <> 0
            FOR UPDATE SKIP LOCKED) AS held;
    END IF;
    LOOP
        FETCH locking INTO pack;
        EXIT WHEN NOT FOUND;
        missing := missing - bit_count((pack.slots & masks[width_bucket(pack.family, families)])::bit(32));
        RETURN NEXT pack;
    END LOOP;
    CLOSE locking;
    -- It is locked, or it left its pack while this waited.
    IF missing > 0 THEN
        RETURN NEXT NULL;
    END IF;
END $$;


--
-- Name: lock_heads(text[], integer[], smallint[], bytea[], bigint[], bigint[]); Type: FUNCTION; Schema: flowfabric; Owner: -
--

CREATE FUNCTION flowfabric.lock_heads(lanes text[], limits integer[], after_ranks smallint[], after_keys bytea[], routes bigint[], tenants bigint[]) RETURNS SETOF flowfabric.packs
    LANGUAGE plpgsql
    SET search_path TO 'flowfabric', 'pg_temp'
    SET plan_cache_mode TO 'force_generic_plan'
    SET enable_seqscan TO 'off'
    SET enable_bitmapscan TO 'off'
    SET jit TO 'off'
    AS $$
BEGIN
    RETURN QUERY
    SELECT held.*
    FROM unnest(lanes, limits, after_ranks, after_keys, routes, tenants)
        AS queue (lane, most, after_rank, after_key, route, tenant),
    LATERAL (
        SELECT * FROM packs
        WHERE queued_in = queue.lane AND route = queue.route AND tenant = queue.tenant
            AND (rank, first_key) > (queue.after_rank, queue.after_key)
        ORDER BY rank, first_key LIMIT queue.most FOR UPDATE SKIP LOCKED) AS held;
END $$;


--
-- Name: lock_ready(text[], integer[], smallint[], bytea[], integer[], integer[], bigint[], bigint[]); Type: FUNCTION; Schema: flowfabric; Owner: -
--

CREATE FUNCTION flowfabric.lock_ready(lanes text[], limits integer[], after_ranks smallint[], after_keys bytea[], firsts integer[], lasts integer[], routes bigint[], tenants bigint[]) RETURNS SETOF flowfabric.packs
    LANGUAGE plpgsql
    SET search_path TO 'flowfabric', 'pg_temp'
    SET plan_cache_mode TO 'force_generic_plan'
    SET enable_seqscan TO 'off'
    SET enable_bitmapscan TO 'off'
    SET jit TO 'off'
    AS $$
DECLARE
    -- A FOR loop would fetch ahead, and lock what it fetched.
    queue   CURSOR (of_lane text, of_route bigint, of_tenant bigint, after_rank smallint, after_key bytea) FOR
            SELECT * FROM packs
            WHERE queued_in = of_lane AND route = of_route AND tenant = of_tenant
                AND (rank, first_key) > (after_rank, after_key)
            ORDER BY rank, first_key FOR UPDATE SKIP LOCKED;
    pack    packs;
    wanted  integer;
    at_rank smallint;
    end_key bytea;
BEGIN
    FOR n IN 1..cardinality(lanes) LOOP
        IF firsts[n] <> lasts[n] THEN
            RETURN QUERY SELECT * FROM lock_ready_of(
                lanes[n], limits[n], after_ranks[n], after_keys[n], routes[firsts[n]:lasts[n]], tenants[firsts[n]:lasts[n]]);
            CONTINUE;
        END IF;
        wanted := limits[n];
        at_rank := NULL;
        OPEN queue (lanes[n], routes[firsts[n]], tenants[firsts[n]], after_ranks[n], after_keys[n]);
        WHILE wanted > 0 LOOP
            FETCH queue INTO pack;
            EXIT WHEN NOT FOUND;
            RETURN NEXT pack;
            wanted := wanted - length(pack.ids) / 16;
            end_key := CASE WHEN pack.rank = at_rank THEN greatest(end_key, pack.last_key) ELSE pack.last_key END;
            at_rank := pack.rank;
        END LOOP;
        CLOSE queue;
        IF at_rank IS NOT NULL AND wanted <= 0 AND end_key > pack.first_key THEN
            RETURN QUERY
            SELECT * FROM packs
            WHERE queued_in = lanes[n] AND route = pack.route AND tenant = pack.tenant AND rank = at_rank
                AND first_key > pack.first_key AND first_key < end_key
            FOR UPDATE SKIP LOCKED;
        END IF;
    END LOOP;
END $$;


--
-- Name: lock_ready_of(text, integer, smallint, bytea, bigint[], bigint[]); Type: FUNCTION; Schema: flowfabric; Owner: -
--

CREATE FUNCTION flowfabric.lock_ready_of(of_lane text, wanted integer, after_rank smallint, after_key bytea, routes bigint[], tenants bigint[]) RETURNS SETOF flowfabric.packs
    LANGUAGE plpgsql
    AS $$
DECLARE
    step       integer  := wanted / 32 + 2;
    -- The last member of what counts towards `wanted`. Another pack may begin before it.
    end_rank   smallint := -32768;
    end_key    bytea    := '';
    candidate  record;
    exhausted  boolean;
BEGIN
    LOOP
        exhausted := true;
        FOR candidate IN
            SELECT head.rank, head.first_key, head.number, head.seen, (
                SELECT packs FROM packs
                WHERE family = head.family AND part = head.part
                    AND route = head.route AND tenant = head.tenant AND rank = head.rank
                FOR UPDATE SKIP LOCKED) AS pack
            FROM (
                SELECT *, row_number() OVER in_order AS number, count(*) OVER () AS seen,
                    sum(size) OVER in_order - size AS ahead
                FROM (
                    SELECT next.* FROM unnest(routes, tenants) AS queue (route, tenant), LATERAL (
                        SELECT family, part, route, tenant, rank, first_key, length(ids) / 16 AS size FROM packs
                        WHERE queued_in = of_lane AND route = queue.route AND tenant = queue.tenant
                            AND (rank, first_key) > (after_rank, after_key)
                        ORDER BY rank, first_key LIMIT step) AS next
                    ORDER BY rank, first_key LIMIT step) AS merged
                WINDOW in_order AS (ORDER BY rank, first_key ROWS UNBOUNDED PRECEDING)) AS head
            WHERE head.ahead < greatest(wanted, 0) OR (head.rank, head.first_key) < (end_rank, end_key)
            ORDER BY head.number
        LOOP
            exhausted := candidate.number = candidate.seen AND candidate.seen < step;
            after_rank := candidate.rank;
            after_key := candidate.first_key;
            CONTINUE WHEN (candidate.pack).family IS NULL;
            RETURN NEXT candidate.pack;
            IF wanted > 0 AND (after_rank, (candidate.pack).last_key) > (end_rank, end_key) THEN
                end_rank := after_rank;
                end_key := (candidate.pack).last_key;
            END IF;
            wanted := wanted - length((candidate.pack).ids) / 16;
        END LOOP;
        EXIT WHEN exhausted OR (wanted <= 0 AND (end_rank, end_key) <= (after_rank, after_key));
        step := least(step * 4, greatest(wanted, 0) + 16);
    END LOOP;
END $$;


--
-- Name: records; Type: TABLE; Schema: flowfabric; Owner: -
--

CREATE TABLE flowfabric.records (
    timer bigint,
    key bytea NOT NULL,
    value bytea NOT NULL
)
WITH (toast_tuple_target='8160', autovacuum_vacuum_scale_factor='0.01', autovacuum_vacuum_threshold='1000', vacuum_index_cleanup='on');
ALTER TABLE ONLY flowfabric.records ALTER COLUMN value SET STORAGE EXTERNAL;


--
-- Name: lock_records(bytea[], boolean); Type: FUNCTION; Schema: flowfabric; Owner: -
--

CREATE FUNCTION flowfabric.lock_records(wanted bytea[], may_wait boolean) RETURNS SETOF flowfabric.records
    LANGUAGE plpgsql
    SET search_path TO 'flowfabric', 'pg_temp'
    SET plan_cache_mode TO 'force_generic_plan'
    SET enable_seqscan TO 'off'
    SET enable_bitmapscan TO 'off'
    SET jit TO 'off'
    AS $$
DECLARE
    locked bigint;
BEGIN
    IF may_wait THEN
        RETURN QUERY SELECT * FROM records WHERE key = ANY (wanted) ORDER BY key FOR UPDATE;
    ELSE
        RETURN QUERY SELECT * FROM records WHERE key = ANY (wanted) FOR UPDATE SKIP LOCKED;
    END IF;
    GET DIAGNOSTICS locked = ROW_COUNT;
    IF locked < cardinality(wanted) THEN
        -- It is locked, or it was created while this waited for the lock on another.
        IF locked < (SELECT count(*) FROM records WHERE key = ANY (wanted)) THEN
            RETURN NEXT NULL;
        END IF;
    END IF;
END $$;


--
-- Name: move_bookmark(text, pg_snapshot); Type: FUNCTION; Schema: flowfabric; Owner: -
--

CREATE FUNCTION flowfabric.move_bookmark(of_name text, seen pg_snapshot) RETURNS void
    LANGUAGE plpgsql
    AS $$
DECLARE
    own     xid8   := pg_current_xact_id();
    next    xid8   := pg_snapshot_xmax(seen);
    -- A snapshot leaves out its own transaction, which may yet write.
    running xid8[] := ARRAY(SELECT pg_snapshot_xip(seen) UNION SELECT own WHERE own < next);
BEGIN
    UPDATE bookmarks SET lows = running || next, highs = running || '9223372036854775807'::xid8, writer = own
    WHERE name = of_name;
END $$;


--
-- Name: put_packs(uuid[], integer[], integer[], bigint[], bigint[], bigint[], smallint[], smallint[], uuid[], text[], text[], bytea[], bytea[], bytea[], bytea[]); Type: FUNCTION; Schema: flowfabric; Owner: -
--

CREATE FUNCTION flowfabric.put_packs(uuid[], integer[], integer[], bigint[], bigint[], bigint[], smallint[], smallint[], uuid[], text[], text[], bytea[], bytea[], bytea[], bytea[]) RETURNS void
    LANGUAGE plpgsql
    SET search_path TO 'flowfabric', 'pg_temp'
    SET plan_cache_mode TO 'force_generic_plan'
    AS $_$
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
END $_$;


--
-- Name: put_records(bigint[], bytea[], bytea[]); Type: FUNCTION; Schema: flowfabric; Owner: -
--

CREATE FUNCTION flowfabric.put_records(timers bigint[], keys bytea[], contents bytea[]) RETURNS void
    LANGUAGE plpgsql
    SET search_path TO 'flowfabric', 'pg_temp'
    SET plan_cache_mode TO 'force_generic_plan'
    AS $$
BEGIN
    INSERT INTO records SELECT unnest(timers), unnest(keys), unnest(contents)
    ON CONFLICT (key) DO UPDATE SET timer = excluded.timer, value = excluded.value;
END $$;


--
-- Name: read_due_records(bigint, bigint, integer); Type: FUNCTION; Schema: flowfabric; Owner: -
--

CREATE FUNCTION flowfabric.read_due_records(low bigint, high bigint, wanted integer) RETURNS TABLE(key bytea, timer bigint)
    LANGUAGE plpgsql STABLE
    SET search_path TO 'flowfabric', 'pg_temp'
    SET plan_cache_mode TO 'force_generic_plan'
    SET enable_seqscan TO 'off'
    SET enable_bitmapscan TO 'off'
    SET jit TO 'off'
    AS $$
BEGIN
    RETURN QUERY
    SELECT r.key, r.timer FROM records AS r WHERE r.timer BETWEEN low AND high ORDER BY r.timer, r.key LIMIT wanted;
END $$;


--
-- Name: read_earliest_event(); Type: FUNCTION; Schema: flowfabric; Owner: -
--

CREATE FUNCTION flowfabric.read_earliest_event() RETURNS bigint
    LANGUAGE plpgsql STABLE
    SET search_path TO 'flowfabric', 'pg_temp'
    SET plan_cache_mode TO 'force_generic_plan'
    SET enable_seqscan TO 'off'
    SET enable_bitmapscan TO 'off'
    SET jit TO 'off'
    AS $$
BEGIN
    RETURN coalesce(
        (SELECT at FROM events WHERE position > (SELECT trimmed FROM event_log) ORDER BY position LIMIT 1),
        (SELECT at FROM unsequenced ORDER BY position LIMIT 1));
END $$;


--
-- Name: read_earliest_timers(bigint[]); Type: FUNCTION; Schema: flowfabric; Owner: -
--

CREATE FUNCTION flowfabric.read_earliest_timers(lows bigint[]) RETURNS SETOF bigint
    LANGUAGE plpgsql STABLE
    SET search_path TO 'flowfabric', 'pg_temp'
    SET plan_cache_mode TO 'force_generic_plan'
    SET enable_seqscan TO 'off'
    SET enable_bitmapscan TO 'off'
    SET jit TO 'off'
    AS $$
BEGIN
    RETURN QUERY
    SELECT timer FROM first_timers
    UNION
    SELECT head.timer FROM unnest(lows) AS low,
    LATERAL (SELECT timer FROM records WHERE timer >= low ORDER BY timer LIMIT 1) AS head;
END $$;


--
-- Name: read_events(bigint, integer); Type: FUNCTION; Schema: flowfabric; Owner: -
--

CREATE FUNCTION flowfabric.read_events(after_position bigint, wanted integer) RETURNS TABLE(trimmed bigint, last bigint, batch_end bigint, at bigint, count integer, body bytea)
    LANGUAGE plpgsql STABLE
    SET search_path TO 'flowfabric', 'pg_temp'
    SET plan_cache_mode TO 'force_generic_plan'
    SET enable_seqscan TO 'off'
    SET enable_bitmapscan TO 'off'
    SET jit TO 'off'
    AS $$
BEGIN
    RETURN QUERY
    SELECT log.trimmed, log.last, batch.position, batch.at, batch.count, batch.body
    FROM event_log AS log LEFT JOIN LATERAL (
        SELECT * FROM events AS e
        WHERE e.position > greatest(after_position, 0) AND e.position < least(after_position, log.last) + wanted + 1000
            AND e.position - e.count - wanted < after_position
        ORDER BY e.position OFFSET 0) AS batch ON true;
END $$;


--
-- Name: read_executions(uuid[]); Type: FUNCTION; Schema: flowfabric; Owner: -
--

CREATE FUNCTION flowfabric.read_executions(wanted uuid[]) RETURNS SETOF flowfabric.packs
    LANGUAGE plpgsql STABLE
    SET search_path TO 'flowfabric', 'pg_temp'
    SET plan_cache_mode TO 'force_generic_plan'
    SET enable_seqscan TO 'off'
    SET enable_bitmapscan TO 'off'
    SET jit TO 'off'
    AS $$
BEGIN
    RETURN QUERY
    SELECT pack.*
    FROM (SELECT family, bit_or(slot) AS slots FROM execution_ids WHERE id = ANY (wanted) GROUP BY family) AS place,
    LATERAL (SELECT * FROM packs WHERE family = place.family AND slots & place.slots <> 0 OFFSET 0) AS pack;
END $$;


--
-- Name: read_lanes(text, integer, smallint); Type: FUNCTION; Schema: flowfabric; Owner: -
--

CREATE FUNCTION flowfabric.read_lanes(after_lane text, wanted integer, waiting smallint) RETURNS TABLE(lane text, state smallint, amount bigint, oldest bytea)
    LANGUAGE plpgsql STABLE
    SET search_path TO 'flowfabric', 'pg_temp'
    SET plan_cache_mode TO 'force_generic_plan'
    SET enable_seqscan TO 'off'
    SET enable_bitmapscan TO 'off'
    SET jit TO 'off'
    AS $$
BEGIN
    RETURN QUERY
    SELECT shelf.lane, shelf.state, shelf.amount, CASE WHEN shelf.state = waiting THEN (
        SELECT p.first_key FROM packs AS p WHERE p.lane = shelf.lane AND p.kind = shelf.kind AND p.state = waiting
        ORDER BY p.first_key LIMIT 1) END
    FROM (SELECT t.*, dense_rank() OVER (ORDER BY t.lane) AS number FROM totals AS t WHERE t.lane > after_lane) AS shelf
    WHERE shelf.number <= wanted;
END $$;


--
-- Name: read_ready(text[], integer[], integer[], integer[], bigint[], bigint[]); Type: FUNCTION; Schema: flowfabric; Owner: -
--

CREATE FUNCTION flowfabric.read_ready(lanes text[], limits integer[], firsts integer[], lasts integer[], routes bigint[], tenants bigint[]) RETURNS SETOF flowfabric.packs
    LANGUAGE plpgsql STABLE
    SET search_path TO 'flowfabric', 'pg_temp'
    SET plan_cache_mode TO 'force_generic_plan'
    SET enable_seqscan TO 'off'
    SET enable_bitmapscan TO 'off'
    SET jit TO 'off'
    AS $$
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


--
-- Name: read_records(bytea[]); Type: FUNCTION; Schema: flowfabric; Owner: -
--

CREATE FUNCTION flowfabric.read_records(wanted bytea[]) RETURNS SETOF flowfabric.records
    LANGUAGE plpgsql
    SET search_path TO 'flowfabric', 'pg_temp'
    SET plan_cache_mode TO 'force_generic_plan'
    SET enable_seqscan TO 'off'
    SET enable_bitmapscan TO 'off'
    SET jit TO 'off'
    AS $$
BEGIN
    RETURN QUERY SELECT * FROM records WHERE key = ANY (wanted);
END $$;


--
-- Name: read_routes(text); Type: FUNCTION; Schema: flowfabric; Owner: -
--

CREATE FUNCTION flowfabric.read_routes(of_lane text) RETURNS SETOF flowfabric.packs
    LANGUAGE plpgsql STABLE
    SET search_path TO 'flowfabric', 'pg_temp'
    SET plan_cache_mode TO 'force_generic_plan'
    SET enable_seqscan TO 'off'
    SET enable_bitmapscan TO 'off'
    SET jit TO 'off'
    AS $$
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


--
-- Name: remove_executions(uuid[], uuid[], integer[]); Type: FUNCTION; Schema: flowfabric; Owner: -
--

CREATE FUNCTION flowfabric.remove_executions(removed uuid[], families uuid[], parts integer[]) RETURNS void
    LANGUAGE plpgsql
    SET search_path TO 'flowfabric', 'pg_temp'
    SET plan_cache_mode TO 'force_generic_plan'
    SET enable_seqscan TO 'off'
    SET enable_bitmapscan TO 'off'
    SET jit TO 'off'
    AS $$
BEGIN
    DELETE FROM execution_ids WHERE id = ANY (removed);
    DELETE FROM packs WHERE ctid = ANY (ARRAY(
        SELECT (SELECT ctid FROM packs WHERE family = emptied.family AND part = emptied.part)
        FROM unnest(families, parts) AS emptied (family, part)));
END $$;


--
-- Name: remove_records(bytea[]); Type: FUNCTION; Schema: flowfabric; Owner: -
--

CREATE FUNCTION flowfabric.remove_records(keys bytea[]) RETURNS void
    LANGUAGE plpgsql
    SET search_path TO 'flowfabric', 'pg_temp'
    SET plan_cache_mode TO 'force_generic_plan'
    SET enable_seqscan TO 'off'
    SET enable_bitmapscan TO 'off'
    SET jit TO 'off'
    AS $$
BEGIN
    DELETE FROM records WHERE key = ANY (keys);
END $$;


--
-- Name: scan_records(bytea[], bytea[], integer[], boolean[], boolean[]); Type: FUNCTION; Schema: flowfabric; Owner: -
--

CREATE FUNCTION flowfabric.scan_records(lows bytea[], highs bytea[], limits integer[], reversed boolean[], keys_only boolean[]) RETURNS TABLE(request bigint, key bytea, value bytea)
    LANGUAGE plpgsql
    SET search_path TO 'flowfabric', 'pg_temp'
    SET plan_cache_mode TO 'force_generic_plan'
    SET enable_seqscan TO 'off'
    SET enable_bitmapscan TO 'off'
    SET jit TO 'off'
    AS $$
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


--
-- Name: sequence_events(); Type: FUNCTION; Schema: flowfabric; Owner: -
--

CREATE FUNCTION flowfabric.sequence_events() RETURNS void
    LANGUAGE plpgsql
    SET search_path TO 'flowfabric', 'pg_temp'
    SET plan_cache_mode TO 'force_generic_plan'
    SET enable_seqscan TO 'off'
    SET enable_bitmapscan TO 'off'
    SET jit TO 'off'
    AS $$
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


--
-- Name: settle(); Type: FUNCTION; Schema: flowfabric; Owner: -
--

CREATE FUNCTION flowfabric.settle() RETURNS void
    LANGUAGE plpgsql
    SET search_path TO 'flowfabric', 'pg_temp'
    SET plan_cache_mode TO 'force_generic_plan'
    SET enable_seqscan TO 'off'
    SET enable_bitmapscan TO 'off'
    SET jit TO 'off'
    AS $$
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


--
-- Name: trim_events(bigint); Type: FUNCTION; Schema: flowfabric; Owner: -
--

CREATE FUNCTION flowfabric.trim_events(through bigint) RETURNS void
    LANGUAGE plpgsql
    SET search_path TO 'flowfabric', 'pg_temp'
    SET plan_cache_mode TO 'force_generic_plan'
    SET enable_seqscan TO 'off'
    SET enable_bitmapscan TO 'off'
    SET jit TO 'off'
    AS $$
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


--
-- Name: bookmarks; Type: TABLE; Schema: flowfabric; Owner: -
--

CREATE TABLE flowfabric.bookmarks (
    name text NOT NULL COLLATE pg_catalog."C",
    lows xid8[] DEFAULT '{0}'::xid8[] NOT NULL,
    highs xid8[] DEFAULT '{9223372036854775807}'::xid8[] NOT NULL,
    writer xid8
);


--
-- Name: changes; Type: TABLE; Schema: flowfabric; Owner: -
--

CREATE TABLE flowfabric.changes (
    writer xid8 DEFAULT pg_current_xact_id() NOT NULL,
    amount bigint NOT NULL,
    timer bigint,
    route bigint,
    tenant bigint,
    rank smallint,
    state smallint NOT NULL,
    lane text NOT NULL COLLATE pg_catalog."C",
    kind text NOT NULL COLLATE pg_catalog."C",
    first_key bytea
)
WITH (autovacuum_vacuum_scale_factor='0.01', autovacuum_vacuum_threshold='1000', vacuum_index_cleanup='on');

ALTER TABLE ONLY flowfabric.changes REPLICA IDENTITY FULL;


--
-- Name: counts; Type: TABLE; Schema: flowfabric; Owner: -
--

CREATE TABLE flowfabric.counts (
    lane text NOT NULL COLLATE pg_catalog."C",
    kind text NOT NULL COLLATE pg_catalog."C",
    state smallint NOT NULL,
    amount bigint NOT NULL
);


--
-- Name: event_log; Type: TABLE; Schema: flowfabric; Owner: -
--

CREATE TABLE flowfabric.event_log (
    only_row boolean DEFAULT true NOT NULL,
    trimmed bigint NOT NULL,
    last bigint NOT NULL,
    CONSTRAINT event_log_only_row_check CHECK (only_row)
);


--
-- Name: events; Type: TABLE; Schema: flowfabric; Owner: -
--

CREATE TABLE flowfabric.events (
    "position" bigint NOT NULL,
    writer xid8 DEFAULT pg_current_xact_id() NOT NULL,
    at bigint NOT NULL,
    count integer NOT NULL,
    body bytea NOT NULL
)
WITH (autovacuum_vacuum_scale_factor='0.01', autovacuum_vacuum_threshold='1000', vacuum_index_cleanup='on');
ALTER TABLE ONLY flowfabric.events ALTER COLUMN body SET STORAGE EXTERNAL;


--
-- Name: events_position_seq; Type: SEQUENCE; Schema: flowfabric; Owner: -
--

ALTER TABLE flowfabric.events ALTER COLUMN "position" ADD GENERATED BY DEFAULT AS IDENTITY (
    SEQUENCE NAME flowfabric.events_position_seq
    START WITH -9000000000000000000
    INCREMENT BY 1
    MINVALUE -9000000000000000000
    MAXVALUE -1
    CACHE 1
);


--
-- Name: execution_ids; Type: TABLE; Schema: flowfabric; Owner: -
--

CREATE TABLE flowfabric.execution_ids (
    id uuid NOT NULL,
    family uuid NOT NULL,
    slot integer NOT NULL
);


--
-- Name: timer_floors; Type: TABLE; Schema: flowfabric; Owner: -
--

CREATE TABLE flowfabric.timer_floors (
    class bigint NOT NULL,
    timer bigint NOT NULL
);


--
-- Name: unseen_writers; Type: VIEW; Schema: flowfabric; Owner: -
--

CREATE VIEW flowfabric.unseen_writers AS
 SELECT bookmarks.name,
    unseen.low,
    unseen.high
   FROM flowfabric.bookmarks,
    LATERAL UNNEST(
        CASE
            WHEN (bookmarks.xmin = (bookmarks.writer)::xid) THEN bookmarks.lows
            ELSE '{0}'::xid8[]
        END,
        CASE
            WHEN (bookmarks.xmin = (bookmarks.writer)::xid) THEN bookmarks.highs
            ELSE '{9223372036854775807}'::xid8[]
        END) unseen(low, high);


--
-- Name: unfolded; Type: VIEW; Schema: flowfabric; Owner: -
--

CREATE VIEW flowfabric.unfolded AS
 SELECT change.place,
    change.writer,
    change.amount,
    change.timer,
    change.route,
    change.tenant,
    change.rank,
    change.state,
    change.lane,
    change.kind,
    change.first_key
   FROM flowfabric.unseen_writers,
    LATERAL ( SELECT changes.ctid AS place,
            changes.writer,
            changes.amount,
            changes.timer,
            changes.route,
            changes.tenant,
            changes.rank,
            changes.state,
            changes.lane,
            changes.kind,
            changes.first_key
           FROM flowfabric.changes
          WHERE ((changes.writer >= unseen_writers.low) AND (changes.writer <= unseen_writers.high))
         OFFSET 0) change
  WHERE (unseen_writers.name = 'changes'::text);


--
-- Name: first_timers; Type: VIEW; Schema: flowfabric; Owner: -
--

CREATE VIEW flowfabric.first_timers AS
 SELECT floor.class,
    head.timer
   FROM ( SELECT (known.timer >> 48) AS class,
            min(known.timer) AS timer
           FROM ( SELECT timer_floors.timer
                   FROM flowfabric.timer_floors
                UNION ALL
                 SELECT unfolded.timer
                   FROM flowfabric.unfolded
                  WHERE (unfolded.timer IS NOT NULL)) known
          GROUP BY (known.timer >> 48)) floor,
    LATERAL ( SELECT packs.timer
           FROM flowfabric.packs
          WHERE ((packs.timer >= floor.timer) AND (packs.timer < ((floor.class + 1) << 48)))
          ORDER BY packs.timer
         LIMIT 1) head;


--
-- Name: flowfabric_migrations; Type: TABLE; Schema: flowfabric; Owner: -
--

CREATE TABLE flowfabric.flowfabric_migrations (
    version integer NOT NULL,
    applied_at timestamp with time zone DEFAULT now() NOT NULL
);


--
-- Name: queue_floors; Type: TABLE; Schema: flowfabric; Owner: -
--

CREATE TABLE flowfabric.queue_floors (
    lane text NOT NULL COLLATE pg_catalog."C",
    route bigint NOT NULL,
    tenant bigint NOT NULL,
    rank smallint NOT NULL,
    first_key bytea NOT NULL
);


--
-- Name: totals; Type: VIEW; Schema: flowfabric; Owner: -
--

CREATE VIEW flowfabric.totals AS
 SELECT known.lane,
    known.kind,
    known.state,
    (sum(known.amount))::bigint AS amount
   FROM ( SELECT counts.lane,
            counts.kind,
            counts.state,
            counts.amount
           FROM flowfabric.counts
        UNION ALL
         SELECT unfolded.lane,
            unfolded.kind,
            unfolded.state,
            unfolded.amount
           FROM flowfabric.unfolded) known
  GROUP BY known.lane, known.kind, known.state
 HAVING (sum(known.amount) > (0)::numeric);


--
-- Name: unsequenced; Type: VIEW; Schema: flowfabric; Owner: -
--

CREATE VIEW flowfabric.unsequenced AS
 SELECT batch."position",
    batch.at,
    batch.count
   FROM flowfabric.unseen_writers,
    LATERAL ( SELECT events."position",
            events.at,
            events.count
           FROM flowfabric.events
          WHERE ((events."position" < 0) AND ((events.writer >= unseen_writers.low) AND (events.writer <= unseen_writers.high)))
          ORDER BY events.writer
         OFFSET 0) batch
  WHERE (unseen_writers.name = 'events'::text);


--
-- Data for Name: bookmarks; Type: TABLE DATA; Schema: flowfabric; Owner: -
--

COPY flowfabric.bookmarks (name, lows, highs, writer) FROM stdin;
events	{828}	{9223372036854775807}	828
changes	{828}	{9223372036854775807}	828
\.


--
-- Data for Name: changes; Type: TABLE DATA; Schema: flowfabric; Owner: -
--

COPY flowfabric.changes (writer, amount, timer, route, tenant, rank, state, lane, kind, first_key) FROM stdin;
\.


--
-- Data for Name: counts; Type: TABLE DATA; Schema: flowfabric; Owner: -
--

COPY flowfabric.counts (lane, kind, state, amount) FROM stdin;
default	leased	3	1
default	parent	4	1
default	retrying	1	1
default	large	0	1
default	top	5	1
default	child-1	5	1
default	tenant-2	0	1
default	delayed	1	1
default	left	5	1
default	rated-2	0	1
default	right	0	1
held	paused	0	1
default	keyed	0	1
default	join	2	1
default	cancelled	7	1
default	gpu	0	1
default	approval	4	1
default	unique	0	1
default	completed	5	1
default	rated-1	5	1
default	expired	8	1
default	failed	6	1
default	skipped	9	1
default	broken	6	1
default	child-2	0	1
default	tenant-1	0	1
\.


--
-- Data for Name: event_log; Type: TABLE DATA; Schema: flowfabric; Owner: -
--

COPY flowfabric.event_log (only_row, trimmed, last) FROM stdin;
t	0	56
\.


--
-- Data for Name: events; Type: TABLE DATA; Schema: flowfabric; Owner: -
--

COPY flowfabric.events ("position", writer, at, count, body) FROM stdin;
1	737	1798091476223	1	\\x97c41001a2a69a8cf775ebaa3bcf8bb79e276c00a764656661756c7400c081a8637573746f6d6572a95a6fc3ab3a203c623ea163
2	739	1798091476242	1	\\x97c41001a2a69a8d0a70109423a0434e1a05c800a764656661756c7400c080a163
3	741	1798091476253	1	\\x97c41001a2a69a8d1b748a8f06ef04fc86511e00a764656661756c7400c080a163
4	742	1798091476258	1	\\x97c41001a2a69a8d2074bcade44432e038d93200a764656661756c7400c080a163
5	744	1798091476260	1	\\x97c41001a2a69a8d247784a381efe81564e28d00a468656c6400c080a163
6	745	1798091476264	1	\\x97c41001a2a69a8d277721a577b5677c51f66600a764656661756c7401c080a163
7	747	1798091476269	1	\\x97c41001a2a69a8d297321895b795cf59b59bd00a764656661756c7400c080a163
8	749	1798091476276	1	\\x97c41001a2a69a8d30734a8c5e0eb14385396b00a764656661756c7400c080a163
9	750	1798091476280	1	\\x97c41001a2a69a8d3675609af354663111c48f00a764656661756c7400c080a163
10	753	1798091476285	1	\\x97c41001a2a69a8d3b74bd93b6529897c5065100a764656661756c7400c080a163
11	755	1798091476302	1	\\x97c41001a2a69a8d3675609af354663111c48f00a764656661756c7403c08081a16c93a86163717569726564a673616d706c6501
12	756	1798091476315	1	\\x97c41001a2a69a8d3675609af354663111c48f00a764656661756c7405c080a165
13	758	1798091476319	1	\\x97c41001a2a69a8d5e733f84fce27e94058ba200a764656661756c7400c080a163
14	760	1798091476326	1	\\x97c41001a2a69a8d5e733f84fce27e94058ba200a764656661756c7403c08081a16c93a86163717569726564a673616d706c6501
15	763	1798091476338	1	\\x97c41001a2a69a8d5e733f84fce27e94058ba201a764656661756c7401c080a163
16	765	1798091476343	1	\\x97c41001a2a69a8d777520805f18334089631800a764656661756c7400c080a163
17	767	1798091476349	1	\\x97c41001a2a69a8d777520805f18334089631800a764656661756c7403c08081a16c93a86163717569726564a673616d706c6501
18	769	1798091476355	1	\\x97c41001a2a69a8d777520805f18334089631801a764656661756c7400c080a163
19	771	1798091476382	1	\\x97c41001a2a69a8d777520805f18334089631801a764656661756c7403c08081a16c93a86163717569726564a673616d706c6502
20	772	1798091476391	1	\\x97c41001a2a69a8d777520805f18334089631801a764656661756c7405c080a165
21	774	1798091476397	1	\\x97c41001a2a69a8dac760daade8d11bf72dd9800a764656661756c7400c080a163
22	776	1798091476404	1	\\x97c41001a2a69a8dac760daade8d11bf72dd9800a764656661756c7403c08081a16c93a86163717569726564a673616d706c6501
23	777	1798091476411	1	\\x97c41001a2a69a8dac760daade8d11bf72dd9800a764656661756c7406c080a165
24	779	1798091476414	1	\\x97c41001a2a69a8dbd74fab3ed86f52cb5d92b00a764656661756c7400c080a163
25	781	1798091476418	1	\\x97c41001a2a69a8dbd74fab3ed86f52cb5d92b00a764656661756c7407c080a165
26	782	1798091476420	1	\\x97c41001a2a69a8dc4760c81fb35b83008004a00a764656661756c7400c080a163
27	784	1798091476422	1	\\x97c41001a2a69a8dc670668ebae28dd7f0e64c00a764656661756c7400c080a163
28	786	1798091476426	1	\\x97c41001a2a69a8dc670668ebae28dd7f0e64c00a764656661756c7403c08081a16c93a86163717569726564a673616d706c6501
29	794	1798091476448	1	\\x97c41001a2a69a8dc670668ebae28dd7f0e64c00a764656661756c7404c080a163
30	796	1798091476458	1	\\x97c41001a2a69a8dc670668ebae28dd7f0e64c00a764656661756c7404c08081a17393a86275666665726564c41001a2a69a8de270b88b30a3fa780cce3aa776657264696374
31	798	1798091476465	1	\\x97c41001a2a69a8dc670668ebae28dd7f0e64c00a764656661756c7404c08081a17393a86275666665726564c41001a2a69a8dec73bfb052bbea5d5cb092a56561726c79
37	801	1798091476472	6	\\x97c41001a2a69a8df6716e82dab3dff4932ba200a764656661756c7400c41001a2a69a8df6716e82dab3dea6472aa280a16397c41001a2a69a8df6716e82dab3e0df68b8a200a764656661756c7402c41001a2a69a8df6716e82dab3dea6472aa280a16397c41001a2a69a8df6716e82dab3e156fcf8a200a764656661756c7402c41001a2a69a8df6716e82dab3dea6472aa280a16397c41001a2a69a8df6716e82dab3e23f3c1ba200a764656661756c7402c41001a2a69a8df6716e82dab3dea6472aa280a16397c41001a2a69a8df6716e82dab3e30a44efa200a764656661756c7400c41001a2a69a8df6716e82dab3dea6472aa280a16397c41001a2a69a8df6716e82dab3e4489845a200a764656661756c7402c41001a2a69a8df6716e82dab3dea6472aa280a163
38	803	1798091476486	1	\\x97c41001a2a69a8df6716e82dab3dff4932ba200a764656661756c7403c41001a2a69a8df6716e82dab3dea6472aa28081a16c93a86163717569726564a673616d706c6501
41	804	1798091476498	3	\\x97c41001a2a69a8df6716e82dab3dff4932ba200a764656661756c7405c41001a2a69a8df6716e82dab3dea6472aa280a16597c41001a2a69a8df6716e82dab3e0df68b8a200a764656661756c7400c41001a2a69a8df6716e82dab3dea6472aa280a16397c41001a2a69a8df6716e82dab3e156fcf8a200a764656661756c7400c41001a2a69a8df6716e82dab3dea6472aa280a163
42	807	1798091476510	1	\\x97c41001a2a69a8df6716e82dab3e0df68b8a200a764656661756c7403c41001a2a69a8df6716e82dab3dea6472aa28081a16c93a86163717569726564a673616d706c6501
43	808	1798091476515	1	\\x97c41001a2a69a8df6716e82dab3e0df68b8a200a764656661756c7405c41001a2a69a8df6716e82dab3dea6472aa280a165
44	810	1798091476530	1	\\x97c41001a2a69a8df6716e82dab3e30a44efa200a764656661756c7403c41001a2a69a8df6716e82dab3dea6472aa28081a16c93a86163717569726564a673616d706c6501
46	812	1798091476538	2	\\x97c41001a2a69a8df6716e82dab3e30a44efa200a764656661756c7406c41001a2a69a8df6716e82dab3dea6472aa280a16597c41001a2a69a8df6716e82dab3e4489845a200a764656661756c7409c41001a2a69a8df6716e82dab3dea6472aa280a165
47	814	1798091476541	1	\\x97c41001a2a69a8e3c723186da7990c109e99900a764656661756c7400c080a163
48	816	1798091476546	1	\\x97c41001a2a69a8e3c723186da7990c109e99900a764656661756c7403c08081a16c93a86163717569726564a673616d706c6501
51	817	1798091476551	3	\\x97c41001a2a69a8e4574f6bfbe90b600488c9900a764656661756c7400c41001a2a69a8e3c723186da7990c109e99980a16397c41001a2a69a8e4574f6bfbe90b7ddd0189900a764656661756c7400c41001a2a69a8e3c723186da7990c109e99980a16397c41001a2a69a8e3c723186da7990c109e99900a764656661756c7404c41001a2a69a8e3c723186da7990c109e99980a163
52	819	1798091476557	1	\\x97c41001a2a69a8e4574f6bfbe90b600488c9900a764656661756c7403c41001a2a69a8e3c723186da7990c109e9998081a16c93a86163717569726564a673616d706c6501
53	820	1798091476562	1	\\x97c41001a2a69a8e4574f6bfbe90b600488c9900a764656661756c7405c41001a2a69a8e3c723186da7990c109e99980a165
54	822	1798091476583	1	\\x97c41001a2a69a8dc4760c81fb35b83008004a00a764656661756c7408c080a165
55	824	1798091476589	1	\\x97c41001a2a69a8e6d740fa5919695daa32b6700a764656661756c7400c080a163
56	826	1798091476597	1	\\x97c41001a2a69a8e6d740fa5919695daa32b6700a764656661756c7403c08081a16c93a86163717569726564a673616d706c6501
\.


--
-- Data for Name: execution_ids; Type: TABLE DATA; Schema: flowfabric; Owner: -
--

COPY flowfabric.execution_ids (id, family, slot) FROM stdin;
01a2a69a-8cf7-75eb-aa3b-cf8bb79e276c	01a2a69a-8d00-75a2-b58a-3957e1f100b6	1
01a2a69a-8d0a-7010-9423-a0434e1a05c8	01a2a69a-8d13-70db-94b6-1a491277ead0	1
01a2a69a-8d1b-748a-8f06-ef04fc86511e	01a2a69a-8d1e-74ff-8d0a-aa554e749284	1
01a2a69a-8d20-74bc-ade4-4432e038d932	01a2a69a-8d22-7552-a2ed-be9aa100c917	1
01a2a69a-8d24-7784-a381-efe81564e28d	01a2a69a-8d25-72a7-83eb-1abec8b8f9d1	1
01a2a69a-8d27-7721-a577-b5677c51f666	01a2a69a-8d28-75bd-82df-ffbacc953776	1
01a2a69a-8d29-7321-895b-795cf59b59bd	01a2a69a-8d2e-76b8-a0de-484d29eea0ed	1
01a2a69a-8d30-734a-8c5e-0eb14385396b	01a2a69a-8d34-70c1-945d-e6713a9e26aa	1
01a2a69a-8d36-7560-9af3-54663111c48f	01a2a69a-8d39-74e7-9ae2-435cc10dbeb8	1
01a2a69a-8d3b-74bd-93b6-529897c50651	01a2a69a-8d3e-754c-a372-e28854d244f5	1
01a2a69a-8d5e-733f-84fc-e27e94058ba2	01a2a69a-8d5f-77d1-88a5-50db86173425	1
01a2a69a-8d77-7520-805f-183340896318	01a2a69a-8d78-7577-8f4d-256eadcb93d8	1
01a2a69a-8dac-760d-aade-8d11bf72dd98	01a2a69a-8dad-76f9-97c7-4a18d527e8ba	1
01a2a69a-8dbd-74fa-b3ed-86f52cb5d92b	01a2a69a-8dbf-74ed-acae-8112e1d34e14	1
01a2a69a-8dc4-760c-81fb-35b83008004a	01a2a69a-8dc5-71e0-8492-3cae166fa7b9	1
01a2a69a-8dc6-7066-8eba-e28dd7f0e64c	01a2a69a-8dc7-75e4-ba7e-89980de43918	1
01a2a69a-8df6-716e-82da-b3dff4932ba2	01a2a69a-8dfa-7786-8443-d62ea9fef565	1
01a2a69a-8df6-716e-82da-b3e0df68b8a2	01a2a69a-8dfa-7786-8443-d631b0990669	1
01a2a69a-8df6-716e-82da-b3e156fcf8a2	01a2a69a-8dfa-7786-8443-d6323898c85e	1
01a2a69a-8df6-716e-82da-b3e23f3c1ba2	01a2a69a-8dfa-7786-8443-d630388accce	1
01a2a69a-8df6-716e-82da-b3e30a44efa2	01a2a69a-8dfa-7786-8443-d62f6e9e29ae	1
01a2a69a-8df6-716e-82da-b3e4489845a2	01a2a69a-8dfa-7786-8443-d633cac85ca8	1
01a2a69a-8e3c-7231-86da-7990c109e999	01a2a69a-8e3d-7254-933d-726c71f8e56c	1
01a2a69a-8e45-74f6-bfbe-90b600488c99	01a2a69a-8e48-735a-9f08-d08a61267796	1
01a2a69a-8e45-74f6-bfbe-90b7ddd01899	01a2a69a-8e48-735a-9f08-d08948781c5d	1
01a2a69a-8e6d-740f-a591-9695daa32b67	01a2a69a-8e6e-761d-8066-7dacc19a9d5c	1
\.


--
-- Data for Name: flowfabric_migrations; Type: TABLE DATA; Schema: flowfabric; Owner: -
--

COPY flowfabric.flowfabric_migrations (version, applied_at) FROM stdin;
1	2026-12-24 05:51:16.065138+00
2	2026-12-24 05:51:16.065138+00
3	2026-12-24 05:51:16.065138+00
4	2026-12-24 05:51:16.065138+00
5	2026-12-24 05:51:16.065138+00
6	2026-12-24 05:51:16.065138+00
\.


--
-- Data for Name: packs; Type: TABLE DATA; Schema: flowfabric; Owner: -
--

COPY flowfabric.packs (family, part, slots, route, tenant, timer, rank, state, flow, lane, kind, queued_in, first_key, last_key, ids, records) FROM stdin;
01a2a69a-8d00-75a2-b58a-3957e1f100b6	1	1	6777743970539398198	0	\N	1007	0	\N	default	keyed	default	\\x000001a2a69a8cff01a2a69a8cf775ebaa3bcf8bb79e276c	\\x000001a2a69a8cff01a2a69a8cf775ebaa3bcf8bb79e276c	\\x01a2a69a8cf775ebaa3bcf8bb79e276c	\\x000000007edc001cdc0010a764656661756c74a56b65796564cf000001a2a69a8cffcf5e0f623b2e8be43600909303cd03e8cdea60c00ac0c0a76f726465722d31c0c0c0c000f981a8637573746f6d6572a95a6fc3ab3a203c623ec40f7b22666f72223a226b65796564227dc0c0c0c0c0c0c0000000c0c0c0c0c2c0c000000000c2c2
01a2a69a-8d13-70db-94b6-1a491277ead0	1	1	-8399511753821188164	0	\N	1000	0	\N	default	large	default	\\x000001a2a69a8d1201a2a69a8d0a70109423a0434e1a05c8	\\x000001a2a69a8d1201a2a69a8d0a70109423a0434e1a05c8	\\x01a2a69a8d0a70109423a0434e1a05c8	\\x0000000056dc001cdc0010a764656661756c74a56c61726765cf000001a2a69a8d12d38b6ef08ffac50fbc00909303cd03e8cdea60c00ac0c0c0c0c0c0c0000080cd02bcc0c0c0c0c0c0c0000000c0c0c0c0c2c0c000000000c2c2
01a2a69a-8d1e-74ff-8d0a-aa554e749284	1	1	-8251918821063229006	0	\N	1000	0	\N	default	gpu	default	\\x000001a2a69a8d1d01a2a69a8d1b748a8f06ef04fc86511e	\\x000001a2a69a8d1d01a2a69a8d1b748a8f06ef04fc86511e	\\x01a2a69a8d1b748a8f06ef04fc86511e	\\x0000000064dc001cdc0010a764656661756c74a3677075cf000001a2a69a8d1dd38d7b4b8d832a81b20091a36770759303cd03e8cdea60c00ac0c0c0c0c0c0c0000080c40d7b22666f72223a22677075227dc0c0c0c0c0c0c0000000c0c0c0c0c2c0c000000000c2c2
01a2a69a-8d22-7552-a2ed-be9aa100c917	1	1	-861266283684053153	0	\N	1000	0	\N	default	unique	default	\\x000001a2a69a8d2201a2a69a8d2074bcade44432e038d932	\\x000001a2a69a8d2201a2a69a8d2074bcade44432e038d932	\\x01a2a69a8d2074bcade44432e038d932	\\x000000006fdc001cdc0010a764656661756c74a6756e69717565cf000001a2a69a8d22d3f40c2ae0cffdbf5f00909303cd03e8cdea60c00ac0c0c0a973696e676c65746f6ec0c0c0000080c4107b22666f72223a22756e69717565227dc0c0c0c0c0c0c0000000c0c0c0c0c2c0c000000000c2c2
01a2a69a-8d25-72a7-83eb-1abec8b8f9d1	1	1	4036916962549724077	0	\N	1000	0	\N	held	paused	held	\\x000001a2a69a8d2401a2a69a8d247784a381efe81564e28d	\\x000001a2a69a8d2401a2a69a8d247784a381efe81564e28d	\\x01a2a69a8d247784a381efe81564e28d	\\x0000000063dc001cdc0010a468656c64a6706175736564cf000001a2a69a8d24cf38060296c48673ad00909303cd03e8cdea60c00ac0c0c0c0c0c0c0000080c4107b22666f72223a22706175736564227dc0c0c0c0c0c0c0000000c0c0c0c0c2c0c000000000c2c2
01a2a69a-8d28-75bd-82df-ffbacc953776	1	1	\N	\N	1798095076264	\N	1	\N	default	delayed	\N	\\x000001a2a69a8d2801a2a69a8d277721a577b5677c51f666	\\x000001a2a69a8d2801a2a69a8d277721a577b5677c51f666	\\x01a2a69a8d277721a577b5677c51f666	\\x0000000070dc001cdc0010a764656661756c74a764656c61796564cf000001a2a69a8d28d38fb5604cdf2a51da00909303cd03e8cdea60c00ac0c0c0c0c0c0c0010080c4117b22666f72223a2264656c61796564227dc0c0c0cf000001a2a6d17ba8c0c0c0000000c0c0c0c0c2c0c000000000c2c2
01a2a69a-8d2e-76b8-a0de-484d29eea0ed	1	1	1636942304932360620	-2621461351084800737	\N	1000	0	\N	default	tenant-1	default	\\x000001a2a69a8d2d01a2a69a8d297321895b795cf59b59bd	\\x000001a2a69a8d2d01a2a69a8d297321895b795cf59b59bd	\\x01a2a69a8d297321895b795cf59b59bd	\\x0000000084dc001cdc0010a764656661756c74a874656e616e742d31cf000001a2a69a8d2dcf16b7965a7b4d71acd3db9eb2ca502cc51f909303cd03e8cdea60c00a92a774656e616e7473a461636d65a57370656e64c0c0c0c0c0000080c4127b22666f72223a2274656e616e742d31227dc0c0c0c0c0c0c0000000c0c0c0c0c2c0c000000000c2c2
01a2a69a-8d34-70c1-945d-e6713a9e26aa	1	1	7567188979239942272	-2621461351084800737	\N	1000	0	\N	default	tenant-2	default	\\x000001a2a69a8d3401a2a69a8d30734a8c5e0eb14385396b	\\x000001a2a69a8d3401a2a69a8d30734a8c5e0eb14385396b	\\x01a2a69a8d30734a8c5e0eb14385396b	\\x0000000084dc001cdc0010a764656661756c74a874656e616e742d32cf000001a2a69a8d34cf69040e48afd8f880d3db9eb2ca502cc51f909303cd03e8cdea60c00a92a774656e616e7473a461636d65a57370656e64c0c0c0c0c0000080c4127b22666f72223a2274656e616e742d32227dc0c0c0c0c0c0c0000000c0c0c0c0c2c0c000000000c2c2
01a2a69a-8d3e-754c-a372-e28854d244f5	1	1	8052204802677326706	7940984811893783192	\N	1000	0	\N	default	rated-2	default	\\x000001a2a69a8d3d01a2a69a8d3b74bd93b6529897c50651	\\x000001a2a69a8d3d01a2a69a8d3b74bd93b6529897c50651	\\x01a2a69a8d3b74bd93b6529897c50651	\\x0000000076dc001cdc0010a764656661756c74a772617465642d32cf000001a2a69a8d3dcf6fbf2d9b0a46c372cf6e340b9cffb37a98909303cd03e8cdea60c00a92a46f6e6365c0c0c0c0c0c0c0000080c4117b22666f72223a2272617465642d32227dc0c0c0c0c0c0c0000000c0c0c0c0c2c0c000000000c2c2
01a2a69a-8d39-74e7-9ae2-435cc10dbeb8	1	1	\N	\N	283273068186971	\N	5	\N	default	rated-1	\N	\\x000001a2a69a8d3801a2a69a8d3675609af354663111c48f	\\x000001a2a69a8d3801a2a69a8d3675609af354663111c48f	\\x01a2a69a8d3675609af354663111c48f	\\x00000000dfdc001cdc0010a764656661756c74a772617465642d31cf000001a2a69a8d38cf1c3758803db018f7cf6e340b9cffb37a98909303cd03e8cdea60c00a92a46f6e6365c0c0c0c0c0c0c0050080c4117b22666f72223a2272617465642d31227dc400c0c0c0c0cf000001a2a69a8d5bc000000199cf000d698bbbad0d0100a7696e697469616ca673616d706c65cf000001a2a69a8d4e0d92cf000001a2a69a8d5ba9636f6d706c65746564c093000000c0c095cf000d698bbbad0d01cf000d698bbbad0d0101cebea2bd3a92a9636f6d706c65746564c0c2c0c000000000c2c2
01a2a69a-8dad-76f9-97c7-4a18d527e8ba	1	1	\N	\N	564748044897723	\N	6	\N	default	failed	\N	\\x000001a2a69a8dad01a2a69a8dac760daade8d11bf72dd98	\\x000001a2a69a8dad01a2a69a8dac760daade8d11bf72dd98	\\x01a2a69a8dac760daade8d11bf72dd98	\\x00000000eadc001cdc0010a764656661756c74a66661696c6564cf000001a2a69a8dadd3e3898c2a0765a14e00909303cd03e8cdea60c00ac0c0c0c0c0c0c0060080c4107b22666f72223a226661696c6564227dc092a66e6f00776179a97065726d616e656e74c0c0c0cf000001a2a69a8dbbc001000199cf000ceffa5efba9f500a7696e697469616ca673616d706c65cf000001a2a69a8db40792cf000001a2a69a8dbba66661696c656492a66e6f00776179a97065726d616e656e7493000000c0c095cf000ceffa5efba9f5cf000ceffa5efba9f501ce3695a09292a66661696c6564c0c2c0c000000000c2c2
01a2a69a-8d5f-77d1-88a5-50db86173425	1	1	\N	\N	1798094530578	\N	1	\N	default	retrying	\N	\\x000001a2a69a8d5f01a2a69a8d5e733f84fce27e94058ba2	\\x000001a2a69a8d5f01a2a69a8d5e733f84fce27e94058ba2	\\x01a2a69a8d5e733f84fce27e94058ba2	\\x0000000106dc001cdc0010a764656661756c74a87265747279696e67cf000001a2a69a8d5fcf1121dbc9f0a906d600909303ce0036ee80ce0036ee80c00ac0c0c0c0c0c0c0010080c4127b22666f72223a227265747279696e67227dc092a974727920616761696ea97472616e7369656e74c0cf000001a2a6c92812c0c0a5726574727901000199cf000e2c9e782f178d00a7696e697469616ca673616d706c65cf000001a2a69a8d660c92cf000001a2a69a8d72a66661696c656492a974727920616761696ea97472616e7369656e749301010ec0c095cf000e2c9e782f178dcf000e2c9e782f178d01ce6fe6a81992a764656c61796564cf000001a2a6c92812c2c0c000000000c2c2
01a2a69a-8d78-7577-8f4d-256eadcb93d8	1	1	\N	\N	283273068187047	\N	5	\N	default	completed	\N	\\x000001a2a69a8d7701a2a69a8d777520805f183340896318	\\x000001a2a69a8d7701a2a69a8d777520805f183340896318	\\x01a2a69a8d777520805f183340896318	\\x00000000d5dc001cdc0010a764656661756c74a9636f6d706c65746564cf000001a2a69a8d77cf04381d3781a17049009093030000c00ac0c0c0c0c0c0c0050080c4137b22666f72223a22636f6d706c65746564227dcd0258c0c0c0c0cf000001a2a69a8da7a5726574727901000299cf00061a1b26944f0401a57265747279a673616d706c65cf000001a2a69a8d9e0992cf000001a2a69a8da7a9636f6d706c65746564c093000000c0c095cf00061a1b26944f04cf00061a1b26944f0402cea89c997d92a9636f6d706c65746564c0c2c0c000000000c2c2
01a2a69a-8dbf-74ed-acae-8112e1d34e14	1	1	\N	\N	564748044897730	\N	7	\N	default	cancelled	\N	\\x000001a2a69a8dbe01a2a69a8dbd74fab3ed86f52cb5d92b	\\x000001a2a69a8dbe01a2a69a8dbd74fab3ed86f52cb5d92b	\\x01a2a69a8dbd74fab3ed86f52cb5d92b	\\x0000000089dc001cdc0010a764656661756c74a963616e63656c6c6564cf000001a2a69a8dbecf7ad7af8d7075396900909303cd03e8cdea60c00ac0c0c0c0c0c0c0070080c4137b22666f72223a2263616e63656c6c6564227dc092aa6e6f74206e6565646564a97065726d616e656e74c0c0c0cf000001a2a69a8dc2c0000000c0c0c0c0c2c0c000000000c2c2
01a2a69a-8dfa-7786-8443-d62ea9fef565	1	1	\N	\N	\N	\N	5	01a2a69a-8df6-716e-82da-b3dea6472aa2	default	top	\N	\\x000001a2a69a8df801a2a69a8df6716e82dab3dff4932ba2	\\x000001a2a69a8df801a2a69a8df6716e82dab3dff4932ba2	\\x01a2a69a8df6716e82dab3dff4932ba2	\\x00000000fadc001cdc0010a764656661756c74a3746f70cf000001a2a69a8df8d3a9a1e2f37a327e4d00909303cd03e8cdea60c00ac0c0c0c0c0c0c0050080c40d7b22666f72223a22746f70227dc403746f70c0c0c0c0cf000001a2a69a8e12c000000199cf000ee40b13cb08f300a7696e697469616ca673616d706c65cf000001a2a69a8e060c92cf000001a2a69a8e12a9636f6d706c65746564c093000000c0c095cf000ee40b13cb08f3cf000ee40b13cb08f301cedc23e9b392a9636f6d706c65746564c0c2c09fc41001a2a69a8df6716e82dab3dea6472aa2a3746f70c092a6616c6c5f6f66a372756ec200000000c302000000c200000000c2c2
01a2a69a-8dc7-75e4-ba7e-89980de43918	1	1	\N	\N	\N	\N	4	\N	default	approval	\N	\\x000001a2a69a8dc601a2a69a8dc670668ebae28dd7f0e64c	\\x000001a2a69a8dc601a2a69a8dc670668ebae28dd7f0e64c	\\x01a2a69a8dc670668ebae28dd7f0e64c	\\x00000000f2dc001cdc0010a764656661756c74a8617070726f76616ccf000001a2a69a8dc6cf35ea9dca466f9a5900909303cd03e8cdea60c00ac0c0c0c0c0c0c0040080c4127b22666f72223a22617070726f76616c227dc0c09228a671756f746564c0c0c0c000000199cf000a08174859e8ad00a7696e697469616ca673616d706c65cf000001a2a69a8dca16c0c09302020cc0c095cf000a08174859e8adcf000a08174859e8ad01cef442bb1892a973757370656e646564c0c296a77665726469637481a5636f756e749402a7736f757263657391a776657264696374c0cf000001a2a69a8de0a46661696cc0c2c001020100c2c2
01a2a69a-8dfa-7786-8443-d631b0990669	1	1	\N	\N	\N	\N	5	01a2a69a-8df6-716e-82da-b3dea6472aa2	default	left	\N	\\x000001a2a69a8df801a2a69a8df6716e82dab3e0df68b8a2	\\x000001a2a69a8df801a2a69a8df6716e82dab3e0df68b8a2	\\x01a2a69a8df6716e82dab3e0df68b8a2	\\x00000000fedc001cdc0010a764656661756c74a46c656674cf000001a2a69a8df8cf63258f5ba4835eac00909303cd03e8cdea60c00ac0c0c0c0c0c0c0050080c40e7b22666f72223a226c656674227dc4046c656674c0c0c0c0cf000001a2a69a8e23c000000199cf00012835e771825e00a7696e697469616ca673616d706c65cf000001a2a69a8e1e0592cf000001a2a69a8e23a9636f6d706c65746564c093000000c0c095cf00012835e771825ecf00012835e771825e01ceeda700a792a9636f6d706c65746564c0c2c09fc41001a2a69a8df6716e82dab3dea6472aa2a46c656674c092a6616c6c5f6f66a372756ec200010100c301000000c200000000c2c2
01a2a69a-8dfa-7786-8443-d630388accce	1	1	\N	\N	\N	\N	2	01a2a69a-8df6-716e-82da-b3dea6472aa2	default	join	\N	\\x000001a2a69a8df801a2a69a8df6716e82dab3e23f3c1ba2	\\x000001a2a69a8df801a2a69a8df6716e82dab3e23f3c1ba2	\\x01a2a69a8df6716e82dab3e23f3c1ba2	\\x0000000091dc001cdc0010a764656661756c74a46a6f696ecf000001a2a69a8df8cf04ae9d92ac4fc40a00909303cd03e8cdea60c00ac0c0c0c0c0c0c0020080c40e7b22666f72223a226a6f696e227dc0c0c0c0c0c0c0000000c0c0c0c0c2c09fc41001a2a69a8df6716e82dab3dea6472aa2a46a6f696ec092a6616c6c5f6f66a372756ec200020100c200000000c200000000c2c2
01a2a69a-8dfa-7786-8443-d62f6e9e29ae	1	1	\N	\N	\N	\N	6	01a2a69a-8df6-716e-82da-b3dea6472aa2	default	broken	\N	\\x000001a2a69a8df801a2a69a8df6716e82dab3e30a44efa2	\\x000001a2a69a8df801a2a69a8df6716e82dab3e30a44efa2	\\x01a2a69a8df6716e82dab3e30a44efa2	\\x000000011bdc001cdc0010a764656661756c74a662726f6b656ecf000001a2a69a8df8cf1793dd419cce1f2200909303cd03e8cdea60c00ac0c0c0c0c0c0c0060080c4107b22666f72223a2262726f6b656e227dc092a662726f6b656ea97065726d616e656e74c0c0c0cf000001a2a69a8e3ac001000199cf0000f693b7a8adaf00a7696e697469616ca673616d706c65cf000001a2a69a8e320892cf000001a2a69a8e3aa66661696c656492a662726f6b656ea97065726d616e656e7493000000c0c095cf0000f693b7a8adafcf0000f693b7a8adaf01cec6d583dc92a66661696c6564c0c2c09fc41001a2a69a8df6716e82dab3dea6472aa2a662726f6b656ec092a6616c6c5f6f66a372756ec200000000c301000000c200000000c2c2
01a2a69a-8dc5-71e0-8492-3cae166fa7b9	1	1	\N	\N	564748044897895	\N	8	\N	default	expired	\N	\\x000001a2a69a8dc401a2a69a8dc4760c81fb35b83008004a	\\x000001a2a69a8dc401a2a69a8dc4760c81fb35b83008004a	\\x01a2a69a8dc4760c81fb35b83008004a	\\x000000008cdc001cdc0010a764656661756c74a765787069726564cf000001a2a69a8dc4d3e9715a1cbcb160c500909303cd03e8cdea60c00ac0c0c0c0c0c0c0080080c4117b22666f72223a2265787069726564227dc092b369747320646561646c696e6520706173736564a774696d656f7574c0c001cf000001a2a69a8e67c0000000c0c0c0c0c2c0c000000000c2c2
01a2a69a-8dfa-7786-8443-d6323898c85e	1	1	5079295264306061545	0	\N	1000	0	01a2a69a-8df6-716e-82da-b3dea6472aa2	default	right	default	\\x000001a2a69a8df801a2a69a8df6716e82dab3e156fcf8a2	\\x000001a2a69a8df801a2a69a8df6716e82dab3e156fcf8a2	\\x01a2a69a8df6716e82dab3e156fcf8a2	\\x0000000094dc001cdc0010a764656661756c74a57269676874cf000001a2a69a8df8cf467d4821b24960e900909303cd03e8cdea60c00ac0c0c0c0c0c0c0000080c40f7b22666f72223a227269676874227dc0c0c0c0c0c0c0000000c0c0c0c0c2c09fc41001a2a69a8df6716e82dab3dea6472aa2a57269676874c092a6616c6c5f6f66a372756ec200010100c301000000c200000000c2c2
01a2a69a-8dfa-7786-8443-d633cac85ca8	1	1	\N	\N	\N	\N	9	01a2a69a-8df6-716e-82da-b3dea6472aa2	default	skipped	\N	\\x000001a2a69a8df801a2a69a8df6716e82dab3e4489845a2	\\x000001a2a69a8df801a2a69a8df6716e82dab3e4489845a2	\\x01a2a69a8df6716e82dab3e4489845a2	\\x00000000cbdc001cdc0010a764656661756c74a7736b6970706564cf000001a2a69a8df8cf0f72d396e6321ff400909303cd03e8cdea60c00ac0c0c0c0c0c0c0090080c4117b22666f72223a22736b6970706564227dc092be69747320646570656e64656e636965732063616e6e6f74206265206d6574a97065726d616e656e74c0c0c0cf000001a2a69a8e3ac0000000c0c0c0c0c2c09fc41001a2a69a8df6716e82dab3dea6472aa2a7736b6970706564c092a6616c6c5f6f66a372756ec200010001c200000000c200000000c2c2
01a2a69a-8e48-735a-9f08-d08948781c5d	1	1	-5399609812862935688	0	\N	1000	0	01a2a69a-8e3c-7231-86da-7990c109e999	default	child-2	default	\\x000001a2a69a8e4701a2a69a8e4574f6bfbe90b7ddd01899	\\x000001a2a69a8e4701a2a69a8e4574f6bfbe90b7ddd01899	\\x01a2a69a8e4574f6bfbe90b7ddd01899	\\x00000000abdc001cdc0010a764656661756c74a76368696c642d32cf000001a2a69a8e47d3b510bb7bca975d7800909303cd03e8cdea60c00ac0c0c0c0c0c0c0000080c4117b22666f72223a226368696c642d32227dc0c0c0c0c0c0c0000000c0c0c0c0c2c09fc41001a2a69a8e3c723186da7990c109e999a76368696c642d32c41001a2a69a8e3c723186da7990c109e99992a6616c6c5f6f66a372756ec200000000c300000000c200000000c2c2
01a2a69a-8e48-735a-9f08-d08a61267796	1	1	\N	\N	\N	\N	5	01a2a69a-8e3c-7231-86da-7990c109e999	default	child-1	\N	\\x000001a2a69a8e4701a2a69a8e4574f6bfbe90b600488c99	\\x000001a2a69a8e4701a2a69a8e4574f6bfbe90b600488c99	\\x01a2a69a8e4574f6bfbe90b600488c99	\\x0000000114dc001cdc0010a764656661756c74a76368696c642d31cf000001a2a69a8e47d3d0507cf90329868e00909303cd03e8cdea60c00ac0c0c0c0c0c0c0050080c4117b22666f72223a226368696c642d31227dc400c0c0c0c0cf000001a2a69a8e52c000000199cf00000bee1bb4548c00a7696e697469616ca673616d706c65cf000001a2a69a8e4d0592cf000001a2a69a8e52a9636f6d706c65746564c093000000c0c095cf00000bee1bb4548ccf00000bee1bb4548c01cebea2bd3a92a9636f6d706c65746564c0c2c09fc41001a2a69a8e3c723186da7990c109e999a76368696c642d31c41001a2a69a8e3c723186da7990c109e99992a6616c6c5f6f66a372756ec200000000c300000000c200000000c2c2
01a2a69a-8e3d-7254-933d-726c71f8e56c	1	1	\N	\N	\N	\N	4	01a2a69a-8e3c-7231-86da-7990c109e999	default	parent	\N	\\x000001a2a69a8e3d01a2a69a8e3c723186da7990c109e999	\\x000001a2a69a8e3d01a2a69a8e3c723186da7990c109e999	\\x01a2a69a8e3c723186da7990c109e999	\\x00000000e4dc001cdc0010a764656661756c74a6706172656e74cf000001a2a69a8e3dd3bb14b3fc3e3f69b700909303cd03e8cdea60c00ac0c0c0c0c0c0c0040080c4107b22666f72223a22706172656e74227dc0c0c0c0c0c0c000000199cf000d7fa19edc9cfb00a7696e697469616ca673616d706c65cf000001a2a69a8e4205c0c093000000c0c095cf000d7fa19edc9cfbcf000d7fa19edc9cfb01ce45d60c5d92a973757370656e646564c0c2c09fc41001a2a69a8e3c723186da7990c109e999a6706172656e74c092a6616c6c5f6f66a372756ec200000000c300020101c201000000c2c2
01a2a69a-8e6e-761d-8066-7dacc19a9d5c	1	1	\N	\N	1798095076597	\N	3	\N	default	leased	\N	\\x000001a2a69a8e6d01a2a69a8e6d740fa5919695daa32b67	\\x000001a2a69a8e6d01a2a69a8e6d740fa5919695daa32b67	\\x01a2a69a8e6d740fa5919695daa32b67	\\x00000000b1dc001cdc0010a764656661756c74a66c6561736564cf000001a2a69a8e6dcf31517bfba04a976b00909303cd03e8cdea60c00ac0c0c0c0c0c0c0030080c4107b22666f72223a226c6561736564227dc0c0c0c0c0c0c000000199cf000801339d87d6d400a7696e697469616ca673616d706c65cf000001a2a69a8e7500c0c09300000096cf000801339d87d6d4ce0036ee80cf000001a2a69a8e75cf000001a2a6d17cf50080c0c0c2c0c000000000c2c2
\.


--
-- Data for Name: queue_floors; Type: TABLE DATA; Schema: flowfabric; Owner: -
--

COPY flowfabric.queue_floors (lane, route, tenant, rank, first_key) FROM stdin;
default	-8399511753821188164	0	1000	\\x000001a2a69a8d1201a2a69a8d0a70109423a0434e1a05c8
default	-8251918821063229006	0	1000	\\x000001a2a69a8d1d01a2a69a8d1b748a8f06ef04fc86511e
default	-5399609812862935688	0	1000	\\x000001a2a69a8e4701a2a69a8e4574f6bfbe90b7ddd01899
default	-861266283684053153	0	1000	\\x000001a2a69a8d2201a2a69a8d2074bcade44432e038d932
default	1636942304932360620	-2621461351084800737	1000	\\x000001a2a69a8d2d01a2a69a8d297321895b795cf59b59bd
default	5079295264306061545	0	1000	\\x000001a2a69a8df801a2a69a8df6716e82dab3e156fcf8a2
default	6777743970539398198	0	1007	\\x000001a2a69a8cff01a2a69a8cf775ebaa3bcf8bb79e276c
default	7567188979239942272	-2621461351084800737	1000	\\x000001a2a69a8d3401a2a69a8d30734a8c5e0eb14385396b
default	8052204802677326706	7940984811893783192	1000	\\x000001a2a69a8d3d01a2a69a8d3b74bd93b6529897c50651
held	4036916962549724077	0	1000	\\x000001a2a69a8d2401a2a69a8d247784a381efe81564e28d
\.


--
-- Data for Name: records; Type: TABLE DATA; Schema: flowfabric; Owner: -
--

COPY flowfabric.records (timer, key, value) FROM stdin;
\N	\\x0000000000000000000000000000000085	\\x93cf000002dec1f42c00cf000002dec1f42c00cf000002dec1f42c00
1798696276198	\\xae42911986da5d36465b09a8445efeda8b696e766f696365	\\xc0
\N	\\x000000000000000000000000000000008a7370656e64	\\x9494a57370656e6481a563656e74739232cf7fffffffffffffffc0a4686f6c6481a563656e7473cf100000000000000180c0
\N	\\x000000000000000000000000000000008c6e696768746c79	\\xc501d285a87363686564756c6588a46e616d65a76e696768746c79a9657865637574696f6ede0015a46b696e64a67265706f7274a26964c0a77061796c6f6164c4107b22666f72223a227265706f7274227da87072696f7269747900a864656c61795f6d73c0a672756e5f6174c0ab646561646c696e655f6174c0aa74696d656f75745f6d73c0af6964656d706f74656e63795f6b6579c0b56964656d706f74656e63795f77696e646f775f6d73c0aa756e697175655f6b6579c0a86465626f756e6365c0a47461677380ac6361706162696c697469657390a5726574727983ac6d61785f617474656d70747303aa696e697469616c5f6d73cd03e8a66d61785f6d73cdea60ac6d61785f7265636c61696d73c0a571756f7461c0a6627564676574c0ab7472616365706172656e74c0aa74726163657374617465c0a46c616e65a764656661756c74a463726f6ea9302033202a202a202aa974696d655f7a6f6e65ac4575726f70652f5061726973a865766572795f6d73c0a76f7665726c6170a5616c6c6f77a863617463685f7570a66c6174657374a6706175736564c3a6616e63686f72cf000001a2a69a8ceca96e6578745f72756e7390a96c6173745f7469636bc0ae6c6173745f657865637574696f6ec0
4953851476207	\\x000000000000000000000000000000008c72617265	\\xc501ef85a87363686564756c6588a46e616d65a472617265a9657865637574696f6ede0015a46b696e64a67265706f7274a26964c0a77061796c6f6164c4107b22666f72223a227265706f7274227da87072696f7269747900a864656c61795f6d73c0a672756e5f6174c0ab646561646c696e655f6174c0aa74696d656f75745f6d73c0af6964656d706f74656e63795f6b6579c0b56964656d706f74656e63795f77696e646f775f6d73c0aa756e697175655f6b6579c0a86465626f756e6365c0a47461677380ac6361706162696c697469657390a5726574727983ac6d61785f617474656d70747303aa696e697469616c5f6d73cd03e8a66d61785f6d73cdea60ac6d61785f7265636c61696d73c0a571756f7461c0a6627564676574c0ab7472616365706172656e74c0aa74726163657374617465c0a46c616e65a764656661756c74a463726f6ec0a974696d655f7a6f6e65c0a865766572795f6d73cf000002dec1f42c00a76f7665726c6170a5616c6c6f77a863617463685f7570a66c6174657374a6706175736564c2a6616e63686f72cf000001a2a69a8cefa96e6578745f72756e7395cf00000481688eb8efcf000007602a82e4efcf00000a3eec7710efcf00000d1dae6b3cefcf00000ffc705f68efa96c6173745f7469636bc0ae6c6173745f657865637574696f6ec0
\N	\\x000000000000000000000000000000008d636c69656e74	\\xc40200ff
\N	\\x000000000000000000000000000000008368656c64	\\xa468656c64
\N	\\x0ee577ffa413a1035210a6cc9caf58b98101	\\x92c41001a2a69a8cf775ebaa3bcf8bb79e276ccf00000481688eb8ff
\N	\\xb04cb304c93313d6c19ede7231c35d7082000001a2a69a8cff01a2a69a8cf775ebaa3bcf8bb79e276c	\\xc41001a2a69a8cf775ebaa3bcf8bb79e276c
\N	\\x01a2a69a8d0a70109423a0434e1a05c801	\\xc502bc000102030405060708090a0b0c0d0e0f101112131415161718191a1b1c1d1e1f202122232425262728292a2b2c2d2e2f303132333435363738393a3b3c3d3e3f404142434445464748494a4b4c4d4e4f505152535455565758595a5b5c5d5e5f606162636465666768696a6b6c6d6e6f707172737475767778797a7b7c7d7e7f808182838485868788898a8b8c8d8e8f909192939495969798999a9b9c9d9e9fa0a1a2a3a4a5a6a7a8a9aaabacadaeafb0b1b2b3b4b5b6b7b8b9babbbcbdbebfc0c1c2c3c4c5c6c7c8c9cacbcccdcecfd0d1d2d3d4d5d6d7d8d9dadbdcdddedfe0e1e2e3e4e5e6e7e8e9eaebecedeeeff0f1f2f3f4f5f6f7f8f9fafbfcfdfeff000102030405060708090a0b0c0d0e0f101112131415161718191a1b1c1d1e1f202122232425262728292a2b2c2d2e2f303132333435363738393a3b3c3d3e3f404142434445464748494a4b4c4d4e4f505152535455565758595a5b5c5d5e5f606162636465666768696a6b6c6d6e6f707172737475767778797a7b7c7d7e7f808182838485868788898a8b8c8d8e8f909192939495969798999a9b9c9d9e9fa0a1a2a3a4a5a6a7a8a9aaabacadaeafb0b1b2b3b4b5b6b7b8b9babbbcbdbebfc0c1c2c3c4c5c6c7c8c9cacbcccdcecfd0d1d2d3d4d5d6d7d8d9dadbdcdddedfe0e1e2e3e4e5e6e7e8e9eaebecedeeeff0f1f2f3f4f5f6f7f8f9fafbfcfdfeff000102030405060708090a0b0c0d0e0f101112131415161718191a1b1c1d1e1f202122232425262728292a2b2c2d2e2f303132333435363738393a3b3c3d3e3f404142434445464748494a4b4c4d4e4f505152535455565758595a5b5c5d5e5f606162636465666768696a6b6c6d6e6f707172737475767778797a7b7c7d7e7f808182838485868788898a8b8c8d8e8f909192939495969798999a9b9c9d9e9fa0a1a2a3a4a5a6a7a8a9aaabacadaeafb0b1b2b3b4b5b6b7b8b9babb
\N	\\x714ec01cdecb49f3d3b1b6f177a8c56f8102	\\x92c41001a2a69a8d2074bcade44432e038d932cf0000e677cc8ba300
\N	\\x000000000000000016b7965a7b4d71ac8903e80000000000000001	\\x93cd03e801a461636d65
\N	\\x000000000000000000000000000000008774656e616e7473	\\x9594a774656e616e747301c0c39200900201c0
\N	\\x000000000000000069040e48afd8f8808903e80000000000000001	\\x93cd03e801a461636d65
\N	\\x29f6b7545e8805ace14da6fefb84e26e8861636d65	\\x96a774656e616e7473a461636d659200908292cf16b7965a7b4d71accd03e80192cf69040e48afd8f880cd03e80101c3
\N	\\x01a2a69a8df6716e82dab3dff4932ba20d01a2a69a8df6716e82dab3e0df68b8a2	\\x92c41001a2a69a8df6716e82dab3e0df68b8a2a9736174697366696564
\N	\\x01a2a69a8df6716e82dab3dff4932ba20d01a2a69a8df6716e82dab3e156fcf8a2	\\x92c41001a2a69a8df6716e82dab3e156fcf8a2a9736174697366696564
\N	\\x00000000000000006fbf2d9b0a46c3728903e80000000000000002	\\x93cd03e802a0
\N	\\x01a2a69a8df6716e82dab3e0df68b8a20d01a2a69a8df6716e82dab3e23f3c1ba2	\\x92c41001a2a69a8df6716e82dab3e23f3c1ba2a9736174697366696564
4953851476302	\\x00000000000000000000000000000000876f6e6365	\\x9594a46f6e6365c09201cf000002dec1f42c00c292009192cf000001a2a69a8d4e010102c0
\N	\\x58a7c51432c777f69ef20b5e20bb108e88	\\x96a46f6e6365a09200908192cf6fbf2d9b0a46c372cd03e80102c3
\N	\\x01a2a69a8d5e733f84fce27e94058ba20b000000000000000000000001	\\x9501cf000001a2a69a8d6ca764757261626c65c0c40e68616c6620616e20616e73776572
\N	\\x01a2a69a8d777520805f1833408963180300000000	\\x99cf0003e9eb7537ca5b00a7696e697469616ca673616d706c65cf000001a2a69a8d7d0692cf000001a2a69a8d83a66661696c656492a46f6e6365a97472616e7369656e7493000000
\N	\\x01a2a69a8d777520805f18334089631802	\\xc50258070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707
1798095076391	\\x01a2a69a8d777520805f183340896318040003e9eb7537ca5b	\\x95cf0003e9eb7537ca5bcf0003e9eb7537ca5b01ceb1361d1f92a777616974696e67cf000001a2a69a8d83
\N	\\x01a2a69a8dc670668ebae28dd7f0e64c0500000000	\\x93a571756f7465cf000001a2a69a8dcd81a6526573756c74c4085359525301013432
\N	\\x01a2a69a8dc670668ebae28dd7f0e64c0671756f7465	\\x00
\N	\\x01a2a69a8dc670668ebae28dd7f0e64c0b000000000000000000000001	\\x9501cf000001a2a69a8dd6a764757261626c65a36c6f67c40771756f74696e67
\N	\\x01a2a69a8dc670668ebae28dd7f0e64c0b000000000000000000000002	\\x9502cf000001a2a69a8dd9a773756d6d617279c0c40c7b2271756f7465223a34327d
\N	\\x01a2a69a8dc670668ebae28dd7f0e64c0c00000000	\\x9201ac7b2271756f7465223a34327d
\N	\\x01a2a69a8dc670668ebae28dd7f0e64c0a76657264696374	\\x97a776657264696374cf0001916f28b43b81cf000001a2a69a8dddc0a96b6432373130373535b035623561343439343565393639333265c0
\N	\\x01a2a69a8dc670668ebae28dd7f0e64c0700000000	\\x94c41001a2a69a8de270b88b30a3fa780cce3a9400a776657264696374a776657264696374a3616461cf000001a2a69a8deac40474727565
\N	\\x01a2a69a8dc670668ebae28dd7f0e64c0800000000	\\x9400a776657264696374a776657264696374a3616461
\N	\\x01a2a69a8dc670668ebae28dd7f0e64c097665726469637400616461	\\xc41001a2a69a8de270b88b30a3fa780cce3a
\N	\\x01a2a69a8dc670668ebae28dd7f0e64c0700000001	\\x94c41001a2a69a8dec73bfb052bbea5d5cb0929401a56561726c79c0c0cf000001a2a69a8df1c400
\N	\\x01a2a69a8dc670668ebae28dd7f0e64c0800000001	\\x9401a56561726c79c0c0
\N	\\x0000000000000000000000000000000086	\\x9292a96b6366353136363364c420b42280c437656eb4fec8500e6769b4e7528186427583310fdf82b0d30f1eec38919292a96b6432373130373535c420ae3205f74530c8374ed44a7337112966f5ca34f0050cc92cc339381afb8b16a4cf00000481688eb9f5
\N	\\x0000000000000000000000000000000080000001a2a69a8df801a2a69a8df6716e82dab3dea6472aa2	\\xc41001a2a69a8df6716e82dab3dea6472aa2
\N	\\x01a2a69a8df6716e82dab3dea6472aa24100000000	\\x92a3746f70c41001a2a69a8df6716e82dab3dff4932ba2
\N	\\x01a2a69a8df6716e82dab3dea6472aa24100000001	\\x92a46c656674c41001a2a69a8df6716e82dab3e0df68b8a2
\N	\\x01a2a69a8df6716e82dab3dea6472aa24100000002	\\x92a57269676874c41001a2a69a8df6716e82dab3e156fcf8a2
\N	\\x01a2a69a8df6716e82dab3dea6472aa24100000003	\\x92a46a6f696ec41001a2a69a8df6716e82dab3e23f3c1ba2
\N	\\x01a2a69a8df6716e82dab3dea6472aa24100000004	\\x92a662726f6b656ec41001a2a69a8df6716e82dab3e30a44efa2
\N	\\x01a2a69a8df6716e82dab3dea6472aa24100000005	\\x92a7736b6970706564c41001a2a69a8df6716e82dab3e4489845a2
\N	\\x01a2a69a8df6716e82dab3dea6472aa24262726f6b656e	\\xc41001a2a69a8df6716e82dab3e30a44efa2
\N	\\x01a2a69a8df6716e82dab3dea6472aa2426a6f696e	\\xc41001a2a69a8df6716e82dab3e23f3c1ba2
\N	\\x01a2a69a8df6716e82dab3dea6472aa2426c656674	\\xc41001a2a69a8df6716e82dab3e0df68b8a2
\N	\\x01a2a69a8df6716e82dab3dea6472aa2427269676874	\\xc41001a2a69a8df6716e82dab3e156fcf8a2
\N	\\x01a2a69a8df6716e82dab3dea6472aa242736b6970706564	\\xc41001a2a69a8df6716e82dab3e4489845a2
\N	\\x01a2a69a8df6716e82dab3dea6472aa242746f70	\\xc41001a2a69a8df6716e82dab3dff4932ba2
\N	\\x01a2a69a8df6716e82dab3e0df68b8a20e01a2a69a8df6716e82dab3dff4932ba2	\\xc41001a2a69a8df6716e82dab3dff4932ba2
\N	\\x01a2a69a8df6716e82dab3e156fcf8a20d01a2a69a8df6716e82dab3e23f3c1ba2	\\x92c41001a2a69a8df6716e82dab3e23f3c1ba2a770656e64696e67
\N	\\x01a2a69a8df6716e82dab3e156fcf8a20e01a2a69a8df6716e82dab3dff4932ba2	\\xc41001a2a69a8df6716e82dab3dff4932ba2
\N	\\x01a2a69a8df6716e82dab3e23f3c1ba20e01a2a69a8df6716e82dab3e0df68b8a2	\\xc41001a2a69a8df6716e82dab3e0df68b8a2
\N	\\x01a2a69a8df6716e82dab3e23f3c1ba20e01a2a69a8df6716e82dab3e156fcf8a2	\\xc41001a2a69a8df6716e82dab3e156fcf8a2
\N	\\x01a2a69a8df6716e82dab3dea6472aa240	\\xdc0013c41001a2a69a8df6716e82dab3dea6472aa2a76469616d6f6e6480c0c0a772756e6e696e67cf000001a2a69a8df8cf000001a2a69a8e3ac091a764656661756c740b06059602020100000102c00303c2
\N	\\x01a2a69a8df6716e82dab3e4489845a20e01a2a69a8df6716e82dab3e30a44efa2	\\xc41001a2a69a8df6716e82dab3e30a44efa2
\N	\\x01a2a69a8df6716e82dab3e30a44efa20d01a2a69a8df6716e82dab3e4489845a2	\\x92c41001a2a69a8df6716e82dab3e4489845a2ab756e736174697366696564
\N	\\x0000000000000000000000000000000080000001a2a69a8e4701a2a69a8e3c723186da7990c109e999	\\xc41001a2a69a8e3c723186da7990c109e999
\N	\\x01a2a69a8e3c723186da7990c109e9990500000000	\\x93a86368696c6472656ecf000001a2a69a8e4781a84368696c6472656e9292a76368696c642d31c41001a2a69a8e4574f6bfbe90b600488c9992a76368696c642d32c41001a2a69a8e4574f6bfbe90b7ddd01899
\N	\\x01a2a69a8e3c723186da7990c109e999066368696c6472656e	\\x00
\N	\\x01a2a69a8e3c723186da7990c109e9990f01a2a69a8e4574f6bfbe90b600488c99	\\xc41001a2a69a8e4574f6bfbe90b600488c99
\N	\\x01a2a69a8e3c723186da7990c109e9990f01a2a69a8e4574f6bfbe90b7ddd01899	\\xc41001a2a69a8e4574f6bfbe90b7ddd01899
\N	\\x01a2a69a8e3c723186da7990c109e9994100000000	\\x92a6706172656e74c41001a2a69a8e3c723186da7990c109e999
\N	\\x01a2a69a8e3c723186da7990c109e9994100000001	\\x92a76368696c642d31c41001a2a69a8e4574f6bfbe90b600488c99
\N	\\x01a2a69a8e3c723186da7990c109e9994100000002	\\x92a76368696c642d32c41001a2a69a8e4574f6bfbe90b7ddd01899
\N	\\x01a2a69a8e3c723186da7990c109e99942706172656e74	\\xc41001a2a69a8e3c723186da7990c109e999
\N	\\x01a2a69a8e3c723186da7990c109e99940	\\xdc0013c41001a2a69a8e3c723186da7990c109e999a6706172656e7480c0c0a772756e6e696e67cf000001a2a69a8e47cf000001a2a69a8e52c091a764656661756c740303009602010000000000c00000c2
\.


--
-- Data for Name: timer_floors; Type: TABLE DATA; Schema: flowfabric; Owner: -
--

COPY flowfabric.timer_floors (class, timer) FROM stdin;
0	1798094530578
1	283273068186971
2	564748044897723
\.


--
-- Name: events_position_seq; Type: SEQUENCE SET; Schema: flowfabric; Owner: -
--

SELECT pg_catalog.setval('flowfabric.events_position_seq', -8999999999999999955, true);


--
-- Name: bookmarks bookmarks_pkey; Type: CONSTRAINT; Schema: flowfabric; Owner: -
--

ALTER TABLE ONLY flowfabric.bookmarks
    ADD CONSTRAINT bookmarks_pkey PRIMARY KEY (name);


--
-- Name: counts counts_pkey; Type: CONSTRAINT; Schema: flowfabric; Owner: -
--

ALTER TABLE ONLY flowfabric.counts
    ADD CONSTRAINT counts_pkey PRIMARY KEY (lane, kind, state);


--
-- Name: event_log event_log_pkey; Type: CONSTRAINT; Schema: flowfabric; Owner: -
--

ALTER TABLE ONLY flowfabric.event_log
    ADD CONSTRAINT event_log_pkey PRIMARY KEY (only_row);


--
-- Name: events events_pkey; Type: CONSTRAINT; Schema: flowfabric; Owner: -
--

ALTER TABLE ONLY flowfabric.events
    ADD CONSTRAINT events_pkey PRIMARY KEY ("position");


--
-- Name: execution_ids execution_ids_pkey; Type: CONSTRAINT; Schema: flowfabric; Owner: -
--

ALTER TABLE ONLY flowfabric.execution_ids
    ADD CONSTRAINT execution_ids_pkey PRIMARY KEY (id);


--
-- Name: flowfabric_migrations flowfabric_migrations_pkey; Type: CONSTRAINT; Schema: flowfabric; Owner: -
--

ALTER TABLE ONLY flowfabric.flowfabric_migrations
    ADD CONSTRAINT flowfabric_migrations_pkey PRIMARY KEY (version);


--
-- Name: packs packs_pkey; Type: CONSTRAINT; Schema: flowfabric; Owner: -
--

ALTER TABLE ONLY flowfabric.packs
    ADD CONSTRAINT packs_pkey PRIMARY KEY (family, part);


--
-- Name: queue_floors queue_floors_pkey; Type: CONSTRAINT; Schema: flowfabric; Owner: -
--

ALTER TABLE ONLY flowfabric.queue_floors
    ADD CONSTRAINT queue_floors_pkey PRIMARY KEY (lane, route);


--
-- Name: records records_pkey; Type: CONSTRAINT; Schema: flowfabric; Owner: -
--

ALTER TABLE ONLY flowfabric.records
    ADD CONSTRAINT records_pkey PRIMARY KEY (key);


--
-- Name: timer_floors timer_floors_pkey; Type: CONSTRAINT; Schema: flowfabric; Owner: -
--

ALTER TABLE ONLY flowfabric.timer_floors
    ADD CONSTRAINT timer_floors_pkey PRIMARY KEY (class);


--
-- Name: changes_written; Type: INDEX; Schema: flowfabric; Owner: -
--

CREATE INDEX changes_written ON flowfabric.changes USING btree (writer);


--
-- Name: events_written; Type: INDEX; Schema: flowfabric; Owner: -
--

CREATE INDEX events_written ON flowfabric.events USING btree (writer) WHERE ("position" < 0);


--
-- Name: packs_due; Type: INDEX; Schema: flowfabric; Owner: -
--

CREATE INDEX packs_due ON flowfabric.packs USING btree (timer, first_key) WHERE (timer IS NOT NULL);


--
-- Name: packs_listed; Type: INDEX; Schema: flowfabric; Owner: -
--

CREATE INDEX packs_listed ON flowfabric.packs USING btree (lane, kind, state, first_key);


--
-- Name: packs_ready; Type: INDEX; Schema: flowfabric; Owner: -
--

CREATE INDEX packs_ready ON flowfabric.packs USING btree (queued_in, route, tenant, rank, first_key) WHERE (queued_in IS NOT NULL);


--
-- Name: records_due; Type: INDEX; Schema: flowfabric; Owner: -
--

CREATE INDEX records_due ON flowfabric.records USING btree (timer) WHERE (timer IS NOT NULL);


--
-- PostgreSQL database dump complete
--


