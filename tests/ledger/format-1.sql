-- A ledger as format 1 wrote it. Never change this file: users hold ledgers like it.
PRAGMA application_id = 1935962188;
PRAGMA user_version = 1;
BEGIN TRANSACTION;
CREATE TABLE budget (total TEXT NOT NULL, spent TEXT NOT NULL, checksum TEXT NOT NULL);
INSERT INTO "budget" VALUES('2 1/100000 0','13/30 1/1000000 0','779050f3aa3a07c138f4289c48becdad286deefcf9e8905ef5e2292261dcbc0f');
CREATE TABLE charges (id INTEGER PRIMARY KEY, time TEXT NOT NULL, label TEXT NOT NULL, cost TEXT NOT NULL);
INSERT INTO "charges" VALUES(1,'2026-12-18T02:15:02+00:00','mean (auto)','1/10 0 0');
INSERT INTO "charges" VALUES(2,'2026-12-18T02:15:02+00:00','count by ''région'' (auto)','1/3 1/1000000 0');
COMMIT;
