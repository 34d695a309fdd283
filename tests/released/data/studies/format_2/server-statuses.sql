CREATE SCHEMA "skbo_server-statuses";
CREATE TABLE "skbo_server-statuses".runs (
    study text NOT NULL,
    token text NOT NULL,
    machine text NOT NULL,
    pid bigint NOT NULL,
    born double precision NOT NULL,
    inline bigint NOT NULL,
    heartbeat double precision NOT NULL
);
CREATE TABLE "skbo_server-statuses".skbo_format (
    version bigint NOT NULL
);
CREATE TABLE "skbo_server-statuses".studies (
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
CREATE TABLE "skbo_server-statuses".trials (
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
INSERT INTO "skbo_server-statuses".skbo_format VALUES (2);
INSERT INTO "skbo_server-statuses".studies VALUES ('default', 1798706968159510, '7fe1478347f3444bac5c9555db7130e3', '{"points": "dict", "dimensions": [{"name": "a", "kind": "real", "low": 0.0, "high": 1.0, "step": null, "prior": "uniform", "base": 10.0}, {"name": "b", "kind": "real", "low": 0.0, "high": 1.0, "step": null, "prior": "uniform", "base": 10.0}], "linear_constraints": []}', '["minimize"]', '{}', '{"objective": false, "constraints": false}', '{}', '{}');
INSERT INTO "skbo_server-statuses".trials VALUES ('default', 0, 1798706967953730, '{"a": 0.2025965903749204, "b": 0.017006695430449525}', 'complete', NULL, '', 0, 0, '[0.08957263463778539]', NULL, NULL, NULL, NULL, NULL, 1, 0, 1700000000.0509999, 1700000000.0812244, 1.3630000012199162e-05);
INSERT INTO "skbo_server-statuses".trials VALUES ('default', 1, 1798706967979921, '{"a": 0.5, "b": 0.5}', 'complete', NULL, '', 1, 1, '[0.08000000000000002]', NULL, NULL, NULL, NULL, NULL, 1, 0, 1700000000.0991225, 1700000000.106723, 1.236799994330795e-05);
INSERT INTO "skbo_server-statuses".trials VALUES ('default', 2, 1798706968003794, '{"a": 0.6997743172863654, "b": 0.39267067590472027}', 'failed', NULL, '', 2, 2, NULL, NULL, NULL, NULL, NULL, NULL, 0, 0, 1700000000.126543, 1700000000.1300397, 0.0034966468811035156);
INSERT INTO "skbo_server-statuses".trials VALUES ('default', 3, 1798706968034131, '{"a": 0.2583537741160104, "b": 0.3570905242667951}', 'failed', 'error', 'OSError: Zürich \udcff
is down', 3, 3, NULL, NULL, NULL, NULL, NULL, NULL, 1, 0, 1700000000.1492083, 1700000000.16243, 2.6030000981336343e-06);
INSERT INTO "skbo_server-statuses".trials VALUES ('default', 4, 1798706968057961, '{"a": 0.7570032601815091, "b": 0.07253619155146285}', 'cancelled', 'user', '', 4, -1, NULL, NULL, NULL, NULL, NULL, NULL, 0, 0, 1700000000.1786828, NULL, NULL);
INSERT INTO "skbo_server-statuses".trials VALUES ('default', 5, 1798706968076703, '{"a": 0.09829599272132916, "b": 0.791118713566999}', 'cancelled', 'expiry', 'Expired.', 5, -1, NULL, NULL, NULL, NULL, NULL, NULL, 0, 0, 1700000000.194537, NULL, NULL);
INSERT INTO "skbo_server-statuses".trials VALUES ('default', 6, 1798706968108306, '{"a": 0.10247802285969632, "b": 0.9283841000439537}', 'cancelled', 'error', 'ArithmeticError: no value', 6, -1, NULL, NULL, NULL, NULL, NULL, NULL, 1, 0, 1700000000.2202754, NULL, NULL);
INSERT INTO "skbo_server-statuses".trials VALUES ('default', 7, 1798706968121017, '{"a": 0.849385199917629, "b": 0.3442293784740522}', 'waiting', NULL, '', 7, -1, NULL, NULL, NULL, NULL, NULL, NULL, 0, 0, 1700000000.2508926, NULL, NULL);
INSERT INTO "skbo_server-statuses".trials VALUES ('default', 8, 1798706968151705, '{"a": 0.34225612262391847, "b": 0.7423358630373759}', 'interrupted', 'shutdown', 'The run ended first.', 8, -1, NULL, NULL, NULL, NULL, NULL, NULL, 1, 0, 1700000000.263994, NULL, NULL);
INSERT INTO "skbo_server-statuses".trials VALUES ('default', 9, 1798706968159510, '{"a": 0.25, "b": 0.75}', 'complete', NULL, '', -1, 4, '[0.2]', NULL, NULL, NULL, NULL, NULL, 0, 0, NULL, 1700000000.2888186, NULL);
ALTER TABLE ONLY "skbo_server-statuses".runs
    ADD CONSTRAINT runs_pkey PRIMARY KEY (study, token);
ALTER TABLE ONLY "skbo_server-statuses".studies
    ADD CONSTRAINT studies_pkey PRIMARY KEY (name);
ALTER TABLE ONLY "skbo_server-statuses".trials
    ADD CONSTRAINT trials_pkey PRIMARY KEY (study, number);
CREATE INDEX trials_by_revision ON "skbo_server-statuses".trials USING btree (study, revision);
