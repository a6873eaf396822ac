import * as fc from "fast-check";
import { expect, it } from "vitest";
import { partsOf } from "../../../../support/multipart.ts";
import { makeSite } from "../../../../support/site.ts";
import { check, oneOf } from "../../../../support/property.ts";

const cases = fc.uint8Array({ maxLength: 300, size: "max" }).chain((content) => {
  const { length } = content;
  const position = fc.oneof(
    { weight: 4, arbitrary: fc.nat(length).map(BigInt) },
    { weight: 2, arbitrary: oneOf(0, 1, Math.max(0, length - 1), length, length + 1).map(BigInt) },
    { weight: 1, arbitrary: oneOf(2n ** 32n, 2n ** 53n + 1n, 10n ** 30n) },
  );
  const range = fc.oneof(
    fc.tuple(position, fc.nat(20)).map(([first, more]) => ({ first, last: first + BigInt(more) })),
    fc.tuple(position, position).map(([first, more]) => ({ first, last: first + more })),
    fc.record({ first: position }),
    fc.record({ suffix: position }),
  );
  return fc.record({
    content: fc.constant(content),
    ranges: fc.oneof(fc.tuple(range), fc.array(range, { minLength: 2, maxLength: 5 })),
    separator: oneOf(",", ", ", " ,\t", ",,"),
    zeros: oneOf("", "", "00"),
    path: oneOf("/d/index.html", "/d/", "/d/index", "/alias"),
  });
});

/** RFC 9110 section 14.1.2, by asking of each byte whether the range holds it. */
const positionsIn = ({ first, last, suffix }, size: number) =>
  [...Array(size).keys()].filter((at) =>
    suffix === undefined ? at >= first && (last === undefined || at <= last) : size - at <= suffix,
  );

const config = { cleanUrls: true, rewrites: [{ source: "/alias", destination: "/d/index.html" }] };

it("answers any range with exactly those bytes", async () => {
  const seen = new Set<string>();
  await check(600, cases, function* ({ content, ranges, separator, zeros, path }) {
    const site = yield* makeSite({ "d/index.html": content }, config);
    const size = content.length;
    const specs = ranges.map(({ first, last, suffix }) =>
      suffix === undefined ? `${zeros}${first}-${last ?? ""}` : `-${zeros}${suffix}`,
    );
    const sent = { range: `bytes=${specs.join(separator)}` };
    const { status, headers, bytes } = yield* site.get(path, sent);
    const head = yield* site.head(path, sent);
    expect([head.status, head.headers["content-length"], head.headers["content-range"]]).toEqual([
      status,
      String(bytes.length),
      headers["content-range"],
    ]);

    const spans = ranges.map((range) => positionsIn(range, size)).filter((span) => span.length > 0);
    const expected = spans.map((span) => [
      `bytes ${span[0]}-${span.at(-1)}/${size}`,
      String.fromCharCode(...span.map((at) => content[at])),
    ]);
    const text = bytes.toString("latin1");
    if (size === 0 || spans.flat().length > size) {
      seen.add("whole");
      expect([status, bytes]).toEqual([200, Buffer.from(content)]);
    } else if (spans.length === 0) {
      seen.add("unsatisfiable");
      expect([status, headers["content-range"]]).toEqual([416, `bytes */${size}`]);
    } else {
      seen.add(spans.length === 1 ? "single" : "multipart");
      const parts =
        spans.length === 1
          ? [[headers["content-range"], text]]
          : partsOf({ headers, text }).map(([, ...part]) => part);
      expect([status, parts]).toEqual([206, expected]);
    }
    expect([...site.observed.openBodies]).toEqual([]);
  });
  expect([...seen].sort()).toEqual(["multipart", "single", "unsatisfiable", "whole"]);
});
