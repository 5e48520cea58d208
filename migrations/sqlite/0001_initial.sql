-- `record` is the execution; the other columns repeat what it is looked up by.
CREATE TABLE executions (
    id         BLOB    NOT NULL,
    lane       TEXT    NOT NULL,
    kind       TEXT    NOT NULL,
    state      INTEGER NOT NULL,
    created_at INTEGER NOT NULL,
    flow       BLOB,
    -- Set while it is queued.
    route      INTEGER,
    tenant     INTEGER,
    rank       INTEGER,
    timer      INTEGER,
    record     BLOB    NOT NULL
) STRICT;

CREATE UNIQUE INDEX executions_by_id ON executions (id);
CREATE INDEX executions_ready ON executions (lane, route, tenant, rank, created_at, id) WHERE route IS NOT NULL;
CREATE INDEX executions_by_timer ON executions (timer) WHERE timer IS NOT NULL;
CREATE INDEX executions_listed ON executions (lane, kind, state, created_at, id);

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
