CREATE SCHEMA "skbo_server-cv-spaces";
CREATE TABLE "skbo_server-cv-spaces".runs (
    study text NOT NULL,
    token text NOT NULL,
    machine text NOT NULL,
    pid bigint NOT NULL,
    born double precision NOT NULL,
    inline bigint NOT NULL,
    heartbeat double precision NOT NULL
);
CREATE TABLE "skbo_server-cv-spaces".skbo_format (
    version bigint NOT NULL
);
CREATE TABLE "skbo_server-cv-spaces".studies (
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
CREATE TABLE "skbo_server-cv-spaces".trials (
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
INSERT INTO "skbo_server-cv-spaces".skbo_format VALUES (2);
INSERT INTO "skbo_server-cv-spaces".studies VALUES ('default/1', 1798706971158495, 'ff753a9f16f345678c29559d6f217340', '{"points": "dict", "dimensions": [{"name": "b", "kind": "integer", "low": 1, "high": 5, "step": null, "prior": "uniform", "base": 10.0}, {"name": "kind", "kind": "categorical", "categories": [{"label": "Solvent(name=''water'')"}, {"label": "tests.Bowl(a=0.5)"}, null], "ordered": false, "prior": null}], "linear_constraints": []}', '["maximize"]', '{"data": "91fdd475ac052689", "estimator": "tests.Bowl()", "scorer": "None", "folds": "192c0cf8571bd8c9", "objective": ["score"], "subspace": 1, "parts": {"X": "49457c3cfa9a93b5", "y": "4b707da5bfbfa074", "estimator": "tests.Bowl()", "scorer": "None", "objective": ["score"], "subspace": 1, "cv": "192c0cf8571bd8c9", "the list of categorical columns": []}}', '{"objective": false, "constraints": false}', '{"b": 1, "kind": null}', '{"refit": null, "error_score": "raise", "n_folds": 2, "spaces": [1, [0, 1]], "settings": {"estimator": {"a": "0.9", "b": "1", "kind": "None"}}}');
INSERT INTO "skbo_server-cv-spaces".studies VALUES ('default', 1798706971134569, 'e2e2327a35cf476b9efdbcd73f3fcf98', '{"points": "dict", "dimensions": [{"name": "a", "kind": "real", "low": 0.01, "high": 1.0, "step": null, "prior": "log-uniform", "base": 10.0}], "linear_constraints": []}', '["maximize"]', '{"data": "91fdd475ac052689", "estimator": "tests.Bowl()", "scorer": "None", "folds": "192c0cf8571bd8c9", "objective": ["score"], "subspace": 0, "parts": {"X": "49457c3cfa9a93b5", "y": "4b707da5bfbfa074", "estimator": "tests.Bowl()", "scorer": "None", "objective": ["score"], "subspace": 0, "cv": "192c0cf8571bd8c9", "the list of categorical columns": []}}', '{"objective": false, "constraints": false}', '{"a": 0.9}', '{"refit": null, "error_score": "raise", "n_folds": 2, "spaces": [1, [0, 1]], "settings": {"estimator": {"a": "0.9", "b": "1", "kind": "None"}}}');
INSERT INTO "skbo_server-cv-spaces".trials VALUES ('default', 0, 1798706971125537, '{"a": 0.018680926756094424}', 'complete', NULL, '', 0, 0, '[0.80585957902919]', NULL, NULL, '[[0, null, null, {"fit_time": 0.00033736228942871094, "score_time": 1.3828277587890625e-05, "fit_error": null, "test_scores": 0.74585957902919}], [1, null, null, {"fit_time": 0.00020933151245117188, "score_time": 4.0531158447265625e-06, "fit_error": null, "test_scores": 0.86585957902919}]]', NULL, NULL, 1, 0, 1700000000.079034, 1700000000.1038363, 0.0005645751953125);
INSERT INTO "skbo_server-cv-spaces".trials VALUES ('default', 1, 1798706971134569, '{"a": 0.10000000000000002}', 'complete', NULL, '', 1, 1, '[0.845]', NULL, NULL, '[[0, null, null, {"fit_time": 0.0003135204315185547, "score_time": 1.1682510375976562e-05, "fit_error": null, "test_scores": 0.7849999999999999}], [1, null, null, {"fit_time": 0.00019598007202148438, "score_time": 4.0531158447265625e-06, "fit_error": null, "test_scores": 0.9049999999999999}]]', NULL, NULL, 1, 0, 1700000000.1129804, 1700000000.1159344, 0.0005252361297607422);
INSERT INTO "skbo_server-cv-spaces".trials VALUES ('default/1', 0, 1798706971145399, '{"b": 3, "kind": {"label": "tests.Bowl(a=0.5)"}}', 'complete', NULL, '', 0, 0, '[0.5249999999999999]', NULL, NULL, '[[0, null, null, {"fit_time": 0.0004131793975830078, "score_time": 1.2636184692382812e-05, "fit_error": null, "test_scores": 0.4649999999999999}], [1, null, null, {"fit_time": 0.00021076202392578125, "score_time": 4.0531158447265625e-06, "fit_error": null, "test_scores": 0.5849999999999999}]]', NULL, NULL, 1, 0, 1700000000.1227992, 1700000000.126711, 0.0006406307220458984);
INSERT INTO "skbo_server-cv-spaces".trials VALUES ('default/1', 1, 1798706971152119, '{"b": 3, "kind": null}', 'complete', NULL, '', 1, 1, '[0.5249999999999999]', NULL, NULL, '[[0, null, null, {"fit_time": 0.000385284423828125, "score_time": 1.0967254638671875e-05, "fit_error": null, "test_scores": 0.4649999999999999}], [1, null, null, {"fit_time": 0.00019741058349609375, "score_time": 4.5299530029296875e-06, "fit_error": null, "test_scores": 0.5849999999999999}]]', NULL, NULL, 1, 0, 1700000000.131036, 1700000000.1335704, 0.0005981922149658203);
INSERT INTO "skbo_server-cv-spaces".trials VALUES ('default/1', 2, 1798706971158495, '{"b": 4, "kind": {"label": "tests.Bowl(a=0.5)"}}', 'complete', NULL, '', 2, 2, '[0.5249999999999999]', NULL, NULL, '[[0, null, null, {"fit_time": 0.0002899169921875, "score_time": 1.1920928955078125e-05, "fit_error": null, "test_scores": 0.4649999999999999}], [1, null, null, {"fit_time": 0.0001971721649169922, "score_time": 3.337860107421875e-06, "fit_error": null, "test_scores": 0.5849999999999999}]]', NULL, NULL, 1, 0, 1700000000.1375647, 1700000000.1400366, 0.0005023479461669922);
ALTER TABLE ONLY "skbo_server-cv-spaces".runs
    ADD CONSTRAINT runs_pkey PRIMARY KEY (study, token);
ALTER TABLE ONLY "skbo_server-cv-spaces".studies
    ADD CONSTRAINT studies_pkey PRIMARY KEY (name);
ALTER TABLE ONLY "skbo_server-cv-spaces".trials
    ADD CONSTRAINT trials_pkey PRIMARY KEY (study, number);
CREATE INDEX trials_by_revision ON "skbo_server-cv-spaces".trials USING btree (study, revision);
