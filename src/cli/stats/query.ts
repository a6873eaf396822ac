// Turns what the `stats` command is asked into SQL, and reads the answer.
import * as Effect from "effect/Effect";
import { limits } from "../../domain/limits.ts";
import * as Tables from "../../domain/stats/tables.ts";
import { fail, type Failure } from "../failure.ts";

export type Row = Readonly<Record<string, unknown>>;

/** Runs one statement, on Cloudflare or on this machine. */
export type Database = (statement: Tables.Statement) => Effect.Effect<ReadonlyArray<Row>, Failure>;

export const GROUPINGS = ["file", "folder", "day", "user"] as const;

export interface Question {
  /** A file or a folder below the site's top, with a slash at its end, or "" for the whole site. */
  readonly folder: string;
  /** The first day that counts. */
  readonly since: string;
  /** Rows of visitors and of missing paths that are older than this have expired. */
  readonly expiry: string;
  /** Undefined gives files, or with `user` each download. */
  readonly by: (typeof GROUPINGS)[number] | undefined;
  readonly missing: boolean;
  /** A user's name or a link's. */
  readonly user: string | undefined;
}

export interface Report {
  readonly columns: ReadonlyArray<string>;
  /** The last column is a count. */
  readonly rows: ReadonlyArray<Row>;
  readonly isCutShort: boolean;
}

function tableOf({ missing, user, by }: Question): Tables.Table {
  if (missing) return "missing";
  return user !== undefined || by === "user" ? "fetches" : "downloads";
}

/** Each column's name, with its SQL. */
function columnsOf({ by, user }: Question, date: string): Record<string, string> {
  if (by === "day") return { day: `substr(${date},1,10)` };
  // This trims every character but "/" from the end.
  if (by === "folder") return { folder: "rtrim(path,replace(path,'/',''))" };
  if (by === "user") return { user: "user", link: "link" };
  return by === undefined && user !== undefined ? { time: "time", path: "path" } : { path: "path" };
}

function statementOf(question: Question): Tables.Statement & Pick<Report, "columns"> {
  const { folder, since, expiry, user } = question;
  const table = tableOf(question);
  const date = table === "fetches" ? "time" : "day";
  const keptFrom = { downloads: "", missing: expiry.slice(0, 10), fetches: expiry }[table];
  const conditions: Array<[sql: string, ...params: Array<string>]> = [
    [`${date}>=?`, since > keptFrom ? since : keptFrom],
  ];
  if (folder !== "") {
    const name = `/${folder.slice(0, -1)}`;
    // D1 allows a LIKE pattern only 50 bytes. "0" is the character after "/".
    conditions.push(["(path=? OR (path>=? AND path<?))", name, `${name}/`, `${name}0`]);
  }
  if (user !== undefined) conditions.push(["(user=? OR link=?)", user, user]);

  const keys = columnsOf(question, date);
  const columns = {
    ...keys,
    ...(question.by === "user" && { last: "max(time)" }),
    [question.missing ? "requests" : "downloads"]: "sum(count)",
  };
  const groups = Object.values(keys).join();
  // The newest come first, so that a report that is cut short loses the oldest.
  const order = "day" in keys || "time" in keys ? "1 DESC" : "sum(count) DESC";
  const selected = Object.entries(columns).map(([name, sql]) => `${sql} AS "${name}"`);
  return {
    columns: Object.keys(columns),
    sql: `SELECT ${selected.join()} FROM r2serve_${table} WHERE ${conditions.map(([sql]) => sql).join(" AND ")} GROUP BY ${groups} ORDER BY ${order},${groups} LIMIT ${limits.statsRows + 1}`,
    params: conditions.flatMap(([, ...params]) => params),
  };
}

/** Only reads. The Worker makes the tables when it first has something to count. */
export const readReport = Effect.fnUntraced(function* (
  database: Database,
  question: Question,
): Effect.fn.Return<Report, Failure> {
  const { columns, ...statement } = statementOf(question);
  const tables = yield* database({ sql: "SELECT name FROM sqlite_master WHERE type='table'" });
  const has = (table: string): boolean => tables.some(({ name }) => name === `r2serve_${table}`);
  const [found] = has("version") ? yield* database({ sql: Tables.READ_VERSION }) : [];
  if (found && found["version"] !== Tables.TABLES_VERSION)
    return yield* fail(`Cannot read the counts: ${Tables.otherVersion(found["version"])}.`);
  const rows = has(tableOf(question)) ? yield* database(statement) : [];
  return {
    columns,
    rows: rows.slice(0, limits.statsRows),
    isCutShort: rows.length > limits.statsRows,
  };
});
