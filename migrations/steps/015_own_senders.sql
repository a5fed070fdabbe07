-- Local programs and clients in site.networks are traced like logins.
ALTER TABLE sends ADD COLUMN program VARCHAR(20) NOT NULL DEFAULT '';
CREATE INDEX sends_program ON sends (program);
CREATE INDEX sends_queue_id ON sends (queue_id);
ALTER TABLE complaints ADD COLUMN program VARCHAR(20) NOT NULL DEFAULT '';
ALTER TABLE complaints ADD COLUMN own_client VARCHAR(45) NOT NULL DEFAULT '';
CREATE INDEX complaints_program ON complaints (program, created_at);
CREATE INDEX complaints_own_client ON complaints (own_client, created_at);
