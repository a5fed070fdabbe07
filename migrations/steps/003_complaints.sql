CREATE TABLE complaints (
    id                 {id},
    fingerprint        VARCHAR(64) NOT NULL UNIQUE,
    created_at         {time} NOT NULL,
    received_by        VARCHAR(10) NOT NULL,
    token_id           BIGINT NOT NULL,
    size               BIGINT NOT NULL,
    recognized_as      VARCHAR(10) NOT NULL,
    reason             VARCHAR(500) NOT NULL,
    reporter           VARCHAR(320) NOT NULL,
    subject            VARCHAR(1000) NOT NULL,
    feedback_type      VARCHAR(40) NOT NULL,
    category           VARCHAR(100) NOT NULL,
    arf_version        VARCHAR(20) NOT NULL,
    user_agent         VARCHAR(500) NOT NULL,
    details            {text} NOT NULL,
    arrival_date       {time},
    source_ip          VARCHAR(45) NOT NULL,
    original_mail_from VARCHAR(320) NOT NULL,
    original_rcpt_to   {text} NOT NULL,
    reported_domains   {text} NOT NULL,
    inferred           VARCHAR(200) NOT NULL,
    message_id         VARCHAR(500) NOT NULL,
    trace              VARCHAR(40) NOT NULL,
    emailing           VARCHAR(200) NOT NULL,
    destination        VARCHAR(200) NOT NULL,
    profile            VARCHAR(200) NOT NULL,
    subprofile         VARCHAR(200) NOT NULL,
    login              VARCHAR(320) NOT NULL,
    send_id            BIGINT NOT NULL,
    recipients         {text} NOT NULL,
    counted            BOOLEAN NOT NULL,
    forgiven           BOOLEAN NOT NULL,
    sought_since       {time},
    held               BOOLEAN NOT NULL
) {options};
CREATE INDEX complaints_time ON complaints (created_at);
CREATE INDEX complaints_format ON complaints (recognized_as, id);
CREATE INDEX complaints_login ON complaints (login, created_at);
CREATE INDEX complaints_send ON complaints (send_id);
CREATE INDEX complaints_sought ON complaints (sought_since);

-- The raw report, in pieces that each fit a MySQL packet.
CREATE TABLE complaint_evidence (
    complaint_id BIGINT NOT NULL,
    piece        BIGINT NOT NULL,
    created_at   {time} NOT NULL,
    content      {blob} NOT NULL,
    PRIMARY KEY (complaint_id, piece),
    FOREIGN KEY (complaint_id) REFERENCES complaints (id) ON DELETE CASCADE
) {options};
CREATE INDEX complaint_evidence_time ON complaint_evidence (created_at);

-- Kept in step with sends, so that a complaint rate need not count its rows.
CREATE TABLE send_counts (
    day   {time} NOT NULL,
    login VARCHAR(320) NOT NULL,
    total BIGINT NOT NULL,
    PRIMARY KEY (login, day)
) {options};
CREATE INDEX send_counts_day ON send_counts (day);

CREATE TABLE host_reports (
    id         {id},
    public_id  VARCHAR(40) NOT NULL UNIQUE,
    token_id   BIGINT NOT NULL,
    reporter   VARCHAR(200) NOT NULL,
    urls       {text} NOT NULL,
    metadata   {text} NOT NULL,
    created_at {time} NOT NULL
) {options};

CREATE TABLE reported_hosts (
    id        {id},
    report_id BIGINT NOT NULL,
    hostname  VARCHAR(255) NOT NULL,
    url       VARCHAR(1000) NOT NULL,
    decision  VARCHAR(10) NOT NULL,
    FOREIGN KEY (report_id) REFERENCES host_reports (id) ON DELETE CASCADE
) {options};
CREATE INDEX reported_hosts_report ON reported_hosts (report_id);
CREATE INDEX reported_hosts_hostname ON reported_hosts (hostname);
