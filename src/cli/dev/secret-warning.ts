import type { SiteSettings } from "../../domain/config/settings.ts";
import { encodePath } from "../../domain/http/path.ts";

const secretPath = /^(?:.*?\/)??(?:\.git(?=\/)|(?:\.env|\.dev\.vars)(?:\.[^/]*)?$)/;
const MOST_TRIED = 20;

/**
 * Finds files such as `.env` that anyone can fetch. It requests each file and does not go by the
 * config, since a Worker may have code of its own.
 */
export async function servedSecrets(
  keys: Iterable<string>,
  { root, basePath }: SiteSettings,
  worker: URL,
): Promise<Array<string>> {
  const samples = new Map<string, string>();
  for (const key of keys) {
    const name = key.startsWith(root) && secretPath.exec(key.slice(root.length))?.[0];
    if (name && samples.size < MOST_TRIED) samples.set(name, key.slice(root.length));
  }
  const served: Array<string> = [];
  for (const [name, path] of samples) {
    const url = worker.origin + encodePath(`${basePath}/${path}`);
    const { status } = await fetch(url, { method: "HEAD", redirect: "manual" });
    if (status === 200) served.push(name);
  }
  return served;
}
