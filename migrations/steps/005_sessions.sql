-- A sign-in to the console. It holds only while its token does.
CREATE TABLE sessions (
    hash       VARCHAR(64) NOT NULL PRIMARY KEY,
    token_hash VARCHAR(64) NOT NULL,
    created_at {time} NOT NULL
) {options};
