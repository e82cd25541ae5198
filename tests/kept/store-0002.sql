BEGIN TRANSACTION;
CREATE TABLE characteristics (
	"key" BIGINT NOT NULL,
	name TEXT NOT NULL,
	conditions TEXT NOT NULL,
	unit TEXT NOT NULL,
	low DOUBLE,
	high DOUBLE,
	PRIMARY KEY ("key")
);
INSERT INTO "characteristics" VALUES(-7970769446719209750,'low_frequency_response','{"filter": "raw", "grounding": "drl", "shield": "active", "textile": "cotton"}','dB',-2.106,-0.993);
INSERT INTO "characteristics" VALUES(-7361075457433634817,'harmonic_level','{"filter": "raw", "grounding": "drl", "harmonic": 8, "shield": "active", "textile": "cotton"}','dBV',NULL,-130.2);
INSERT INTO "characteristics" VALUES(-7149375536364393134,'harmonic_level','{"filter": "raw", "grounding": "drl", "harmonic": 3, "shield": "active", "textile": "cotton"}','dBV',NULL,-111.7);
INSERT INTO "characteristics" VALUES(-6030937089742919377,'harmonic_level','{"filter": "raw", "grounding": "drl", "harmonic": 4, "shield": "active", "textile": "cotton"}','dBV',NULL,-127.6);
INSERT INTO "characteristics" VALUES(-5499943503012409601,'harmonic_level','{"filter": "raw", "grounding": "drl", "harmonic": 6, "shield": "active", "textile": "cotton"}','dBV',NULL,-129.1);
INSERT INTO "characteristics" VALUES(-4401606070852048600,'correlation','{"filter": "raw", "grounding": "drl", "shield": "active", "signal": "emg", "textile": "cotton"}','1',0.983,NULL);
INSERT INTO "characteristics" VALUES(-3427620265400321514,'noise_level','{"band_hz": "100-450", "filter": "raw", "grounding": "drl", "shield": "active", "textile": "cotton"}','µV',NULL,1.181);
INSERT INTO "characteristics" VALUES(-2554602229937516099,'harmonic_level','{"filter": "raw", "grounding": "drl", "harmonic": 5, "shield": "active", "textile": "cotton"}','dBV',NULL,-114.1);
INSERT INTO "characteristics" VALUES(-2450925096186982471,'harmonic_level','{"filter": "raw", "grounding": "drl", "harmonic": 2, "shield": "active", "textile": "cotton"}','dBV',NULL,-124.2);
INSERT INTO "characteristics" VALUES(-1630293186029493304,'hum_level','{"filter": "raw", "grounding": "drl", "shield": "active", "textile": "cotton"}','dBV',NULL,-85.8);
INSERT INTO "characteristics" VALUES(1931841372157307097,'harmonic_level','{"filter": "raw", "grounding": "drl", "harmonic": 7, "shield": "active", "textile": "cotton"}','dBV',NULL,-117.5);
INSERT INTO "characteristics" VALUES(2794743394212197589,'noise_level','{"band_hz": "5-100", "filter": "raw", "grounding": "drl", "shield": "active", "textile": "cotton"}','µV',NULL,4.312);
INSERT INTO "characteristics" VALUES(5155740223263809409,'gain','{"filter": "raw", "grounding": "drl", "shield": "active", "textile": "cotton"}','dB',50.58,51.74);
INSERT INTO "characteristics" VALUES(5529968197864776723,'mains_rejection','{"filter": "raw", "grounding": "drl", "shield": "active", "textile": "cotton"}','dB',105.8,NULL);
INSERT INTO "characteristics" VALUES(5609433583859055797,'polarity','{"filter": "raw", "grounding": "drl", "shield": "active", "textile": "cotton"}','1',1.0,NULL);
INSERT INTO "characteristics" VALUES(6972885609539560315,'correlation','{"filter": "raw", "grounding": "drl", "shield": "active", "signal": "ecg", "textile": "cotton"}','1',0.966,NULL);
INSERT INTO "characteristics" VALUES(8258762291166923708,'harmonic_level','{"filter": "raw", "grounding": "drl", "harmonic": 9, "shield": "active", "textile": "cotton"}','dBV',NULL,-127.7);
CREATE TABLE humbench_version (
	version_num VARCHAR(32) NOT NULL,
	CONSTRAINT humbench_version_pkc PRIMARY KEY (version_num)
);
INSERT INTO "humbench_version" VALUES('0002');
CREATE TABLE measurements (
	run INTEGER NOT NULL,
	position INTEGER NOT NULL,
	characteristic BIGINT NOT NULL,
	value DOUBLE,
	uncertainty DOUBLE,
	bound TEXT,
	resolved BOOLEAN NOT NULL,
	verdict TEXT NOT NULL,
	PRIMARY KEY (run, position),
	FOREIGN KEY(run) REFERENCES runs (number),
	FOREIGN KEY(characteristic) REFERENCES characteristics ("key")
)
 WITHOUT ROWID

