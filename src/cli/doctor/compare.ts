import * as Effect from "effect/Effect";
import { advice, adviceFromAnswer } from "./advice.ts";
import type { NoAnswer } from "./live-site.ts";
import {
  type Advice,
  failed,
  type Outcome,
  passed,
  type SiteUnderTest,
  skipped,
} from "./site-under-test.ts";
import {
  codingOf,
  contentOf,
  isHtml,
  locationOf,
  type Probe,
  type HttpAnswer,
} from "./http-answer.ts";

/** One probe, with the live site's answer and the model's. */
export interface AnswerPair {
  readonly url: string;
  readonly actual: HttpAnswer;
  readonly expected: HttpAnswer;
}

/** What is wrong, as the rest of a sentence that starts with the path, and the most likely cause. */
export type Mismatch = readonly [text: string, likelyAdvice: Advice];

export type Comparison = (pair: AnswerPair) => Mismatch | undefined;

const READS_AT_ONCE = 4;

/** The body itself shows these causes, so they hold even if a cache sent the answer. */
const evidentFromBody = new Set<Advice>([
  advice.encodedTwice,
  advice.managedRobots,
  advice.rewritten,
  advice.webAnalytics,
]);

/** Sends each probe to the live site and to the model, and compares the answers. No probes is a skip. */
export const compare = Effect.fnUntraced(function* (
  { origin, live, model }: SiteUnderTest,
  probes: ReadonlyArray<Probe>,
  comparison: Comparison,
  messages: { readonly passMessage: string; readonly skipMessage: string },
): Effect.fn.Return<Outcome, NoAnswer> {
  if (probes.length === 0) return skipped(messages.skipMessage);
  const failures = yield* Effect.forEach(
    probes,
    Effect.fnUntraced(function* (probe) {
      const url = origin + probe.target;
      const [actual, expected] = [yield* live(probe), yield* model(probe)];
      const mismatch = comparison({ url, actual, expected });
      if (mismatch === undefined) return [];
      const [text, likelyAdvice] = mismatch;
      const why = evidentFromBody.has(likelyAdvice)
        ? likelyAdvice
        : (adviceFromAnswer(actual, url, expected) ?? likelyAdvice);
      return [{ text: `${probe.target} ${text}`, why }];
    }),
    { concurrency: READS_AT_ONCE },
  );
  const all = failures.flat();
  const harmful = all.filter(({ why }) => !why.isHarmless);
  const [first, ...others] = harmful.length > 0 ? harmful : all;
  if (first === undefined) return passed(messages.passMessage);
  const more = others.length > 0 ? ` (${others.length + 1} of ${probes.length} reads failed)` : "";
  return failed(first.text + more, first.why);
});

export function describe(answer: HttpAnswer, url: string): string {
  const to = locationOf(answer, url);
  if (to === undefined) return String(answer.status);
  return `${answer.status} to ${to.href.replace(`${new URL(url).origin}/`, "/")}`;
}

/** Compares the status, and where a redirect leads. */
export const sameStatus =
  (likelyAdvice: Advice): Comparison =>
  ({ url, actual, expected }) => {
    const [is, should] = [describe(actual, url), describe(expected, url)];
    return is === should ? undefined : [`is ${is}, and should be ${should}`, likelyAdvice];
  };

export const expectFound: Comparison = (pair) =>
  sameStatus(pair.actual.status === 404 ? advice.unpublished : advice.oldDeploy)(pair);

/** What Cloudflare's features leave in a page. */
const injected = /\/cdn-cgi\/|cloudflareinsights\.com|data-cfemail|\/cf-fonts\//g;

const countInjected = (page: Buffer): number =>
  page.toString("latin1").match(injected)?.length ?? 0;

/** The script of Web Analytics, with the comments and the line break that may come with it. */
const BEACON =
  /(?:<!-- Cloudflare [^<>]*-->)?<script [^<>]*static\.cloudflareinsights\.com[^<>]*><\/script>(?:<!-- (?:End )?Cloudflare [^<>]*-->)?\n?/g;

const withoutBeacon = (page: Buffer): string => page.toString("latin1").replace(BEACON, "");

/** A mismatch if the page is the right one, but for the script of Web Analytics. */
export const addedBeacon: Comparison = ({ actual, expected }) => {
  const [is, should] = [contentOf(actual), contentOf(expected)];
  return is && should && is.length > should.length && withoutBeacon(is) === withoutBeacon(should)
    ? ["has the script of Web Analytics added", advice.webAnalytics]
    : undefined;
};

const withoutSchemes = (page: Buffer): string =>
  page.toString("latin1").replaceAll("https:", "http:");

/** Compares the content, however it is compressed on the way. */
export const sameContent: Comparison = (pair) => {
  const { actual, expected } = pair;
  const [is, should] = [contentOf(actual), contentOf(expected)];
  // The folder's file may be compressed itself, and stored with a Content-Encoding.
  const isSameOnWire = actual.body.equals(expected.body) && codingOf(actual) !== undefined;
  if (isSameOnWire && (is !== undefined || codingOf(actual) === codingOf(expected)))
    return undefined;
  if (is === undefined) return [`is labelled ${codingOf(actual)}, and is not that`, advice.badCopy];
  if (should === undefined || is.equals(should)) return undefined;
  if (contentOf({ ...actual, body: is })?.equals(should)) {
    return ["is compressed twice", advice.encodedTwice];
  }
  const text =
    is.length === should.length
      ? "has other bytes than it should"
      : `has ${is.length} bytes, and should have ${should.length}`;
  if (is.includes("# BEGIN Cloudflare Managed") && is.includes(should))
    return [text, advice.managedRobots];
  const isRewritten =
    isHtml(expected) &&
    (countInjected(is) > countInjected(should) || withoutSchemes(is) === withoutSchemes(should));
  return addedBeacon(pair) ?? [text, isRewritten ? advice.rewritten : advice.otherContent];
};
