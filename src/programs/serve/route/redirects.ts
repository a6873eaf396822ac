import * as Effect from "effect/Effect";
import type { StorageError } from "../../../support/errors.ts";
import { collapseSlashes, encodePath } from "../../../domain/http/path.ts";
import { type BadRequest, badRequest } from "../../../domain/http/refusal.ts";
import { withoutLinkClaim } from "../../../domain/credentials/signed-link.ts";
import { leadsToItself } from "../../../domain/rules/self-redirect.ts";
import { nfc } from "../../../support/text.ts";
import type { Redirection } from "../../../services/router.ts";
import { indexPaths, isHidden } from "../../access.ts";
import { hasKeysBelow, readDirectory } from "../../listings/read-directory.ts";
import type { RedirectAnswer } from "../find/answer.ts";
import { viaEdge } from "../find/edge.ts";
import { headObject } from "../find/read-object.ts";
import { firstTarget, laterTargets } from "./rewrites.ts";
import type { Visit } from "../request.ts";

const dotSegment = /\/(?:\.|%2e){1,2}(?:\/|$)/i;

const withPrefix = (prefix: string, text: string): string => (text === "" ? "" : prefix + text);

export function redirectionOf({ site, request }: Visit, path: string): Redirection | undefined {
  const redirection = site.router.redirect(nfc(path), request.url);
  // The built-in Router passes these over itself, but a user's may not.
  return redirection && !leadsToItself(redirection, site.settings.basePath, request.url)
    ? redirection
    : undefined;
}

export function redirectByRule(
  visit: Visit,
  redirection: Redirection,
): Effect.Effect<RedirectAnswer, BadRequest> {
  const { status, origin, query, fragment } = redirection;
  const path = redirection.path || "/";
  const { settings } = visit.site;
  // A parameter can capture "..", which would lead out of the destination.
  if (dotSegment.test(path))
    return Effect.fail(badRequest('The redirect leads to a "." or ".." segment.'));

  const { url } = visit.request;
  const dropsLink =
    origin !== "" &&
    settings.rules.auth.some((guard) => guard.signingKeyEnv !== undefined) &&
    new URL(origin, url).host !== new URL(url).host;
  const carried = redirection.keptQuery ?? visit.query;
  const queries = [query, dropsLink ? withoutLinkClaim(carried) : carried].filter(Boolean);
  // Two leading slashes would name another host.
  const target =
    origin === "" ? collapseSlashes(encodePath(settings.basePath) + path) : origin + path;
  const location = target + withPrefix("?", queries.join("&")) + withPrefix("#", fragment);
  return Effect.succeed({ _tag: "Redirect", status, location });
}

/** To the requested path with a slash, or to the directory's own if a rule would not follow. */
export function redirectToSlash(
  { site, request: { url }, path = "", query }: Visit,
  directory: string,
): RedirectAnswer {
  const withSlash = collapseSlashes(`${path}/`);
  const first = firstTarget(site, withSlash, url).path;
  const targets =
    typeof first === "string"
      ? [first, ...laterTargets(site, first, url, withSlash).map((later) => later.path)]
      : [];
  const leadsThere = targets.some(
    (target) => typeof target === "string" && nfc(collapseSlashes(`${target}/`)) === nfc(directory),
  );
  const location = encodePath(site.settings.basePath + (leadsThere ? withSlash : directory));
  return { _tag: "Redirect", status: 301, location: location + withPrefix("?", query) };
}

/** Whether a request for the directory would get an index file or a listing. */
export const directoryHasPage: (
  visit: Visit,
  directory: string,
  filesOnly?: boolean,
) => Effect.Effect<boolean, StorageError> = Effect.fnUntraced(
  function* (visit, directory, filesOnly) {
    const { site } = visit;
    const listings = filesOnly ? undefined : site.settings.listings;
    if (listings) {
      if (directory !== "/" && !(yield* viaEdge(visit, directory, hasKeysBelow(site, directory))))
        return false;
      if (!isHidden(site, directory)) return true;
    }
    const indexes = yield* Effect.forEach(
      indexPaths(site, directory),
      (path) => headObject(visit, path),
      {
        concurrency: "unbounded",
      },
    );
    if (indexes.some(Boolean)) return true;
    return (
      listings !== undefined &&
      (yield* readDirectory(site, directory, { pageSize: 1 })) !== undefined
    );
  },
);
