-- One row for each message. It has no index to search by: search_postings is that.
CREATE TABLE messages (
    id          {id},
    created_at  {time} NOT NULL,
    action      VARCHAR(10) NOT NULL,
    blocked     BOOLEAN NOT NULL,
    observed    BOOLEAN NOT NULL,
    direction   VARCHAR(10) NOT NULL,
    score       DOUBLE NOT NULL,
    threat_type VARCHAR(40) NOT NULL,
    severity    VARCHAR(10) NOT NULL,
    reference   VARCHAR(20) NOT NULL,
    queue_id    VARCHAR(64) NOT NULL,
    ip_address  VARCHAR(45) NOT NULL,
    terms       {blob} NOT NULL,
    login       VARCHAR(320) NOT NULL,
    sender      VARCHAR(320) NOT NULL,
    header_from VARCHAR(320) NOT NULL,
    message_id  VARCHAR(500) NOT NULL,
    subject     VARCHAR(1000) NOT NULL,
    recipients  {text} NOT NULL,
    refused     {text} NOT NULL,
    deferred_to {text} NOT NULL,
    hits        {text} NOT NULL
) {options};
CREATE INDEX messages_time ON messages (created_at);

-- The search index of threats and messages. Both tables may be emptied: the daemon builds them again.
CREATE TABLE search_blocks (
    id         {id},
    table_name VARCHAR(20) NOT NULL,
    first_id   BIGINT NOT NULL,
    last_id    BIGINT NOT NULL,
    oldest     {time},
    newest     {time}
) {options};

CREATE TABLE search_postings (
    id      {id},
    entries {blob} NOT NULL
) {options};
