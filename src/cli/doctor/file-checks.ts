import * as Effect from "effect/Effect";
import { limits } from "../../domain/limits.ts";
import { isWorthCompressing } from "../../publish/change/copies.ts";
import { counted } from "../terminal.ts";
import { advice } from "./advice.ts";
import {
  addedBeacon,
  compare,
  type Mismatch,
  expectFound,
  type Comparison,
  sameContent,
  sameStatus,
} from "./compare.ts";
import type { NoAnswer } from "./live-site.ts";
import { STORED_CACHE_CONTROL } from "./model-site.ts";
import { type Outcome, type SiteUnderTest, skipped } from "./site-under-test.ts";
import { codingOf, isHtml, typeOf } from "./http-answer.ts";
import type { Sample } from "./samples.ts";

export type Check = (
  site: SiteUnderTest,
  samples: ReadonlyArray<Sample>,
) => Effect.Effect<Outcome, NoAnswer>;

const skipMessage = "no public file is known";
const asBrowser = { accept: "text/html,*/*;q=0.8", "accept-encoding": "gzip, br" };
const RANGE_BYTES = 1000;

const small = (samples: ReadonlyArray<Sample>): Array<Sample> =>
  samples.filter(({ size }) => size <= limits.doctorFileBytes);

/** The file that Cloudflare is least likely to touch: the largest that is not a page. */
const leastLikelyAltered = (samples: ReadonlyArray<Sample>): Array<Sample> =>
  samples
    .filter(({ expected }) => codingOf(expected) === undefined)
    .toSorted((a, b) => Number(isHtml(a.expected)) - Number(isHtml(b.expected)) || b.size - a.size)
    .slice(0, 1);

export const bytes: Check = (site, samples) => {
  if (!site.folderHolds) return Effect.succeed(skipped("there is no folder to compare with"));
  const probes = small(samples)
    .slice(0, 8)
    .map(({ target }) => ({ target, headers: { accept: asBrowser.accept } }));
  return compare(site, probes, (pair) => expectFound(pair) ?? sameContent(pair), {
    passMessage: `the same as the folder's, in ${probes.length} of ${counted(site.files.length, "file")}`,
    skipMessage: "the folder has no public file of at most 1 MiB",
  });
};

/**
 * Headers that the model cannot predict: they come from the stored object, or Cloudflare sets or
 * removes them.
 */
const notCompared =
  /^(?:content-(?:type|length|encoding)|etag|last-modified|repr-digest|accept-ranges|vary|date|age|server|connection|keep-alive|transfer-encoding|alt-svc|nel|report-to|cache-tag|surrogate-control|cloudflare-.*|cf-.*)$/;

/** A stored type may differ from ours and be as good, except for the kinds that browsers insist on. */
const strictKind = (type: string): string | undefined =>
  /(?:html|css|javascript|wasm|svg\+xml)$/.exec(type)?.[0];

const sameHeaders: Comparison = ({ actual, expected }) => {
  for (const [name, value] of expected.headers) {
    const sent = actual.headers.get(name);
    if (value === STORED_CACHE_CONTROL) continue;
    // Runtimes differ in how they send what is not ASCII.
    if (notCompared.test(name) || /[^ -~]/.test(value) || sent?.includes(value)) continue;
    const has = sent === null ? `no ${name}` : `"${name}: ${sent}"`;
    return [`has ${has}, and should have "${name}: ${value}"`, advice.otherHeaders];
  }
  const kind = strictKind(typeOf(expected));
  return kind === undefined || kind === strictKind(typeOf(actual))
    ? undefined
    : [
        `has the type "${typeOf(actual)}", and should have "${typeOf(expected)}"`,
        advice.storedType,
      ];
};

export const headers: Check = (site, samples) =>
  compare(
    site,
    samples.slice(0, 6).map(({ target }) => ({ target, method: "HEAD" })),
    (pair) => expectFound(pair) ?? sameHeaders(pair),
    { passMessage: "types and header rules apply", skipMessage },
  );

const sameLength: Comparison = ({ actual, expected }) => {
  const [is, should] = [
    actual.headers.get("content-length"),
    expected.headers.get("content-length"),
  ];
  if (is === should || should === null || codingOf(actual) !== undefined) return undefined;
  if (is !== null) return [`has the length ${is}, and should have ${should}`, advice.otherContent];
  // A weak ETag shows that Cloudflare has compressed or unpacked the file, which drops the length.
  if (actual.headers.get("etag")?.startsWith("W/")) return undefined;
  return ["has no Content-Length", isHtml(actual) ? advice.rewritten : advice.rebuilt];
};

