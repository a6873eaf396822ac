import * as Cause from "effect/Cause";
import * as Effect from "effect/Effect";
import * as Option from "effect/Option";
import type { HeaderMap } from "../../../domain/http/header-text.ts";
import { failureFields, logError, orLog } from "../../../support/log.ts";
import { describeContent } from "../../../domain/http/content-headers.ts";
import type { StoredObject } from "../../../domain/storage/object.ts";
import {
  CALL_TIMEOUT_MILLIS,
  OPTIONAL_CALL_TIMEOUT_MILLIS,
  withTimeout,
} from "../../../support/timeout.ts";
import { utf8 } from "../../../support/text.ts";
import { guardsOf } from "../../access.ts";
import { markPrivate, satisfy } from "../find/authorize.ts";
import { detourPagePaths, errorPagePaths } from "../route/error-pages.ts";
import { type FailureStatus, internalError, statusOf } from "./error-status.ts";
import { getObject, headObject } from "../find/read-object.ts";
import type { Reply } from "./reply.ts";
import { startEarly } from "../find/start-early.ts";
import type { ServeFailure, Visit } from "../request.ts";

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

const isAllowed = (visit: Visit, path: string): Effect.Effect<boolean, ServeFailure> =>
  Effect.catchIf(
    Effect.as(satisfy(visit, guardsOf(visit.site, path, visit.request.url)), true),
    (failure) => !(failure instanceof Error),
    () => Effect.succeed(false),
  );

/** The first of `paths` that exists and that the visitor may see. They are all read at once. */
const readStoredPage = Effect.fnUntraced(function* (
  visit: Visit,
  paths: ReadonlyArray<string>,
  own: HeaderMap,
) {
  const allowed = yield* Effect.filter(paths, (path) => isAllowed(visit, path));
  const read = visit.method === "HEAD" ? headObject : getObject;
  const started = yield* Effect.forEach(allowed, (path) =>
    Effect.map(startEarly(read(visit, path)), (result) => ({ path, result })),
  );
  for (const { path, result } of started) {
    const object: StoredObject | undefined = yield* result;
    if (object === undefined) continue;
    markPrivate(visit, guardsOf(visit.site, path, visit.request.url));
    const headers: HeaderMap = {};
    describeContent(headers, path, object.httpMetadata ?? {}, visit.site.settings.types);
    return {
      headers: { ...headers, ...own, "content-length": String(object.size) },
      body: object.body,
    };
  }
  return undefined;
});

function storedPage(
  visit: Visit,
  status: number,
  paths: ReadonlyArray<string>,
  own: HeaderMap,
): Effect.Effect<Page | undefined> {
  const [first] = paths;
  if (first === undefined) return Effect.succeed(undefined);
  // In an outage the visitor has waited long enough already.
  const millis = status >= 500 ? OPTIONAL_CALL_TIMEOUT_MILLIS : CALL_TIMEOUT_MILLIS;
  const read = withTimeout(readStoredPage(visit, paths, own), millis, "get", first);
  return orLog(read, "An error page cannot be read", "get", first);
}

const pageFor = Effect.fnUntraced(function* (
  visit: Visit,
  { status, title, detail }: FailureStatus,
  ruledPage: string | undefined,
): Effect.fn.Return<Page> {
  const ruled =
    ruledPage && (yield* storedPage(visit, status, detourPagePaths(visit.site, ruledPage), {}));
  if (ruled) return ruled;
  const { errors } = visit.site.settings;
  const page = errors.get(status) ?? (status === 503 ? errors.get(500) : undefined);
  if (page?.body !== undefined) return inlinePage(page.body, page.headers);
  const stored =
    page && (yield* storedPage(visit, status, errorPagePaths(visit, page), page.headers));
  if (stored) return stored;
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
    const ruledPage = failure?._tag === "Ruled" ? failure.page : undefined;
    if (status >= 500 && ruledPage === undefined) {
      yield* logError("A request failed", {
        ...failureFields(Cause.squash(cause), "serve", visit.path),
        status,
      });
    }
    const { headers, body } = yield* pageFor(visit, outcome, ruledPage);
    return { status, headers: { ...headers, ...outcome.headers }, body };
  });
