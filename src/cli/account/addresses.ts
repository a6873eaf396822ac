// Who has a custom domain, a route or a DNS record in the account.
import * as Effect from "effect/Effect";
import * as Schema from "effect/Schema";
import { hostOfRoute, type ProjectRoute } from "../config/wrangler-project.ts";
import { type ApiError, callApi, isDenied } from "./cloudflare-api.ts";
import { isNoWorker, scriptPath } from "./live-worker.ts";
import type { SignedIn } from "./sign-in.ts";

const Domains = Schema.Array(Schema.Struct({ hostname: Schema.String, service: Schema.String }));
const Routes = Schema.Array(
  Schema.Struct({ pattern: Schema.String, script: Schema.optional(Schema.NullOr(Schema.String)) }),
);
const Zones = Schema.Array(Schema.Struct({ id: Schema.String }));
const DnsRecords = Schema.Array(Schema.Struct({ type: Schema.String }));
const Changeset = Schema.Struct({ conflicting: Schema.Array(Schema.Unknown) });

export const customDomains = (
  { token, account }: SignedIn,
  filter: { readonly hostname: string } | { readonly service: string },
): Effect.Effect<typeof Domains.Type, ApiError> =>
  callApi(token, `/accounts/${account}/workers/domains?${new URLSearchParams(filter)}`, Domains);

/** The patterns of a Worker's routes. */
export const routesOfWorker = (
  { token, account }: SignedIn,
  name: string,
): Effect.Effect<Array<string>, ApiError> =>
  callApi(
    token,
    `/accounts/${account}/workers/services/${encodeURIComponent(name)}/environments/production/routes`,
    Routes,
  ).pipe(
    Effect.map((routes) => routes.map(({ pattern }) => pattern)),
    Effect.catchIf(isNoWorker, () => Effect.succeed([])),
  );

/** Looks as Wrangler does, from the whole name upwards. Undefined if the token sees no such zone. */
export const findZone = Effect.fnUntraced(function* (
  { token, account }: SignedIn,
  route: ProjectRoute,
): Effect.fn.Return<string | undefined, ApiError> {
  if (route.zoneId !== undefined) return route.zoneId;
  const labels = (route.zoneName ?? hostOfRoute(route)).split(".");
  for (; labels.length > 1; labels.shift()) {
    const query = new URLSearchParams({ name: labels.join("."), "account.id": account });
    const [zone] = labels[0]?.includes("*") ? [] : yield* callApi(token, `/zones?${query}`, Zones);
    if (zone) return zone.id;
  }
  return undefined;
});

/** The Worker that has a route's pattern. */
export const ownerOfRoute = (
  { token }: SignedIn,
  zone: string,
  { pattern }: ProjectRoute,
): Effect.Effect<string | undefined, ApiError> =>
  Effect.map(
    callApi(token, `/zones/${zone}/workers/routes`, Routes),
    (routes) => routes.find((route) => route.pattern === pattern)?.script ?? undefined,
  );

/** Whether a custom domain would replace a DNS record. Records for mail and the like stay. */
export function hasDnsRecord(
  signedIn: SignedIn,
  zone: string,
  hostname: string,
  worker: string,
): Effect.Effect<boolean, ApiError> {
  const { token } = signedIn;
  const records = `/zones/${zone}/dns_records?${new URLSearchParams({ name: hostname })}`;
  // What Wrangler asks before it attaches a domain. It changes nothing and needs no permission for
  // DNS, but it is not documented, and may need the Worker to exist.
  const changeset = callApi(
    token,
    `${scriptPath(signedIn, worker)}/domains/changeset?replace_state=true`,
    Changeset,
    { method: "POST", body: [{ hostname, zone_id: zone }] },
  );
  return callApi(token, records, DnsRecords).pipe(
    Effect.map((found) => found.some(({ type }) => ["A", "AAAA", "CNAME"].includes(type))),
    Effect.catchIf(isDenied, (denied) =>
      Effect.mapBoth(changeset, {
        onSuccess: ({ conflicting }) => conflicting.length > 0,
        onFailure: () => denied,
      }),
    ),
  );
}
