import * as Cause from "effect/Cause";
import * as Effect from "effect/Effect";
import * as Option from "effect/Option";
import { withDeadline } from "../../policy/deadline.ts";
import type { HeaderMap } from "../../domain/http/header-text.ts";
import { failureFields, logError, orLog } from "../../policy/log.ts";
import { describeContent } from "../../domain/http/content-headers.ts";
import type { StoredObject } from "../../domain/storage/object.ts";
import { CALL_DEADLINE_MILLIS, OPTIONAL_DEADLINE_MILLIS } from "../../policy/retry.ts";
import { utf8 } from "../../support/text.ts";
import { guardsOf, isServable } from "../access.ts";
import { markPrivate, satisfy } from "./authorize.ts";
import { type FailureStatus, internalError, statusOf } from "./failure-status.ts";
import { getObject, headObject } from "./read-object.ts";
import type { Reply } from "./reply.ts";
import type { ServeFailure, Visit } from "./visit.ts";

type Page = Pick<Reply, "headers" | "body">;

const inlinePage = (body: string | ArrayBuffer, headers: HeaderMap): Page => {
  const bytes = typeof body === "string" ? utf8(body) : new Uint8Array(body);
  return {
    headers: {
      "content-type": "text/plain; charset=utf-8",
      ...headers,
      "content-length": String(bytes.length),
    },
    body: bytes,
  };
};

const readStoredPage = Effect.fnUntraced(function* (visit: Visit, path: string, own: HeaderMap) {
  if (!isServable(visit.site, path)) return undefined;
  const guards = guardsOf(visit.site, path);
  const isAllowed = yield* Effect.catchIf(
    Effect.as(satisfy(visit, guards), true),
    (failure) => !(failure instanceof Error),
    () => Effect.succeed(false),
  );
  if (!isAllowed) return undefined;

  const object: StoredObject | undefined = yield* visit.method === "HEAD"
    ? headObject(visit, path)
    : getObject(visit, path);
  if (object === undefined) return undefined;
  markPrivate(visit, guards);
  const headers: HeaderMap = {};
  describeContent(headers, path, object.httpMetadata ?? {}, visit.site.settings.types);
  return {
    headers: { ...headers, ...own, "content-length": String(object.size) },
    body: object.body,
  };
});

const pageFor = Effect.fnUntraced(function* (
  visit: Visit,
  { status, title, detail }: FailureStatus,
): Effect.fn.Return<Page> {
  const { errors } = visit.site.settings;
  const page = errors.get(status) ?? (status === 503 ? errors.get(500) : undefined);
  if (page?.body !== undefined) return inlinePage(page.body, page.headers);
  if (page?.path !== undefined) {
    // In an outage the visitor has waited long enough already.
    const millis = status >= 500 ? OPTIONAL_DEADLINE_MILLIS : CALL_DEADLINE_MILLIS;
    const read = withDeadline(
      readStoredPage(visit, page.path, page.headers),
      millis,
      "get",
      page.path,
    );
    const stored = yield* orLog(read, "An error page cannot be read", "get", page.path);
    if (stored) return stored;
  }
  const { body, contentType } = yield* visit.site.renderer.error({ status, title, detail });
  return inlinePage(body, { "content-type": contentType });
});

/** The reply to any failure, a bug in a layer included. Faults are logged; refusals are not. */
export const errorReply: (visit: Visit, cause: Cause.Cause<ServeFailure>) => Effect.Effect<Reply> =
  Effect.fnUntraced(function* (visit, cause) {
    const failure = Option.getOrUndefined(Cause.findErrorOption(cause));
    const outcome =
      (failure && statusOf(failure, visit.site.settings.cors !== undefined)) ?? internalError;
    const { status } = outcome;
    if (status >= 500) {
      yield* logError("A request failed", {
        ...failureFields(Cause.squash(cause), "serve", visit.path),
        status,
      });
    }
    const { headers, body } = yield* pageFor(visit, outcome);
    return { status, headers: { ...headers, ...outcome.headers }, body };
  });
