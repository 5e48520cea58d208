-- One row. A command's mutation id is its number less `base`, so a new identity rewrites no command.
CREATE TABLE client (
    lite_id TEXT NOT NULL,
    epoch INTEGER NOT NULL DEFAULT 0,
    greeted_epoch INTEGER NOT NULL DEFAULT 0,
    base INTEGER NOT NULL DEFAULT 0,
    -- The number of the last answered command, and the digest through it.
    settled INTEGER NOT NULL DEFAULT 0,
    digest INTEGER NOT NULL DEFAULT 0,
    -- The name under which usage is recorded now, and the file for which it was chosen.
    meter TEXT NOT NULL DEFAULT '',
    meter_file TEXT,
    -- The earliest time that a new sample may have.
    sample_floor INTEGER NOT NULL DEFAULT 0
) STRICT;

CREATE TABLE commands (
    number INTEGER PRIMARY KEY,
    execution BLOB NOT NULL,
    delta BLOB NOT NULL,
    checksum INTEGER NOT NULL,
    -- A submission's lane and idempotency key.
    key TEXT
) STRICT;
CREATE INDEX commands_by_key ON commands (key) WHERE key IS NOT NULL;

CREATE TABLE samples (
    time INTEGER NOT NULL,
    meter TEXT NOT NULL,
    budget TEXT NOT NULL,
    dimension TEXT NOT NULL,
    amount INTEGER NOT NULL,
    PRIMARY KEY (time, meter, budget, dimension)
) STRICT, WITHOUT ROWID;

-- `body` is a command, or with a budget the amounts. It is null for a damaged command.
CREATE TABLE rejections (
    number INTEGER PRIMARY KEY AUTOINCREMENT,
    budget TEXT,
    body BLOB,
    code TEXT NOT NULL,
    reason TEXT NOT NULL,
    duplicate_of BLOB
) STRICT;

CREATE TABLE views (
    number INTEGER PRIMARY KEY AUTOINCREMENT,
    shape TEXT NOT NULL UNIQUE,
    -- Readers see the documents of this generation. A snapshot gathers in the next.
    generation INTEGER NOT NULL DEFAULT 0,
    clock BLOB,
    synced_at INTEGER
) STRICT;

CREATE TABLE documents (
    view INTEGER NOT NULL,
    generation INTEGER NOT NULL,
    id BLOB NOT NULL,
    body BLOB NOT NULL,
    PRIMARY KEY (view, generation, id)
) STRICT, WITHOUT ROWID;
