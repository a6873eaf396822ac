// An alias named `latest` or `stable` only moves on, so a patch for an old version does not take it.
import { type Aliases, finalTarget } from "../../domain/releases/aliases.ts";

interface Version {
  /** What stands before the numbers, such as "app-". Only versions of one product are compared. */
  readonly product: string;
  readonly numbers: ReadonlyArray<number>;
  /** For a pre-release: its stage, then its own numbers. */
  readonly preRelease: ReadonlyArray<number> | undefined;
}

const movesOnlyOn = /(?:^|\/)(?:latest|stable)(?:\.[^/]+)?\/$/i;
/** A commit's hash has digits, but no order. */
const commitHash = /\bg?(?=\d*[a-f])[\da-f]{7,}\b/g;
const version = /^(\D*?)v?(\d+(?:[._-]\d+)*)(.*)$/s;
/** In the order in which they come. */
const stages = [
  "dev|snapshot|nightly|canary|next",
  "alpha|a(?=\\d)",
  "beta|b(?=\\d)",
  "preview|pre",
  "rc",
].map((names) => new RegExp(`^[-._~]?(?:${names})(?![a-z])`));

const numbersIn = (text: string): Array<number> => text.match(/\d+/g)?.map(Number) ?? [];

function parseVersion(name: string): Version | undefined {
  const [, product, numbers, rest = ""] =
    version.exec(name.toLowerCase().replace(commitHash, "")) ?? [];
  if (product === undefined || numbers === undefined) return undefined;
  const stage = stages.findIndex((pattern) => pattern.test(rest));
  const preRelease = stage === -1 ? undefined : [stage, ...numbersIn(rest)];
  return { product, numbers: numbersIn(numbers), preRelease };
}

function compareNumbers(a: ReadonlyArray<number>, b: ReadonlyArray<number>): number {
  for (let at = 0; at < Math.max(a.length, b.length); at++) {
    const difference = (a[at] ?? 0) - (b[at] ?? 0);
    if (difference !== 0) return difference;
  }
  return 0;
}

/** Whether the path `to` has an earlier version than `from`, or a pre-release after a stable one. */
export function isStepBack(from: string, to: string): boolean {
  const versionsIn = (path: string): Array<Version> =>
    path.split("/").flatMap((name) => parseVersion(name) ?? []);
  const next = versionsIn(to);
  for (const [at, before] of versionsIn(from).entries()) {
    const after = next[at];
    if (after?.product !== before.product) return false;
    if (after.preRelease && !before.preRelease) return true;
    const order =
      compareNumbers(after.numbers, before.numbers) ||
      (before.preRelease ? compareNumbers(after.preRelease ?? [Infinity], before.preRelease) : 0);
    if (order !== 0) return order < 0;
  }
  return false;
}

/** The aliases named `latest` or `stable` that `after` would move back. */
export const movedBack = (before: Aliases, after: Aliases): Array<string> =>
  Object.keys(before).filter(
    (alias) =>
      movesOnlyOn.test(alias) &&
      Object.hasOwn(after, alias) &&
      after[alias] !== before[alias] &&
      isStepBack(finalTarget(before, alias) ?? "", finalTarget(after, alias) ?? ""),
  );
