import { limits } from "../limits.ts";
import type { ByteRange } from "../storage/object.ts";

/** Bytes that exist in an object. */
export interface Span {
  readonly offset: number;
  readonly length: number;
}

const rangeSpec = /^(\d*)-(\d*)$/;
// Beyond any object's size, and still exact as a number.
const BEYOND_ANY_OBJECT = 2 ** 48;

/** Undefined for a header to ignore: malformed, in another unit, or with too many ranges. */
export function parseRanges(header: string, maxRanges = Infinity): Array<ByteRange> | undefined {
  if (header.slice(0, 6).toLowerCase() !== "bytes=") return undefined;
  const ranges: Array<ByteRange> = [];
  for (const item of header.slice(6).split(",")) {
    const spec = item.trim();
    if (spec === "") continue;
    const range = parseSpec(spec);
    if (range === undefined || ranges.push(range) > limits.ranges) return undefined;
  }
  return ranges.length > 0 && ranges.length <= maxRanges ? ranges : undefined;
}

function parseSpec(spec: string): ByteRange | undefined {
  const [, first = "", last = ""] = rangeSpec.exec(spec) ?? [];
  if (first === "")
    return last === "" ? undefined : { suffix: Math.min(Number(last), BEYOND_ANY_OBJECT) };
  const offset = Math.min(Number(first), BEYOND_ANY_OBJECT);
  if (last === "") return { offset };
  if (Number(last) < Number(first)) return undefined;
  return { offset, length: Math.min(Number(last), BEYOND_ANY_OBJECT) - offset + 1 };
}

/**
 * Fits a range to an object of `size` bytes. Undefined if the object has none of the range's bytes.
 *
 * @example
 * resolveRange({ suffix: 10 }, 100); // { offset: 90, length: 10 }
 * resolveRange({ offset: 100 }, 100); // undefined
 */
export function resolveRange(range: ByteRange, size: number): Span | undefined {
  const offset = "suffix" in range ? Math.max(0, size - range.suffix) : range.offset;
  const length = Math.min(size - offset, "suffix" in range ? size : (range.length ?? size));
  return length > 0 ? { offset, length } : undefined;
}

export const contentRange = ({ offset, length }: Span, size: number): string =>
  `bytes ${offset}-${offset + length - 1}/${size}`;

export function rangeHeader(range: ByteRange): string {
  if ("suffix" in range) return `bytes=-${range.suffix}`;
  const last = range.length === undefined ? "" : range.offset + range.length - 1;
  return `bytes=${range.offset}-${last}`;
}
