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
events	{827}	{9223372036854775807}	827
changes	{827}	{9223372036854775807}	827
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
1	737	1798093607655	1	\\x97c41001a2a6bb12e37117b2cbd45b7da0786c00a764656661756c7400c081a8637573746f6d6572a95a6fc3ab3a203c623ea163
2	739	1798093607660	1	\\x97c41001a2a6bb12ec72e89a6ef8b818e5ed9100a764656661756c7400c080a163
3	741	1798093607664	1	\\x97c41001a2a6bb12ef7368b2f5c8e74ce1c09000a764656661756c7400c080a163
4	743	1798093607668	1	\\x97c41001a2a6bb12f277efb24cbf139afdc13200a764656661756c7400c080a163
5	745	1798093607672	1	\\x97c41001a2a6bb12f77765b6ab9bf6e746df0e00a468656c6400c080a163
6	747	1798093607677	1	\\x97c41001a2a6bb12fa7039a942bac056b0645600a764656661756c7401c080a163
7	748	1798093607690	1	\\x97c41001a2a6bb1305725abf2870a47be3e42a00a764656661756c7400c080a163
8	750	1798093607696	1	\\x97c41001a2a6bb130d7211a86a35753bc8608100a764656661756c7400c080a163
9	753	1798093607702	1	\\x97c41001a2a6bb13147536aebc467a26ab07ed00a764656661756c7400c080a163
10	755	1798093607711	1	\\x97c41001a2a6bb131c75bca20e67cc0ac222d400a764656661756c7400c080a163
11	757	1798093607729	1	\\x97c41001a2a6bb13147536aebc467a26ab07ed00a764656661756c7403c08081a16c93a86163717569726564a673616d706c6501
12	758	1798093607740	1	\\x97c41001a2a6bb13147536aebc467a26ab07ed00a764656661756c7405c080a165
13	760	1798093607744	1	\\x97c41001a2a6bb133f75be8848445dcf16568b00a764656661756c7400c080a163
14	761	1798093607749	1	\\x97c41001a2a6bb133f75be8848445dcf16568b00a764656661756c7403c08081a16c93a86163717569726564a673616d706c6501
15	764	1798093607756	1	\\x97c41001a2a6bb133f75be8848445dcf16568b01a764656661756c7401c080a163
16	766	1798093607760	1	\\x97c41001a2a6bb134f770aaa893d6d4c63366500a764656661756c7400c080a163
17	768	1798093607765	1	\\x97c41001a2a6bb134f770aaa893d6d4c63366500a764656661756c7403c08081a16c93a86163717569726564a673616d706c6501
18	769	1798093607768	1	\\x97c41001a2a6bb134f770aaa893d6d4c63366501a764656661756c7400c080a163
19	771	1798093607781	1	\\x97c41001a2a6bb134f770aaa893d6d4c63366501a764656661756c7403c08081a16c93a86163717569726564a673616d706c6502
20	772	1798093607785	1	\\x97c41001a2a6bb134f770aaa893d6d4c63366501a764656661756c7405c080a165
21	774	1798093607787	1	\\x97c41001a2a6bb136b73698341bc1a9f5396fc00a764656661756c7400c080a163
22	776	1798093607792	1	\\x97c41001a2a6bb136b73698341bc1a9f5396fc00a764656661756c7403c08081a16c93a86163717569726564a673616d706c6501
23	777	1798093607795	1	\\x97c41001a2a6bb136b73698341bc1a9f5396fc00a764656661756c7406c080a165
24	778	1798093607798	1	\\x97c41001a2a6bb13757117a4a646f06f21963500a764656661756c7400c080a163
25	780	1798093607805	1	\\x97c41001a2a6bb13757117a4a646f06f21963500a764656661756c7407c080a165
26	782	1798093607808	1	\\x97c41001a2a6bb137f77f0864065256959304b00a764656661756c7400c080a163
27	784	1798093607810	1	\\x97c41001a2a6bb1382700193737f2bb88738db00a764656661756c7400c080a163
28	786	1798093607821	1	\\x97c41001a2a6bb1382700193737f2bb88738db00a764656661756c7403c08081a16c93a86163717569726564a673616d706c6501
29	794	1798093607844	1	\\x97c41001a2a6bb1382700193737f2bb88738db00a764656661756c7404c080a163
30	795	1798093607850	1	\\x97c41001a2a6bb1382700193737f2bb88738db00a764656661756c7404c08081a17393a86275666665726564c41001a2a6bb13a572e0b7556e82bc2844b5a776657264696374
31	797	1798093607853	1	\\x97c41001a2a6bb1382700193737f2bb88738db00a764656661756c7404c08081a17393a86275666665726564c41001a2a6bb13ac71b49d47b460a8c5e764a56561726c79
37	800	1798093607862	6	\\x97c41001a2a6bb13b1751aaf0b2a684b1ba3f700a764656661756c7400c41001a2a6bb13b1751aaf0b2a6717d88cf780a16397c41001a2a6bb13b1751aaf0b2a69c11f21f700a764656661756c7402c41001a2a6bb13b1751aaf0b2a6717d88cf780a16397c41001a2a6bb13b1751aaf0b2a6a492e32f700a764656661756c7402c41001a2a6bb13b1751aaf0b2a6717d88cf780a16397c41001a2a6bb13b1751aaf0b2a6bdda05af700a764656661756c7402c41001a2a6bb13b1751aaf0b2a6717d88cf780a16397c41001a2a6bb13b1751aaf0b2a6c42d7cdf700a764656661756c7400c41001a2a6bb13b1751aaf0b2a6717d88cf780a16397c41001a2a6bb13b1751aaf0b2a6d22bee7f700a764656661756c7402c41001a2a6bb13b1751aaf0b2a6717d88cf780a163
38	802	1798093607868	1	\\x97c41001a2a6bb13b1751aaf0b2a684b1ba3f700a764656661756c7403c41001a2a6bb13b1751aaf0b2a6717d88cf78081a16c93a86163717569726564a673616d706c6501
41	803	1798093607873	3	\\x97c41001a2a6bb13b1751aaf0b2a684b1ba3f700a764656661756c7405c41001a2a6bb13b1751aaf0b2a6717d88cf780a16597c41001a2a6bb13b1751aaf0b2a69c11f21f700a764656661756c7400c41001a2a6bb13b1751aaf0b2a6717d88cf780a16397c41001a2a6bb13b1751aaf0b2a6a492e32f700a764656661756c7400c41001a2a6bb13b1751aaf0b2a6717d88cf780a163
42	806	1798093607879	1	\\x97c41001a2a6bb13b1751aaf0b2a69c11f21f700a764656661756c7403c41001a2a6bb13b1751aaf0b2a6717d88cf78081a16c93a86163717569726564a673616d706c6501
43	807	1798093607883	1	\\x97c41001a2a6bb13b1751aaf0b2a69c11f21f700a764656661756c7405c41001a2a6bb13b1751aaf0b2a6717d88cf780a165
44	809	1798093607890	1	\\x97c41001a2a6bb13b1751aaf0b2a6c42d7cdf700a764656661756c7403c41001a2a6bb13b1751aaf0b2a6717d88cf78081a16c93a86163717569726564a673616d706c6501
46	810	1798093607895	2	\\x97c41001a2a6bb13b1751aaf0b2a6c42d7cdf700a764656661756c7406c41001a2a6bb13b1751aaf0b2a6717d88cf780a16597c41001a2a6bb13b1751aaf0b2a6d22bee7f700a764656661756c7409c41001a2a6bb13b1751aaf0b2a6717d88cf780a165
47	812	1798093607897	1	\\x97c41001a2a6bb13d872d3948e7916601f8cd500a764656661756c7400c080a163
48	814	1798093607900	1	\\x97c41001a2a6bb13d872d3948e7916601f8cd500a764656661756c7403c08081a16c93a86163717569726564a673616d706c6501
51	815	1798093607904	3	\\x97c41001a2a6bb13de76b3ac8197c35eee8cd500a764656661756c7400c41001a2a6bb13d872d3948e7916601f8cd580a16397c41001a2a6bb13de76b3ac8197c497f92dd500a764656661756c7400c41001a2a6bb13d872d3948e7916601f8cd580a16397c41001a2a6bb13d872d3948e7916601f8cd500a764656661756c7404c41001a2a6bb13d872d3948e7916601f8cd580a163
52	818	1798093607909	1	\\x97c41001a2a6bb13de76b3ac8197c35eee8cd500a764656661756c7403c41001a2a6bb13d872d3948e7916601f8cd58081a16c93a86163717569726564a673616d706c6501
53	819	1798093607919	1	\\x97c41001a2a6bb13de76b3ac8197c35eee8cd500a764656661756c7405c41001a2a6bb13d872d3948e7916601f8cd580a165
54	822	1798093607928	1	\\x97c41001a2a6bb137f77f0864065256959304b00a764656661756c7408c080a165
55	823	1798093607932	1	\\x97c41001a2a6bb13fc77ee8c92b2d8a10a0a6b00a764656661756c7400c080a163
56	825	1798093607936	1	\\x97c41001a2a6bb13fc77ee8c92b2d8a10a0a6b00a764656661756c7403c08081a16c93a86163717569726564a673616d706c6501
\.


