import type { V4WorkerOptions } from "miniflare";
import type { SiteSettings } from "../../domain/config/settings.ts";
import { PLAYED_ACCESS_IDENTITY, SETTINGS_ADJUSTER } from "../../layers/cli-hooks.ts";

/**
 * For a bucket that mirrors a folder: its files are served as they are just now, and not as a release.
 * This function's text is sent into the Worker, so it must use nothing from outside itself.
 */
export const forFolder = (settings: SiteSettings): SiteSettings => ({
  ...settings,
  releases: undefined,
  siteFilesMaxAgeMillis: 0,
});

const setGlobal = ({ description }: symbol, code: string): string =>
  `globalThis[Symbol.for(${JSON.stringify(description)})] = ${code};`;

/** Adds one line to the end of the Worker's main module, which leaves its line numbers as they are. */
export function servingFolder(worker: V4WorkerOptions, accessIdentity?: object): V4WorkerOptions {
  const plays = accessIdentity
    ? setGlobal(PLAYED_ACCESS_IDENTITY, JSON.stringify(accessIdentity))
    : "";
  const hook = `\n;${setGlobal(SETTINGS_ADJUSTER, String(forFolder))}${plays}\n`;
  if ("script" in worker) return { ...worker, script: worker.script + hook };
  if (!Array.isArray(worker.modules)) return worker;
  const modules = worker.modules.map((module, position) =>
    position === 0
      ? { ...module, contents: Buffer.from(module.contents ?? "").toString() + hook }
      : module,
  );
  return { ...worker, modules };
}
