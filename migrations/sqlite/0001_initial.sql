-- Executions. A row, or pack, holds up to 32 that were submitted together and still agree in every indexed column.
CREATE TABLE packs (
    number    INTEGER PRIMARY KEY,
    lane      TEXT    NOT NULL,
    kind      TEXT    NOT NULL,
    state     INTEGER NOT NULL,
    flow      BLOB,
    -- Set while it is queued.
    route     INTEGER,
    tenant    INTEGER,
    rank      INTEGER,
    timer     INTEGER,
    -- Whether it has several members. Only such a pack can begin outside a page of a listing and reach into it.
    shared    INTEGER NOT NULL,
    -- The creation time (8 bytes) and the id of its first member.
    first_key BLOB    NOT NULL,
    -- 16 bytes a member, in order.
    ids       BLOB    NOT NULL,
    -- For each member, a length (4 bytes) and its record. Before them, 0; or 1, their size and all as an LZ4 block.
    records   BLOB    NOT NULL
) STRICT;

CREATE INDEX packs_ready ON packs (lane, route, tenant, rank, first_key) WHERE route IS NOT NULL;
CREATE INDEX packs_by_timer ON packs (timer) WHERE timer IS NOT NULL;
CREATE INDEX packs_listed ON packs (lane, kind, state, shared, first_key);

CREATE TABLE execution_ids (
    id   BLOB    PRIMARY KEY,
    pack INTEGER NOT NULL
) STRICT, WITHOUT ROWID;

-- Everything else the rules keep. It has a rowid because values can be large, and a search of a table without one
-- reads each large row that it compares with.
CREATE TABLE records (
    owner BLOB NOT NULL,
    key   BLOB NOT NULL,
    timer INTEGER,
    value BLOB NOT NULL
) STRICT;

CREATE UNIQUE INDEX records_by_key ON records (owner, key);
CREATE INDEX records_by_timer ON records (timer) WHERE timer IS NOT NULL;

CREATE TABLE counts (
    lane  TEXT    NOT NULL,
    kind  TEXT    NOT NULL,
    state INTEGER NOT NULL,
    total INTEGER NOT NULL,
    PRIMARY KEY (lane, kind, state)
) STRICT, WITHOUT ROWID;

-- One row for a batch of events. `position` is that of its last.
CREATE TABLE events (
    position INTEGER PRIMARY KEY,
    at       INTEGER NOT NULL,
    count    INTEGER NOT NULL,
    body     BLOB    NOT NULL
) STRICT;

CREATE TABLE event_log (trimmed INTEGER NOT NULL) STRICT;
INSERT INTO event_log VALUES (0);

-- The wake-ups of the latest commits, for other processes.
CREATE TABLE hints (
    number INTEGER PRIMARY KEY,
    body   TEXT NOT NULL
) STRICT;
