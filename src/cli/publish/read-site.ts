import { join } from "node:path";
import * as Effect from "effect/Effect";
import type { SiteSettings } from "../../domain/config/settings.ts";
import type { FolderContents } from "../../publish/folder/folder-contents.ts";
import { findWranglerFile } from "../config/wrangler-project.ts";
import { fail, type Failure, orFailure } from "../failure.ts";
import { readPublishable, rulesOf } from "../../publish/folder/publishable.ts";
import { holdsRoot } from "../../publish/folder/scan.ts";
import { readSiteFiles } from "../../publish/folder/site-files.ts";
import { loginRefusal, siteFileWarnings } from "../../publish/folder/site-file-advice.ts";
import { listed } from "../terminal.ts";
import type { Findings } from "./summary.ts";

/** Reads the folder to publish, warns of what looks like a mistake, and refuses an empty or unguarded one. */
export const readSite = Effect.fnUntraced(function* (
  folder: string,
  settings: SiteSettings,
  force: boolean,
  findings: Findings,
): Effect.fn.Return<FolderContents, Failure> {
  const contents = yield* orFailure(readPublishable(folder, settings));
  const { files, leftOut } = contents;
  const { root } = settings;
  findings.leftOut = leftOut;

  const skipped = leftOut.filter(({ kind }) => kind === "skipped");
  if (skipped.length > 0) {
    findings.warn(`skipped\n${listed(skipped.map(({ name, reason }) => `${name}: ${reason}`))}`);
  }
  if (holdsRoot(folder, root)) {
    findings.warn(
      `the folder holds "${root}", which is the config's root. "dev" serves that inner folder, but this puts it at "${root}${root}". If it is the site, publish it instead.`,
    );
  }
  const wranglerFile = findWranglerFile(folder);
  if (wranglerFile !== undefined && files.has(root + wranglerFile)) {
    findings.warn(
      `the folder holds ${wranglerFile}, so it seems to be the project. Its code and config become public too.`,
    );
  }
  const rules = yield* rulesOf(settings);
  const siteFiles = yield* orFailure(readSiteFiles((name) => join(folder, name), settings));
  const isServed = !settings.siteFiles && files.has(`${root}_headers`);
  const refusal = loginRefusal(rules, siteFiles, isServed);
  if (refusal) return yield* fail(refusal);
  for (const warning of siteFileWarnings(rules, siteFiles)) findings.warn(warning);
  if (files.size > 0 || force) return contents;
  return yield* fail(
    `The folder "${folder}" has nothing to publish, so nothing was changed. If that is right, add --force.`,
  );
});
