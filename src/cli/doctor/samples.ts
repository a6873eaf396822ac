import * as Effect from "effect/Effect";
import type { PatternRule } from "../../domain/config/fields.ts";
import { ancestorPrefixes, extensionOf } from "../../domain/http/path.ts";
import { PARAMETER, WILDCARD } from "../../domain/rules/pattern.ts";
import { isListing } from "./model-site.ts";
import { type Patient, type KnownFile, urlPathOf } from "./site-under-test.ts";
import { locationOf, type Reading } from "./http-answer.ts";

/** A file that anyone may read, at the URL that serves it. */
export interface Sample {
  readonly path: string;
  readonly target: string;
  /** The model's answer to a HEAD. */
  readonly right: Reading;
  readonly size: number;
}

/** How many paths are tried on the model in one search. */
const MOST_TRIED = 200;
const MOST_HOPS = 3;

export const spread = <A>(all: ReadonlyArray<A>, most = MOST_TRIED): Array<A> =>
  all.filter((_, index) => index % Math.ceil(all.length / most) === 0);

const sampleOf = Effect.fnUntraced(function* (patient: Patient, { path, size }: KnownFile) {
  const { origin, model } = patient;
  let target = urlPathOf(patient, path);
  for (let hop = 0; hop < MOST_HOPS; hop++) {
    const right = yield* model({ target, method: "HEAD" });
    if (right.status === 200) {
      const length = Number(right.headers.get("content-length") ?? size);
      // A rule may have put something else at the file's URL.
      if (length !== size && isListing(yield* model({ target }))) return [];
      return [{ path, target, right, size: length }];
    }
    const next = locationOf(right, origin + target);
    if (next?.origin !== origin) break;
    target = next.pathname + next.search;
  }
  return [];
});

/** Public files, the most telling first: the newest, an odd name, the largest, one of each kind. */
export const findSamples = Effect.fnUntraced(function* (
  patient: Patient,
): Effect.fn.Return<Array<Sample>> {
  const { files } = patient;
  const newestOfKind = new Map(files.toReversed().map((file) => [extensionOf(file.path), file]));
  const telling = [
    files[0],
    newestOfKind.get(".html"),
    files.find(({ path }) => /[^\w./-]/.test(path)),
    files.toSorted((a, b) => b.size - a.size)[0],
    newestOfKind.get(".js"),
    newestOfKind.get(".css"),
    newestOfKind.get(".svgz"),
  ].filter((file) => file !== undefined);
  const tried = new Set([...telling, ...spread([...newestOfKind.values()], 40), ...spread(files)]);
  const samples = (yield* Effect.forEach(tried, (file) => sampleOf(patient, file))).flat();
  return [...new Map(samples.map((sample) => [sample.target, sample])).values()];
});

/** With their slashes, from the root down. */
export const foldersOf = ({ files }: Patient): Array<string> =>
  spread([...new Set(["/", ...files.flatMap(({ path }) => ancestorPrefixes(path, "/"))])]);

/** For each rule, paths that it matches: a few of `known`, and then made-up ones. */
export const pathsFor = (
  { unusedName }: Patient,
  rules: ReadonlyArray<PatternRule>,
  known: ReadonlyArray<string>,
): Array<Array<string>> =>
  spread(rules, 20).map(({ pattern: { shapes, matches } }) => {
    const madeUp = shapes.map((shape) =>
      shape.replaceAll(PARAMETER, unusedName).replaceAll(WILDCARD, unusedName).replace(/^\/?/, "/"),
    );
    return [...spread(known.filter(matches), 5), ...madeUp.filter(matches).slice(0, 2)];
  });

/** The model's answer, unless it depends on files that are not known. */
export const certainAnswer = Effect.fnUntraced(function* (
  { model, otherModel }: Patient,
  target: string,
): Effect.fn.Return<Reading | undefined> {
  const right = yield* model({ target });
  const other = otherModel ? yield* otherModel({ target }) : right;
  return other.status === right.status ? right : undefined;
});

/** From each group, the first path whose right answer `fits`. */
export const pickTargets = Effect.fnUntraced(function* (
  patient: Patient,
  groups: ReadonlyArray<ReadonlyArray<string>>,
  fits: (right: Reading, target: string) => boolean,
  most: number,
): Effect.fn.Return<Array<string>> {
  const picked = new Set<string>();
  for (const paths of groups) {
    if (picked.size === most) break;
    for (const target of paths.map((path) => urlPathOf(patient, path))) {
      const right = yield* certainAnswer(patient, target);
      if (right === undefined || !fits(right, target)) continue;
      picked.add(target);
      break;
    }
  }
  return [...picked];
});
