// The tables of `stats` are stored data. A day is "2026-05-03" and a time "2026-05-03T12:00:00.000Z",
// both in UTC. Each table is WITHOUT ROWID and has no index, since D1 bills an index as a second row.
import { limits } from "../limits.ts";

/** A Worker leaves tables of another version alone, and the command refuses them. */
export const TABLES_VERSION = 1;

export const DAY_MILLIS = 86_400_000;

/** The columns of each table's key, with its date first. Each table also has a `count`. */
export const keyColumns = {
  downloads: "day,path",
  missing: "day,path",
  fetches: "time,path,user,link",
} as const;

export type Table = keyof typeof keyColumns;

export interface Statement {
  readonly sql: string;
  readonly params?: ReadonlyArray<string>;
}

export const READ_VERSION = "SELECT version FROM r2serve_version";

export const otherVersion = (found: unknown): string =>
  `the tables have version ${String(found)}, and this is version ${TABLES_VERSION}; update effect-r2-serve`;

/** The last of these gives the version. They change nothing in a database that has one. */
export const openTables = (): Array<Statement> =>
  [
    "CREATE TABLE IF NOT EXISTS r2serve_version(version INTEGER)",
    `INSERT INTO r2serve_version SELECT ${TABLES_VERSION} WHERE NOT EXISTS(${READ_VERSION})`,
    READ_VERSION,
  ].map((sql) => ({ sql }));

const createTable = (name: string, key: string): string =>
  `CREATE TABLE IF NOT EXISTS r2serve_${name}(${key.replace(/\w+/g, "$& TEXT")},count INTEGER,PRIMARY KEY(${key})) WITHOUT ROWID`;

export const createTables = (): Array<Statement> =>
  [
    ...Object.entries(keyColumns).map(([name, key]) => createTable(name, key)),
    // Each day's number of missing paths. Counting them for each write would use up D1's reads.
    createTable("missing_paths", "day"),
    "CREATE TRIGGER IF NOT EXISTS r2serve_missing_limit BEFORE INSERT ON r2serve_missing " +
      "WHEN NOT EXISTS(SELECT 1 FROM r2serve_missing WHERE day=NEW.day AND path=NEW.path) BEGIN " +
      `SELECT RAISE(IGNORE) FROM r2serve_missing_paths WHERE day=NEW.day AND count>=${limits.missingPathsPerDay};` +
      "INSERT INTO r2serve_missing_paths VALUES(NEW.day,1) ON CONFLICT DO UPDATE SET count=count+1;END",
  ].map((sql) => ({ sql }));

/** A statement that ran for long would hold up every count, so the rest is left for the next time. */
const ROWS_PER_DELETE = 10_000;

export const deleteBefore = (time: string): Array<Statement> =>
  [
    ["fetches", keyColumns.fetches, "time", time],
    ["missing", keyColumns.missing, "day", time.slice(0, 10)],
  ].map(([name, key, date, before = ""]) => ({
    sql: `DELETE FROM r2serve_${name} WHERE (${key}) IN (SELECT ${key} FROM r2serve_${name} WHERE ${date}<? LIMIT ${ROWS_PER_DELETE})`,
    params: [before],
  }));

/** `rows` has the values of a key, and then what to add to its count. D1 takes only 100 parameters. */
export function addCounts(table: Table, rows: ReadonlyArray<ReadonlyArray<unknown>>): Statement {
  const values = `${keyColumns[table]},count`.split(",").map((_, index) => `value->>${index}`);
  return {
    // Without a WHERE, SQLite would take the ON for a join's.
    sql: `INSERT INTO r2serve_${table} SELECT ${values} FROM json_each(?) WHERE 1 ON CONFLICT DO UPDATE SET count=count+excluded.count`,
    params: [JSON.stringify(rows)],
  };
}
