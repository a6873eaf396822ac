import { createRequire } from "node:module";
import { dirname, join, resolve } from "node:path";

interface PackageJson {
  readonly name: string;
  readonly version: string;
  readonly peerDependencies: { readonly effect: string };
  readonly devDependencies: Readonly<Record<string, string>>;
}

// Resolved by the package's own name, which works both from src/cli and from dist.
const PACKAGE_JSON = "effect-r2-serve/package.json";
const load = createRequire(import.meta.url);

export const packageJson: PackageJson = load(PACKAGE_JSON);

export const packagePath = (path: string): string =>
  join(dirname(load.resolve(PACKAGE_JSON)), path);

/**
 * Resolves a path that the user typed. In a checkout of this package, `npm start` changes to the
 * checkout's root, so the path is resolved from where the user ran npm. In any other script, a path
 * is relative to that project's root, as usual.
 */
export function userPath(path: string): string {
  const { INIT_CWD = "", npm_lifecycle_event: script, npm_package_name: owner } = process.env;
  return resolve(script === "start" && owner === packageJson.name ? INIT_CWD : "", path);
}