export const length: Check = (site, samples) =>
  compare(
    site,
    leastLikelyAltered(samples).flatMap(({ target }) => [
      { target, method: "HEAD" },
      { target, skipsBody: true },
    ]),
    (pair) => expectFound(pair) ?? sameLength(pair),
    { passMessage: "HEAD and GET give a file's size", skipMessage },
  );

export const revalidation: Check = Effect.fnUntraced(function* (site, samples) {
  const tagged = samples.filter(({ expected }) =>
    /^(?:W\/)?".*"$/.test(expected.headers.get("etag") ?? ""),
  );
  const messages = {
    passMessage: "an unchanged file is not sent again",
    skipMessage: "no public file with an ETag is known",
  };
  const [sample] = [...leastLikelyAltered(small(tagged)), ...tagged];
  let etag = "";
  const keepEtag: Comparison = (pair) => {
    const { actual } = pair;
    etag = actual.headers.get("etag") ?? "";
    if (etag) return undefined;
    const cause = addedBeacon(pair)?.[1] ?? (isHtml(actual) ? advice.rewritten : advice.rebuilt);
    return ["has no ETag", cause];
  };
  // A page's body shows what has taken its ETag.
  const probes = sample
    ? [{ target: sample.target, headers: asBrowser, skipsBody: !isHtml(sample.expected) }]
    : [];
  const first = yield* compare(
    site,
    probes,
    (pair) => expectFound(pair) ?? keepEtag(pair),
    messages,
  );
  if (first.result !== "ok") return first;
  return yield* compare(
    site,
    probes.map((probe) => ({ ...probe, headers: { ...asBrowser, "if-none-match": etag } })),
    ({ actual: { status } }) =>
      status === 304 ? undefined : [`is ${status} for its own ETag, not 304`, advice.rebuilt],
    messages,
  );
});

const sameRange: Comparison = (pair) => {
  const { actual, expected } = pair;
  if (actual.status === 404) return expectFound(pair);
  // If a file is stored compressed, a range counts the compressed bytes, which are not the bytes in
  // the folder.
  if (codingOf(actual) !== undefined && actual.status === 206) return undefined;
  const wrongStatus = sameStatus(isHtml(actual) ? advice.rewritten : advice.rebuilt)(pair);
  if (wrongStatus) return [`with a Range ${wrongStatus[0]}`, wrongStatus[1]];
  const [is, should] = [actual.headers.get("content-range"), expected.headers.get("content-range")];
  if (should !== null && is !== should) {
    return [`has the range "${is ?? ""}", and should have "${should}"`, advice.otherContent];
  }
  return sameContent(pair);
};

export const ranges: Check = (site, samples) =>
  compare(
    site,
    leastLikelyAltered(samples.filter(({ size }) => size > 2)).flatMap(({ target, size }) => {
      const middle = Math.floor(size / 2);
      const spans = [`${middle}-${middle + RANGE_BYTES}`, `-${Math.min(middle, RANGE_BYTES)}`];
      return spans.map((span) => ({ target, headers: { range: `bytes=${span}` } }));
    }),
    sameRange,
    { passMessage: "a file's middle and end come as asked", skipMessage },
  );

export const encodings: Check = Effect.fnUntraced(function* (site, samples) {
  const hasCopies = site.settings.precompressed.length > 0;
  const chosen = [
    small(samples).find(({ expected }) => codingOf(expected) !== undefined),
    small(samples).find(
      ({ path, size, expected }) => !codingOf(expected) && isWorthCompressing(path, size),
    ),
  ].filter((sample) => sample !== undefined);
  const messages = {
    passMessage: "gzip and Brotli unpack to the file",
    skipMessage: "no public text file is known that is large enough to compress",
  };
  // The plain read is last, so that a cache that ignores Vary has a compressed copy to give.
  const outcomes = yield* Effect.forEach(["br", "gzip", "identity"], (accepted) => {
    const comparison: Comparison = (pair): Mismatch | undefined => {
      const coding = codingOf(pair.actual);
      if (hasCopies && coding && coding !== accepted && coding !== codingOf(pair.expected)) {
        return [`comes as ${coding} to a client that asks for ${accepted}`, advice.cached];
      }
      const mismatch = sameContent(pair);
      if (mismatch?.[1] !== advice.otherContent || !hasCopies || !coding) return mismatch;
      return [`as ${coding} ${mismatch[0]}`, advice.badCopy];
    };
    const asked = { "accept-encoding": accepted };
    const probes = chosen.map(({ target }) => ({ target, headers: asked }));
    return compare(site, probes, (pair) => expectFound(pair) ?? comparison(pair), messages);
  });
  // If the plain file is wrong too, its copy is not the cause.
  return outcomes.reduce((worst, outcome) => (outcome.result === "FAIL" ? outcome : worst));
});
