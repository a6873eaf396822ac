import { acceptsPost } from "../../../domain/config/topics/auth.ts";
import { isConditional, readPreconditions } from "../../../domain/http/conditions.ts";
import { isPreflight } from "../../../domain/http/cors.ts";
import { hasKnownExtension } from "../../../domain/http/media-type.ts";
import type { ReadConditions } from "../../../domain/http/object-plan.ts";
import { parseRanges } from "../../../domain/http/ranges.ts";
import { type BadRequest, notFound, type Refusal } from "../../../domain/http/refusal.ts";
import { isRedirect } from "../../../domain/http/status.ts";
import { validatorsFromRules } from "../../../domain/http/validators.ts";
import { withoutCopySuffix } from "../../../domain/storage/compressed-copy.ts";
import type { Bucket } from "../../../services/bucket.ts";
import {
  compressedCopiesOf,
  guardsOf,
  hasSignedLink,
  isServable,
  leavesFolderLink,
  type SiteRules,
} from "../../access.ts";
import type { ParsedRequest } from "../request.ts";
import { headerRulesFor } from "./header-rules.ts";
import { lookupsFor } from "./lookups.ts";
import {
  getsPastMiddleware,
  matchingRedirect,
  needsHttps,
  needsHttpsToSignIn,
  redirectByRule,
  redirectToHttps,
  redirectToSlash,
  redirectToUsualSpelling,
  redirectWithinSite,
} from "./redirects.ts";
import { fallbackTargets, firstTarget, siteFileRuleOf, type RouteTarget } from "./rewrites.ts";
import type { FinalStep, ReadStep, Redirect, Search, Step, StepCause } from "./steps.ts";

/** Routing reads no storage. Of the Bucket, it needs only the limit on ranges. */
type RoutedSite = SiteRules & { readonly bucket?: Pick<Bucket["Service"], "maxRanges"> };

const byRequest: StepCause = { by: "request" };

const refuse = (refusal: Refusal, path?: string): FinalStep => ({
  _tag: "Refuse",
  cause: byRequest,
  refusal,
  path,
});

const redirectOrRefuse = (result: Redirect | BadRequest, cause: StepCause): FinalStep =>
  result._tag === "Redirect"
    ? { _tag: "Answer", cause, answer: result }
    : { _tag: "Refuse", cause, refusal: result };

/**
 * The order of a request. If no step answers, the request is a 404. The steps are worked out one at
 * a time, so a request that finds its file pays nothing for the fallbacks.
 */
export function* route(site: RoutedSite, request: ParsedRequest): Generator<Step, void, void> {
  const { settings } = site;
  const { method, url, path, malformed } = request;
  const toHttps = (): Step => redirectOrRefuse(redirectToHttps(url), { by: "httpsOnly" });

  if (needsHttps(settings, request.raw)) return yield toHttps();
  if (settings.hasSessions && asksToSignOut(request)) return yield { _tag: "SignOut" };
  if (method === "POST") {
    const steps = [...routeRead(site, request)];
    if (steps.some((step) => mayAcceptPost(site, step, url)))
      return yield needsHttpsToSignIn(settings, request.raw)
        ? toHttps()
        : { _tag: "SignIn", steps };
  }
  if (method !== "GET" && method !== "HEAD") {
    return yield settings.cors && !request.isOutsideBasePath && isPreflight(request.raw)
      ? { _tag: "Answer", cause: byRequest, answer: { _tag: "Preflight" } }
      : refuse({ _tag: "MethodNotAllowed" }, malformed ? undefined : path);
  }
  yield* routeRead(site, request);
}

const asksToSignOut = ({ method, path, query }: ParsedRequest): boolean =>
  /(?:^|&)sign-out=?(?:&|$)/.test(query) &&
  path !== undefined &&
  ["GET", "HEAD", "POST"].includes(method);

/** Whether the step may meet an `auth` rule that accepts a POST. */
function mayAcceptPost(site: SiteRules, step: ReadStep, url: string): boolean {
  if (step._tag === "Answer" || step._tag === "Refuse") return false;
  const paths = [step, ...(step._tag === "Search" ? step.lookups : [])].map(({ path }) => path);
  const copies = paths.flatMap((path) =>
    compressedCopiesOf(site, path, site.settings.precompressed),
  );
  // `x.gz` may turn out to be a copy of `x`, and so under the rules for `x`.
  const originals = paths.flatMap((path) => withoutCopySuffix(path) ?? []);
  return [...paths, ...originals, ...copies.map(({ path }) => path)].some((path) =>
    guardsOf(site, path, url).some(acceptsPost),
  );
}

