import * as Effect from "effect/Effect";
import type { PatternRule } from "../../domain/config/fields.ts";
import { ancestorPrefixes, extensionOf } from "../../domain/http/path.ts";
import { PARAMETER, WILDCARD } from "../../domain/rules/pattern.ts";
import { isListing } from "./model-site.ts";
import { type SiteUnderTest, type KnownFile, urlPathOf } from "./site-under-test.ts";
import { locationOf, type HttpAnswer } from "./http-answer.ts";

/** A file that anyone may read, at the URL that serves it. */
export interface Sample {
  readonly path: string;
  readonly target: string;
  /** The model's answer to a HEAD. */
  readonly expected: HttpAnswer;
  readonly size: number;
}

/** How many paths are tried on the model in one search. */
const MOST_TRIED = 200;
const MOST_HOPS = 3;

export const evenlySpaced = <A>(all: ReadonlyArray<A>, most = MOST_TRIED): Array<A> =>
  all.filter((_, index) => index % Math.ceil(all.length / most) === 0);

const toSample = Effect.fnUntraced(function* (site: SiteUnderTest, { path, size }: KnownFile) {
  const { origin, model } = site;
  let target = urlPathOf(site, path);
  for (let hop = 0; hop < MOST_HOPS; hop++) {
    const expected = yield* model({ target, method: "HEAD" });
    if (expected.status === 200) {
      const length = Number(expected.headers.get("content-length") ?? size);
      // A rule may have put something else at the file's URL.
      if (length !== size && isListing(yield* model({ target }))) return [];
      return [{ path, target, expected, size: length }];
    }
    const next = locationOf(expected, origin + target);
    if (next?.origin !== origin) break;
    target = next.pathname + next.search;
  }
  return [];
});

/** Public files, the likeliest to show a fault first: the newest, an odd name, the largest, one of each kind. */
export const findSamples = Effect.fnUntraced(function* (
  site: SiteUnderTest,
): Effect.fn.Return<Array<Sample>> {
  const { files } = site;
  const newestOfKind = new Map(files.toReversed().map((file) => [extensionOf(file.path), file]));
  const preferred = [
    files[0],
    newestOfKind.get(".html"),
    files.find(({ path }) => /[^\w./-]/.test(path)),
    files.toSorted((a, b) => b.size - a.size)[0],
    newestOfKind.get(".js"),
    newestOfKind.get(".css"),
    newestOfKind.get(".svgz"),
  ].filter((file) => file !== undefined);
  const tried = new Set([
    ...preferred,
    ...evenlySpaced([...newestOfKind.values()], 40),
    ...evenlySpaced(files),
  ]);
  const samples = (yield* Effect.forEach(tried, (file) => toSample(site, file))).flat();
  return [...new Map(samples.map((sample) => [sample.target, sample])).values()];
});

/** The site's folders, each with its trailing slash, from the root down. */
export const foldersOf = ({ files }: SiteUnderTest): Array<string> =>
  evenlySpaced([...new Set(["/", ...files.flatMap(({ path }) => ancestorPrefixes(path, "/"))])]);

/** For each rule, paths that it matches: a few of `known`, and then made-up ones. */
export const pathsFor = (
  { unusedName }: SiteUnderTest,
  rules: ReadonlyArray<PatternRule>,
  known: ReadonlyArray<string>,
): Array<Array<string>> =>
  evenlySpaced(rules, 20).map(({ pattern: { shapes, matches } }) => {
    const madeUp = shapes.map((shape) =>
      shape.replaceAll(PARAMETER, unusedName).replaceAll(WILDCARD, unusedName).replace(/^\/?/, "/"),
    );
    return [...evenlySpaced(known.filter(matches), 5), ...madeUp.filter(matches).slice(0, 2)];
  });

/**
 * The model's answer. Undefined if a full bucket would give another status, since the answer then
 * depends on files that `doctor` does not know.
 */
export const expectedIfCertain = Effect.fnUntraced(function* (
  { model, fullBucketModel }: SiteUnderTest,
  target: string,
): Effect.fn.Return<HttpAnswer | undefined> {
  const expected = yield* model({ target });
  const other = fullBucketModel ? yield* fullBucketModel({ target }) : expected;
  return other.status === expected.status ? expected : undefined;
});

/** Picks from each group the first path whose expected answer passes `isSuitable`. */
export const pickTargets = Effect.fnUntraced(function* (
  site: SiteUnderTest,
  groups: ReadonlyArray<ReadonlyArray<string>>,
  isSuitable: (expected: HttpAnswer, target: string) => boolean,
  most: number,
): Effect.fn.Return<Array<string>> {
  const picked = new Set<string>();
  for (const paths of groups) {
    if (picked.size === most) break;
    for (const target of paths.map((path) => urlPathOf(site, path))) {
      const expected = yield* expectedIfCertain(site, target);
      if (expected === undefined || !isSuitable(expected, target)) continue;
      picked.add(target);
      break;
    }
  }
  return [...picked];
});
