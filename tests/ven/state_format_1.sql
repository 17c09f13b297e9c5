-- A dump of a state file that the code of format 1 wrote.
BEGIN TRANSACTION;
CREATE TABLE events (id TEXT PRIMARY KEY, ends_at REAL NOT NULL, event TEXT NOT NULL);
INSERT INTO "events" VALUES('evt-1',1784127600.0,'{"id":"evt-1","modification_number":0,"market_context":"urn:test","created":"2026-07-15T12:00:00Z","start":"2026-07-15T13:00:00Z","duration_s":7200,"signals":[{"name":"SIMPLE","type":"level","intervals":[{"duration_s":3600,"value":1.0},{"duration_s":3600,"value":2.0}],"currency":null}],"priority":0,"ramp_up_s":0,"test":false,"cancelled_at":null}');
CREATE TABLE holds (id TEXT PRIMARY KEY, hold TEXT NOT NULL);
INSERT INTO "holds" VALUES('b97bf23cab1a43108f18b8cb22a86720','{"id":"b97bf23cab1a43108f18b8cb22a86720","name":"North zone setpoint","device_name":"plant","device":{"host":"127.0.0.1","timeout_s":3.0,"adapter":"modbus","port":1,"unit":1},"point":{"address":"holding:0","type":null,"scale":0.1,"word_order":null,"priority":null},"earlier":72.0,"written":80.0,"confirmed":true,"read_back":80.0}');
CREATE TABLE readings (
        series TEXT NOT NULL, starts_at INTEGER NOT NULL, ends_at INTEGER NOT NULL, value REAL,
        PRIMARY KEY (series, starts_at)
    );
INSERT INTO "readings" VALUES('load_kw',1784116800,1784116860,250.0);
CREATE TABLE results (
        event_id TEXT PRIMARY KEY, measured_until REAL NOT NULL, results TEXT NOT NULL, sent INTEGER NOT NULL
    );
CREATE TABLE settings (name TEXT PRIMARY KEY, value TEXT NOT NULL);
INSERT INTO "settings" VALUES('telemetry_sent_until','1784116800.0');
INSERT INTO "settings" VALUES('registration','{"identity": ["http://127.0.0.1", "office", null], "ven_id": "ven", "id": "reg"}');
COMMIT;
PRAGMA user_version = 1;
