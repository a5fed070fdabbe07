CREATE TABLE brands (
    id           {id},
    name         VARCHAR(255) NOT NULL UNIQUE,
    company_name VARCHAR(255) NOT NULL,
    created_at   {time} NOT NULL
) {options};
INSERT INTO brands (id, name, company_name, created_at) VALUES (1, 'Default', 'Abuse desk', CURRENT_TIMESTAMP);

CREATE TABLE accounts (
    id          {id},
    name        VARCHAR(255) NOT NULL UNIQUE,
    description VARCHAR(1000) NOT NULL,
    brand_id    BIGINT NOT NULL,
    disabled    BOOLEAN NOT NULL,
    FOREIGN KEY (brand_id) REFERENCES brands (id)
) {options};
INSERT INTO accounts (id, name, description, brand_id, disabled) VALUES (1, 'Default', 'Default system account', 1, 0);

CREATE TABLE users (
    id         {id},
    first_name VARCHAR(100) NOT NULL,
    last_name  VARCHAR(100) NOT NULL,
    email      VARCHAR(320) NOT NULL,
    account_id BIGINT NOT NULL,
    locale     VARCHAR(10) NOT NULL,
    disabled   BOOLEAN NOT NULL
) {options};
INSERT INTO users (id, first_name, last_name, email, account_id, locale, disabled) VALUES (1, 'System', 'Admin', 'postmaster@localhost', 1, 'en', 0);

CREATE TABLE contacts (
    id          {id},
    account_id  BIGINT NOT NULL,
    reference   VARCHAR(320) NOT NULL UNIQUE,
    name        VARCHAR(320) NOT NULL,
    email       VARCHAR(700) NOT NULL,
    api_host    VARCHAR(500) NOT NULL,
    token       VARCHAR(255) NOT NULL,
    auto_notify BOOLEAN NOT NULL,
    enabled     BOOLEAN NOT NULL,
    FOREIGN KEY (account_id) REFERENCES accounts (id)
) {options};

CREATE TABLE domains (
    id         {id},
    name       VARCHAR(255) NOT NULL UNIQUE,
    contact_id BIGINT NOT NULL,
    enabled    BOOLEAN NOT NULL,
    FOREIGN KEY (contact_id) REFERENCES contacts (id)
) {options};
CREATE INDEX domains_contact ON domains (contact_id);

-- The keys are the addresses in a form that sorts as they do.
CREATE TABLE netblocks (
    id          {id},
    first_ip    VARCHAR(45) NOT NULL,
    last_ip     VARCHAR(45) NOT NULL,
    first_key   VARCHAR(33) NOT NULL,
    last_key    VARCHAR(33) NOT NULL,
    description VARCHAR(1000) NOT NULL,
    contact_id  BIGINT NOT NULL,
    enabled     BOOLEAN NOT NULL,
    UNIQUE (first_key, last_key),
    FOREIGN KEY (contact_id) REFERENCES contacts (id)
) {options};
CREATE INDEX netblocks_contact ON netblocks (contact_id);

CREATE TABLE tickets (
    id                            {id},
    status_id                     VARCHAR(10) NOT NULL,
    contact_status_id             VARCHAR(10) NOT NULL,
    type_id                       VARCHAR(10) NOT NULL,
    class_id                      VARCHAR(100) NOT NULL,
    ip                            VARCHAR(45) NOT NULL,
    domain                        VARCHAR(255) NOT NULL,
    event_count                   BIGINT NOT NULL,
    note_count                    BIGINT NOT NULL,
    last_notify_count             BIGINT NOT NULL,
    last_notify_timestamp         BIGINT NOT NULL,
    ip_contact_account_id         BIGINT NOT NULL,
    ip_contact_reference          VARCHAR(320) NOT NULL,
    ip_contact_name               VARCHAR(320) NOT NULL,
    ip_contact_email              VARCHAR(700) NOT NULL,
    ip_contact_api_host           VARCHAR(500) NOT NULL,
    ip_contact_auto_notify        BOOLEAN NOT NULL,
    ip_contact_notified_count     BIGINT NOT NULL,
    domain_contact_account_id     BIGINT NOT NULL,
    domain_contact_reference      VARCHAR(320) NOT NULL,
    domain_contact_name           VARCHAR(320) NOT NULL,
    domain_contact_email          VARCHAR(700) NOT NULL,
    domain_contact_api_host       VARCHAR(500) NOT NULL,
    domain_contact_auto_notify    BOOLEAN NOT NULL,
    domain_contact_notified_count BIGINT NOT NULL,
    subscriber_id                 VARCHAR(320) NOT NULL,
    contract_id                   VARCHAR(255) NOT NULL,
    ash_token_ip                  VARCHAR(32) NOT NULL,
    ash_token_domain              VARCHAR(32) NOT NULL,
    api_token                     VARCHAR(36) NOT NULL UNIQUE,
    remote_api_token              VARCHAR(255) NOT NULL,
    remote_api_url                VARCHAR(500) NOT NULL,
    remote_ticket_id              VARCHAR(40) NOT NULL,
    remote_ash_link               VARCHAR(500) NOT NULL,
    last_event_at                 {time},
    quiet_since                   {time} NOT NULL,
    notify_at                     {time},
    created_at                    {time} NOT NULL,
    updated_at                    {time} NOT NULL
) {options};
-- The first four hold the columns that searches combine most, so that those
-- need not read the wide rows.
CREATE INDEX tickets_status ON tickets (status_id, type_id, event_count, last_notify_timestamp, note_count, class_id, contact_status_id,
    created_at, updated_at, ip, ip_contact_account_id, domain_contact_account_id);
