import * as Effect from "effect/Effect";
import { advice, adviceFrom } from "./advice.ts";
import type { NoAnswer } from "./live-site.ts";
import { type Advice, failed, type Outcome, passed, type Patient, skipped } from "./site-under-test.ts";
import { codingOf, contentOf, isHtml, locationOf, type Probe, type Reading } from "./http-answer.ts";

/** One probe, with the live site's answer and the model's. */
export interface Pair {
  readonly url: string;
  readonly got: Reading;
  readonly right: Reading;
}

/** What is wrong, as the rest of a sentence that starts with the path, and the usual reason. */
export type Flaw = readonly [text: string, usually: Advice];

export type Judge = (pair: Pair) => Flaw | undefined;

const READS_AT_ONCE = 4;

/** These stand even if a cache sent the answer. */
const shownByBody = new Set<Advice>([advice.encodedTwice, advice.managedRobots, advice.rewritten]);

/** Asks both sites each probe. `whenNone` says why there may be nothing to ask. */
export const compare = Effect.fnUntraced(function* (
  { origin, live, model }: Patient,
  probes: ReadonlyArray<Probe>,
  judge: Judge,
  says: { readonly whenRight: string; readonly whenNone: string },
): Effect.fn.Return<Outcome, NoAnswer> {
  if (probes.length === 0) return skipped(says.whenNone);
  const failures = yield* Effect.forEach(
    probes,
    Effect.fnUntraced(function* (probe) {
      const url = origin + probe.target;
      const [got, right] = [yield* live(probe), yield* model(probe)];
      const flaw = judge({ url, got, right });
      if (flaw === undefined) return [];
      const [text, usually] = flaw;
      const why = shownByBody.has(usually) ? usually : (adviceFrom(got, url, right) ?? usually);
      return [{ text: `${probe.target} ${text}`, why }];
    }),
    { concurrency: READS_AT_ONCE },
  );
  const [first, ...others] = failures.flat();
  if (first === undefined) return passed(says.whenRight);
  const more = others.length > 0 ? ` (${others.length + 1} of ${probes.length} reads failed)` : "";
  return failed(first.text + more, first.why);
});

export function describe(reading: Reading, url: string): string {
  const to = locationOf(reading, url);
  if (to === undefined) return String(reading.status);
  return `${reading.status} to ${to.href.replace(`${new URL(url).origin}/`, "/")}`;
}

/** The status, and where a redirect leads. */
export const sameStatus =
  (usually: Advice): Judge =>
  ({ url, got, right }) => {
    const [is, should] = [describe(got, url), describe(right, url)];
    return is === should ? undefined : [`is ${is}, and should be ${should}`, usually];
  };

export const isFound: Judge = (pair) =>
  sameStatus(pair.got.status === 404 ? advice.unpublished : advice.oldDeploy)(pair);

/** What Cloudflare's features leave in a page. */
const injected = /\/cdn-cgi\/|cloudflareinsights\.com|data-cfemail|\/cf-fonts\//g;

const marksIn = (page: Buffer): number => page.toString("latin1").match(injected)?.length ?? 0;

const withoutSchemes = (page: Buffer): string =>
  page.toString("latin1").replaceAll("https:", "http:");

/** The content, however it is compressed on the way. */
export const sameContent: Judge = ({ got, right }) => {
  const [is, should] = [contentOf(got), contentOf(right)];
  // The folder's file may be compressed itself, and stored with a label that says so.
  const isSameOnWire = got.body.equals(right.body) && codingOf(got) !== undefined;
  if (isSameOnWire && (is !== undefined || codingOf(got) === codingOf(right))) return undefined;
  if (is === undefined) return [`is labelled ${codingOf(got)}, and is not that`, advice.badCopy];
  if (should === undefined || is.equals(should)) return undefined;
  if (contentOf({ ...got, body: is })?.equals(should)) {
    return ["is compressed twice", advice.encodedTwice];
  }
  const text =
    is.length === should.length
      ? "has other bytes than it should"
      : `has ${is.length} bytes, and should have ${should.length}`;
  if (is.includes("# BEGIN Cloudflare Managed") && is.includes(should))
    return [text, advice.managedRobots];
  const isRewritten =
    isHtml(right) &&
    (marksIn(is) > marksIn(should) || withoutSchemes(is) === withoutSchemes(should));
  return [text, isRewritten ? advice.rewritten : advice.otherContent];
};
