-- Format 1. Times are milliseconds since 1970, UTC. An absent text is ''.

-- The few-valued fields, once for each combination, so that filters and counts read one small number an event.
CREATE TABLE kinds (
    id                INTEGER PRIMARY KEY,
    name              TEXT NOT NULL,
    category          TEXT NOT NULL,
    status            TEXT NOT NULL,
    channel           TEXT NOT NULL,
    actor_type        TEXT NOT NULL,
    integration_error TEXT NOT NULL,
    UNIQUE (name, category, status, channel, actor_type, integration_error)
) STRICT;

CREATE TABLE events (
    id               INTEGER PRIMARY KEY, -- order of arrival
    time             INTEGER NOT NULL,
    rank             INTEGER NOT NULL,    -- first half of the identity hash; orders equal times
    identity_rest    INTEGER NOT NULL,    -- second half
    identity_time    INTEGER NOT NULL,    -- time, or the start of its day if it was assigned
    kind             INTEGER NOT NULL,
    event_id_key     INTEGER,             -- these four: see keys.go; NULL for an absent text
    transaction_key  INTEGER,
    user_id_key      INTEGER,
    username_key     INTEGER,
    event_id         TEXT NOT NULL,
    transaction_id   TEXT NOT NULL,
    user_id          TEXT NOT NULL,
    username         TEXT NOT NULL,
    actor_id         TEXT NOT NULL,
    actor_name       TEXT NOT NULL,
    actor_ip         TEXT NOT NULL,
    actor_user_agent TEXT NOT NULL,
    target_user      TEXT NOT NULL,
    description      TEXT NOT NULL,
    summary          TEXT NOT NULL,
    reason           TEXT NOT NULL,
    reported_name    TEXT NOT NULL,
    details          TEXT NOT NULL
) STRICT;

CREATE UNIQUE INDEX by_identity ON events (identity_time, rank, identity_rest);
CREATE INDEX by_time ON events (time, rank, kind);
CREATE INDEX by_event_id_key ON events (event_id_key, time) WHERE event_id_key IS NOT NULL;
CREATE INDEX by_transaction_key ON events (transaction_key, time) WHERE transaction_key IS NOT NULL;
CREATE INDEX by_user_id_key ON events (user_id_key, time) WHERE user_id_key IS NOT NULL;
CREATE INDEX by_username_key ON events (username_key, time) WHERE username_key IS NOT NULL;

-- The free-text index: the distinct folded texts of each run of events. See textindex.go.
CREATE TABLE text_blocks (
    id         INTEGER PRIMARY KEY,
    first_time INTEGER NOT NULL,
    last_time  INTEGER NOT NULL,
    ids        BLOB NOT NULL,
    texts      BLOB NOT NULL
) STRICT;
