CREATE SCHEMA "skbo_server-reports";
CREATE TABLE "skbo_server-reports".runs (
    study text NOT NULL,
    token text NOT NULL,
    machine text NOT NULL,
    pid bigint NOT NULL,
    born double precision NOT NULL,
    inline bigint NOT NULL,
    heartbeat double precision NOT NULL
);
CREATE TABLE "skbo_server-reports".skbo_format (
    version bigint NOT NULL
);
CREATE TABLE "skbo_server-reports".studies (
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
CREATE TABLE "skbo_server-reports".trials (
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
INSERT INTO "skbo_server-reports".skbo_format VALUES (2);
INSERT INTO "skbo_server-reports".studies VALUES ('default', 1798706968592132, 'adbed0a6fb464b9e8f8e3d8e403bcac0', '{"points": "dict", "dimensions": [{"name": "a", "kind": "real", "low": 0.0, "high": 1.0, "step": null, "prior": "uniform", "base": 10.0}, {"name": "b", "kind": "real", "low": 0.0, "high": 1.0, "step": null, "prior": "uniform", "base": 10.0}], "linear_constraints": []}', '["minimize"]', '{}', '{"objective": false, "constraints": false}', '{}', '{}');
INSERT INTO "skbo_server-reports".trials VALUES ('default', 0, 1798706968472863, '{"a": 0.3, "b": 0.3}', 'complete', NULL, '', 0, 0, '[0.0125]', NULL, NULL, '[[1, [0.1], 1.4010000086273067e-05, null], [2, [0.05], 5.927800009430939e-05, null], [3, [0.03333333333333333], 6.939300010344596e-05, null], [4, [0.025], 7.684400009111414e-05, null], [5, [0.02], 8.330400009981531e-05, null], [6, [0.016666666666666666], 8.915300008993654e-05, null], [7, [0.014285714285714287], 9.532200010653469e-05, null], [8, [0.0125], 0.000101070000027903, null]]', NULL, NULL, 1, 0, 1700000000.0267212, 1700000000.0415509, 0.00012034900009894045);
INSERT INTO "skbo_server-reports".trials VALUES ('default', 1, 1798706968486801, '{"a": 0.35, "b": 0.3}', 'stopped', NULL, '', 1, 1, '[0.015023956849734474]', '[0.0008808787179899061]', NULL, '[[1, [0.10250000000000001], 1.652500009186042e-05, null], [2, [0.052500000000000005], 5.842699999902834e-05, null], [3, [0.03583333333333333], 8.590800007368671e-05, null], [4, [0.0275], 9.931800002505042e-05, null], [5, [0.0225], 0.00011077500005285401, null], [6, [0.019166666666666665], 0.00012179200007267355, null], [7, [0.016785714285714286], 0.00013182700001834746, null]]', NULL, NULL, 1, 0, 1700000000.0529904, 1700000000.0552144, 0.00018169099996612204);
INSERT INTO "skbo_server-reports".trials VALUES ('default', 2, 1798706968512791, '{"a": 0.2, "b": 0.3}', 'stopped', NULL, '', 2, 2, '[0.022601281592439886]', '[0.0020326925371133876]', NULL, '[[1, [0.11], 1.545300006000616e-05, null], [2, [0.06], 5.859700002019963e-05, null], [3, [0.04333333333333333], 8.51370000418683e-05, null], [4, [0.034999999999999996], 9.846700004345621e-05, null], [5, [0.029999999999999995], 0.00010977299996284273, null], [6, [0.02666666666666666], 0.00012031899996145512, null]]', NULL, NULL, 1, 0, 1700000000.0727353, 1700000000.0753195, 0.00017877599998428195);
INSERT INTO "skbo_server-reports".trials VALUES ('default', 3, 1798706968519667, '{"a": 0.45, "b": 0.3}', 'stopped', NULL, '', 3, 3, '[0.031750986876314086]', '[0.00787450656184296]', NULL, '[[1, [0.12250000000000001], 1.690499993856065e-05, null], [2, [0.07250000000000001], 6.947299993953493e-05, null], [3, [0.05583333333333334], 9.974899990083941e-05, null], [4, [0.04750000000000001], 0.00011268799994468282, null]]', NULL, NULL, 1, 0, 1700000000.088647, 1700000000.0906527, 0.00015929799997138616);
INSERT INTO "skbo_server-reports".trials VALUES ('default', 4, 1798706968525777, '{"a": 0.4, "b": 0.3}', 'stopped', NULL, '', 4, 4, '[0.022601281592439897]', '[0.0020326925371133876]', NULL, '[[1, [0.11000000000000001], 1.395000003867608e-05, null], [2, [0.06000000000000001], 5.488099998274265e-05, null], [3, [0.04333333333333334], 8.301299999402545e-05, null], [4, [0.03500000000000001], 9.588300008545048e-05, null], [5, [0.030000000000000006], 0.00010730000008152274, null], [6, [0.026666666666666672], 0.00011758499999814376, null]]', NULL, NULL, 1, 0, 1700000000.094896, 1700000000.0968637, 0.0001542710000421721);
INSERT INTO "skbo_server-reports".trials VALUES ('default', 5, 1798706968531631, '{"a": 0.22, "b": 0.3}', 'stopped', NULL, '', 5, 5, '[0.01900128159243989]', '[0.002032692537113387]', NULL, '[[1, [0.10640000000000001], 1.3400000057117722e-05, null], [2, [0.0564], 5.194700008814834e-05, null], [3, [0.03973333333333333], 7.649400004083873e-05, null], [4, [0.0314], 8.974400009265082e-05, null], [5, [0.0264], 0.00015418999998928484, null], [6, [0.023066666666666666], 0.0001651660001016353, null]]', NULL, NULL, 1, 0, 1700000000.1008341, 1700000000.1026669, 0.00020490600002176507);
INSERT INTO "skbo_server-reports".trials VALUES ('default', 6, 1798706968537587, '{"a": 1.0, "b": 0.3}', 'stopped', NULL, '', 6, 6, '[0.46881694745342317]', '[0.03559152627328839]', NULL, '[[1, [0.59], 1.3029000001552049e-05, null], [2, [0.5399999999999999], 5.141600001934421e-05, null]]', NULL, NULL, 1, 0, 1700000000.106692, 1700000000.1087399, 0.00010056000007807597);
INSERT INTO "skbo_server-reports".trials VALUES ('default', 7, 1798706968578602, '{"a": 0.849385199917629, "b": 0.3442293784740522}', 'stopped', 'rule', '', 7, 7, '[1.9788169474534227]', '[0.03559152627328854]', NULL, '[[1, [2.1], null, null], [2, [2.05], null, null]]', NULL, NULL, 0, 0, 1700000000.1250706, 1700000000.1505902, 0.025519609451293945);
INSERT INTO "skbo_server-reports".trials VALUES ('default', 8, 1798706968592132, '{"a": 0.34225612262391847, "b": 0.7423358630373759}', 'waiting', NULL, '', 7, -1, NULL, NULL, NULL, '[[1, [0.11], null, null]]', NULL, NULL, 0, 0, 1700000000.1250706, NULL, NULL);
ALTER TABLE ONLY "skbo_server-reports".runs
    ADD CONSTRAINT runs_pkey PRIMARY KEY (study, token);
ALTER TABLE ONLY "skbo_server-reports".studies
    ADD CONSTRAINT studies_pkey PRIMARY KEY (name);
ALTER TABLE ONLY "skbo_server-reports".trials
    ADD CONSTRAINT trials_pkey PRIMARY KEY (study, number);
CREATE INDEX trials_by_revision ON "skbo_server-reports".trials USING btree (study, revision);
