// The counts of `dev`. Its other storage is temporary, but these stay in the project for `stats --local`.
import { existsSync } from "node:fs";
import { cp, mkdir, mkdtemp, rm, symlink } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import * as Effect from "effect/Effect";
import type * as Scope from "effect/Scope";
import type * as MiniflareModule from "miniflare";
import type { LoadedConfig } from "../config/config-file.ts";
import { COMPATIBILITY_DATE, HOST, STATS_DATABASE } from "../dev/miniflare-options.ts";
import { attempt, fail, type Failure } from "../failure.ts";
import { userPath } from "../paths.ts";
import type { Database } from "./query.ts";

/** Where Miniflare keeps databases, within its storage. */
const D1_FOLDER = "d1";
const READ_ACTION = "read the local counts";

const keptFolder = ({ project }: LoadedConfig): string =>
  join(project?.folder ?? userPath("."), ".wrangler", "effect-r2-serve", D1_FOLDER);

/** Has the Miniflare that will run on `storage` keep its databases in the project. */
export async function keepDatabases(config: LoadedConfig, storage: string): Promise<void> {
  if (config.settings.stats === undefined) return;
  const link = join(storage, D1_FOLDER);
  await mkdir(keptFolder(config), { recursive: true });
  await mkdir(storage, { recursive: true });
  // This removes an earlier link, and not what it leads to.
  await rm(link, { recursive: true, force: true });
  await symlink(keptFolder(config), link, "junction");
}

/** Reads a copy, since a `dev` that is running could not write while another process has the file. */
export const localDatabase = Effect.fnUntraced(function* (
  config: LoadedConfig,
  { Miniflare, convertV4MiniflareOptions }: typeof MiniflareModule,
): Effect.fn.Return<Database, Failure, Scope.Scope> {
  const kept = keptFolder(config);
  if (!existsSync(kept)) return yield* fail('There are no local counts. "dev" takes them.');
  const storage = yield* Effect.acquireRelease(
    attempt(READ_ACTION, () => mkdtemp(join(tmpdir(), "effect-r2-serve-"))),
    (folder) => Effect.promise(() => rm(folder, { recursive: true, force: true, maxRetries: 5 })),
  );
  const miniflare = yield* Effect.acquireRelease(
    attempt(READ_ACTION, async () => {
      await cp(kept, join(storage, D1_FOLDER), { recursive: true });
      const options = convertV4MiniflareOptions({
        host: HOST,
        port: 0,
        cf: false,
        modules: true,
        script: "export default {};",
        compatibilityDate: COMPATIBILITY_DATE,
        d1Databases: { STATS: STATS_DATABASE },
      });
      return new Miniflare({ ...options, resourcePersistencePath: storage });
    }),
    (started) => Effect.ignore(Effect.tryPromise(() => started.dispose())),
  );
  const database = yield* attempt(READ_ACTION, () => miniflare.getD1Database("STATS"));
  return ({ sql, params = [] }) =>
    attempt(READ_ACTION, async () => {
      const statement = database.prepare(sql).bind(...params);
      return (await statement.all()).results;
    });
});
