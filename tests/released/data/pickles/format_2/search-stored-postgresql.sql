CREATE SCHEMA "skbo_search-stored-postgresql";
CREATE TABLE "skbo_search-stored-postgresql".runs (
    study text NOT NULL,
    token text NOT NULL,
    machine text NOT NULL,
    pid bigint NOT NULL,
    born double precision NOT NULL,
    inline bigint NOT NULL,
    heartbeat double precision NOT NULL
);
CREATE TABLE "skbo_search-stored-postgresql".skbo_format (
    version bigint NOT NULL
);
CREATE TABLE "skbo_search-stored-postgresql".studies (
    name text NOT NULL,
    revision bigint NOT NULL,
    uuid text NOT NULL,
    space text NOT NULL,
    direction text NOT NULL,
    context text NOT NULL,
    functions text NOT NULL,
    earlier_values text NOT NULL,
    details text NOT NULL
);
CREATE TABLE "skbo_search-stored-postgresql".trials (
    study text NOT NULL,
    number bigint NOT NULL,
    revision bigint NOT NULL,
    point text NOT NULL,
    state text NOT NULL,
    cause text,
    message text NOT NULL,
    batch bigint NOT NULL,
    finish_order bigint NOT NULL,
    value text,
    value_std text,
    verdict text,
    reports text,
    info text,
    owner text,
    attempts bigint NOT NULL,
    crashes bigint NOT NULL,
    asked_at double precision,
    told_at double precision,
    seconds double precision
);
INSERT INTO "skbo_search-stored-postgresql".skbo_format VALUES (2);
INSERT INTO "skbo_search-stored-postgresql".studies VALUES ('default', 1798706924795675, '251e7dcde73d4b89bb02fa32b7d3d804', '{"points": "dict", "dimensions": [{"name": "a", "kind": "real", "low": 0.0, "high": 1.0, "step": null, "prior": "uniform", "base": 10.0}, {"name": "n", "kind": "integer", "low": 1, "high": 9, "step": null, "prior": "uniform", "base": 10.0}], "linear_constraints": []}', '["minimize"]', '{}', '{"objective": false, "constraints": false}', '{}', '{}');
INSERT INTO "skbo_search-stored-postgresql".trials VALUES ('default', 0, 1798706924300037, '{"a": 0.14639841766892026, "n": 4}', 'complete', NULL, '', 0, 0, '[13.713593446094613]', NULL, NULL, NULL, NULL, NULL, 1, 0, 1798706924.2819104, 1798706924.2969956, 1.4602000021568529e-05);
INSERT INTO "skbo_search-stored-postgresql".trials VALUES ('default', 1, 1798706924310034, '{"a": 0.5, "n": 5}', 'complete', NULL, '', 1, 1, '[22.130000000000003]', NULL, NULL, NULL, NULL, NULL, 1, 0, 1798706924.3055968, 1798706924.308259, 1.2248000018644234e-05);
INSERT INTO "skbo_search-stored-postgresql".trials VALUES ('default', 2, 1798706924318561, '{"a": 0.6041215292563155, "n": 8}', 'complete', NULL, '', 2, 2, '[59.382489904557204]', NULL, NULL, NULL, NULL, NULL, 1, 0, 1798706924.314451, 1798706924.3168042, 1.2637999986964132e-05);
INSERT INTO "skbo_search-stored-postgresql".trials VALUES ('default', 3, 1798706924338430, '{"a": 0.2791239490711149, "n": 3}', 'complete', NULL, '', 3, 3, '[7.2904358095023865]', NULL, NULL, NULL, NULL, NULL, 1, 0, 1798706924.333978, 1798706924.336659, 1.5082000004440488e-05);
INSERT INTO "skbo_search-stored-postgresql".trials VALUES ('default', 4, 1798706924357031, '{"a": 0.3894227621859816, "n": 2}', 'waiting', NULL, '', 4, -1, NULL, NULL, NULL, NULL, NULL, NULL, 0, 0, 1798706924.3566387, NULL, NULL);
INSERT INTO "skbo_search-stored-postgresql".trials VALUES ('default', 5, 1798706924795675, '{"a": 0.5, "n": 5}', 'complete', NULL, '', -1, 4, '[1.0]', NULL, NULL, NULL, NULL, NULL, 0, 0, NULL, 1798706924.7949748, NULL);
ALTER TABLE ONLY "skbo_search-stored-postgresql".runs
    ADD CONSTRAINT runs_pkey PRIMARY KEY (study, token);
ALTER TABLE ONLY "skbo_search-stored-postgresql".studies
    ADD CONSTRAINT studies_pkey PRIMARY KEY (name);
ALTER TABLE ONLY "skbo_search-stored-postgresql".trials
    ADD CONSTRAINT trials_pkey PRIMARY KEY (study, number);
CREATE INDEX trials_by_revision ON "skbo_search-stored-postgresql".trials USING btree (study, revision);
