CREATE TABLE imports (
    id         {id},
    list       VARCHAR(10) NOT NULL,
    file_name  VARCHAR(255) NOT NULL,
    format     VARCHAR(20) NOT NULL,
    actor      VARCHAR(200) NOT NULL,
    added      BIGINT NOT NULL,
    updated    BIGINT NOT NULL,
    unchanged  BIGINT NOT NULL,
    rejected   BIGINT NOT NULL,
    created_at {time} NOT NULL
) {options};

-- What each commit of an import did, so that it can be undone.
CREATE TABLE import_steps (
    id        {id},
    import_id BIGINT NOT NULL,
    list      VARCHAR(10) NOT NULL,
    changes   {text} NOT NULL
) {options};
CREATE INDEX import_steps_of ON import_steps (import_id, id);

CREATE TABLE feeds (
    id              {id},
    name            VARCHAR(100) NOT NULL,
    url             VARCHAR(2048) NOT NULL,
    list            VARCHAR(10) NOT NULL,
    format          VARCHAR(20) NOT NULL,
    encoding        VARCHAR(40) NOT NULL,
    every_text      VARCHAR(40) NOT NULL,
    directions      SMALLINT NOT NULL,
    shadow          BOOLEAN NOT NULL,
    status          BOOLEAN NOT NULL,
    revision        BIGINT NOT NULL,
    entries         BIGINT NOT NULL,
    left_out        BIGINT NOT NULL,
    last_format     VARCHAR(20) NOT NULL,
    last_ended      BOOLEAN NOT NULL,
    etag            VARCHAR(500) NOT NULL,
    last_modified   VARCHAR(100) NOT NULL,
    last_success_at {time},
    last_error      VARCHAR(1000) NOT NULL,
    next_fetch_at   {time} NOT NULL,
    created_at      {time} NOT NULL,
    updated_at      {time} NOT NULL
) {options};
