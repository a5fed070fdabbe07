-- A throttle can hold any own sender, for any cause, and can end by itself.
-- SQLite cannot drop a key, so there the table is built anew, and keeps its next id.
{sqlite} CREATE TABLE throttles_keyed (
    id         {id},
    login      VARCHAR(320) NOT NULL,
    per_hour   BIGINT NOT NULL,
    suspended  BOOLEAN NOT NULL,
    reason     VARCHAR(1000) NOT NULL,
    complaints {text} NOT NULL,
    created_at {time} NOT NULL
);
{sqlite} INSERT INTO sqlite_sequence (name, seq) SELECT 'throttles_keyed', seq FROM sqlite_sequence WHERE name = 'throttles';
{sqlite} INSERT INTO throttles_keyed SELECT * FROM throttles;
{sqlite} DROP TABLE throttles;
{sqlite} ALTER TABLE throttles_keyed RENAME TO throttles;
ALTER TABLE throttles ADD COLUMN sender_key VARCHAR(10) NOT NULL DEFAULT 'login';
ALTER TABLE throttles ADD COLUMN sender_value VARCHAR(320) NOT NULL DEFAULT '';
ALTER TABLE throttles ADD COLUMN cause VARCHAR(40) NOT NULL DEFAULT 'complaints';
ALTER TABLE throttles ADD COLUMN expires_at {time};
UPDATE throttles SET sender_value = login;
CREATE UNIQUE INDEX throttles_identity ON throttles (sender_value, sender_key, cause);
{mysql} DROP INDEX login ON throttles;