/** The steps of a GET or a HEAD. */
function* routeRead(site: RoutedSite, request: ParsedRequest): Generator<ReadStep, void, void> {
  const { url, path, malformed } = request;
  if (malformed) return yield refuse(malformed);
  if (path === undefined) return yield refuse(notFound);
  if (getsPastMiddleware(site, request))
    return yield redirectOrRefuse(redirectWithinSite(site, request, 308, path), byRequest);
  if (path === "") return yield redirectOrRefuse(redirectToSlash(site, request, "/"), byRequest);
  if (!isServable(site, path)) return yield refuse(notFound, path);

  yield { _tag: "Authorize", path };

  const redirection = matchingRedirect(site, path, url);
  if (redirection) {
    const cause = { by: "redirects", matchedPath: path } as const;
    return yield redirectOrRefuse(redirectByRule(site, request, redirection), cause);
  }

  // An alias has the precedence of an existing file: a redirect, a `beforeFiles` rewrite or a
  // forced `_redirects` line wins over the alias.
  const wanted = firstTarget(site, path, url);
  const aliased = wanted.cause.by === "request" ? site.aliasTarget?.(path) : undefined;
  if (aliased) {
    // The redirect names the target, so the visitor must pass the target's rules first.
    yield { _tag: "Authorize", path: aliased.folder };
    yield { _tag: "Authorize", path: aliased.path };
    const redirect = redirectWithinSite(site, request, 307, aliased.path);
    // A redirect would break a signed link, which is valid only for the requested path. So a signed
    // link gets the target's file with no redirect.
    if (!hasSignedLink(site, aliased.path, url) && !leavesFolderLink(site, aliased.path))
      return yield redirectOrRefuse({ ...redirect, mustRevalidate: true }, byRequest);
  }

  const conditions = readConditions(site, request);
  if ("_tag" in conditions) return yield refuse(conditions);

  const start = aliased ? { cause: byRequest, path: aliased.path } : wanted;
  const first = stepFor(site, request, start, conditions, false);
  yield first;
  if (first._tag !== "Search") return;

  for (const target of fallbackTargets(site, path, first.path, url)) {
    const fallback = stepFor(site, request, target, conditions, true);
    yield fallback;
    if (fallback._tag !== "Search") return;
  }
}

/** The indexes of a flat apt repository have no extension, and an app may have routes of those names. */
const looksLikeFile = (path: string): boolean =>
  hasKnownExtension(path) || /\/(?:Release|Packages|Sources)$/.test(path);

/** Most targets are searched for. A site file's rule may also redirect, or give an error status. */
function stepFor(
  site: SiteRules,
  request: ParsedRequest,
  target: RouteTarget,
  conditions: ReadConditions,
  isFallback: boolean,
): Search | FinalStep {
  const { cause, path } = target;
  const { spaForAnyAccept, urlStyle } = site.settings;
  const rule = siteFileRuleOf(target);
  if (rule && isRedirect(rule)) return redirectOrRefuse(redirectByRule(site, request, rule), cause);
  if (typeof path !== "string") return { _tag: "Refuse", cause, refusal: path };
  if (rule && rule.status >= 400) {
    const refusal = { _tag: "StatusFromRule", status: rule.status, page: path } as const;
    return { _tag: "Refuse", cause, refusal };
  }

  // `route` has checked the requested path already.
  const isTargetServable = cause.by === "request" || isServable(site, path);
  return {
    _tag: "Search",
    cause,
    path,
    isServable: isTargetServable,
    lookups: isTargetServable ? lookupsFor(site, request, target, path) : [],
    conditions,
    isFallback,
    isOnlyForHtml: cause.by === "spa" && (!spaForAnyAccept || looksLikeFile(request.path ?? "")),
    redirectIfFound:
      urlStyle && !isFallback && !rule ? redirectToUsualSpelling(site, request) : undefined,
  };
}

function readConditions(site: RoutedSite, request: ParsedRequest): ReadConditions | BadRequest {
  const { headers } = request.raw;
  const preconditions = readPreconditions(headers);
  if ("_tag" in preconditions) return preconditions;
  const range = headers.get("range");
  const ranges = range === null ? undefined : parseRanges(range, site.bucket?.maxRanges);
  const ifRange = ranges ? headers.get("if-range") : null;
  if (ifRange === null && !isConditional(preconditions)) return { preconditions, ranges, ifRange };
  // A client sends back the validators that it was given, and a header rule may have replaced those.
  const { set, removed } = headerRulesFor(site, request);
  return { preconditions, ranges, ifRange, validatorsFromRules: validatorsFromRules(set, removed) };
}
