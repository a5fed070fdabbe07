-- Rules learn whose mail they judge. directions is a set of bits, and 0 is all.
ALTER TABLE badwords ADD COLUMN name VARCHAR(100) NOT NULL DEFAULT '';
ALTER TABLE badwords ADD COLUMN field VARCHAR(100) NOT NULL DEFAULT 'text';
ALTER TABLE badwords ADD COLUMN directions SMALLINT NOT NULL DEFAULT 0;
ALTER TABLE badwords ADD COLUMN only_for VARCHAR(254) NOT NULL DEFAULT '';
ALTER TABLE badwords ADD COLUMN feed_id BIGINT NOT NULL DEFAULT 0;

-- The scope joins the unique keys of entries and limits. SQLite cannot drop a
-- key, so there the tables are built anew, and keep their next id.
{sqlite} CREATE TABLE list_entries_scoped (
    id          {id},
    list        VARCHAR(10) NOT NULL,
    entry       VARCHAR(500) NOT NULL,
    canonical   VARCHAR(500) NOT NULL,
    type        VARCHAR(10) NOT NULL,
    applies_to  VARCHAR(40) NOT NULL,
    trusted     BOOLEAN NOT NULL,
    reason      VARCHAR(1000) NOT NULL,
    status      BOOLEAN NOT NULL,
    expires_at  {time},
    hit_count   BIGINT NOT NULL DEFAULT 0,
    last_hit_at {time},
    created_at  {time} NOT NULL,
    updated_at  {time} NOT NULL
);
{sqlite} INSERT INTO sqlite_sequence (name, seq) SELECT 'list_entries_scoped', seq FROM sqlite_sequence WHERE name = 'list_entries';
{sqlite} INSERT INTO list_entries_scoped SELECT * FROM list_entries;
{sqlite} DROP TABLE list_entries;
{sqlite} ALTER TABLE list_entries_scoped RENAME TO list_entries;
{sqlite} CREATE INDEX list_entries_live ON list_entries (list, status, expires_at);
{sqlite} CREATE INDEX list_entries_newest ON list_entries (list, id);
ALTER TABLE list_entries ADD COLUMN shadow BOOLEAN NOT NULL DEFAULT 0;
ALTER TABLE list_entries ADD COLUMN directions SMALLINT NOT NULL DEFAULT 0;
ALTER TABLE list_entries ADD COLUMN only_for VARCHAR(254) NOT NULL DEFAULT '';
ALTER TABLE list_entries ADD COLUMN feed_id BIGINT NOT NULL DEFAULT 0;
CREATE UNIQUE INDEX list_entries_identity ON list_entries (canonical, list, only_for, directions, feed_id);
{mysql} DROP INDEX canonical ON list_entries;

{sqlite} CREATE TABLE limits_scoped (
    id          {id},
    limit_key   VARCHAR(100) NOT NULL,
    match_value VARCHAR(320) NOT NULL,
    unit        VARCHAR(10) NOT NULL,
    maximum     BIGINT NOT NULL,
    window_text VARCHAR(40) NOT NULL,
    seconds     BIGINT NOT NULL,
    action      VARCHAR(10) NOT NULL,
    exempt      BOOLEAN NOT NULL,
    status      BOOLEAN NOT NULL,
    hit_count   BIGINT NOT NULL DEFAULT 0,
    last_hit_at {time},
    created_at  {time} NOT NULL,
    updated_at  {time} NOT NULL
);
{sqlite} INSERT INTO sqlite_sequence (name, seq) SELECT 'limits_scoped', seq FROM sqlite_sequence WHERE name = 'limits';
{sqlite} INSERT INTO limits_scoped SELECT * FROM limits;
{sqlite} DROP TABLE limits;
{sqlite} ALTER TABLE limits_scoped RENAME TO limits;
ALTER TABLE limits ADD COLUMN directions SMALLINT NOT NULL DEFAULT 0;
ALTER TABLE limits ADD COLUMN remove_header BOOLEAN NOT NULL DEFAULT 0;
CREATE UNIQUE INDEX limits_identity ON limits (limit_key, match_value, unit, seconds, directions);
{mysql} DROP INDEX limit_key ON limits;

CREATE TABLE policies (
    id               {id},
    match_value      VARCHAR(320) NOT NULL,
    applies_to       VARCHAR(10) NOT NULL,
    directions       SMALLINT NOT NULL,
    mode             VARCHAR(10),
    score_tag        DOUBLE,
    score_quarantine DOUBLE,
    score_reject     DOUBLE,
    lists            BOOLEAN,
    proven           BOOLEAN NOT NULL,
    reason           VARCHAR(1000) NOT NULL,
    status           BOOLEAN NOT NULL,
    created_at       {time} NOT NULL,
    updated_at       {time} NOT NULL,
    UNIQUE (match_value, applies_to, directions)
) {options};

-- The daemon adds a row for each signal that it knows.
CREATE TABLE signals (
    id          {id},
    name        VARCHAR(40) NOT NULL UNIQUE,
    status      BOOLEAN NOT NULL,
    shadow      BOOLEAN NOT NULL,
    score       DOUBLE NOT NULL,
    threshold   BIGINT NOT NULL,
    window_text VARCHAR(40) NOT NULL,
    hit_count   BIGINT NOT NULL DEFAULT 0,
    last_hit_at {time},
    updated_at  {time} NOT NULL
) {options};
