-- A dump of a state file that the code of format 2 wrote, killed during an event. The devices' ports are edited.
BEGIN TRANSACTION;
CREATE TABLE decisions (
        place INTEGER PRIMARY KEY AUTOINCREMENT, id TEXT NOT NULL UNIQUE, choice TEXT NOT NULL,
        cancelled_at REAL, settled INTEGER NOT NULL DEFAULT 0, remark TEXT
    );
INSERT INTO "decisions" VALUES(1,'opt-1edbba5c','{"id":"opt-1edbba5c","opt":"optOut","reason":"notParticipating","created":"2026-07-15T13:00:00.844220Z","event_id":null,"modification_number":0,"windows":[{"start":"2026-07-16T12:00:00Z","end":"2026-07-16T14:00:00Z"}],"market_context":null,"resource_ids":[]}',NULL,1,NULL);
CREATE TABLE events (id TEXT PRIMARY KEY, ends_at REAL NOT NULL, booking TEXT NOT NULL);
INSERT INTO "events" VALUES('evt-83b3e952ae66',1784127600.0,'{"event":{"id":"evt-83b3e952ae66","modification_number":0,"market_context":"urn:gridshed:program:prg-761c08f7703a","created":"2026-07-15T12:00:02.980065Z","start":"2026-07-15T13:00:00Z","duration_s":7200,"signals":[{"name":"SIMPLE","type":"level","intervals":[{"duration_s":3600,"value":1.0},{"duration_s":3600,"value":2.0}],"currency":null}],"priority":1,"ramp_up_s":0,"test":false,"cancelled_at":null,"recovery_s":0,"notification_s":3597,"start_after_s":0,"response_required":true,"targets":{"ven_ids":[],"group_ids":[],"group_names":[],"resource_ids":[],"party_ids":[]},"comment":null},"delay":"PT0S","scopes":[],"withdrawn":false,"gaps":[],"source":"GRIDSHED at http://127.0.0.1:41529/OpenADR2/Simple/2.0b"}');
CREATE TABLE holds (id TEXT PRIMARY KEY, hold TEXT NOT NULL);
INSERT INTO "holds" VALUES('18c5dd51615c44a082b520d47ed579dc','{"id":"18c5dd51615c44a082b520d47ed579dc","name":"Zone 0","device_name":"plant","device":{"host":"127.0.0.1","timeout_s":3.0,"adapter":"modbus","port":502,"unit":1},"point":{"address":"holding:0","type":null,"scale":0.1,"word_order":null,"priority":null},"earlier":72.0,"written":76.0,"before":72.0,"accepted":true,"confirmed":true,"read_back":76.0,"set_again":false,"yielded":false}');
INSERT INTO "holds" VALUES('20b5b25fc35a4e6280b08120695ea62b','{"id":"20b5b25fc35a4e6280b08120695ea62b","name":"Supply","device_name":"ahu","device":{"host":"127.0.0.1","timeout_s":3.0,"adapter":"bacnet","port":47808},"point":{"address":"analog-value:1","type":null,"scale":1.0,"word_order":null,"priority":null},"earlier":null,"written":76.0,"before":null,"accepted":true,"confirmed":true,"read_back":76.0,"set_again":false,"yielded":false}');
INSERT INTO "holds" VALUES('e3e74df54749494a9e4f539af63d678e','{"id":"e3e74df54749494a9e4f539af63d678e","name":"Zone 1","device_name":"plant","device":{"host":"127.0.0.1","timeout_s":3.0,"adapter":"modbus","port":502,"unit":1},"point":{"address":"holding:1","type":null,"scale":0.1,"word_order":null,"priority":null},"earlier":72.0,"written":76.0,"before":72.0,"accepted":true,"confirmed":true,"read_back":76.0,"set_again":false,"yielded":false}');
CREATE TABLE readings (
        series TEXT NOT NULL, starts_at INTEGER NOT NULL, ends_at INTEGER NOT NULL, value REAL,
        PRIMARY KEY (series, starts_at)
    );
INSERT INTO "readings" VALUES('health/Zones',1.78412040001846909521e+09,1784120460,1.0);
INSERT INTO "readings" VALUES('health/Air',1.78412040001846909521e+09,1784120460,1.0);
CREATE TABLE results (
        event_id TEXT PRIMARY KEY, measured_until REAL NOT NULL, results TEXT NOT NULL, sent INTEGER NOT NULL
    );
CREATE TABLE settings (name TEXT PRIMARY KEY, value TEXT NOT NULL);
INSERT INTO "settings" VALUES('registration','{"identity": ["http://127.0.0.1:41529/OpenADR2/Simple/2.0b", "office", null], "ven_id": "ven-f046a2784a7a", "id": "reg-3676f9626a04"}');
INSERT INTO "settings" VALUES('reports','{"duties":{"req-ac73f44def73":{"id":"req-ac73f44def73","specifier_id":"meter-usage","factors":{"meter":1.0,"meter-energy":1.0},"granularity":"PT15M","report_back":"PT15M","sent_until":"2026-07-15T13:00:00Z","until":"9000-01-01T00:00:00Z","closing":false},"req-62baa0b51102":{"id":"req-62baa0b51102","specifier_id":"resource-status","factors":{"Zones":1.0,"Air":1.0},"granularity":"PT15M","report_back":"PT15M","sent_until":"2026-07-15T13:00:00Z","until":"9000-01-01T00:00:00Z","closing":false}},"resume":[]}');
DELETE FROM "sqlite_sequence";
INSERT INTO "sqlite_sequence" VALUES('decisions',1);
COMMIT;
PRAGMA user_version = 2;
