import { hash } from "node:crypto";
import { existsSync } from "node:fs";
import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import * as Effect from "effect/Effect";
import * as Result from "effect/Result";
import { NETLIFY_TOML } from "../../publish/source/netlify-toml.ts";
import { projectFolders } from "../../publish/source/project-file.ts";
import { unusedTomlWarning } from "../../publish/source/site-file-advice.ts";
import { siteFilesIn } from "../../publish/source/disk-source.ts";
import type { LocalSiteFiles } from "../../publish/source/site-files.ts";
import type { AmendScan } from "./mirror.ts";

/** Puts the rules of netlify.toml into the local bucket's site files, as `publish` would. */
export function addNetlifyRules(
  folder: string,
  tempFolder: string,
  warn: (message: string) => void,
): AmendScan {
  let lastGood: LocalSiteFiles | undefined;
  return async (files, settings, watch) => {
    const isNetlify = settings.siteFiles === "netlify";
    if (isNetlify) projectFolders(folder).forEach((path) => watch(path));
    const read = await Effect.runPromise(Effect.result(siteFilesIn(folder, settings)));
    if (Result.isSuccess(read)) lastGood = read.success;
    else if (isNetlify) warn(`${read.failure.message} The last good rules stay.`);
    if (!settings.siteFiles && lastGood?.netlifyToml) warn(unusedTomlWarning(lastGood.netlifyToml));
    if (!isNetlify) return;

    // The file may hold a password.
    files.delete(settings.root + NETLIFY_TOML);
    lastGood?.tomlWarnings.forEach((warning) => warn(warning));
    for (const [name, { bytes }] of lastGood?.merged ?? []) {
      const version = hash("sha256", bytes);
      const path = join(tempFolder, version);
      // An upload may be reading the file, so one that exists is not written again.
      if (!existsSync(path)) await writeFile(path, bytes);
      files.set(settings.root + name, { path, size: bytes.length, version });
    }
  };
}
