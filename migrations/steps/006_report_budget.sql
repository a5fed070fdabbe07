ALTER TABLE complaints ADD COLUMN client VARCHAR(50) NOT NULL DEFAULT '';
ALTER TABLE complaints ADD COLUMN budget VARCHAR(10) NOT NULL DEFAULT '';
ALTER TABLE complaints ADD COLUMN trimmed BOOLEAN NOT NULL DEFAULT 0;
ALTER TABLE complaints ADD COLUMN observed BOOLEAN NOT NULL DEFAULT 0;
CREATE INDEX complaints_budget ON complaints (budget, created_at, id, client, size);