--
-- Data for Name: execution_ids; Type: TABLE DATA; Schema: flowfabric; Owner: -
--

COPY flowfabric.execution_ids (id, family, slot) FROM stdin;
01a2a6bb-12e3-7117-b2cb-d45b7da0786c	01a2a6bb-12e7-7761-ba6a-5efc9622ca23	1
01a2a6bb-12ec-72e8-9a6e-f8b818e5ed91	01a2a6bb-12ed-72cc-9aa3-75117a6baa73	1
01a2a6bb-12ef-7368-b2f5-c8e74ce1c090	01a2a6bb-12f0-7647-bc4c-a88881b8cebc	1
01a2a6bb-12f2-77ef-b24c-bf139afdc132	01a2a6bb-12f5-772f-9132-0065b5e1142a	1
01a2a6bb-12f7-7765-b6ab-9bf6e746df0e	01a2a6bb-12f8-747c-ac42-11bf538ee512	1
01a2a6bb-12fa-7039-a942-bac056b06456	01a2a6bb-1301-7674-882f-1cb00e06f4ac	1
01a2a6bb-1305-725a-bf28-70a47be3e42a	01a2a6bb-130b-7070-a74e-cb51a68c11b3	1
01a2a6bb-130d-7211-a86a-35753bc86081	01a2a6bb-1311-75a5-9623-4206b608cebd	1
01a2a6bb-1314-7536-aebc-467a26ab07ed	01a2a6bb-131a-70b6-a096-41874515b7b6	1
01a2a6bb-131c-75bc-a20e-67cc0ac222d4	01a2a6bb-131f-7062-8075-90f6facc007f	1
01a2a6bb-133f-75be-8848-445dcf16568b	01a2a6bb-1340-7149-ac55-fa2ded790059	1
01a2a6bb-134f-770a-aa89-3d6d4c633665	01a2a6bb-1351-7282-b5e0-565fd24c9aff	1
01a2a6bb-136b-7369-8341-bc1a9f5396fc	01a2a6bb-136c-7710-8a02-f7bbbd020c45	1
01a2a6bb-1375-7117-a4a6-46f06f219635	01a2a6bb-1377-74ba-8cdb-a557e1a64f80	1
01a2a6bb-137f-77f0-8640-65256959304b	01a2a6bb-1380-72d4-ac73-71c7f8e0577e	1
01a2a6bb-1382-7001-9373-7f2bb88738db	01a2a6bb-1382-7001-9373-7f2cabf8390f	1
01a2a6bb-13b1-751a-af0b-2a684b1ba3f7	01a2a6bb-13b7-707e-b583-9b287580bc0e	1
01a2a6bb-13b1-751a-af0b-2a69c11f21f7	01a2a6bb-13b7-707e-b583-9b2b880198a0	1
01a2a6bb-13b1-751a-af0b-2a6a492e32f7	01a2a6bb-13b7-707e-b583-9b2ca918c139	1
01a2a6bb-13b1-751a-af0b-2a6bdda05af7	01a2a6bb-13b7-707e-b583-9b2a46f2226c	1
01a2a6bb-13b1-751a-af0b-2a6c42d7cdf7	01a2a6bb-13b7-707e-b583-9b29844619d5	1
01a2a6bb-13b1-751a-af0b-2a6d22bee7f7	01a2a6bb-13b7-707e-b583-9b2d6065a49a	1
01a2a6bb-13d8-72d3-948e-7916601f8cd5	01a2a6bb-13d9-756f-8cbc-9d8f791cf9b6	1
01a2a6bb-13de-76b3-ac81-97c35eee8cd5	01a2a6bb-13e0-7590-9e7f-67ab90635ee5	1
01a2a6bb-13de-76b3-ac81-97c497f92dd5	01a2a6bb-13e0-7590-9e7f-67aaf6f4330f	1
01a2a6bb-13fc-77ee-8c92-b2d8a10a0a6b	01a2a6bb-13fd-7445-a14b-a45d7a15fbf2	1
\.


--
-- Data for Name: flowfabric_migrations; Type: TABLE DATA; Schema: flowfabric; Owner: -
--

COPY flowfabric.flowfabric_migrations (version, applied_at) FROM stdin;
1	2026-12-24 06:26:47.50818+00
2	2026-12-24 06:26:47.50818+00
3	2026-12-24 06:26:47.50818+00
4	2026-12-24 06:26:47.50818+00
5	2026-12-24 06:26:47.50818+00
6	2026-12-24 06:26:47.50818+00
\.


--
-- Data for Name: packs; Type: TABLE DATA; Schema: flowfabric; Owner: -
--

