CREATE TABLE dns_lists (
    id          {id},
    zone        VARCHAR(253) NOT NULL,
    checks      VARCHAR(100) NOT NULL,
    codes       VARCHAR(200) NOT NULL,
    score       DOUBLE NOT NULL,
    shadow      BOOLEAN NOT NULL,
    status      BOOLEAN NOT NULL,
    hit_count   BIGINT NOT NULL DEFAULT 0,
    last_hit_at {time},
    created_at  {time} NOT NULL,
    updated_at  {time} NOT NULL,
    UNIQUE (zone, codes)
) {options};
