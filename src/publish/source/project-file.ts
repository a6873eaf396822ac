import { existsSync } from "node:fs";
import { dirname, join, resolve } from "node:path";

/**
 * Where a file such as netlify.toml may lie, for a site that is built into `folder`. The search
 * goes up to the root of the repository, or else of the npm package, or else one level. The
 * working directory comes last, for a site that is built outside its project.
 */
export function projectFolders(folder: string): Array<string> {
  const upwards: Array<string> = [];
  for (let path = resolve(folder); path !== upwards.at(-1); path = dirname(path))
    upwards.push(path);
  const levelsUpTo = (marker: string) =>
    upwards.findIndex((path) => existsSync(join(path, marker)));
  const levels = [levelsUpTo(".git"), levelsUpTo("package.json")].find((found) => found > 0) ?? 1;
  return [...new Set([...upwards.slice(0, levels + 1), process.cwd()])];
}

/** The path of the nearest such file of the site's project, if there is one. */
export const findProjectFile = (folder: string, name: string): string | undefined =>
  projectFolders(folder)
    .map((path) => join(path, name))
    .find((path) => existsSync(path));
