import * as Effect from "effect/Effect";
import { limits } from "../../domain/limits.ts";
import { isWorthCompressing } from "../../publish/plan/copies.ts";
import { counted } from "../terminal.ts";
import { advice } from "./advice.ts";
import { compare, type Flaw, isFound, type Judge, sameContent, sameStatus } from "./compare.ts";
import type { NoAnswer } from "./live-site.ts";
import { type Outcome, type Patient, skipped } from "./site-under-test.ts";
import { codingOf, isHtml, typeOf } from "./http-answer.ts";
import type { Sample } from "./samples.ts";

export type Check = (
  patient: Patient,
  samples: ReadonlyArray<Sample>,
) => Effect.Effect<Outcome, NoAnswer>;

const whenNone = "no public file is known";
const asBrowser = { accept: "text/html,*/*;q=0.8", "accept-encoding": "gzip, br" };
const RANGE_BYTES = 1000;

const small = (samples: ReadonlyArray<Sample>): Array<Sample> =>
  samples.filter(({ size }) => size <= limits.doctorFileBytes);

/** The file that Cloudflare is least likely to touch: the largest that is not a page. */
const plainest = (samples: ReadonlyArray<Sample>): Array<Sample> =>
  samples
    .filter(({ right }) => codingOf(right) === undefined)
    .toSorted((a, b) => Number(isHtml(a.right)) - Number(isHtml(b.right)) || b.size - a.size)
    .slice(0, 1);

export const bytes: Check = (patient, samples) => {
  if (patient.otherModel) return Effect.succeed(skipped("there is no folder to compare with"));
  const probes = small(samples)
    .slice(0, 8)
    .map(({ target }) => ({ target, headers: { accept: asBrowser.accept } }));
  return compare(patient, probes, (pair) => isFound(pair) ?? sameContent(pair), {
    whenRight: `the same as the folder's, in ${probes.length} of ${counted(patient.files.length, "file")}`,
    whenNone: "the folder has no public file of at most 1 MiB",
  });
};

/** These come from the stored object, or Cloudflare sets or removes them. */
const notCompared =
  /^(?:content-(?:type|length|encoding)|etag|last-modified|repr-digest|accept-ranges|vary|date|age|server|connection|keep-alive|transfer-encoding|alt-svc|nel|report-to|cache-tag|surrogate-control|cloudflare-.*|cf-.*)$/;

/** A stored type may differ from ours and be as good. Browsers insist on these. */
const strictKind = (type: string): string | undefined =>
  /(?:html|css|javascript|wasm|svg\+xml)$/.exec(type)?.[0];

const sameHeaders: Judge = ({ got, right }) => {
  for (const [name, value] of right.headers) {
    const sent = got.headers.get(name);
    // Runtimes differ in how they send what is not ASCII.
    if (notCompared.test(name) || /[^ -~]/.test(value) || sent?.includes(value)) continue;
    const has = sent === null ? `no ${name}` : `"${name}: ${sent}"`;
    return [`has ${has}, and should have "${name}: ${value}"`, advice.otherHeaders];
  }
  const kind = strictKind(typeOf(right));
  return kind === undefined || kind === strictKind(typeOf(got))
    ? undefined
    : [`has the type "${typeOf(got)}", and should have "${typeOf(right)}"`, advice.storedType];
};

export const headers: Check = (patient, samples) =>
  compare(
    patient,
    samples.slice(0, 6).map(({ target }) => ({ target, method: "HEAD" })),
    (pair) => isFound(pair) ?? sameHeaders(pair),
    { whenRight: "types and header rules apply", whenNone },
  );

const sameLength: Judge = ({ got, right }) => {
  const [is, should] = [got.headers.get("content-length"), right.headers.get("content-length")];
  if (is === should || should === null || codingOf(got) !== undefined) return undefined;
  if (is !== null) return [`has the length ${is}, and should have ${should}`, advice.otherContent];
  // A weak ETag shows that Cloudflare has compressed or unpacked it, which drops the length.
  if (got.headers.get("etag")?.startsWith("W/")) return undefined;
  return ["has no Content-Length", isHtml(got) ? advice.rewritten : advice.rebuilt];
};

