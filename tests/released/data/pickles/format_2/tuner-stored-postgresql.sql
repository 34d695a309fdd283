CREATE SCHEMA "skbo_tuner-stored-postgresql";
CREATE TABLE "skbo_tuner-stored-postgresql".runs (
    study text NOT NULL,
    token text NOT NULL,
    machine text NOT NULL,
    pid bigint NOT NULL,
    born double precision NOT NULL,
    inline bigint NOT NULL,
    heartbeat double precision NOT NULL
);
CREATE TABLE "skbo_tuner-stored-postgresql".skbo_format (
    version bigint NOT NULL
);
CREATE TABLE "skbo_tuner-stored-postgresql".studies (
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
CREATE TABLE "skbo_tuner-stored-postgresql".trials (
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
INSERT INTO "skbo_tuner-stored-postgresql".skbo_format VALUES (2);
INSERT INTO "skbo_tuner-stored-postgresql".studies VALUES ('default', 1798706924452860, '27d505dee1d345f793a38f4a8adbc415', '{"points": "dict", "dimensions": [{"name": "a", "kind": "real", "low": 0.0, "high": 1.0, "step": null, "prior": "uniform", "base": 10.0}, {"name": "b", "kind": "integer", "low": 1, "high": 6, "step": null, "prior": "uniform", "base": 10.0}], "linear_constraints": []}', '["maximize"]', '{"data": "91fdd475ac052689", "estimator": "tests.Bowl()", "scorer": "tests.fit_score", "folds": "192c0cf8571bd8c9", "objective": ["score"], "subspace": 0, "parts": {"X": "49457c3cfa9a93b5", "y": "4b707da5bfbfa074", "estimator": "tests.Bowl()", "scorer": "tests.fit_score", "objective": ["score"], "subspace": 0, "cv": "192c0cf8571bd8c9", "the list of categorical columns": []}}', '{"objective": false, "constraints": false}', '{"a": 0.9, "b": 1}', '{"refit": null, "error_score": "raise", "n_folds": 2, "spaces": [1, [0]], "settings": {"estimator": {"a": "0.9", "b": "1", "kind": "None"}}}');
INSERT INTO "skbo_tuner-stored-postgresql".trials VALUES ('default', 0, 1798706924415803, '{"a": 0.40994958858937025, "b": 6}', 'complete', NULL, '', 0, 0, '[0.8729110879690283]', NULL, '[null, 0.0, true]', '[[0, null, null, {"fit_time": 0.0005733966827392578, "score_time": 1.5020370483398438e-05, "fit_error": null, "test_scores": 0.8129110879690282}], [1, null, null, {"fit_time": 0.00042057037353515625, "score_time": 7.867813110351562e-06, "fit_error": null, "test_scores": 0.9329110879690282}]]', NULL, NULL, 1, 0, 1798706924.3943431, 1798706924.4125447, 0.001016855239868164);
INSERT INTO "skbo_tuner-stored-postgresql".trials VALUES ('default', 1, 1798706924428039, '{"a": 0.7219116594642401, "b": 1}', 'complete', NULL, '', 1, 1, '[0.7069905516081312]', NULL, '[null, 0.0, true]', '[[0, null, null, {"fit_time": 0.000476837158203125, "score_time": 1.1682510375976562e-05, "fit_error": null, "test_scores": 0.6469905516081311}], [1, null, null, {"fit_time": 0.0004024505615234375, "score_time": 6.67572021484375e-06, "fit_error": null, "test_scores": 0.7669905516081311}]]', NULL, NULL, 1, 0, 1798706924.42107, 1798706924.4252462, 0.0008976459503173828);
INSERT INTO "skbo_tuner-stored-postgresql".trials VALUES ('default', 2, 1798706924452860, '{"a": 0.4663885401849883, "b": 5}', 'complete', NULL, '', 2, 2, '[0.8573148536951085]', NULL, '[null, 0.0, true]', '[[0, null, null, {"fit_time": 0.0004649162292480469, "score_time": 1.3113021850585938e-05, "fit_error": null, "test_scores": 0.7973148536951085}], [1, null, null, {"fit_time": 0.00036072731018066406, "score_time": 6.9141387939453125e-06, "fit_error": null, "test_scores": 0.9173148536951085}]]', NULL, NULL, 1, 0, 1798706924.4452603, 1798706924.4499261, 0.0008456707000732422);
ALTER TABLE ONLY "skbo_tuner-stored-postgresql".runs
    ADD CONSTRAINT runs_pkey PRIMARY KEY (study, token);
ALTER TABLE ONLY "skbo_tuner-stored-postgresql".studies
    ADD CONSTRAINT studies_pkey PRIMARY KEY (name);
ALTER TABLE ONLY "skbo_tuner-stored-postgresql".trials
    ADD CONSTRAINT trials_pkey PRIMARY KEY (study, number);
CREATE INDEX trials_by_revision ON "skbo_tuner-stored-postgresql".trials USING btree (study, revision);
