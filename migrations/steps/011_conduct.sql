-- Each own sender's history. Senders and correspondents are hashes.
CREATE TABLE conduct_records (
    sender     BIGINT NOT NULL PRIMARY KEY,
    revision   BIGINT NOT NULL,
    content    {blob} NOT NULL,
    updated_at {time} NOT NULL
) {options};
CREATE INDEX conduct_records_revision ON conduct_records (revision);
CREATE INDEX conduct_records_time ON conduct_records (updated_at);
