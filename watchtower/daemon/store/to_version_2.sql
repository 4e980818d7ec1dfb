-- From version 1, which had one account of each ceremony, and knew only the plain contract.
-- That account belongs to no endpoint, so each endpoint reads its rounds again before it has a vote.

ALTER TABLE ceremonies RENAME TO old_ceremonies;
ALTER TABLE rounds RENAME TO old_rounds;
ALTER TABLE frauds RENAME TO old_frauds;

CREATE TABLE ceremonies (
    address          TEXT      NOT NULL PRIMARY KEY,
    shape            JSON TEXT NOT NULL,
    terms            JSON TEXT,
    deployment_block INTEGER
);
CREATE TABLE trails (
    address     TEXT      NOT NULL,
    endpoint    TEXT      NOT NULL,
    checkpoints JSON TEXT NOT NULL,
    PRIMARY KEY (address, endpoint)
);
CREATE TABLE rounds (
    address     TEXT      NOT NULL,
    endpoint    TEXT      NOT NULL,
    number      INTEGER   NOT NULL CHECK (number >= 1),
    commitment  TEXT      NOT NULL CHECK (length(commitment) = 64),
    vk          TEXT      NOT NULL CHECK (length(vk) IN (128, 256)),
    posted_at   INTEGER   NOT NULL,
    bond_id     INTEGER   NOT NULL,
    since_block INTEGER   NOT NULL,
    seen_at     JSON TEXT NOT NULL,
    read_at     JSON TEXT NOT NULL,
    publication JSON TEXT,
    PRIMARY KEY (address, endpoint, number)
);
CREATE TABLE frauds (
    address            TEXT      NOT NULL,
    round              INTEGER   NOT NULL,
    commitment         TEXT      NOT NULL,
    episode            INTEGER   NOT NULL,
    fault              JSON TEXT NOT NULL,
    detected_at        REAL      NOT NULL,
    since_block        INTEGER   NOT NULL,
    published_block    INTEGER   NOT NULL,
    live_at            JSON TEXT,
    bond_id            INTEGER   NOT NULL,
    update_transaction TEXT,
    sender             TEXT,
    gone_at            JSON TEXT,
    ending             TEXT      CHECK (ending IN ('disproved', 'removed', 'past_proof')),
    proof_transaction  TEXT,
    challenger         TEXT,
    reward_wei         TEXT,
    PRIMARY KEY (address, round, commitment, episode)
);

INSERT INTO ceremonies SELECT address, shape, NULL, deployment_block FROM old_ceremonies;
INSERT INTO trails SELECT address, '', trail FROM old_ceremonies;
INSERT INTO rounds
SELECT address, '', number, commitment, vk, 0, 0, since_block, seen_at, read_at,
       '{"place": ' || place || '}'
FROM old_rounds;
INSERT INTO frauds
SELECT address, round, commitment, episode, fault, detected_at, since_block, since_block, live_at, 0,
       update_transaction, NULL, gone_at, ending, proof_transaction, challenger, NULL
FROM old_frauds;

DROP TABLE old_ceremonies;
DROP TABLE old_rounds;
DROP TABLE old_frauds;
