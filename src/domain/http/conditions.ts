import { parseHttpDate } from "./http-date.ts";
import { limits } from "../limits.ts";
import type { Condition } from "../storage/object.ts";
import { type BadRequest, badRequest } from "./refusal.ts";
import type { Validators } from "./validators.ts";

type Tags = "*" | ReadonlyArray<string>;

/** A request's preconditions. Dates are in seconds, and absent when a list of entity tags overrides them. */
export interface Preconditions {
  readonly ifMatch: Tags | undefined;
  readonly ifUnmodifiedSince: number | undefined;
  readonly ifNoneMatch: Tags | undefined;
  readonly ifModifiedSince: number | undefined;
}

const wellFormedTag = /^(?:W\/)?"([\w-]{1,64})"$/;
// workerd throws on a date after 2189.
const YEAR_2100 = 4_102_444_800;

export function readPreconditions(headers: Headers): Preconditions | BadRequest {
  const ifMatch = parseTags(headers.get("if-match"));
  const ifNoneMatch = parseTags(headers.get("if-none-match"));
  if (Math.max(ifMatch?.length ?? 0, ifNoneMatch?.length ?? 0) > limits.entityTags) {
    return badRequest(`A conditional header may list at most ${limits.entityTags} entity tags.`);
  }
  return {
    ifMatch,
    ifUnmodifiedSince: ifMatch ? undefined : parseDate(headers.get("if-unmodified-since")),
    ifNoneMatch,
    ifModifiedSince: ifNoneMatch ? undefined : parseDate(headers.get("if-modified-since")),
  };
}

function parseTags(header: string | null): Tags | undefined {
  if (header === null) return undefined;
  return header === "*" ? "*" : header.split(",", limits.entityTags + 1).map((tag) => tag.trim());
}

const parseDate = (header: string | null): number | undefined =>
  header === null ? undefined : parseHttpDate(header);

export const isConditional = (preconditions: Preconditions): boolean =>
  (preconditions.ifNoneMatch ??
    preconditions.ifModifiedSince ??
    preconditions.ifMatch ??
    preconditions.ifUnmodifiedSince) !== undefined;

const isWeak = (tag: string): boolean => tag.startsWith("W/");
const withoutWeakPrefix = (tag: string): string => (isWeak(tag) ? tag.slice(2) : tag);
const matchesStrongly = (tag: string, { etag }: Validators): boolean =>
  tag === etag && !isWeak(tag);

/** RFC 9110, section 13.2.2. */
export function evaluatePreconditions(
  { ifMatch, ifUnmodifiedSince, ifNoneMatch, ifModifiedSince }: Preconditions,
  current: Validators,
): "proceed" | "not-modified" | "failed" {
  if (
    ifMatch !== undefined &&
    ifMatch !== "*" &&
    !ifMatch.some((tag) => matchesStrongly(tag, current))
  ) {
    return "failed";
  }
  if (ifUnmodifiedSince !== undefined && changedSince(current, ifUnmodifiedSince) === true) {
    return "failed";
  }
  if (ifNoneMatch === "*") return "not-modified";
  const { etag } = current;
  if (etag && ifNoneMatch?.some((tag) => withoutWeakPrefix(tag) === withoutWeakPrefix(etag)))
    return "not-modified";
  if (ifModifiedSince !== undefined && changedSince(current, ifModifiedSince) === false) {
    return "not-modified";
  }
  return "proceed";
}

const changedSince = (
  { lastModified, unchangedFrom }: Validators,
  seconds: number,
): boolean | undefined =>
  unchangedFrom === undefined ? undefined : seconds !== lastModified && seconds < unchangedFrom;

export const ifRangeHolds = (header: string, current: Validators): boolean =>
  matchesStrongly(header, current) ||
  (current.lastModified !== undefined && parseHttpDate(header) === current.lastModified);

/**
 * A condition that lets storage leave out the body of a likely 304. Storage never decides the
 * status: R2 throws on malformed tags and compares dates unlike HTTP, so `evaluatePreconditions` does.
 */
export function bodyNeededOnlyIf({
  ifNoneMatch,
  ifModifiedSince,
}: Preconditions): Condition | undefined {
  if (ifModifiedSince !== undefined && ifModifiedSince > 0 && ifModifiedSince < YEAR_2100) {
    return { uploadedAfter: new Date(ifModifiedSince * 1000) };
  }
  const etag = ifNoneMatch === "*" ? "*" : ifNoneMatch?.[0]?.match(wellFormedTag)?.[1];
  return etag === undefined ? undefined : { etagDoesNotMatch: etag };
}
