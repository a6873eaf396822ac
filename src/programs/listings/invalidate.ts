import * as Cause from "effect/Cause";
import * as Effect from "effect/Effect";
import * as Exit from "effect/Exit";
import * as Schema from "effect/Schema";
import * as SchemaParser from "effect/SchemaParser";
import type { SiteSettings } from "../../domain/config/settings.ts";
import { limits } from "../../domain/limits.ts";
import { failureFields, logError, logWarning } from "../../support/log.ts";
import { ancestorPrefixes } from "../../domain/http/path.ts";
import { isReleasesKey } from "../../domain/releases/keys.ts";
import { withRetryAndTimeout } from "../../support/retry.ts";
import { nfc } from "../../support/text.ts";
import { ListingCache } from "../../services/listing-cache.ts";
import { Settings } from "../../services/settings.ts";

/** A queue message. Its body is an R2 event notification, of which only `object.key` is read. */
export interface EventMessage {
  readonly id: string;
  readonly body: unknown;
  /** Starts at 1. */
  readonly attempts: number;
  ack(): void;
  retry(options: { delaySeconds: number }): void;
}

// The Schema is suspended, so that a Worker's start-up does not build it.
const ObjectEvent = Schema.suspend(() =>
  Schema.Struct({
    object: Schema.Struct({ key: Schema.String.check(Schema.isBetweenLength(1, limits.keyBytes)) }),
  }),
);
const isEvent = SchemaParser.is(ObjectEvent);

const FIRST_DELAY_SECONDS = 2;
const LONGEST_DELAY_SECONDS = 900;

/**
 * Has the queue deliver the message again, after a delay that doubles each time. Returns the delay.
 */
export function retryLater(message: EventMessage): number {
  const delaySeconds = Math.min(
    FIRST_DELAY_SECONDS * 2 ** Math.max(0, message.attempts - 1),
    LONGEST_DELAY_SECONDS,
  );
  message.retry({ delaySeconds });
  return delaySeconds;
}

/** The directories whose listings a change to `key` may affect: every directory above the key. */
function affectedPrefixes(
  { listings, releases, internalPrefix, root }: SiteSettings,
  key: string,
): Array<string> {
  // A release never changes, and its listings are not in the ListingCache.
  if (releases) return [];
  // Writing a cached listing causes an event too, which must not clear anything.
  const matters = listings !== undefined && key.startsWith(root) && !key.startsWith(internalPrefix);
  return matters && !isReleasesKey(key) ? ancestorPrefixes(key, root) : [];
}

/**
 * Removes the cached listings that these R2 events make stale. A message is acknowledged once all
 * of its listings are gone, and is otherwise retried with a growing delay.
 *
 * @example
 * export default { queue: (batch: MessageBatch) => runtime.runPromise(invalidate(batch.messages)) };
 */
export const invalidate: (
  messages: ReadonlyArray<EventMessage>,
) => Effect.Effect<void, never, Settings | ListingCache> = Effect.fnUntraced(function* (messages) {
  const settings = yield* Settings;
  const cache = yield* ListingCache;

  const events = [];
  for (const message of messages) {
    if (isEvent(message.body)) {
      const { key } = message.body.object;
      events.push({ message, key, prefixes: affectedPrefixes(settings, nfc(key.toWellFormed())) });
    } else {
      const cause = 'its body has no usable "object.key"';
      yield* logWarning("Dropped a malformed message", {
        operation: "invalidate",
        key: message.id,
        cause,
      });
      message.ack();
    }
  }

  const pending = [...new Set(events.flatMap(({ prefixes }) => prefixes))];
  const failures = new Map<string, unknown>();
  while (pending.length > 0) {
    const prefixes = pending.splice(0, cache.invalidateLimit);
    const exit = yield* Effect.exit(
      withRetryAndTimeout(cache.invalidate(prefixes), "invalidate", prefixes[0] ?? ""),
    );
    if (Exit.isFailure(exit))
      for (const prefix of prefixes) failures.set(prefix, Cause.squash(exit.cause));
  }

  for (const { message, key, prefixes } of events) {
    const failed = prefixes.find((prefix) => failures.has(prefix));
    if (failed === undefined) {
      message.ack();
      continue;
    }
    const { cause } = failureFields(failures.get(failed), "invalidate");
    const delaySeconds = retryLater(message);
    yield* logError("An event will be retried", {
      operation: "invalidate",
      key,
      cause,
      attempt: message.attempts,
      delaySeconds,
    });
  }
});
