import { evaluatePreconditions, ifRangeHolds, type Preconditions } from "./conditions.ts";
import type { ByteRange, ObjectInfo } from "../storage/object.ts";
import { resolveRange, type Span } from "./ranges.ts";
import { type Validators, validatorsOf } from "./validators.ts";

/** What a request asks of whichever object answers it. */
export interface ReadConditions {
  readonly preconditions: Preconditions;
  readonly ranges: ReadonlyArray<ByteRange> | undefined;
  readonly ifRange: string | null;
  /** The ETag or date that a header rule sends in place of the object's own. */
  readonly validatorsFromRules?: Partial<Validators>;
}

export interface ObjectPlan {
  readonly _tag: "Whole" | "Partial" | "NotModified" | "PreconditionFailed" | "Unsatisfiable";
  /** The bytes to send. */
  readonly spans: ReadonlyArray<Span>;
}

export function planObject(object: ObjectInfo, conditions: ReadConditions): ObjectPlan {
  const { ranges, ifRange, preconditions, validatorsFromRules } = conditions;
  const own = validatorsOf(object);
  const validators = validatorsFromRules ? { ...own, ...validatorsFromRules } : own;
  const verdict = evaluatePreconditions(preconditions, validators);
  if (verdict === "failed") return { _tag: "PreconditionFailed", spans: [] };
  if (verdict === "not-modified") return { _tag: "NotModified", spans: [] };

  const { size } = object;
  if (size === 0) return { _tag: "Whole", spans: [] };
  if (ranges !== undefined && (ifRange === null || ifRangeHolds(ifRange, validators))) {
    const spans = ranges
      .map((range) => resolveRange(range, size))
      .filter((span) => span !== undefined);
    if (spans.length === 0) return { _tag: "Unsatisfiable", spans };
    // Overlapping ranges must not multiply the download.
    if (spans.reduce((sum, span) => sum + span.length, 0) <= size)
      return { _tag: "Partial", spans };
  }
  return { _tag: "Whole", spans: [{ offset: 0, length: size }] };
}
