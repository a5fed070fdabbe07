-- A message that was taught, as hashes alone. author is a hash of its From address, for erasure.
CREATE TABLE classifier_samples (
    id          {id},
    fingerprint VARCHAR(32) NOT NULL UNIQUE,
    spam        BOOLEAN NOT NULL,
    author      VARCHAR(16) NOT NULL,
    created_at  {time} NOT NULL,
    features    {blob} NOT NULL
) {options};
CREATE INDEX classifier_samples_kind ON classifier_samples (spam, id);
CREATE INDEX classifier_samples_age ON classifier_samples (created_at);

-- The one model, in pieces. revision is that of the samples which it was trained on.
CREATE TABLE classifier_model (
    piece    BIGINT NOT NULL PRIMARY KEY,
    revision BIGINT NOT NULL,
    checksum BIGINT NOT NULL,
    content  {blob} NOT NULL
) {options};
