import { isConditional, readPreconditions } from "../../../domain/http/conditions.ts";
import type { ObjectWishes } from "../../../domain/http/object-plan.ts";
import { parseRanges } from "../../../domain/http/ranges.ts";
import type { BadRequest } from "../../../domain/http/refusal.ts";
import { ruledValidators } from "../../../domain/http/validators.ts";
import { ruledHeaders } from "../route/header-rules.ts";
import type { Visit } from "../request.ts";

export function readWishes(visit: Visit): ObjectWishes | BadRequest {
  const { headers } = visit.request;
  const preconditions = readPreconditions(headers);
  if ("_tag" in preconditions) return preconditions;
  const range = headers.get("range");
  const ranges = range === null ? undefined : parseRanges(range, visit.site.bucket.maxRanges);
  const ifRange = ranges ? headers.get("if-range") : null;
  if (ifRange === null && !isConditional(preconditions)) return { preconditions, ranges, ifRange };
  const { set, removed } = ruledHeaders(visit);
  return { preconditions, ranges, ifRange, ruled: ruledValidators(set, removed) };
}
