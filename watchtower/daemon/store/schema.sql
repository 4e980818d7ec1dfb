-- The state database, version 2. The version is PRAGMA user_version.
-- Hashes and points are hexadecimal with no prefix, times are Unix seconds, and `address` is a
-- ceremony's. A JSON column holds the dataclass that its record gives the field of that name.

-- The one chain that this file belongs to.
CREATE TABLE chain (
    chain_id     INTEGER NOT NULL PRIMARY KEY,
    genesis_hash TEXT                               -- NULL if the node had pruned it
);

CREATE TABLE ceremonies (
    address          TEXT      NOT NULL PRIMARY KEY,
    shape            JSON TEXT NOT NULL,
    terms            JSON TEXT,                     -- NULL for the plain contract
    deployment_block INTEGER                        -- NULL if the configuration gave it
);

-- Each endpoint has its own account of each ceremony, in this table and the next.
CREATE TABLE trails (
    address     TEXT      NOT NULL,
    endpoint    TEXT      NOT NULL,                 -- a digest of its URL
    checkpoints JSON TEXT NOT NULL,                 -- recent ones; the last is the cursor
    PRIMARY KEY (address, endpoint)
);

-- The live rounds as of the cursor. They change in the same transaction as the cursor does.
CREATE TABLE rounds (
    address     TEXT      NOT NULL,
    endpoint    TEXT      NOT NULL,
    number      INTEGER   NOT NULL CHECK (number >= 1),
    commitment  TEXT      NOT NULL CHECK (length(commitment) = 64),
    vk          TEXT      NOT NULL CHECK (length(vk) IN (128, 256)),
    posted_at   INTEGER   NOT NULL,                 -- this and the next are 0 on the plain contract
    bond_id     INTEGER   NOT NULL,
    since_block INTEGER   NOT NULL,                 -- its log is not before this block
    seen_at     JSON TEXT NOT NULL,                 -- the first block at which it was read
    read_at     JSON TEXT NOT NULL,                 -- and the last
    publication JSON TEXT,                          -- its update, once the log is found
    PRIMARY KEY (address, endpoint, number)
);

-- By commitment, so that neither a reorg nor a replay causes a second check.
CREATE TABLE verdicts (
    address    TEXT      NOT NULL,
    commitment TEXT      NOT NULL CHECK (length(commitment) = 64),
    checked_at REAL      NOT NULL,
    fault      JSON TEXT,                           -- NULL if well-formed
    proof      JSON TEXT CHECK ((proof IS NULL) = (fault IS NULL)),
    PRIMARY KEY (address, commitment)
);

-- Copies of well-formed strings, which outlive the node's history.
CREATE TABLE strings (
    address    TEXT NOT NULL,
    commitment TEXT NOT NULL,
    g1         BLOB NOT NULL,
    g2         BLOB NOT NULL,
    PRIMARY KEY (address, commitment)
);

CREATE TABLE frauds (
    address            TEXT      NOT NULL,
    round              INTEGER   NOT NULL,
    commitment         TEXT      NOT NULL,
    episode            INTEGER   NOT NULL,          -- counts the times that it came back
    fault              JSON TEXT NOT NULL,
    detected_at        REAL      NOT NULL,
    since_block        INTEGER   NOT NULL,          -- its update is not before this block
    published_block    INTEGER   NOT NULL,          -- nor after this one
    live_at            JSON TEXT,                   -- the first block at which a majority showed it
    bond_id            INTEGER   NOT NULL,
    update_transaction TEXT,
    sender             TEXT,
    gone_at            JSON TEXT,                   -- the first block at which a majority denied it
    ending             TEXT      CHECK (ending IN ('disproved', 'removed', 'past_proof')),
    proof_transaction  TEXT,
    challenger         TEXT,
    reward_wei         TEXT,
    PRIMARY KEY (address, round, commitment, episode)
);

-- One row for each use of a nonce, written before anything is broadcast. Settled rows stay for a
-- day, as the record for the daily spending cap.
CREATE TABLE transactions (
    account     TEXT      NOT NULL,
    nonce       INTEGER   NOT NULL,
    created_at  REAL      NOT NULL,
    call        JSON TEXT NOT NULL,
    gas         INTEGER   NOT NULL,
    attempts    JSON TEXT NOT NULL,
    raw         TEXT      NOT NULL,                 -- the last attempt, signed
    signed_at   REAL      NOT NULL,
    ended_block INTEGER,                            -- NULL while it is pending
    ended_at    REAL      NOT NULL,
    receipt     JSON TEXT,
    settled     INTEGER   NOT NULL CHECK (settled IN (0, 1)),
    trouble     TEXT,
    PRIMARY KEY (account, nonce, created_at)
);

-- An alert leaves when every configured receiver has accepted it.
CREATE TABLE outbox (
    sequence     INTEGER   NOT NULL PRIMARY KEY,
    alert        JSON TEXT NOT NULL,
    delivered_to JSON TEXT NOT NULL                 -- digests of the receivers' URLs
);

CREATE TABLE conditions (
    kind    TEXT      NOT NULL,
    subject TEXT      NOT NULL,                     -- a ceremony's address, an endpoint, or ''
    detail  TEXT      NOT NULL,
    alert   JSON TEXT NOT NULL,
    PRIMARY KEY (kind, subject, detail)
);