export const length: Check = (patient, samples) =>
  compare(
    patient,
    plainest(samples).flatMap(({ target }) => [
      { target, method: "HEAD" },
      { target, skipsBody: true },
    ]),
    (pair) => isFound(pair) ?? sameLength(pair),
    { whenRight: "HEAD and GET give a file's size", whenNone },
  );

export const revalidation: Check = Effect.fnUntraced(function* (patient, samples) {
  const tagged = samples.filter(({ right }) =>
    /^(?:W\/)?".*"$/.test(right.headers.get("etag") ?? ""),
  );
  const says = {
    whenRight: "an unchanged file is not sent again",
    whenNone: "no public file with an ETag is known",
  };
  const [sample] = [...plainest(small(tagged)), ...tagged];
  let etag = "";
  const keepEtag: Judge = ({ got }) => {
    etag = got.headers.get("etag") ?? "";
    return etag ? undefined : ["has no ETag", isHtml(got) ? advice.rewritten : advice.rebuilt];
  };
  const probes = sample ? [{ target: sample.target, headers: asBrowser, skipsBody: true }] : [];
  const first = yield* compare(patient, probes, (pair) => isFound(pair) ?? keepEtag(pair), says);
  if (first.result !== "ok") return first;
  return yield* compare(
    patient,
    probes.map((probe) => ({ ...probe, headers: { ...asBrowser, "if-none-match": etag } })),
    ({ got: { status } }) =>
      status === 304 ? undefined : [`is ${status} for its own ETag, not 304`, advice.rebuilt],
    says,
  );
});

const sameRange: Judge = (pair) => {
  const { got, right } = pair;
  if (got.status === 404) return isFound(pair);
  // A range of a file that is stored compressed counts other bytes than the folder's.
  if (codingOf(got) !== undefined && got.status === 206) return undefined;
  const wrongStatus = sameStatus(isHtml(got) ? advice.rewritten : advice.rebuilt)(pair);
  if (wrongStatus) return [`with a Range ${wrongStatus[0]}`, wrongStatus[1]];
  const [is, should] = [got.headers.get("content-range"), right.headers.get("content-range")];
  if (should !== null && is !== should) {
    return [`has the range "${is ?? ""}", and should have "${should}"`, advice.otherContent];
  }
  return sameContent(pair);
};

export const ranges: Check = (patient, samples) =>
  compare(
    patient,
    plainest(samples.filter(({ size }) => size > 2)).flatMap(({ target, size }) => {
      const middle = Math.floor(size / 2);
      const spans = [`${middle}-${middle + RANGE_BYTES}`, `-${Math.min(middle, RANGE_BYTES)}`];
      return spans.map((span) => ({ target, headers: { range: `bytes=${span}` } }));
    }),
    sameRange,
    { whenRight: "a file's middle and end come as asked", whenNone },
  );

export const encodings: Check = Effect.fnUntraced(function* (patient, samples) {
  const hasCopies = patient.settings.precompressed.length > 0;
  const chosen = [
    small(samples).find(({ right }) => codingOf(right) !== undefined),
    small(samples).find(
      ({ path, size, right }) => !codingOf(right) && isWorthCompressing(path, size),
    ),
  ].filter((sample) => sample !== undefined);
  const says = {
    whenRight: "gzip and Brotli unpack to the file",
    whenNone: "no public text file is known",
  };
  // The plain read is last, so that a cache that ignores Vary has a compressed copy to give.
  const outcomes = yield* Effect.forEach(["br", "gzip", "identity"], (accepted) => {
    const judge: Judge = (pair): Flaw | undefined => {
      const coding = codingOf(pair.got);
      if (hasCopies && coding && coding !== accepted && coding !== codingOf(pair.right)) {
        return [`comes as ${coding} to a client that asks for ${accepted}`, advice.cached];
      }
      const flaw = sameContent(pair);
      if (flaw?.[1] !== advice.otherContent || !hasCopies || !coding) return flaw;
      return [`as ${coding} ${flaw[0]}`, advice.badCopy];
    };
    const asked = { "accept-encoding": accepted };
    const probes = chosen.map(({ target }) => ({ target, headers: asked }));
    return compare(patient, probes, (pair) => isFound(pair) ?? judge(pair), says);
  });
  // If the plain file is wrong too, its copy is not the cause.
  return outcomes.reduce((worst, outcome) => (outcome.result === "FAIL" ? outcome : worst));
});