;
INSERT INTO "measurements" VALUES(1,0,5155740223263809409,5.1160166631037867547e+01,1.41855729493897575466e-01,NULL,1,'pass');
INSERT INTO "measurements" VALUES(1,1,5609433583859055797,1.0,0.0,NULL,1,'pass');
INSERT INTO "measurements" VALUES(1,2,-7970769446719209750,-1.57557078860512156381e+00,1.59481007638212185506e-01,NULL,1,'pass');
INSERT INTO "measurements" VALUES(1,3,2794743394212197589,2.6329947011234882126e+00,5.9785862971319891912e-01,NULL,1,'pass');
INSERT INTO "measurements" VALUES(1,4,-3427620265400321514,1.00958134788629094735e+00,5.03665270501172449013e-02,NULL,1,'pass');
INSERT INTO "measurements" VALUES(1,5,-1630293186029493304,-8.90577690523463303372e+01,1.43990685814508079243e-01,NULL,1,'pass');
INSERT INTO "measurements" VALUES(1,6,5529968197864776723,1.09057769052346330338e+02,1.43990685814508079243e-01,NULL,1,'pass');
INSERT INTO "measurements" VALUES(1,7,-2450925096186982471,-1.2968392331203889967e+02,1.92539707246244495841e+00,NULL,1,'pass');
INSERT INTO "measurements" VALUES(1,8,-7149375536364393134,-1.15008274582318051673e+02,3.1497610894772626322e-01,NULL,1,'pass');
INSERT INTO "measurements" VALUES(1,9,-6030937089742919377,-1.36354922224495879847e+02,2.37323762924910575122e+00,NULL,1,'pass');
INSERT INTO "measurements" VALUES(1,10,-2554602229937516099,-1.17491575969702907397e+02,3.04513315754581626038e-01,NULL,1,'pass');
INSERT INTO "measurements" VALUES(1,11,-5499943503012409601,-1.38746569093225332377e+02,3.42041760382431547782e+00,NULL,1,'pass');
INSERT INTO "measurements" VALUES(1,12,1931841372157307097,-1.20828317294934095115e+02,3.81020020206943754725e-01,NULL,1,'pass');
INSERT INTO "measurements" VALUES(1,13,-7361075457433634817,-1.37388445688902521629e+02,2.0468140280018980448e+00,NULL,1,'pass');
INSERT INTO "measurements" VALUES(1,14,8258762291166923708,-1.32150075633256136597e+02,0.953662537612368,NULL,1,'pass');
INSERT INTO "measurements" VALUES(1,15,6972885609539560315,9.86254816579415605204e-01,1.21592872729345074199e-03,NULL,1,'pass');
INSERT INTO "measurements" VALUES(1,16,-4401606070852048600,9.92552398354554887838e-01,2.88358254164548409234e-04,NULL,1,'pass');
CREATE TABLE runs (
	number INTEGER NOT NULL,
	id TEXT NOT NULL,
	started DATETIME NOT NULL,
	"plan" TEXT NOT NULL,
	setup TEXT NOT NULL,
	simulated BOOLEAN NOT NULL,
	serial TEXT,
	revision TEXT,
	lot TEXT,
	operator TEXT,
	station TEXT NOT NULL,
	known_unit BOOLEAN NOT NULL,
	verdict TEXT NOT NULL,
	reason TEXT NOT NULL,
	diagnosis TEXT,
	host TEXT NOT NULL,
	home TEXT NOT NULL,
	folder TEXT NOT NULL,
	settled BOOLEAN NOT NULL,
	journal_bytes BIGINT NOT NULL,
	journal_sha256 TEXT NOT NULL, labels TEXT, texts TEXT, follows TEXT, slot INTEGER,
	PRIMARY KEY (number)
);
INSERT INTO "runs" VALUES(1,'20261223-011508-production-KEPT-1-e6cd3d','2026-12-23 01:15:08.374552','production','10 V at 50 Hz, 1 test (9a17a555)',1,'KEPT-1','A','1',NULL,'virtual',0,'pass','all 17 judged measurements are within their limits',NULL,'station','runs','20261223-011508-production-KEPT-1-e6cd3d',1,25985,'3ec3dc6d9e22752547b8e14645b516f787500afa67955b6de2881a29c7d8e759',NULL,NULL,NULL,NULL);
CREATE UNIQUE INDEX runs_by_id ON runs (id);
CREATE INDEX runs_by_serial ON runs (serial, started);
CREATE INDEX runs_by_home ON runs (home, settled, folder, journal_bytes);
CREATE INDEX runs_by_lot ON runs (lot, started);
CREATE INDEX runs_by_started ON runs (started);
CREATE INDEX runs_by_station ON runs (station, started);
CREATE INDEX runs_by_revision ON runs (revision, started);
CREATE INDEX runs_by_plan ON runs ("plan", started);
COMMIT;
