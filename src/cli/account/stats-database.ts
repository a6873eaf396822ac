// The D1 database behind `stats`: finding it, creating it, and reading it.
import * as Effect from "effect/Effect";
import * as Schema from "effect/Schema";
import type { Statement } from "../../domain/stats/tables.ts";
import type {
  ProjectBucket,
  ProjectDatabase,
  WranglerProject,
} from "../config/wrangler-project.ts";
import { type ApiError, callApi } from "./cloudflare-api.ts";
import { jurisdictionOf, type Resource } from "./resources.ts";
import type { SignedIn } from "./sign-in.ts";

export const D1_PERMISSION = "D1: Edit";

const NO_SUCH_DATABASE = 7404;

const Database = Schema.Struct({
  uuid: Schema.String,
  jurisdiction: Schema.optional(Schema.NullOr(Schema.String)),
});
const Results = Schema.Array(
  Schema.Struct({ results: Schema.Array(Schema.Record(Schema.String, Schema.Unknown)) }),
);

const databasesPath = ({ account }: SignedIn): string => `/accounts/${account}/d1/database`;

/** The database that the Wrangler config binds, under the name that Wrangler would give it if it has none. */
export function projectDatabase(
  { databases, workerName = "site" }: WranglerProject,
  binding: string,
): ProjectDatabase & { readonly name: string } {
  const { id, name } = databases.get(binding) ?? {};
  return { id, name: name ?? `${workerName}-${binding.toLowerCase().replaceAll("_", "-")}` };
}

export const findDatabase = (
  signedIn: SignedIn,
  idOrName: string,
): Effect.Effect<typeof Database.Type | undefined, ApiError> =>
  Effect.catchIf(
    callApi(signedIn.token, `${databasesPath(signedIn)}/${encodeURIComponent(idOrName)}`, Database),
    ({ codes }) => codes.includes(NO_SUCH_DATABASE),
    () => Effect.undefined,
  );

/** It holds the names of files and of visitors, so it is in the bucket's jurisdiction. */
export function databaseResource(
  signedIn: SignedIn,
  project: WranglerProject,
  binding: string,
  bucket: ProjectBucket,
): Resource {
  const { id, name } = projectDatabase(project, binding);
  const jurisdiction = jurisdictionOf(bucket);
  return {
    name: `the database "${name}"${jurisdiction ? ` (${jurisdiction})` : ""}`,
    permission: D1_PERMISSION,
    // Wrangler would make a missing one, but with no jurisdiction.
    isNeededToDeploy: true,
    state: Effect.map(findDatabase(signedIn, id ?? name), (found) => {
      if (found === undefined)
        return id ? { unfit: `no database has its "database_id"; remove that key` } : "missing";
      if (!jurisdiction || found.jurisdiction === jurisdiction) return "exists";
      return {
        unfit: `it exists outside the bucket's jurisdiction, and cannot be moved; give it a new name in the Wrangler config`,
      };
    }),
    create: callApi(signedIn.token, databasesPath(signedIn), Schema.Unknown, {
      method: "POST",
      body: { name, jurisdiction },
    }),
  };
}

export const queryDatabase = (
  signedIn: SignedIn,
  uuid: string,
  statement: Statement,
): Effect.Effect<ReadonlyArray<Record<string, unknown>>, ApiError> =>
  Effect.map(
    callApi(signedIn.token, `${databasesPath(signedIn)}/${uuid}/query`, Results, {
      method: "POST",
      body: statement,
    }),
    ([first]) => first?.results ?? [],
  );