COPY flowfabric.packs (family, part, slots, route, tenant, timer, rank, state, flow, lane, kind, queued_in, first_key, last_key, ids, records) FROM stdin;
01a2a6bb-12e7-7761-ba6a-5efc9622ca23	1	1	6777743970539398198	0	\N	1007	0	\N	default	keyed	default	\\x000001a2a6bb12e701a2a6bb12e37117b2cbd45b7da0786c	\\x000001a2a6bb12e701a2a6bb12e37117b2cbd45b7da0786c	\\x01a2a6bb12e37117b2cbd45b7da0786c	\\x00000000820000003ddc0010a764656661756c74a56b65796564cf000001a2a6bb12e7cf5e0f623b2e8be43600909303cd03e8cdea60c00ac0c0a76f726465722d31c0c0c0c0dc001b00f981a8637573746f6d6572a95a6fc3ab3a203c623ec40f7b22666f72223a226b65796564227dc0c0c0c0c0c0c0000000c0c0c0c0c2c0c000000000c2c2
01a2a6bb-12ed-72cc-9aa3-75117a6baa73	1	1	-8399511753821188164	0	\N	1000	0	\N	default	large	default	\\x000001a2a6bb12ec01a2a6bb12ec72e89a6ef8b818e5ed91	\\x000001a2a6bb12ec01a2a6bb12ec72e89a6ef8b818e5ed91	\\x01a2a6bb12ec72e89a6ef8b818e5ed91	\\x000000005a00000036dc0010a764656661756c74a56c61726765cf000001a2a6bb12ecd38b6ef08ffac50fbc00909303cd03e8cdea60c00ac0c0c0c0c0c0c0dc001b000080cd02bcc0c0c0c0c0c0c0000000c0c0c0c0c2c0c000000000c2c2
01a2a6bb-12f0-7647-bc4c-a88881b8cebc	1	1	-8251918821063229006	0	\N	1000	0	\N	default	gpu	default	\\x000001a2a6bb12f001a2a6bb12ef7368b2f5c8e74ce1c090	\\x000001a2a6bb12f001a2a6bb12ef7368b2f5c8e74ce1c090	\\x01a2a6bb12ef7368b2f5c8e74ce1c090	\\x000000006800000038dc0010a764656661756c74a3677075cf000001a2a6bb12f0d38d7b4b8d832a81b20091a36770759303cd03e8cdea60c00ac0c0c0c0c0c0c0dc001b000080c40d7b22666f72223a22677075227dc0c0c0c0c0c0c0000000c0c0c0c0c2c0c000000000c2c2
01a2a6bb-12f5-772f-9132-0065b5e1142a	1	1	-861266283684053153	0	\N	1000	0	\N	default	unique	default	\\x000001a2a6bb12f401a2a6bb12f277efb24cbf139afdc132	\\x000001a2a6bb12f401a2a6bb12f277efb24cbf139afdc132	\\x01a2a6bb12f277efb24cbf139afdc132	\\x000000007300000040dc0010a764656661756c74a6756e69717565cf000001a2a6bb12f4d3f40c2ae0cffdbf5f00909303cd03e8cdea60c00ac0c0c0a973696e676c65746f6ec0c0c0dc001b000080c4107b22666f72223a22756e69717565227dc0c0c0c0c0c0c0000000c0c0c0c0c2c0c000000000c2c2
01a2a6bb-12f8-747c-ac42-11bf538ee512	1	1	4036916962549724077	0	\N	1000	0	\N	held	paused	held	\\x000001a2a6bb12f801a2a6bb12f77765b6ab9bf6e746df0e	\\x000001a2a6bb12f801a2a6bb12f77765b6ab9bf6e746df0e	\\x01a2a6bb12f77765b6ab9bf6e746df0e	\\x000000006700000034dc0010a468656c64a6706175736564cf000001a2a6bb12f8cf38060296c48673ad00909303cd03e8cdea60c00ac0c0c0c0c0c0c0dc001b000080c4107b22666f72223a22706175736564227dc0c0c0c0c0c0c0000000c0c0c0c0c2c0c000000000c2c2
01a2a6bb-1301-7674-882f-1cb00e06f4ac	1	1	\N	\N	1798097207677	\N	1	\N	default	delayed	\N	\\x000001a2a6bb12fd01a2a6bb12fa7039a942bac056b06456	\\x000001a2a6bb12fd01a2a6bb12fa7039a942bac056b06456	\\x01a2a6bb12fa7039a942bac056b06456	\\x000000007400000038dc0010a764656661756c74a764656c61796564cf000001a2a6bb12fdd38fb5604cdf2a51da00909303cd03e8cdea60c00ac0c0c0c0c0c0c0dc001b010080c4117b22666f72223a2264656c61796564227dc0c0c0cf000001a2a6f2017dc0c0c0000000c0c0c0c0c2c0c000000000c2c2
01a2a6bb-130b-7070-a74e-cb51a68c11b3	1	1	1636942304932360620	-2621461351084800737	\N	1000	0	\N	default	tenant-1	default	\\x000001a2a6bb130a01a2a6bb1305725abf2870a47be3e42a	\\x000001a2a6bb130a01a2a6bb1305725abf2870a47be3e42a	\\x01a2a6bb1305725abf2870a47be3e42a	\\x000000008800000053dc0010a764656661756c74a874656e616e742d31cf000001a2a6bb130acf16b7965a7b4d71acd3db9eb2ca502cc51f909303cd03e8cdea60c00a92a774656e616e7473a461636d65a57370656e64c0c0c0c0c0dc001b000080c4127b22666f72223a2274656e616e742d31227dc0c0c0c0c0c0c0000000c0c0c0c0c2c0c000000000c2c2
01a2a6bb-1311-75a5-9623-4206b608cebd	1	1	7567188979239942272	-2621461351084800737	\N	1000	0	\N	default	tenant-2	default	\\x000001a2a6bb131001a2a6bb130d7211a86a35753bc86081	\\x000001a2a6bb131001a2a6bb130d7211a86a35753bc86081	\\x01a2a6bb130d7211a86a35753bc86081	\\x000000008800000053dc0010a764656661756c74a874656e616e742d32cf000001a2a6bb1310cf69040e48afd8f880d3db9eb2ca502cc51f909303cd03e8cdea60c00a92a774656e616e7473a461636d65a57370656e64c0c0c0c0c0dc001b000080c4127b22666f72223a2274656e616e742d32227dc0c0c0c0c0c0c0000000c0c0c0c0c2c0c000000000c2c2
01a2a6bb-131f-7062-8075-90f6facc007f	1	1	8052204802677326706	7940984811893783192	\N	1000	0	\N	default	rated-2	default	\\x000001a2a6bb131f01a2a6bb131c75bca20e67cc0ac222d4	\\x000001a2a6bb131f01a2a6bb131c75bca20e67cc0ac222d4	\\x01a2a6bb131c75bca20e67cc0ac222d4	\\x000000007a00000046dc0010a764656661756c74a772617465642d32cf000001a2a6bb131fcf6fbf2d9b0a46c372cf6e340b9cffb37a98909303cd03e8cdea60c00a92a46f6e6365c0c0c0c0c0c0c0dc001b000080c4117b22666f72223a2272617465642d32227dc0c0c0c0c0c0c0000000c0c0c0c0c2c0c000000000c2c2
01a2a6bb-131a-70b6-a096-41874515b7b6	1	1	\N	\N	283273070318396	\N	5	\N	default	rated-1	\N	\\x000001a2a6bb131601a2a6bb13147536aebc467a26ab07ed	\\x000001a2a6bb131601a2a6bb13147536aebc467a26ab07ed	\\x01a2a6bb13147536aebc467a26ab07ed	\\x00000000e300000046dc0010a764656661756c74a772617465642d31cf000001a2a6bb1316cf1c3758803db018f7cf6e340b9cffb37a98909303cd03e8cdea60c00a92a46f6e6365c0c0c0c0c0c0c0dc001b050080c4117b22666f72223a2272617465642d31227dc400c0c0c0c0cf000001a2a6bb133cc000000199cf00010a5821eb4f1f00a7696e697469616ca673616d706c65cf000001a2a6bb13310b92cf000001a2a6bb133ca9636f6d706c65746564c093000000c0c095cf00010a5821eb4f1fcf00010a5821eb4f1f01cebea2bd3a92a9636f6d706c65746564c0c2c0c000000000c2c2
01a2a6bb-136c-7710-8a02-f7bbbd020c45	1	1	\N	\N	564748047029107	\N	6	\N	default	failed	\N	\\x000001a2a6bb136b01a2a6bb136b73698341bc1a9f5396fc	\\x000001a2a6bb136b01a2a6bb136b73698341bc1a9f5396fc	\\x01a2a6bb136b73698341bc1a9f5396fc	\\x00000000ee00000037dc0010a764656661756c74a66661696c6564cf000001a2a6bb136bd3e3898c2a0765a14e00909303cd03e8cdea60c00ac0c0c0c0c0c0c0dc001b060080c4107b22666f72223a226661696c6564227dc092a66e6f00776179a97065726d616e656e74c0c0c0cf000001a2a6bb1373c001000199cf000351a95a5af7c800a7696e697469616ca673616d706c65cf000001a2a6bb13700392cf000001a2a6bb1373a66661696c656492a66e6f00776179a97065726d616e656e7493000000c0c095cf000351a95a5af7c8cf000351a95a5af7c801ce3695a09292a66661696c6564c0c2c0c000000000c2c2
01a2a6bb-1340-7149-ac55-fa2ded790059	1	1	\N	\N	1798096695116	\N	1	\N	default	retrying	\N	\\x000001a2a6bb134001a2a6bb133f75be8848445dcf16568b	\\x000001a2a6bb134001a2a6bb133f75be8848445dcf16568b	\\x01a2a6bb133f75be8848445dcf16568b	\\x000000010a0000003ddc0010a764656661756c74a87265747279696e67cf000001a2a6bb1340cf1121dbc9f0a906d600909303ce0036ee80ce0036ee80c00ac0c0c0c0c0c0c0dc001b010080c4127b22666f72223a227265747279696e67227dc092a974727920616761696ea97472616e7369656e74c0cf000001a2a6ea2f4cc0c0a5726574727901000199cf0000403ca67ab73700a7696e697469616ca673616d706c65cf000001a2a6bb13450792cf000001a2a6bb134ca66661696c656492a974727920616761696ea97472616e7369656e749301010ec0c095cf0000403ca67ab737cf0000403ca67ab73701ce6fe6a81992a764656c61796564cf000001a2a6ea2f4cc2c0c000000000c2c2
01a2a6bb-1351-7282-b5e0-565fd24c9aff	1	1	\N	\N	283273070318441	\N	5	\N	default	completed	\N	\\x000001a2a6bb135001a2a6bb134f770aaa893d6d4c633665	\\x000001a2a6bb135001a2a6bb134f770aaa893d6d4c633665	\\x01a2a6bb134f770aaa893d6d4c633665	\\x00000000d900000036dc0010a764656661756c74a9636f6d706c65746564cf000001a2a6bb1350cf04381d3781a17049009093030000c00ac0c0c0c0c0c0c0dc001b050080c4137b22666f72223a22636f6d706c65746564227dcd0258c0c0c0c0cf000001a2a6bb1369a5726574727901000299cf0005c46a8e6bf87e01a57265747279a673616d706c65cf000001a2a6bb13650492cf000001a2a6bb1369a9636f6d706c65746564c093000000c0c095cf0005c46a8e6bf87ecf0005c46a8e6bf87e02cea89c997d92a9636f6d706c65746564c0c2c0c000000000c2c2
01a2a6bb-1377-74ba-8cdb-a557e1a64f80	1	1	\N	\N	564748047029117	\N	7	\N	default	cancelled	\N	\\x000001a2a6bb137601a2a6bb13757117a4a646f06f219635	\\x000001a2a6bb137601a2a6bb13757117a4a646f06f219635	\\x01a2a6bb13757117a4a646f06f219635	\\x000000008d0000003adc0010a764656661756c74a963616e63656c6c6564cf000001a2a6bb1376cf7ad7af8d7075396900909303cd03e8cdea60c00ac0c0c0c0c0c0c0dc001b070080c4137b22666f72223a2263616e63656c6c6564227dc092aa6e6f74206e6565646564a97065726d616e656e74c0c0c0cf000001a2a6bb137dc0000000c0c0c0c0c2c0c000000000c2c2
01a2a6bb-13b7-707e-b583-9b287580bc0e	1	1	\N	\N	\N	\N	5	01a2a6bb-13b1-751a-af0b-2a6717d88cf7	default	top	\N	\\x000001a2a6bb13b601a2a6bb13b1751aaf0b2a684b1ba3f7	\\x000001a2a6bb13b601a2a6bb13b1751aaf0b2a684b1ba3f7	\\x01a2a6bb13b1751aaf0b2a684b1ba3f7	\\x00000000fe00000034dc0010a764656661756c74a3746f70cf000001a2a6bb13b6d3a9a1e2f37a327e4d00909303cd03e8cdea60c00ac0c0c0c0c0c0c0dc001b050080c40d7b22666f72223a22746f70227dc403746f70c0c0c0c0cf000001a2a6bb13c1c000000199cf0006d2488a79fb1a00a7696e697469616ca673616d706c65cf000001a2a6bb13bc0592cf000001a2a6bb13c1a9636f6d706c65746564c093000000c0c095cf0006d2488a79fb1acf0006d2488a79fb1a01cedc23e9b392a9636f6d706c65746564c0c2c09fc41001a2a6bb13b1751aaf0b2a6717d88cf7a3746f70c092a6616c6c5f6f66a372756ec200000000c302000000c200000000c2c2
01a2a6bb-13b7-707e-b583-9b2a46f2226c	1	1	\N	\N	\N	\N	2	01a2a6bb-13b1-751a-af0b-2a6717d88cf7	default	join	\N	\\x000001a2a6bb13b601a2a6bb13b1751aaf0b2a6bdda05af7	\\x000001a2a6bb13b601a2a6bb13b1751aaf0b2a6bdda05af7	\\x01a2a6bb13b1751aaf0b2a6bdda05af7	\\x000000009500000035dc0010a764656661756c74a46a6f696ecf000001a2a6bb13b6cf04ae9d92ac4fc40a00909303cd03e8cdea60c00ac0c0c0c0c0c0c0dc001b020080c40e7b22666f72223a226a6f696e227dc0c0c0c0c0c0c0000000c0c0c0c0c2c09fc41001a2a6bb13b1751aaf0b2a6717d88cf7a46a6f696ec092a6616c6c5f6f66a372756ec200020100c200000000c200000000c2c2
01a2a6bb-1382-7001-9373-7f2cabf8390f	1	1	\N	\N	\N	\N	4	\N	default	approval	\N	\\x000001a2a6bb138201a2a6bb1382700193737f2bb88738db	\\x000001a2a6bb138201a2a6bb1382700193737f2bb88738db	\\x01a2a6bb1382700193737f2bb88738db	\\x00000000f600000039dc0010a764656661756c74a8617070726f76616ccf000001a2a6bb1382cf35ea9dca466f9a5900909303cd03e8cdea60c00ac0c0c0c0c0c0c0dc001b040080c4127b22666f72223a22617070726f76616c227dc0c09228a671756f746564c0c0c0c000000199cf000cc2e33a58dbd000a7696e697469616ca673616d706c65cf000001a2a6bb138d17c0c09302020cc0c095cf000cc2e33a58dbd0cf000cc2e33a58dbd001cef442bb1892a973757370656e646564c0c296a77665726469637481a5636f756e749402a7736f757263657391a776657264696374c0cf000001a2a6bb13a4a46661696cc0c2c001020100c2c2
01a2a6bb-13b7-707e-b583-9b29844619d5	1	1	\N	\N	\N	\N	6	01a2a6bb-13b1-751a-af0b-2a6717d88cf7	default	broken	\N	\\x000001a2a6bb13b601a2a6bb13b1751aaf0b2a6c42d7cdf7	\\x000001a2a6bb13b601a2a6bb13b1751aaf0b2a6c42d7cdf7	\\x01a2a6bb13b1751aaf0b2a6c42d7cdf7	\\x000000011f00000037dc0010a764656661756c74a662726f6b656ecf000001a2a6bb13b6cf1793dd419cce1f2200909303cd03e8cdea60c00ac0c0c0c0c0c0c0dc001b060080c4107b22666f72223a2262726f6b656e227dc092a662726f6b656ea97065726d616e656e74c0c0c0cf000001a2a6bb13d7c001000199cf000b728d7179edd200a7696e697469616ca673616d706c65cf000001a2a6bb13d20592cf000001a2a6bb13d7a66661696c656492a662726f6b656ea97065726d616e656e7493000000c0c095cf000b728d7179edd2cf000b728d7179edd201cec6d583dc92a66661696c6564c0c2c09fc41001a2a6bb13b1751aaf0b2a6717d88cf7a662726f6b656ec092a6616c6c5f6f66a372756ec200000000c301000000c200000000c2c2
01a2a6bb-1380-72d4-ac73-71c7f8e0577e	1	1	\N	\N	564748047029240	\N	8	\N	default	expired	\N	\\x000001a2a6bb138001a2a6bb137f77f0864065256959304b	\\x000001a2a6bb138001a2a6bb137f77f0864065256959304b	\\x01a2a6bb137f77f0864065256959304b	\\x000000009000000038dc0010a764656661756c74a765787069726564cf000001a2a6bb1380d3e9715a1cbcb160c500909303cd03e8cdea60c00ac0c0c0c0c0c0c0dc001b080080c4117b22666f72223a2265787069726564227dc092b369747320646561646c696e6520706173736564a774696d656f7574c0c001cf000001a2a6bb13f8c0000000c0c0c0c0c2c0c000000000c2c2
01a2a6bb-13fd-7445-a14b-a45d7a15fbf2	1	1	\N	\N	1798097207936	\N	3	\N	default	leased	\N	\\x000001a2a6bb13fc01a2a6bb13fc77ee8c92b2d8a10a0a6b	\\x000001a2a6bb13fc01a2a6bb13fc77ee8c92b2d8a10a0a6b	\\x01a2a6bb13fc77ee8c92b2d8a10a0a6b	\\x00000000b500000037dc0010a764656661756c74a66c6561736564cf000001a2a6bb13fccf31517bfba04a976b00909303cd03e8cdea60c00ac0c0c0c0c0c0c0dc001b030080c4107b22666f72223a226c6561736564227dc0c0c0c0c0c0c000000199cf0007622f0a38a6fa00a7696e697469616ca673616d706c65cf000001a2a6bb140000c0c09300000096cf0007622f0a38a6face0036ee80cf000001a2a6bb1400cf000001a2a6f202800080c0c0c2c0c000000000c2c2
01a2a6bb-13b7-707e-b583-9b2ca918c139	1	1	5079295264306061545	0	\N	1000	0	01a2a6bb-13b1-751a-af0b-2a6717d88cf7	default	right	default	\\x000001a2a6bb13b601a2a6bb13b1751aaf0b2a6a492e32f7	\\x000001a2a6bb13b601a2a6bb13b1751aaf0b2a6a492e32f7	\\x01a2a6bb13b1751aaf0b2a6a492e32f7	\\x000000009800000036dc0010a764656661756c74a57269676874cf000001a2a6bb13b6cf467d4821b24960e900909303cd03e8cdea60c00ac0c0c0c0c0c0c0dc001b000080c40f7b22666f72223a227269676874227dc0c0c0c0c0c0c0000000c0c0c0c0c2c09fc41001a2a6bb13b1751aaf0b2a6717d88cf7a57269676874c092a6616c6c5f6f66a372756ec200010100c301000000c200000000c2c2
01a2a6bb-13b7-707e-b583-9b2b880198a0	1	1	\N	\N	\N	\N	5	01a2a6bb-13b1-751a-af0b-2a6717d88cf7	default	left	\N	\\x000001a2a6bb13b601a2a6bb13b1751aaf0b2a69c11f21f7	\\x000001a2a6bb13b601a2a6bb13b1751aaf0b2a69c11f21f7	\\x01a2a6bb13b1751aaf0b2a69c11f21f7	\\x000000010200000035dc0010a764656661756c74a46c656674cf000001a2a6bb13b6cf63258f5ba4835eac00909303cd03e8cdea60c00ac0c0c0c0c0c0c0dc001b050080c40e7b22666f72223a226c656674227dc4046c656674c0c0c0c0cf000001a2a6bb13cbc000000199cf0008f30efce3ef2700a7696e697469616ca673616d706c65cf000001a2a6bb13c70492cf000001a2a6bb13cba9636f6d706c65746564c093000000c0c095cf0008f30efce3ef27cf0008f30efce3ef2701ceeda700a792a9636f6d706c65746564c0c2c09fc41001a2a6bb13b1751aaf0b2a6717d88cf7a46c656674c092a6616c6c5f6f66a372756ec200010100c301000000c200000000c2c2
01a2a6bb-13b7-707e-b583-9b2d6065a49a	1	1	\N	\N	\N	\N	9	01a2a6bb-13b1-751a-af0b-2a6717d88cf7	default	skipped	\N	\\x000001a2a6bb13b601a2a6bb13b1751aaf0b2a6d22bee7f7	\\x000001a2a6bb13b601a2a6bb13b1751aaf0b2a6d22bee7f7	\\x01a2a6bb13b1751aaf0b2a6d22bee7f7	\\x00000000cf00000038dc0010a764656661756c74a7736b6970706564cf000001a2a6bb13b6cf0f72d396e6321ff400909303cd03e8cdea60c00ac0c0c0c0c0c0c0dc001b090080c4117b22666f72223a22736b6970706564227dc092be69747320646570656e64656e636965732063616e6e6f74206265206d6574a97065726d616e656e74c0c0c0cf000001a2a6bb13d7c0000000c0c0c0c0c2c09fc41001a2a6bb13b1751aaf0b2a6717d88cf7a7736b6970706564c092a6616c6c5f6f66a372756ec200010001c200000000c200000000c2c2
01a2a6bb-13e0-7590-9e7f-67aaf6f4330f	1	1	-5399609812862935688	0	\N	1000	0	01a2a6bb-13d8-72d3-948e-7916601f8cd5	default	child-2	default	\\x000001a2a6bb13e001a2a6bb13de76b3ac8197c497f92dd5	\\x000001a2a6bb13e001a2a6bb13de76b3ac8197c497f92dd5	\\x01a2a6bb13de76b3ac8197c497f92dd5	\\x00000000af00000038dc0010a764656661756c74a76368696c642d32cf000001a2a6bb13e0d3b510bb7bca975d7800909303cd03e8cdea60c00ac0c0c0c0c0c0c0dc001b000080c4117b22666f72223a226368696c642d32227dc0c0c0c0c0c0c0000000c0c0c0c0c2c09fc41001a2a6bb13d872d3948e7916601f8cd5a76368696c642d32c41001a2a6bb13d872d3948e7916601f8cd592a6616c6c5f6f66a372756ec200000000c300000000c200000000c2c2
01a2a6bb-13e0-7590-9e7f-67ab90635ee5	1	1	\N	\N	\N	\N	5	01a2a6bb-13d8-72d3-948e-7916601f8cd5	default	child-1	\N	\\x000001a2a6bb13e001a2a6bb13de76b3ac8197c35eee8cd5	\\x000001a2a6bb13e001a2a6bb13de76b3ac8197c35eee8cd5	\\x01a2a6bb13de76b3ac8197c35eee8cd5	\\x000000011800000038dc0010a764656661756c74a76368696c642d31cf000001a2a6bb13e0d3d0507cf90329868e00909303cd03e8cdea60c00ac0c0c0c0c0c0c0dc001b050080c4117b22666f72223a226368696c642d31227dc400c0c0c0c0cf000001a2a6bb13efc000000199cf000293d2f95fc59200a7696e697469616ca673616d706c65cf000001a2a6bb13e50a92cf000001a2a6bb13efa9636f6d706c65746564c093000000c0c095cf000293d2f95fc592cf000293d2f95fc59201cebea2bd3a92a9636f6d706c65746564c0c2c09fc41001a2a6bb13d872d3948e7916601f8cd5a76368696c642d31c41001a2a6bb13d872d3948e7916601f8cd592a6616c6c5f6f66a372756ec200000000c300000000c200000000c2c2
01a2a6bb-13d9-756f-8cbc-9d8f791cf9b6	1	1	\N	\N	\N	\N	4	01a2a6bb-13d8-72d3-948e-7916601f8cd5	default	parent	\N	\\x000001a2a6bb13d901a2a6bb13d872d3948e7916601f8cd5	\\x000001a2a6bb13d901a2a6bb13d872d3948e7916601f8cd5	\\x01a2a6bb13d872d3948e7916601f8cd5	\\x00000000e800000037dc0010a764656661756c74a6706172656e74cf000001a2a6bb13d9d3bb14b3fc3e3f69b700909303cd03e8cdea60c00ac0c0c0c0c0c0c0dc001b040080c4107b22666f72223a22706172656e74227dc0c0c0c0c0c0c000000199cf0004616aebee30fa00a7696e697469616ca673616d706c65cf000001a2a6bb13dc04c0c093000000c0c095cf0004616aebee30facf0004616aebee30fa01ce45d60c5d92a973757370656e646564c0c2c09fc41001a2a6bb13d872d3948e7916601f8cd5a6706172656e74c092a6616c6c5f6f66a372756ec200000000c300020101c201000000c2c2
\.


