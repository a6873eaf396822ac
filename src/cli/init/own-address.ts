import { dirname, relative, resolve, sep } from "node:path";
import * as Predicate from "effect/Predicate";
import { packageJson, packagePath } from "../paths.ts";
import { packageJsonIn, valueAt } from "./package-manager.ts";

/**
 * The git URL or tarball that this copy was installed from, as a dependency of a project in `folder`.
 * `npx` and `dlx` note it in a package.json of their own, as an install does in a project's.
 */
export function ownAddress(folder: string): string | undefined {
  const own = resolve(packagePath("."));
  if (!own.split(sep).includes("node_modules")) return undefined;
  // pnpm and Yarn keep a package several folders below the one that asked for it.
  for (let host = dirname(own); host !== dirname(host); host = dirname(host)) {
    const address = ["dependencies", "devDependencies"]
      .map((section) => valueAt(packageJsonIn(host), section, packageJson.name))
      .find(Predicate.isString);
    if (address === undefined) continue;
    if (!/^(?:file:|\.{0,2}\/)/.test(address)) return address;
    const path = resolve(host, address.replace(/^file:/, ""));
    return `file:${relative(folder, path).replaceAll(sep, "/")}`;
  }
  return undefined;
}
