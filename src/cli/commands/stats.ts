import * as Clock from "effect/Clock";
import * as Effect from "effect/Effect";
import * as Option from "effect/Option";
import * as Argument from "effect/cli/Argument";
import * as Command from "effect/cli/Command";
import * as Flag from "effect/cli/Flag";
import { limits } from "../../domain/limits.ts";
import { DAY_MILLIS } from "../../domain/stats/tables.ts";
import { parseFolder } from "../../publish/site-path.ts";
import { apiFailure, TOKEN_PAGE } from "../account/cloudflare-api.ts";
import { signIn } from "../account/sign-in.ts";
import {
  D1_PERMISSION,
  findDatabase,
  projectDatabase,
  queryDatabase,
} from "../account/stats-database.ts";
import {
  configFlag,
  defaultConfigFile,
  loadConfig,
  type LoadedConfig,
} from "../config/config-file.ts";
import { checkEnvironment, readChosenProject } from "../config/wrangler-project.ts";
import { importMiniflare } from "../dev/local-worker.ts";
import { fail, type Failure, orFailure } from "../failure.ts";
import { switchFlag, textFlag } from "../flags.ts";
import { asCsv, asJson, asTable } from "../stats/format.ts";
import { localDatabase } from "../stats/local-database.ts";
import { type Database, GROUPINGS, readReport } from "../stats/query.ts";
import { grouped, print, report } from "../terminal.ts";

const parameters = {
  path: Argument.String("path").pipe(
    Argument.withDescription("A file or a folder of the site. Default: all"),
    Argument.withDefault("/"),
  ),
  since: Flag.String("since").pipe(
    Flag.withMetavar("WHEN"),
    Flag.withDescription(
      "A number of days, today included, or a date as in 2026-05-03. Default: 30d",
    ),
    Flag.withDefault("30d"),
  ),
  by: Flag.Literals("by", GROUPINGS).pipe(
    Flag.withDescription("What a row stands for. Default: file"),
    Flag.optional,
    Flag.map(Option.getOrUndefined),
  ),
  missing: switchFlag("missing", "Show the paths that were asked for and not found"),
  user: textFlag("user", "NAME", "Show which protected files this user or link fetched, and when"),
  json: switchFlag("json", "Print JSON"),
  csv: switchFlag("csv", "Print CSV"),
  local: switchFlag("local", 'Read the counts of "dev"'),
  database: textFlag(
    "database",
    "NAME",
    "The D1 database. Default: the one in the Wrangler config",
  ),
  config: configFlag,
};

type StatsFlags = Command.Command.Config.Infer<typeof parameters>;

function conflictIn({ json, csv, missing, user, by, local, database }: StatsFlags): string | false {
  if (json && csv) return "Give --json or --csv, not both.";
  if (local && database !== undefined) return "Give --local or --database, not both.";
  if (user === "") return "--user needs a name.";
  return (
    missing &&
    (user !== undefined || by === "user") &&
    "Nobody's name is kept for a missing path, so --missing cannot go by user."
  );
}

const isoTime = (millis: number): string => new Date(millis).toISOString();

function firstDay(since: string, now: number): Effect.Effect<string, Failure> {
  const days = /^([1-9]\d{0,4})d$/.exec(since)?.[1];
  if (days) return Effect.succeed(isoTime(now - (Number(days) - 1) * DAY_MILLIS).slice(0, 10));
  // A date that does not exist, such as 30 February, comes back as another.
  return new Date(since).toJSON()?.slice(0, 10) === since
    ? Effect.succeed(since)
    : fail(`--since must be a number of days, as in 30d, or a date, as in 2026-05-03.`);
}

const remoteDatabase = Effect.fnUntraced(function* (
  { settings, project: known }: LoadedConfig,
  { database: given, config }: StatsFlags,
): Effect.fn.Return<Database, Failure> {
  const project = known ?? (given === undefined ? yield* readChosenProject(config) : undefined);
  if (project) yield* checkEnvironment(project);
  const bound = project && projectDatabase(project, settings.stats?.binding ?? "STATS");
  const name = given ?? bound?.id ?? bound?.name ?? "";
  const signedIn = yield* signIn(project ?? { accountId: undefined, queues: [], routes: [] }, true);
  const explained = apiFailure(
    `read the database "${name}"`,
    `Check at ${TOKEN_PAGE} that the token has "${D1_PERMISSION}".`,
  );
  const found = yield* Effect.mapError(findDatabase(signedIn, name), explained);
  if (found === undefined) {
    const advice = given === undefined ? ' Run "effect-r2-serve setup", which creates it.' : "";
    return yield* fail(`The account has no database "${name}".${advice}`);
  }
  return (statement) => Effect.mapError(queryDatabase(signedIn, found.uuid, statement), explained);
});

export const stats = Command.make(
  "stats",
  parameters,
  Effect.fnUntraced(function* (flags) {
    const conflict = conflictIn(flags);
    if (conflict) return yield* fail(conflict);
    const { by, missing, user } = flags;
    const now = yield* Clock.currentTimeMillis;
    const since = yield* firstDay(flags.since, now);
    const folder = yield* orFailure(parseFolder({ root: "" }, flags.path, "The path"));
    const config = yield* loadConfig(flags.config ?? defaultConfigFile());
    const counting = config.settings.stats;
    if (counting === undefined && flags.database === undefined) {
      return yield* fail(
        `Nothing is counted with ${config.source}. Add "stats": true to the config, or name a database with --database.`,
      );
    }
    const expiry = counting ? isoTime(now - counting.keepDays * DAY_MILLIS) : "";
    const database = flags.local
      ? yield* localDatabase(config, yield* importMiniflare)
      : yield* remoteDatabase(config, flags);
    const found = yield* readReport(database, { folder, since, expiry, by, missing, user });

    if (flags.json) print(asJson(since, found));
    else if (flags.csv) print(asCsv(found));
    else if (found.rows.length === 0) print(`Nothing was counted since ${since}.`);
    else print(asTable(found, process.stdout.isTTY));
    if (found.isCutShort) {
      report(
        `warning: These are only the first ${grouped(limits.statsRows)} rows. Give a path, or a shorter --since.`,
      );
    }
  }, Effect.scoped),
).pipe(Command.withDescription("Show what was downloaded, what was missing, and who fetched what"));