--
-- Data for Name: queue_floors; Type: TABLE DATA; Schema: flowfabric; Owner: -
--

COPY flowfabric.queue_floors (lane, route, tenant, rank, first_key) FROM stdin;
default	-8399511753821188164	0	1000	\\x000001a2a6bb12ec01a2a6bb12ec72e89a6ef8b818e5ed91
default	-8251918821063229006	0	1000	\\x000001a2a6bb12f001a2a6bb12ef7368b2f5c8e74ce1c090
default	-5399609812862935688	0	1000	\\x000001a2a6bb13e001a2a6bb13de76b3ac8197c497f92dd5
default	-861266283684053153	0	1000	\\x000001a2a6bb12f401a2a6bb12f277efb24cbf139afdc132
default	1636942304932360620	-2621461351084800737	1000	\\x000001a2a6bb130a01a2a6bb1305725abf2870a47be3e42a
default	5079295264306061545	0	1000	\\x000001a2a6bb13b601a2a6bb13b1751aaf0b2a6a492e32f7
default	6777743970539398198	0	1007	\\x000001a2a6bb12e701a2a6bb12e37117b2cbd45b7da0786c
default	7567188979239942272	-2621461351084800737	1000	\\x000001a2a6bb131001a2a6bb130d7211a86a35753bc86081
default	8052204802677326706	7940984811893783192	1000	\\x000001a2a6bb131f01a2a6bb131c75bca20e67cc0ac222d4
held	4036916962549724077	0	1000	\\x000001a2a6bb12f801a2a6bb12f77765b6ab9bf6e746df0e
\.


