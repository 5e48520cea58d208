-- Reads that lock. A transaction may wait for executions, in the order of their packs, and then for records, in the
-- order of their keys. Out of that order it passes may_wait = false. A row of nulls tells it to start again.

CREATE FUNCTION lock_executions(wanted uuid[], may_wait boolean) RETURNS SETOF packs LANGUAGE plpgsql AS $$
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

CREATE FUNCTION lock_records(wanted bytea[], may_wait boolean) RETURNS SETOF records LANGUAGE plpgsql AS $$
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

-- The first few packs of each queue. It serves claims for many tenants at once, each of which wants little.
-- Like the searches below, each begins after a rank and key, before which the caller has seen nothing.
CREATE FUNCTION lock_heads(
    lanes text[], limits integer[], after_ranks smallint[], after_keys bytea[], routes bigint[], tenants bigint[]
) RETURNS SETOF packs LANGUAGE plpgsql AS $$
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

-- The packs that hold the first executions of several queues together, and as few others as can be.
CREATE FUNCTION lock_ready_of(
    of_lane text, wanted integer, after_rank smallint, after_key bytea, routes bigint[], tenants bigint[]
) RETURNS SETOF packs LANGUAGE plpgsql AS $$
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

-- Several such searches. Each takes the queues from its first to its last. Most have one, which needs no merging.
CREATE FUNCTION lock_ready(
    lanes text[], limits integer[], after_ranks smallint[], after_keys bytea[], firsts integer[], lasts integer[],
    routes bigint[], tenants bigint[]
) RETURNS SETOF packs LANGUAGE plpgsql AS $$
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

-- The range lies within one class of timers.
CREATE FUNCTION lock_due(low bigint, high bigint, wanted integer) RETURNS SETOF packs LANGUAGE plpgsql AS $$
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
