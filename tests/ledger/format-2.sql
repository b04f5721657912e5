-- A ledger as format 2 wrote it. Never change this file: users hold ledgers like it.
PRAGMA application_id = 1935962188;
PRAGMA user_version = 2;
BEGIN TRANSACTION;
CREATE TABLE budget (total TEXT NOT NULL, spent TEXT NOT NULL, checksum TEXT NOT NULL);
INSERT INTO "budget" VALUES('2 1/100000 0','13/30 0 0','5f434993d630334fbca32d44e2518f36445b589bb24d685fe08d1a3bd166a0d3');
CREATE TABLE charges (id INTEGER PRIMARY KEY, time TEXT NOT NULL, label TEXT NOT NULL, cost TEXT NOT NULL, protects TEXT, unit TEXT, query TEXT);
INSERT INTO "charges" VALUES(1,'2026-12-20T12:00:12+00:00','count per ''id'' (auto)','1/10 0 0','person','id','SELECT COUNT(*) FROM t WHERE région = ''Süd''');
INSERT INTO "charges" VALUES(2,'2026-12-20T12:00:12+00:00','by other means','1/3 0 0',NULL,NULL,NULL);
COMMIT;