--
-- Data for Name: records; Type: TABLE DATA; Schema: flowfabric; Owner: -
--

COPY flowfabric.records (timer, key, value) FROM stdin;
\N	\\x0000000000000000000000000000000085	\\x93cf000002dec1f42c00cf000002dec1f42c00cf000002dec1f42c00
1798698407630	\\xae42911986da5d36465b09a8445efeda8b696e766f696365	\\xc0
\N	\\x000000000000000000000000000000008a7370656e64	\\x9494a57370656e6481a563656e74739232cf7fffffffffffffffc0a4686f6c6481a563656e7473cf100000000000000180c0
\N	\\x000000000000000000000000000000008c6e696768746c79	\\xc501d285a87363686564756c6588a46e616d65a76e696768746c79a9657865637574696f6ede0015a46b696e64a67265706f7274a26964c0a77061796c6f6164c4107b22666f72223a227265706f7274227da87072696f7269747900a864656c61795f6d73c0a672756e5f6174c0ab646561646c696e655f6174c0aa74696d656f75745f6d73c0af6964656d706f74656e63795f6b6579c0b56964656d706f74656e63795f77696e646f775f6d73c0aa756e697175655f6b6579c0a86465626f756e6365c0a47461677380ac6361706162696c697469657390a5726574727983ac6d61785f617474656d70747303aa696e697469616c5f6d73cd03e8a66d61785f6d73cdea60ac6d61785f7265636c61696d73c0a571756f7461c0a6627564676574c0ab7472616365706172656e74c0aa74726163657374617465c0a46c616e65a764656661756c74a463726f6ea9302033202a202a202aa974696d655f7a6f6e65ac4575726f70652f5061726973a865766572795f6d73c0a76f7665726c6170a5616c6c6f77a863617463685f7570a66c6174657374a6706175736564c3a6616e63686f72cf000001a2a6bb12d9a96e6578745f72756e7390a96c6173745f7469636bc0ae6c6173745f657865637574696f6ec0
4953853607645	\\x000000000000000000000000000000008c72617265	\\xc501ef85a87363686564756c6588a46e616d65a472617265a9657865637574696f6ede0015a46b696e64a67265706f7274a26964c0a77061796c6f6164c4107b22666f72223a227265706f7274227da87072696f7269747900a864656c61795f6d73c0a672756e5f6174c0ab646561646c696e655f6174c0aa74696d656f75745f6d73c0af6964656d706f74656e63795f6b6579c0b56964656d706f74656e63795f77696e646f775f6d73c0aa756e697175655f6b6579c0a86465626f756e6365c0a47461677380ac6361706162696c697469657390a5726574727983ac6d61785f617474656d70747303aa696e697469616c5f6d73cd03e8a66d61785f6d73cdea60ac6d61785f7265636c61696d73c0a571756f7461c0a6627564676574c0ab7472616365706172656e74c0aa74726163657374617465c0a46c616e65a764656661756c74a463726f6ec0a974696d655f7a6f6e65c0a865766572795f6d73cf000002dec1f42c00a76f7665726c6170a5616c6c6f77a863617463685f7570a66c6174657374a6706175736564c2a6616e63686f72cf000001a2a6bb12dda96e6578745f72756e7395cf0000048168af3eddcf000007602aa36addcf00000a3eec9796ddcf00000d1dae8bc2ddcf00000ffc707feedda96c6173745f7469636bc0ae6c6173745f657865637574696f6ec0
\N	\\x000000000000000000000000000000008d636c69656e74	\\xc40200ff
\N	\\x000000000000000000000000000000008368656c64	\\xa468656c64
\N	\\x0ee577ffa413a1035210a6cc9caf58b98101	\\x92c41001a2a6bb12e37117b2cbd45b7da0786ccf0000048168af3ee7
\N	\\xb04cb304c93313d6c19ede7231c35d7082000001a2a6bb12e701a2a6bb12e37117b2cbd45b7da0786c	\\xc41001a2a6bb12e37117b2cbd45b7da0786c
\N	\\x01a2a6bb12ec72e89a6ef8b818e5ed9101	\\xc502bc000102030405060708090a0b0c0d0e0f101112131415161718191a1b1c1d1e1f202122232425262728292a2b2c2d2e2f303132333435363738393a3b3c3d3e3f404142434445464748494a4b4c4d4e4f505152535455565758595a5b5c5d5e5f606162636465666768696a6b6c6d6e6f707172737475767778797a7b7c7d7e7f808182838485868788898a8b8c8d8e8f909192939495969798999a9b9c9d9e9fa0a1a2a3a4a5a6a7a8a9aaabacadaeafb0b1b2b3b4b5b6b7b8b9babbbcbdbebfc0c1c2c3c4c5c6c7c8c9cacbcccdcecfd0d1d2d3d4d5d6d7d8d9dadbdcdddedfe0e1e2e3e4e5e6e7e8e9eaebecedeeeff0f1f2f3f4f5f6f7f8f9fafbfcfdfeff000102030405060708090a0b0c0d0e0f101112131415161718191a1b1c1d1e1f202122232425262728292a2b2c2d2e2f303132333435363738393a3b3c3d3e3f404142434445464748494a4b4c4d4e4f505152535455565758595a5b5c5d5e5f606162636465666768696a6b6c6d6e6f707172737475767778797a7b7c7d7e7f808182838485868788898a8b8c8d8e8f909192939495969798999a9b9c9d9e9fa0a1a2a3a4a5a6a7a8a9aaabacadaeafb0b1b2b3b4b5b6b7b8b9babbbcbdbebfc0c1c2c3c4c5c6c7c8c9cacbcccdcecfd0d1d2d3d4d5d6d7d8d9dadbdcdddedfe0e1e2e3e4e5e6e7e8e9eaebecedeeeff0f1f2f3f4f5f6f7f8f9fafbfcfdfeff000102030405060708090a0b0c0d0e0f101112131415161718191a1b1c1d1e1f202122232425262728292a2b2c2d2e2f303132333435363738393a3b3c3d3e3f404142434445464748494a4b4c4d4e4f505152535455565758595a5b5c5d5e5f606162636465666768696a6b6c6d6e6f707172737475767778797a7b7c7d7e7f808182838485868788898a8b8c8d8e8f909192939495969798999a9b9c9d9e9fa0a1a2a3a4a5a6a7a8a9aaabacadaeafb0b1b2b3b4b5b6b7b8b9babb
\N	\\x714ec01cdecb49f3d3b1b6f177a8c56f8102	\\x92c41001a2a6bb12f277efb24cbf139afdc132cf0000e677cc8ba300
\N	\\x000000000000000016b7965a7b4d71ac8903e80000000000000001	\\x93cd03e801a461636d65
\N	\\x000000000000000000000000000000008774656e616e7473	\\x9594a774656e616e747301c0c39200900201c0
\N	\\x000000000000000069040e48afd8f8808903e80000000000000001	\\x93cd03e801a461636d65
\N	\\x29f6b7545e8805ace14da6fefb84e26e8861636d65	\\x96a774656e616e7473a461636d659200908292cf16b7965a7b4d71accd03e80192cf69040e48afd8f880cd03e80101c3
\N	\\x01a2a6bb13b1751aaf0b2a684b1ba3f70d01a2a6bb13b1751aaf0b2a69c11f21f7	\\x92c41001a2a6bb13b1751aaf0b2a69c11f21f7a9736174697366696564
\N	\\x01a2a6bb13b1751aaf0b2a684b1ba3f70d01a2a6bb13b1751aaf0b2a6a492e32f7	\\x92c41001a2a6bb13b1751aaf0b2a6a492e32f7a9736174697366696564
\N	\\x00000000000000006fbf2d9b0a46c3728903e80000000000000002	\\x93cd03e802a0
\N	\\x01a2a6bb13b1751aaf0b2a69c11f21f70d01a2a6bb13b1751aaf0b2a6bdda05af7	\\x92c41001a2a6bb13b1751aaf0b2a6bdda05af7a9736174697366696564
4953853607729	\\x00000000000000000000000000000000876f6e6365	\\x9594a46f6e6365c09201cf000002dec1f42c00c292009192cf000001a2a6bb1331010102c0
\N	\\x58a7c51432c777f69ef20b5e20bb108e88	\\x96a46f6e6365a09200908192cf6fbf2d9b0a46c372cd03e80102c3
\N	\\x01a2a6bb133f75be8848445dcf16568b0b000000000000000000000001	\\x9501cf000001a2a6bb1349a764757261626c65c0c40e68616c6620616e20616e73776572
\N	\\x01a2a6bb134f770aaa893d6d4c6336650300000000	\\x99cf0003333ce82bf0b400a7696e697469616ca673616d706c65cf000001a2a6bb13550392cf000001a2a6bb1358a66661696c656492a46f6e6365a97472616e7369656e7493000000
\N	\\x01a2a6bb134f770aaa893d6d4c63366502	\\xc50258070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707070707
1798097207785	\\x01a2a6bb134f770aaa893d6d4c633665040003333ce82bf0b4	\\x95cf0003333ce82bf0b4cf0003333ce82bf0b401ceb1361d1f92a777616974696e67cf000001a2a6bb1358
\N	\\x01a2a6bb1382700193737f2bb88738db0500000000	\\x93a571756f7465cf000001a2a6bb139081a6526573756c74c4085359525301013432
\N	\\x01a2a6bb1382700193737f2bb88738db0671756f7465	\\x00
\N	\\x01a2a6bb1382700193737f2bb88738db0b000000000000000000000001	\\x9501cf000001a2a6bb1399a764757261626c65a36c6f67c40771756f74696e67
\N	\\x01a2a6bb1382700193737f2bb88738db0b000000000000000000000002	\\x9502cf000001a2a6bb139da773756d6d617279c0c40c7b2271756f7465223a34327d
\N	\\x01a2a6bb1382700193737f2bb88738db0c00000000	\\x9201ac7b2271756f7465223a34327d
\N	\\x01a2a6bb1382700193737f2bb88738db0a76657264696374	\\x97a776657264696374cf000a53a880075435cf000001a2a6bb13a1c0a96b3430636333316164b065373036653530323136363037646432c0
\N	\\x01a2a6bb1382700193737f2bb88738db0700000000	\\x94c41001a2a6bb13a572e0b7556e82bc2844b59400a776657264696374a776657264696374a3616461cf000001a2a6bb13aac40474727565
\N	\\x01a2a6bb1382700193737f2bb88738db0800000000	\\x9400a776657264696374a776657264696374a3616461
\N	\\x01a2a6bb1382700193737f2bb88738db097665726469637400616461	\\xc41001a2a6bb13a572e0b7556e82bc2844b5
\N	\\x01a2a6bb1382700193737f2bb88738db0700000001	\\x94c41001a2a6bb13ac71b49d47b460a8c5e7649401a56561726c79c0c0cf000001a2a6bb13adc400
\N	\\x01a2a6bb1382700193737f2bb88738db0800000001	\\x9401a56561726c79c0c0
\N	\\x0000000000000000000000000000000086	\\x9292a96b3035323738396565c4202c26cce2987e7cbecd2acebd47a430d745121316a0fa0105867ffada3a9d873b919292a96b3430636333316164c4201fc90e626a931961daa988276f522141bded9bca56882eab11f749a626f1eb4ccf0000048168af3fb0
\N	\\x0000000000000000000000000000000080000001a2a6bb13b601a2a6bb13b1751aaf0b2a6717d88cf7	\\xc41001a2a6bb13b1751aaf0b2a6717d88cf7
\N	\\x01a2a6bb13b1751aaf0b2a6717d88cf74100000000	\\x92a3746f70c41001a2a6bb13b1751aaf0b2a684b1ba3f7
\N	\\x01a2a6bb13b1751aaf0b2a6717d88cf74100000001	\\x92a46c656674c41001a2a6bb13b1751aaf0b2a69c11f21f7
\N	\\x01a2a6bb13b1751aaf0b2a6717d88cf74100000002	\\x92a57269676874c41001a2a6bb13b1751aaf0b2a6a492e32f7
\N	\\x01a2a6bb13b1751aaf0b2a6717d88cf74100000003	\\x92a46a6f696ec41001a2a6bb13b1751aaf0b2a6bdda05af7
\N	\\x01a2a6bb13b1751aaf0b2a6717d88cf74100000004	\\x92a662726f6b656ec41001a2a6bb13b1751aaf0b2a6c42d7cdf7
\N	\\x01a2a6bb13b1751aaf0b2a6717d88cf74100000005	\\x92a7736b6970706564c41001a2a6bb13b1751aaf0b2a6d22bee7f7
\N	\\x01a2a6bb13b1751aaf0b2a6717d88cf74262726f6b656e	\\xc41001a2a6bb13b1751aaf0b2a6c42d7cdf7
\N	\\x01a2a6bb13b1751aaf0b2a6717d88cf7426a6f696e	\\xc41001a2a6bb13b1751aaf0b2a6bdda05af7
\N	\\x01a2a6bb13b1751aaf0b2a6717d88cf7426c656674	\\xc41001a2a6bb13b1751aaf0b2a69c11f21f7
\N	\\x01a2a6bb13b1751aaf0b2a6717d88cf7427269676874	\\xc41001a2a6bb13b1751aaf0b2a6a492e32f7
\N	\\x01a2a6bb13b1751aaf0b2a6717d88cf742736b6970706564	\\xc41001a2a6bb13b1751aaf0b2a6d22bee7f7
\N	\\x01a2a6bb13b1751aaf0b2a6717d88cf742746f70	\\xc41001a2a6bb13b1751aaf0b2a684b1ba3f7
\N	\\x01a2a6bb13b1751aaf0b2a69c11f21f70e01a2a6bb13b1751aaf0b2a684b1ba3f7	\\xc41001a2a6bb13b1751aaf0b2a684b1ba3f7
\N	\\x01a2a6bb13b1751aaf0b2a6a492e32f70d01a2a6bb13b1751aaf0b2a6bdda05af7	\\x92c41001a2a6bb13b1751aaf0b2a6bdda05af7a770656e64696e67
\N	\\x01a2a6bb13b1751aaf0b2a6a492e32f70e01a2a6bb13b1751aaf0b2a684b1ba3f7	\\xc41001a2a6bb13b1751aaf0b2a684b1ba3f7
\N	\\x01a2a6bb13b1751aaf0b2a6bdda05af70e01a2a6bb13b1751aaf0b2a69c11f21f7	\\xc41001a2a6bb13b1751aaf0b2a69c11f21f7
\N	\\x01a2a6bb13b1751aaf0b2a6bdda05af70e01a2a6bb13b1751aaf0b2a6a492e32f7	\\xc41001a2a6bb13b1751aaf0b2a6a492e32f7
\N	\\x01a2a6bb13b1751aaf0b2a6717d88cf740	\\xdc0013c41001a2a6bb13b1751aaf0b2a6717d88cf7a76469616d6f6e6480c0c0a772756e6e696e67cf000001a2a6bb13b6cf000001a2a6bb13d7c091a764656661756c740b06059602020100000102c00303c2
\N	\\x01a2a6bb13b1751aaf0b2a6d22bee7f70e01a2a6bb13b1751aaf0b2a6c42d7cdf7	\\xc41001a2a6bb13b1751aaf0b2a6c42d7cdf7
\N	\\x01a2a6bb13b1751aaf0b2a6c42d7cdf70d01a2a6bb13b1751aaf0b2a6d22bee7f7	\\x92c41001a2a6bb13b1751aaf0b2a6d22bee7f7ab756e736174697366696564
\N	\\x0000000000000000000000000000000080000001a2a6bb13e001a2a6bb13d872d3948e7916601f8cd5	\\xc41001a2a6bb13d872d3948e7916601f8cd5
\N	\\x01a2a6bb13d872d3948e7916601f8cd50500000000	\\x93a86368696c6472656ecf000001a2a6bb13e081a84368696c6472656e9292a76368696c642d31c41001a2a6bb13de76b3ac8197c35eee8cd592a76368696c642d32c41001a2a6bb13de76b3ac8197c497f92dd5
\N	\\x01a2a6bb13d872d3948e7916601f8cd5066368696c6472656e	\\x00
\N	\\x01a2a6bb13d872d3948e7916601f8cd50f01a2a6bb13de76b3ac8197c35eee8cd5	\\xc41001a2a6bb13de76b3ac8197c35eee8cd5
\N	\\x01a2a6bb13d872d3948e7916601f8cd50f01a2a6bb13de76b3ac8197c497f92dd5	\\xc41001a2a6bb13de76b3ac8197c497f92dd5
\N	\\x01a2a6bb13d872d3948e7916601f8cd54100000000	\\x92a6706172656e74c41001a2a6bb13d872d3948e7916601f8cd5
\N	\\x01a2a6bb13d872d3948e7916601f8cd54100000001	\\x92a76368696c642d31c41001a2a6bb13de76b3ac8197c35eee8cd5
\N	\\x01a2a6bb13d872d3948e7916601f8cd54100000002	\\x92a76368696c642d32c41001a2a6bb13de76b3ac8197c497f92dd5
\N	\\x01a2a6bb13d872d3948e7916601f8cd542706172656e74	\\xc41001a2a6bb13d872d3948e7916601f8cd5
\N	\\x01a2a6bb13d872d3948e7916601f8cd540	\\xdc0013c41001a2a6bb13d872d3948e7916601f8cd5a6706172656e7480c0c0a772756e6e696e67cf000001a2a6bb13e0cf000001a2a6bb13efc091a764656661756c740303009602010000000000c00000c2
\.


--
-- Data for Name: timer_floors; Type: TABLE DATA; Schema: flowfabric; Owner: -
--

COPY flowfabric.timer_floors (class, timer) FROM stdin;
0	1798096695116
1	283273070318396
2	564748047029107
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


