// How `doctor` learns whether the Worker runs the config that `doctor` has. The client sends its
// digest, and is only told whether it is the same: the Worker's own digest would let anyone try
// guesses at the config offline.
import * as Effect from "effect/Effect";
import * as Predicate from "effect/Predicate";
import type { SiteSettings } from "../../domain/config/settings.ts";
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

export const isConfigProbe = ({ method, headers }: Request): boolean =>
  method === "OPTIONS" && headers.has(CONFIG_HEADER);

export const answerConfigProbe = (
  settings: SiteSettings,
  request: Request,
): Effect.Effect<Response> =>
  Effect.map(configDigest(settings), (digest) => {
    const isSame = digestsEqual(digest, request.headers.get(CONFIG_HEADER) ?? "");
    const headers = { [CONFIG_HEADER]: isSame ? "same" : "other", "cache-control": "no-store" };
    return new Response(null, { status: 204, headers });
  });
