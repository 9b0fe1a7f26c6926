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

-- A number in front of a random key keeps a commit's writes within a few pages, however large the log is.
CREATE INDEX by_event_id ON events (id >> 12, event_id);
CREATE INDEX by_user_id ON events (time / 86400000, user_id, time) WHERE user_id != '';
CREATE INDEX by_username ON events (time / 86400000, username, time) WHERE username != '';

-- No such number here: a page of operations looks up hundreds of transactions, each across all time.
CREATE INDEX by_transaction ON events (transaction_id, time) WHERE transaction_id != '';

-- The free-text index: the distinct folded texts of each run of events. See textindex.go.
CREATE TABLE text_blocks (
    id         INTEGER PRIMARY KEY,
    first_time INTEGER NOT NULL,
    last_time  INTEGER NOT NULL,
    ids        BLOB NOT NULL,
    texts      BLOB NOT NULL
) STRICT;
