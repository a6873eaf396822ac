// Counts downloads in D1. An isolate adds up a second's events, and writes them in one call.
import * as Clock from "effect/Clock";
import * as Effect from "effect/Effect";
import { isCounted, type StatsSettings } from "../../domain/config/topics/stats.ts";
import type { ResponseEvent } from "../../domain/http/response-event.ts";
import { limits } from "../../domain/limits.ts";
import * as Tables from "../../domain/stats/tables.ts";
import type { D1Binding } from "../../domain/storage/bindings.ts";
import type { ResponseObserver } from "../../services/response-observer.ts";
import { failureFields, logError } from "../../support/log.ts";
import { fitsBytes } from "../../support/text.ts";
import { CALL_TIMEOUT_MILLIS, withTimeout } from "../../support/timeout.ts";
import { callBinding } from "../bindings/binding-call.ts";

const GATHER_MILLIS = 1000;
/** Keeps a parameter well below D1's 2 MB, whatever the paths hold. */
const ROWS_PER_WRITE = 200;
/** How often an isolate checks the tables' version, and deletes the rows that have expired. */
const UPKEEP_MILLIS = 3_600_000;

/** A table, and the values of its key. */
type Row = readonly [Tables.Table, ...Array<string>];

/** How often each row has been counted, by the row's JSON. */
type Sums = Map<string, number>;

/** Safari asks for the first two bytes of a video before it asks for the video. */
const isDownload = ({ status, range }: ResponseEvent): boolean =>
  status === 200 || (range?.offset === 0 && range.length > 2);

function rowsOf(stats: StatsSettings, event: ResponseEvent, now: number): Array<Row> {
  const { request, path, status, file, user = "", link } = event;
  if (request.method !== "GET" || !(isCounted(stats, path) || (file && isCounted(stats, file))))
    return [];
  const time = new Date(now).toISOString();
  const day = time.slice(0, 10);
  if (status === 404) return fitsBytes(path, limits.keyBytes) ? [["missing", day, path]] : [];
  if (file === undefined || !isDownload(event)) return [];
  const download: Row = ["downloads", day, file];
  // No link can have this name, so it stands for a link that has none.
  const linkName = link === "" ? "(unnamed)" : (link ?? "");
  return event.isProtected ? [download, ["fetches", time, file, user, linkName]] : [download];
}

function statementsOf(sums: Sums): Array<Tables.Statement> {
  const byTable = new Map<Tables.Table, Array<Array<unknown>>>();
  for (const [row, count] of sums) {
    const [table, ...key] = JSON.parse(row) as Row;
    byTable.set(table, [...(byTable.get(table) ?? []), [...key, count]]);
  }
  return [...byTable].map(([table, rows]) => Tables.addCounts(table, rows));
}

/** A failed write is not tried again: it may have taken effect, and would then count twice. */
function makeWriter(
  { binding, keepDays }: StatsSettings,
  database: D1Binding | undefined,
): (sums: Sums) => Effect.Effect<void> {
  let upkeepAt = 0;
  let isFailing = false;

  async function write(sums: Sums, now: number): Promise<void> {
    if (!database?.batch) throw new Error("bind a D1 database to the Worker under this name");
    const run = (statements: Array<Tables.Statement>): ReturnType<D1Binding["batch"]> =>
      database.batch(
        statements.map(({ sql, params = [] }) => database.prepare(sql).bind(...params)),
      );
    if (now < upkeepAt) return void (await run(statementsOf(sums)));
    const version = (await run(Tables.openTables())).at(-1)?.results[0]?.["version"];
    if (version !== Tables.TABLES_VERSION) throw new Error(Tables.otherVersion(version));
    const expiry = new Date(now - keepDays * Tables.DAY_MILLIS).toISOString();
    await run([...Tables.createTables(), ...Tables.deleteBefore(expiry), ...statementsOf(sums)]);
    upkeepAt = now + UPKEEP_MILLIS;
  }

  return (sums) =>
    Effect.flatMap(Clock.currentTimeMillis, (now) => {
      const call = callBinding(
        "stats",
        binding,
        () => "transient",
        () => write(sums, now),
      );
      return Effect.matchEffect(withTimeout(call, CALL_TIMEOUT_MILLIS, "stats", binding), {
        onSuccess: () => Effect.sync(() => void (isFailing = false)),
        onFailure(error) {
          // Someone may have dropped the tables.
          upkeepAt = 0;
          if (isFailing) return Effect.void;
          isFailing = true;
          return logError("Downloads are not being counted", failureFields(error, "stats"));
        },
      });
    });
}

export function countingObserver(
  stats: StatsSettings,
  database: D1Binding | undefined,
): ResponseObserver["Service"] {
  const write = makeWriter(stats, database);
  let sums: Sums = new Map();
  /** While a request is waiting to write the sums, others only add to them. */
  let awaitedUntil = 0;

  const flush = Effect.suspend(() => {
    const full = sums;
    sums = new Map();
    awaitedUntil = 0;
    return full.size > 0 ? write(full) : Effect.void;
  });

  return {
    onResponse: (event) =>
      Effect.flatMap(Clock.currentTimeMillis, (now) => {
        const rows = rowsOf(stats, event, now).map((row) => JSON.stringify(row));
        for (const row of rows) sums.set(row, (sums.get(row) ?? 0) + 1);
        if (sums.size >= ROWS_PER_WRITE) return flush;
        if (rows.length === 0 || now < awaitedUntil) return Effect.void;
        // If the platform ends this request before it has written, a later one takes over.
        awaitedUntil = now + 5 * GATHER_MILLIS;
        return Effect.delay(flush, GATHER_MILLIS);
      }),
  };
}