CREATE INDEX tickets_type ON tickets (type_id, event_count, last_notify_timestamp, note_count, status_id, class_id, contact_status_id,
    created_at, updated_at, ip, ip_contact_account_id, domain_contact_account_id);
CREATE INDEX tickets_class ON tickets (class_id, event_count, last_notify_timestamp, note_count, status_id, type_id, contact_status_id,
    created_at, updated_at, ip, ip_contact_account_id, domain_contact_account_id);
CREATE INDEX tickets_rest ON tickets (contact_status_id, last_notify_count, ip_contact_notified_count, domain_contact_notified_count,
    ip_contact_auto_notify, domain_contact_auto_notify);
CREATE INDEX tickets_created ON tickets (created_at);
CREATE INDEX tickets_updated ON tickets (updated_at);
CREATE INDEX tickets_group ON tickets (ip, ip_contact_reference, class_id);
CREATE INDEX tickets_domain ON tickets (domain);
CREATE INDEX tickets_events ON tickets (event_count);
CREATE INDEX tickets_notes ON tickets (note_count);
CREATE INDEX tickets_notified ON tickets (last_notify_timestamp);
CREATE INDEX tickets_ip_account ON tickets (ip_contact_account_id);
CREATE INDEX tickets_ip_reference ON tickets (ip_contact_reference);
CREATE INDEX tickets_ip_name ON tickets (ip_contact_name);
CREATE INDEX tickets_ip_email ON tickets (ip_contact_email);
CREATE INDEX tickets_domain_account ON tickets (domain_contact_account_id);
CREATE INDEX tickets_domain_reference ON tickets (domain_contact_reference);
CREATE INDEX tickets_domain_name ON tickets (domain_contact_name);
CREATE INDEX tickets_domain_email ON tickets (domain_contact_email);
CREATE INDEX tickets_subscriber ON tickets (subscriber_id);
CREATE INDEX tickets_contract ON tickets (contract_id);
CREATE INDEX tickets_ip_host ON tickets (ip_contact_api_host);
CREATE INDEX tickets_domain_host ON tickets (domain_contact_api_host);
CREATE INDEX tickets_parent ON tickets (remote_api_token);
CREATE INDEX tickets_parent_id ON tickets (remote_ticket_id);
CREATE INDEX tickets_parent_url ON tickets (remote_api_url);
CREATE INDEX tickets_parent_link ON tickets (remote_ash_link);
CREATE INDEX tickets_ip_token ON tickets (ash_token_ip);
CREATE INDEX tickets_domain_token ON tickets (ash_token_domain);
CREATE INDEX tickets_quiet ON tickets (status_id, quiet_since);
CREATE INDEX tickets_due ON tickets (notify_at);

CREATE TABLE ticket_events (
    id           {id},
    ticket_id    BIGINT NOT NULL,
    fingerprint  VARCHAR(64) NOT NULL,
    complaint_id BIGINT NOT NULL,
    source       VARCHAR(320) NOT NULL,
    occurred     BIGINT NOT NULL,
    information  {text} NOT NULL,
    sender       VARCHAR(320) NOT NULL,
    subject      VARCHAR(1000) NOT NULL,
    UNIQUE (ticket_id, fingerprint),
    FOREIGN KEY (ticket_id) REFERENCES tickets (id) ON DELETE CASCADE
) {options};
CREATE INDEX ticket_events_complaint ON ticket_events (complaint_id);

CREATE TABLE ticket_notes (
    id         {id},
    ticket_id  BIGINT NOT NULL,
    submitter  VARCHAR(255) NOT NULL,
    body       {text} NOT NULL,
    hidden     BOOLEAN NOT NULL,
    viewed     BOOLEAN NOT NULL,
    created_at {time} NOT NULL,
    FOREIGN KEY (ticket_id) REFERENCES tickets (id) ON DELETE CASCADE
) {options};
CREATE INDEX ticket_notes_ticket ON ticket_notes (ticket_id);

-- Every value that the resolver has given for a ticket.
CREATE TABLE ticket_facts (
    id          {id},
    ticket_id   BIGINT NOT NULL,
    fingerprint VARCHAR(64) NOT NULL,
    party       VARCHAR(10) NOT NULL,
    name        VARCHAR(255) NOT NULL,
    value       {text} NOT NULL,
    UNIQUE (ticket_id, fingerprint),
    FOREIGN KEY (ticket_id) REFERENCES tickets (id) ON DELETE CASCADE
) {options};

-- The latest value of each key, for each subscriber and contract.
CREATE TABLE party_facts (
    id       {id},
    party    VARCHAR(10) NOT NULL,
    party_id VARCHAR(255) NOT NULL,
    name     VARCHAR(255) NOT NULL,
    value    {text} NOT NULL,
    UNIQUE (party_id, party, name)
) {options};

CREATE TABLE pseudonym_key (
    id     BIGINT NOT NULL PRIMARY KEY,
    secret VARCHAR(64) NOT NULL
) {options};
