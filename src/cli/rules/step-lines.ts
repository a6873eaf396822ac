// Puts the steps that `serve` would run into words.
import { isCompressedAlready } from "../../domain/http/media-type.ts";
import { compressedCopiesOf, indexPaths, keyOf, type SiteRules } from "../../programs/access.ts";
import { configuredPagePaths } from "../../programs/serve/route/error-pages.ts";
import type { FinalStep, Lookup, Search, StepCause } from "../../programs/serve/route/steps.ts";
import {
  type ExplainedRequest,
  guardNames,
  matchingRuleNames,
  quote,
  redirectName,
  siteFileLineOf,
  whyUnservable,
} from "./rule-names.ts";

/** One storage call that a look-up may make. */
interface StorageRead {
  readonly kind: "object" | "prefix";
  readonly path: string;
  readonly note?: string;
  readonly isCopy?: boolean;
}

export function readsOf(site: SiteRules, lookup: Lookup): Array<StorageRead> {
  const { path } = lookup;
  switch (lookup._tag) {
    case "MovedPage": {
      const { status, location } = lookup.redirect;
      return [{ kind: "object", path, note: `${status} to ${location}` }];
    }
    case "Listing":
      return [{ kind: "prefix", path, note: "its listing" }];
    case "Folder": {
      const note = "redirects to that folder";
      return lookup.countsListing
        ? [{ kind: "prefix", path, note }]
        : indexPaths(site, path).map((index) => ({ kind: "object", path: index, note }));
    }
    case "File": {
      const file: StorageRead = { kind: "object", path };
      const copies = compressedCopiesOf(site, path, site.settings.precompressed).map(
        (copy): StorageRead => ({
          kind: "object",
          path: copy.path,
          isCopy: true,
          note: `if the client accepts ${copy.encoding}`,
        }),
      );
      return isCompressedAlready(path) ? [file, ...copies] : [...copies, file];
    }
  }
}

function nameOf(explained: ExplainedRequest, cause: StepCause): string | undefined {
  switch (cause.by) {
    case "request":
      return undefined;
    case "httpsOnly":
      return cause.by;
    case "siteFile":
      return siteFileLineOf(cause.rule);
    case "redirects":
      return redirectName(explained, cause.matchedPath);
    case "spa":
      return explained.site.settings.spaForAnyAccept
        ? "spa, if the path has no known extension or the client accepts text/html"
        : "spa, if the client accepts text/html";
    default:
      return matchingRuleNames(explained, cause.by, cause.matchedPath)[0];
  }
}

export function notFoundLine({ site, request }: ExplainedRequest): string {
  const page = site.settings.errors.get(404);
  const paths = page ? configuredPagePaths(site, request, page) : [];
  const keys = paths.map((path) => quote(keyOf(site, site.followAlias?.(path) ?? path)));
  return keys.length > 0 ? `404, with the page ${keys.join(", or else ")}` : "404";
}

function resultOf(explained: ExplainedRequest, step: FinalStep): string {
  if (step._tag === "Answer") {
    const { answer } = step;
    return answer._tag === "Redirect" ? `${answer.status} to ${answer.location}` : "204";
  }
  const { refusal, path } = step;
  if (refusal._tag === "BadRequest") return `400. ${refusal.detail}`;
  if (refusal._tag === "StatusFromRule") return `${refusal.status}, with the page ${refusal.page}`;
  if (explained.request.isOutsideBasePath)
    return `404: the path is outside basePath, ${explained.site.settings.basePath}`;
  const reason = path === undefined ? "too long for a key" : whyUnservable(explained, path);
  return `${notFoundLine(explained)}: the path is ${reason}`;
}

function searchLines(explained: ExplainedRequest, step: Search): Array<string> {
  const { site, request } = explained;
  const { path, lookups } = step;
  const name = nameOf(explained, step.cause);
  if (!step.isServable) return [`${name}: skips ${path}, ${whyUnservable(explained, path)}`];
  const passed = guardNames(explained, request.path ?? "");
  const readLine = (read: StorageRead): string => {
    const guards = new Set([...guardNames(explained, path), ...guardNames(explained, read.path)]);
    const further = [...guards].filter((guard) => !passed.includes(guard));
    const notes = [read.note, ...further.map((guard) => `needs ${guard}`)].filter(Boolean);
    const aside = notes.length > 0 ? ` (${notes.join("; ")})` : "";
    const mark = explained.found ? (explained.found.get(read.path) ? ": found" : ": missing") : "";
    return `  ${read.kind} ${quote(keyOf(site, read.path))}${aside}${mark}`;
  };
  // Aliases are stored in the bucket, which `explain` reads only with --live.
  const areAliasesUnknown = site.settings.releases && !site.aliasTarget;
  const mayBeAlias = areAliasesUnknown && step.cause.by === "request" && path !== "/";
  return [
    name === undefined ? "the path itself:" : `${name}, as ${path || "/"}:`,
    ...(mayBeAlias
      ? [
          "  an alias of the live release, if the path lies in one (307 to its target; --live looks it up)",
        ]
      : []),
    ...lookups.flatMap((lookup) => readsOf(site, lookup)).map(readLine),
  ];
}

export function stepLines(explained: ExplainedRequest, step: Search | FinalStep): Array<string> {
  if (step._tag === "Search") return searchLines(explained, step);
  const name = nameOf(explained, step.cause);
  return [(name === undefined ? "" : `${name}: `) + resultOf(explained, step)];
}
