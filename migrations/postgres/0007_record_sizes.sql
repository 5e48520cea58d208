-- A scan for keys answers with the length of each value, so that a page can be cut by bytes before any value is read.
-- octet_length reads only a value's header.
CREATE OR REPLACE FUNCTION scan_records(
    lows bytea[], highs bytea[], limits integer[], reversed boolean[], keys_only boolean[]
)
RETURNS TABLE (request bigint, key bytea, value bytea) LANGUAGE plpgsql VOLATILE
SET search_path FROM CURRENT SET plan_cache_mode = force_generic_plan
SET enable_seqscan = off SET enable_bitmapscan = off SET jit = off AS $$
BEGIN
    RETURN QUERY
    SELECT scan.number, hit.key, CASE WHEN scan.bare THEN int4send(octet_length(hit.value)) ELSE hit.value END
    FROM unnest(lows, highs, limits, reversed, keys_only) WITH ORDINALITY AS scan (low, high, most, back, bare, number),
    LATERAL (
        (SELECT r.key, r.value FROM records AS r
         WHERE NOT scan.back AND r.key >= scan.low AND r.key < scan.high ORDER BY r.key LIMIT scan.most)
        UNION ALL
        (SELECT r.key, r.value FROM records AS r
         WHERE scan.back AND r.key >= scan.low AND r.key < scan.high ORDER BY r.key DESC LIMIT scan.most)
    ) AS hit;
END $$;
