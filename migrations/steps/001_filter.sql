-- A counter also serves as a lock: raising it holds its row until the commit.
CREATE TABLE counters (
    name  VARCHAR(100) NOT NULL PRIMARY KEY,
    value BIGINT NOT NULL
) {options};

CREATE TABLE badwords (
    id          {id},
    fingerprint VARCHAR(64) NOT NULL UNIQUE,
    word        VARCHAR(500) NOT NULL,
    is_regex    BOOLEAN NOT NULL,
    whole_word  BOOLEAN NOT NULL,
    threat_type VARCHAR(40) NOT NULL,
    severity    VARCHAR(10) NOT NULL,
    score       DOUBLE,
    category    VARCHAR(100) NOT NULL,
    shadow      BOOLEAN NOT NULL,
    status      BOOLEAN NOT NULL,
    expires_at  {time},
    hit_count   BIGINT NOT NULL DEFAULT 0,
    last_hit_at {time},
    timeouts    BIGINT NOT NULL DEFAULT 0,
    created_at  {time} NOT NULL,
    updated_at  {time} NOT NULL
) {options};

CREATE TABLE list_entries (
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
    updated_at  {time} NOT NULL,
    UNIQUE (canonical, list)
) {options};
CREATE INDEX list_entries_live ON list_entries (list, status, expires_at);
CREATE INDEX list_entries_newest ON list_entries (list, id);

CREATE TABLE limits (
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
    updated_at  {time} NOT NULL,
    UNIQUE (limit_key, match_value, unit, seconds)
) {options};

CREATE TABLE throttles (
    id         {id},
    login      VARCHAR(320) NOT NULL UNIQUE,
    per_hour   BIGINT NOT NULL,
    suspended  BOOLEAN NOT NULL,
    reason     VARCHAR(1000) NOT NULL,
    complaints {text} NOT NULL,
    created_at {time} NOT NULL
) {options};

-- What each node must read again to catch up with a revision.
CREATE TABLE rule_changes (
    revision   BIGINT NOT NULL PRIMARY KEY,
    kind       VARCHAR(20) NOT NULL,
    ids        {text} NOT NULL,
    created_at {time} NOT NULL
) {options};

CREATE TABLE threats (
    id          {id},
    reference   VARCHAR(20) NOT NULL UNIQUE,
    revision    BIGINT NOT NULL,
    created_at  {time} NOT NULL,
    threat_type VARCHAR(40) NOT NULL,
    severity    VARCHAR(10) NOT NULL,
    action      VARCHAR(10) NOT NULL,
    blocked     BOOLEAN NOT NULL,
    observed    BOOLEAN NOT NULL,
    score       DOUBLE NOT NULL,
    ip_address  VARCHAR(45) NOT NULL,
    login       VARCHAR(320) NOT NULL,
    queue_id    VARCHAR(64) NOT NULL,
    sender      VARCHAR(320) NOT NULL,
    header_from VARCHAR(320) NOT NULL,
    subject     VARCHAR(1000) NOT NULL,
    helo        VARCHAR(255) NOT NULL,
    message_id  VARCHAR(500) NOT NULL,
    user_agent  VARCHAR(500) NOT NULL,
    recipients  {text} NOT NULL,
    refused     {text} NOT NULL,
    hits        {text} NOT NULL
) {options};
CREATE INDEX threats_time ON threats (created_at);
CREATE INDEX threats_class ON threats (threat_type, severity, action, blocked, created_at);
CREATE INDEX threats_ip_address ON threats (ip_address, created_at, id, threat_type, severity, action, blocked);
CREATE INDEX threats_login ON threats (login, created_at, id, threat_type, severity, action, blocked);
CREATE INDEX threats_queue_id ON threats (queue_id);

-- The threat's time and class are repeated, so that a listing needs no join.
CREATE TABLE threat_addresses (
    threat_id   BIGINT NOT NULL,
    role        VARCHAR(10) NOT NULL,
    address     VARCHAR(320) NOT NULL,
    created_at  {time} NOT NULL,
    threat_type VARCHAR(40) NOT NULL,
    severity    VARCHAR(10) NOT NULL,
    action      VARCHAR(10) NOT NULL,
    blocked     BOOLEAN NOT NULL,
    PRIMARY KEY (threat_id, role, address),
    FOREIGN KEY (threat_id) REFERENCES threats (id) ON DELETE CASCADE
) {options};
CREATE INDEX threat_addresses_address ON threat_addresses (address, role, created_at, threat_id, threat_type, severity, action, blocked);

-- Kept in step with threats, so that totals need not count its rows.
CREATE TABLE threat_counts (
    hour        {time} NOT NULL,
    threat_type VARCHAR(40) NOT NULL,
    severity    VARCHAR(10) NOT NULL,
    action      VARCHAR(10) NOT NULL,
    blocked     BOOLEAN NOT NULL,
    total       BIGINT NOT NULL,
    PRIMARY KEY (hour, threat_type, severity, action, blocked)
) {options};
CREATE INDEX threat_counts_class ON threat_counts (threat_type, severity, action, blocked, hour, total);

-- All mail, with or without a hit.
CREATE TABLE traffic (
    hour   {time} NOT NULL,
    action VARCHAR(10) NOT NULL,
    total  BIGINT NOT NULL,
    PRIMARY KEY (hour, action)
) {options};

-- The last tally taken from each run of a daemon, which makes a repeat harmless.
CREATE TABLE tally_runs (
    run        VARCHAR(40) NOT NULL PRIMARY KEY,
    last_tally BIGINT NOT NULL,
    created_at {time} NOT NULL
) {options};

CREATE TABLE sends (
    id         {id},
    trace      VARCHAR(40) NOT NULL UNIQUE,
    login      VARCHAR(320) NOT NULL,
    sender     VARCHAR(320) NOT NULL,
    ip_address VARCHAR(45) NOT NULL,
    message_id VARCHAR(500) NOT NULL,
    queue_id   VARCHAR(64) NOT NULL,
    recipients {text} NOT NULL,
    created_at {time} NOT NULL
) {options};
CREATE INDEX sends_message_id ON sends (message_id);
CREATE INDEX sends_login ON sends (login, created_at);
CREATE INDEX sends_time ON sends (created_at);

CREATE TABLE tokens (
    id           {id},
    name         VARCHAR(100) NOT NULL,
    hash         VARCHAR(64) NOT NULL UNIQUE,
    scope        VARCHAR(10) NOT NULL,
    account_id   BIGINT NOT NULL,
    last_used_at {time},
    created_at   {time} NOT NULL
) {options};

CREATE TABLE audit (
    id         {id},
    actor      VARCHAR(200) NOT NULL,
    token_id   BIGINT NOT NULL,
    address    VARCHAR(45) NOT NULL,
    action     VARCHAR(20) NOT NULL,
    object     VARCHAR(40) NOT NULL,
    object_id  BIGINT NOT NULL,
    details    {text} NOT NULL,
    created_at {time} NOT NULL
) {options};
CREATE INDEX audit_time ON audit (created_at);
CREATE INDEX audit_object ON audit (object, object_id);
