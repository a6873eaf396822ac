// The KV namespace behind a rule's `usersKv`: finding it, creating it, and its records.
import * as Effect from "effect/Effect";
import * as Schema from "effect/Schema";
import type { SiteSettings } from "../../domain/config/settings.ts";
import type { WranglerProject } from "../config/wrangler-project.ts";
import { ApiError, callApi, readApiText } from "./cloudflare-api.ts";
import { liveVersions } from "./live-worker.ts";
import type { Resource } from "./resources.ts";
import type { SignedIn } from "./sign-in.ts";

export const KV_PERMISSION = "Workers KV Storage: Edit";

const NO_SUCH_KEY = 10_009;
const NAMESPACES_PER_PAGE = 100;

const Namespaces = Schema.Array(Schema.Struct({ id: Schema.String, title: Schema.String }));
const decodeKeys = Schema.decodeUnknownEffect(
  Schema.fromJsonString(
    Schema.Struct({
      result: Schema.Array(Schema.Struct({ name: Schema.String })),
      result_info: Schema.optional(
        Schema.Struct({ cursor: Schema.optional(Schema.NullOr(Schema.String)) }),
      ),
    }),
  ),
);

const namespacesPath = ({ account }: SignedIn): string =>
  `/accounts/${account}/storage/kv/namespaces`;

export const usersBindingsOf = ({ rules }: SiteSettings): Array<string> => [
  ...new Set(rules.auth.flatMap(({ usersKv }) => usersKv ?? [])),
];

/** The title that Wrangler gives a namespace which it creates for a binding. */
const titleOf = ({ workerName = "site" }: WranglerProject, binding: string): string =>
  `${workerName}-${binding.toLowerCase().replaceAll("_", "-")}`;

/**
 * The namespace's ID: from the Wrangler config, or else from the live Worker, whose users an empty
 * namespace must not replace, or else by its title.
 */
export const findNamespace = Effect.fnUntraced(function* (
  signedIn: SignedIn,
  project: WranglerProject,
  binding: string,
): Effect.fn.Return<string | undefined, ApiError> {
  const configured = project.namespaceIds.get(binding);
  if (configured) return configured;
  const versions = project.workerName ? yield* liveVersions(signedIn, project.workerName) : [];
  const bound = versions.flatMap(({ bindings }) => bindings).find(({ name }) => name === binding);
  if (bound?.namespace_id) return bound.namespace_id;
  for (let page = 1; ; page++) {
    const path = `${namespacesPath(signedIn)}?per_page=${NAMESPACES_PER_PAGE}&page=${page}`;
    const namespaces = yield* callApi(signedIn.token, path, Namespaces);
    const found = namespaces.find(({ title }) => title === titleOf(project, binding));
    if (found || namespaces.length < NAMESPACES_PER_PAGE) return found?.id;
  }
});

export const namespaceResource = (
  signedIn: SignedIn,
  project: WranglerProject,
  binding: string,
): Resource => ({
  name: `the KV namespace for "${binding}"`,
  permission: KV_PERMISSION,
  state: Effect.map(findNamespace(signedIn, project, binding), (id) => (id ? "exists" : "missing")),
  create: callApi(signedIn.token, namespacesPath(signedIn), Schema.Unknown, {
    method: "POST",
    body: { title: titleOf(project, binding) },
  }),
});

/** Password hashes by user name. */
export interface UserRecords {
  readonly names: Effect.Effect<Array<string>, ApiError>;
  readonly has: (name: string) => Effect.Effect<boolean, ApiError>;
  readonly put: (name: string, hash: string) => Effect.Effect<unknown, ApiError>;
  readonly remove: (name: string) => Effect.Effect<unknown, ApiError>;
}

export function userRecords(signedIn: SignedIn, namespaceId: string): UserRecords {
  const { token } = signedIn;
  const path = `${namespacesPath(signedIn)}/${encodeURIComponent(namespaceId)}`;
  const pathOf = (name: string): string => `${path}/values/${encodeURIComponent(name)}`;
  return {
    names: Effect.gen(function* () {
      const names: Array<string> = [];
      let cursor = "";
      do {
        const query = cursor && `?cursor=${encodeURIComponent(cursor)}`;
        const { result, result_info } = yield* Effect.mapError(
          decodeKeys(yield* readApiText(token, `${path}/keys${query}`)),
          () =>
            new ApiError({ status: 200, codes: [], message: "an answer that was not expected" }),
        );
        names.push(...result.map(({ name }) => name));
        cursor = result_info?.cursor ?? "";
      } while (cursor !== "");
      return names;
    }),
    has: (name) =>
      Effect.catchIf(
        Effect.as(readApiText(token, pathOf(name)), true),
        ({ codes }: ApiError) => codes.includes(NO_SUCH_KEY),
        () => Effect.succeed(false),
      ),
    put: (name, hash) =>
      callApi(token, pathOf(name), Schema.Unknown, { method: "PUT", body: hash }),
    remove: (name) => callApi(token, pathOf(name), Schema.Unknown, { method: "DELETE" }),
  };
}
