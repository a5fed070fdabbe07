-- The outbox, and its history. While a node holds a row, due_ms is the end of its lease.
CREATE TABLE deliveries (
    id          {id},
    kind        VARCHAR(40) NOT NULL,
    queue       VARCHAR(320) NOT NULL,
    item_key    VARCHAR(200) NOT NULL,
    topic       VARCHAR(60) NOT NULL,
    payload     {text} NOT NULL,
    state       VARCHAR(10) NOT NULL,
    attempts    BIGINT NOT NULL,
    due_ms      BIGINT NOT NULL,
    holder      VARCHAR(40) NOT NULL,
    last_error  VARCHAR(1000) NOT NULL,
    started_at  {time} NOT NULL,
    finished_at {time},
    created_at  {time} NOT NULL,
    UNIQUE (item_key, kind)
) {options};
CREATE INDEX deliveries_due ON deliveries (state, kind, queue, due_ms);
CREATE INDEX deliveries_queue ON deliveries (queue, id);
CREATE INDEX deliveries_finished ON deliveries (finished_at);

CREATE TABLE delivery_attempts (
    id          {id},
    delivery_id BIGINT NOT NULL,
    succeeded   BOOLEAN NOT NULL,
    error_text  VARCHAR(1000) NOT NULL,
    duration_ms BIGINT NOT NULL,
    created_at  {time} NOT NULL,
    FOREIGN KEY (delivery_id) REFERENCES deliveries (id) ON DELETE CASCADE
) {options};
CREATE INDEX delivery_attempts_delivery ON delivery_attempts (delivery_id);

CREATE TABLE webhooks (
    id         {id},
    name       VARCHAR(100) NOT NULL,
    url        {text} NOT NULL,
    secret     VARCHAR(500) NOT NULL,
    events     {text} NOT NULL,
    format     VARCHAR(10) NOT NULL,
    status     BOOLEAN NOT NULL,
    created_at {time} NOT NULL,
    updated_at {time} NOT NULL
) {options};
