// How `doctor` learns whether the Worker runs the config that `doctor` has. The client sends its
// digest, and is only told whether it is the same: the Worker's own digest would let anyone try
// guesses at the config offline. Guesses online are limited, since a config that is copied from a
// guide may hide no more than a user's name or a folder's.
import * as Clock from "effect/Clock";
import * as Effect from "effect/Effect";
import * as Predicate from "effect/Predicate";
import type { SiteSettings } from "../../domain/config/settings.ts";
import { limits } from "../../domain/limits.ts";
import { digestsEqual, shortDigest } from "../../support/digest.ts";

export const CONFIG_HEADER = "r2-serve-config";

/**
 * The Worker reads neither of the first two. The third has no salt, so with it in the digest, probes
 * could guess a password and pass by the limit on guesses.
 */
const LEFT_OUT = ["$schema", "publish", "passwordSha256"];

/** Terraform sorts an object's keys, so their order must not count. */
function canonical(key: string, value: unknown): unknown {
  if (LEFT_OUT.includes(key)) return undefined;
  if (!Predicate.isObject(value)) return value;
  return Object.fromEntries(Object.entries(value).sort(([a], [b]) => (a < b ? -1 : 1)));
}

const digests = /* @__PURE__ */ new WeakMap<SiteSettings, string>();

export const configDigest = Effect.fnUntraced(function* (
  settings: SiteSettings,
): Effect.fn.Return<string> {
  const digest =
    digests.get(settings) ??
    (yield* shortDigest(JSON.stringify(JSON.parse(settings.configText), canonical)));
  digests.set(settings, digest);
  return digest;
});

export const isConfigProbe = (request: Request): boolean =>
  request.method === "OPTIONS" && request.headers.has(CONFIG_HEADER);

/** For all addresses together, since only `doctor` loses by that, and then skips one check. */
const misses = /* @__PURE__ */ new WeakMap<SiteSettings, { endsAt: number; count: number }>();

export const answerConfigProbe = Effect.fnUntraced(function* (
  settings: SiteSettings,
  request: Request,
): Effect.fn.Return<Response> {
  const digest = yield* configDigest(settings);
  const now = yield* Clock.currentTimeMillis;
  const known = misses.get(settings);
  const minute = known && now < known.endsAt ? known : { endsAt: now + 60_000, count: 0 };
  const headers = { "cache-control": "no-store" };
  if (minute.count >= limits.wrongConfigsPerMinute)
    return new Response(null, { status: 429, headers: { ...headers, "retry-after": "60" } });
  const isSame = digestsEqual(digest, request.headers.get(CONFIG_HEADER) ?? "");
  if (!isSame) misses.set(settings, { ...minute, count: minute.count + 1 });
  const verdict = { [CONFIG_HEADER]: isSame ? "same" : "other" };
  return new Response(null, { status: 204, headers: { ...headers, ...verdict } });
});
