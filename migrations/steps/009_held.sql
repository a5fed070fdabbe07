-- Mail that mailkeep put in Postfix's hold queue. The mail itself stays there.
CREATE TABLE held (
    id         {id},
    reference  VARCHAR(40) NOT NULL UNIQUE,
    node       VARCHAR(255) NOT NULL,
    queue_id   VARCHAR(64) NOT NULL,
    arrival    BIGINT NOT NULL,
    size       BIGINT NOT NULL,
    login      VARCHAR(320) NOT NULL,
    program    VARCHAR(320) NOT NULL,
    ip_address VARCHAR(45) NOT NULL,
    sender     VARCHAR(320) NOT NULL,
    recipients {text} NOT NULL,
    subject    VARCHAR(1000) NOT NULL,
    cause      VARCHAR(20) NOT NULL,
    reason     VARCHAR(1000) NOT NULL,
    status     VARCHAR(10) NOT NULL,
    last_error VARCHAR(1000) NOT NULL,
    created_at {time} NOT NULL,
    updated_at {time} NOT NULL
) {options};
CREATE INDEX held_status ON held (status, node, updated_at);
CREATE INDEX held_login ON held (login);
CREATE INDEX held_queue_id ON held (queue_id);
CREATE INDEX held_time ON held (updated_at);

-- What one node or command asks of the node that has the mail. A row lives for seconds.
CREATE TABLE held_requests (
    id         {id},
    node       VARCHAR(255) NOT NULL,
    request    {text} NOT NULL,
    taken      BOOLEAN NOT NULL,
    answer     {text} NOT NULL,
    created_at {time} NOT NULL
) {options};

-- Whose queue the message went to.
ALTER TABLE sends ADD COLUMN node VARCHAR(255) NOT NULL DEFAULT '';
