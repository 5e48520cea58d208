-- Keeps processes of 0.1.0 out, since they would take newer records for damage. Whatever they read, they name one of
-- these columns, and SQLite prepares a cached statement again once the schema has changed. No row is rewritten.
ALTER TABLE packs RENAME COLUMN flow TO flow_id;
ALTER TABLE records RENAME COLUMN owner TO owner_id;
ALTER TABLE event_log RENAME COLUMN trimmed TO last_trimmed;

-- Each of their writes begins by reading `hints`. The error for a bad JSON path quotes the path, so they show this one.
ALTER TABLE hints RENAME TO commit_hints;
CREATE VIEW hints (number, body) AS
    SELECT json_extract('{}', 'a later release of FlowFabric has migrated this database; upgrade this program'), '';

-- The migrations under which a process that does not know them may go on using the database.
CREATE TABLE compatible_migrations (version INTEGER PRIMARY KEY) STRICT;
