import { readFileSync } from "node:fs";
import { basename, dirname, join, relative, resolve, sep } from "node:path";
import * as Predicate from "effect/Predicate";
import { packageJson, packagePath } from "../paths.ts";

/**
 * The git URL or tarball that this copy was installed from, as a dependency of a project in `folder`.
 * `npx` notes it in a package.json of its own, as `npm install` does in a project's.
 */
export function ownAddress(folder: string): string | undefined {
  const modules = dirname(resolve(packagePath(".")));
  if (basename(modules) !== "node_modules") return undefined;
  const host = dirname(modules);
  try {
    const { dependencies, devDependencies } = JSON.parse(
      readFileSync(join(host, "package.json"), "utf8"),
    );
    const address: unknown = { ...devDependencies, ...dependencies }[packageJson.name];
    if (!Predicate.isString(address)) return undefined;
    if (!address.startsWith("file:")) return address;
    const path = resolve(host, address.slice("file:".length));
    return `file:${relative(folder, path).replaceAll(sep, "/")}`;
  } catch {
    return undefined;
  }
}
